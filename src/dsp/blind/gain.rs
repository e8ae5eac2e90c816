//! The gain under which sparseness is judged. It comes after the filter, so that it leaves the wavelet alone.

use fearless_simd::Level;

use super::Trace;
use crate::dsp::lanes::{peak, unit_scale};
use crate::dsp::series::dot;

/// Any two blocks fit some power exactly, and so tell nothing.
const FEWEST_BLOCKS: usize = 3;
/// With more, a block holds single events and not their envelope.
const MOST_BLOCKS: usize = 24;
/// About one period of a seismic wavelet, at common intervals.
const SHORTEST_BLOCK: usize = 16;
/// The decay changes slowly with offset, so a few traces show it.
const MOST_TRACES: usize = 16;
/// The share of the loudest block's energy. More would skip real events above one bright reflector.
const FIRST_ARRIVAL: f64 = 0.01;

/// The power of time that makes the gained amplitudes most even, from 0 to 3. It is found in quarters,
/// so that rounding cannot move it.
pub fn fitted_power(level: Level, traces: &[Trace]) -> f64 {
    let envelopes: Vec<_> = (traces.iter().step_by(traces.len().div_ceil(MOST_TRACES)))
        .map(|trace| log_envelope(level, trace))
        .filter(|envelope| envelope.len() >= FEWEST_BLOCKS)
        .collect();
    let total = |power| envelopes.iter().map(|envelope| unevenness(envelope, power)).sum::<f64>();
    let costs = (0..=12).map(|quarters| f64::from(quarters) / 4.0).map(|power| (power, total(power)));
    costs.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |(power, _)| power)
}

/// The logarithms of time and amplitude, block by block from the first arrival on.
fn log_envelope(level: Level, trace: &Trace) -> Vec<(f64, f64)> {
    let scale = unit_scale(peak(level, trace.samples));
    let block = trace.gate.len().div_ceil(MOST_BLOCKS).max(SHORTEST_BLOCK);
    let scaled: Vec<f32> = trace.samples[trace.gate.clone()].iter().map(|sample| sample * scale).collect();
    let energies: Vec<f64> = scaled.chunks_exact(block).map(|part| dot(level, part, part)).collect();
    let loudest = energies.iter().copied().fold(0.0, f64::max);
    let time = |index: usize| trace.delay + trace.gate.start as f64 + (index as f64 + 0.5) * block as f64;
    (energies.iter().enumerate())
        .skip_while(|(_, energy)| **energy < FIRST_ARRIVAL * loudest)
        .filter(|(index, energy)| **energy > 0.0 && time(*index) > 0.0)
        .map(|(index, energy)| (time(index).ln(), 0.5 * energy.ln()))
        .collect()
}

/// `n ln⟨a tᵖ⟩ - Σ ln(a tᵖ)`, which is Laplace's negative log likelihood of the gained amplitudes. How quiet a
/// gap between events is does not move its minimum, as it would a line through the logarithms.
fn unevenness(envelope: &[(f64, f64)], power: f64) -> f64 {
    let count = envelope.len() as f64;
    let gained = || envelope.iter().map(|(log_time, log_amplitude)| log_amplitude + power * log_time);
    count * (gained().map(f64::exp).sum::<f64>() / count).ln() - gained().sum::<f64>()
}

/// Time to the `power`, as 1 at the end of the trace.
pub fn curve(delay: f64, samples: usize, power: f64) -> Vec<f32> {
    let end = (delay + samples as f64).max(1.0);
    (0..samples).map(|t| (((delay + t as f64).max(1.0) / end) as f32).powf(power as f32)).collect()
}
