//! Finds the traces to draw, reading as few as it can.

use std::ops::Range;

use super::census::{Key, likely_key};
use crate::error::{Error, Result};
use crate::input::{Input, Sequence};
use crate::segy::RawTrace;
use crate::words::plain;

/// More traces than this are thinned, since a panel has no pixels for them.
const MOST_TRACES: usize = 2000;
const MOST_SAMPLES: usize = 32 << 20;
/// If nothing is chosen, a file of up to so many traces is drawn whole.
const SMALL_FILE: u64 = 1000;

/// The position of a trace whose `key` has `value`. Most are sorted, so it bisects before it reads every header.
/// The `sequence` must have traces, and no gaps.
pub fn find(sequence: Sequence, (name, field): &Key, value: f64) -> Result<u64> {
    let at = |position: u64| sequence.trace(position).map(|trace| trace.header().get(field));
    let (mut low, mut high) = (0, sequence.end() - 1);
    let falls = at(low)? > at(high)?;
    while low < high {
        let middle = low.midpoint(high);
        let found = at(middle)?;
        if found != value && (found < value) != falls { low = middle + 1 } else { high = middle }
    }
    if at(low)? == value {
        return Ok(low);
    }
    let (mut least, mut most) = (f64::MAX, f64::MIN);
    for trace in sequence.skim(0..sequence.end()) {
        let trace = trace?;
        match trace.header().get(field) {
            found if found == value => return Ok(trace.position),
            found => (least, most) = (least.min(found), most.max(found)),
        }
    }
    let [value, least, most] = [value, least, most].map(plain);
    Err(Error::data(format!(
        "no trace of {} has {name} {value}; choose one that there is, from {least} to {most}",
        sequence.survey.name()
    )))
}

/// The run of traces around `position` that share its `key`.
pub fn gather_around(sequence: Sequence, (_, field): &Key, position: u64) -> Result<Range<u64>> {
    let value = sequence.trace(position)?.header().get(field);
    let belongs =
        |trace: &Result<RawTrace>| trace.as_ref().map_or(true, |trace| trace.header().get(field) == value);
    let count = |count: u64, trace: Result<RawTrace>| trace.map(|_| count + 1);
    let before = sequence.backwards(position).take_while(belongs).try_fold(0, count)?;
    Ok(position - before
        ..position + sequence.skim(position..sequence.end()).take_while(belongs).try_fold(0, count)?)
}

/// Whether the values of `key` only rise or only fall, near a run of traces and at some places through the rest.
/// If not, more traces may have the run's value.
pub fn seems_sorted(sequence: Sequence, (_, field): &Key, run: &Range<u64>) -> Result<bool> {
    const NEAR: u64 = 2000;
    const PLACES: u64 = 64;
    let near = run.start.saturating_sub(NEAR)..sequence.end().min(run.end + NEAR);
    let spread = (0..=PLACES).map(|place| sequence.trace((sequence.end() - 1) * place / PLACES));
    let value = |trace: Result<RawTrace>| trace.map(|trace| (trace.position, trace.header().get(field)));
    let mut values = sequence.skim(near).chain(spread).map(value).collect::<Result<Vec<_>>>()?;
    values.sort_by_key(|(position, _)| *position);
    Ok(values.is_sorted_by(|a, b| a.1 <= b.1) || values.is_sorted_by(|a, b| a.1 >= b.1))
}

/// What to draw if the user has not said: the first gather of a large file that has gathers, and otherwise all.
pub fn usual(input: &Input) -> Result<Option<(Key, Range<u64>)>> {
    let Some(survey) = input.survey().filter(|survey| survey.traces > SMALL_FILE) else { return Ok(None) };
    let Some(key) = likely_key(input)? else { return Ok(None) };
    // One value all through the start of the file makes no gather worth the search.
    let value = |trace: u64| survey.trace(trace).map(|trace| trace.header().get(&key.1));
    if value(0)? == value((survey.traces - 1).min(10 * MOST_TRACES as u64))? {
        return Ok(None);
    }
    Ok(Some((key.clone(), gather_around(Sequence::whole(survey), &key, 0)?)))
}

/// Those of `traces` that are selected and `wanted`, thinned evenly if there are too many.
pub fn thinned(
    input: &Input,
    traces: Range<u64>,
    wanted: Option<&dyn Fn(&RawTrace) -> bool>,
) -> Result<Vec<RawTrace>> {
    let most = (MOST_SAMPLES / input.sampling().samples).min(MOST_TRACES);
    if let Some(survey) = input.survey().filter(|_| wanted.is_none() && input.selection.takes_all()) {
        let traces = traces.start..traces.end.min(survey.traces);
        let stride = traces.end.saturating_sub(traces.start).div_ceil(most as u64).max(1);
        return traces.step_by(stride as usize).map(|trace| survey.trace(trace)).collect();
    }
    let (mut kept, mut stride, mut passed) = (Vec::new(), 1, 0u64);
    for trace in input.traces(traces, false)? {
        let mut trace = [trace?];
        if wanted.is_some_and(|wanted| !wanted(&trace[0])) {
            continue;
        }
        if passed.is_multiple_of(stride) {
            RawTrace::detach(&mut trace);
            kept.extend(trace);
        }
        passed += 1;
        if kept.len() > most {
            (kept, stride) = (kept.into_iter().step_by(2).collect(), 2 * stride);
        }
    }
    Ok(kept)
}
