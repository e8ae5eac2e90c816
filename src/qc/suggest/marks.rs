//! How good a trial's reflections look, and the harm that a good mark could hide.

use super::facts::{Baseline, late_part, mean_spectrum};
use super::pickup;
use crate::dsp::tools::series::nonzero_span;
use crate::dsp::tools::statistics::{mean, median};
use crate::qc::measuring::measure;
use crate::qc::measuring::section::{Section, Trace};
use crate::qc::measuring::signal::Signal;

/// What is lifted from so far under the input's peak is seldom signal, in power: 30 dB.
const FAINT: f64 = 1e-3;
/// Geology alone gives peaks of up to so many decibels.
pub const STRIPES_DB: f64 = 6.0;
/// The least width of the band, over the plain flow's: at all times, and late. Early, ground roll is part of it.
const NARROWEST: [f64; 2] = [0.62, 0.75];
pub const LIFTS: &str = "lifts a faint band";
pub const NARROWS: &str = "narrows the band";
/// So much of a result may lie where the input was faint.
pub const MOST_LIFTED: f64 = 0.08;

#[derive(Clone)]
pub struct Marks {
    /// `Signal::width_hz`. Zero if nothing is common to neighbouring traces.
    pub signal_hz: f64,
    /// The same for each few traces.
    pub signal_across: Vec<f64>,
    /// The signal's share of the power, at its best frequency.
    pub clearest: f64,
    /// For each eighth of each trace, a measure of its mean frequency.
    pitches: Vec<f64>,
    /// 3 for Gaussian noise. Reflectivity has long tails, and a wavelet's wrong phase smears them.
    pub kurtosis: f64,
    /// The autocorrelation's energy past the pulse, against 1 at lag zero.
    pub ringing: f64,
    /// Its highest peak or trough there, and the lag of that in samples.
    pub echo: (f64, usize),
    /// (∫ P df)² / ∫ P² df, of signal and noise together: at all times, and late.
    pub band_hz: [f64; 2],
    /// The share of the late power that lies where the input was faint.
    pub lifted: f64,
    /// The sharpest peak's decibels over its background, and its frequency.
    pub tone: (f64, f64),
}

impl Marks {
    /// `gathers` are the evened reflections of the `results`, and `signals` are theirs.
    pub fn of(results: &[Section], gathers: &[Section], signals: &[Signal], input: &Baseline) -> Self {
        let kurtosis = |trace: &Trace| {
            let live = &trace.samples[nonzero_span(&trace.samples)];
            let moment = |power: i32| {
                live.iter().map(|&sample| f64::from(sample).powi(power)).sum::<f64>() / live.len() as f64
            };
            moment(4) / moment(2).powi(2)
        };
        let tail = autocorrelation_tail(gathers);
        // Stripes and a narrow band show late, where the signal is weak.
        let late: Vec<Section> = results.iter().map(late_part).collect();
        let tones = late.iter().filter_map(pickup::stripes);
        let [spectrum, late_spectrum] = [gathers, &late].map(mean_spectrum);
        let lifted = |spectrum: &[[f64; 2]]| {
            let faint = spectrum.iter().filter(|[hertz, _]| input.power_at(*hertz) < FAINT);
            faint.map(|[_, power]| power).sum::<f64>() / spectrum.iter().map(|[_, power]| power).sum::<f64>()
        };
        Self {
            signal_hz: mean(signals.iter().map(|signal| signal.width_hz)).unwrap_or(0.0),
            signal_across: signals.iter().flat_map(|signal| signal.widths_across.iter().copied()).collect(),
            clearest: mean(signals.iter().map(|signal| signal.shares.iter().copied().fold(0.0, f64::max)))
                .unwrap_or(0.0),
            pitches: gathers.iter().flat_map(|section| &section.traces).flat_map(pitches).collect(),
            kurtosis: median(gathers.iter().flat_map(Section::live).map(kurtosis)).unwrap_or(3.0),
            ringing: tail.iter().map(|(size, _)| size * size).sum(),
            echo: tail
                .windows(3)
                .filter(|near| near[1].0 >= near[0].0.max(near[2].0))
                .map(|near| near[1])
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or_default(),
            band_hz: [&spectrum, &late_spectrum].map(|spectrum| width(spectrum)),
            lifted: lifted(&late_spectrum),
            tone: tones.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default(),
        }
    }

    /// The band does not see phase, and kurtosis does. Neither sees echoes well.
    pub fn merit(&self) -> f64 {
        self.signal_hz * (self.kurtosis / 3.0 / (1.0 + self.ringing)).sqrt()
    }

    /// Whether it is higher in pitch than the `plain` flow in many places. In the same band and on weak signal, that
    /// is interference: the signal there is the low end.
    pub fn is_shrill(&self, plain: &Self) -> bool {
        12 * self.pitches.iter().zip(&plain.pitches).filter(|&(ours, theirs)| *ours > 1.2 * theirs).count()
            > self.pitches.len()
    }

    /// What it spoils that the `plain` flow does not. A band of `enough_hz` is as good as any wider one.
    pub fn harm(&self, plain: &Self, enough_hz: f64) -> Option<&'static str> {
        let across = || self.signal_across.iter().zip(&plain.signal_across);
        let sunk = across().filter(|&(ours, theirs)| *ours < theirs - 0.15 * theirs.max(plain.signal_hz));
        [
            (self.tone.0 > (plain.tone.0 + 1.0).max(STRIPES_DB), "lifts a tone"),
            (self.lifted > (plain.lifted + 0.01).max(MOST_LIFTED), LIFTS),
            (
                self.band_hz
                    .iter()
                    .zip(plain.band_hz)
                    .zip(NARROWEST)
                    .any(|((ours, theirs), least)| *ours < least * theirs.min(enough_hz)),
                NARROWS,
            ),
            (8 * sunk.count() > across().count(), "sinks some traces' signal"),
        ]
        .into_iter()
        .find_map(|(holds, harm)| holds.then_some(harm))
    }
}

/// The rms of the differences over that of the samples. NaN for silence.
fn pitches(trace: &Trace) -> [f64; 8] {
    let live = &trace.samples[nonzero_span(&trace.samples)];
    std::array::from_fn(|eighth| {
        let part = &live[eighth * live.len() / 8..(eighth + 1) * live.len() / 8];
        let change: f32 = part.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
        f64::from(change / part.iter().map(|sample| sample * sample).sum::<f32>()).sqrt()
    })
}

fn width(spectrum: &[[f64; 2]]) -> f64 {
    let moment = |order: i32| spectrum.iter().map(|[_, power]| power.powi(order)).sum::<f64>();
    spectrum.get(1).map_or(0.0, |[step_hz, _]| step_hz * moment(1).powi(2) / moment(2))
}

/// The magnitude of the mean autocorrelation, and the lag: from 50 to 500 ms in common data.
fn autocorrelation_tail(gathers: &[Section]) -> Vec<(f64, usize)> {
    let window = gathers[0].sampling.usual_window();
    let lags = window / 6..(5 * window / 3).min(gathers[0].sampling.samples / 2);
    let correlated: Vec<Section> = gathers
        .iter()
        .map(|section| measure::autocorrelations_to(section, section.times(), lags.end))
        .collect();
    let at = |lag: usize| {
        mean(correlated.iter().flat_map(Section::live).map(|trace| trace.samples[lag].into())).unwrap_or(0.0)
    };
    lags.map(|lag| (at(lag).abs(), lag)).collect()
}
