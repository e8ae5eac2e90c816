//! Whether a survey was shot on land into stations that it names, so that it can be treated surface-consistently.

use std::collections::HashSet;

use super::candidates::time;
use super::draft::Step;
use super::facts;
use crate::error::Result;
use crate::plan::Plan;

/// So many shots from the middle of the file are looked at, or so many traces.
const SHOTS: usize = 12;
const MOST_TRACES: u64 = 60_000;
/// Over fewer traces a receiver, its term would be mostly geology.
const LEAST_FOLD: usize = 3;

/// The step, switched off: the trials mark single gathers, and cannot see what it is for.
pub fn offer(plan: &Plan, has_ground_roll: bool) -> Result<Option<Step>> {
    let (survey, fields) = (plan.input.files()?, &plan.input.fields);
    let [Ok(sx), Ok(sy), Ok(gx), Ok(gy), Ok(water)] =
        ["sx", "sy", "gx", "gy", "swdep"].map(|name| fields.find(name))
    else {
        return Ok(None);
    };
    let first = (survey.traces / 2).min(survey.traces.saturating_sub(MOST_TRACES));
    let (mut sources, mut receivers, mut traces, mut sides) =
        (HashSet::new(), HashSet::new(), 0, [[0.0; 2]; 2]);
    for trace in survey.skim(first..first + MOST_TRACES).only(&plan.input.selection) {
        let trace = trace?;
        let [source, receiver] =
            [[&sx, &sy], [&gx, &gy]].map(|pair| pair.map(|field| trace.header().get(field)));
        sources.insert(source.map(f64::to_bits));
        if trace.header().get(&water) > 0.0 || (receivers.len() == 1 && traces > 1000) {
            return Ok(None);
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
    if !is_land
        || sources.len() < LEAST_FOLD
        || receivers.len() < LEAST_FOLD
        || traces < LEAST_FOLD * receivers.len()
    {
        return Ok(None);
    }
    let sampling = plan.input.sampling();
    let length = (8 * facts::window(sampling) / 15).min(sampling.samples / 4).max(1);
    let step = Step::new("surface-consistent-decon").named("surface").set("enabled", false, "").set(
        "length",
        time(sampling, length),
        "",
    );
    Ok(Some(step.because(
        "This is a land survey with geometry. The filters below treat each trace alone, and so lose the relative \
         amplitudes. Where those matter, enable this step, and disable the other deconvolutions and `spectral-balance`.",
    )))
}
