//! Shots over the generator's hard earths, and how near a result comes to their reflectivity.

#[path = "../../../src/synth/earth.rs"]
mod earth;

use num_complex::Complex64;

use super::{Segy, transform};
pub use earth::{Earth, Fault, Source};
use earth::{INTERVAL, SAMPLES};

pub struct Shot {
    pub earth: Earth,
    pub data: Segy,
    truth: Vec<Vec<f64>>,
}

/// What lies outside this band neither helps nor harms.
fn band(hertz: f64) -> Complex64 {
    ((hertz - 2.0) / 4.0).min((140.0 - hertz) / 40.0).clamp(0.0, 1.0).into()
}

impl Shot {
    /// An end-on spread, 15 m apart.
    pub fn new(source: Source, seed: u64, channels: usize) -> Self {
        let (earth, mut random) = (Earth::new(source, seed), fastrand::Rng::with_seed(seed + 1000));
        let offsets = || (0..channels as i32).map(|channel| 90 + 15 * channel);
        let traces = offsets()
            .map(|offset| earth.record(&earth.waves(offset.into()), |_| Complex64::ONE, &mut random));
        let mut data = Segy::new(traces.collect(), channels).at_interval((1e6 * INTERVAL) as u16);
        offsets().enumerate().for_each(|(trace, offset)| data.set(trace, 37, &offset.to_be_bytes()));
        Self {
            truth: offsets().map(|offset| earth::to_time(&earth.truth(offset.into()), band)).collect(),
            earth,
            data,
        }
    }

    pub fn with(mut self, fault: Fault) -> Self {
        let statics = self.earth.spoil(&mut self.data.traces, fault, &mut fastrand::Rng::with_seed(7));
        self.truth.iter_mut().zip(statics).for_each(|(truth, delay)| truth.rotate_right(delay));
        self
    }

    /// The correlation with the reflectivity from 0.6 s down. Every 300 ms of every trace counts alike, so no gain
    /// matters. One sign is forgiven, and in each window a shift of up to 24 ms that all traces share.
    pub fn fidelity(&self, result: &[Vec<f32>]) -> f64 {
        const WINDOW: usize = 150;
        let quarters = |trace: &Vec<f32>| {
            let spectrum = transform::forward(trace.iter().map(|&sample| sample.into()), earth::SIZE);
            [0.0, 0.25, 0.5, 0.75].map(|early| {
                earth::to_time(&spectrum, |hertz| band(hertz) * earth::delay(hertz, -early * INTERVAL))
            })
        };
        let result: Vec<_> = result.iter().map(quarters).collect();
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let correlation = |start: usize, shift: usize| {
            let each = result.iter().zip(&self.truth).map(|(result, truth)| {
                let (ours, theirs) =
                    (&result[shift % 4][start + shift / 4 - 12..][..WINDOW], &truth[start..][..WINDOW]);
                dot(ours, theirs) / (dot(ours, ours) * dot(theirs, theirs) + 1e-300).sqrt()
            });
            each.sum::<f64>() / result.len() as f64
        };
        let windows: Vec<Vec<f64>> = (300..SAMPLES - WINDOW - 12)
            .step_by(WINDOW)
            .map(|start| (0..=96).map(|shift| correlation(start, shift)).collect())
            .collect();
        let best = |sign: f64| {
            windows
                .iter()
                .map(|shifts| shifts.iter().fold(0.0, |best: f64, value| best.max(sign * value)))
                .sum::<f64>()
        };
        best(1.0).max(best(-1.0)) / windows.len() as f64
    }
}
