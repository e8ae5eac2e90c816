//! Eight complex transforms at once, down the rows of a panel.
//!
//! A row holds eight real parts and then eight imaginary parts. No value ever changes its lane, and the frequencies are
//! left in the order in which the butterflies make them, which a product or a sum of powers does not mind. That is why
//! this is twice as fast as rustfft, which takes one series at a time.

use std::f64::consts::TAU;

use fearless_simd::{Level, f32x8, prelude::*};
use num_complex::Complex32;

use super::lanes::{LANES, Row};
use super::simd::dispatch;

/// The complex values in a row.
pub const PAIRS: usize = LANES / 2;
/// A transform of up to so many rows is finished while it is in the first-level cache.
const CACHED_ROWS: usize = 256;
const RADICES: [usize; 4] = [8, 4, 3, 2];

/// A row as complex values, in registers.
#[derive(Clone, Copy)]
pub struct Pairs<S: Simd> {
    pub re: f32x8<S>,
    pub im: f32x8<S>,
}

impl<S: Simd> Pairs<S> {
    #[inline(always)]
    pub fn load(simd: S, row: &Row) -> Self {
        Self { re: f32x8::from_slice(simd, &row.0[..PAIRS]), im: f32x8::from_slice(simd, &row.0[PAIRS..]) }
    }

    #[inline(always)]
    pub fn store(self, row: &mut Row) {
        self.re.store_slice(&mut row.0[..PAIRS]);
        self.im.store_slice(&mut row.0[PAIRS..]);
    }

    #[inline(always)]
    pub fn times(self, factor: Complex32) -> Self {
        Self {
            re: (-self.im).mul_add(factor.im, self.re * factor.re),
            im: self.re.mul_add(factor.im, self.im * factor.re),
        }
    }

    /// `self + other` and `self - other`.
    #[inline(always)]
    fn sum_and_difference(self, other: Self) -> [Self; 2] {
        [
            Self { re: self.re + other.re, im: self.im + other.im },
            Self { re: self.re - other.re, im: self.im - other.im },
        ]
    }

    /// `self + factor · other`.
    #[inline(always)]
    fn plus(self, factor: f32, other: Self) -> Self {
        Self { re: other.re.mul_add(factor, self.re), im: other.im.mul_add(factor, self.im) }
    }

    /// `self - i · factor · other` and `self + i · factor · other`.
    #[inline(always)]
    fn quarter_turns(self, factor: f32, other: Self) -> [Self; 2] {
        [
            Self { re: other.im.mul_add(factor, self.re), im: other.re.mul_add(-factor, self.im) },
            Self { re: other.im.mul_add(-factor, self.re), im: other.re.mul_add(factor, self.im) },
        ]
    }

    /// Around the forward transform, this makes it the inverse.
    #[inline(always)]
    fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }
}

/// Splits transforms of `span` rows into `radix` shorter ones.
struct Stage {
    radix: usize,
    span: usize,
    /// `e^(-2πi jk / span)` for butterfly `j` and each output `k` after the first.
    twiddles: Vec<Complex32>,
}

pub struct LaneFourier {
    pub size: usize,
    stages: Vec<Stage>,
    /// The row of each frequency, from zero around the circle.
    pub places: Vec<usize>,
}

/// Sees a stretch of the spectrum, with the place of its first row, while that is in the cache.
pub type Visit<'a> = &'a mut dyn FnMut(usize, &mut [Row]);

impl LaneFourier {
    /// The size must have no prime factors but 2 and 3.
    pub fn new(size: usize) -> Self {
        let (mut stages, mut span) = (Vec::new(), size);
        while let Some(radix) = RADICES.into_iter().find(|&radix| span.is_multiple_of(radix)) {
            let turn = |at: usize| {
                let angle = -TAU * (at / (radix - 1) * (at % (radix - 1) + 1)) as f64 / span as f64;
                Complex32::new(angle.cos() as f32, angle.sin() as f32)
            };
            stages.push(Stage { radix, span, twiddles: (0..span / radix * (radix - 1)).map(turn).collect() });
            span /= radix;
        }
        let place = |bin: usize| {
            stages
                .iter()
                .map(|stage| bin / (size / stage.span) % stage.radix * (stage.span / stage.radix))
                .sum()
        };
        Self { size, places: (0..size).map(place).collect(), stages }
    }

    pub fn forward(&self, level: Level, rows: &mut [Row], after: Visit) {
        forward(level, &self.stages, 0, rows, after);
    }

    /// Without the division by the size.
    pub fn inverse(&self, level: Level, rows: &mut [Row], before: Visit) {
        inverse(level, &self.stages, 0, rows, before);
    }
}

fn forward(level: Level, stages: &[Stage], first: usize, rows: &mut [Row], after: Visit) {
    if let ([stage, rest @ ..], true) = (stages, rows.len() > CACHED_ROWS) {
        stage.run::<false>(level, rows);
        let span = stage.span / stage.radix;
        for (part, rows) in rows.chunks_exact_mut(span).enumerate() {
            forward(level, rest, first + part * span, rows, after);
        }
    } else {
        stages.iter().for_each(|stage| stage.run::<false>(level, rows));
        after(first, rows);
    }
}

fn inverse(level: Level, stages: &[Stage], first: usize, rows: &mut [Row], before: Visit) {
    if let ([stage, rest @ ..], true) = (stages, rows.len() > CACHED_ROWS) {
        let span = stage.span / stage.radix;
        for (part, rows) in rows.chunks_exact_mut(span).enumerate() {
            inverse(level, rest, first + part * span, rows, before);
        }
        stage.run::<true>(level, rows);
    } else {
        before(first, rows);
        stages.iter().rev().for_each(|stage| stage.run::<true>(level, rows));
    }
}

impl Stage {
    fn run<const BACK: bool>(&self, level: Level, rows: &mut [Row]) {
        dispatch!(level, simd => match self.radix {
            2 => self.butterflies::<_, 2, BACK>(simd, rows),
            3 => self.butterflies::<_, 3, BACK>(simd, rows),
            4 => self.butterflies::<_, 4, BACK>(simd, rows),
            _ => self.butterflies::<_, 8, BACK>(simd, rows),
        });
    }

    #[inline(always)]
    fn butterflies<S: Simd, const R: usize, const BACK: bool>(&self, simd: S, rows: &mut [Row]) {
        let stride = self.span / R;
        if stride == 1 {
            for rows in rows.as_chunks_mut::<R>().0 {
                butterfly::<S, R, BACK>(simd, rows, 1, &[]);
            }
            return;
        }
        for rows in rows.chunks_exact_mut(self.span) {
            for (j, twiddles) in self.twiddles.chunks_exact(R - 1).enumerate() {
                butterfly::<S, R, BACK>(simd, &mut rows[j..], stride, twiddles);
            }
        }
    }
}

/// Going back, the twiddles come before the sums. The last stage has none.
#[inline(always)]
fn butterfly<S: Simd, const R: usize, const BACK: bool>(
    simd: S,
    rows: &mut [Row],
    stride: usize,
    twiddles: &[Complex32],
) {
    let mut x = [Pairs::load(simd, &rows[0]); R];
    for k in 0..R {
        let value = Pairs::load(simd, &rows[k * stride]);
        x[k] = match twiddles.get(k.wrapping_sub(1)) {
            _ if !BACK => value,
            Some(&turn) => value.swapped().times(turn),
            None => value.swapped(),
        };
    }
    transform(&mut x);
    for k in 0..R {
        let value = match twiddles.get(k.wrapping_sub(1)) {
            _ if BACK => x[k].swapped(),
            Some(&turn) => x[k].times(turn),
            None => x[k],
        };
        value.store(&mut rows[k * stride]);
    }
}

#[inline(always)]
fn three<S: Simd>(a: Pairs<S>, b: Pairs<S>, c: Pairs<S>) -> [Pairs<S>; 3] {
    let [sum, difference] = b.sum_and_difference(c);
    let [second, third] = a.plus(-0.5, sum).quarter_turns(0.75f32.sqrt(), difference);
    [a.sum_and_difference(sum)[0], second, third]
}

#[inline(always)]
fn four<S: Simd>(a: Pairs<S>, b: Pairs<S>, c: Pairs<S>, d: Pairs<S>) -> [Pairs<S>; 4] {
    let ([even_sum, even_difference], [odd_sum, odd_difference]) =
        (a.sum_and_difference(c), b.sum_and_difference(d));
    let ([first, third], [second, fourth]) =
        (even_sum.sum_and_difference(odd_sum), even_difference.quarter_turns(1.0, odd_difference));
    [first, second, third, fourth]
}

#[inline(always)]
fn transform<S: Simd>(x: &mut [Pairs<S>]) {
    match *x {
        [a, b] => x.copy_from_slice(&a.sum_and_difference(b)),
        [a, b, c] => x.copy_from_slice(&three(a, b, c)),
        [a, b, c, d] => x.copy_from_slice(&four(a, b, c, d)),
        [a, b, c, d, e, f, g, h] => {
            let (even, odd, root) = (four(a, c, e, g), four(b, d, f, h), 0.5f32.sqrt());
            // Each times 1 - i: an eighth of a turn, but for the root.
            let first = Pairs { re: odd[1].re + odd[1].im, im: odd[1].im - odd[1].re };
            let third = Pairs { re: odd[3].re + odd[3].im, im: odd[3].im - odd[3].re };
            [x[0], x[4]] = even[0].sum_and_difference(odd[0]);
            [x[1], x[5]] = [even[1].plus(root, first), even[1].plus(-root, first)];
            [x[2], x[6]] = even[2].quarter_turns(1.0, odd[2]);
            [x[3], x[7]] = even[3].quarter_turns(root, third);
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::testing::{lane, levels, misfit, noise, panel};

    #[test]
    fn every_radix_gives_the_plain_sums_and_the_inverse_undoes_them() {
        for (level, size) in
            levels().into_iter().flat_map(|level| [16, 96, 144, 864].map(|size| (level, size)))
        {
            let series: Vec<Vec<f64>> = (0..LANES as u64).map(|seed| noise(seed, size)).collect();
            let (fourier, mut rows) = (LaneFourier::new(size), panel(&series, 0).rows().to_vec());
            let mut seen = vec![Row::ZERO; size];
            fourier.forward(level, &mut rows, &mut |first, part| {
                seen[first..][..part.len()].copy_from_slice(part)
            });
            let sum = |bin: usize| -> Complex64 {
                let turn = |t: usize| Complex64::cis(-TAU * (bin * t) as f64 / size as f64);
                (0..size).map(|t| Complex64::new(series[3][t], series[3 + PAIRS][t]) * turn(t)).sum()
            };
            let expected: Vec<f64> = (0..size).map(sum).flat_map(|value| [value.re, value.im]).collect();
            let found = fourier
                .places
                .iter()
                .flat_map(|&place| [3, 3 + PAIRS].map(|lane| f64::from(seen[place].0[lane])));
            assert!(misfit(&found.collect::<Vec<_>>(), &expected) < 1e-6);

            rows.fill(Row::ZERO);
            fourier.inverse(level, &mut rows, &mut |first, part| {
                part.copy_from_slice(&seen[first..][..part.len()])
            });
            for at in [0, LANES - 1] {
                let expected: Vec<f64> = series[at].iter().map(|sample| sample * size as f64).collect();
                assert!(misfit(&lane(&rows, at), &expected) < 1e-6);
            }
        }
    }
}
