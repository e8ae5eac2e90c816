//! From what is known of signal and noise to the gains of one strip.

use fearless_simd::{Level, prelude::*};

use super::Estimate;
use super::grid::{FLOOR, Grid, Noise};
use crate::dsp::series::{dot, sum};
use crate::dsp::simd::dispatch;

/// Signal that is too weak to measure most likely has the band that it has at other times. So this much of the
/// strip's mean γ is added to each window's, and shapes those that show none.
const FALLBACK: f32 = 0.02;
/// The width of the strip's mean γ, in frequencies that a window tells apart. Pure noise gives less than the first,
/// and from the second on the gain is used in full.
const EVIDENCE: [f32; 2] = [0.4, 1.0];

/// Past a weak stretch of frequencies, γ may rise again by so many times.
const REVIVAL: f32 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Outcome {
    #[default]
    Shaped,
    TooFewTraces,
    NoSignal,
}

/// `shape` is the power spectrum that the signal is to have. Unless the outcome is `Shaped`, the gains are 1.
pub fn design(
    level: Level,
    grid: &Grid,
    estimate: &Estimate,
    shape: &[f32],
    gains: &mut Vec<f32>,
) -> Outcome {
    gains.clear();
    gains.resize(estimate.total.len(), 1.0);
    if grid.noise == Noise::Measured && !estimate.has_enough_pairs {
        return Outcome::TooFewTraces;
    }
    dispatch!(level, simd => shape_windows(simd, grid, estimate, shape, gains))
}

#[inline(always)]
fn shape_windows<S: Simd>(
    simd: S,
    grid: &Grid,
    estimate: &Estimate,
    shape: &[f32],
    gains: &mut [f32],
) -> Outcome {
    let (bins, heard) = (grid.bins(), estimate.heard.iter().sum::<f32>().max(f32::MIN_POSITIVE));
    let (mut mean, mut signal) = (vec![0.0; bins], vec![0.0; bins]);
    for (shares, weight) in estimate.share.chunks_exact(bins).zip(&estimate.heard) {
        mean.iter_mut().zip(shares).for_each(|(mean, share)| *mean += share * (weight / heard));
    }
    let support = cut_off_islands(&mut mean, grid.along_frequency.len() * 3 / 2);
    let trust = grid.trust(simd, &mean, EVIDENCE);
    if trust <= 0.0 {
        return Outcome::NoSignal;
    }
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
        // The signal keeps its energy, and so a reflection keeps its strength through the ground roll.
        let scale = (f64::from(sum(simd, &signal)) / dot(simd.level(), &signal, gains)) as f32;
        gains.iter_mut().for_each(|gain| *gain = trust * (*gain * scale).sqrt() + (1.0 - trust));
    }
    Outcome::Shaped
}

/// Hum is common to all traces too, but stands alone above the signal's band. So going up from the broadest peak of
/// `mean`, no frequency may have much more than the weakest stretch of `bridged` bins below it. That is wider than a
/// ghost's notch. Returns the factor by which each was lowered.
fn cut_off_islands(mean: &mut [f32], bridged: usize) -> Vec<f32> {
    let stretches = mean.windows((2 * bridged).min(mean.len())).map(|stretch| stretch.iter().sum::<f32>());
    let broadest =
        stretches.enumerate().fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best }).0;
    let (mut support, mut weakest) = (vec![1.0; mean.len()], 1f32);
    for bin in broadest + 2 * bridged..mean.len() {
        weakest = weakest.min(mean[bin - bridged..=bin].iter().copied().fold(0.0, f32::max));
        support[bin] = (REVIVAL * weakest / mean[bin].max(f32::MIN_POSITIVE)).min(1.0);
    }
    mean.iter_mut().zip(&support).for_each(|(mean, support)| *mean *= support);
    support
}
