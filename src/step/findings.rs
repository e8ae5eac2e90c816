//! What a step found, in plain terms that the report can draw.

use std::ops::RangeBounds;

use crate::dsp::tools::fourier::Taps;

pub enum Finding {
    /// Shown side by side.
    Graphs(Vec<Graph>),
    Stations(Stations),
}

pub struct Graph {
    pub title: &'static str,
    /// Across, and up.
    pub labels: [&'static str; 2],
    pub points: Vec<[f64; 2]>,
}

impl Graph {
    /// Those at `lags`, with the peak at 1.
    pub fn of_taps(
        title: &'static str,
        taps: &Taps,
        lags: impl RangeBounds<isize>,
        interval_ms: f64,
    ) -> Self {
        let peak = taps.values.iter().fold(f32::MIN_POSITIVE, |peak, value| peak.max(value.abs()));
        let shown = (taps.first_lag..).zip(&taps.values).filter(|(lag, _)| lags.contains(lag));
        let points = shown.map(|(lag, value)| [lag as f64 * interval_ms, f64::from(value / peak)]).collect();
        Self { title, labels: ["Time (ms)", "Amplitude"], points }
    }
}

/// A level and a spectrum, in decibels, for each source, receiver or bin.
pub struct Stations {
    /// "source".
    pub name: &'static str,
    /// Whether they lie somewhere, as offsets do not.
    pub have_positions: bool,
    /// What each value of a member's key is.
    pub key_names: Vec<String>,
    /// Between two values of a spectrum. They start at zero.
    pub step_hz: f64,
    /// By rising key.
    pub members: Vec<Member>,
}

pub struct Member {
    pub key: [f64; 2],
    pub position: [f64; 2],
    pub fold: u32,
    pub level: f32,
    pub spectrum: Vec<f32>,
}
