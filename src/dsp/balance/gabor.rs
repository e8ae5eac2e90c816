//! A trace as the spectra of half-overlapping Hann windows, and back.

use std::f32::consts::PI;
use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex32;

use crate::dsp::ends::{self, CARRIED};
use crate::dsp::fourier::{Fourier, ramp};
use crate::dsp::lanes::{peak, unit_scale};
use crate::dsp::series::dot;

/// The transform is so many times the window, which leaves room for the lags of a smooth gain.
const PADDING: f32 = 1.6;

pub struct Gabor {
    /// Half a window. Window `k` is centred on sample `k · hop`.
    pub hop: usize,
    pub windows: usize,
    /// The frequencies under the Nyquist frequency.
    pub bins: usize,
    fourier: Fourier,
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

#[derive(Default)]
pub struct Scratch {
    padded: Vec<f32>,
    circle: Vec<f32>,
    spectrum: Vec<Complex32>,
    work: Vec<Complex32>,
}

impl Gabor {
    pub fn new(samples: usize, window: usize) -> Self {
        let hop = window.div_ceil(2);
        // Twice a size, so that the bins fill whole vectors.
        let fourier = Fourier::at_least(2 * Fourier::at_least((PADDING * hop as f32) as usize).size);
        let (size, margin) = (fourier.size, fourier.size / 2 - hop);
        Self {
            hop,
            windows: (samples - 1) / hop + 2,
            bins: size / 2,
            taper: (0..2 * hop).map(|at| (PI * (at as f32 + 0.5) / (2 * hop) as f32).sin().powi(2)).collect(),
            fade: (0..size).map(|at| ramp(at.min(size - 1 - at), margin / 2) / size as f32).collect(),
            fourier,
        }
    }

    pub fn cells(&self) -> usize {
        self.windows * self.bins
    }

    fn prepare(&self, scratch: &mut Scratch) {
        let Fourier { size, forward, inverse } = &self.fourier;
        scratch.circle.resize(*size, 0.0);
        scratch.spectrum.resize(self.bins + 1, Complex32::ZERO);
        scratch.work.resize(forward.get_scratch_len().max(inverse.get_scratch_len()), Complex32::ZERO);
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
        Scratch { padded, circle, spectrum, work }: &mut Scratch,
        out: &mut Spectra,
    ) {
        let parts = out.real.chunks_exact_mut(self.bins).zip(out.imaginary.chunks_exact_mut(self.bins));
        for (window, (real, imaginary)) in parts.enumerate() {
            let samples = &padded[CARRIED + window * self.hop..][..2 * self.hop];
            // Window by window, so that one wild sample does not erase the rest of its trace.
            let scale = unit_scale(peak(simd.level(), samples));
            circle.fill(0.0);
            let tapered = &mut circle[self.bins - self.hop..][..2 * self.hop];
            for ((tapered, sample), taper) in tapered.iter_mut().zip(samples).zip(&self.taper) {
                *tapered = sample * scale * taper;
            }
            let norm = dot(simd.level(), tapered, tapered).sqrt() as f32;
            let to_unit = if norm > 0.0 { norm.recip() } else { 0.0 };
            _ = self.fourier.forward.process_with_scratch(circle, spectrum, work);
            for ((real, imaginary), value) in real.iter_mut().zip(imaginary).zip(&*spectrum) {
                (*real, *imaginary) = (value.re * to_unit, value.im * to_unit);
            }
            (out.nyquist[window], out.norms[window]) = (spectrum[self.bins].re * to_unit, norm / scale);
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
        scratch.padded.resize(self.windows * self.hop + self.fourier.size, 0.0);
        dispatch!(level, simd => self.overlap_and_add(simd, spectra, gains, share, scratch));
        out.copy_from_slice(&scratch.padded[self.bins..][..out.len()]);
    }

    #[inline(always)]
    fn overlap_and_add<S: Simd>(
        &self,
        _: S,
        spectra: &Spectra,
        [from, to]: [&[f32]; 2],
        share: f32,
        Scratch { padded, circle, spectrum, work }: &mut Scratch,
    ) {
        let bins = self.bins;
        for (window, &norm) in spectra.norms.iter().enumerate().filter(|(_, norm)| **norm > 0.0) {
            let [real, imaginary, from, to] = [&spectra.real[..], &spectra.imaginary, from, to]
                .map(|cells| &cells[window * bins..][..bins]);
            let gain = |bin: usize| from[bin] + share * (to[bin] - from[bin]);
            for (bin, value) in spectrum[..bins].iter_mut().enumerate() {
                *value = Complex32::new(real[bin] * gain(bin), imaginary[bin] * gain(bin));
            }
            spectrum[bins] = (spectra.nyquist[window] * gain(bins - 1)).into();
            _ = self.fourier.inverse.process_with_scratch(spectrum, circle, work);
            for ((sum, value), fade) in padded[window * self.hop..].iter_mut().zip(&*circle).zip(&self.fade) {
                *sum += value * fade * norm;
            }
        }
    }
}
