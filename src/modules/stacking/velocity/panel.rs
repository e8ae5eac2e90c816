//! A semblance panel with its picks, beside the gather that they flatten.

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use crate::dsp::stacking::moveout::{Moveout, Recorded, Scratch};
use crate::dsp::stacking::semblance::{STEP, Trace};
use crate::dsp::stacking::velocity_analysis::{Analysis, Group};
use crate::dsp::tools::polyline::value_at;
use crate::dsp::tools::series::{nonzero_span, quantised};
use crate::dsp::tools::statistics::quantile;
use crate::step::findings::{Framing, Plot, Series, Shading};

/// The unit in which a trace under an automatic gain is held: a sample of four times the rms is the largest.
pub const PER_RMS: f32 = 32.0;
const COLUMNS: usize = 120;
const MOST_TRACES: usize = 60;
const MOST_ROWS: usize = 700;

pub fn held(evened: &[f32], bytes: &mut [u8]) {
    bytes.iter_mut().zip(evened).for_each(|(byte, sample)| *byte = quantised(PER_RMS * sample));
}

#[derive(Serialize, Deserialize)]
pub struct Exhibit {
    /// "CDP 120".
    name: String,
    picks: Vec<[f64; 2]>,
    velocities: [f64; 2],
    /// In percent of the strongest, for each velocity.
    semblance: Vec<Vec<i8>>,
    distances: [f64; 2],
    times: [f64; 2],
    flattened: Vec<Vec<i8>>,
}

impl Exhibit {
    pub fn new(name: String, analysis: &Analysis, groups: &[Group], at: usize, stretch_limit: f64) -> Self {
        let (picks, panel, axes) = (analysis.function(at), analysis.whole_panel(&groups[at]), &analysis.axes);
        let extreme =
            |pick: fn(f64, f64) -> f64| picks.iter().map(|pick| pick[1]).reduce(pick).unwrap_or(0.0);
        let velocities = [0.6 * extreme(f64::min), 1.4 * extreme(f64::max)];
        let column = |column: usize| -> Vec<f32> {
            let velocity =
                velocities[0] + (velocities[1] - velocities[0]) * column as f64 / (COLUMNS - 1) as f64;
            let step = (velocity / axes.slowest).ln() / STEP + 0.5 * panel.stride as f64;
            (0..axes.windows)
                .map(|window| panel.at(window, step as usize).filter(|_| step >= 0.0).unwrap_or(0.0).max(0.0))
                .collect()
        };
        let columns: Vec<Vec<f32>> = (0..COLUMNS).map(column).collect();
        let clip = quantile(columns.iter().flatten().map(|&value| value.into()), 0.995)
            .unwrap_or(1.0)
            .max(0.01) as f32;
        let semblance = columns
            .iter()
            .map(|column| column.iter().map(|value| (100.0 * value / clip) as i8).collect())
            .collect();

        // Neighbouring CDPs fill each other's gaps in offset.
        let mut traces: Vec<&Trace> = groups[at]
            .cdps
            .iter()
            .skip(groups[at].cdps.len().saturating_sub(3) / 2)
            .take(3)
            .flatten()
            .collect();
        traces.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let (moveout, stride) =
            (Moveout::new(stretch_limit, false), traces[0].samples.len().div_ceil(MOST_ROWS));
        let flatten = |trace: &&Trace| {
            flattened(trace, &picks, &moveout, axes.interval_ms)
                .into_iter()
                .step_by(stride)
                .collect::<Vec<i8>>()
        };
        let flattened: Vec<_> =
            traces.iter().step_by(traces.len().div_ceil(MOST_TRACES)).map(flatten).collect();
        let times = [0, (flattened[0].len() - 1) * stride]
            .map(|t| f64::from(traces[0].delay_ms) + t as f64 * axes.interval_ms);
        let distances = [traces[0], traces[traces.len() - 1]].map(|trace| trace.distance.into());
        Self { name, picks, velocities, semblance, distances, times, flattened }
    }

    pub fn plots(&self) -> Vec<Plot> {
        let shading = |ends, columns: &[Vec<i8>], clip| {
            Some(Shading {
                ends,
                columns: columns
                    .iter()
                    .map(|column| column.iter().map(|&value| value.into()).collect())
                    .collect(),
                clip,
            })
        };
        let picked = [self.picks.first(), self.picks.last()].map(|pick| pick.map_or(0.0, |pick| pick[0]));
        let [near, far] = self.distances.map(f64::round);
        vec![
            Plot {
                title: format!("Semblance at {}", self.name),
                labels: ["Velocity", "Time (ms)"],
                frame: Framing::Section,
                shading: shading([self.velocities, picked], &self.semblance, 100.0),
                series: vec![Series::line(
                    "picks",
                    self.picks.iter().map(|&[time, velocity]| [velocity, time]).collect(),
                )],
            },
            Plot {
                title: format!("Flattened, from offset {near} to {far}"),
                labels: ["Trace", "Time (ms)"],
                frame: Framing::Section,
                shading: shading(
                    [[1.0, self.flattened.len() as f64], self.times],
                    &self.flattened,
                    2.5 * PER_RMS,
                ),
                series: Vec::new(),
            },
        ]
    }
}

fn flattened(trace: &Trace, picks: &[[f64; 2]], moveout: &Moveout, interval_ms: f64) -> Vec<i8> {
    let (samples, delay): (Vec<f32>, _) = (
        trace.samples.iter().map(|&sample| sample.into()).collect(),
        f64::from(trace.delay_ms) / interval_ms,
    );
    let slowness =
        |t: usize| (interval_ms / 1000.0 * value_at(picks, (delay + t as f64 - 1.0) * interval_ms)).powi(-2);
    let (squared_slowness, live, mut scratch): (Vec<f64>, _, _) =
        ((0..=samples.len()).map(slowness).collect(), nonzero_span(&samples), Scratch::default());
    if live.is_empty() {
        return trace.samples.clone();
    }
    moveout.apply(
        Level::new(),
        &Recorded {
            samples: &samples,
            live,
            delay,
            offset: trace.distance.into(),
            squared_slowness: &squared_slowness,
        },
        &mut scratch,
    );
    scratch.result.iter().map(|&sample| sample as i8).collect()
}
