//! The total power T and the signal's share γ of it, by window and frequency.
//!
//! Signal is what neighbouring traces have in common once their shift is taken out. With r₁ and r₂ the
//! normalised cross-spectra of traces one and two apart, one dip gives γ = Re r₁. A magnitude would be biased
//! upwards, and lift pure noise. Two dips that cross cancel in r₁ at some frequencies. But they leave the
//! Toeplitz matrix of (1, r₁, r₂) a least eigenvalue of 1 - γ, as Pisarenko showed.

use fearless_simd::{Level, prelude::*};

use super::alignment::{Alignment, Split, sum_products};
use super::gabor::Spectra;
use super::grid::{FLOOR, Grid, Noise};
use crate::dsp::lanes::{LANES, splat};
use crate::dsp::series::{self, add_scaled, convolve, dot, load, store};
use crate::dsp::simd::dispatch;

/// Fewer pairs of traces than this tell too little of the noise.
pub const FEWEST_PAIRS: f32 = 3.0;
/// So many standard deviations of chance are taken off each estimate. The eigenvalue is biased, and needs more.
const CHANCE_OF_ONE_DIP: f32 = 3.6;
const CHANCE_OF_TWO_DIPS: f32 = 6.0;
/// Shifts that are fitted to pure noise give it a γ of up to about the first width. A window's counts in full from the second.
const EVIDENCE: [f32; 2] = [1.3, 3.0];
/// The weights of the windows before, at and after each.
const ALONG_TIME: [f32; 3] = [0.25, 0.5, 0.25];

const TOTAL: usize = 0;
/// Where the real part, the imaginary part and the mean power of each lag begin among the planes.
const LAGS: [usize; 2] = [1, 4];

/// One strip's sums, smoothed along time and frequency.
#[derive(Default)]
pub struct Sums {
    planes: [Vec<f32>; 7],
    /// For each window: the weights of the traces, those of the pairs, and the squares of the pairs'.
    counts: Vec<[f32; 3]>,
    pairs: usize,
}

#[derive(Default)]
pub struct Meter {
    powers: Vec<f32>,
    whitening: Vec<f32>,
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
        self.smooth_along_frequency(simd.level(), grid, &mut out.planes[TOTAL]);
        let is_heard = |trace: usize, window: usize| chain[trace].1.norms[window] > 0.0;
        let count = |window: usize| {
            let traces = (0..own).filter(|&trace| is_heard(trace, window));
            let pairs = pairs.iter().filter(|&&first| is_heard(first, window) && is_heard(first + 1, window));
            [traces.count() as f32, pairs.count() as f32]
        };
        let counts: Vec<[f32; 2]> = (0..windows).map(count).collect();

        if !pairs.is_empty() {
            self.whitening.clone_from(&out.planes[TOTAL]);
            for (row, [traces, _]) in self.whitening.chunks_exact_mut(grid.gabor.bins).zip(&counts) {
                row.iter_mut().for_each(|total| *total = traces / (*total + FLOOR * traces.max(1.0)));
            }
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
            let around = (window..)
                .zip(ALONG_TIME)
                .filter_map(|(at, weight)| Some((counts.get(at.checked_sub(1)?)?, weight)));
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
                [&far.real, &far.imaginary, &near.real, &near.imaginary, &self.whitening]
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
            self.smooth_along_frequency(simd.level(), grid, plane);
        }
    }

    /// Mirrored at zero and at the Nyquist frequency.
    #[inline(always)]
    fn smooth_along_frequency(&mut self, level: Level, grid: &Grid, plane: &mut [f32]) {
        let (bins, reach) = (grid.gabor.bins, grid.along_frequency.len() / 2);
        self.padded.resize(bins + 2 * reach, 0.0);
        for row in plane.chunks_exact_mut(bins) {
            self.padded[reach..][..bins].copy_from_slice(row);
            for step in 1..=reach {
                (self.padded[reach - step], self.padded[reach + bins - 1 + step]) =
                    (row[step], row[bins - step]);
            }
            convolve(level, &grid.along_frequency, &self.padded, row);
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

#[inline(always)]
fn pool_row<S: Simd>(
    simd: S,
    strips: &[(f32, &Sums)],
    plane: usize,
    first_cell: usize,
    scale: f32,
    row: &mut [f32],
) {
    for bin in (0..row.len()).step_by(LANES) {
        let mut sum = splat(simd, 0.0);
        for (weight, sums) in strips {
            sum = load(simd, &sums.planes[plane], first_cell + bin).mul_add(*weight, sum);
        }
        store(sum * scale, row, bin);
    }
}

/// What is known around one strip, window after window.
#[derive(Default)]
pub struct Estimate {
    /// T, of windows with an energy of 1.
    pub total: Vec<f32>,
    /// γ, from 0 to 1.
    pub share: Vec<f32>,
    /// The weight of the live traces in each window.
    pub heard: Vec<f32>,
    pub has_enough_pairs: bool,
    lags: [Vec<f32>; 6],
    crossing: Vec<f32>,
}

impl Estimate {
    /// From the strips around, each with its weight.
    pub fn pool(&mut self, level: Level, grid: &Grid, strips: &[(f32, &Sums)]) {
        dispatch!(level, simd => self.pool_strips(simd, grid, strips));
    }

    #[inline(always)]
    fn pool_strips<S: Simd>(&mut self, simd: S, grid: &Grid, strips: &[(f32, &Sums)]) {
        let bins = grid.gabor.bins;
        self.has_enough_pairs = strips.iter().map(|(_, sums)| sums.pairs as f32).sum::<f32>() >= FEWEST_PAIRS;
        self.total.clear();
        self.total.resize(grid.gabor.cells(), 0.0);
        self.share.clear();
        self.share.resize(grid.gabor.cells(), f32::from(grid.noise == Noise::Ignored));
        self.heard.clear();
        for window in 0..grid.gabor.windows {
            let [traces, pairs, squares] = strips.iter().fold([0.0; 3], |[a, b, c], (weight, sums)| {
                let [traces, pairs, squares] = sums.counts[window];
                [a + weight * traces, b + weight * pairs, c + weight * weight * squares]
            });
            self.heard.push(traces);
            let cells = window * bins..(window + 1) * bins;
            if traces > 0.0 {
                pool_row(simd, strips, TOTAL, cells.start, traces.recip(), &mut self.total[cells.clone()]);
            }
            if self.has_enough_pairs && pairs > 0.0 {
                for (plane, row) in (LAGS[0]..).zip(&mut self.lags) {
                    row.resize(bins, 0.0);
                    pool_row(simd, strips, plane, cells.start, 1.0, row);
                }
                let independent = pairs * pairs / squares * grid.independent_bins;
                self.find_shares(simd, grid, independent.sqrt().recip(), window);
            }
        }
    }

    /// `chance` is the rms of a normalised cross-spectrum of pure noise.
    #[inline(always)]
    fn find_shares<S: Simd>(&mut self, simd: S, grid: &Grid, chance: f32, window: usize) {
        const TINY: f32 = 1e-20;
        let bins = grid.gabor.bins;
        self.crossing.resize(bins, 0.0);
        let (share, crossing) = (&mut self.share[window * bins..][..bins], &mut self.crossing[..bins]);
        let [real, imaginary, power, far_real, far_imaginary, far_power] =
            self.lags.each_ref().map(|row| &row[..bins]);
        let one_dip = CHANCE_OF_ONE_DIP * chance * std::f32::consts::FRAC_1_SQRT_2;
        for bin in 0..bins {
            let (near, far) = ((power[bin] + TINY).recip(), (far_power[bin] + TINY).recip());
            let [a, b, c, d] =
                [real[bin] * near, imaginary[bin] * near, far_real[bin] * far, far_imaginary[bin] * far];
            // Chance has no say where the traces are alike.
            share[bin] = (a - one_dip * (1.0 - a)).clamp(0.0, 1.0);
            let both = if far_power[bin] > 0.0 { pisarenko(a, b, c, d) } else { 0.0 };
            crossing[bin] = (both - CHANCE_OF_TWO_DIPS * chance * (1.0 - both).max(0.0)).clamp(0.0, 1.0);
        }
        // Ground roll is a second dip too, but keeps to the low end. So a second dip counts in full only above the
        // middle of the coherent band, and not at all under half of that.
        let weight = series::sum(simd, crossing);
        let middle = (dot(simd.level(), crossing, &grid.frequencies) as f32 / (weight + TINY)).max(1.0);
        for ((share, crossing), frequency) in share.iter_mut().zip(&*crossing).zip(&grid.frequencies) {
            *share += (crossing - *share).max(0.0) * (2.0 * frequency / middle - 1.0).clamp(0.0, 1.0);
        }
        let trust = grid.trust(simd, share, EVIDENCE);
        share.iter_mut().for_each(|share| *share *= trust);
    }
}

/// One less the least eigenvalue of the Hermitian Toeplitz matrix of (1, a + ib, c + id). It is the largest root
/// of γ³ - 3pγ + 2q, with 3p = 2|r₁|² + |r₂|² and q = Re r₁² r̄₂, which is 2√p cos(⅓ acos(-q / p^1.5)).
#[inline(always)]
pub(super) fn pisarenko(a: f32, b: f32, c: f32, d: f32) -> f32 {
    let (p, q) = ((2.0 * (a * a + b * b) + c * c + d * d) / 3.0, (a * a - b * b) * c + 2.0 * a * b * d);
    let root = p.sqrt();
    let y = (0.5 - 0.5 * q / (p * root + 1e-20)).max(0.0).sqrt();
    // A cubic in y gives cos(⅔ acos y) to 1e-4.
    root * (1.0 + y + y * (1.0 - y) * (0.150_05 - 0.042_14 * y))
}
