//! Applies a long two-sided filter to one trace, with clean ends.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::ends::{CARRIED, continuations};
use super::fourier::{Fourier, Spectrum};
use super::lanes::{peak, unit_scale};

#[derive(Default)]
pub struct Convolver {
    circle: Vec<f32>,
    spectrum: Spectrum,
    scratch: Spectrum,
}

impl Convolver {
    /// A transform in which lags of up to `reach` do not wrap around.
    pub fn fourier(samples: usize, reach: usize) -> Fourier {
        Fourier::at_least((samples + reach.max(CARRIED) + CARRIED).max(2 * reach + 2))
    }

    /// `trace` is zero outside `live`.
    pub fn apply(
        &mut self,
        level: Level,
        fourier: &Fourier,
        filter: &[Complex32],
        trace: &[f32],
        live: Range<usize>,
    ) -> &[f32] {
        self.circle.resize(fourier.size, 0.0);
        self.spectrum.resize(fourier.bins(), Complex32::ZERO);
        self.scratch.resize(
            fourier.forward.get_scratch_len().max(fourier.inverse.get_scratch_len()),
            Complex32::ZERO,
        );
        dispatch!(level, simd => self.filter(simd, fourier, filter, trace, live));
        &self.circle[..trace.len()]
    }

    #[inline(always)]
    fn filter<S: Simd>(
        &mut self,
        simd: S,
        fourier: &Fourier,
        filter: &[Complex32],
        trace: &[f32],
        live: Range<usize>,
    ) {
        let scale = unit_scale(peak(simd.level(), trace));
        for (scaled, sample) in self.circle.iter_mut().zip(trace) {
            *scaled = sample * scale;
        }
        self.circle[trace.len()..].fill(0.0);
        let [before, after] = continuations(simd.level(), &self.circle[..trace.len()], live.clone());
        self.circle[live.end..][..CARRIED].copy_from_slice(&after);
        self.circle[fourier.size - CARRIED..].copy_from_slice(&before);

        _ = fourier.forward.process_with_scratch(&mut self.circle, &mut self.spectrum, &mut self.scratch);
        for (value, factor) in self.spectrum.iter_mut().zip(filter) {
            *value *= factor;
        }
        _ = fourier.inverse.process_with_scratch(&mut self.spectrum, &mut self.circle, &mut self.scratch);
        let (per_sample, unscale) = (1.0 / fourier.size as f32, scale.recip());
        for sample in &mut self.circle[..trace.len()] {
            *sample = *sample * per_sample * unscale;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{lagged, levels, misfit, noise};

    fn filtered(level: Level, trace: &[f64], taps: &[f32], first_lag: isize) -> Vec<f64> {
        let (fourier, trace) =
            (Convolver::fourier(trace.len(), 40), trace.iter().map(|&x| x as f32).collect::<Vec<_>>());
        let filter = fourier.spectrum(taps, first_lag);
        Convolver::default()
            .apply(level, &fourier, &filter, &trace, 0..trace.len())
            .iter()
            .map(|&x| x.into())
            .collect()
    }

    #[test]
    fn away_from_the_ends_it_is_plain_convolution() {
        let trace = noise(1, 300);
        let expected: Vec<f64> =
            (5..295).map(|t| 2.0 * lagged(&trace, t, -2) - lagged(&trace, t, 1)).collect();
        for level in levels() {
            assert!(misfit(&filtered(level, &trace, &[2.0, 0.0, 0.0, -1.0], -2)[5..295], &expected) < 1e-6);
        }
    }

    #[test]
    fn a_filter_that_cancels_a_tone_leaves_no_spike_at_either_end() {
        let tone: Vec<f64> = (0..300).map(|t| (0.3 * f64::from(t) + 1.0).sin()).collect();
        let result = filtered(Level::new(), &tone, &[1.0, -2.0 * 0.3f32.cos(), 1.0], -1);
        assert!(result.iter().all(|sample| sample.abs() < 0.01));
    }
}
