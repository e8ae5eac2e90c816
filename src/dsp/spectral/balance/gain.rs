//! From what is known of signal and noise to the gains of one strip.

use bytemuck::cast_slice;
use fearless_simd::{Level, prelude::*};

use super::Estimate;
use super::grid::{FLOOR, Grid, Noise};
use super::junk::{cut_off_islands, emptiness};
use crate::dsp::tools::elementary::ln;
use crate::dsp::tools::lanes::{LANES, Row, Vector, sized, splat};
use crate::dsp::tools::series::load;
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::statistics::rise;

/// Signal that is too weak to measure most likely has the band that it has at other times. So this much of the
/// strip's mean γ is added to each window's, and shapes those that show none.
const FALLBACK: f32 = 0.02;
/// The width of the strip's mean γ, in frequencies that a window tells apart. Pure noise gives less than the first,
/// and from the second on the gain is used in full.
const EVIDENCE: [f32; 2] = [0.4, 1.0];

/// An empty band takes over as its share of the result rises between these. The lift is then held to `HELD_DB`,
/// as it is where the signal has sunk out of sight.
const TAKEOVER: [f32; 2] = [0.2, 0.35];
pub const HELD_DB: f32 = 12.0;
/// The floor of the power allows no more lift than this.
const UNLIMITED_DB: f32 = 50.0;

/// The spectrum that the signal is to have.
#[derive(Debug, Clone, Copy)]
pub struct Target {
    /// Its amplitude rises as frequency to this power.
    pub blue: f32,
    /// The most gain in decibels, over that of the signal's strong band. Without it, only junk is held down.
    pub lift_limit: Option<f32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Outcome {
    #[default]
    Shaped,
    /// Shaped, but with the lift held, since an empty band would have taken over.
    Held,
    TooFewTraces,
    NoSignal,
    /// The result was not finite.
    Failed,
}

impl Outcome {
    pub fn is_shaped(self) -> bool {
        matches!(self, Self::Shaped | Self::Held)
    }
}

/// `shape` is the power spectrum that the signal is to have. Unless the outcome is shaped, the gains are 1.
pub fn design(
    level: Level,
    grid: &Grid,
    estimate: &Estimate,
    (shape, lift_limit): (&[f32], Option<f32>),
    gains: &mut Vec<Row>,
) -> Outcome {
    let gains = sized(gains, estimate.total.len());
    let outcome = match grid.noise == Noise::Measured && !estimate.has_enough_pairs {
        true => Outcome::TooFewTraces,
        false => dispatch!(level, simd => shape_windows(simd, grid, estimate, (shape, lift_limit), gains)),
    };
    let windows = gains.chunks_exact_mut(grid.blocks()).zip(&estimate.heard);
    for (gains, _) in windows.filter(|(_, heard)| !outcome.is_shaped() || **heard == 0.0) {
        gains.fill(Row([1.0; LANES]));
    }
    outcome
}

#[inline(always)]
fn shape_windows<S: Simd>(
    simd: S,
    grid: &Grid,
    estimate: &Estimate,
    (shape, lift_limit): (&[f32], Option<f32>),
    gains: &mut [Row],
) -> Outcome {
    let (blocks, mut mean) = (grid.blocks(), mean_of_windows(simd, &estimate.share, &estimate.heard));
    let support = cut_off_islands(grid, &mut mean);
    let trust = grid.trust(simd, &mean, EVIDENCE);
    if trust <= 0.0 {
        return Outcome::NoSignal;
    }
    let takeover = match lift_limit.is_none() && grid.noise == Noise::Measured {
        true => rise(
            empty_share(grid, &mean_of_windows(simd, &estimate.total, &estimate.heard), &mean, shape),
            TAKEOVER,
        ),
        false => 0.0,
    };
    let mut signals = vec![Row::ZERO; blocks];
    for (window, gains) in
        gains.chunks_exact_mut(blocks).enumerate().filter(|(window, _)| estimate.heard[*window] > 0.0)
    {
        for (block, (gain, signal)) in gains.iter_mut().zip(&mut signals).enumerate() {
            let (cell, bin) = (window * blocks + block, block * LANES);
            let share = estimate.share[cell]
                .get(simd)
                .mul_add(load(simd, &support, bin), load(simd, &mean, bin) * FALLBACK);
            // γ and T are smooth along frequency, and alone would leave a tone what its neighbours get.
            let credit = estimate.credits.get(cell).unwrap_or(&Row([1.0; LANES])).get(simd);
            let (credited, total) = (share * credit * credit, estimate.total[cell].get(simd) + FLOOR);
            gain.set(credited * load(simd, shape, bin) / total);
            // Squared, the share keeps ground roll on a few traces of the patch from passing for signal.
            signal.set(credited * share * total);
        }
        let doubt = takeover.max(estimate.doubts.get(window).copied().unwrap_or(0.0));
        if let Some(decibels) =
            lift_limit.or((doubt > 0.0).then_some(UNLIMITED_DB + doubt * (HELD_DB - UNLIMITED_DB)))
        {
            limit_lift(simd, gains, &signals, decibels);
        }
        // The signal keeps its energy, and so a reflection keeps its strength through the ground roll.
        let scale = weighted_mean(
            simd,
            gains,
            &signals,
            #[inline(always)]
            |gain| gain,
        )
        .recip();
        for gain in gains {
            gain.set((gain.get(simd) * scale).sqrt().mul_add(trust, 1.0 - trust));
        }
    }
    if takeover > 0.5 { Outcome::Held } else { Outcome::Shaped }
}

/// At each frequency, with the windows weighted by what is `heard` in them.
#[inline(always)]
fn mean_of_windows<S: Simd>(simd: S, plane: &[Row], heard: &[f32]) -> Vec<f32> {
    let (mut means, all) =
        (vec![Row::ZERO; plane.len() / heard.len()], heard.iter().sum::<f32>().max(f32::MIN_POSITIVE));
    for (row, weight) in plane.chunks_exact(means.len()).zip(heard) {
        for (mean, value) in means.iter_mut().zip(row) {
            mean.set(value.get(simd).mul_add(weight / all, mean.get(simd)));
        }
    }
    cast_slice(&means).to_vec()
}

#[inline(always)]
fn weighted_mean<S: Simd>(
    simd: S,
    values: &[Row],
    weights: &[Row],
    map: impl Fn(Vector<S>) -> Vector<S>,
) -> f32 {
    let [mut sum, mut all] = [splat(simd, 0.0); 2];
    for (value, weight) in values.iter().zip(weights) {
        (sum, all) = (map(value.get(simd)).mul_add(weight.get(simd), sum), all + weight.get(simd));
    }
    sum.reduce_sum() / all.reduce_sum()
}

/// The share of the result that would lie where the input is empty. `total` and `mean` are T and γ over the windows.
fn empty_share(grid: &Grid, total: &[f32], mean: &[f32], shape: &[f32]) -> f32 {
    let result = |bin: usize| mean[bin] * shape[bin] * total[bin] / (total[bin] + FLOOR);
    let empty = emptiness(grid, total).into_iter().enumerate().map(|(bin, empty)| empty * result(bin));
    empty.sum::<f32>() / (0..grid.bins()).map(result).sum::<f32>().max(f32::MIN_POSITIVE)
}

/// `gains` are of power. The strong band's is their mean in decibels, weighted by the `signal`.
#[inline(always)]
fn limit_lift<S: Simd>(simd: S, gains: &mut [Row], signal: &[Row], decibels: f32) {
    let level = weighted_mean(
        simd,
        gains,
        signal,
        #[inline(always)]
        |gain| ln(gain.max(f32::MIN_POSITIVE)),
    );
    let most = (level + 0.1 * std::f32::consts::LN_10 * decibels).exp();
    for gain in gains {
        gain.set(gain.get(simd).min(most));
    }
}
