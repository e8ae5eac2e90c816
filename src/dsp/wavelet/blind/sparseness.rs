//! The hyperbolic penalty: the mean of `√(1 + q²) - 1`, where `q` is the gained result over a threshold.

use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use super::{Gather, Setup};
use crate::dsp::tools::fourier::Spectrum;
use crate::dsp::tools::lanes::{Row, Vector, splat};
use crate::dsp::tools::simd::dispatch;

/// The threshold and the curvatures come from so many pairs, and every so many of their samples.
const SAMPLED_PAIRS: usize = 6;
const SAMPLE_STEP: usize = 3;
/// A lag at which samples of the result are unrelated, but equally loud.
const FAR_LAG: usize = 11;

#[derive(Clone, Copy)]
pub struct Sparseness {
    /// One over the threshold.
    pub sharpness: f32,
    /// The penalty for the white noise that a filter of unit energy lets through.
    pub noise_cost: f32,
    /// The mean second derivative by `q`.
    pub softness: f32,
    /// For a white result, the second derivative by one lag of the filter's logarithm...
    pub curvature: f32,
    /// ...and by that lag and its opposite. For a Gaussian result the two are equal, and the phase is free.
    pub coupling: f32,
}

impl Sparseness {
    /// Sets the threshold from the result of `filter`. It stays there, so that penalties can be compared.
    pub fn measure(setup: &Setup, gather: &Gather, filter: &[Complex32]) -> Self {
        let gained = gather.sample(setup, filter, SAMPLED_PAIRS);
        let pairs =
            || gained.iter().zip(&gained[2 * FAR_LAG..]).step_by(SAMPLE_STEP).filter(|(q, _)| **q != 0.0);
        let mut sizes: Vec<u32> = pairs().map(|(q, _)| q.abs().to_bits()).collect();
        let (count, rank) = (sizes.len().max(1) as f32, (setup.threshold * sizes.len() as f64) as usize);
        let quantile =
            if rank < sizes.len() { f32::from_bits(*sizes.select_nth_unstable(rank).1) } else { 1.0 };
        // Without noise, most of a sparse result is zero.
        let mean = pairs().map(|(q, _)| q.abs()).sum::<f32>() / count;
        let sharpness = quantile.max(0.05 * mean).max(1e-10).recip();

        let [mut softness, mut curvature, mut coupling] = [1e-6; 3];
        for (q, far) in pairs().map(|(q, far)| (q * sharpness, far * sharpness)) {
            let inverse = (1.0 + q * q).sqrt().recip();
            softness += inverse.powi(3) / count;
            curvature += inverse.powi(3) * far * far / count;
            coupling += inverse * q * q / count;
        }
        let noise_cost = 0.5 * softness * setup.white_noise * sharpness * sharpness;
        Self { sharpness, noise_cost, softness, curvature: curvature.max(coupling), coupling }
    }

    /// The penalty, and the spectrum of its gradient by the filter's lags.
    pub fn evaluate(&self, setup: &Setup, gather: &Gather, filter: &[Complex32]) -> (f64, Spectrum) {
        let judge =
            |samples: &mut [Row], gains: &[Row]| soft_clip(gather.level, self.sharpness, 1.0, samples, gains);
        let (penalty, mut gradient) = gather.pass(setup, filter, &judge);
        (penalty + self.add_white_noise(setup, filter, &mut gradient), gradient)
    }

    /// Returns `c ⟨F̄F⟩`, and adds its gradient `2 c F`.
    pub fn add_white_noise(&self, setup: &Setup, filter: &[Complex32], gradient: &mut [Complex32]) -> f64 {
        gradient
            .iter_mut()
            .zip(filter)
            .for_each(|(gradient, value)| *gradient += 2.0 * self.noise_cost * value);
        (self.noise_cost * setup.transforms.real.mean(filter.iter().map(Complex32::norm_sqr))).into()
    }
}

/// Returns `w Σ √(1 + q²) - 1` with `q = g r`, and replaces each `r` by its derivative `w g q / √(1 + q²)`.
pub fn soft_clip(level: Level, sharpness: f32, weight: f32, samples: &mut [Row], gains: &[Row]) -> f64 {
    dispatch!(level, simd => sum_penalty(simd, weight, samples, gains, #[inline(always)] |sum, sample, gain| {
        let gain = gain * sharpness;
        let q = sample * gain;
        let root = q.mul_add(q, 1.0).sqrt();
        *sum += root - 1.0;
        q * gain * weight / root
    }))
}

/// As [`soft_clip`], for `q² / 2`.
pub fn square(level: Level, sharpness: f32, weight: f32, samples: &mut [Row], gains: &[Row]) -> f64 {
    dispatch!(level, simd => sum_penalty(simd, 0.5 * weight, samples, gains, #[inline(always)] |sum, sample, gain| {
        let gain = gain * sharpness;
        let q = sample * gain;
        *sum = q.mul_add(q, *sum);
        q * gain * weight
    }))
}

/// `add` puts a sample's penalty under its gain into a sum, and returns the derivative, which replaces the sample.
/// The sum goes in stretches, so that rounding does not drown the last small gains of a search, and is multiplied by `factor`.
#[inline(always)]
pub fn sum_penalty<S: Simd>(
    simd: S,
    factor: f32,
    samples: &mut [Row],
    gains: &[Row],
    add: impl Fn(&mut Vector<S>, Vector<S>, Vector<S>) -> Vector<S>,
) -> f64 {
    const STRETCH: usize = 128;
    let mut total = 0.0;
    for (samples, gains) in samples.chunks_mut(STRETCH).zip(gains.chunks(STRETCH)) {
        let mut sum = splat(simd, 0.0);
        for (sample, gain) in samples.iter_mut().zip(gains) {
            sample.set(add(&mut sum, sample.get(simd), gain.get(simd)));
        }
        total += f64::from(sum.reduce_sum() * factor);
    }
    total
}
