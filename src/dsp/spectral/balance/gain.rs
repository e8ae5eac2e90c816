//! From what is known of signal and noise to the gains of one strip.

use fearless_simd::{Level, prelude::*};

use super::Estimate;
use super::grid::{FLOOR, Grid, Noise};
use super::junk::{cut_off_islands, emptiness};
use crate::dsp::tools::series::{add_scaled, dot, sum};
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
    gains: &mut Vec<f32>,
) -> Outcome {
    gains.clear();
    gains.resize(estimate.total.len(), 1.0);
    if grid.noise == Noise::Measured && !estimate.has_enough_pairs {
        return Outcome::TooFewTraces;
    }
    dispatch!(level, simd => shape_windows(simd, grid, estimate, (shape, lift_limit), gains))
}

#[inline(always)]
fn shape_windows<S: Simd>(
    simd: S,
    grid: &Grid,
    estimate: &Estimate,
    (shape, lift_limit): (&[f32], Option<f32>),
    gains: &mut [f32],
) -> Outcome {
    let (bins, heard) = (grid.bins(), estimate.heard.iter().sum::<f32>().max(f32::MIN_POSITIVE));
    let (mut mean, mut signal) = (vec![0.0; bins], vec![0.0; bins]);
    for (shares, weight) in estimate.share.chunks_exact(bins).zip(&estimate.heard) {
        mean.iter_mut().zip(shares).for_each(|(mean, share)| *mean += share * (weight / heard));
    }
    let support = cut_off_islands(grid, &mut mean);
    let trust = grid.trust(simd, &mean, EVIDENCE);
    if trust <= 0.0 {
        return Outcome::NoSignal;
    }
    let takeover = match lift_limit.is_none() && grid.noise == Noise::Measured {
        true => rise(empty_share(grid, estimate, &mean, shape), TAKEOVER),
        false => 0.0,
    };
    for (window, gains) in
        gains.chunks_exact_mut(bins).enumerate().filter(|(window, _)| estimate.heard[*window] > 0.0)
    {
        let [total, share] = [&estimate.total, &estimate.share].map(|cells| &cells[window * bins..][..bins]);
        let (gains, [mean, support, shape]) =
            (&mut gains[..bins], [&mean, &support, shape].map(|row| &row[..bins]));
        for (bin, (gain, signal)) in gains.iter_mut().zip(&mut signal).enumerate() {
            let (share, total, shape) =
                (share[bin] * support[bin] + FALLBACK * mean[bin], total[bin], shape[bin]);
            // Squared, the share keeps ground roll on a few traces of the patch from passing for signal.
            (*gain, *signal) = (share * shape / (total + FLOOR), share * share * (total + FLOOR));
        }
        // γ and T are smooth along frequency, and alone would leave a tone what its neighbours get.
        for ((gain, signal), credit) in
            gains.iter_mut().zip(&mut signal).zip(estimate.credits.iter().skip(window * bins))
        {
            (*gain, *signal) = (*gain * credit * credit, *signal * credit * credit);
        }
        let doubt = takeover.max(estimate.doubts.get(window).copied().unwrap_or(0.0));
        if let Some(decibels) =
            lift_limit.or((doubt > 0.0).then_some(UNLIMITED_DB + doubt * (HELD_DB - UNLIMITED_DB)))
        {
            limit_lift(gains, &signal, decibels);
        }
        // The signal keeps its energy, and so a reflection keeps its strength through the ground roll.
        let scale = (f64::from(sum(simd, &signal)) / dot(simd.level(), &signal, gains)) as f32;
        gains.iter_mut().for_each(|gain| *gain = trust * (*gain * scale).sqrt() + (1.0 - trust));
    }
    if takeover > 0.5 { Outcome::Held } else { Outcome::Shaped }
}

/// The share of the result that would lie where the input is empty. `mean` is γ over the windows.
#[inline(always)]
fn empty_share(grid: &Grid, estimate: &Estimate, mean: &[f32], shape: &[f32]) -> f32 {
    let (mut total, heard) = (vec![0.0; grid.bins()], estimate.heard.iter().sum::<f32>());
    for (row, weight) in estimate.total.chunks_exact(grid.bins()).zip(&estimate.heard) {
        add_scaled(&mut total, weight / heard, row);
    }
    let result = |bin: usize| mean[bin] * shape[bin] * total[bin] / (total[bin] + FLOOR);
    let empty = emptiness(grid, &total).into_iter().enumerate().map(|(bin, empty)| empty * result(bin));
    empty.sum::<f32>() / (0..grid.bins()).map(result).sum::<f32>().max(f32::MIN_POSITIVE)
}

/// `gains` are of power. The strong band's is their mean in decibels, weighted by the `signal`.
fn limit_lift(gains: &mut [f32], signal: &[f32], decibels: f32) {
    let logs = gains.iter().zip(signal).map(|(gain, signal)| signal * gain.max(f32::MIN_POSITIVE).ln());
    let most = (logs.sum::<f32>() / signal.iter().sum::<f32>()).exp() * 10f32.powf(0.1 * decibels);
    gains.iter_mut().for_each(|gain| *gain = gain.min(most));
}
