//! One patch's normal equations, and their solution.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};

use super::strip::{Strip, Tuning};
use crate::dsp::cholesky;
use crate::dsp::lanes::{LANES, splat};
use crate::dsp::series::{LAGS_AT_ONCE, SLACK, convolve, dot, lag_sums, load, store};

/// L1 is so many reweightings of least squares.
const REWEIGHTINGS: usize = 6;
/// The L1 norm is rounded off below this fraction of the mean absolute error.
const ROUNDING: f32 = 0.05;
/// Damping from the target's side. Without it, a source that is all but silent in a patch would be
/// amplified until it matched something.
const GAIN_DAMPING: f64 = 1e-5;
/// Covers the rounding of single-precision sums.
const LEAST_WHITE_NOISE: f64 = 1e-6;

/// Holds a patch's traces end to end, `stride` apart, so that each sum is one long loop.
#[derive(Default)]
pub struct Designer {
    stride: usize,
    sources: Vec<f32>,
    targets: Vec<f32>,
    /// Zero between traces and outside gates.
    tapers: Vec<f32>,
    /// The square root of each trace's weight, which its samples carry.
    roots: Vec<f32>,
    weights: Vec<f32>,
    work: Vec<f32>,
    /// For a few lags, the sources times their lagged selves, summed over the traces.
    products: Vec<f32>,
    /// The upper triangle counts.
    matrix: Vec<f64>,
    right: Vec<f64>,
    filter: Vec<f32>,
}

impl Designer {
    /// Zeros if the patch is silent.
    pub fn design(
        &mut self,
        level: Level,
        tuning: &Tuning,
        strip: &Strip,
        times: Range<usize>,
        taper: &[f32],
    ) -> &[f32] {
        dispatch!(level, simd => self.fit(simd, tuning, strip, times, taper));
        &self.filter
    }

    #[inline(always)]
    fn fit<S: Simd>(&mut self, simd: S, tuning: &Tuning, strip: &Strip, times: Range<usize>, taper: &[f32]) {
        let length = tuning.length;
        let is_uncut = self.gather(simd, tuning, strip, times, taper);
        self.matrix.resize(length * length, 0.0);
        self.right.resize(length, 0.0);
        self.weights.clone_from(&self.tapers);
        for pass in 0..=if tuning.least_absolute { REWEIGHTINGS } else { 0 } {
            if pass > 0 {
                self.reweight(simd);
            }
            if pass == 0 && is_uncut {
                self.sum_under_one_taper(simd, length);
            } else {
                self.sum_under_any_weights(simd, length);
            }
            multiply(&self.weights, &self.targets, &mut self.work);
            lag_sums(simd.level(), &self.work, &self.sources, &mut self.right);

            let power = self.matrix.iter().step_by(length + 1).sum::<f64>() / length as f64;
            let target_power = dot(simd.level(), &self.work, &self.targets) * strip.power_ratio;
            let damping = power * tuning.white_noise.max(LEAST_WHITE_NOISE) + GAIN_DAMPING * target_power;
            self.matrix.iter_mut().step_by(length + 1).for_each(|diagonal| *diagonal += damping);
            cholesky::solve(&mut self.matrix, &mut self.right);
            self.filter.clear();
            self.filter.extend(self.right.iter().map(|&weight| weight as f32));
        }
    }

    /// Returns whether every trace has the whole taper.
    #[inline(always)]
    fn gather<S: Simd>(
        &mut self,
        simd: S,
        tuning: &Tuning,
        strip: &Strip,
        times: Range<usize>,
        taper: &[f32],
    ) -> bool {
        let (count, mut is_uncut) = (times.len(), true);
        self.stride = (count + tuning.length - 1).next_multiple_of(LANES);
        for series in [&mut self.sources, &mut self.targets, &mut self.tapers, &mut self.roots] {
            series.clear();
        }
        for (index, member) in strip.members.iter().enumerate() {
            let [start, end] =
                [member.gate.start, member.gate.end].map(|at| at.clamp(times.start, times.end) - times.start);
            let at = index * strip.stride + times.start;
            let (source, target) =
                (&strip.sources[at..][..count + tuning.length - 1], &strip.targets[at..][..count]);
            let mut weight = f64::from(member.weight);
            if tuning.balanced {
                // The source counts too, since a trace may end, or go quiet, just above the patch.
                let energy = dot(simd.level(), target, target) + dot(simd.level(), source, source);
                weight *= if energy > 1e-24 { (end - start) as f64 / energy } else { 0.0 };
            }
            if start == end || weight == 0.0 {
                continue;
            }
            is_uncut &= end - start == count;
            let (first, root) = (self.tapers.len(), weight.sqrt() as f32);
            self.roots.push(root);
            for (series, samples) in [(&mut self.sources, source), (&mut self.targets, target)] {
                series.resize(first + self.stride, 0.0);
                for (scaled, sample) in series[first..].iter_mut().zip(samples) {
                    *scaled = sample * root;
                }
            }
            self.tapers.resize(first + self.stride, 0.0);
            self.tapers[first + start..first + end].copy_from_slice(&taper[start..end]);
        }
        self.work.resize(self.tapers.len(), 0.0);
        self.sources.resize(self.tapers.len() + tuning.length + SLACK, 0.0);
        is_uncut && !self.tapers.is_empty()
    }

    /// Sums each lag's products over the traces first, which saves a factor of the filter's length.
    #[inline(always)]
    fn sum_under_one_taper<S: Simd>(&mut self, simd: S, length: usize) {
        let (stride, total) = (self.stride, self.tapers.len());
        let padded = stride + length + SLACK;
        self.products.clear();
        self.products.resize(LAGS_AT_ONCE * padded, 0.0);
        for first_lag in (0..length).step_by(LAGS_AT_ONCE) {
            for at in (0..stride).step_by(LANES) {
                let mut sums = [splat(simd, 0.0); LAGS_AT_ONCE];
                for at in (at..total).step_by(stride) {
                    let own = load(simd, &self.sources, at);
                    let window = &self.sources[at + first_lag..][..LANES + LAGS_AT_ONCE - 1];
                    for (k, sum) in sums.iter_mut().enumerate() {
                        *sum = own.mul_add(load(simd, window, k), *sum);
                    }
                }
                for (k, sum) in sums.into_iter().enumerate() {
                    store(sum, &mut self.products, k * padded + at);
                }
            }
            for (lag, products) in (first_lag..length).zip(self.products.chunks(padded)) {
                let diagonal = &mut self.right[..length - lag];
                lag_sums(simd.level(), &self.tapers[..stride], products, diagonal);
                for (i, &sum) in diagonal.iter().enumerate() {
                    self.matrix[i * length + i + lag] = sum;
                }
            }
        }
    }

    #[inline(always)]
    fn sum_under_any_weights<S: Simd>(&mut self, simd: S, length: usize) {
        // In stretches, so that all the rows' passes over one find it in the first-level cache.
        const STRETCH: usize = 96 * LANES;
        self.matrix.fill(0.0);
        for (weights, sources) in
            self.weights.chunks(STRETCH).zip((0..).step_by(STRETCH).map(|at| &self.sources[at..]))
        {
            let work = &mut self.work[..weights.len()];
            for (i, row) in self.matrix.chunks_exact_mut(length).enumerate() {
                multiply(weights, &sources[i..], work);
                lag_sums(simd.level(), work, &sources[i..], &mut self.right[i..]);
                row[i..].iter_mut().zip(&self.right[i..]).for_each(|(sum, part)| *sum += part);
            }
        }
    }

    /// Divides each weight by the size of its error, so that squares count as magnitudes.
    #[inline(always)]
    fn reweight<S: Simd>(&mut self, simd: S) {
        convolve(simd.level(), &self.filter, &self.sources, &mut self.work);
        let (mut sum, mut count) = (0.0, 0.0);
        for (trace, (errors, root)) in self.work.chunks_exact_mut(self.stride).zip(&self.roots).enumerate() {
            let (at, unweight) = (trace * self.stride, root.recip());
            for (error, target) in errors.iter_mut().zip(&self.targets[at..]) {
                *error = (target - *error).abs() * unweight;
            }
            sum += dot(simd.level(), errors, &self.tapers[at..]);
            count += dot(simd.level(), &self.tapers[at..][..self.stride], &self.tapers[at..]);
        }
        let knee = (ROUNDING * (sum / count) as f32).max(1e-15);
        for ((weight, taper), error) in self.weights.iter_mut().zip(&self.tapers).zip(&self.work) {
            *weight = taper * knee / (error * error + knee * knee).sqrt();
        }
    }
}

#[inline(always)]
fn multiply(a: &[f32], b: &[f32], products: &mut [f32]) {
    for ((product, a), b) in products.iter_mut().zip(a).zip(b) {
        *product = a * b;
    }
}
