//! The total power T and the signal's share γ of it, by window and frequency.
//!
//! Signal is what neighbouring traces have in common once their shift is taken out. With r₁ and r₂ the
//! normalised cross-spectra of traces one and two apart, one dip gives γ = Re r₁. A magnitude would be biased
//! upwards, and lift pure noise. Two dips that cross cancel in r₁ at some frequencies. But they leave the
//! Toeplitz matrix of (1, r₁, r₂) a least eigenvalue of 1 - γ, as Pisarenko showed.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, prelude::*};

use super::coherence::Sums;
use super::grid::{ACROSS_STRIPS, Grid, Noise};
use super::junk::{self, Stack};
use crate::dsp::tools::lanes::{LANES, Row, Vector, sized, splat};
use crate::dsp::tools::series::{add_scaled, load};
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

/// The weighted sum of one `plane` of each strip.
fn pool_plane(level: Level, strips: &[(f32, &Sums)], plane: &dyn Fn(&Sums) -> &[Row], out: &mut Vec<Row>) {
    let out = sized(out, plane(strips[0].1).len());
    // Strips that are not there get no weight, so that the loop has a fixed number of them.
    let strips: [_; ACROSS_STRIPS.len()] =
        std::array::from_fn(|at| strips.get(at).copied().unwrap_or((0.0, strips[0].1)));
    let (weights, planes) = (strips.map(|(weight, _)| weight), strips.map(|(_, sums)| plane(sums)));
    dispatch!(level, simd => {
        let (weights, [a, b, c, d, e]) = (weights, planes);
        for (out, (((a, b), (c, d)), e)) in out.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d)).zip(e)) {
            let sum = b.get(simd).mul_add(weights[1], a.get(simd) * weights[0]);
            let sum = d.get(simd).mul_add(weights[3], c.get(simd).mul_add(weights[2], sum));
            out.set(e.get(simd).mul_add(weights[4], sum));
        }
    });
}

/// What is known around one strip, window after window.
#[derive(Default)]
pub struct Estimate {
    /// T, of windows with an energy of 1.
    pub total: Vec<Row>,
    /// γ, from 0 to 1.
    pub share: Vec<Row>,
    /// Under 1 in the cells that hold a tone or crosstalk. Empty if none does.
    pub credits: Vec<Row>,
    /// For each window of a record that is mostly noise, from 0 to 1, how unclear its signal is. Else empty.
    pub doubts: Vec<f32>,
    /// The weight of the live traces in each window.
    pub heard: Vec<f32>,
    pub has_enough_pairs: bool,
    lags: [[Vec<Row>; 3]; 2],
    crossing: Vec<Row>,
}

impl Estimate {
    /// From the strips around, each with its weight.
    pub fn pool(&mut self, level: Level, grid: &Grid, strips: &[(f32, &Sums)]) {
        self.has_enough_pairs = strips.iter().map(|(_, sums)| sums.pairs as f32).sum::<f32>() >= FEWEST_PAIRS;
        pool_plane(level, strips, &|sums| &sums.total, &mut self.total);
        for (at, plane) in self.lags.iter_mut().flatten().enumerate().filter(|_| self.has_enough_pairs) {
            pool_plane(level, strips, &|sums| &sums.lags[at / 3][at % 3], plane);
        }
        dispatch!(level, simd => self.judge(simd, grid, strips));
    }

    #[inline(always)]
    fn judge<S: Simd>(&mut self, simd: S, grid: &Grid, strips: &[(f32, &Sums)]) {
        let blocks = grid.blocks();
        sized(&mut self.share, self.total.len());
        self.heard.clear();
        for window in 0..grid.gabor.windows {
            let [traces, pairs, squares] = strips.iter().fold([0.0; 3], |[a, b, c], (weight, sums)| {
                let [traces, pairs, squares] = sums.counts[window];
                [a + weight * traces, b + weight * pairs, c + weight * weight * squares]
            });
            self.heard.push(traces);
            let cells = window * blocks..(window + 1) * blocks;
            let scale = if traces > 0.0 { traces.recip() } else { 0.0 };
            for total in &mut self.total[cells.clone()] {
                total.set(total.get(simd) * scale);
            }
            if self.has_enough_pairs && pairs > 0.0 {
                let independent = pairs * pairs / squares * grid.independent_bins;
                self.find_shares(simd, grid, independent.sqrt().recip(), window);
            } else {
                self.share[cells].fill(Row([f32::from(grid.noise == Noise::Ignored); LANES]));
            }
        }
        if grid.noise == Noise::Ignored {
            return;
        }
        // A tone that one strip shows is likely on the next too, if fainter.
        self.credits.clear();
        for (_, sums) in strips.iter().filter(|(_, sums)| !sums.credits.is_empty()) {
            self.credits.resize(sums.credits.len(), Row([1.0; LANES]));
            for (ours, theirs) in self.credits.iter_mut().zip(&sums.credits) {
                ours.set(ours.get(simd) * theirs.get(simd).mul_add(0.75, 0.25));
            }
        }
        let stacks: Vec<&Stack> = strips.iter().map(|(_, sums)| &sums.stack).collect();
        let shares: &mut [f32] = cast_slice_mut(&mut self.share);
        if let Some(crosstalk) = junk::crosstalk(simd.level(), grid, &stacks, cast_slice(&self.total), shares)
        {
            self.credits.resize(self.total.len(), Row([1.0; LANES]));
            let credits: &mut [f32] = cast_slice_mut(&mut self.credits);
            for ((share, credit), junk) in shares.iter_mut().zip(credits).zip(crosstalk) {
                // Far traces share less of it than neighbours do.
                (*share, *credit) = ((*share - 1.5 * junk).max(0.0), *credit * (1.0 - junk).max(0.0));
            }
        }
        for shares in self.share.chunks_exact_mut(blocks) {
            let trust = grid.trust(simd, cast_slice(shares), EVIDENCE);
            for share in shares {
                share.set(share.get(simd) * trust);
            }
        }
        self.carry_band_down(simd, grid);
    }

    /// Where the signal has sunk under the noise, what is left of γ is chance and interference, most of it at high
    /// frequencies. The earth only narrows the band, so those windows get the one that was last seen clearly.
    #[inline(always)]
    fn carry_band_down<S: Simd>(&mut self, simd: S, grid: &Grid) {
        let (bins, mut clarity) = (grid.bins(), Vec::new());
        let excesses = sized(&mut self.crossing, grid.blocks());
        for shares in self.share.chunks_exact(grid.blocks()) {
            for (excess, share) in excesses.iter_mut().zip(shares) {
                excess.set((share.get(simd) - CLEAR).max(0.0));
            }
            clarity.push(grid.trust(simd, cast_slice(excesses), [0.0, 1.0]));
        }
        self.doubts.clear();
        let Some(body) = self.between_the_ends() else { return };
        let first = body.clone().find(|&window| clarity[window] >= 1.0).unwrap_or(body.start);
        let noisiness = rise(
            (first..body.end).map(|window| 1.0 - clarity[window]).sum::<f32>() / (body.end - first) as f32,
            NOISY,
        );
        if noisiness == 0.0 {
            return;
        }
        let (mut usual, all): (_, &mut [f32]) = (vec![0.0; bins], cast_slice_mut(&mut self.share));
        for shares in all[body.start * bins..body.end * bins].chunks_exact(bins) {
            add_scaled(&mut usual, (body.len() as f32).recip(), shares);
        }
        if usual.iter().all(|&share| share == 0.0) {
            return;
        }
        self.doubts.extend(clarity.iter().map(|clarity| noisiness * (1.0 - clarity)));
        // A mute, and the end of the record, cut all traces at once, and so are alike at every frequency.
        for (_, shares) in all.chunks_exact_mut(bins).enumerate().filter(|(window, _)| !body.contains(window))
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
        for (shares, clarity) in all.chunks_exact_mut(bins).zip(clarity).skip(first) {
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
        let (cells, zero) = (window * grid.blocks()..(window + 1) * grid.blocks(), splat(simd, 0.0));
        let (shares, crossings) = (&mut self.share[cells.clone()], sized(&mut self.crossing, cells.len()));
        let (one_dip, mut weight, mut moment) =
            (CHANCE_OF_ONE_DIP * chance * std::f32::consts::FRAC_1_SQRT_2, zero, zero);
        let [[real, imaginary, power], [far_real, far_imaginary, far_power]] = &self.lags;
        for (block, (cell, (share, crossing))) in
            cells.zip(shares.iter_mut().zip(&mut *crossings)).enumerate()
        {
            let far_power = far_power[cell].get(simd);
            let (near, far) = ((power[cell].get(simd) + TINY).recip(), (far_power + TINY).recip());
            let (a, b) = (real[cell].get(simd) * near, imaginary[cell].get(simd) * near);
            // Chance has no say where the traces are alike.
            share.set((a - 1.0).mul_add(one_dip, a).max(0.0).min(1.0));
            let both = pisarenko(a, b, far_real[cell].get(simd) * far, far_imaginary[cell].get(simd) * far);
            let both = far_power.simd_gt(0.0).select(both, zero);
            let both = (both - 1.0).min(0.0).mul_add(CHANCE_OF_TWO_DIPS * chance, both).max(0.0).min(1.0);
            crossing.set(both);
            (weight, moment) =
                (weight + both, both.mul_add(load(simd, &grid.frequencies, block * LANES), moment));
        }
        // Ground roll is a second dip too, but keeps to the low end. So a second dip counts in full only above the
        // middle of the coherent band, and not at all under half of that.
        let slope = 2.0 / (moment.reduce_sum() / (weight.reduce_sum() + TINY)).max(1.0);
        for (block, (share, crossing)) in shares.iter_mut().zip(&*crossings).enumerate() {
            let say = load(simd, &grid.frequencies, block * LANES).mul_add(slope, -1.0).max(0.0).min(1.0);
            share.set((crossing.get(simd) - share.get(simd)).max(0.0).mul_add(say, share.get(simd)));
        }
    }
}

/// One less the least eigenvalue of the Hermitian Toeplitz matrix of (1, a + ib, c + id). It is the largest root
/// of γ³ - 3pγ + 2q, with 3p = 2|r₁|² + |r₂|² and q = Re r₁² r̄₂, which is 2√p cos(⅓ acos(-q / p^1.5)).
#[inline(always)]
pub(super) fn pisarenko<S: Simd>(a: Vector<S>, b: Vector<S>, c: Vector<S>, d: Vector<S>) -> Vector<S> {
    let p = a.mul_add(a, b * b).mul_add(2.0, c.mul_add(c, d * d)) * (1.0 / 3.0);
    let (q, root) = (a.mul_add(a, -(b * b)).mul_add(c, (a + a) * b * d), p.sqrt());
    let y = (q / p.mul_add(root, 1e-20)).mul_add(-0.5, 0.5).max(0.0).sqrt();
    // A cubic in y gives cos(⅔ acos y) to 1e-4.
    root * (-y).mul_add(y, y).mul_add(y.mul_add(-0.042_14, 0.150_05), y + 1.0)
}
