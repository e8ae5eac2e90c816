//! The gain under which sparseness is judged. It comes after the filter, so that it leaves the wavelet alone.

use fearless_simd::Level;

use super::Trace;
use crate::dsp::lanes::{peak, unit_scale};
use crate::dsp::series::dot;

const MOST_BLOCKS: usize = 24;
const MOST_TRACES: usize = 16;

/// The power of time that evens out the decay below the first strong arrival: a median of medians,
/// since single events stand out by far.
pub fn fitted_power(level: Level, traces: &[Trace]) -> f64 {
    let slopes = traces.iter().step_by(traces.len().div_ceil(MOST_TRACES)).filter_map(|trace| {
        let (scale, block) =
            (unit_scale(peak(level, trace.samples)), trace.gate.len().div_ceil(MOST_BLOCKS).max(16));
        let scaled: Vec<f32> =
            trace.samples[trace.gate.clone()].iter().map(|sample| sample * scale).collect();
        let powers: Vec<f64> = scaled.chunks_exact(block).map(|part| dot(level, part, part)).collect();
        let loudest = powers.iter().copied().fold(0.0, f64::max);
        let time = |index: usize| trace.delay + trace.gate.start as f64 + (index as f64 + 0.5) * block as f64;
        let points: Vec<(f64, f64)> = (powers.iter().enumerate())
            .skip_while(|(_, power)| **power < 0.1 * loudest)
            .filter(|(index, power)| **power > 0.0 && time(*index) > 0.0)
            .map(|(index, power)| (time(index).ln(), -0.5 * power.ln()))
            .collect();
        let later = points.iter().skip(points.len().div_ceil(3).max(2));
        median(points.iter().zip(later).map(|(a, b)| (b.1 - a.1) / (b.0 - a.0)).collect())
    });
    // In steps, so that rounding cannot move it.
    (4.0 * median(slopes.collect()).unwrap_or(0.0).clamp(0.0, 3.0)).round() / 4.0
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// Time to the `power`, as 1 at the end of the trace.
pub fn curve(delay: f64, samples: usize, power: f64) -> Vec<f32> {
    let end = (delay + samples as f64).max(1.0);
    (0..samples).map(|t| (((delay + t as f64).max(1.0) / end) as f32).powf(power as f32)).collect()
}
