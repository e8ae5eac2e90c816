//! The best path down a semblance panel, by dynamic programming.
//!
//! A path earns the logarithm of what it passes over, so that one strong event does not outweigh many. It pays for the
//! square of its slope, d ln v / d ln t, and far more for slowing down, which earths seldom do.

use std::ops::Range;

use super::semblance::{Axes, Panel, STEP};
use crate::dsp::tools::statistics::quantile;

const SPEEDING_UP: f64 = 25.0;
const SLOWING_DOWN: f64 = 150.0;
/// Windows this near to time zero have too few traces to show so much freedom.
const EARLIEST_HOPS: f64 = 4.0;
/// A peak that is faster by a ratio between these makes a slower one likely to be a multiple.
const FASTER: [f64; 2] = [1.06, 1.7];
/// That of a peak of nearly four times the noise.
const TELLING_REWARD: f32 = 0.8;

pub struct Path {
    /// The step of each window, with its fraction.
    pub steps: Vec<f64>,
    /// The panel's mean along it, in rms of the panel's noise.
    pub strength: f64,
}

/// The rms of the values under zero, which only noise gives.
fn noise(panel: &Panel) -> f32 {
    let negative = panel.rows.iter().flat_map(|(_, values)| values).filter(|value| **value < 0.0);
    let (sum, count) = negative.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / f32::max(count, 1.0)).sqrt().max(0.01)
}

/// What a path earns at each place. `is_whole` says that the rows end at a velocity that leaves no moveout. A place
/// loses `shunning` times what a faster peak earns.
fn rewards(panel: &Panel, is_whole: bool, shunning: f32) -> Vec<Vec<f32>> {
    let peaks = panel.rows.iter().map(|(_, values)| values.iter().copied().fold(0.0, f32::max).into());
    let unit = (3.0 * noise(panel)).max(0.1 * quantile(peaks, 0.75).unwrap_or(0.0) as f32);
    let [nearest, farthest] = FASTER.map(|ratio| (ratio.ln() / STEP) as usize / panel.stride);
    let row = |(_, values): &(usize, Vec<f32>)| {
        // What is there with no moveout at all is crosstalk or hum, or says nothing of the velocity.
        let flat = values.last().filter(|_| is_whole).map_or(0.0, |value| value.max(0.0));
        let own: Vec<f32> = values.iter().map(|value| ((value - flat).max(0.0) / unit).ln_1p()).collect();
        let mut shunned = own.clone();
        for (at, three) in (1..).zip(own.windows(3)) {
            if three[1] > three[0].max(TELLING_REWARD) && three[1] >= three[2] {
                let loss = shunning * (three[1] - TELLING_REWARD);
                for slower in (at + 1usize).saturating_sub(farthest)..(at + 1).saturating_sub(nearest.max(1))
                {
                    shunned[slower] = shunned[slower].min(own[slower] - loss).max(0.0);
                }
            }
        }
        shunned
    };
    panel.rows.iter().map(row).collect()
}

/// With a `guide`, it pays for straying from that, which has shunned the multiples already.
pub fn best_path(panel: &Panel, axes: &Axes, guide: Option<&[f64]>, is_whole: bool) -> Path {
    const STRAYING: f64 = 20.0;
    let step_of = |window: usize, at: usize| (panel.rows[window].0 + at * panel.stride) as f64;
    let (mut totals, mut parents) = (Vec::<f64>::new(), Vec::<Vec<usize>>::new());
    for (window, rewards) in
        rewards(panel, is_whole, if guide.is_some() { 0.0 } else { 1.5 }).into_iter().enumerate()
    {
        let hop = axes.hop_ms() / axes.time_ms(window).max(EARLIEST_HOPS * axes.hop_ms());
        // A move's cost depends only on its length. These are from the longest upwards.
        let costs: Vec<f64> = (0..if window > 0 { totals.len() + rewards.len() } else { 0 })
            .map(|at| STEP * (step_of(window, rewards.len() - 1) - step_of(window - 1, at)))
            .map(|change| change * change / hop * if change > 0.0 { SPEEDING_UP } else { SLOWING_DOWN })
            .collect();
        let (mut from, last) = (vec![0; rewards.len()], rewards.len() - 1);
        let arrival = |before: usize, at: usize| {
            if window > 0 { totals[before] - costs[last - at + before] } else { 0.0 }
        };
        choose_parents(&arrival, 0..totals.len(), 0, &mut from);
        let total = |(at, &before): (usize, &usize)| {
            let strayed =
                guide.map_or(0.0, |guide| STRAYING * (STEP * (step_of(window, at) - guide[window])).powi(2));
            arrival(before, at) + f64::from(rewards[at]) - strayed
        };
        totals = from.iter().enumerate().map(total).collect();
        parents.push(from);
    }
    let mut at = (0..totals.len()).max_by(|&a, &b| totals[a].total_cmp(&totals[b])).unwrap_or(0);
    let (mut picks, mut sum) = (vec![[0.0; 2]; parents.len()], 0.0);
    for window in (0..parents.len()).rev() {
        let values = &panel.rows[window].1;
        picks[window] =
            [step_of(window, at) + panel.stride as f64 * to_peak(values, at), values[at].max(0.0).into()];
        (sum, at) = (sum + f64::from(values[at]), parents[window][at]);
    }
    let floor = f64::from(noise(panel));
    Path { steps: smoothed(&picks, floor), strength: sum / picks.len() as f64 / floor }
}

/// For each place from `first` on, the one of the `candidates` before it that gives the highest `arrival`. Costs are
/// convex, so the best moves do not cross, and the middle place's parent parts the candidates of the others.
fn choose_parents(
    arrival: &impl Fn(usize, usize) -> f64,
    candidates: Range<usize>,
    first: usize,
    parents: &mut [usize],
) {
    let (slower, rest) = parents.split_at_mut(parents.len() / 2);
    let Some((parent, faster)) = rest.split_first_mut().filter(|_| !candidates.is_empty()) else { return };
    let (middle, mut most) = (first + slower.len(), f64::MIN);
    *parent = candidates.start;
    for before in candidates.clone() {
        if arrival(before, middle) > most {
            (*parent, most) = (before, arrival(before, middle));
        }
    }
    choose_parents(arrival, candidates.start..*parent + 1, first, slower);
    choose_parents(arrival, *parent..candidates.end, middle + 1, faster);
}

/// How far the top of the parabola through three values lies from the middle one, up to one place.
fn to_peak(values: &[f32], at: usize) -> f64 {
    match values.get(at.wrapping_sub(1)..at + 2) {
        Some(&[a, b, c]) if a + c < 2.0 * b => f64::from(0.5 * (a - c) / (a - 2.0 * b + c)).clamp(-1.0, 1.0),
        _ => 0.0,
    }
}

/// A straight fit to each step and its neighbours, weighted by their values. Kinks would open holes in the stretch mute.
fn smoothed(picks: &[[f64; 2]], floor: f64) -> Vec<f64> {
    let fit = |window: usize| {
        let (mut moments, mut sums) = ([0.0; 3], [0.0; 2]);
        for (other, [step, value]) in picks.iter().enumerate().take(window + 3).skip(window.saturating_sub(2))
        {
            let away = other as f64 - window as f64;
            let weight = (value + floor) * (3.0 - away.abs());
            moments = [moments[0] + weight, moments[1] + weight * away, moments[2] + weight * away * away];
            sums = [sums[0] + weight * step, sums[1] + weight * step * away];
        }
        let determinant = moments[0] * moments[2] - moments[1] * moments[1];
        if determinant > 0.0 {
            (moments[2] * sums[0] - moments[1] * sums[1]) / determinant
        } else {
            picks[window][0]
        }
    };
    (0..picks.len()).map(fit).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn halving_finds_the_parents_that_trying_all_would() {
        let totals = noise(1, 50);
        let arrival =
            |before: usize, at: usize| totals[before] - 0.01 * (at as f64 - before as f64 + 3.0).powi(2);
        let mut parents = [0; 41];
        choose_parents(&arrival, 0..50, 0, &mut parents);
        let best = |at: usize| (0..50).max_by(|&a, &b| arrival(a, at).total_cmp(&arrival(b, at))).unwrap();
        assert_eq!(parents, std::array::from_fn(best));
    }
}
