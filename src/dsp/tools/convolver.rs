//! Applies a long two-sided filter to one trace, with clean ends.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use super::ends::{CARRIED, continuations};
use super::fourier::{Fourier, PairFourier, Spectrum, Taps};
use super::lanes::{peak, unit_scale};
use super::simd::dispatch;

/// A real transform, and the complex one of half its size that takes even and odd samples as its two parts.
pub struct Transform {
    pub real: Fourier,
    half: PairFourier,
    /// `e^(iω)` for each frequency under the Nyquist frequency.
    turns: Vec<Complex32>,
}

/// What a filter does to the half-sized transform: `Z[k]` becomes `own[k] Z[k] + opposite[k] Z̄[-k]`.
#[derive(Default)]
pub struct Filter {
    own: Spectrum,
    opposite: Spectrum,
}

impl Transform {
    /// Lags of up to `reach` do not wrap around in it.
    pub fn new(samples: usize, reach: usize) -> Self {
        let real = Fourier::at_least((samples + reach.max(CARRIED) + CARRIED).max(2 * reach + 2));
        let turn =
            |bin: usize| Complex32::cis((std::f64::consts::TAU * bin as f64 / real.size as f64) as f32);
        Self { half: PairFourier::new(real.size / 2), turns: (0..real.size / 2).map(turn).collect(), real }
    }

    pub fn filter(&self, taps: &Taps) -> Filter {
        self.filter_of(&self.real.spectrum(&taps.values, taps.first_lag))
    }

    /// With S and D the half sum and half difference of `H(ω)` and `H(ω + π)`, the factors are `S - D sin ω` and `i D cos ω`.
    pub fn filter_of(&self, spectrum: &[Complex32]) -> Filter {
        let (pairs, scale) = (spectrum.iter().zip(spectrum.iter().rev()), 1.0 / self.real.size as f32);
        let factors = pairs.zip(&self.turns).map(|((low, high), turn)| {
            let (sum, difference) = ((low + high.conj()) * scale, (low - high.conj()) * scale);
            (sum - difference * turn.im, difference * Complex32::new(0.0, turn.re))
        });
        let (own, opposite) = factors.unzip();
        Filter { own, opposite }
    }
}

#[derive(Default)]
pub struct Convolver {
    circle: Vec<f32>,
    filtered: Spectrum,
    scratch: Spectrum,
}

impl Convolver {
    /// `trace` is zero outside `live`.
    pub fn apply(
        &mut self,
        level: Level,
        transform: &Transform,
        filter: &Filter,
        trace: &[f32],
        live: Range<usize>,
    ) -> &[f32] {
        self.circle.resize(transform.real.size, 0.0);
        self.filtered.resize(transform.real.size / 2, Complex32::ZERO);
        self.scratch.resize(transform.half.scratch_size(), Complex32::ZERO);
        dispatch!(level, simd => self.filter(simd, &transform.half, filter, trace, live));
        &cast_slice(&self.filtered)[..trace.len()]
    }

    #[inline(always)]
    fn filter<S: Simd>(
        &mut self,
        simd: S,
        half: &PairFourier,
        filter: &Filter,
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
        self.circle[2 * self.filtered.len() - CARRIED..].copy_from_slice(&before);

        let values: &mut [Complex32] = cast_slice_mut(&mut self.circle);
        half.forward.process_with_scratch(values, &mut self.scratch);
        self.filtered[0] = filter.own[0] * values[0] + filter.opposite[0] * values[0].conj();
        let factors = filter.own[1..].iter().zip(&filter.opposite[1..]);
        let pairs = values[1..].iter().zip(values[1..].iter().rev());
        for ((filtered, (own, opposite)), (value, mirrored)) in
            self.filtered[1..].iter_mut().zip(factors).zip(pairs)
        {
            *filtered = own * value + opposite * mirrored.conj();
        }
        half.inverse.process_with_scratch(&mut self.filtered, &mut self.scratch);
        let (samples, unscale): (&mut [f32], _) = (cast_slice_mut(&mut self.filtered), scale.recip());
        samples[..trace.len()].iter_mut().for_each(|sample| *sample *= unscale);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{lagged, levels, misfit, noise};

    fn filtered(level: Level, trace: &[f64], taps: &[f32], first_lag: isize) -> Vec<f64> {
        let (fourier, trace) =
            (Transform::new(trace.len(), 40), trace.iter().map(|&x| x as f32).collect::<Vec<_>>());
        let filter = fourier.filter(&Taps { values: taps.into(), first_lag });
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
