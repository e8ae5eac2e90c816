//! Spectra with neighbouring frequencies in vector lanes, for the methods that work on each frequency across traces.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{ExtractToken, Level, prelude::*};
use num_complex::Complex32;

use super::fourier::Fourier;
use super::lanes::{LANES, Part, Row, Vector};
use super::series::{load, store};
use super::simd::dispatch;

/// A block of sixteen frequencies, in memory.
#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Bins {
    pub re: Row,
    pub im: Row,
}

/// Some of them, in registers.
#[derive(Clone, Copy)]
pub struct Split<V> {
    pub re: V,
    pub im: V,
}

/// As many as one register holds.
pub type Phasors<S> = Split<Part<S>>;

impl Bins {
    pub const ZERO: Self = Self { re: Row::ZERO, im: Row::ZERO };

    #[inline(always)]
    pub fn from_fn(value: impl FnMut(usize) -> Complex32) -> Self {
        let values: [Complex32; LANES] = std::array::from_fn(value);
        Self { re: Row(values.map(|value| value.re)), im: Row(values.map(|value| value.im)) }
    }

    #[inline(always)]
    pub fn at(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re.0[lane], self.im.0[lane])
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> Split<Vector<S>> {
        Split { re: self.re.get(simd), im: self.im.get(simd) }
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, value: Split<Vector<S>>) {
        self.re.set(value.re);
        self.im.set(value.im);
    }

    #[inline(always)]
    pub fn part<S: Simd>(&self, simd: S, first: usize) -> Phasors<S> {
        Split { re: self.re.part(simd, first), im: self.im.part(simd, first) }
    }

    #[inline(always)]
    pub fn set_part<S: Simd>(&mut self, first: usize, value: Phasors<S>) {
        self.re.set_part::<S>(first, value.re);
        self.im.set_part::<S>(first, value.im);
    }
}

impl<S: Simd, V: ExtractToken<S = S> + SimdFloat<S, Element = f32>> Split<V> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, Complex32::ZERO)
    }

    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self { re: V::splat(simd, value.re), im: V::splat(simd, value.im) }
    }

    #[inline(always)]
    pub fn power(self) -> V {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    pub fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }

    #[inline(always)]
    pub fn scaled(self, factor: V) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `self · factor + sum`.
    #[inline(always)]
    pub fn scaled_plus(self, factor: V, sum: Self) -> Self {
        Self { re: self.re.mul_add(factor, sum.re), im: self.im.mul_add(factor, sum.im) }
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self {
            re: (-self.im).mul_add(other.im, self.re * other.re),
            im: self.im.mul_add(other.re, self.re * other.im),
        }
    }

    /// `self · other + sum`.
    #[inline(always)]
    pub fn times_plus(self, other: Self, sum: Self) -> Self {
        Self {
            re: (-self.im).mul_add(other.im, self.re.mul_add(other.re, sum.re)),
            im: self.im.mul_add(other.re, self.re.mul_add(other.im, sum.im)),
        }
    }
}

/// The real and imaginary parts of a vector of values.
#[inline(always)]
pub fn part<S: Simd>(simd: S, values: &[Complex32; LANES]) -> [Vector<S>; 2] {
    let values = cast_slice(values);
    load(simd, values, 0).deinterleave(load(simd, values, LANES)).into()
}

/// The reverse.
#[inline(always)]
pub fn join<S: Simd>(real: Vector<S>, imaginary: Vector<S>, values: &mut [Complex32; LANES]) {
    let (values, (early, late)) = (cast_slice_mut(values), real.interleave(imaginary));
    store(early, values, 0);
    store(late, values, LANES);
}

/// One trace's spectrum among those of a gather, which lie block after block.
#[derive(Clone, Copy)]
pub struct Column {
    pub trace: usize,
    pub traces: usize,
}

/// Transforms traces into their columns and back, with no division by the size. The Nyquist frequency is left out,
/// and so are those past the last block.
pub struct BinFourier<'a> {
    level: Level,
    fourier: &'a Fourier,
    circle: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl<'a> BinFourier<'a> {
    /// One of `size` or more, whose frequencies are whole blocks.
    pub fn plan(size: usize) -> Fourier {
        Fourier::at_least(2 * super::fourier::quick_size(size.div_ceil(2)))
    }

    pub fn blocks(fourier: &Fourier) -> usize {
        fourier.size / 2 / LANES
    }

    pub fn new(level: Level, fourier: &'a Fourier) -> Self {
        let scratch = fourier.forward.get_scratch_len().max(fourier.inverse.get_scratch_len());
        let [spectrum, scratch] = [fourier.bins(), scratch].map(|count| vec![Complex32::ZERO; count]);
        Self { level, fourier, circle: vec![0.0; fourier.size], spectrum, scratch }
    }

    pub fn forward(&mut self, samples: &[f32], column: Column, spectra: &mut [Bins]) {
        self.circle[..samples.len()].copy_from_slice(samples);
        self.circle[samples.len()..].fill(0.0);
        // It fails only for buffers of the wrong length.
        _ = self.fourier.forward.process_with_scratch(
            &mut self.circle,
            &mut self.spectrum,
            &mut self.scratch,
        );
        dispatch!(self.level, _ => {
            for (block, values) in spectra.chunks_exact_mut(column.traces).zip(self.spectrum.as_chunks::<LANES>().0) {
                block[column.trace] = Bins::from_fn(|lane| values[lane]);
            }
        });
    }

    /// The whole circle.
    pub fn inverse(&mut self, column: Column, spectra: &[Bins]) -> &mut [f32] {
        self.spectrum[spectra.len() / column.traces * LANES..].fill(Complex32::ZERO);
        dispatch!(self.level, _ => {
            for (block, values) in spectra.chunks_exact(column.traces).zip(self.spectrum.as_chunks_mut::<LANES>().0) {
                let bins = &block[column.trace];
                *values = std::array::from_fn(|lane| bins.at(lane));
            }
        });
        self.spectrum[0].im = 0.0;
        _ = self.fourier.inverse.process_with_scratch(
            &mut self.spectrum,
            &mut self.circle,
            &mut self.scratch,
        );
        &mut self.circle
    }
}
