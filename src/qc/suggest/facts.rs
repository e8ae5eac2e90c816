//! What is measured on the gathers that `suggest` looks at.

use crate::dsp::balance::Tuning;
use crate::qc::measure;
use crate::qc::section::{Section, Trace};
use crate::qc::signal::Signal;
use crate::segy::Sampling;
use crate::step::nonzero_span;

/// What is whitened from further down than this is mostly left by filters, mutes and clipping, and is coherent too.
pub const RECORDED_DB: f64 = 35.0;

/// The samples in a window of `spectral-balance`: 300 ms of common data. All other lengths here are parts of it, so
/// that they suit any interval.
pub fn window(sampling: Sampling) -> usize {
    Tuning::usual(sampling.samples, sampling.interval_ms()).window
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// A trace's median, which first breaks do not move, and that over the median distance from it.
pub fn bias(trace: &Trace) -> (f64, f64) {
    let live = || trace.samples[nonzero_span(&trace.samples)].iter().map(|&sample| f64::from(sample));
    let level = median(live()).unwrap_or(0.0);
    (level, level.abs() / median(live().map(|sample| (sample - level).abs())).unwrap_or(1.0))
}

/// The mean square of the live samples within `reach` of each.
fn local_power(samples: &[f32], reach: usize) -> Vec<f64> {
    // Summed from the end, where a record is quiet, so that the first breaks' rounding does not drown it.
    let (live, mut below) = (nonzero_span(samples), vec![0.0; samples.len() + 1]);
    (0..samples.len()).rev().for_each(|t| below[t] = below[t + 1] + f64::from(samples[t]).powi(2));
    let power = |t: usize| {
        let [start, end] = [t.saturating_sub(reach), t + reach + 1].map(|at| at.clamp(live.start, live.end));
        (below[start] - below[end]) / (end - start).max(1) as f64
    };
    (0..samples.len()).map(power).collect()
}

/// The sample at which the power first comes within 25 dB of its peak.
fn first_break(trace: &Trace, window: usize) -> usize {
    let reach = window / 30;
    let powers = local_power(&trace.samples, reach);
    let loud = 0.003 * powers.iter().copied().fold(0.0, f64::max);
    powers.iter().position(|&power| power > loud).map_or(0, |t| t + reach.min(t))
}

pub struct FirstBreaks {
    /// In samples, for each trace.
    picks: Vec<usize>,
}

impl FirstBreaks {
    pub fn pick(section: &Section) -> Self {
        Self {
            picks: section.traces.iter().map(|trace| first_break(trace, window(section.sampling))).collect(),
        }
    }

    /// Each live trace's distance from the source, and its first break's true time in milliseconds.
    pub fn times<'a>(&'a self, section: &'a Section) -> impl Iterator<Item = [f64; 2]> + 'a {
        let live = section.traces.iter().zip(&self.picks).filter(|(trace, _)| trace.is_live());
        live.map(|(trace, &pick)| {
            [trace.header().distance(), trace.delay_ms + pick as f64 * section.sampling.interval_ms()]
        })
    }

    /// The share of the live traces on which the loudest late wave under about 15 Hz is much of the energy there, and
    /// too steep to be like the next trace's.
    pub fn ground_roll(&self, section: &Section) -> f64 {
        let (window, gained) = (window(section.sampling), section.gained(section.fitted_gain()));
        let width = (window / 12).max(2);
        let smoothed = |samples: &[f32]| {
            let near =
                |t: usize| &samples[t.saturating_sub(width / 2)..samples.len().min(t + width.div_ceil(2))];
            (0..samples.len())
                .map(|t| near(t).iter().map(|sample| sample / width as f32).sum())
                .collect::<Vec<f32>>()
        };
        let live = gained.traces.iter().zip(&self.picks).filter(|(trace, _)| trace.is_live());
        let live: Vec<_> =
            live.map(|(trace, pick)| (trace, smoothed(&smoothed(&trace.samples)), pick)).collect();
        let has_roll = |at: usize| {
            let ((trace, lows, pick), next) = (&live[at - 1], &live[at].1);
            let [all, low] = [&trace.samples, lows].map(|samples| local_power(samples, window / 6));
            let loudest = (*pick + window / 2..low.len()).max_by(|&a, &b| low[a].total_cmp(&low[b]));
            // White noise has two thirds of this share under the smoothing, and more here and there by chance.
            let is_coloured = width as f64 * low.iter().sum::<f64>() > all.iter().sum::<f64>();
            f64::from(loudest.filter(|_| is_coloured).is_some_and(|t| {
                let near = t.saturating_sub(window / 3)..low.len().min(t + window / 3);
                let dot = |a: &[f32], b: &[f32]| {
                    near.clone().map(|t| f64::from(a[t]) * f64::from(b[t])).sum::<f64>()
                };
                low[t] > 0.25 * all[t] && dot(lows, next) < 0.5 * (dot(lows, lows) * dot(next, next)).sqrt()
            }))
        };
        mean((1..live.len()).map(has_roll)).unwrap_or(0.0)
    }

    /// The reflections: `section` from half a window under the first breaks, with its gain evened out.
    pub fn reflections(&self, section: &Section) -> Section {
        let (window, mut picks) = (window(section.sampling), self.picks.iter());
        section.mapped(section.sampling, |trace| {
            let live = nonzero_span(&trace.samples);
            // A late pick must leave something to judge.
            let top = picks.next().map_or(0, |pick| pick + window / 2).min(live.start + 2 * live.len() / 3);
            let mut samples = trace.samples.clone();
            samples[..top].fill(0.0);
            let powers = local_power(&samples, 5 * window / 6);
            let evened = samples.iter().zip(powers).map(|(&sample, power)| {
                if power > 0.0 { (f64::from(sample) / power.sqrt()) as f32 } else { 0.0 }
            });
            trace.with_samples(evened.collect())
        })
    }
}

/// In offset units a second, from the medians of the nearer and the farther half. None if the times do not rise.
pub fn apparent_velocity(mut picks: Vec<[f64; 2]>) -> Option<f64> {
    picks.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let (near, far) = picks.split_at(picks.len() / 2);
    let rise = |axis: usize| {
        Some(median(far.iter().map(|pick| pick[axis]))? - median(near.iter().map(|pick| pick[axis]))?)
    };
    Some(1000.0 * rise(0)? / rise(1)?).filter(|velocity| velocity.is_normal() && *velocity > 0.0)
}

/// How good evened reflections look.
#[derive(Clone, Copy)]
pub struct Marks {
    /// `Signal::width_hz`. Zero if nothing is common to neighbouring traces.
    pub signal_hz: f64,
    /// 3 for Gaussian noise. Reflectivity has long tails, and a wavelet's wrong phase smears them.
    pub kurtosis: f64,
    /// The autocorrelation's energy past the pulse, against 1 at lag zero.
    pub ringing: f64,
    /// Its highest peak or trough there, and the lag of that in samples.
    pub echo: (f64, usize),
}

impl Marks {
    pub fn of(gathers: &[Section]) -> Self {
        let width = |section: &Section| {
            Signal::measure(section, [section.times()])[0].as_ref().map(|signal| signal.width_hz)
        };
        let kurtosis = |trace: &Trace| {
            let live = &trace.samples[nonzero_span(&trace.samples)];
            let moment = |power: i32| {
                live.iter().map(|&sample| f64::from(sample).powi(power)).sum::<f64>() / live.len() as f64
            };
            moment(4) / moment(2).powi(2)
        };
        // From 50 to 500 ms in common data.
        let window = window(gathers[0].sampling);
        let lags = window / 6..(5 * window / 3).min(gathers[0].sampling.samples / 2);
        let correlated: Vec<Section> = gathers
            .iter()
            .map(|section| measure::autocorrelations_to(section, section.times(), lags.end))
            .collect();
        let at = |lag: usize| {
            mean(correlated.iter().flat_map(Section::live).map(|trace| trace.samples[lag].into()))
                .unwrap_or(0.0)
        };
        let tail: Vec<(f64, usize)> = lags.map(|lag| (at(lag).abs(), lag)).collect();
        Self {
            signal_hz: mean(gathers.iter().filter_map(width)).unwrap_or(0.0),
            kurtosis: median(gathers.iter().flat_map(Section::live).map(kurtosis)).unwrap_or(3.0),
            ringing: tail.iter().map(|(size, _)| size * size).sum(),
            echo: tail
                .windows(3)
                .filter(|near| near[1].0 >= near[0].0.max(near[2].0))
                .map(|near| near[1])
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or_default(),
        }
    }

    /// The band does not see phase, and kurtosis does. Neither sees echoes well.
    pub fn merit(&self) -> f64 {
        self.signal_hz * (self.kurtosis / 3.0 / (1.0 + self.ringing)).sqrt()
    }
}

/// Where the signal is above the noise, in the first and the last third of the reflections: the times, and the band.
pub fn bands(reflections: &Section) -> [([f64; 2], Option<[f64; 2]>); 2] {
    let [early, _, late] = measure::thirds(reflections);
    let [above, below] = Signal::measure(reflections, [early, late]).map(|signal| signal?.band());
    [(early, above), (late, below)]
}

/// The level of a spectrum's highest broad part. A line, such as hum's, is narrower.
fn broad_peak(spectrum: &[[f64; 2]]) -> f64 {
    let mut levels: Vec<f64> = spectrum.iter().map(|[_, level]| *level).collect();
    levels.sort_by(|a, b| b.total_cmp(a));
    levels.get(levels.len() / 25).copied().unwrap_or(0.0)
}

/// The frequency of a line that stands far above the rest of the spectrum.
pub fn hum(reflections: &Section) -> Option<f64> {
    let spectrum = measure::spectrum(reflections, reflections.times());
    let line = spectrum.iter().filter(|[_, level]| *level > -3.0).map(|[hertz, _]| *hertz);
    mean(line).filter(|_| broad_peak(&spectrum) < -15.0)
}

/// The frequency past which the spectrum stays `RECORDED_DB` under its broad peak, at loud times and at quiet ones.
pub fn band_edge<'a>(sections: impl Iterator<Item = &'a Section>) -> f64 {
    let edge = |section: &Section| {
        let spectrum = measure::spectrum(section, section.times());
        let floor = broad_peak(&spectrum) - RECORDED_DB;
        spectrum.iter().rfind(|[_, level]| *level > floor).map_or(0.0, |[hertz, _]| *hertz)
    };
    sections.map(edge).fold(0.0, f64::max)
}
