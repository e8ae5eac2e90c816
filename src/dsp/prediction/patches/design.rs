//! One patch's normal equations, and their solution.

use std::ops::Range;

use fearless_simd::Level;

use super::Tile;
use super::covariance::Covariance;
use super::strip::{Strip, Tuning};
use super::weighted::Weighted;
use crate::dsp::tools::cholesky::System;
use crate::dsp::tools::lanes::LANES;
use crate::dsp::tools::series::{LEAD, SLACK, dot, lag_sums};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::statistics::mean;

/// L1 is so many reweightings of least squares.
const REWEIGHTINGS: usize = 6;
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
    work: Vec<f32>,
    sums: Vec<f64>,
    covariance: Covariance,
    weighted: Weighted,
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
        if tuning.least_absolute || !is_uncut {
            self.weighted.load(level, length, &self.sources[LEAD..], &self.targets, &self.tapers);
        }
        self.system.reset(length);
        let target_power = match is_uncut {
            true => self.sum_under_one_taper(level, tile, length, shifts, has_target),
            false => self.weighted.sum(level, length, &mut self.system),
        };
        self.solve(level, tuning, strip, target_power);
        if tuning.least_absolute {
            for (share, scales) in self.shares.iter().zip(self.work.chunks_exact_mut(self.stride)) {
                scales.fill(share.root.recip());
            }
            self.weighted.load_error_scales(level, &self.work);
            for _ in 0..REWEIGHTINGS {
                self.weighted.reweight(level, &self.filter);
                self.system.reset(length);
                let target_power = self.weighted.sum(level, length, &mut self.system);
                self.solve(level, tuning, strip, target_power);
            }
        }
        &self.filter
    }

    /// Returns the targets' weighted energy.
    fn sum_under_one_taper(
        &mut self,
        level: Level,
        tile: &Tile,
        length: usize,
        shifts: usize,
        has_target: bool,
    ) -> f64 {
        let (Self { covariance, system, sources, shares, stride, .. }, mut target_power) = (&mut *self, 0.0);
        covariance.set_taper(tile);
        covariance.sum(level, (sources, shares.len(), *stride), shifts, |lag, sums| {
            if lag < length {
                system.diagonal(lag).zip(sums).for_each(|(entry, sum)| *entry = *sum);
            }
            match (sums.len() - 1, sums[sums.len() - 1]) {
                _ if !has_target => {}
                (_, power) if lag == 0 => target_power = power,
                (row, sum) if row < length => *system.right_side(row) = sum,
                _ => {}
            }
        });
        if has_target {
            return target_power;
        }
        dispatch!(level, _ => multiply(&self.tapers, &self.targets, &mut self.work));
        self.sums.resize(length, 0.0);
        lag_sums(level, &self.work, &self.sources[LEAD..], &mut self.sums);
        self.sums.iter().enumerate().for_each(|(row, &sum)| *self.system.right_side(row) = sum);
        dot(level, &self.work, &self.targets)
    }

    fn solve(&mut self, level: Level, tuning: &Tuning, strip: &Strip, target_power: f64) {
        damp(&mut self.system, tuning.white_noise, target_power * strip.power_ratio);
        self.system.solve(level, &mut self.filter);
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

    /// Copies so many of each source's `samples`. With a `taper`, it lays out the targets and the tapers too.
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
    }
}

/// `target_power` is on the sources' scale.
pub fn damp(system: &mut System, white_noise: f64, target_power: f64) {
    let power = mean(system.diagonal(0).map(|entry| *entry)).unwrap_or(0.0);
    let damping = power * white_noise.max(LEAST_WHITE_NOISE) + GAIN_DAMPING * target_power;
    system.diagonal(0).for_each(|entry| *entry += damping);
}

#[inline(always)]
fn multiply(a: &[f32], b: &[f32], products: &mut [f32]) {
    for ((product, a), b) in products.iter_mut().zip(a).zip(b) {
        *product = a * b;
    }
}
