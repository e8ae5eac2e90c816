//! Steady tones. A tone's phase advances by the same angle from each window to the next, whatever it is on each trace.

use std::f32::consts::PI;

use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use super::alignment::Split;
use super::gabor::Spectra;
use super::grid::{FLOOR, Grid};
use super::junk::{credit, neighbours};
use crate::dsp::tools::bins::{Bins, Phasors};
use crate::dsp::tools::lanes::{LANES, Part, Vector, parts, splat};
use crate::dsp::tools::series::{load, store};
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
    advances: Split,
    directions: Split,
    /// For each bin, once it is needed: the sum of the traces' agreements over the windows, and how many have one.
    agreements: [Vec<f32>; 2],
}

impl Tones {
    /// The credit of each cell, or none if no tone is found.
    #[inline(always)]
    pub fn find(&mut self, level: Level, grid: &Grid, traces: &[&Spectra], credits: &mut Vec<f32>) {
        let (bins, windows) = (grid.bins(), grid.gabor.windows);
        credits.clear();
        if windows < FEWEST_WINDOWS {
            return;
        }
        self.agreements[0].clear();
        self.sum_advances(bins, (windows - 2) * bins, traces);
        // At both ends of the spectrum the values are real, and half of them agree by chance.
        let margin = bins.div_ceil(grid.hop());
        for bin in margin..bins + 1 - margin {
            let direction = Complex32::new(self.directions.real[bin], self.directions.imaginary[bin]);
            if direction.norm_sqr() <= SUSPECT * (windows - 2) as f32 {
                continue;
            }
            let certainty = self.certainty(level, grid, traces, bin, 0.5 * direction.arg());
            if certainty == 0.0 {
                continue;
            }
            credits.resize(windows * bins, 1.0);
            for window in 0..windows {
                let (mut tone, mut power) = (0.0, FLOOR * traces.len() as f32);
                for (near, weight) in neighbours(window, windows) {
                    let cell = (near.clamp(1, windows - 2) - 1) * bins + bin;
                    let advance = Complex32::new(self.advances.real[cell], self.advances.imaginary[cell]);
                    tone += weight * (advance * direction.conj()).re.max(0.0) / direction.norm();
                    power += weight
                        * traces.iter().map(|trace| trace.at(near * bins + bin).norm_sqr()).sum::<f32>();
                }
                credits[window * bins + bin] = credit(certainty * tone / power);
            }
        }
    }

    #[inline(always)]
    fn sum_advances(&mut self, bins: usize, cells: usize, traces: &[&Spectra]) {
        self.advances.zero(cells);
        let [real, imaginary] = self.advances.row_mut(0, cells);
        for trace in traces {
            let (a, b) = (&trace.real[2 * bins..][..cells], &trace.imaginary[2 * bins..][..cells]);
            let (c, d) = (&trace.real[..cells], &trace.imaginary[..cells]);
            for cell in 0..cells {
                real[cell] += a[cell] * c[cell] + b[cell] * d[cell];
                imaginary[cell] += b[cell] * c[cell] - a[cell] * d[cell];
            }
        }
        // Only the angles count, or one loud event would outvote a faint tone.
        self.directions.zero(bins);
        let [x, y] = self.directions.row_mut(0, bins);
        for (real, imaginary) in real.chunks_exact(bins).zip(imaginary.chunks_exact(bins)) {
            for bin in 0..bins {
                let unit = (real[bin] * real[bin] + imaginary[bin] * imaginary[bin] + 1e-30).sqrt().recip();
                (x[bin], y[bin]) = (x[bin] + real[bin] * unit, y[bin] + imaginary[bin] * unit);
            }
        }
    }

    /// From 0 to 1, that a bin holds a tone which advances by about `angle` a window, or by half a turn more.
    fn certainty(&mut self, level: Level, grid: &Grid, traces: &[&Spectra], bin: usize, angle: f32) -> f32 {
        let prominence = dispatch!(level, simd => prominence(simd, grid, traces, bin, angle));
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
    fn sum_agreements<S: Simd>(&mut self, simd: S, grid: &Grid, traces: &[&Spectra]) {
        let (bins, zero) = (grid.bins(), splat(simd, 0.0));
        self.agreements.iter_mut().for_each(|row| row.resize(bins, 0.0));
        for bin in (0..bins).step_by(LANES) {
            let [mut sum, mut count] = [zero; 2];
            for cell in (bin..self.advances.real.len()).step_by(bins) {
                let mut apart = zero;
                for trace in traces {
                    apart += (power(simd, &trace.real, &trace.imaginary, cell)
                        * power(simd, &trace.real, &trace.imaginary, cell + 2 * bins))
                    .sqrt();
                }
                let together = power(simd, &self.advances.real, &self.advances.imaginary, cell).sqrt();
                sum += apart.simd_gt(0.0).select(together / apart, zero);
                count += apart.simd_gt(0.0).select(splat(simd, 1.0), zero);
            }
            store(sum, &mut self.agreements[0], bin);
            store(count, &mut self.agreements[1], bin);
        }
    }
}

#[inline(always)]
fn power<S: Simd>(simd: S, real: &[f32], imaginary: &[f32], at: usize) -> Vector<S> {
    let (a, b) = (load(simd, real, at), load(simd, imaginary, at));
    a.mul_add(a, b * b)
}

/// The power of the strongest line near `angle` or half a turn on, over the mean. Each lane tries one angle.
#[inline(always)]
fn prominence<S: Simd>(simd: S, grid: &Grid, traces: &[&Spectra], bin: usize, angle: f32) -> f32 {
    let (windows, bins) = (grid.gabor.windows, grid.bins());
    let (step, mut turn) =
        (Complex32::cis(-PI / windows as f32), Complex32::cis(3.0 * PI / windows as f32 - angle));
    let mut turns = [Complex32::ZERO; LANES];
    for at in 0..7 {
        (turns[at], turns[7 + at], turn) = (turn, -turn, turn * step);
    }
    let (turns, mut sums, mut energy) =
        (Bins::from_fn(|lane| turns[lane]), vec![Bins::ZERO; traces.len()], 0.0);
    for cell in (0..windows).rev().map(|window| window * bins + bin) {
        // Each window gets the same power.
        let power = traces.iter().map(|trace| trace.at(cell).norm_sqr()).sum::<f32>();
        let scale = (power + 1e-30).sqrt().recip();
        energy += power * scale * scale;
        for (sum, trace) in sums.iter_mut().zip(traces) {
            let value = trace.at(cell) * scale;
            let value =
                Phasors::<S> { re: Part::<S>::splat(simd, value.re), im: Part::<S>::splat(simd, value.im) };
            for lane in parts::<S>() {
                sum.set_part(lane, sum.part(simd, lane).times_plus(turns.part(simd, lane), value));
            }
        }
    }
    let mut fits = splat(simd, 0.0);
    for sum in &sums {
        fits += power(simd, &sum.re.0, &sum.im.0, 0);
    }
    fits.to_array()[..14].iter().fold(0.0, |most: f32, &fit| most.max(fit)) / energy
}
