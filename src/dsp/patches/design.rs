//! One patch's normal equations, and their solution.

use std::ops::Range;

use fearless_simd::{Level, prelude::*};

use super::Tile;
use super::covariance::Covariance;
use super::strip::{Strip, Tuning};
use crate::dsp::cholesky::System;
use crate::dsp::lanes::LANES;
use crate::dsp::series::{LEAD, SLACK, convolve, dot, lag_sums};
use crate::dsp::simd::dispatch;

/// L1 is so many reweightings of least squares.
const REWEIGHTINGS: usize = 6;
/// The L1 norm is rounded off below this fraction of the mean absolute error.
const ROUNDING: f32 = 0.05;
/// Damping from the target's side. Without it, a source that is all but silent in a patch would be
/// amplified until it matched something.
const GAIN_DAMPING: f64 = 1e-5;
/// Covers the rounding of single-precision sums.
const LEAST_WHITE_NOISE: f64 = 1e-6;

/// A trace that has a say in the patch.
struct Share {
    /// Of the patch's first sample in the strip.
    place: usize,
    /// The square root of its weight, which its samples carry.
    root: f32,
    /// Counted from the patch's start.
    gate: Range<usize>,
}

/// Holds a patch's traces end to end, `stride` apart, so that each sum is one long loop.
#[derive(Default)]
pub struct Designer {
    shares: Vec<Share>,
    stride: usize,
    /// After `LEAD` zeros.
    sources: Vec<f32>,
    targets: Vec<f32>,
    /// Zero between traces and outside gates.
    tapers: Vec<f32>,
    weights: Vec<f32>,
    work: Vec<f32>,
    sums: Vec<f64>,
    covariance: Covariance,
    system: System,
    filter: Vec<f32>,
}

impl Designer {
    /// Zeros if the patch is silent. `taper` is the tile's.
    pub fn design(
        &mut self,
        level: Level,
        tuning: &Tuning,
        strip: &Strip,
        tile: &Tile,
        taper: &[f32],
    ) -> &[f32] {
        let (length, count) = (tuning.length, taper.len());
        self.weigh(level, tuning, strip, tile.range());
        let is_uncut = self.shares.iter().all(|share| share.gate.len() == count);
        // A trace's present is one more shift of its past, and worth taking so unless the gap is long.
        let has_target =
            is_uncut && strip.predicts_itself && !tuning.least_absolute && tuning.reach < 2 * length;
        let shifts = if has_target { tuning.reach + 1 } else { length };
        self.stride = (count + shifts - 1 + if is_uncut { LEAD } else { 0 }).next_multiple_of(LANES);
        self.gather(level, strip, count + shifts - 1, (!has_target).then_some(taper));
        self.sums.resize(length, 0.0);

        for pass in 0..=if tuning.least_absolute { REWEIGHTINGS } else { 0 } {
            self.system.reset(length);
            if pass > 0 {
                dispatch!(level, simd => self.reweight(simd));
            }
            let mut target_power = 0.0;
            if pass == 0 && is_uncut {
                let Self { covariance, system, sources, shares, stride, .. } = self;
                covariance.set_taper(tile);
                covariance.sum(level, (sources, shares.len(), *stride), shifts, |lag, sums| {
                    if lag < length {
                        system.diagonal(lag).zip(sums).for_each(|(entry, sum)| *entry = *sum);
                    }
                    match (sums.len() - 1, sums[sums.len() - 1]) {
                        _ if !has_target => {}
                        (_, power) if lag == 0 => target_power = power,
                        (row, sum) if row < length => system.row(row)[length - row] = sum,
                        _ => {}
                    }
                });
            } else {
                dispatch!(level, simd => self.sum_under_any_weights(simd, length));
            }
            if !has_target {
                dispatch!(level, _ => multiply(&self.weights, &self.targets, &mut self.work));
                lag_sums(level, &self.work, &self.sources[LEAD..], &mut self.sums);
                self.sums.iter().enumerate().for_each(|(row, &sum)| self.system.row(row)[length - row] = sum);
                target_power = dot(level, &self.work, &self.targets);
            }
            let power = self.system.diagonal(0).map(|entry| *entry).sum::<f64>() / length as f64;
            let damping = power * tuning.white_noise.max(LEAST_WHITE_NOISE)
                + GAIN_DAMPING * target_power * strip.power_ratio;
            self.system.diagonal(0).for_each(|entry| *entry += damping);
            self.system.solve(level, &mut self.filter);
        }
        &self.filter
    }

    fn weigh(&mut self, level: Level, tuning: &Tuning, strip: &Strip, times: Range<usize>) {
        self.shares.clear();
        for (index, member) in strip.members.iter().enumerate() {
            let [start, end] =
                [member.gate.start, member.gate.end].map(|at| at.clamp(times.start, times.end) - times.start);
            let (place, mut weight) = (index * strip.stride + times.start, f64::from(member.weight));
            if tuning.balanced {
                // The source counts too, since a trace may end, or go quiet, just above the patch.
                let source = &strip.sources[place..][..times.len() + tuning.length - 1];
                let target = &strip.targets[place..][..times.len()];
                let energy = dot(level, target, target) + dot(level, source, source);
                weight *= if energy > 1e-24 { (end - start) as f64 / energy } else { 0.0 };
            }
            if start < end && weight > 0.0 {
                self.shares.push(Share { place, root: weight.sqrt() as f32, gate: start..end });
            }
        }
    }

    /// Copies so many of each source's `samples`. With a `taper`, it lays out the targets and the weights too.
    fn gather(&mut self, level: Level, strip: &Strip, samples: usize, taper: Option<&[f32]>) {
        let (stride, total) = (self.stride, self.stride * self.shares.len());
        let lay_out = |from: &[f32], samples: usize, to: &mut [f32]| {
            dispatch!(level, _ => for (share, to) in self.shares.iter().zip(to.chunks_exact_mut(stride)) {
                let (scaled, rest) = to.split_at_mut(samples);
                scaled.iter_mut().zip(&from[share.place..]).for_each(|(scaled, sample)| *scaled = sample * share.root);
                rest.fill(0.0);
            });
        };
        self.sources.resize(LEAD + total + stride + SLACK, 0.0);
        lay_out(strip.sources, samples, &mut self.sources[LEAD..]);
        self.sources[LEAD + total..].fill(0.0);
        let Some(taper) = taper else { return };
        [&mut self.targets, &mut self.work].into_iter().for_each(|series| series.resize(total, 0.0));
        lay_out(strip.targets, taper.len(), &mut self.targets);
        self.tapers.clear();
        self.tapers.resize(total, 0.0);
        for (Share { gate, .. }, tapers) in self.shares.iter().zip(self.tapers.chunks_exact_mut(stride)) {
            tapers[gate.clone()].copy_from_slice(&taper[gate.clone()]);
        }
        self.weights.clone_from(&self.tapers);
    }

    #[inline(always)]
    fn sum_under_any_weights<S: Simd>(&mut self, simd: S, length: usize) {
        // In stretches, so that all the rows' passes over one find it in the first-level cache.
        const STRETCH: usize = 96 * LANES;
        for (stretch, weights) in self.weights.chunks(STRETCH).enumerate() {
            let (sources, work) =
                (&self.sources[LEAD + stretch * STRETCH..], &mut self.work[..weights.len()]);
            for row in 0..length {
                multiply(weights, &sources[row..], work);
                lag_sums(simd.level(), work, &sources[row..], &mut self.sums[row..]);
                self.system.row(row).iter_mut().zip(&self.sums[row..]).for_each(|(sum, part)| *sum += part);
            }
        }
    }

    /// Divides each weight by the size of its error, so that squares count as magnitudes.
    #[inline(always)]
    fn reweight<S: Simd>(&mut self, simd: S) {
        convolve(simd.level(), &self.filter, &self.sources[LEAD..], &mut self.work);
        let (mut sum, mut count) = (0.0, 0.0);
        for (trace, (errors, share)) in self.work.chunks_exact_mut(self.stride).zip(&self.shares).enumerate()
        {
            let (at, unweight) = (trace * self.stride, share.root.recip());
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
