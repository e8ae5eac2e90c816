//! What neighbouring traces share, and yet is not signal: crosstalk, islands, and what lies in an empty band.
//!
//! Each test is to find nothing at all on clean data.

use bytemuck::cast_slice;
use fearless_simd::{Level, prelude::*};

use super::gabor::Spectra;
use super::grid::{ALONG_TIME, FLOOR, Grid};
use crate::dsp::spectral::band::broad_top;
use crate::dsp::tools::bins::{Bins, Split};
use crate::dsp::tools::lanes::{LANES, Row, splat};
use crate::dsp::tools::series::{dot, load};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::statistics::rise;

/// A cell counts for nothing once junk is a third of it. That leaves room for the error of the estimate.
const DISTRUST: f32 = 3.0;
/// Signal dips clearly where so much of it is not shared, at the same instant, by far traces.
const DIPPING: [f32; 2] = [0.4, 0.7];
/// The share of the power that far traces have in common, beyond what the signal's dip explains.
/// The two sides of a split spread, and chance, give less.
const UNEXPLAINED: [f32; 2] = [0.06, 0.1];
/// With fewer traces in a strip, the far ones are too near and chance is too large.
const NARROWEST_STRIP: usize = 4;
/// A band is empty so many decibels under the spectrum's broad top: at first in part, and then wholly.
const EMPTY_DB: [f32; 2] = [24.0, 32.0];
/// Past a weak stretch of frequencies, γ may rise again by so many times.
const REVIVAL: f32 = 2.0;

/// How much of a cell still counts, if this share of it is junk.
pub fn credit(junk: f32) -> f32 {
    (1.0 - DISTRUST * junk).max(0.0)
}

/// The windows that are pooled with one, and their weights.
pub fn neighbours(window: usize, windows: usize) -> impl Iterator<Item = (usize, f32)> {
    centred(ALONG_TIME, window, windows)
}

/// The places under `count` that `weights` cover when their middle is at `middle`, each with its weight.
pub fn centred<const N: usize>(
    weights: [f32; N],
    middle: usize,
    count: usize,
) -> impl Iterator<Item = (usize, f32)> {
    let placed =
        move |(at, weight): (usize, f32)| Some((at.checked_sub(N / 2).filter(|&at| at < count)?, weight));
    (middle..).zip(weights).filter_map(placed)
}

/// The sum of a strip's traces as they lie, and how many sound in each window.
#[derive(Default)]
pub struct Stack {
    sum: Vec<Bins>,
    heard: Vec<f32>,
}

impl Stack {
    pub fn set(&mut self, level: Level, grid: &Grid, traces: &[&Spectra]) {
        self.sum.resize(grid.gabor.windows * grid.blocks(), Bins::ZERO);
        let spectra = Spectra::blocks_of(traces);
        dispatch!(level, simd => for (cell, out) in self.sum.iter_mut().enumerate() {
            let mut sum = Split::zero(simd);
            for trace in &spectra {
                sum = sum.plus(trace[cell].get(simd));
            }
            out.set(sum);
        });
        let heard = |window: usize| traces.iter().filter(|trace| trace.is_heard(window)).count() as f32;
        self.heard = (0..grid.gabor.windows).map(heard).collect();
    }
}

/// The mean product of traces that lie two or more strips apart.
#[inline(always)]
fn far_products<S: Simd>(simd: S, grid: &Grid, stacks: &[&Stack]) -> Vec<Row> {
    let mut products = vec![Row::ZERO; stacks[0].sum.len()];
    for (window, products) in products.chunks_exact_mut(grid.blocks()).enumerate() {
        let (mut pairs, mut before) = (0.0, 0.0);
        for (near, far) in stacks.iter().zip(&stacks[2..]) {
            before += near.heard[window];
            pairs += before * far.heard[window];
        }
        for (cell, product) in (window * grid.blocks()..).zip(products) {
            let (mut sum, mut before) = (splat(simd, 0.0), Split::zero(simd));
            for (near, far) in stacks.iter().zip(&stacks[2..]) {
                before = before.plus(near.sum[cell].get(simd));
                sum += before.times(far.sum[cell].get(simd).conjugate()).re;
            }
            product.set(sum * f32::max(pairs, 1.0).recip());
        }
    }
    products
}

/// The mean of each `width` bins, band after band.
#[inline(always)]
fn in_bands<S: Simd>(simd: S, plane: &[f32], bins: usize, width: usize) -> Vec<f32> {
    let mut means = vec![0.0; bins / width * (plane.len() / bins)];
    for (first, means) in (0..).step_by(width).zip(means.chunks_exact_mut(plane.len() / bins)) {
        for at in (first..first + width).step_by(LANES).map(|at| at..(first + width).min(at + LANES)) {
            let start = at.start.min(bins - LANES);
            let weights =
                Row::from_fn(|lane| f32::from(at.contains(&(start + lane))) / width as f32).get(simd);
            for (mean, row) in means.iter_mut().zip(plane.chunks_exact(bins)) {
                *mean += (load(simd, row, start) * weights).reduce_sum();
            }
        }
    }
    means
}

/// The share of each cell that is crosstalk, if there is any. `stacks` are of strips that follow each other.
///
/// Crosstalk is on far traces at the same instant. So is a flat reflection, but the higher the frequency, the flatter
/// an event must be for that. What is flat above a band in which the same windows dip is therefore not the signal.
pub fn crosstalk(
    level: Level,
    grid: &Grid,
    stacks: &[&Stack],
    total: &[f32],
    shares: &[f32],
) -> Option<Vec<f32>> {
    let (bins, windows, width) = (grid.bins(), grid.gabor.windows, (grid.bridged() / 2).max(2));
    let bands = bins / width;
    if stacks.len() < 3 || grid.strip < NARROWEST_STRIP || bands < 4 {
        return None;
    }
    let common = dispatch!(level, simd => far_products(simd, grid, stacks));
    let [common, mut flat, signal] = [cast_slice(&common), total, shares]
        .map(|plane| dispatch!(level, simd => in_bands(simd, plane, bins, width)));
    for (flat, common) in flat.chunks_exact_mut(windows).zip(common.chunks_exact(windows)) {
        for (window, flat) in flat.iter_mut().enumerate() {
            let [before, after] =
                [window.wrapping_sub(1), window + 1].map(|near| common.get(near).unwrap_or(&0.0));
            *flat = (ALONG_TIME[0] * before + ALONG_TIME[1] * common[window] + ALONG_TIME[2] * after)
                / (*flat + FLOOR);
        }
    }

    let (mut dipping, mut certainties) = (vec![0f32; windows], vec![0.0; bands]);
    let (mut weights, mut excesses) = (vec![0f32; windows], vec![0f32; windows]);
    // The first band is ground roll's, which dips under any reflection.
    for (band, certainty) in certainties.iter_mut().enumerate().skip(3) {
        let [flat, signal] =
            [&flat, &signal].map(|plane| [2, 1, 0].map(|down| &plane[(band - down) * windows..][..windows]));
        for (window, (dipping, (weight, excess))) in
            (0..windows).zip(dipping.iter_mut().zip(weights.iter_mut().zip(&mut excesses)))
        {
            let below = (0.5 * (signal[0][window] + signal[1][window])).max(FLOOR);
            let flat_below = 0.5 * (flat[0][window] + flat[1][window]);
            *dipping = dipping.max(rise(below, [0.15, 0.45]) * (1.0 - flat_below / below).clamp(0.0, 1.0));
            *weight = rise(*dipping, DIPPING);
            *excess = flat[2][window] - (1.0 - *dipping) * signal[2][window].max(0.0);
        }
        let (unexplained, witnesses) = (dot(level, &weights, &excesses) as f32, weights.iter().sum::<f32>());
        // One window may hold a flat event of its own.
        *certainty = rise(witnesses, [2.0, 4.0]) * rise(unexplained / witnesses.max(1.0), UNEXPLAINED);
    }
    // It is broad, unlike what a regular pattern of statics folds onto one frequency.
    let beside = |band: usize| certainties[band - 1].max(certainties.get(band + 1).copied().unwrap_or(0.0));
    let certainties: Vec<f32> =
        (0..bands).map(|band| if band == 0 { 0.0 } else { certainties[band].min(beside(band)) }).collect();
    certainties.iter().any(|&certainty| certainty > 0.0).then(|| {
        let mut junk = Vec::with_capacity(windows * bins);
        for window in 0..windows {
            let coarse: Vec<f32> =
                (0..bands).map(|band| certainties[band] * flat[band * windows + window].max(0.0)).collect();
            junk.extend((0..bins).map(|bin| {
                let place = ((bin as f32 + 0.5) / width as f32 - 0.5).clamp(0.0, (bands - 1) as f32);
                let (below, above) = (coarse[place as usize], coarse[place.ceil() as usize]);
                below + place.fract() * (above - below)
            }));
        }
        junk
    })
}

/// From 0 to 1 at each frequency of a mean spectrum of unit windows: how far it lies under the band that was
/// recorded. What is found there was left by filters, mutes and clipping, which treat all traces alike.
pub fn emptiness(grid: &Grid, total: &[f32]) -> Vec<f32> {
    let levels: Vec<f32> = total.iter().map(|power| 10.0 * (power + 1e-3 * FLOOR).log10()).collect();
    let roll = (2 * grid.bridged() / 3).min(levels.len() / 4);
    let top = broad_top(&levels, roll, grid.bridged().min((levels.len() - roll) / 2));
    let start = levels.iter().position(|&level| level >= top).unwrap_or(0);
    let depth = |(bin, level): (usize, &f32)| if bin < start { 0.0 } else { top - level };
    levels.iter().enumerate().map(|level| rise(depth(level), EMPTY_DB)).collect()
}

/// Hum and interference stand alone above the signal's band. So going up from the broadest peak of the `mean` γ, no
/// frequency may have much more than the weakest stretch below it. Returns the factor by which each was lowered.
pub fn cut_off_islands(grid: &Grid, mean: &mut [f32]) -> Vec<f32> {
    let bridged = grid.bridged();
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
