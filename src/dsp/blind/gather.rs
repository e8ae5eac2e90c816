//! A gather in the frequency domain, and the passes over it that every method needs.
//!
//! The filter is real, so two traces go through each complex transform, as its real and imaginary parts.
//! Threads take fixed blocks of pairs, whose sums are added in order: the result does not depend on them.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;
use rayon::prelude::*;

use super::{Setup, Trace, gain};
use crate::dsp::fourier::{Spectrum, ramp};
use crate::dsp::lanes::{peak, unit_scale};
use crate::dsp::series::{dot, make_room};
use crate::dsp::simd::dispatch;

/// Few enough that a shot of 48 traces keeps three threads busy.
pub const BLOCK_PAIRS: usize = 8;
/// The ends of traces and gates fade over so many samples, or they would be the sparsest events.
const FADE: usize = 12;

/// Its storage serves one gather after another.
pub struct Gather {
    pub level: Level,
    pub gain_power: f64,
    pub(super) size: usize,
    /// Pair after pair.
    pub(super) spectra: Vec<Complex32>,
    /// In time, laid out alike, and zero outside the gates.
    pub(super) gains: Vec<Complex32>,
    /// What each trace was multiplied by, to give all the same gained power of 1.
    pub(super) scales: Vec<f64>,
    /// Samples in the gates.
    pub(super) count: f64,
    /// The mean power spectrum of the gained traces, with a mean of 1.
    pub(super) power: Vec<f32>,
}

impl Default for Gather {
    fn default() -> Self {
        let (spectra, gains, scales, power) = Default::default();
        Self { level: Level::new(), gain_power: 0.0, size: 0, spectra, gains, scales, count: 0.0, power }
    }
}

/// One thread's buffers, and its share of a gradient.
pub struct Bench<'a> {
    setup: &'a Setup,
    pub work: Vec<Complex32>,
    scratch: Vec<Complex32>,
    pub sum: Vec<Complex32>,
}

impl<'a> Bench<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let transforms = &setup.transforms;
        let [work, scratch, sum] =
            [transforms.real.size, transforms.pairs.scratch_size(), transforms.real.size]
                .map(|n| vec![Complex32::ZERO; n]);
        Self { setup, work, scratch, sum }
    }

    pub fn transform(&mut self) {
        self.setup.transforms.pairs.forward.process_with_scratch(&mut self.work, &mut self.scratch);
    }

    /// Without the division by the size.
    pub fn transform_back(&mut self) {
        self.setup.transforms.pairs.inverse.process_with_scratch(&mut self.work, &mut self.scratch);
    }

    /// Leaves the filtered pair in `work`. `filter` comes from [`whole_circle`].
    #[inline(always)]
    pub fn filter(&mut self, spectrum: &[Complex32], filter: &[Complex32]) {
        for ((out, value), factor) in self.work.iter_mut().zip(spectrum).zip(filter) {
            *out = value * factor;
        }
        self.transform_back();
    }

    /// The adjoint of `X = F Y`: with the derivative by each sample in `work`, adds `G Ȳ` to `sum`.
    #[inline(always)]
    pub fn correlate(&mut self, spectrum: &[Complex32]) {
        self.transform();
        for ((sum, slope), value) in self.sum.iter_mut().zip(&self.work).zip(spectrum) {
            *sum += slope * value.conj();
        }
    }
}

/// A filter at negative frequencies too, and over the size.
pub fn whole_circle(filter: &[Complex32]) -> Vec<Complex32> {
    let (half, scale) = (filter.len() - 1, 0.5 / (filter.len() - 1) as f32);
    let negative = filter[1..half].iter().rev().map(Complex32::conj);
    filter.iter().copied().chain(negative).map(|value| value * scale).collect()
}

/// Adds up the blocks' penalties and sums, over `count`. Only the real part in time belongs to the pairs' own traces.
pub fn total(blocks: Vec<(f64, Vec<Complex32>)>, count: f64) -> (f64, Spectrum) {
    let (mut penalty, mut spectrum) = (0.0, vec![Complex32::ZERO; blocks[0].1.len() / 2 + 1]);
    let scale = (0.5 / count) as f32;
    for (part, sum) in blocks {
        penalty += part / count;
        spectrum[0] += 2.0 * sum[0].re * scale;
        for ((total, positive), negative) in spectrum[1..].iter_mut().zip(&sum[1..]).zip(sum.iter().rev()) {
            *total += (positive + negative.conj()) * scale;
        }
    }
    (penalty, spectrum)
}

impl Gather {
    pub fn load(&mut self, setup: &Setup, traces: &[Trace]) {
        self.load_with_gain(
            setup,
            traces,
            setup.gain_power.unwrap_or_else(|| gain::fitted_power(self.level, traces)),
        );
    }

    pub(super) fn load_with_gain(&mut self, setup: &Setup, traces: &[Trace], power: f64) {
        let (level, size) = (self.level, setup.transforms.real.size);
        (self.size, self.gain_power) = (size, power);
        self.count = traces.iter().map(|trace| trace.gate.len()).sum::<usize>() as f64;
        self.scales.resize(traces.len(), 0.0);
        for series in [&mut self.spectra, &mut self.gains] {
            make_room(series, traces.len().div_ceil(2) * size);
        }
        let block = BLOCK_PAIRS * size;
        let usual_gain = gain::curve(traces[0].delay, traces[0].samples.len(), power);

        let stored = self.spectra.par_chunks_mut(block).zip(self.gains.par_chunks_mut(block));
        let given = traces.par_chunks(2 * BLOCK_PAIRS).zip(self.scales.par_chunks_mut(2 * BLOCK_PAIRS));
        let blocks = stored.zip(given).map(|((spectra, gains), (block, scales))| {
            let (mut bench, mut pair) = (Bench::new(setup), [0; 2].map(|_| Prepared::new(size)));
            for (index, (spectrum, gains)) in spectra.chunks_mut(size).zip(gains.chunks_mut(size)).enumerate() {
                for (at, prepared) in (2 * index..).zip(&mut pair) {
                    let Some(trace) = block.get(at) else {
                        *prepared = Prepared::new(size);
                        continue;
                    };
                    let own = (trace.delay != traces[0].delay).then(|| gain::curve(trace.delay, trace.samples.len(), power));
                    scales[at] = dispatch!(level, simd => prepared.fill(simd, trace, own.as_ref().unwrap_or(&usual_gain)));
                }
                dispatch!(level, simd => pack(simd, &pair, &mut bench, spectrum, gains));
            }
            (0.0, bench.sum)
        });
        let power: Vec<f32> = total(blocks.collect(), self.count).1.iter().map(|value| value.re).collect();
        let mean = setup.transforms.real.mean(power.iter().copied()).max(f32::MIN_POSITIVE);
        self.power = power.iter().map(|value| value / mean).collect();
    }

    /// The mean power, or less if a narrow peak such as ground roll's holds most of it. An ε that is relative to
    /// the mean would then cut out the reflections.
    pub(super) fn level_of_band(&self) -> f32 {
        let mut powers = self.power.clone();
        let strongest_fifth = 4 * powers.len() / 5;
        let cap = *powers.select_nth_unstable_by(strongest_fifth, f32::total_cmp).1;
        // The cap takes up to three quarters from a spectrum with no such peak.
        (4.0 * powers.iter().map(|power| power.min(cap)).sum::<f32>() / powers.len() as f32).min(1.0)
    }

    /// Filters every pair, lets `judge` replace the samples by derivatives, and returns the mean of what
    /// it returns, with the spectrum of its gradient by the filter's lags.
    pub(super) fn pass(
        &self,
        setup: &Setup,
        filter: &[Complex32],
        judge: impl Fn(&mut [f32], &[f32]) -> f64 + Sync,
    ) -> (f64, Spectrum) {
        let filter = whole_circle(filter);
        let blocks = self.spectra.par_chunks(BLOCK_PAIRS * self.size).enumerate().map(|(block, spectra)| {
            let (mut bench, mut penalty) = (Bench::new(setup), 0.0);
            for (pair, spectrum) in (block * BLOCK_PAIRS..).zip(spectra.chunks(self.size)) {
                dispatch!(self.level, _ => bench.filter(spectrum, &filter));
                penalty += judge(
                    cast_slice_mut(&mut bench.work),
                    cast_slice(&self.gains[pair * self.size..][..self.size]),
                );
                dispatch!(self.level, _ => bench.correlate(spectrum));
            }
            (penalty, bench.sum)
        });
        total(blocks.collect(), self.count)
    }

    /// The gained result of every `step`th pair, with its two traces interleaved.
    pub(super) fn gained(&self, setup: &Setup, filter: &[Complex32], step: usize) -> Vec<f32> {
        let (filter, size) = (whole_circle(filter), self.size);
        let mut gained = vec![0.0; 2 * size * (self.spectra.len() / size).div_ceil(step)];
        gained.par_chunks_mut(2 * size * BLOCK_PAIRS).enumerate().for_each(|(block, gained)| {
            let mut bench = Bench::new(setup);
            for (pair, gained) in (block * BLOCK_PAIRS..).zip(gained.chunks_mut(2 * size)) {
                dispatch!(self.level, _ => bench.filter(&self.spectra[pair * step * size..], &filter));
                let (samples, gains): (&[f32], &[f32]) =
                    (cast_slice(&bench.work), cast_slice(&self.gains[pair * step * size..]));
                gained
                    .iter_mut()
                    .zip(samples)
                    .zip(gains)
                    .for_each(|((gained, sample), gain)| *gained = sample * gain);
            }
        });
        gained
    }
}

/// One trace on its way into a pair.
struct Prepared {
    samples: Vec<f32>,
    gain: Vec<f32>,
    gained: Vec<f32>,
}

impl Prepared {
    fn new(size: usize) -> Self {
        Self { samples: vec![0.0; size], gain: vec![0.0; size], gained: vec![0.0; size] }
    }

    /// Returns what the trace was multiplied by.
    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, trace: &Trace, gain: &[f32]) -> f64 {
        let (gate, scale) = (trace.gate.clone(), unit_scale(peak(simd.level(), trace.samples)));
        for (scaled, sample) in self.samples.iter_mut().zip(trace.samples) {
            *scaled = sample * scale;
        }
        self.gain.fill(0.0);
        self.gain[gate.clone()].copy_from_slice(&gain[gate.clone()]);
        fades(gate.clone()).for_each(|(t, weight)| self.gain[t] *= weight);
        fades(trace.live.clone()).for_each(|(t, weight)| self.samples[t] *= weight);
        for ((gained, sample), gain) in self.gained.iter_mut().zip(&self.samples).zip(&self.gain) {
            *gained = sample * gain;
        }
        let energy = dot(simd.level(), &self.gained, &self.gained);
        let balance = if energy > 1e-20 { (gate.len() as f64 / energy).sqrt() as f32 } else { 0.0 };
        for (sample, gained) in self.samples.iter_mut().zip(&mut self.gained) {
            (*sample, *gained) = (*sample * balance, *gained * balance);
        }
        f64::from(scale) * f64::from(balance)
    }
}

/// The samples at both ends of `span`, and their weights.
pub fn fades(span: Range<usize>) -> impl Iterator<Item = (usize, f32)> {
    let length = FADE.min(span.len() / 4);
    (0..length).flat_map(move |at| [span.start + at, span.end - 1 - at].map(|t| (t, ramp(at, length))))
}

/// Stores the pair's spectrum and gains, and adds its gained power to the bench's sum.
#[inline(always)]
fn pack<S: Simd>(
    _: S,
    [first, second]: &[Prepared; 2],
    bench: &mut Bench,
    spectrum: &mut [Complex32],
    gains: &mut [Complex32],
) {
    interleave(&first.gain, &second.gain, gains);
    interleave(&first.samples, &second.samples, &mut bench.work);
    bench.transform();
    spectrum.copy_from_slice(&bench.work);
    interleave(&first.gained, &second.gained, &mut bench.work);
    bench.transform();
    for (sum, value) in bench.sum.iter_mut().zip(&bench.work) {
        sum.re += value.norm_sqr();
    }
}

#[inline(always)]
fn interleave(real: &[f32], imaginary: &[f32], out: &mut [Complex32]) {
    for ((out, re), im) in out.iter_mut().zip(real).zip(imaginary) {
        *out = Complex32::new(*re, *im);
    }
}
