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
            let (lag, _) = self.peak(simd, grid, 2 * grid.gabor.hop / WINDOW_OVER_STATIC);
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
            let (lag, height) = self.peak(simd, grid, 2 * grid.gabor.hop / WINDOW_OVER_DIP);
            (self.dips[window], total) = (lag, total + height);
        }
        total
    }

    /// The lag and the height of the correlation's peak: by half samples, and then by a parabola.
    #[inline(always)]
    fn peak<S: Simd>(&mut self, simd: S, grid: &Grid, reach: usize) -> (f32, f32) {
        let (halves, bins) = (2 * reach.max(1) + 1, grid.bins());
        self.correlation.resize(2 * halves + 1, 0.0);
        if let Some(turns) = grid.turns.get(..(halves + 1).div_ceil(LANES) * bins) {
            // For a few lags, plain sums are quicker than a transform.
            for (first, turns) in (0..).step_by(LANES).zip(turns.chunks_exact(bins)) {
                let mut sums = [[splat(simd, 0.0); 2]; 2];
                let values =
                    self.sum.real.as_chunks::<2>().0.iter().zip(self.sum.imaginary.as_chunks::<2>().0);
                for (turns, (real, imaginary)) in turns.as_chunks::<2>().0.iter().zip(values) {
                    for (at, sums) in sums.iter_mut().enumerate() {
                        sums[0] = turns[at].re.get(simd).mul_add(real[at], sums[0]);
                        sums[1] = turns[at].im.get(simd).mul_add(imaginary[at], sums[1]);
                    }
                }
                let (even, odd) = (sums[0][0] + sums[1][0], sums[0][1] + sums[1][1]);
                for (lag, (late, early)) in
                    (first..=halves).zip((even - odd).to_array().into_iter().zip((even + odd).to_array()))
                {
                    (self.correlation[halves + lag], self.correlation[halves - lag]) = (late, early);
                }
            }
        } else {
            let values = self.sum.real.iter().zip(&self.sum.imaginary).map(|(&a, &b)| Complex32::new(a, b));
            let (fourier, padded) = (&grid.by_half_samples, values.chain(std::iter::repeat(Complex32::ZERO)));
            self.correlation =
                fourier.taps(padded.take(fourier.bins()), -(halves as isize), 2 * halves + 1).values;
        }
        let (mut best, mut height) = (halves, self.correlation[halves]);
        for (at, &value) in self.correlation[..2 * halves].iter().enumerate().skip(1) {
            (best, height) = if value > height { (at, value) } else { (best, height) };
        }
        let between = peak_between([self.correlation[best - 1], height, self.correlation[best + 1]]);
        (0.5 * (best as f32 - halves as f32 + between), height)
    }
}

/// Where a parabola through three values peaks, within half a step of the middle one.
#[inline(always)]
pub fn peak_between([early, height, late]: [f32; 3]) -> f32 {
    let curvature = early - 2.0 * height + late;
    if curvature < 0.0 { (0.5 * (early - late) / curvature).clamp(-0.5, 0.5) } else { 0.0 }
}
