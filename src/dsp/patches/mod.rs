//! Least squares in half-overlapping tapered patches, over time and neighbouring traces.
//!
//! Each patch has one filter, which turns a source into a target: a model into the data, or a trace's
//! past into its present. The tapers weight the design, and then blend the predictions.

mod design;
mod strip;
mod tiling;

use fearless_simd::{Level, dispatch, prelude::*};

use super::lanes::LANES;
use super::series::{SLACK, convolve, dot};
use design::Designer;
use strip::Strip;
pub use strip::{Member, Tuning};
pub use tiling::Tile;

#[derive(Default)]
pub struct Patches {
    /// Each member's, scaled and padded so that sample `t` meets `source[t..t + length]`.
    sources: Vec<f32>,
    targets: Vec<f32>,
    /// Like `sources`, if the design is from evened traces.
    evened: Vec<f32>,
    designer: Designer,
    taper: Vec<f32>,
    predicted: Vec<f32>,
}

impl Patches {
    /// The patches tile the members' gates. Above and below, the outer filters go on.
    pub fn predict(&mut self, level: Level, tuning: &Tuning, members: &mut [Member]) {
        let gates = || members.iter().map(|member| &member.gate).filter(|gate| !gate.is_empty());
        let (Some(first), Some(end)) =
            (gates().map(|gate| gate.start).min(), gates().map(|gate| gate.end).max())
        else {
            return;
        };
        let samples = members[0].target.len();
        let stride = samples + tuning.length.max(tuning.reach) + LANES + SLACK;
        let power_ratio = dispatch!(level, simd => self.load(simd, tuning, members, stride));

        let designed_from = if self.evened.is_empty() { &self.sources } else { &self.evened };

        for tile in Tile::spanning(first..end, tuning.patch_samples) {
            let designed = tile.range();
            tile.taper(designed.clone(), &mut self.taper);
            let strip =
                Strip { sources: designed_from, targets: &self.targets, stride, members, power_ratio };
            let filter = self.designer.design(level, tuning, &strip, designed, &self.taper);

            let applied = tile.range_within(samples);
            tile.taper(applied.clone(), &mut self.taper);
            self.predicted.resize(applied.len().next_multiple_of(LANES), 0.0);
            for (member, source) in members.iter_mut().zip(self.sources.chunks_exact(stride)) {
                let Some(prediction) = member.prediction.get_mut(applied.clone()) else { continue };
                convolve(level, filter, &source[applied.start..], &mut self.predicted);
                let weight = member.weight / member.scales[1];
                dispatch!(level, simd => blend(simd, weight, &self.taper, &self.predicted, prediction));
            }
        }
    }

    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, tuning: &Tuning, members: &[Member], stride: usize) -> f64 {
        let mut energies = [0.0; 2];
        for (side, (copies, margin)) in
            [(&mut self.sources, tuning.reach), (&mut self.targets, 0)].into_iter().enumerate()
        {
            copies.resize(stride * members.len(), 0.0);
            for (copy, member) in copies.chunks_exact_mut(stride).zip(members) {
                let (samples, scale) = ([member.source, member.target][side], member.scales[side]);
                copy[..margin].fill(0.0);
                copy[margin + samples.len()..].fill(0.0);
                for (copy, sample) in copy[margin..].iter_mut().zip(samples) {
                    *copy = sample * scale;
                }
                let gated = &copy[margin..][member.gate.clone()];
                energies[side] += dot(simd.level(), gated, gated);
            }
        }
        self.evened.clear();
        for (evened, target) in
            members.iter().filter_map(|member| member.evened).zip(self.targets.chunks_exact_mut(stride))
        {
            let start = self.evened.len();
            self.evened.resize(start + stride, 0.0);
            self.evened[start + tuning.reach..][..evened.len()].copy_from_slice(evened);
            target[..evened.len()].copy_from_slice(evened);
        }
        energies[0] / energies[1].max(f64::MIN_POSITIVE)
    }
}

#[inline(always)]
fn blend<S: Simd>(_: S, weight: f32, taper: &[f32], predicted: &[f32], sum: &mut [f32]) {
    for ((sum, taper), predicted) in sum.iter_mut().zip(taper).zip(predicted) {
        *sum += taper * predicted * weight;
    }
}

#[cfg(test)]
mod tests;
