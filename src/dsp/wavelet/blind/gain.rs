//! The gain under which sparseness is judged. It comes after the filter, so that it leaves the wavelet alone.

use fearless_simd::Level;

use super::Trace;
use crate::dsp::tools::lanes::{peak, unit_scale};
use crate::dsp::tools::series::dot;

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
const QUARTERS: usize = 13;

/// The power of time that makes the gained amplitudes most even, from 0 to 3. It is found in quarters,
/// so that rounding cannot move it.
pub fn fitted_power(level: Level, traces: &[Trace]) -> f64 {
    let envelopes: Vec<_> = (traces.iter().step_by(traces.len().div_ceil(MOST_TRACES)))
        .map(|trace| log_envelope(level, trace))
        .filter(|envelope| envelope.len() >= FEWEST_BLOCKS)
        .collect();
    let mut costs = [0.0; QUARTERS];
    envelopes.iter().for_each(|envelope| add_unevenness(envelope, &mut costs));
    (0..QUARTERS).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).map_or(0.0, |quarters| quarters as f64 / 4.0)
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
fn add_unevenness(envelope: &[(f64, f64)], costs: &mut [f64; QUARTERS]) {
    let (count, mut sums) = (envelope.len() as f64, [0.0; QUARTERS]);
    for &(log_time, log_amplitude) in envelope {
        let (mut gained, quarter) = (log_amplitude.exp(), (log_time / 4.0).exp());
        for (quarters, (sum, cost)) in sums.iter_mut().zip(&mut *costs).enumerate() {
            (*sum, gained) = (*sum + gained, gained * quarter);
            *cost -= log_amplitude + quarters as f64 / 4.0 * log_time;
        }
    }
    costs.iter_mut().zip(sums).for_each(|(cost, sum)| *cost += count * (sum / count).ln());
}

/// Time to the `power`, as 1 at the end of the trace.
pub fn curve(delay: f64, samples: usize, power: f64) -> Vec<f32> {
    let end = (delay + samples as f64).max(1.0);
    (0..samples).map(|t| (((delay + t as f64).max(1.0) / end) as f32).powf(power as f32)).collect()
}
