//! A gather as a sum of events along curves `t = τ + q · h(x)`, by conjugate gradients on the normal equations.
//!
//! The model is kept in time, so that mutes and weights can vary there. The sums are made at each frequency, where
//! evenly spaced `q` make them a polynomial in one phase factor: no matrix is stored, and offsets may be irregular.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, prelude::*};
use num_complex::{Complex32, Complex64};

use crate::dsp::tools::bins::{BinFourier, Bins, Column, Phasors};
use crate::dsp::tools::fourier::Fourier;
use crate::dsp::tools::lanes::{LANES, parts};
use crate::dsp::tools::series::{add_scaled, dot};
use crate::dsp::tools::simd::dispatch;

/// So many traces go through a recursion side by side, since each step waits for the last.
const ABREAST: usize = 3;

/// Evenly spaced values of `q`, in samples.
#[derive(Debug, Clone, Copy)]
pub struct Curves {
    pub first: f64,
    pub step: f64,
    pub count: usize,
}

impl Curves {
    /// Close enough that none is missed at the `band`'s top, where `h` spans `aperture`.
    pub fn spanning([first, last]: [f64; 2], aperture: f64, band: &Band) -> Self {
        let count = ((last - first) * aperture * band.top).ceil().max(8.0) as usize + 1;
        Self { first, step: (last - first) / (count - 1) as f64, count }
    }

    pub fn at(&self, curve: usize) -> f64 {
        self.first + self.step * curve as f64
    }
}

/// In cycles a sample.
pub struct Band {
    pub mean: f64,
    pub top: f64,
}

impl Band {
    /// Where all but a thousandth of the energy lies.
    pub fn of(fourier: &Fourier, traces: &[f32], samples: usize) -> Self {
        let mut power = vec![0.0; fourier.bins()];
        for trace in traces.chunks_exact(samples).step_by(traces.len() / samples / 12 + 1) {
            power
                .iter_mut()
                .zip(fourier.spectrum(trace, 0))
                .for_each(|(sum, bin)| *sum += f64::from(bin.norm_sqr()));
        }
        let (total, mut above) = (power.iter().sum::<f64>().max(f64::MIN_POSITIVE), 0.0);
        let last = power.iter().rposition(|power| {
            above += power;
            above > 1e-3 * total
        });
        let mean = power.iter().zip(0..).map(|(power, bin)| power * f64::from(bin)).sum::<f64>() / total;
        Self {
            mean: mean.max(1.0) / fourier.size as f64,
            top: (last.unwrap_or(0) + 1) as f64 / fourier.size as f64,
        }
    }
}

pub struct Radon<'a> {
    level: Level,
    transform: BinFourier<'a>,
    /// Of a trace of the gather, and of one of the model.
    samples: usize,
    span: usize,
    live: &'a [Range<usize>],
    curves: usize,
    /// For each block and trace: the phase factor of the first curve, and that from one curve to the next.
    turns: Vec<[Bins; 2]>,
    /// The gather's spectra, filled up to whole rows abreast, and the model's.
    traces: usize,
    gather: Vec<Bins>,
    model: Vec<Bins>,
}

impl<'a> Radon<'a> {
    /// Each trace has its `h`, and a lead: how many samples earlier than the model's its times are counted.
    pub fn new(
        level: Level,
        fourier: &'a Fourier,
        (curves, band): (Curves, &Band),
        [samples, span]: [usize; 2],
        shapes: &[[f64; 2]],
        live: &'a [Range<usize>],
    ) -> Self {
        let (size, traces) = (fourier.size as f64, shapes.len().next_multiple_of(ABREAST));
        let blocks = ((band.top * size) as usize).div_ceil(LANES).clamp(1, BinFourier::blocks(fourier));
        // Low frequencies fall on many curves. Weighting them down makes the first iterations count.
        let gain = |bin: usize| ((bin as f64 / size + 0.1 * band.mean).powf(0.3) / size) as f32;
        let gains: Vec<f32> = (0..blocks * LANES).map(gain).collect();
        let mut turns = vec![[Bins::ZERO; 2]; blocks * traces];
        for (trace, [shape, lead]) in shapes.iter().enumerate() {
            for (which, delay) in [curves.first * shape - lead, curves.step * shape].into_iter().enumerate() {
                let turn = |bins: usize| Complex64::cis(-TAU * delay * bins as f64 / size);
                let (mut phases, onward) = (std::array::from_fn::<_, LANES, _>(turn), turn(LANES));
                for (block, gains) in turns.chunks_exact_mut(traces).zip(gains.chunks_exact(LANES)) {
                    block[trace][which] = Bins::from_fn(|lane| {
                        Complex32::new(phases[lane].re as f32, phases[lane].im as f32)
                            * [gains[lane], 1.0][which]
                    });
                    phases = phases.map(|phase| phase * onward);
                }
            }
        }
        let [gather, model] = [traces, curves.count].map(|count| vec![Bins::ZERO; blocks * count]);
        let transform = BinFourier::new(level, fourier);
        Self { level, transform, samples, span, live, curves: curves.count, turns, traces, gather, model }
    }

    /// The gather that a model makes, with zeros in the mutes.
    pub fn spread(&mut self, model: &[f32], gather: &mut [f32]) {
        for (trace, samples) in model.chunks_exact(self.span).enumerate() {
            self.transform.forward(samples, Column { trace, traces: self.curves }, &mut self.model);
        }
        let blocks = self.gather.chunks_exact_mut(self.traces).zip(self.turns.chunks_exact(self.traces));
        for ((gather, turns), model) in blocks.zip(self.model.chunks_exact(self.curves)) {
            dispatch!(self.level, simd => spread_block(simd, turns, model, gather));
        }
        for (trace, (samples, live)) in gather.chunks_exact_mut(self.samples).zip(self.live).enumerate() {
            let circle = self.transform.inverse(Column { trace, traces: self.traces }, &self.gather);
            samples.fill(0.0);
            samples[live.clone()].copy_from_slice(&circle[live.clone()]);
        }
    }

    /// The adjoint, for a gather with zeros in its mutes: sums along the curves.
    pub fn stack(&mut self, gather: &[f32], model: &mut [f32]) {
        for (trace, samples) in gather.chunks_exact(self.samples).enumerate() {
            self.transform.forward(samples, Column { trace, traces: self.traces }, &mut self.gather);
        }
        let blocks = self.gather.chunks_exact(self.traces).zip(self.turns.chunks_exact(self.traces));
        for ((gather, turns), model) in blocks.zip(self.model.chunks_exact_mut(self.curves)) {
            dispatch!(self.level, simd => stack_block(simd, turns, gather, model));
        }
        for (trace, samples) in model.chunks_exact_mut(self.span).enumerate() {
            let circle = self.transform.inverse(Column { trace, traces: self.curves }, &self.model);
            samples.copy_from_slice(&circle[..self.span]);
        }
    }

    /// Adds to `model` what explains more of `residual`, and takes that off it. The steps go where `variances` are large.
    pub fn fit(
        &mut self,
        iterations: usize,
        variances: Option<&[f32]>,
        model: &mut [f32],
        residual: &mut [f32],
    ) {
        let [mut gradient, mut weighted, mut direction] = [(); 3].map(|()| vec![0.0; model.len()]);
        let (mut change, mut earlier) = (vec![0.0; residual.len()], f64::INFINITY);
        for _ in 0..iterations {
            self.stack(residual, &mut gradient);
            let scaled = weighted.iter_mut().zip(&gradient).zip(variances.unwrap_or_default());
            scaled.for_each(|((weighted, gradient), variance)| *weighted = gradient * variance);
            let weighted = if variances.is_some() { &weighted } else { &gradient };
            let size = dot(self.level, &gradient, weighted);
            let kept = (size / std::mem::replace(&mut earlier, size)) as f32;
            direction
                .iter_mut()
                .zip(weighted)
                .for_each(|(direction, new)| *direction = new + kept * *direction);
            self.spread(&direction, &mut change);
            let step = (size / dot(self.level, &change, &change)) as f32;
            if !step.is_finite() {
                return;
            }
            add_scaled(model, step, &direction);
            add_scaled(residual, -step, &change);
        }
    }
}

/// By Horner's rule.
#[inline(always)]
fn spread_block<S: Simd>(simd: S, turns: &[[Bins; 2]], model: &[Bins], gather: &mut [Bins]) {
    for (turns, gather) in turns.as_chunks::<ABREAST>().0.iter().zip(gather.as_chunks_mut::<ABREAST>().0) {
        for lane in parts::<S>() {
            let [mut sums, mut steps] = [[Phasors::<S>::zero(simd); ABREAST]; 2];
            for at in 0..ABREAST {
                steps[at] = turns[at][1].part(simd, lane);
            }
            for curve in model.iter().rev() {
                for at in 0..ABREAST {
                    sums[at] = sums[at].times_plus(steps[at], curve.part(simd, lane));
                }
            }
            for at in 0..ABREAST {
                gather[at].set_part::<S>(lane, sums[at].times(turns[at][0].part(simd, lane)));
            }
        }
    }
}

#[inline(always)]
fn stack_block<S: Simd>(simd: S, turns: &[[Bins; 2]], gather: &[Bins], model: &mut [Bins]) {
    model.fill(Bins::ZERO);
    for (turns, gather) in turns.as_chunks::<ABREAST>().0.iter().zip(gather.as_chunks::<ABREAST>().0) {
        for lane in parts::<S>() {
            let [mut terms, mut steps] = [[Phasors::<S>::zero(simd); ABREAST]; 2];
            for at in 0..ABREAST {
                terms[at] = gather[at].part(simd, lane).times(turns[at][0].part(simd, lane).conjugate());
                steps[at] = turns[at][1].part(simd, lane).conjugate();
            }
            for curve in model.iter_mut() {
                let mut sum = curve.part(simd, lane);
                for at in 0..ABREAST {
                    sum = sum.plus(terms[at]);
                    terms[at] = terms[at].times(steps[at]);
                }
                curve.set_part::<S>(lane, sum);
            }
        }
    }
}
