//! Electrical pickup: steady lines and crosstalk, found on neighbouring traces together and subtracted from each.
//!
//! Frequencies are in cycles a sample.

mod crosstalk;
mod lines;
mod sinusoid;

use std::ops::Range;

use fearless_simd::Level;

pub use crosstalk::Crosstalk;
pub use lines::Periodogram;
pub use sinusoid::subtract_lines;

use crate::dsp::tools::lanes::{peak, unit_scale};
use crate::dsp::tools::statistics::{Powers, quantile};

/// Fewer live samples hold no line.
pub const FEWEST_SAMPLES: usize = 64;

/// The live part of a trace, with a peak near 1.
pub struct Trace {
    pub samples: Vec<f32>,
    /// Where they start in the whole trace, and what they were multiplied by.
    pub first: usize,
    pub scale: f32,
}

impl Trace {
    pub fn new(level: Level, samples: &[f32], live: Range<usize>) -> Self {
        let scale = unit_scale(peak(level, samples));
        Self {
            first: live.start,
            samples: samples[live].iter().map(|sample| sample * scale).collect(),
            scale,
        }
    }
}

/// The inverse of the local power, so that the quiet times show the pickup and first breaks have no say.
/// No time counts for much more than the quietest quarter, which keeps enough of the trace in play.
fn weights(samples: &[f32]) -> Vec<f32> {
    let (powers, step) = (Powers::new(samples, 0..samples.len()), samples.len().div_ceil(64));
    let local: Vec<f64> =
        (0..=samples.len().div_ceil(step)).map(|at| powers.around(at * step, 2 * step)).collect();
    let floor = 0.5 * quantile(local.iter().copied(), 0.25).unwrap_or(0.0) + 1e-14;
    let knots: Vec<f32> = local.iter().map(|power| (power + floor).recip() as f32).collect();
    let mut weights = vec![0.0; samples.len()];
    for (stretch, ends) in weights.chunks_mut(step).zip(knots.windows(2)) {
        let slope = (ends[1] - ends[0]) / step as f32;
        stretch.iter_mut().zip(0..).for_each(|(weight, t): (_, i32)| *weight = ends[0] + slope * t as f32);
    }
    weights
}

/// The samples less their bias, and their weights.
fn levelled(level: Level, samples: &[f32]) -> (Vec<f32>, Vec<f32>) {
    let rough = weights(samples);
    let bias = crate::dsp::tools::series::dot(level, &rough, samples)
        / rough.iter().map(|&weight| f64::from(weight)).sum::<f64>();
    let samples: Vec<f32> = samples.iter().map(|sample| sample - bias as f32).collect();
    let weights = weights(&samples);
    (samples, weights)
}

#[cfg(test)]
mod tests;
