//! The time shift between neighbouring traces: a static for each pair, plus a dip for each window.
//!
//! A pair's whole trace fixes its static, and all of a strip's pairs fix a window's dip. So each shift rests on
//! many samples, and fitting it makes little coherence out of noise.

use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

use super::Grid;
use crate::dsp::tools::lanes::{LANES, splat};
use crate::dsp::tools::series::{load, store};

/// A window is so many times the largest dip, and so many times the largest static. Ground roll is steeper.
const WINDOW_OVER_DIP: usize = 16;
const WINDOW_OVER_STATIC: usize = 8;

/// Complex numbers in two arrays, which vectorises without shuffles.
#[derive(Default, Clone)]
pub struct Split {
    pub real: Vec<f32>,
    pub imaginary: Vec<f32>,
}

impl Split {
    #[inline(always)]
    pub fn resize(&mut self, count: usize) {
        self.real.resize(count, 0.0);
        self.imaginary.resize(count, 0.0);
    }

    #[inline(always)]
    pub fn zero(&mut self, count: usize) {
        self.real.clear();
        self.imaginary.clear();
        self.resize(count);
    }

    #[inline(always)]
    pub fn row(&self, row: usize, bins: usize) -> [&[f32]; 2] {
        [&self.real[row * bins..][..bins], &self.imaginary[row * bins..][..bins]]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize, bins: usize) -> [&mut [f32]; 2] {
        [&mut self.real[row * bins..][..bins], &mut self.imaginary[row * bins..][..bins]]
    }

    /// A row for each lag in samples, of `e^(iω · lag)`: it takes that delay out of a cross-spectrum.
    #[inline(always)]
    pub fn set_advances<S: Simd>(&mut self, simd: S, lags: impl ExactSizeIterator<Item = f32>, bins: usize) {
        self.resize(lags.len() * bins);
        for (row, lag) in lags.enumerate() {
            let [real, imaginary] = self.row_mut(row, bins);
            let mut turn = Complex64::cis(std::f64::consts::PI * f64::from(lag) / bins as f64);
            // The first vector by doubling, and each later one by turning that.
            let mut first = [Complex32::ONE; LANES];
            for done in [1, 2, 4, 8] {
                (0..done).for_each(|bin| {
                    first[done + bin] = first[bin] * Complex32::new(turn.re as f32, turn.im as f32)
                });
                turn *= turn;
            }
            let (a, b) =
                (load(simd, &first.map(|value| value.re), 0), load(simd, &first.map(|value| value.im), 0));
            let mut turned = Complex64::ONE;
            for bin in (0..bins).step_by(LANES) {
                let (cos, sin) = (turned.re as f32, turned.im as f32);
                store(a * cos - b * sin, real, bin);
                store(a * sin + b * cos, imaginary, bin);
                turned *= turn;
            }
        }
    }
}

/// `out = Σ aₖ · bₖ`, over all rows of `b`, and those of `a` that lie `stride` apart from row `first` on.
#[inline(always)]
pub fn sum_products<S: Simd>(
    simd: S,
    a: &Split,
    [first, stride]: [usize; 2],
    b: &Split,
    [real, imaginary]: [&mut [f32]; 2],
) {
    let bins = real.len();
    for bin in (0..bins).step_by(LANES) {
        let (mut sums, mut at) = ([splat(simd, 0.0); 4], first * bins + bin);
        for (r, s) in b.real.chunks_exact(bins).zip(b.imaginary.chunks_exact(bins)) {
            let (p, q, r, s) = (
                load(simd, &a.real, at),
                load(simd, &a.imaginary, at),
                load(simd, r, bin),
                load(simd, s, bin),
            );
            sums =
                [p.mul_add(r, sums[0]), q.mul_add(s, sums[1]), p.mul_add(s, sums[2]), q.mul_add(r, sums[3])];
            at += stride * bins;
        }
        store(sums[0] - sums[1], real, bin);
        store(sums[2] + sums[3], imaginary, bin);
    }
}

#[derive(Default)]
pub struct Alignment {
    /// In samples.
    pub statics: Vec<f32>,
    pub dips: Vec<f32>,
    advances: Split,
    sum: Split,
    spectrum: Vec<Complex32>,
    work: Vec<Complex32>,
    correlation: Vec<f32>,
}

impl Alignment {
    /// `cross` holds the whitened cross-spectra, pair after pair.
    #[inline(always)]
    pub fn fit<S: Simd>(&mut self, simd: S, grid: &Grid, cross: &Split) {
        self.sum.resize(grid.gabor.bins);
        self.dips.clear();
        self.dips.resize(grid.gabor.windows, 0.0);
        self.fit_statics(simd, grid, cross);
        let (least, most) = self.statics.iter().fold((f32::MAX, f32::MIN), |(a, b), &x| (a.min(x), b.max(x)));
        let coherence = self.fit_dips(simd, grid, cross);
        // Where the dip changes much down the trace, what passed for statics may be different events' dips.
        if most - least > 1.0 || most.abs() > 1.0 {
            let with_statics = self.dips.clone();
            self.statics.fill(0.0);
            if self.fit_dips(simd, grid, cross) < coherence {
                self.dips = with_statics;
            }
        }
        self.fit_statics(simd, grid, cross);
    }

    #[inline(always)]
    fn fit_statics<S: Simd>(&mut self, simd: S, grid: &Grid, cross: &Split) {
        let (windows, bins) = (grid.gabor.windows, grid.gabor.bins);
        self.advances.set_advances(simd, self.dips.iter().copied(), bins);
        self.statics.clear();
        for pair in 0..cross.real.len() / grid.gabor.cells() {
            sum_products(simd, cross, [pair * windows, 1], &self.advances, self.sum.row_mut(0, bins));
            let (lag, _) = self.peak(grid, 2 * grid.gabor.hop / WINDOW_OVER_STATIC);
            self.statics.push(lag);
        }
    }

    /// Returns the sum of the correlations' peaks.
    #[inline(always)]
    fn fit_dips<S: Simd>(&mut self, simd: S, grid: &Grid, cross: &Split) -> f32 {
        let (windows, bins, mut total) = (grid.gabor.windows, grid.gabor.bins, 0.0);
        self.advances.set_advances(simd, self.statics.iter().copied(), bins);
        for window in 0..windows {
            sum_products(simd, cross, [window, windows], &self.advances, self.sum.row_mut(0, bins));
            let (lag, height) = self.peak(grid, 2 * grid.gabor.hop / WINDOW_OVER_DIP);
            (self.dips[window], total) = (lag, total + height);
        }
        total
    }

    /// The lag and the height of the correlation's peak: by half samples, and then by a parabola.
    #[inline(always)]
    fn peak(&mut self, grid: &Grid, reach: usize) -> (f32, f32) {
        let (inverse, size) = (&grid.by_half_samples.inverse, grid.by_half_samples.size);
        self.spectrum.clear();
        self.spectrum
            .extend(self.sum.real.iter().zip(&self.sum.imaginary).map(|(&a, &b)| Complex32::new(a, b)));
        self.spectrum.resize(size / 2 + 1, Complex32::ZERO);
        self.correlation.resize(size, 0.0);
        self.work.resize(inverse.get_scratch_len(), Complex32::ZERO);
        _ = inverse.process_with_scratch(&mut self.spectrum, &mut self.correlation, &mut self.work);

        let at = |halves: isize| {
            self.correlation[if halves < 0 { halves + size as isize } else { halves } as usize]
        };
        let reach = 2 * reach.max(1) as isize;
        let best = (-reach..=reach).fold(0, |best, halves| if at(halves) > at(best) { halves } else { best });
        (0.5 * (best as f32 + peak_between([at(best - 1), at(best), at(best + 1)])), at(best))
    }
}

/// Where a parabola through three values peaks, within half a step of the middle one.
#[inline(always)]
pub fn peak_between([early, height, late]: [f32; 3]) -> f32 {
    let curvature = early - 2.0 * height + late;
    if curvature < 0.0 { (0.5 * (early - late) / curvature).clamp(-0.5, 0.5) } else { 0.0 }
}
