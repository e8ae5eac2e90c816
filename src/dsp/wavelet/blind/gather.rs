//! A gather in the frequency domain, and the passes over it that every method needs.
//!
//! Threads take blocks of sixteen traces, whose sums are added in order: the result does not depend on them.

use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;
use rayon::prelude::*;

use super::bench::{Bench, by_lane, fade, lane_of, total, whole_circle};
use super::pair::{self, Pair};
use super::{Setup, Trace, gain};
use crate::dsp::tools::fourier::Spectrum;
use crate::dsp::tools::lane_fourier::PAIRS;
use crate::dsp::tools::lanes::{LANES, Row, load_rows, peak, sized, splat, unit_scale};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::statistics::quantile;

/// Its storage serves one gather after another.
pub struct Gather {
    pub level: Level,
    pub gain_power: f64,
    /// An earlier gather's may lie behind its own.
    stored: Vec<Block>,
    /// The same again, if it has so few traces.
    pairs: Vec<Pair>,
    /// What each trace was multiplied by, to give all the same gained power of 1.
    pub(super) scales: Vec<f64>,
    /// Samples in the gates.
    pub(super) count: f64,
    /// The mean power spectrum of the gained traces, with a mean of 1.
    pub(super) power: Vec<f32>,
}

/// Up to sixteen traces.
#[derive(Default)]
pub struct Block {
    pub spectra: Vec<Row>,
    /// For each sample, and zero outside the gates.
    pub gains: Vec<Row>,
}

impl Default for Gather {
    fn default() -> Self {
        let (stored, pairs, scales, power) = Default::default();
        Self { level: Level::new(), gain_power: 0.0, stored, pairs, scales, count: 0.0, power }
    }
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
        let (level, fourier) = (self.level, &setup.transforms.lanes);
        self.gain_power = power;
        self.count = traces.iter().map(|trace| trace.gate.len()).sum::<usize>() as f64;
        self.scales.resize(traces.len(), 0.0);
        self.stored.resize_with(self.stored.len().max(traces.len().div_ceil(LANES)), Block::default);
        let (usual_delay, samples) = (traces[0].delay, traces[0].samples.len());
        let usual_gain = gain::curve(usual_delay, samples, power);

        let given = traces.par_chunks(LANES).zip(self.scales.par_chunks_mut(LANES));
        let blocks = self.stored.par_iter_mut().zip(given).map(|(block, (traces, scales))| {
            let gains = sized(&mut block.gains, samples);
            gains.iter_mut().zip(&usual_gain).for_each(|(row, gain)| *row = Row([*gain; LANES]));
            for (index, trace) in traces.iter().enumerate().filter(|(_, trace)| trace.delay != usual_delay) {
                let own = gain::curve(trace.delay, samples, power);
                gains.iter_mut().zip(own).for_each(|(row, gain)| row.0[lane_of(index)] = gain);
            }
            fade(level, &by_lane(traces, |trace| trace.gate.clone()), gains);
            let mut bench = Bench::new(level, fourier);
            block.fill(level, traces, scales, &mut bench.work);
            fourier.forward(level, &mut block.spectra, &mut |_, _| {});
            (0.0, bench.power())
        });
        let power = total(fourier, blocks.collect(), self.count).1;
        let mean = setup.transforms.real.mean(power.iter().map(|value| value.re)).max(f32::MIN_POSITIVE);
        self.power = power.iter().map(|value| value.re / mean).collect();
        let pairs = if traces.len() <= pair::MOST_TRACES { traces.len().div_ceil(2) } else { 0 };
        self.pairs = (0..pairs).map(|lane| Pair::of(&setup.transforms, &self.stored[0], lane)).collect();
    }

    pub(super) fn blocks(&self) -> &[Block] {
        &self.stored[..self.scales.len().div_ceil(LANES)]
    }

    /// The mean power, or less if a narrow peak such as ground roll's holds most of it. An ε that is relative to
    /// the mean would then cut out the reflections.
    pub(super) fn level_of_band(&self) -> f32 {
        let powers = &self.power;
        let cap = quantile(powers.iter().map(|&power| power.into()), 0.8).unwrap_or(0.0) as f32;
        // The cap takes up to three quarters from a spectrum with no such peak.
        (4.0 * powers.iter().map(|power| power.min(cap)).sum::<f32>() / powers.len() as f32).min(1.0)
    }

    /// Filters every block, lets `judge` replace the samples by derivatives, and returns the mean of what
    /// it returns, with the spectrum of its gradient by the filter's lags.
    pub(super) fn pass(&self, setup: &Setup, filter: &[Complex32], judge: Judge) -> (f64, Spectrum) {
        if !self.pairs.is_empty() {
            return pair::pass(self.level, &setup.transforms, &self.pairs, filter, judge, self.count);
        }
        let fourier = &setup.transforms.lanes;
        let filter = whole_circle(fourier, filter);
        let blocks = self.blocks().par_iter().map(|block| {
            let mut bench = Bench::new(self.level, fourier);
            bench.filter(&block.spectra, &filter);
            (block.judge(&mut bench.work, judge), bench.correlate(&block.spectra))
        });
        total(fourier, blocks.collect(), self.count)
    }

    /// The gained result, block after block.
    pub(super) fn gained(&self, setup: &Setup, filter: &[Complex32]) -> Vec<Row> {
        let (fourier, samples) = (&setup.transforms.lanes, self.stored[0].gains.len());
        let (filter, mut gained) =
            (whole_circle(fourier, filter), vec![Row::ZERO; self.blocks().len() * samples]);
        gained.par_chunks_mut(samples).zip(self.blocks()).for_each(|(gained, block)| {
            let mut bench = Bench::new(self.level, fourier);
            bench.filter(&block.spectra, &filter);
            for ((gained, row), gain) in gained.iter_mut().zip(&bench.work).zip(&block.gains) {
                *gained = Row::from_fn(|lane| row.0[lane] * gain.0[lane]);
            }
        });
        gained
    }

    /// The gained result of up to `most` pairs, which must fit a block. A pair has its two traces interleaved, and
    /// the length of the transform.
    pub(super) fn sample(&self, setup: &Setup, filter: &[Complex32], most: usize) -> Vec<f32> {
        let (fourier, pairs) = (&setup.transforms.lanes, self.scales.len().div_ceil(2));
        let chosen =
            (0..pairs).step_by(pairs.div_ceil(most)).map(|pair| (&self.stored[pair / PAIRS], pair % PAIRS));
        let (mut bench, filter) = (Bench::new(self.level, fourier), whole_circle(fourier, filter));
        bench.work.fill(Row::ZERO);
        for (lane, (block, from)) in chosen.clone().enumerate() {
            for ((row, values), factor) in bench.work.iter_mut().zip(&block.spectra).zip(&filter) {
                let value = Complex32::new(values.0[from], values.0[from + PAIRS]) * factor;
                (row.0[lane], row.0[lane + PAIRS]) = (value.re, value.im);
            }
        }
        bench.transform_back();
        let mut gained = vec![[0.0; 2]; chosen.len() * fourier.size];
        for ((lane, (block, from)), gained) in chosen.enumerate().zip(gained.chunks_mut(fourier.size)) {
            for ((gained, row), gain) in gained.iter_mut().zip(&bench.work).zip(&block.gains) {
                *gained = [row.0[lane] * gain.0[from], row.0[lane + PAIRS] * gain.0[from + PAIRS]];
            }
        }
        gained.into_flattened()
    }
}

/// Takes a result and its gains, returns the summed penalty, and replaces each sample by its derivative.
pub type Judge<'a> = &'a (dyn Fn(&mut [Row], &[Row]) -> f64 + Sync);

impl Block {
    /// Past the traces' end nothing counts.
    pub fn judge(&self, result: &mut [Row], judge: Judge) -> f64 {
        let (samples, beyond) = result.split_at_mut(self.gains.len());
        beyond.fill(Row::ZERO);
        judge(samples, &self.gains)
    }

    /// Puts the balanced traces where their spectra will be, and the same with their gain in `gained`.
    fn fill(&mut self, level: Level, traces: &[Trace], scales: &mut [f64], gained: &mut [Row]) {
        let (rows, beyond) = sized(&mut self.spectra, gained.len()).split_at_mut(self.gains.len());
        beyond.fill(Row::ZERO);
        gained[rows.len()..].fill(Row::ZERO);
        let units = Row(by_lane(traces, |trace| unit_scale(peak(level, trace.samples))));
        load_rows(level, &by_lane(traces, |trace| trace.samples), &units, rows);
        fade(level, &by_lane(traces, |trace| trace.live.clone()), rows);

        let mut energies = [0.0; LANES];
        for (rows, gains) in rows.chunks(64).zip(self.gains.chunks(64)) {
            let sums = dispatch!(level, simd => {
                let mut sum = splat(simd, 0.0);
                for (row, gain) in rows.iter().zip(gains) {
                    let gained = row.get(simd) * gain.get(simd);
                    sum = gained.mul_add(gained, sum);
                }
                sum.to_array()
            });
            energies.iter_mut().zip(sums).for_each(|(energy, sum)| *energy += f64::from(sum));
        }
        let mut balances = Row::ZERO;
        for (index, (trace, scale)) in traces.iter().zip(scales).enumerate() {
            let (lane, count) = (lane_of(index), trace.gate.len() as f64);
            balances.0[lane] =
                if energies[lane] > 1e-20 { (count / energies[lane]).sqrt() as f32 } else { 0.0 };
            *scale = f64::from(units.0[lane]) * f64::from(balances.0[lane]);
        }
        dispatch!(level, simd => for ((row, gain), gained) in rows.iter_mut().zip(&self.gains).zip(gained) {
            row.set(row.get(simd) * balances.get(simd));
            gained.set(row.get(simd) * gain.get(simd));
        });
    }
}

#[cfg(test)]
impl Gather {
    /// Sends a small gather through a block, as a large one would go.
    pub(super) fn without_pairs(self) -> Option<Self> {
        (!self.pairs.is_empty()).then_some(Self { pairs: Vec::new(), ..self })
    }
}
