//! Fits first breaks as a source's delay, a receiver's delay and a broken line in offset.
//!
//! Each round takes the candidate nearest to the model, weights it by Tukey's biweight against the scatter of its
//! offsets, and solves. The direct wave has no delays, so its offsets fit badly and count little.

use fearless_simd::Level;

use super::first_breaks::{Arrival, CANDIDATES};
use crate::dsp::surface::decomposition::{Limits, Members, System, spread};
use crate::dsp::tools::lanes::Row;
use crate::dsp::tools::polyline::value_at;
use crate::dsp::tools::statistics::median;

const MOST_KNOTS: usize = 24;
const ROUNDS: usize = 8;
/// In traces. It only holds what the picks leave open.
const DAMPING: f32 = 0.05;

pub struct Pick {
    /// The source and the receiver, in one numbering.
    pub stations: [u32; 2],
    pub distance: f32,
    /// In true time.
    pub arrivals: [Arrival; CANDIDATES],
}

pub struct Fit {
    /// For each station, with a median of zero among the sources and among the receivers.
    pub delays: Vec<f64>,
    /// How many picks of each station fit.
    pub folds: Vec<u32>,
    /// Distances and times.
    pub curve: Vec<[f64; 2]>,
    /// What each trace's pick leaves unexplained. NaN if it has none.
    pub misfits: Vec<f32>,
    /// The share of the traces that fit, and the usual misfit of those.
    pub share: f64,
    pub scatter: f64,
}

/// `pulse` is the length of a first break. Of the two measures of time, the one that fits better is used.
pub fn fit(
    picks: &[Pick],
    [sources, stations]: [usize; 2],
    pulse: f64,
    goes_on: &(dyn Fn() -> bool + Sync),
) -> Fit {
    let of = |measure| Model::new(picks, measure, stations).refined(sources, pulse, goes_on);
    let (onsets, centres) = rayon::join(|| of(0), || of(1));
    let cost =
        |fit: &Fit| fit.misfits.iter().map(|misfit| f64::from(misfit.abs()).min(pulse / 4.0)).sum::<f64>();
    if cost(&centres) < 0.9 * cost(&onsets) { centres } else { onsets }
}

struct Model<'a> {
    picks: &'a [Pick],
    measure: usize,
    /// The stations, the nearest knot, and a last term that stays zero.
    members: Vec<Members>,
    delays: Vec<f64>,
    curve: Vec<[f64; 2]>,
}

impl<'a> Model<'a> {
    fn new(picks: &'a [Pick], measure: usize, stations: usize) -> Self {
        let mut distances: Vec<f32> = picks.iter().map(|pick| pick.distance).collect();
        distances.sort_by(f32::total_cmp);
        let steps = (picks.len() / 60).clamp(1, MOST_KNOTS);
        let mut curve: Vec<[f64; 2]> =
            (0..=steps).map(|knot| [distances[(picks.len() - 1) * knot / steps].into(), 0.0]).collect();
        curve.dedup();
        let member = |pick: &Pick| {
            let nearest = curve
                .windows(2)
                .take_while(|pair| pair[0][0].midpoint(pair[1][0]) < pick.distance.into())
                .count();
            [pick.stations[0], pick.stations[1], (stations + nearest) as u32, (stations + curve.len()) as u32]
        };
        Self {
            picks,
            measure,
            members: picks.iter().map(member).collect(),
            delays: vec![0.0; stations],
            curve,
        }
    }

    /// Of the first candidate, or of that which lies nearest to the model.
    fn misfits(&self, may_choose: bool) -> Vec<f32> {
        let misfit = |pick: &Pick| {
            let modelled = value_at(&self.curve, pick.distance.into())
                + pick.stations.iter().map(|&at| self.delays[at as usize]).sum::<f64>();
            let misfits = pick
                .arrivals
                .iter()
                .take(if may_choose { CANDIDATES } else { 1 })
                .map(|arrival| arrival[self.measure] - modelled as f32);
            misfits
                .filter(|misfit| !misfit.is_nan())
                .min_by(|a, b| a.abs().total_cmp(&b.abs()))
                .unwrap_or(f32::NAN)
        };
        self.picks.iter().map(misfit).collect()
    }

    /// For each term of one family. Zero for all others.
    fn medians(&self, family: usize, values: impl Iterator<Item = f32>) -> Vec<f64> {
        let mut lists = vec![Vec::new(); self.delays.len() + self.curve.len()];
        self.members
            .iter()
            .zip(values)
            .for_each(|(members, value)| lists[members[family] as usize].push(value));
        lists.into_iter().map(|list| median(list.into_iter().map(f64::from)).unwrap_or(0.0)).collect()
    }

    fn add(&mut self, changes: impl IntoIterator<Item = f64>) {
        let terms = self.delays.iter_mut().chain(self.curve.iter_mut().map(|knot| &mut knot[1]));
        terms.zip(changes).for_each(|(term, change)| *term += change);
    }

    fn refined(mut self, sources: usize, pulse: f64, goes_on: &dyn Fn() -> bool) -> Fit {
        // Medians find a shot that is far off in time, which weights would only ignore.
        for (round, family) in [2, 2, 2, 0, 2, 1, 0, 2, 1].into_iter().enumerate() {
            self.add(self.medians(family, self.misfits(round > 3).into_iter()));
        }
        let mut damping = vec![DAMPING; self.delays.len() + self.curve.len()];
        damping.push(f32::INFINITY);
        for _ in (0..ROUNDS).take_while(|_| goes_on()) {
            let misfits = self.misfits(true);
            let scatters = self.medians(2, misfits.iter().map(|misfit| misfit.abs()));
            let usual =
                median(scatters[self.delays.len()..].iter().copied()).unwrap_or(0.0).max(pulse / 100.0);
            let weight = |(members, misfit): (&Members, &f32)| {
                let scatter = scatters[members[2] as usize].max(usual);
                let size = f64::from(*misfit) / (7.0 * scatter).min(pulse);
                if size.abs() < 1.0 { ((1.0 - size * size) * usual / scatter).powi(2) as f32 } else { 0.0 }
            };
            let weights: Vec<f32> = self.members.iter().zip(&misfits).map(weight).collect();
            let mut right = vec![Row::ZERO; damping.len()];
            right
                .iter_mut()
                .zip(&self.delays)
                .for_each(|(right, delay)| right.0[0] = -DAMPING * *delay as f32);
            for ((members, &weight), &misfit) in
                self.members.iter().zip(&weights).zip(&misfits).filter(|((_, weight), _)| **weight > 0.0)
            {
                spread(
                    &mut right,
                    members,
                    weight,
                    &Row::from_fn(|lane| if lane == 0 { misfit } else { 0.0 }),
                );
            }
            let (mut changes, limits) =
                (vec![Row::ZERO; damping.len()], Limits { iterations: 40, tolerance: 1e-3 });
            System { members: &self.members, weights: &weights, damping: &damping }.solve(
                Level::new(),
                right,
                &mut changes,
                limits,
                goes_on,
            );
            self.add(changes.iter().map(|change| change.0[0].into()));
        }
        self.finish(sources, pulse)
    }

    fn finish(mut self, sources: usize, pulse: f64) -> Fit {
        let (misfits, mut folds) = (self.misfits(true), vec![0; self.delays.len()]);
        let fitting =
            || self.picks.iter().zip(&misfits).filter(|(_, misfit)| f64::from(misfit.abs()) < pulse / 4.0);
        fitting().flat_map(|(pick, _)| pick.stations).for_each(|station| folds[station as usize] += 1);
        let (share, scatter) = (
            fitting().count() as f64 / misfits.len() as f64,
            median(fitting().map(|(_, misfit)| misfit.abs().into())),
        );
        let (first, second) = self.delays.split_at_mut(sources);
        for delays in [first, second] {
            let usual = median(delays.iter().copied()).unwrap_or(0.0);
            delays.iter_mut().for_each(|delay| *delay -= usual);
            self.curve.iter_mut().for_each(|knot| knot[1] += usual);
        }
        Fit { delays: self.delays, folds, curve: self.curve, misfits, share, scatter: scatter.unwrap_or(0.0) }
    }
}
