//! The sums over one strip of traces, from which `estimate` tells signal from noise: their power, and their
//! cross-spectra one and two apart with the shifts taken out.

use bytemuck::cast_slice;
use fearless_simd::{Level, prelude::*};

use super::alignment::{Alignment, Chain};
use super::gabor::Spectra;
use super::grid::{ALONG_TIME, FLOOR, Grid, Noise};
use super::junk::{self, Stack};
use super::tones::Tones;
use crate::dsp::tools::lanes::{Row, sized, splat, zeroed};
use crate::dsp::tools::series::sum_products;
use crate::dsp::tools::simd::dispatch;

/// One strip's sums, smoothed along time and frequency.
#[derive(Default)]
pub struct Sums {
    pub total: Vec<Row>,
    /// For traces one and two apart: the real part, the imaginary part and the mean power.
    pub lags: [[Vec<Row>; 3]; 2],
    /// For each window: the weights of the traces, those of the pairs, and the squares of the pairs'.
    pub counts: Vec<[f32; 3]>,
    pub pairs: usize,
    pub stack: Stack,
    /// Under 1 in the cells that hold a tone. Empty if none does.
    pub credits: Vec<Row>,
}

#[derive(Default)]
pub struct Meter {
    /// For each window, how many traces sound in it, and how many pairs of them one and two apart.
    heard: Vec<[f32; 3]>,
    whitening: Vec<Row>,
    tones: Tones,
    alignment: Alignment,
    padded: Vec<Row>,
}

impl Meter {
    /// `chain` is the strip's `own` live traces, and then the next strip's first, each with its index.
    pub fn sum(
        &mut self,
        level: Level,
        grid: &Grid,
        chain: &[(usize, &Spectra)],
        own: usize,
        out: &mut Sums,
    ) {
        // Across a dead trace the dip is doubled, so only the closest pairs count.
        let gaps = chain.windows(2).map(|pair| pair[1].0 - pair[0].0);
        let closest = gaps.clone().min().filter(|_| grid.noise == Noise::Measured);
        let links: Vec<bool> = gaps.map(|gap| Some(gap) == closest).collect();
        let traces: Vec<&Spectra> = chain.iter().map(|(_, spectra)| *spectra).collect();

        dispatch!(level, simd => self.sum_powers(simd, grid, &traces, &links, own, out));
        grid.smooth_along_frequency(level, &mut self.padded, &mut out.total);
        if grid.noise == Noise::Measured {
            out.stack.set(level, grid, &traces[..own]);
            self.tones.find(level, grid, &traces, &mut out.credits);
        }
        out.pairs = links.iter().filter(|&&is_pair| is_pair).count();
        if out.pairs > 0 {
            self.sum_lags(level, grid, &traces, &links, out);
        } else {
            out.lags.iter_mut().flatten().for_each(|plane| _ = zeroed(plane, out.total.len()));
        }
        for plane in out.lags.iter_mut().flatten().filter(|_| out.pairs > 0).chain([&mut out.total]) {
            dispatch!(level, simd => smooth_along_time(simd, grid.blocks(), plane));
        }
        let smoothed = |window: usize| {
            let around =
                junk::neighbours(window, self.heard.len()).map(|(near, weight)| (self.heard[near], weight));
            around.fold([0.0; 3], |[a, b, c], ([traces, pairs, _], weight)| {
                [a + weight * traces, b + weight * pairs, c + weight * weight * pairs]
            })
        };
        out.counts = (0..self.heard.len()).map(smoothed).collect();
    }

    /// Sums the power of the strip's own traces, and that of each lag's pairs.
    #[inline(always)]
    fn sum_powers<S: Simd>(
        &mut self,
        simd: S,
        grid: &Grid,
        traces: &[&Spectra],
        links: &[bool],
        own: usize,
        out: &mut Sums,
    ) {
        let (blocks, windows, [[.., near], [.., far]]) = (grid.blocks(), grid.gabor.windows, &mut out.lags);
        let mut planes = [&mut out.total, near, far].map(|plane| sized(plane, windows * blocks));
        let (spectra, mut weights, mut heard) = (Spectra::blocks_of(traces), Vec::new(), [0.0; 3]);
        self.heard.clear();
        for window in 0..windows {
            if window == 0 || traces.iter().any(|trace| trace.is_heard(window) != trace.is_heard(window - 1))
            {
                (weights, heard) = weigh(traces, links, own, window);
            }
            self.heard.push(heard);
            for cell in window * blocks..(window + 1) * blocks {
                let mut sums =
                    [splat(simd, 0.0), splat(simd, FLOOR * heard[1]), splat(simd, FLOOR * heard[2])];
                for (trace, weights) in spectra.iter().zip(&weights) {
                    let power = trace[cell].get(simd).power();
                    for (sum, &weight) in sums.iter_mut().zip(weights) {
                        *sum = power.mul_add(weight, *sum);
                    }
                }
                for (plane, sum) in planes.iter_mut().zip(&sums) {
                    plane[cell].set(*sum);
                }
            }
        }
    }

    /// Sums the cross-spectra with their shifts taken out, and whitens them and their powers.
    fn sum_lags(&mut self, level: Level, grid: &Grid, traces: &[&Spectra], links: &[bool], out: &mut Sums) {
        let (blocks, whitening) = (grid.blocks(), sized(&mut self.whitening, out.total.len()));
        dispatch!(level, simd => for (window, &[heard, ..]) in self.heard.iter().enumerate() {
            for cell in window * blocks..(window + 1) * blocks {
                let weight = splat(simd, heard) / (out.total[cell].get(simd) + FLOOR * heard.max(1.0));
                for [.., power] in &mut out.lags {
                    let whitened = power[cell].get(simd) * weight;
                    power[cell].set(whitened);
                }
                // A tone has no say in the cross-spectra.
                whitening[cell].set(if let Some(credit) = out.credits.get(cell) { weight * credit.get(simd) } else { weight });
            }
        });
        let chain = Chain { traces: &Spectra::blocks_of(traces), links, whitening };
        self.alignment.fit(level, grid, &chain);
        let sums = out
            .lags
            .each_mut()
            .map(|[real, imaginary, power]| [real, imaginary].map(|plane| sized(plane, power.len())));
        dispatch!(level, simd => chain.sum_aligned(simd, &self.alignment, sums));
        out.lags
            .iter_mut()
            .flatten()
            .for_each(|plane| grid.smooth_along_frequency(level, &mut self.padded, plane));
        dispatch!(level, simd => put_second_dips_on_one_side(simd, grid, out));
    }
}

/// Each trace's share in the three sums of power of a window, and how many traces and pairs those hold.
fn weigh(traces: &[&Spectra], links: &[bool], own: usize, window: usize) -> (Vec<[f32; 3]>, [f32; 3]) {
    let (mut weights, mut heard) = (vec![[0.0; 3]; traces.len()], [0.0; 3]);
    for first in (0..own).filter(|&first| traces[first].is_heard(window)) {
        for lag in 0..3 {
            let is_linked = links.get(first..first + lag).is_some_and(|links| !links.contains(&false));
            if is_linked && traces[first + lag].is_heard(window) {
                weights[first][lag] += 0.5;
                weights[first + lag][lag] += 0.5;
                heard[lag] += 1.0;
            }
        }
    }
    (weights, heard)
}

#[inline(always)]
fn smooth_along_time<S: Simd>(simd: S, blocks: usize, plane: &mut [Row]) {
    for block in 0..blocks {
        let (mut before, mut here, mut cell) = (splat(simd, 0.0), plane[block].get(simd), block);
        while cell < plane.len() - blocks {
            let after = plane[cell + blocks].get(simd);
            plane[cell]
                .set(after.mul_add(ALONG_TIME[2], before.mul_add(ALONG_TIME[0], here * ALONG_TIME[1])));
            (before, here, cell) = (here, after, cell + blocks);
        }
        plane[cell].set(before.mul_add(ALONG_TIME[0], here * ALONG_TIME[1]));
    }
}

/// Of two equal dips, one window is aligned to the first and the next to the second. Pooled as they are, they would
/// look like three. Conjugating mirrors the other dip, whose side is the sign of ∫ Im r₁ / ω.
#[inline(always)]
fn put_second_dips_on_one_side<S: Simd>(simd: S, grid: &Grid, sums: &mut Sums) {
    let ([[_, near, _], [_, far, _]], blocks) = (&mut sums.lags, grid.blocks());
    for (near, far) in near.chunks_exact_mut(blocks).zip(far.chunks_exact_mut(blocks)) {
        let sign = if sum_products(simd, cast_slice(near), &grid.periods) < 0.0 { -1.0 } else { 1.0 };
        for (near, far) in near.iter_mut().zip(far) {
            near.set(near.get(simd) * sign);
            far.set(far.get(simd) * sign);
        }
    }
}
