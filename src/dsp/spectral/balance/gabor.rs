//! A trace as the spectra of half-overlapping Hann windows, and back.
//!
//! Two windows go through each transform. For `z = a + ib`, their spectra are `A = (Z[k] + Z̄[-k]) / 2` and
//! `B = (Z[k] - Z̄[-k]) / 2i`. Both have an energy of 1, so neither drowns in the other's rounding.

use std::f32::consts::PI;
use std::ops::Range;

use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use crate::dsp::tools::ends::{self, CARRIED};
use crate::dsp::tools::fourier::{PairFourier, quick_size, ramp};
use crate::dsp::tools::lanes::{LANES, Vector, peak_of, splat, unit_scale};
use crate::dsp::tools::series::{load, store, sum_products};
use crate::dsp::tools::simd::dispatch;

/// The transform is so many times the window, which leaves room for the lags of a smooth gain.
const PADDING: f32 = 1.6;

pub struct Gabor {
    /// Half a window. Window `k` is centred on sample `k · hop`.
    pub hop: usize,
    pub windows: usize,
    /// The frequencies under the Nyquist frequency.
    pub bins: usize,
    fourier: PairFourier,
    taper: Vec<f32>,
    /// Undoes the transform's scale, and fades the padding so that a filter's tails are not cut dead.
    fade: Vec<f32>,
}

/// Window after window. Each has an energy of 1, or is silent.
#[derive(Default)]
pub struct Spectra {
    pub real: Vec<f32>,
    pub imaginary: Vec<f32>,
    nyquist: Vec<f32>,
    /// What each window was divided by. Zero if it is silent.
    pub norms: Vec<f32>,
}

impl Spectra {
    #[inline(always)]
    pub fn at(&self, cell: usize) -> Complex32 {
        Complex32::new(self.real[cell], self.imaginary[cell])
    }
}

#[derive(Default)]
pub struct Scratch {
    padded: Vec<f32>,
    /// Two tapered windows.
    halves: [Vec<f32>; 2],
    /// The transforms of all pairs of windows.
    circles: Vec<Complex32>,
    work: Vec<Complex32>,
}

impl Gabor {
    pub fn new(samples: usize, window: usize) -> Self {
        let hop = window.div_ceil(2);
        // Twice a size, so that the bins fill whole vectors.
        let size = quick_size(2 * quick_size((PADDING * hop as f32) as usize));
        let margin = size / 2 - hop;
        Self {
            hop,
            windows: (samples - 1) / hop + 2,
            bins: size / 2,
            taper: (0..2 * hop).map(|at| (PI * (at as f32 + 0.5) / (2 * hop) as f32).sin().powi(2)).collect(),
            fade: (0..size).map(|at| ramp(at.min(size - 1 - at), margin / 2) / size as f32).collect(),
            fourier: PairFourier::new(size),
        }
    }

    pub fn cells(&self) -> usize {
        self.windows * self.bins
    }

    fn prepare(&self, scratch: &mut Scratch) {
        scratch.halves.iter_mut().for_each(|half| half.resize(2 * self.bins, 0.0));
        scratch.circles.resize(self.windows.div_ceil(2) * 2 * self.bins, Complex32::ZERO);
        scratch.work.resize(self.fourier.scratch_size(), Complex32::ZERO);
    }

    pub fn analyse(
        &self,
        level: Level,
        trace: &[f32],
        live: Range<usize>,
        scratch: &mut Scratch,
        out: &mut Spectra,
    ) {
        self.prepare(scratch);
        ends::pad(level, trace, live, [self.hop + CARRIED, 2 * self.hop + CARRIED], &mut scratch.padded);
        [&mut out.real, &mut out.imaginary].into_iter().for_each(|part| part.resize(self.cells(), 0.0));
        [&mut out.nyquist, &mut out.norms].into_iter().for_each(|part| part.resize(self.windows, 0.0));
        dispatch!(level, simd => self.transform(simd, scratch, out));
    }

    #[inline(always)]
    fn transform<S: Simd>(
        &self,
        simd: S,
        Scratch { padded, halves, circles, work }: &mut Scratch,
        out: &mut Spectra,
    ) {
        let (bins, size) = (self.bins, 2 * self.bins);
        halves.iter_mut().for_each(|half| half.fill(0.0));
        for (pair, circle) in circles.chunks_exact_mut(size).enumerate() {
            let mut to_unit = [0.0; 2];
            for (window, (half, to_unit)) in (2 * pair..self.windows).zip(halves.iter_mut().zip(&mut to_unit))
            {
                let samples = &padded[CARRIED + window * self.hop..][..2 * self.hop];
                // Window by window, so that one wild sample does not erase the rest of its trace.
                let (scale, tapered) =
                    (unit_scale(peak_of(simd, samples)), &mut half[bins - self.hop..][..2 * self.hop]);
                for ((tapered, sample), taper) in tapered.iter_mut().zip(samples).zip(&self.taper) {
                    *tapered = sample * scale * taper;
                }
                let norm = (sum_products(simd, tapered, tapered) as f32).sqrt();
                (out.norms[window], *to_unit) = (norm / scale, if norm > 0.0 { norm.recip() } else { 0.0 });
            }
            for at in (0..size).step_by(LANES) {
                join(
                    load(simd, &halves[0], at) * to_unit[0],
                    load(simd, &halves[1], at) * to_unit[1],
                    circle,
                    at,
                );
            }
        }
        self.fourier.forward.process_with_scratch(circles, work);

        for (pair, circle) in circles.chunks_exact(size).enumerate() {
            let (real, imaginary) = (&mut out.real[2 * pair * bins..], &mut out.imaginary[2 * pair * bins..]);
            let half =
                |window: usize| if out.norms.get(window).is_some_and(|&norm| norm > 0.0) { 0.5 } else { 0.0 };
            let (first, second, has_second) =
                (half(2 * pair), half(2 * pair + 1), 2 * pair + 1 < self.windows);
            let mut last = [splat(simd, circle[0].re), splat(simd, circle[0].im)];
            for at in (0..bins).step_by(LANES) {
                let ([a, b], [c, d]) = (part(simd, circle, at), part(simd, circle, size - LANES - at));
                let next = [c.reverse(), d.reverse()];
                let [c, d] =
                    [last[0].slide::<{ LANES - 1 }>(next[0]), last[1].slide::<{ LANES - 1 }>(next[1])];
                last = next;
                store((a + c) * first, real, at);
                store((b - d) * first, imaginary, at);
                if has_second {
                    store((b + d) * second, real, bins + at);
                    store((c - a) * second, imaginary, bins + at);
                }
            }
            let values = [2.0 * first * circle[bins].re, 2.0 * second * circle[bins].im];
            out.nyquist[2 * pair..].iter_mut().zip(values).for_each(|(nyquist, value)| *nyquist = value);
        }
    }

    /// The trace under real gains, which are `share` of the way from the first set to the second.
    pub fn synthesise(
        &self,
        level: Level,
        spectra: &Spectra,
        (gains, share): ([&[f32]; 2], f32),
        scratch: &mut Scratch,
        out: &mut [f32],
    ) {
        self.prepare(scratch);
        scratch.padded.clear();
        scratch.padded.resize(self.windows * self.hop + 2 * self.bins, 0.0);
        dispatch!(level, simd => self.overlap_and_add(simd, spectra, gains, share, scratch));
        out.copy_from_slice(&scratch.padded[self.bins..][..out.len()]);
    }

    #[inline(always)]
    fn overlap_and_add<S: Simd>(
        &self,
        simd: S,
        spectra: &Spectra,
        [from, to]: [&[f32]; 2],
        share: f32,
        Scratch { padded, circles, work, .. }: &mut Scratch,
    ) {
        let (bins, size) = (self.bins, 2 * self.bins);
        for (pair, circle) in circles.chunks_exact_mut(size).enumerate() {
            // A last window alone is its own partner, whose result is not used.
            let windows = [2 * pair, (2 * pair + 1).min(self.windows - 1)];
            let mut last = [splat(simd, 0.0); 2];
            for (nyquist, window) in last.iter_mut().zip(windows) {
                let cell = (window + 1) * bins - 1;
                *nyquist += spectra.nyquist[window] * (from[cell] + share * (to[cell] - from[cell]));
            }
            for at in (0..bins).step_by(LANES).rev() {
                let mut gained = [last; 2];
                for (gained, window) in gained.iter_mut().zip(windows) {
                    let cell = window * bins + at;
                    let gain = (load(simd, to, cell) - load(simd, from, cell))
                        .mul_add(share, load(simd, from, cell));
                    *gained =
                        [load(simd, &spectra.real, cell) * gain, load(simd, &spectra.imaginary, cell) * gain];
                }
                let [[a, b], [c, d]] = gained;
                join(a - d, b + c, circle, at);
                let next = [(a + d).reverse(), (c - b).reverse()];
                let [re, im] =
                    [last[0].slide::<{ LANES - 1 }>(next[0]), last[1].slide::<{ LANES - 1 }>(next[1])];
                join(re, im, circle, size - LANES - at);
                last = next;
            }
        }
        self.fourier.inverse.process_with_scratch(circles, work);

        for (window, &norm) in spectra.norms.iter().enumerate().filter(|(_, norm)| **norm > 0.0) {
            let (circle, sums) =
                (&circles[window / 2 * size..][..size], &mut padded[window * self.hop..][..size]);
            for at in (0..size).step_by(LANES) {
                let [first, second] = part(simd, circle, at);
                let faded = if window % 2 == 0 { first } else { second } * load(simd, &self.fade, at);
                store(faded.mul_add(norm, load(simd, sums, at)), sums, at);
            }
        }
    }
}

/// The real and imaginary parts of a vector of values.
#[inline(always)]
fn part<S: Simd>(simd: S, values: &[Complex32], at: usize) -> [Vector<S>; 2] {
    let values = bytemuck::cast_slice(&values[at..][..LANES]);
    load(simd, values, 0).deinterleave(load(simd, values, LANES)).into()
}

#[inline(always)]
fn join<S: Simd>(real: Vector<S>, imaginary: Vector<S>, values: &mut [Complex32], at: usize) {
    let (values, (early, late)) =
        (bytemuck::cast_slice_mut(&mut values[at..][..LANES]), real.interleave(imaginary));
    store(early, values, 0);
    store(late, values, LANES);
}
