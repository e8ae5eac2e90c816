//! Least squares in half-overlapping tapered patches, over time and neighbouring traces.
//!
//! Each patch has one filter, which turns a source into a target: a model into the data, or a trace's
//! past into its present. The tapers weight the design, and then blend the predictions.

mod covariance;
mod design;
mod pooled;
mod strip;
mod tiling;
mod weighted;

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::lanes::{FAINT, LANES};
use crate::dsp::tools::series::{SLACK, convolve, dot};
use crate::dsp::tools::simd::dispatch;
use design::Designer;
pub use pooled::Pooled;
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
        let predicts_itself = members
            .iter()
            .all(|member| std::ptr::eq(member.source, member.target) && member.scales[0] == member.scales[1]);
        let power_ratio = dispatch!(level, simd => self.load(simd, tuning, members, stride, predicts_itself));
        let sources = if self.evened.is_empty() { &self.sources } else { &self.evened };
        let targets = if predicts_itself { &sources[tuning.reach..] } else { &self.targets };

        for tile in Tile::spanning(first..end, tuning.patch_samples) {
            let applied = tile.range_within(samples);
            tile.taper_within(samples, &mut self.taper);
            let strip = Strip { sources, targets, stride, members, power_ratio, predicts_itself };
            let taper = &self.taper[tile.start - applied.start..][..tile.range().len()];
            let filter = self.designer.design(level, tuning, &strip, &tile, taper);

            self.predicted.resize(applied.len().next_multiple_of(LANES), 0.0);
            for (member, source) in members.iter_mut().zip(self.sources.chunks_exact(stride)) {
                let Some(prediction) = member.prediction.get_mut(applied.clone()) else { continue };
                convolve(level, filter, &source[applied.start..], &mut self.predicted);
                let weight = member.weight / member.scales[1];
                dispatch!(level, simd => blend(simd, weight, &self.taper, &self.predicted, prediction));
            }
        }
    }

    /// Returns the sources' energy over the targets'.
    #[inline(always)]
    fn load<S: Simd>(
        &mut self,
        simd: S,
        tuning: &Tuning,
        members: &[Member],
        stride: usize,
        predicts_itself: bool,
    ) -> f64 {
        let evened = members.iter().filter_map(|member| Some((member.evened?, 1.0)));
        lay_out(evened, tuning.reach, stride, &mut self.evened);
        lay_out(
            members.iter().map(|member| (member.source, member.scales[0])),
            tuning.reach,
            stride,
            &mut self.sources,
        );
        if predicts_itself {
            return 1.0;
        }
        lay_out(members.iter().map(|member| (member.target, member.scales[1])), 0, stride, &mut self.targets);
        let [sources, targets] = [&self.sources[tuning.reach..], &self.targets].map(|copies| {
            let gated =
                members.iter().zip(copies.chunks(stride)).map(|(member, copy)| &copy[member.gate.clone()]);
            gated.map(|gated| dot(simd.level(), gated, gated)).sum::<f64>()
        });
        sources / targets.max(f64::MIN_POSITIVE)
    }
}

/// Each trace times its scale, after `margin` zeros and `stride` apart. Faint samples become zeros.
#[inline(always)]
fn lay_out<'a>(
    traces: impl Iterator<Item = (&'a [f32], f32)> + Clone,
    margin: usize,
    stride: usize,
    copies: &mut Vec<f32>,
) {
    copies.resize(stride * traces.clone().count(), 0.0);
    for (copy, (samples, scale)) in copies.chunks_exact_mut(stride).zip(traces) {
        copy[..margin].fill(0.0);
        copy[margin + samples.len()..].fill(0.0);
        let floor = FAINT / scale;
        for (copy, &sample) in copy[margin..].iter_mut().zip(samples) {
            *copy = if sample.abs() < floor { 0.0 } else { sample } * scale;
        }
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
