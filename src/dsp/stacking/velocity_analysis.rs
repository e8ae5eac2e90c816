//! Velocity functions for groups of CDPs, with no range given.
//!
//! Some groups are scanned coarsely over all velocities, and their panels summed over a region, for a trend. Then each
//! is scanned finely around its trend, and picked together with its nearest neighbours.

use fearless_simd::Level;
use rayon::prelude::*;

use super::picking::{Path, best_path};
use super::semblance::{Axes, HOP, Panel, STEP, Trace, scan};
use crate::dsp::tools::fourier::Fourier;
use crate::dsp::tools::sinc::Sinc;
use crate::dsp::tools::statistics::median;

/// From dry soil in metres a second to dolomite in feet.
pub const ANY_VELOCITY: [f64; 2] = [250.0, 25_000.0];
const COARSE_STRIDE: usize = 2;
/// The steps on either side of the trend.
const CORRIDOR: usize = 20;
/// Of the groups along a line, one in so many is scanned for the trend, and a region reaches so many of those.
const SCOUT_SPACING: usize = 5;
const REGION: f64 = 3.0;
const MOST_SCOUTS: usize = 200;

/// Neighbouring CDPs.
pub struct Group {
    /// In units of the distance from one group to the next.
    pub place: [f64; 2],
    pub cdps: Vec<Vec<Trace>>,
}

pub struct Analysis {
    pub axes: Axes,
    /// For each group.
    pub paths: Vec<Path>,
    level: Level,
    sinc: Sinc,
}

impl Analysis {
    /// Each CDP must be in order of distance. None once `goes_on` says no.
    pub fn new(
        level: Level,
        groups: &[Group],
        interval_ms: f64,
        range: Option<[f64; 2]>,
        goes_on: &(dyn Fn() -> bool + Sync),
    ) -> Option<Self> {
        let axes = axes(groups, interval_ms, range.unwrap_or(ANY_VELOCITY));
        let mut analysis = Self { axes, paths: Vec::new(), level, sinc: Sinc::for_shifts() };
        let spacing = if groups.len() < 4 * SCOUT_SPACING {
            2.min(groups.len())
        } else {
            SCOUT_SPACING.max(groups.len() / MOST_SCOUTS)
        };
        let scouts: Vec<&Group> = groups.iter().skip(spacing / 2).step_by(spacing).collect();
        let coarse: Vec<Panel> = scouts
            .par_iter()
            .map(|group| goes_on().then(|| analysis.whole_panel(group)))
            .collect::<Option<_>>()?;
        let is_area = groups.iter().any(|group| group.place[1] != groups[0].place[1]);
        let reach =
            REGION * if is_area { (spacing as f64).sqrt() } else { spacing.max(SCOUT_SPACING) as f64 };
        let trend = |at: usize| {
            best_path(&pooled(&scouts, &coarse, at, reach), &analysis.axes, None, range.is_none()).steps
        };
        let trends: Vec<Vec<f64>> = (0..scouts.len()).into_par_iter().map(trend).collect();
        let nearest = |group: &Group| {
            (0..scouts.len())
                .min_by(|&a, &b| apart(group, scouts[a]).total_cmp(&apart(group, scouts[b])))
                .unwrap_or(0)
        };
        let guides: Vec<&Vec<f64>> = groups.iter().map(|group| &trends[nearest(group)]).collect();
        let around = |(group, guide): (&Group, &&Vec<f64>)| {
            let centres = guide.iter().map(|&step| (step.round() as usize).min(analysis.axes.velocities - 1));
            let steps: Vec<_> = centres
                .map(|step| step.saturating_sub(CORRIDOR)..analysis.axes.velocities.min(step + CORRIDOR + 1))
                .collect();
            goes_on().then(|| scan(level, &group.cdps, &analysis.axes, &analysis.sinc, &steps, 1))
        };
        let (fine, all): (Vec<Panel>, Vec<&Group>) =
            (groups.par_iter().zip(&guides).map(around).collect::<Option<_>>()?, groups.iter().collect());
        let pick =
            |at: usize| best_path(&pooled(&all, &fine, at, 3.0), &analysis.axes, Some(guides[at]), false);
        analysis.paths = (0..groups.len()).into_par_iter().map(pick).collect();
        Some(analysis)
    }

    /// Over all velocities.
    pub fn whole_panel(&self, group: &Group) -> Panel {
        scan(
            self.level,
            &group.cdps,
            &self.axes,
            &self.sinc,
            &vec![0..self.axes.velocities; self.axes.windows],
            COARSE_STRIDE,
        )
    }

    /// A group's times in milliseconds, and velocities.
    pub fn function(&self, group: usize) -> Vec<[f64; 2]> {
        let pick = |(window, step): (usize, &f64)| {
            [
                self.axes.time_ms(window),
                self.axes.velocity(step.clamp(0.0, (self.axes.velocities - 1) as f64)),
            ]
        };
        self.paths[group].steps.iter().enumerate().map(pick).collect()
    }

    /// How far the picks stand out of the noise, in its rms.
    pub fn strength(&self) -> f64 {
        median(self.paths.iter().map(|path| path.strength)).unwrap_or(0.0)
    }
}

fn apart(a: &Group, b: &Group) -> f64 {
    (a.place[0] - b.place[0]).hypot(a.place[1] - b.place[1])
}

/// The mean of the panels within `reach` of one, on its velocities, with weights that fall to zero there.
fn pooled(groups: &[&Group], panels: &[Panel], own: usize, reach: f64) -> Panel {
    let weights = groups
        .iter()
        .zip(panels)
        .map(|(group, panel)| ((1.0 - apart(group, groups[own]) / reach) as f32, panel));
    let (near, mut pooled): (Vec<_>, _) =
        (weights.filter(|(weight, _)| *weight > 0.0).collect(), panels[own].clone());
    for (window, (first, values)) in pooled.rows.iter_mut().enumerate() {
        for (step, value) in (*first..).step_by(pooled.stride).zip(values) {
            let found =
                near.iter().filter_map(|(weight, panel)| Some([weight * panel.at(window, step)?, *weight]));
            let [sum, weights] = found.fold([0.0; 2], |sums, next| [sums[0] + next[0], sums[1] + next[1]]);
            *value = sum / weights;
        }
    }
    pooled
}

fn axes(groups: &[Group], interval_ms: f64, [slowest, fastest]: [f64; 2]) -> Axes {
    let traces = || groups.iter().flat_map(|group| group.cdps.iter().flatten());
    let samples = traces().next().map_or(0, |trace| trace.samples.len());
    let (fourier, stride) = (Fourier::at_least(samples), (traces().count() / 100) | 1);
    let mut power = vec![0.0; fourier.bins()];
    for trace in traces().step_by(stride) {
        let spectrum =
            fourier.spectrum(&trace.samples.iter().map(|&sample| f32::from(sample)).collect::<Vec<_>>(), 0);
        power.iter_mut().zip(spectrum).for_each(|(sum, value)| *sum += value.norm_sqr());
    }
    let total: f32 = power.iter().sum();
    let edge = power
        .iter()
        .scan(0.0, |sum, power| Some((*sum += power, *sum).1))
        .take_while(|&sum| sum < 0.9 * total)
        .count();
    // Three samples to a period at the band's edge, and a hop of no more than a twentieth of the trace.
    let thinning =
        (fourier.size / (3 * edge).max(1)).min(samples / (20 * HOP)).max(samples / (500 * HOP)).max(1);
    let hop_ms = (HOP * thinning) as f64 * interval_ms;
    let delay = |pick: fn(f32, f32) -> f32| {
        f64::from(traces().map(|trace| trace.delay_ms).reduce(pick).unwrap_or(0.0))
    };
    let first_ms = delay(f32::min).max(0.0) + hop_ms;
    let windows =
        (((delay(f32::max) + samples as f64 * interval_ms - first_ms) / hop_ms) as usize).clamp(1, 1000);
    Axes {
        interval_ms,
        thinning,
        first_ms,
        windows,
        slowest,
        velocities: ((fastest / slowest).ln() / STEP) as usize + 1,
    }
}
