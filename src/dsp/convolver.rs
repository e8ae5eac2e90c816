//! Applies a long two-sided filter to one trace, with clean ends.
//!
//! A trace that stops dead holds all frequencies there, and a filter that whitens would ring. So the
//! trace is first carried on a little way by linear prediction.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use super::fourier::{Fourier, Spectrum, ramp};
use super::lanes::{peak, unit_scale};
use super::series::dot;

/// In samples: the prediction's order, how much it learns from, and how far it goes on.
const ORDER: usize = 12;
const LEARNT: usize = 128;
const CARRIED: usize = 32;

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

    /// `trace` is zero outside `live`. The start of a mute is taken for a true onset, and left as it is.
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
        if live.len() >= 4 * ORDER {
            let (learnt, mut end) = (live.len().min(LEARNT), [0.0; LEARNT]);
            if live.start == 0 {
                end.iter_mut()
                    .zip(self.circle[..learnt].iter().rev())
                    .for_each(|(end, sample)| *end = *sample);
                let before = carry_on(simd, &end[..learnt]);
                self.circle.iter_mut().rev().zip(before).for_each(|(sample, carried)| *sample = carried);
            }
            let after = carry_on(simd, &self.circle[live.end - learnt..live.end]);
            self.circle[live.end..][..CARRIED].copy_from_slice(&after);
        }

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

/// The fading continuation of `samples`, by Burg's filter, which cannot make it grow.
#[inline(always)]
fn carry_on<S: Simd>(simd: S, samples: &[f32]) -> [f32; CARRIED] {
    let (count, mut forward, mut filter) = (samples.len(), [0.0; LEARNT], [0.0; ORDER + 1]);
    forward[..count].copy_from_slice(samples);
    let mut backward = forward;
    filter[0] = 1.0;
    for order in 1..=ORDER {
        let (f, b) = (&mut forward[order..count], &mut backward[..count - order]);
        let energy = dot(simd.level(), f, f) + dot(simd.level(), b, b) + 1e-20;
        let (reflection, old) = ((-2.0 * dot(simd.level(), f, b) / energy) as f32, filter);
        for (f, b) in f.iter_mut().zip(b) {
            (*f, *b) = (*f + reflection * *b, *b + reflection * *f);
        }
        (1..=order).for_each(|lag| filter[lag] += reflection * old[order - lag]);
    }
    let mut series = [0.0; ORDER + CARRIED];
    series[..ORDER].copy_from_slice(&samples[count - ORDER..]);
    for t in ORDER..series.len() {
        series[t] = -(1..=ORDER).rev().map(|lag| filter[lag] * series[t - lag]).sum::<f32>();
    }
    std::array::from_fn(|t| series[ORDER + t] * ramp(CARRIED - 1 - t, CARRIED))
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
