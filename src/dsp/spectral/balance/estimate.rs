//! The total power T and the signal's share γ of it, by window and frequency.
//!
//! Signal is what neighbouring traces have in common once their shift is taken out. With r₁ and r₂ the
//! normalised cross-spectra of traces one and two apart, one dip gives γ = Re r₁. A magnitude would be biased
//! upwards, and lift pure noise. Two dips that cross cancel in r₁ at some frequencies. But they leave the
//! Toeplitz matrix of (1, r₁, r₂) a least eigenvalue of 1 - γ, as Pisarenko showed.

use fearless_simd::{Level, prelude::*};

use super::coherence::{LAGS, Sums, TOTAL};
use super::grid::{Grid, Noise};
use super::junk::{self, Stack};
use crate::dsp::tools::lanes::{LANES, splat};
use crate::dsp::tools::series::{self, add_scaled, dot, load, store};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::statistics::rise;

/// Fewer pairs of traces than this tell too little of the noise.
pub const FEWEST_PAIRS: f32 = 3.0;
/// So many standard deviations of chance are taken off each estimate. The eigenvalue is biased, and needs more.
const CHANCE_OF_ONE_DIP: f32 = 3.6;
const CHANCE_OF_TWO_DIPS: f32 = 6.0;
/// Shifts that are fitted to pure noise give it a γ of up to about the first width. A window's counts in full from the second.
const EVIDENCE: [f32; 2] = [1.3, 3.0];
/// A window's signal is clear once γ is over this for as wide a band as the window tells apart.
const CLEAR: f32 = 0.25;
/// The share of the windows, from the first clear one down, that are unclear in a record that is mostly noise.
const NOISY: [f32; 2] = [0.2, 0.35];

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
    /// Under 1 in the cells that hold a tone or crosstalk. Empty if none does.
    pub credits: Vec<f32>,
    /// For each window of a record that is mostly noise, from 0 to 1, how unclear its signal is. Else empty.
    pub doubts: Vec<f32>,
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
        if grid.noise == Noise::Ignored {
            return;
        }
        // A tone that one strip shows is likely on the next too, if fainter.
        self.credits.clear();
        for (_, sums) in strips.iter().filter(|(_, sums)| !sums.credits.is_empty()) {
            self.credits.resize(sums.credits.len(), 1.0);
            self.credits
                .iter_mut()
                .zip(&sums.credits)
                .for_each(|(ours, theirs)| *ours *= 0.25 + 0.75 * theirs);
        }
        let stacks: Vec<&Stack> = strips.iter().map(|(_, sums)| &sums.stack).collect();
        if let Some(crosstalk) = junk::crosstalk(grid, &stacks, &self.total, &self.share) {
            self.credits.resize(crosstalk.len(), 1.0);
            for ((share, credit), junk) in self.share.iter_mut().zip(&mut self.credits).zip(crosstalk) {
                // Far traces share less of it than neighbours do.
                (*share, *credit) = ((*share - 1.5 * junk).max(0.0), *credit * (1.0 - junk).max(0.0));
            }
        }
        for shares in self.share.chunks_exact_mut(bins) {
            let trust = grid.trust(simd, shares, EVIDENCE);
            shares.iter_mut().for_each(|share| *share *= trust);
        }
        self.carry_band_down(simd, grid);
    }

    /// Where the signal has sunk under the noise, what is left of γ is chance and interference, most of it at high
    /// frequencies. The earth only narrows the band, so those windows get the one that was last seen clearly.
    #[inline(always)]
    fn carry_band_down<S: Simd>(&mut self, simd: S, grid: &Grid) {
        let (bins, mut clarity) = (grid.bins(), Vec::new());
        self.crossing.resize(bins, 0.0);
        for shares in self.share.chunks_exact(bins) {
            self.crossing
                .iter_mut()
                .zip(shares)
                .for_each(|(excess, share)| *excess = (share - CLEAR).max(0.0));
            clarity.push(grid.trust(simd, &self.crossing, [0.0, 1.0]));
        }
        self.doubts.clear();
        let Some(body) = self.between_the_ends() else { return };
        let first = body.clone().find(|&window| clarity[window] >= 1.0).unwrap_or(body.start);
        let noisiness = rise(
            (first..body.end).map(|window| 1.0 - clarity[window]).sum::<f32>() / (body.end - first) as f32,
            NOISY,
        );
        let mut usual = vec![0.0; bins];
        for shares in self.share[body.start * bins..body.end * bins].chunks_exact(bins) {
            add_scaled(&mut usual, (body.len() as f32).recip(), shares);
        }
        if noisiness == 0.0 || usual.iter().all(|&share| share == 0.0) {
            return;
        }
        self.doubts.extend(clarity.iter().map(|clarity| noisiness * (1.0 - clarity)));
        // A mute, and the end of the record, cut all traces at once, and so are alike at every frequency.
        for (_, shares) in
            self.share.chunks_exact_mut(bins).enumerate().filter(|(window, _)| !body.contains(window))
        {
            shares
                .iter_mut()
                .zip(&usual)
                .for_each(|(share, usual)| *share -= noisiness * (*share - 4.0 * usual).max(0.0));
        }
        if clarity[first] < 1.0 {
            return;
        }
        clarity[body.end..].fill(0.0);
        let mut seen = vec![0.0; bins];
        for (shares, clarity) in self.share.chunks_exact_mut(bins).zip(clarity).skip(first) {
            for (share, seen) in shares.iter_mut().zip(&mut seen) {
                // Squared, the band loses its weak edges first.
                *seen += clarity * (*share * *share - *seen);
                *share += noisiness * (1.0 - clarity) * (CLEAR * *seen - *share);
            }
        }
    }

    /// The windows that do not see where the traces start or end, if there are enough of them.
    fn between_the_ends(&self) -> Option<std::ops::Range<usize>> {
        const SEEN_BY: usize = 3;
        let is_heard = |heard: &f32| *heard > 0.0;
        let (first, last) = (self.heard.iter().position(is_heard)?, self.heard.iter().rposition(is_heard)?);
        Some(first + SEEN_BY..(last + 1).saturating_sub(SEEN_BY)).filter(|body| body.len() >= SEEN_BY)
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
