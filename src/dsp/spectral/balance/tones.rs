//! Steady tones. A tone's phase advances by the same angle from each window to the next, whatever it is on each trace.

use std::f32::consts::PI;

use fearless_simd::{Level, f32x8, prelude::*};
use num_complex::Complex32;

use super::gabor::Spectra;
use super::grid::{FLOOR, Grid};
use super::junk::{credit, neighbours};
use crate::dsp::tools::bins::{Bins, Split};
use crate::dsp::tools::lanes::{LANES, Row, sized, splat, zeroed};
use crate::dsp::tools::series::store;
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::statistics::rise;

/// With fewer windows, nothing is steady enough to tell.
const FEWEST_WINDOWS: usize = 10;
/// A frequency is looked into if Rayleigh's statistic of its advances is over this. Chance gives about 1.
const SUSPECT: f32 = 4.5;
/// The power of a line over the mean of its bin's fine spectrum, from which it is a tone: where each trace has its
/// own background, and where all have the same, and so are one witness. The most is the number of windows.
const PROMINENT: [f32; 2] = [4.5, 15.5];
/// The likenesses of the traces' backgrounds at which those two hold.
const ALIKE: [f32; 2] = [0.44, 0.84];
/// A tone is certain at so many times that prominence.
const CERTAIN: f32 = 1.2;

#[derive(Default)]
pub struct Tones {
    /// Of each window with the next that it does not overlap, summed over the traces.
    advances: Vec<Bins>,
    directions: Vec<Bins>,
    /// For each bin, once it is needed: the sum of the traces' agreements over the windows, and how many have one.
    agreements: [Vec<f32>; 2],
    /// For those: what the advances would sum to if they all agreed, and one trace's amplitudes.
    aparts: Vec<Row>,
    sizes: Vec<Row>,
    /// Of the bin that is looked into: its values, trace after trace, and their power in each window.
    values: Vec<Complex32>,
    powers: Vec<f32>,
}

impl Tones {
    /// The credit of each cell, or none if no tone is found.
    pub fn find(&mut self, level: Level, grid: &Grid, traces: &[&Spectra], credits: &mut Vec<Row>) {
        let (bins, windows) = (grid.bins(), grid.gabor.windows);
        credits.clear();
        if windows < FEWEST_WINDOWS {
            return;
        }
        let traces = &Spectra::blocks_of(traces);
        self.agreements[0].clear();
        dispatch!(level, simd => self.sum_advances(simd, grid, traces));
        // At both ends of the spectrum the values are real, and half of them agree by chance.
        let margin = bins.div_ceil(grid.hop());
        for bin in margin..bins + 1 - margin {
            let direction = self.directions[bin / LANES].at(bin % LANES);
            if direction.norm_sqr() <= SUSPECT * (windows - 2) as f32 {
                continue;
            }
            let certainty = self.certainty(level, grid, traces, bin, 0.5 * direction.arg());
            if certainty == 0.0 {
                continue;
            }
            credits.resize(windows * grid.blocks(), Row([1.0; LANES]));
            let direction = direction.conj() / direction.norm();
            for window in 0..windows {
                let (mut tone, mut power) = (0.0, FLOOR * traces.len() as f32);
                for (near, weight) in neighbours(window, windows) {
                    let advances =
                        &self.advances[(near.clamp(1, windows - 2) - 1) * grid.blocks() + bin / LANES];
                    tone += weight * (advances.at(bin % LANES) * direction).re.max(0.0);
                    power += weight * self.powers[near];
                }
                credits[window * grid.blocks() + bin / LANES].0[bin % LANES] =
                    credit(certainty * tone / power);
            }
        }
    }

    #[inline(always)]
    fn sum_advances<S: Simd>(&mut self, simd: S, grid: &Grid, traces: &[&[Bins]]) {
        let blocks = grid.blocks();
        self.advances.resize((grid.gabor.windows - 2) * blocks, Bins::ZERO);
        self.directions.clear();
        self.directions.resize(blocks, Bins::ZERO);
        for (window, advances) in self.advances.chunks_exact_mut(blocks).enumerate() {
            for (cell, (advance, direction)) in
                (window * blocks..).zip(advances.iter_mut().zip(&mut self.directions))
            {
                let mut sum = Split::zero(simd);
                for trace in traces {
                    let later = trace[cell + 2 * blocks].get(simd);
                    sum = later.times_plus(trace[cell].get(simd).conjugate(), sum);
                }
                advance.set(sum);
                // Only the angles count, or one loud event would outvote a faint tone.
                direction.set(sum.scaled_plus((sum.power() + 1e-30).sqrt().recip(), direction.get(simd)));
            }
        }
    }

    /// From 0 to 1, that a bin holds a tone which advances by about `angle` a window, or by half a turn more.
    fn certainty(&mut self, level: Level, grid: &Grid, traces: &[&[Bins]], bin: usize, angle: f32) -> f32 {
        let prominence = dispatch!(level, simd => self.prominence(simd, grid, traces, bin, angle));
        if prominence <= PROMINENT[0] {
            return 0.0;
        }
        if self.agreements[0].is_empty() {
            dispatch!(level, simd => self.sum_agreements(simd, grid, traces));
        }
        let (bins, step) = (grid.bins(), 2 * grid.bins().div_ceil(grid.hop()));
        let beside = (1..=4).flat_map(|away| [bin.wrapping_sub(away * step), bin + away * step]);
        let [sum, count] = self
            .agreements
            .each_ref()
            .map(|row| beside.clone().filter(|bin| (1..bins).contains(bin)).map(|bin| row[bin]).sum::<f32>());
        let likeness = if count > 0.0 { sum / count } else { 1.0 };
        let needed = PROMINENT[0] + rise(likeness, ALIKE) * (PROMINENT[1] - PROMINENT[0]);
        rise(prominence, [needed, CERTAIN * needed])
    }

    /// Traces that share their background agree on its advances, whatever their dips and statics. Chance gives about 0.4.
    #[inline(always)]
    fn sum_agreements<S: Simd>(&mut self, simd: S, grid: &Grid, traces: &[&[Bins]]) {
        let (blocks, zero) = (grid.blocks(), splat(simd, 0.0));
        let (aparts, sizes) =
            (zeroed(&mut self.aparts, self.advances.len()), sized(&mut self.sizes, traces[0].len()));
        for trace in traces {
            for (size, values) in sizes.iter_mut().zip(*trace) {
                size.set(values.get(simd).power().sqrt());
            }
            for (apart, (early, late)) in aparts.iter_mut().zip(sizes.iter().zip(&sizes[2 * blocks..])) {
                apart.set(early.get(simd).mul_add(late.get(simd), apart.get(simd)));
            }
        }
        self.agreements.iter_mut().for_each(|row| row.resize(grid.bins(), 0.0));
        for block in 0..blocks {
            let [mut sum, mut count] = [zero; 2];
            for cell in (block..aparts.len()).step_by(blocks) {
                let (apart, together) =
                    (aparts[cell].get(simd), self.advances[cell].get(simd).power().sqrt());
                sum += apart.simd_gt(0.0).select(together / apart, zero);
                count += apart.simd_gt(0.0).select(splat(simd, 1.0), zero);
            }
            store(sum, &mut self.agreements[0], block * LANES);
            store(count, &mut self.agreements[1], block * LANES);
        }
    }

    /// The power of the strongest line near `angle` or half a turn on, over the mean. Each lane tries one angle. Half a
    /// turn on, the odd windows change their sign.
    #[inline(always)]
    fn prominence<S: Simd>(
        &mut self,
        simd: S,
        grid: &Grid,
        traces: &[&[Bins]],
        bin: usize,
        angle: f32,
    ) -> f32 {
        const ANGLES: usize = 7;
        let (windows, even) = (grid.gabor.windows, grid.gabor.windows.next_multiple_of(2));
        self.values.clear();
        self.values.resize(traces.len() * even, Complex32::ZERO);
        self.powers.clear();
        self.powers.resize(even, 0.0);
        for (values, trace) in self.values.chunks_exact_mut(even).zip(traces) {
            for (value, row) in values.iter_mut().zip(trace.chunks_exact(grid.blocks())) {
                *value = row[bin / LANES].at(bin % LANES);
            }
            self.powers.iter_mut().zip(values).for_each(|(power, value)| *power += value.norm_sqr());
        }
        let (step, mut turn) =
            (Complex32::cis(-PI / windows as f32), Complex32::cis(3.0 * PI / windows as f32 - angle));
        let turns: [Complex32; 8] = std::array::from_fn(|_| (turn, turn *= step).0);
        let turns = Split {
            re: f32x8::from_fn(simd, |at| turns[at].re),
            im: f32x8::from_fn(simd, |at| turns[at].im),
        };
        let (mut turned, mut energy, mut factors) =
            (Split::splat(simd, Complex32::ONE), 0.0, Vec::with_capacity(even));
        for power in &self.powers {
            // Each window gets the same power.
            let scale = (power + 1e-30).sqrt().recip();
            factors.push(turned.scaled(f32x8::splat(simd, scale)));
            (turned, energy) = (turned.times(turns), energy + power * scale * scale);
        }
        let mut fits = [f32x8::splat(simd, 0.0); 2];
        for values in self.values.chunks_exact(even) {
            let mut sums = [Split::zero(simd); 2];
            for (values, factors) in values.as_chunks::<2>().0.iter().zip(factors.as_chunks::<2>().0) {
                for side in 0..2 {
                    sums[side] = factors[side].times_plus(Split::splat(simd, values[side]), sums[side]);
                }
            }
            fits = [fits[0] + sums[0].plus(sums[1]).power(), fits[1] + sums[0].minus(sums[1]).power()];
        }
        fits[0].max(fits[1]).to_array()[..ANGLES].iter().fold(0.0, |most: f32, &fit| most.max(fit)) / energy
    }
}
