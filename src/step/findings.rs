//! What a step found, in plain terms that the report can draw.

use std::ops::RangeBounds;

use crate::dsp::tools::fourier::Taps;
use crate::segy::Header;

pub enum Finding {
    /// Shown side by side.
    Graphs(Vec<Graph>),
    Stations(Stations),
    /// Shown side by side.
    Plots(Vec<Plot>),
    Table {
        headings: Vec<&'static str>,
        rows: Vec<Vec<String>>,
    },
}

/// Findings that come of the headers alone.
pub trait Chart {
    fn add(&mut self, header: &Header);

    fn findings(&self) -> Vec<Finding>;
}

/// Dots and lines, perhaps over a shaded grid.
#[derive(Default)]
pub struct Plot {
    pub title: String,
    /// Across, and up.
    pub labels: [&'static str; 2],
    pub frame: Framing,
    pub shading: Option<Shading>,
    pub series: Vec<Series>,
}

#[derive(Default, Clone, Copy, PartialEq)]
pub enum Framing {
    #[default]
    Graph,
    /// One scale on both axes.
    Map,
    /// The second axis runs down, as time does.
    Section,
}

pub struct Series {
    pub name: &'static str,
    pub is_line: bool,
    pub points: Vec<[f64; 2]>,
}

impl Series {
    pub fn dots(name: &'static str, points: Vec<[f64; 2]>) -> Self {
        Self { name, is_line: false, points }
    }

    pub fn line(name: &'static str, points: Vec<[f64; 2]>) -> Self {
        Self { name, is_line: true, points }
    }
}

pub struct Shading {
    /// The centres of the first and the last cell, on each axis.
    pub ends: [[f64; 2]; 2],
    /// For each step across, the values along the second axis. Zero is white, and what is under it blue.
    pub columns: Vec<Vec<f32>>,
    /// The value that gets the full colour.
    pub clip: f32,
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
