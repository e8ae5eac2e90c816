//! Whether a survey was shot on land into stations that it names, so that it can be treated surface-consistently.

use std::collections::HashSet;

use super::candidates::{plain_length, time};
use super::draft::{Step, quoted};
use super::first_breaks::apparent_velocity;
use crate::dsp::tools::statistics::quantile;
use crate::error::Result;
use crate::plan::Plan;
use crate::segy::Sampling;
use crate::words::rounded;

/// So many shots from the middle of the file are looked at, or so many traces.
const SHOTS: usize = 12;
const MOST_TRACES: u64 = 60_000;
/// Over fewer traces a receiver, its term would be mostly geology.
const LEAST_FOLD: usize = 3;

pub fn are_shared_on_land(plan: &Plan, has_ground_roll: bool) -> Result<bool> {
    let (survey, fields) = (plan.input().files()?, &plan.input().fields);
    let [Ok(sx), Ok(sy), Ok(gx), Ok(gy), Ok(water)] =
        ["sx", "sy", "gx", "gy", "swdep"].map(|name| fields.find(name))
    else {
        return Ok(false);
    };
    let first = (survey.traces / 2).min(survey.traces.saturating_sub(MOST_TRACES));
    let (mut sources, mut receivers, mut traces, mut sides) =
        (HashSet::new(), HashSet::new(), 0, [[0.0; 2]; 2]);
    for trace in survey.skim(first..first + MOST_TRACES).only(&plan.input().selection) {
        let trace = trace?;
        let [source, receiver] =
            [[&sx, &sy], [&gx, &gy]].map(|pair| pair.map(|field| trace.header().get(field)));
        sources.insert(source.map(f64::to_bits));
        if trace.header().get(&water) > 0.0 || (receivers.len() == 1 && traces > 1000) {
            return Ok(false);
        } else if sources.len() > SHOTS && traces >= LEAST_FOLD * receivers.len() {
            break;
        }
        receivers.insert(receiver.map(f64::to_bits));
        traces += 1;
        for (sums, away) in sides.iter_mut().zip([receiver[0] - source[0], receiver[1] - source[1]]) {
            sums[usize::from(away > 0.0)] += away.abs();
        }
    }
    // A streamer lies on one side of its source, along the axis on which it reaches furthest.
    let [behind, ahead] =
        if sides[0][0] + sides[0][1] > sides[1][0] + sides[1][1] { sides[0] } else { sides[1] };
    let is_land = has_ground_roll || behind.min(ahead) > 0.2 * behind.max(ahead);
    Ok(is_land && sources.len().min(receivers.len()) >= LEAST_FOLD && traces >= LEAST_FOLD * receivers.len())
}

/// The step, switched off: the trials mark single gathers, and cannot see what it is for.
/// `picks` are the first breaks' distances and times, and the traces end at `end_ms`.
pub fn offer(sampling: Sampling, picks: &[[f64; 2]], end_ms: f64) -> Step {
    let (length, window) = (plain_length(sampling), sampling.usual_window() as f64 * sampling.interval_ms());
    // A gate moves as a hyperbola, which must start lower and be a little slower than the straight first breaks.
    let velocity = apparent_velocity(picks.into()).map(|velocity| 0.9 * velocity);
    let zero_offset = |&[distance, time]: &[f64; 2]| {
        let moved = velocity.map_or(0.0, |velocity| 1000.0 * distance / velocity);
        ((time + window / 5.0).powi(2) - moved * moved).max(0.0).sqrt()
    };
    let start = quantile(picks.iter().map(zero_offset), 0.9).unwrap_or(0.0).min(0.4 * end_ms);
    let [start, end] = [start, 0.8 * end_ms].map(|time| quoted(&format!("{}ms", rounded(time, 2))));
    let step = Step::new("surface-consistent-decon")
        .named("surface")
        .set("enabled", false, "")
        .set("length", time(sampling, length), "")
        .set("window", format!("[{start}, {end}]"), "below the first breaks");
    let moving = |step: Step, velocity| step.set("window_velocity", rounded(velocity, 2), "follows them out");
    velocity.into_iter().fold(step, moving).because(
        "This is a land survey with geometry. The filters below treat each trace alone, and so lose the relative \
         amplitudes. Where those matter, enable this step, and disable the other deconvolutions and `spectral-balance`.",
    )
}
