//! Signal and noise in a section, as `spectral-balance` tells them apart.

use super::section::Section;
use crate::dsp::balance::{Balancer, Grid, Run, Tuning};
use crate::dsp::simd::chosen_level;
use crate::step::nonzero_span;

pub struct Signal {
    /// The signal's share of the power, at even steps from zero to just under the Nyquist frequency.
    shares: Vec<f64>,
    step_hz: f64,
    /// (∫ √S df)² / ∫ (S + N) df, as a mean over windows. For a flat, clean band it is the band's width. It falls with
    /// colour, and with every bit of noise that is lifted.
    pub width_hz: f64,
}

impl Signal {
    /// Between each pair of times. None where there are too few live traces to tell.
    pub fn measure<const N: usize>(section: &Section, times: [[f64; 2]; N]) -> [Option<Self>; N] {
        let (sampling, interval) = (section.sampling, section.sampling.interval_ms());
        let grid = Grid::new(sampling.samples, Tuning::usual(sampling.samples, interval));
        let (bins, hop) = (grid.bins(), grid.hop());
        let traces: Vec<_> = (section.traces.iter())
            .map(|trace| {
                (&trace.samples[..], if trace.is_seismic { nonzero_span(&trace.samples) } else { 0..0 })
            })
            .collect();
        let energy = |samples: &[f32]| samples.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>();

        // For each pair of times: the signal's and the total power, and the sums of the widths and of their weights.
        let mut sums: [_; N] = std::array::from_fn(|_| (vec![[0.0; 2]; bins], [0.0; 2]));
        Balancer::default().measure(
            chosen_level(),
            &grid,
            &Run { first: 0, traces: &traces },
            |strip, estimate| {
                let live = traces[strip.clone()].iter().filter(|(_, live)| !live.is_empty());
                let live: Vec<_> = live.map(|(samples, _)| (*samples, energy(samples))).collect();
                let cells = estimate.total.chunks(bins).zip(estimate.share.chunks(bins));
                for (window, (total, share)) in cells.enumerate().filter(|_| estimate.has_enough_pairs) {
                    let [start, end] = [(window * hop).saturating_sub(hop / 2), window * hop + hop / 2]
                        .map(|at| at.min(sampling.samples));
                    // As in the spectra, each trace counts alike, and its loud times count most.
                    let loudness: f64 =
                        live.iter().map(|(samples, whole)| energy(&samples[start..end]) / whole).sum();
                    let powers = || {
                        total
                            .iter()
                            .zip(share)
                            .map(|(&total, &share)| [f64::from(total * share), total.into()])
                    };
                    let [amplitude, power] =
                        powers().fold([0.0; 2], |[a, b], [signal, total]| [a + signal.sqrt(), b + total]);
                    let [first, last] =
                        [start, end].map(|at| section.traces[strip.start].delay_ms + at as f64 * interval);
                    let wanted = sums
                        .iter_mut()
                        .zip(times)
                        .filter(|(_, [from, to])| last > *from && first < *to && loudness > 0.0);
                    for ((spectra, [widths, weights]), _) in wanted {
                        for (sums, [signal, total]) in spectra.iter_mut().zip(powers()) {
                            *sums = [sums[0] + loudness * signal, sums[1] + loudness * total];
                        }
                        let weight = (live.len() * (end - start)) as f64;
                        (*widths, *weights) = (
                            *widths + weight * amplitude * amplitude / power.max(f64::MIN_POSITIVE),
                            *weights + weight,
                        );
                    }
                }
            },
        );
        let step_hz = sampling.nyquist_hz() / bins as f64;
        sums.map(|(spectra, [widths, weights])| {
            let shares =
                spectra.iter().map(|[signal, total]| signal / total.max(f64::MIN_POSITIVE)).collect();
            (weights > 0.0).then_some(Self { shares, step_hz, width_hz: step_hz * widths / weights })
        })
    }

    pub fn share_at(&self, hertz: f64) -> f64 {
        let place = (hertz / self.step_hz).min((self.shares.len() - 1) as f64);
        let [below, above] = [place.floor(), place.ceil()].map(|bin| self.shares[bin as usize]);
        below + place.fract() * (above - below)
    }

    /// The lowest and the highest frequency at which the signal is above the noise.
    pub fn band(&self) -> Option<[f64; 2]> {
        let is_clear = |share: &f64| *share >= 0.5;
        let ends = [self.shares.iter().position(is_clear)?, self.shares.iter().rposition(is_clear)?];
        Some(ends.map(|bin| bin as f64 * self.step_hz))
    }
}

/// Hertz and decibels under the peak of signal and noise together.
pub struct Spectra {
    /// Everything, if the two cannot be told apart.
    pub signal: Vec<[f64; 2]>,
    pub noise: Vec<[f64; 2]>,
}

impl Spectra {
    pub fn measure<const N: usize>(section: &Section, times: [[f64; 2]; N]) -> [Self; N] {
        let mut signals = Signal::measure(section, times).into_iter();
        times.map(|times| {
            let total = super::measure::spectrum(section, times);
            let Some(signal) = signals.next().flatten() else {
                return Self { signal: total, noise: Vec::new() };
            };
            let part = |share: fn(f64) -> f64| {
                total
                    .iter()
                    .map(|&[hertz, level]| {
                        [hertz, level + 10.0 * share(signal.share_at(hertz)).max(1e-9).log10()]
                    })
                    .collect()
            };
            Self { signal: part(|share| share), noise: part(|share| 1.0 - share) }
        })
    }
}
