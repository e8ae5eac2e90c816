//! The sums over one strip of traces, from which `estimate` tells signal from noise: their power, and their
//! cross-spectra one and two apart with the shifts taken out.

use fearless_simd::{Level, prelude::*};

use super::alignment::{Alignment, Split, sum_products};
use super::gabor::Spectra;
use super::grid::{ALONG_TIME, FLOOR, Grid, Noise};
use super::junk::{self, Stack};
use super::tones::Tones;
use crate::dsp::tools::lanes::{LANES, splat};
use crate::dsp::tools::series::{add_scaled, dot, load, store};
use crate::dsp::tools::simd::dispatch;

pub const TOTAL: usize = 0;
/// Where the real part, the imaginary part and the mean power of each lag begin among the planes.
pub const LAGS: [usize; 2] = [1, 4];

/// One strip's sums, smoothed along time and frequency.
#[derive(Default)]
pub struct Sums {
    pub planes: [Vec<f32>; 7],
    /// For each window: the weights of the traces, those of the pairs, and the squares of the pairs'.
    pub counts: Vec<[f32; 3]>,
    pub pairs: usize,
    pub stack: Stack,
    /// Under 1 in the cells that hold a tone. Empty if none does.
    pub credits: Vec<f32>,
}

#[derive(Default)]
pub struct Meter {
    powers: Vec<f32>,
    whitening: Vec<f32>,
    /// The same for the cross-spectra, less what is a tone.
    cross_whitening: Vec<f32>,
    tones: Tones,
    cross: Split,
    row: Split,
    static_advances: Split,
    dip_advances: Split,
    alignment: Alignment,
    /// The pairs that both sound in a window.
    heard: Vec<usize>,
    spare: Vec<f32>,
    padded: Vec<f32>,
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
        dispatch!(level, simd => self.sum_strip(simd, grid, chain, own, out));
    }

    #[inline(always)]
    fn sum_strip<S: Simd>(
        &mut self,
        simd: S,
        grid: &Grid,
        chain: &[(usize, &Spectra)],
        own: usize,
        out: &mut Sums,
    ) {
        let (cells, windows) = (grid.gabor.cells(), grid.gabor.windows);
        // Across a dead trace the dip is doubled, so only the closest pairs count.
        let gap = |first: usize| chain[first + 1].0 - chain[first].0;
        let firsts = 0..if grid.noise == Noise::Measured { chain.len().saturating_sub(1) } else { 0 };
        let closest = firsts.clone().map(gap).min();
        let pairs: Vec<usize> = firsts.filter(|&first| Some(gap(first)) == closest).collect();

        for plane in &mut out.planes {
            plane.clear();
            plane.resize(cells, 0.0);
        }
        self.powers.resize(chain.len() * cells, 0.0);
        for (trace, (powers, (_, spectra))) in self.powers.chunks_exact_mut(cells).zip(chain).enumerate() {
            for (power, (a, b)) in powers.iter_mut().zip(spectra.real.iter().zip(&spectra.imaginary)) {
                *power = a * a + b * b;
            }
            if trace < own {
                add_scaled(&mut out.planes[TOTAL], 1.0, powers);
            }
        }
        grid.smooth_along_frequency(simd.level(), &mut self.padded, &mut out.planes[TOTAL]);
        let is_heard = |trace: usize, window: usize| chain[trace].1.norms[window] > 0.0;
        let count = |window: usize| {
            let traces = (0..own).filter(|&trace| is_heard(trace, window));
            let pairs = pairs.iter().filter(|&&first| is_heard(first, window) && is_heard(first + 1, window));
            [traces.count() as f32, pairs.count() as f32]
        };
        let counts: Vec<[f32; 2]> = (0..windows).map(count).collect();

        let traces: Vec<&Spectra> = chain.iter().map(|(_, spectra)| *spectra).collect();
        if grid.noise == Noise::Measured {
            out.stack.set(grid, &traces[..own]);
            self.tones.find(simd.level(), grid, &traces, &mut out.credits);
        }
        if !pairs.is_empty() {
            self.whitening.clone_from(&out.planes[TOTAL]);
            for (row, [traces, _]) in self.whitening.chunks_exact_mut(grid.gabor.bins).zip(&counts) {
                row.iter_mut().for_each(|total| *total = traces / (*total + FLOOR * traces.max(1.0)));
            }
            self.cross_whitening.clone_from(&self.whitening);
            self.cross_whitening.iter_mut().zip(&out.credits).for_each(|(weight, credit)| *weight *= credit);
            self.cross_spectra(grid, chain, &pairs, 1);
            self.alignment.fit(simd, grid, &self.cross);
            let statics = self.alignment.statics.clone();
            self.sum_lag(simd, grid, chain, (&pairs, &statics), 1, out);

            let in_a_row = (1..pairs.len()).filter(|&at| pairs[at] == pairs[at - 1] + 1);
            let (firsts, statics): (Vec<_>, Vec<_>) =
                in_a_row.map(|at| (pairs[at - 1], statics[at - 1] + statics[at])).unzip();
            self.cross_spectra(grid, chain, &firsts, 2);
            self.sum_lag(simd, grid, chain, (&firsts, &statics), 2, out);
            put_second_dips_on_one_side(simd, grid, out);
        }
        for plane in &mut out.planes[..if pairs.is_empty() { 1 } else { 7 }] {
            self.smooth_along_time(grid.gabor.bins, plane);
        }
        let smoothed = |window: usize| {
            let around = junk::neighbours(window, windows).map(|(near, weight)| (counts[near], weight));
            around.fold([0.0; 3], |[a, b, c], ([traces, pairs], weight)| {
                [a + weight * traces, b + weight * pairs, c + weight * weight * pairs]
            })
        };
        (out.counts, out.pairs) = ((0..windows).map(smoothed).collect(), pairs.len());
    }

    /// Of each trace in `firsts` with the one `lag` further on. Whitened, so that a loud band does not set the dip.
    #[inline(always)]
    fn cross_spectra(&mut self, grid: &Grid, chain: &[(usize, &Spectra)], firsts: &[usize], lag: usize) {
        let cells = grid.gabor.cells();
        self.cross.resize(firsts.len() * cells);
        for (pair, &first) in firsts.iter().enumerate() {
            let ([real, imaginary], (near, far)) =
                (self.cross.row_mut(pair, cells), (chain[first].1, chain[first + lag].1));
            let [a, b, c, d, whitening] =
                [&far.real, &far.imaginary, &near.real, &near.imaginary, &self.cross_whitening]
                    .map(|part| &part[..cells]);
            for cell in 0..cells {
                real[cell] = (a[cell] * c[cell] + b[cell] * d[cell]) * whitening[cell];
                imaginary[cell] = (b[cell] * c[cell] - a[cell] * d[cell]) * whitening[cell];
            }
        }
    }

    /// Sums the cross-spectra with their shifts taken out, and the powers that they are to be divided by.
    #[inline(always)]
    fn sum_lag<S: Simd>(
        &mut self,
        simd: S,
        grid: &Grid,
        chain: &[(usize, &Spectra)],
        (firsts, statics): (&[usize], &[f32]),
        lag: usize,
        out: &mut Sums,
    ) {
        let (windows, bins) = (grid.gabor.windows, grid.gabor.bins);
        self.static_advances.set_advances(simd, statics.iter().copied(), bins);
        self.dip_advances.set_advances(simd, self.alignment.dips.iter().map(|dip| dip * lag as f32), bins);
        let [real, imaginary, power, ..] = &mut out.planes[LAGS[lag - 1]..] else { return };
        self.row.resize(bins);
        for window in 0..windows {
            sum_products(
                simd,
                &self.cross,
                [window, windows],
                &self.static_advances,
                self.row.row_mut(0, bins),
            );
            let ([a, b], [cos, sin]) = (self.row.row(0, bins), self.dip_advances.row(window, bins));
            self.heard.clear();
            self.heard.extend(firsts.iter().filter(|&&first| {
                [first, first + lag].iter().all(|&trace| chain[trace].1.norms[window] > 0.0)
            }));
            for (bin, cell) in (0..bins).step_by(LANES).map(|bin| (bin, window * bins + bin)) {
                let (a, b, cos, sin) =
                    (load(simd, a, bin), load(simd, b, bin), load(simd, cos, bin), load(simd, sin, bin));
                store(a * cos - b * sin, real, cell);
                store(a * sin + b * cos, imaginary, cell);
                let mut sum = splat(simd, 2.0 * FLOOR * self.heard.len() as f32);
                for first in &self.heard {
                    sum += load(simd, &self.powers, first * windows * bins + cell)
                        + load(simd, &self.powers, (first + lag) * windows * bins + cell);
                }
                store(sum * 0.5 * load(simd, &self.whitening, cell), power, cell);
            }
        }
        for plane in [real, imaginary, power] {
            grid.smooth_along_frequency(simd.level(), &mut self.padded, plane);
        }
    }

    #[inline(always)]
    fn smooth_along_time(&mut self, bins: usize, plane: &mut Vec<f32>) {
        std::mem::swap(plane, &mut self.spare);
        plane.clear();
        plane.extend(self.spare.iter().map(|value| ALONG_TIME[1] * value));
        add_scaled(&mut plane[bins..], ALONG_TIME[0], &self.spare);
        add_scaled(plane, ALONG_TIME[2], &self.spare[bins..]);
    }
}

/// Of two equal dips, one window is aligned to the first and the next to the second. Pooled as they are, they would
/// look like three. Conjugating mirrors the other dip, whose side is the sign of ∫ Im r₁ / ω.
#[inline(always)]
fn put_second_dips_on_one_side<S: Simd>(simd: S, grid: &Grid, sums: &mut Sums) {
    let ([_, _, near, _, _, far, _], bins) = (&mut sums.planes, grid.gabor.bins);
    for (near, far) in near.chunks_exact_mut(bins).zip(far.chunks_exact_mut(bins)) {
        if dot(simd.level(), near, &grid.periods) < 0.0 {
            near.iter_mut().for_each(|value| *value = -*value);
            far.iter_mut().for_each(|value| *value = -*value);
        }
    }
}
