//! Rough first breaks, and what lies below them.

use crate::dsp::statics::first_breaks::arrivals;
use crate::dsp::tools::series::nonzero_span;
use crate::dsp::tools::statistics::{Powers, mean, median, quantile};
use crate::qc::measuring::section::{Section, Trace};

/// Picks are the median of so many traces either way.
const NEIGHBOURS: usize = 3;

/// The mean of the samples within half of `width` of each.
fn smoothed(samples: &[f32], width: usize) -> Vec<f32> {
    let near = |t: usize| &samples[t.saturating_sub(width / 2)..samples.len().min(t + width.div_ceil(2))];
    (0..samples.len())
        .map(near)
        .map(|near| near.iter().map(|sample| sample / near.len() as f32).sum())
        .collect()
}

#[derive(Clone)]
pub struct FirstBreaks {
    /// In samples, for each trace.
    picks: Vec<usize>,
}

impl FirstBreaks {
    pub fn pick(section: &Section) -> Self {
        let mut sums = Default::default();
        let pick = |trace: &Trace| {
            let live = nonzero_span(&trace.samples);
            let mut onset =
                || arrivals(&trace.samples[live.clone()], section.sampling.usual_window(), &mut sums)[0][0];
            if trace.is_live() { live.start as f64 + f64::from(onset().max(0.0)) } else { f64::NAN }
        };
        let own: Vec<f64> = section.traces.iter().map(pick).collect();
        let steady = |at: usize| {
            // As many on either side, or the ends of a spread would be drawn inwards.
            let reach = NEIGHBOURS.min(at.max(1)).min((own.len() - 1 - at).max(1));
            median(own[at.saturating_sub(reach)..own.len().min(at + reach + 1)].iter().copied())
                .unwrap_or(0.0) as usize
        };
        Self { picks: (0..own.len()).map(steady).collect() }
    }

    /// How far the picks spread and how steeply, where 1 is the least that a shot has: 150 ms, and 2 ms a trace, in
    /// common data. None if they mostly lie at a mute, which shows nothing of the data.
    pub fn moveout(&self, section: &Section) -> Option<f64> {
        let window = section.sampling.usual_window() as f64;
        let live = || section.traces.iter().zip(&self.picks).filter(|(trace, _)| trace.is_live());
        let starts: Vec<f64> = live().map(|(trace, _)| nonzero_span(&trace.samples).start as f64).collect();
        let picks: Vec<f64> = live().map(|(_, &pick)| pick as f64).collect();
        if median(picks.iter().zip(starts).map(|(pick, start)| pick - start))? < window / 10.0 {
            return None;
        }
        let spread = quantile(picks.iter().copied(), 0.9)? - quantile(picks.iter().copied(), 0.1)?;
        let step = median(picks.iter().zip(picks.iter().skip(6)).map(|(a, b)| (a - b).abs() / 6.0))?;
        Some((2.0 * spread).min(150.0 * step) / window)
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
        let (window, gained) = (section.sampling.usual_window(), section.gained(section.fitted_gain()));
        let width = (window / 12).max(2);
        let live = gained.traces.iter().zip(&self.picks).filter(|(trace, _)| trace.is_live());
        let live: Vec<_> = live
            .map(|(trace, pick)| (trace, smoothed(&smoothed(&trace.samples, width), width), pick))
            .collect();
        let has_roll = |at: usize| {
            let ((trace, lows, pick), next) = (&live[at - 1], &live[at].1);
            let [all, low] = [&trace.samples, lows].map(|samples| {
                let powers = Powers::new(samples, nonzero_span(samples));
                (0..samples.len()).map(|t| powers.around(t, window / 6)).collect::<Vec<f64>>()
            });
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

    /// The reflections: `section` from half a window, or a little of a short trace, under the first breaks, with its gain evened out.
    pub fn reflections(&self, section: &Section) -> Section {
        let (window, mut picks) = (section.sampling.usual_window(), self.picks.iter());
        section.mapped(section.sampling, |trace| {
            let live = nonzero_span(&trace.samples);
            // A late pick must leave something to judge.
            let top = picks
                .next()
                .map_or(0, |pick| pick + (window / 2).min(live.len() / 14))
                .min(live.start + 2 * live.len() / 3);
            let mut samples = trace.samples.clone();
            samples[..top].fill(0.0);
            trace.with_samples(samples).evened(5 * window / 6)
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
