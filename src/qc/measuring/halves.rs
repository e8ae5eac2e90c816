//! What a stack is worth where no truth is known: what two halves of each gather share after moveout is signal.
//!
//! Hum and crosstalk are alike along a shot, but the traces of a CDP come from different shots. Traces at one distance
//! stay in one half, since reciprocal ones share their ground roll.

use std::collections::BTreeMap;

use fearless_simd::Level;

use crate::dsp::stacking::stack::Sum;
use crate::dsp::tools::fourier::{Fourier, ramp};
use crate::dsp::tools::series::nonzero_span;
use crate::segy::{Header, Sampling};

/// The ways in which each gather is halved.
const SPLITS: usize = 3;

/// A trace after moveout, with the key of its gather.
pub struct Flattened<S> {
    gather: u128,
    distance: f64,
    delay_ms: f64,
    samples: S,
}

impl<S> Flattened<S> {
    pub fn new(gather: u128, header: &Header, samples: S) -> Self {
        Self { gather, distance: header.distance(), delay_ms: header.delay_ms(), samples }
    }
}

#[derive(Clone)]
pub struct Halves {
    sampling: Sampling,
    delay_ms: f64,
    pairs: Vec<[Vec<f32>; 2]>,
    /// The first sample at which two thirds of the traces are past their mute.
    first_full: usize,
}

pub struct Worth {
    /// The stack's signal over its noise.
    pub decibels: f64,
    /// The band of a flat, clean spectrum that would be as like the reflectivity: `(Σ √S)² / Σ (S + N)`. Noise lowers it, and
    /// so does a narrow or dented band.
    pub width_hz: f64,
    /// Hertz, and the power of the signal and of the noise.
    pub spectra: Vec<[f64; 3]>,
}

impl Halves {
    /// Of the gathers that have at least half the highest fold. None if no gather has four distances.
    pub fn of<S: AsRef<[f32]>>(traces: &[Flattened<S>], sampling: Sampling) -> Option<Self> {
        let mut gathers: BTreeMap<u128, Vec<&Flattened<S>>> = BTreeMap::new();
        traces.iter().for_each(|trace| gathers.entry(trace.gather).or_default().push(trace));
        let (highest, delay_ms) = (
            gathers.values().map(Vec::len).max()?,
            traces.iter().map(|trace| trace.delay_ms).reduce(f64::min)?,
        );
        let (mut pairs, mut starts, mut random, level) =
            (Vec::new(), Vec::new(), fastrand::Rng::with_seed(1), Level::new());
        for mut gather in gathers.into_values().filter(|gather| 2 * gather.len() >= highest) {
            gather.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            let mut classes: Vec<_> =
                gather.chunk_by(|a, b| b.distance - a.distance <= 0.002 * b.distance).collect();
            for _ in 0..if classes.len() < 4 { 0 } else { SPLITS } {
                random.shuffle(&mut classes);
                let mut sums = [(); 2].map(|()| Sum::new(sampling.samples));
                for (class, trace) in classes
                    .iter()
                    .enumerate()
                    .flat_map(|(class, traces)| traces.iter().map(move |trace| (class, trace)))
                {
                    let live = nonzero_span(trace.samples.as_ref());
                    let start =
                        live.start + ((trace.delay_ms - delay_ms) / sampling.interval_ms()).round() as usize;
                    starts.extend((!live.is_empty()).then_some(start));
                    sums[class % 2].add(level, &trace.samples.as_ref()[live], start as isize);
                }
                pairs.push(sums.map(|sum| {
                    let mut mean = vec![0.0; sampling.samples];
                    sum.mean(&mut mean);
                    mean
                }));
            }
        }
        starts.sort_unstable();
        Some(Self {
            sampling,
            delay_ms,
            pairs,
            first_full: (*starts.get(2 * starts.len() / 3)?).min(sampling.samples - 1),
        })
    }

    /// The times of the reflections: from where the fold is fair to where the halves agree far less than at their best.
    pub fn best_times(&self) -> [f64; 2] {
        let (samples, reach) = (self.sampling.samples, self.sampling.usual_window() / 3);
        let mut sums = vec![[0.0; 2]; samples + 1];
        for t in 0..samples {
            let products = self.pairs.iter().map(|[a, b]| (f64::from(a[t]), f64::from(b[t])));
            sums[t + 1] =
                products.fold(sums[t], |[shared, all], (a, b)| [shared + a * b, all + 0.5 * (a * a + b * b)]);
        }
        let agreement = |t: usize| {
            let [early, late] =
                [t.saturating_sub(reach).max(self.first_full), samples.min(t + reach)].map(|at| sums[at]);
            (late[0] - early[0]) / (late[1] - early[1]).max(f64::MIN_POSITIVE)
        };
        let best = (self.first_full..samples).map(agreement).fold(0.0, f64::max);
        let last = (self.first_full..samples).rfind(|&t| agreement(t) > 0.3 * best).unwrap_or(samples - 1);
        let last = last.max(self.first_full + self.sampling.usual_window()).min(samples - 1);
        [self.first_full, last].map(|t| self.delay_ms + t as f64 * self.sampling.interval_ms())
    }

    /// The width, with the noise counted half again, since the eye minds it more than a correlation does. The late
    /// reflections count as much as the early ones.
    pub fn merit(&self, [start, end]: [f64; 2]) -> f64 {
        let merit = |times| {
            let Worth { decibels, width_hz, .. } = self.worth(times);
            width_hz / (1.0 + 10f64.powf(-decibels / 10.0)).sqrt()
        };
        merit([start, start.midpoint(end)]).sqrt().midpoint(merit([start.midpoint(end), end]).sqrt()).powi(2)
    }

    pub fn worth(&self, times: [f64; 2]) -> Worth {
        let [start, end] = times.map(|time| {
            (((time - self.delay_ms) / self.sampling.interval_ms()) as usize).min(self.sampling.samples)
        });
        let (length, fourier) =
            (end.saturating_sub(start), Fourier::at_least(end.saturating_sub(start).max(64)));
        let mut sums = vec![[0.0; 2]; fourier.bins()];
        for pair in &self.pairs {
            let [a, b] = pair.each_ref().map(|half| {
                let tapered =
                    (0..length).map(|at| half[start + at] * ramp(at.min(length - 1 - at), length / 10 + 1));
                fourier.spectrum(&tapered.collect::<Vec<_>>(), 0)
            });
            for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
                *sum = [sum[0] + f64::from((a * b.conj()).re), sum[1] + f64::from((a - b).norm_sqr()) / 4.0];
            }
        }
        let (step_hz, reach) = (
            2.0 * self.sampling.nyquist_hz() / fourier.size as f64,
            (3 * fourier.size / length.max(1)).min(sums.len() / 8),
        );
        let smoothed = |bin: usize| {
            let near = bin.saturating_sub(reach)..sums.len().min(bin + reach + 1);
            let mean = |part: usize| {
                near.clone().map(|at| sums[at][part] * (reach + 1 - at.abs_diff(bin)) as f64).sum::<f64>()
            };
            [bin as f64 * step_hz, mean(0).max(0.0), mean(1)]
        };
        let spectra: Vec<[f64; 3]> = (0..sums.len()).map(smoothed).collect();
        let [signal, noise] =
            [1, 2].map(|part| spectra.iter().map(|point| point[part]).sum::<f64>().max(f64::MIN_POSITIVE));
        // Chance gives the signal a little everywhere.
        let heard: f64 = spectra
            .iter()
            .filter(|[_, signal, noise]| *signal > noise / 4.0)
            .map(|point| point[1].sqrt())
            .sum();
        Worth {
            decibels: (10.0 * (signal / noise).log10()).clamp(-40.0, 99.0),
            width_hz: heard * heard / (signal + noise) * step_hz,
            spectra,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn white_signal_under_known_noise_has_its_ratio_and_width_and_what_only_reciprocal_traces_share_is_noise()
    {
        let sampling = Sampling { samples: 500, interval_us: 4000.0 };
        let worth = |signal: f64| {
            let draws = noise(1, 450 * 500);
            let trace = |at: u64| {
                let [shared, own] = [at / 16, 50 + at / 2].map(|draw| &draws[500 * draw as usize..][..500]);
                let samples: Vec<f32> = shared
                    .iter()
                    .zip(own)
                    .map(|(shared, own)| (signal * shared + 2.0 * own) as f32)
                    .collect();
                Flattened { gather: (at / 16).into(), distance: (at % 16 / 2) as f64, delay_ms: 0.0, samples }
            };
            Halves::of(&(0..800).map(trace).collect::<Vec<_>>(), sampling).unwrap().worth([0.0, 2000.0])
        };
        // Eight distances leave the stack half the signal's power as noise.
        let (clear, empty) = (worth(1.0), worth(0.0));
        assert!(
            (clear.decibels - 3.0).abs() < 0.3 && (clear.width_hz - 125.0 / 1.5).abs() < 3.0,
            "{} {}",
            clear.decibels,
            clear.width_hz
        );
        assert!(empty.decibels < -12.0 && empty.width_hz < 0.1);
    }
}
