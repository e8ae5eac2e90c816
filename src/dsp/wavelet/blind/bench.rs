//! Where a block of sixteen traces is filtered, and its share of a gradient is found.
//!
//! The filter is real, so two traces go through each complex transform, as its real and imaginary parts.

use std::cell::Cell;
use std::ops::Range;

use fearless_simd::{Level, f32x4, prelude::*};
use num_complex::Complex32;

use super::Trace;
use crate::dsp::tools::fourier::{Spectrum, ramp};
use crate::dsp::tools::lane_fourier::{LaneFourier, PAIRS, Pairs};
use crate::dsp::tools::lanes::{LANES, Row, Spans, sized};
use crate::dsp::tools::simd::dispatch;

/// The ends of traces and gates fade over so many samples, or they would be the sparsest events.
const FADE: usize = 12;

thread_local! {
    /// The last bench's rows, which are still in the cache.
    static SPARE: Cell<Vec<Row>> = const { Cell::new(Vec::new()) };
}

/// The lane of a block's trace. Neighbours make a pair.
pub fn lane_of(trace: usize) -> usize {
    trace % LANES / 2 + trace % 2 * PAIRS
}

/// A value for each lane, from a block's traces.
pub fn by_lane<'a, V: Default>(traces: &[Trace<'a>], value: impl Fn(&Trace<'a>) -> V) -> [V; LANES] {
    let mut values: [V; LANES] = Default::default();
    traces.iter().take(LANES).enumerate().for_each(|(index, trace)| values[lane_of(index)] = value(trace));
    values
}

/// Zeros each lane outside its span, and fades both ends of that.
pub fn fade(level: Level, spans: &[Range<usize>; LANES], rows: &mut [Row]) {
    let kept = Spans::from_fn(|lane| spans[lane].clone());
    dispatch!(level, simd => for (t, row) in rows.iter_mut().enumerate() {
        row.set(kept.keep(simd, t, row.get(simd)));
    });
    for (lane, span) in spans.iter().enumerate() {
        let length = FADE.min(span.len() / 4);
        for at in 0..length {
            let weight = ramp(at, length);
            rows[span.start + at].0[lane] *= weight;
            rows[span.end - 1 - at].0[lane] *= weight;
        }
    }
}

pub struct Bench<'a> {
    level: Level,
    fourier: &'a LaneFourier,
    pub work: Vec<Row>,
}

impl Drop for Bench<'_> {
    fn drop(&mut self) {
        SPARE.set(std::mem::take(&mut self.work));
    }
}

impl<'a> Bench<'a> {
    /// `work` holds whatever was left in it.
    pub fn new(level: Level, fourier: &'a LaneFourier) -> Self {
        let mut work = SPARE.take();
        sized(&mut work, fourier.size);
        Self { level, fourier, work }
    }

    pub fn transform(&mut self) {
        self.fourier.forward(self.level, &mut self.work, &mut |_, _| {});
    }

    /// Without the division by the size.
    pub fn transform_back(&mut self) {
        self.fourier.inverse(self.level, &mut self.work, &mut |_, _| {});
    }

    /// Leaves the filtered block in `work`. `filter` comes from [`whole_circle`].
    pub fn filter(&mut self, spectra: &[Row], filter: &[Complex32]) {
        self.fourier.inverse(self.level, &mut self.work, &mut |first, rows| {
            dispatch!(self.level, simd => for ((row, values), factor) in rows.iter_mut().zip(&spectra[first..]).zip(&filter[first..]) {
                Pairs::load(simd, values).times(*factor).store(row);
            });
        });
    }

    /// The adjoint of `X = F Y`: from the derivative by each sample in `work`, the sum of `G Ȳ` over the block.
    pub fn correlate(&mut self, spectra: &[Row]) -> Spectrum {
        let mut sums = vec![Complex32::ZERO; self.work.len()];
        self.fourier.forward(self.level, &mut self.work, &mut |first, rows| {
            dispatch!(self.level, simd => sum_products(simd, rows, &spectra[first..], &mut sums[first..]));
        });
        sums
    }

    /// The sum of the power spectra of the traces in `work`.
    pub fn power(&mut self) -> Spectrum {
        let mut sums = vec![Complex32::ZERO; self.work.len()];
        self.fourier.forward(self.level, &mut self.work, &mut |first, rows| {
            dispatch!(self.level, simd => sum_products(simd, rows, rows, &mut sums[first..]));
        });
        sums
    }
}

/// `Σ a b̄` over each row.
#[inline(always)]
fn sum_products<S: Simd>(simd: S, a: &[Row], b: &[Row], sums: &mut [Complex32]) {
    for ((a, b), sum) in a.iter().zip(b).zip(sums) {
        let (a, b) = (Pairs::load(simd, a), Pairs::load(simd, b));
        let (re, im) = (a.im.mul_add(b.im, a.re * b.re).split(), (-a.re).mul_add(b.im, a.im * b.re).split());
        let (early, late) = (re.0 + re.1).interleave(im.0 + im.1);
        let both: f32x4<S> = early + late;
        *sum = Complex32::new(both[0] + both[2], both[1] + both[3]);
    }
}

/// A filter at negative frequencies too, over the size, and in the transform's order.
pub fn whole_circle(fourier: &LaneFourier, filter: &[Complex32]) -> Spectrum {
    let (mut circle, scale) = (vec![Complex32::ZERO; fourier.size], 1.0 / fourier.size as f32);
    for (value, &place) in filter[1..].iter().zip(fourier.places.iter().rev()) {
        circle[place] = value.conj() * scale;
    }
    filter.iter().zip(&fourier.places).for_each(|(value, &place)| circle[place] = value * scale);
    circle
}

/// Adds up the blocks' penalties and sums, over `count`. Only the real part in time belongs to the pairs' own traces.
pub fn total(fourier: &LaneFourier, blocks: Vec<(f64, Spectrum)>, count: f64) -> (f64, Spectrum) {
    let (mut penalty, mut whole) = (0.0, vec![Complex32::ZERO; fourier.size]);
    for (part, sums) in blocks {
        penalty += part / count;
        whole.iter_mut().zip(sums).for_each(|(whole, sum)| *whole += sum);
    }
    let (places, scale) = (&fourier.places, (0.5 / count) as f32);
    let folded = |bin: usize| {
        let opposite = if bin == 0 { 0 } else { fourier.size - bin };
        (whole[places[bin]] + whole[places[opposite]].conj()) * scale
    };
    (penalty, (0..=fourier.size / 2).map(folded).collect())
}
