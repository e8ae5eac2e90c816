//! Finds the lines in the summed spectrum of some traces.

use std::f64::consts::PI;

use super::{Trace, levelled};
use crate::dsp::tools::fourier::Fourier;
use crate::dsp::tools::simd::chosen_level;
use crate::dsp::tools::statistics::{mean, median};

/// The background of a line lies so far from it on either side, in frequencies that a trace tells apart.
const BACKGROUND: [f64; 2] = [2.5, 9.0];
/// The spectrum's roughness is judged so far either way.
const ROUGHNESS_REACH: f64 = 40.0;
/// Mains, and a generator in the field, keep this near to their nominal frequency.
const DRIFT: f64 = 0.025;
/// A recorder's notch may have taken the fundamental, so the first few harmonics can show that there is hum.
const TELLING_HARMONICS: usize = 3;
/// Once there is hum, a harmonic needs only this share of the usual evidence.
const EXPECTED: f64 = 0.6;

#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub frequency: f64,
    /// Over the higher of its two sides, so that the edge of a band or of ground roll is no line.
    pub decibels: f64,
    /// From 1 up, chance does not explain it.
    pub evidence: f64,
}

pub struct Periodogram {
    /// The logarithm of the power.
    levels: Vec<f64>,
    size: f64,
    /// The bins in a frequency that a trace tells apart.
    resolution: f64,
}

impl Periodogram {
    pub fn transform_for(samples: usize) -> Fourier {
        Fourier::at_least(2 * samples)
    }

    /// Each trace and each time counts alike.
    pub fn new(fourier: &Fourier, traces: &[Trace]) -> Self {
        let (mut power, mut taper) = (vec![1e-20; fourier.bins()], Vec::new());
        let level = chosen_level();
        for trace in traces {
            let (mut samples, weights) = levelled(level, &trace.samples);
            if taper.len() != samples.len() {
                let step = PI / samples.len() as f64;
                taper = (0..samples.len()).map(|t| (step * (t as f64 + 0.5)).sin() as f32).collect();
            }
            for ((sample, weight), taper) in samples.iter_mut().zip(weights).zip(&taper) {
                *sample *= weight.sqrt() * taper;
            }
            let values = fourier.spectrum(&samples, 0);
            power.iter_mut().zip(values).for_each(|(power, value)| *power += f64::from(value.norm_sqr()));
        }
        let (size, length) =
            (fourier.size as f64, mean(traces.iter().map(|trace| trace.samples.len() as f64)));
        Self {
            levels: power.into_iter().map(f64::ln).collect(),
            size,
            resolution: size / length.unwrap_or(size),
        }
    }

    /// The hum of a nominal frequency and its multiples up to `harmonics`, if there is any. Where it `is_known` to
    /// be there, the fundamental needs no evidence.
    pub fn hum(&self, nominal: f64, harmonics: usize, is_known: bool) -> Vec<Line> {
        let found =
            (1..=harmonics.min(if is_known { 1 } else { TELLING_HARMONICS })).filter_map(|multiple| {
                let frequency = nominal * multiple as f64;
                Some((multiple as f64, self.highest(frequency, DRIFT * frequency)?))
            });
        let best = found.max_by(|a, b| a.1.evidence.total_cmp(&b.1.evidence));
        let (mut known, mut fundamental) = match best {
            Some((multiple, line)) if line.evidence >= 1.0 => (multiple, line.frequency / multiple),
            _ if is_known => (1.0, nominal),
            _ => return Vec::new(),
        };
        let mut lines = Vec::new();
        for multiple in (1..=harmonics).map(|multiple| multiple as f64) {
            let error = (0.5 + 0.25 * multiple / known) * self.resolution / self.size;
            match self.highest(fundamental * multiple, error).filter(|line| line.evidence >= EXPECTED) {
                Some(line) => {
                    if line.evidence >= 1.0 && multiple > known {
                        (known, fundamental) = (multiple, line.frequency / multiple);
                    }
                    lines.push(line);
                }
                None if is_known && multiple == 1.0 => {
                    lines.push(Line { frequency: fundamental, decibels: 0.0, evidence: 0.0 })
                }
                None => {}
            }
        }
        lines
    }

    /// Every line that chance does not explain.
    pub fn lines(&self) -> Vec<Line> {
        let reach = (BACKGROUND[0] * self.resolution) as usize;
        let is_peak = |&bin: &usize| {
            self.levels[bin - reach..=bin + reach].iter().all(|&level| level <= self.levels[bin])
        };
        let peaks = (reach..self.levels.len().saturating_sub(reach)).filter(is_peak);
        peaks.filter_map(|bin| self.line_at(bin)).filter(|line| line.evidence >= 1.0).collect()
    }

    /// The loud peak from `lowest` up that stands highest over the median within `reach` of it, however broad its
    /// foot: its frequency and decibels. The spectrum is first smoothed over a sixteenth of that reach.
    pub fn sharpest_peak(&self, lowest: f64, reach: f64) -> Option<(f64, f64)> {
        let (powers, reach): (Vec<f64>, _) =
            (self.levels.iter().map(|level| level.exp()).collect(), reach * self.size);
        let around = |bin: usize, reach: f64| {
            powers[bin.saturating_sub(reach as usize)..powers.len().min(bin + reach as usize + 1)]
                .iter()
                .copied()
        };
        let smoothed: Vec<f64> =
            (0..powers.len()).filter_map(|bin| mean(around(bin, reach / 16.0))).collect();
        let loud = 0.1 * smoothed.iter().copied().fold(0.0, f64::max);
        let peaks = ((lowest * self.size) as usize + 1..powers.len() - 1)
            .filter(|&bin| smoothed[bin] >= loud.max(smoothed[bin - 1]).max(smoothed[bin + 1]));
        let height = |bin: usize| {
            Some((bin as f64 / self.size, 10.0 * (smoothed[bin] / median(around(bin, reach))?).log10()))
        };
        peaks.filter_map(height).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The highest peak within `error` of a frequency.
    fn highest(&self, frequency: f64, error: f64) -> Option<Line> {
        let [low, high] =
            [frequency - error, frequency + error].map(|end| (end * self.size).round() as usize);
        let peaks = (low.max(1)..=high.min(self.levels.len() - 2))
            .filter(|&bin| self.levels[bin] >= self.levels[bin - 1].max(self.levels[bin + 1]));
        self.line_at(peaks.max_by(|&a, &b| self.levels[a].total_cmp(&self.levels[b]))?)
    }

    fn line_at(&self, bin: usize) -> Option<Line> {
        let [near, far] = BACKGROUND.map(|away| (away * self.resolution).round() as usize);
        let side =
            |bins: std::ops::Range<usize>| median(bins.filter_map(|bin| self.levels.get(bin).copied()));
        let below = side(bin.saturating_sub(far)..bin.saturating_sub(near))?;
        let height = self.levels[bin] - side(bin + near..bin + far).map_or(below, |above| above.max(below));
        // Flat events give all traces the same spectrum, which is then as rough as one trace's.
        let reach = (ROUGHNESS_REACH * self.resolution) as usize;
        let around = &self.levels[bin.saturating_sub(reach)..self.levels.len().min(bin + reach)];
        let roughness = median(around.iter().zip(around.iter().skip(near)).map(|(a, b)| (a - b).abs()))?;

        let [before, peak, after] = [bin - 1, bin, bin + 1].map(|bin| self.levels[bin]);
        let nudge = 0.5 * (after - before) / (2.0 * peak - before - after).max(1e-12);
        Some(Line {
            frequency: (bin as f64 + nudge) / self.size,
            decibels: 10.0 * height / std::f64::consts::LN_10,
            evidence: height / (0.5 + 2.6 * roughness),
        })
    }
}
