//! The windows, strips and smoothing on which signal and noise are measured.

use std::f32::consts::TAU;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use super::gabor::Gabor;
use crate::dsp::tools::bins::Bins;
use crate::dsp::tools::fourier::Fourier;
use crate::dsp::tools::lanes::{LANES, Row, sized, splat};
use crate::dsp::tools::series::{load, store, sum};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::statistics::rise;

/// Power under this fraction of a window's mean is neither signal, nor lifted any further: 40 dB.
pub const FLOOR: f32 = 1e-4;
/// The weights of the strips that are pooled. They count as 4.3 strips of equal weight.
pub const ACROSS_STRIPS: [f32; 5] = [1.0, 2.0, 3.0, 2.0, 1.0];
/// The weights of the windows before, at and after each.
pub const ALONG_TIME: [f32; 3] = [0.25, 0.5, 0.25];
pub const STRIPS_IN_A_PATCH: usize = 4;
/// Up to so many rows of lags, a correlation is summed without a transform.
const SUMMED_ROWS: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Noise {
    Measured,
    Ignored,
}

#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    /// In samples.
    pub window: usize,
    pub patch_traces: usize,
    /// The half-width of the triangle, as a fraction of the Nyquist frequency.
    pub smoothing: f64,
    pub noise: Noise,
}

impl Tuning {
    /// What serves field records. 300 ms holds a few periods of the lowest signal, and little change of dip.
    /// Finely sampled data has higher frequencies, and coarsely sampled data needs some bins.
    pub fn usual(samples: usize, interval_ms: f64) -> Self {
        let window = ((300.0 / interval_ms).round() as usize).min(512).min(samples / 3).max(32);
        Self { window, patch_traces: 32, smoothing: Self::usual_smoothing(window), noise: Noise::Measured }
    }

    /// Twice the resolution of the Hann window.
    pub fn usual_smoothing(window: usize) -> f64 {
        (6.0 / window as f64).min(1.0)
    }
}

/// What is the same for every gather.
pub struct Grid {
    pub(super) gabor: Gabor,
    /// Of twice the windows' size.
    pub(super) by_half_samples: Fourier,
    /// For the first few rows of lags in half samples, and each bin: what that transform multiplies it by.
    pub(super) turns: Vec<Bins>,
    /// The traces in a strip, and how many strips on either side are pooled with it.
    pub(super) strip: usize,
    pub(super) pooled: usize,
    pub(super) noise: Noise,
    along_frequency: Vec<f32>,
    /// How many independent values that smoothing takes in.
    pub(super) independent_bins: f32,
    /// Each bin's number, and about the inverse of that.
    pub(super) frequencies: Vec<f32>,
    pub(super) periods: Vec<f32>,
}

impl Grid {
    pub fn new(samples: usize, Tuning { window, patch_traces, smoothing, noise }: Tuning) -> Self {
        let gabor = Gabor::new(samples, window);
        let half_width = ((smoothing * gabor.bins as f64) as f32).clamp(1.0, gabor.bins as f32);
        let reach = half_width.ceil() as usize - 1;
        let mut triangle: Vec<f32> =
            (0..=2 * reach).map(|at| half_width - at.abs_diff(reach) as f32).collect();
        let sum: f32 = triangle.iter().sum();
        triangle.iter_mut().for_each(|weight| *weight /= sum);
        // A triangle is worth 1.5 half-widths, and a Hann window's bins are alike over 1.5 / its length.
        let resolutions = half_width * gabor.hop as f32 / gabor.bins as f32;
        let by_half_samples = Fourier::at_least(4 * gabor.bins);
        let turn = |bin: usize, lag: usize| {
            let (size, count) = (by_half_samples.size, if bin == 0 { 1.0 } else { 2.0 });
            Complex32::from_polar(count / size as f32, TAU * (bin * lag % size) as f32 / size as f32)
        };
        let turns = (0..SUMMED_ROWS * gabor.bins)
            .map(|at| Bins::from_fn(|lane| turn(at % gabor.bins, at / gabor.bins * LANES + lane)));
        Self {
            turns: turns.collect(),
            by_half_samples,
            strip: patch_traces.div_ceil(STRIPS_IN_A_PATCH),
            pooled: if patch_traces < STRIPS_IN_A_PATCH { patch_traces / 2 } else { ACROSS_STRIPS.len() / 2 },
            noise,
            along_frequency: triangle,
            independent_bins: resolutions.hypot(1.0),
            frequencies: (0..gabor.bins).map(|bin| bin as f32).collect(),
            periods: (0..gabor.bins).map(|bin| (bin as f32 + half_width).recip()).collect(),
            gabor,
        }
    }

    /// How many traces either way have a say in a trace's result.
    pub fn reach(&self) -> usize {
        (self.pooled + 2) * self.strip
    }

    /// From 0 to 1, as the width of `shares` grows between `widths`, in frequencies that a window tells apart.
    #[inline(always)]
    pub(super) fn trust<S: Simd>(&self, simd: S, shares: &[f32], widths: [f32; 2]) -> f32 {
        rise(sum(simd, shares) * self.gabor.hop as f32 / self.gabor.bins as f32, widths)
    }

    /// Mirrored at zero and at the Nyquist frequency.
    pub(super) fn smooth_along_frequency(&self, level: Level, padded: &mut Vec<Row>, plane: &mut [Row]) {
        dispatch!(level, simd => self.smooth(simd, padded, plane));
    }

    #[inline(always)]
    fn smooth<S: Simd>(&self, simd: S, padded: &mut Vec<Row>, plane: &mut [Row]) {
        let (weights, blocks) = (&self.along_frequency[..], self.blocks());
        let (reach, margin) = (weights.len() / 2, (weights.len() / 2 + 1).div_ceil(LANES));
        let padded = sized(padded, plane.len() / blocks * (blocks + 2 * margin));
        // All rows are laid out first, or the filter's loads would wait for these stores.
        for (row, padded) in plane.chunks_exact(blocks).zip(padded.chunks_exact_mut(blocks + 2 * margin)) {
            for block in 0..margin {
                store(
                    row[block].get(simd).reverse(),
                    cast_slice_mut(padded),
                    (margin - 1 - block) * LANES + 1,
                );
                padded[margin + blocks + block].set(row[blocks - 1 - block].get(simd).reverse());
            }
            padded[margin..][..blocks].copy_from_slice(row);
        }
        for (row, padded) in plane.chunks_exact_mut(blocks).zip(padded.chunks_exact(blocks + 2 * margin)) {
            let (source, (fours, rest)): (&[f32], _) = (cast_slice(padded), row.as_chunks_mut::<4>());
            let mut source = &source[margin * LANES - reach..];
            for out in fours {
                source = filter(simd, weights, source, out);
            }
            for out in rest {
                source = filter(simd, weights, source, std::array::from_mut(out));
            }
        }
    }

    /// A stretch of so many bins is wider than a ghost's notch: 28 Hz in windows of 300 ms.
    pub(super) fn bridged(&self) -> usize {
        self.along_frequency.len() * 3 / 2
    }

    /// The frequencies of a window, from zero to just under the Nyquist frequency.
    pub fn bins(&self) -> usize {
        self.gabor.bins
    }

    pub(super) fn blocks(&self) -> usize {
        self.gabor.blocks()
    }

    /// Window `k` is centred on sample `k · hop`.
    pub fn hop(&self) -> usize {
        self.gabor.hop
    }
}

/// Returns the rest of the `source`.
#[inline(always)]
fn filter<'a, S: Simd, const N: usize>(
    simd: S,
    weights: &[f32],
    source: &'a [f32],
    out: &mut [Row; N],
) -> &'a [f32] {
    let mut sums = [splat(simd, 0.0); N];
    for (&weight, values) in weights.iter().zip(source.windows(N * LANES)) {
        for (at, sum) in sums.iter_mut().enumerate() {
            *sum = load(simd, values, at * LANES).mul_add(weight, *sum);
        }
    }
    for (out, sum) in out.iter_mut().zip(&sums) {
        out.set(*sum);
    }
    &source[N * LANES..]
}
