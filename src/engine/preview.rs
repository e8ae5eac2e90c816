//! One gather through a flow, in memory. It gets the samples that a whole run gives it, and nothing is written.

use std::ops::Range;

use super::cutter::Cutter;
use super::worker::{self, Parcel};
use crate::error::{Error, Result};
use crate::input::Gathers;
use crate::plan::{Cursor, Job, Plan};
use crate::segy::Survey;
use crate::step::Chunk;
use crate::store::Summary;

/// Of a longer gather, so many traces are looked at.
pub(super) fn most_traces(plan: &Plan) -> usize {
    ((8 << 20) / plan.input.sampling().samples).min(1000)
}

/// The gather that holds `trace`, or the next selected one, or else the last. None if nothing is selected.
pub fn gather_at(plan: &Plan, trace: u64) -> Result<Option<Job>> {
    let most = if plan.bytes_per_held_trace().is_some() { u64::MAX } else { most_traces(plan) as u64 - 1 };
    gather_from(plan, trace, most)
}

/// Up to `most` traces of that gather, made a gather of their own. The plan must have no steps.
pub fn around(plan: &Plan, trace: u64, most: usize) -> Result<Option<Job>> {
    let Some(mut job) = gather_from(plan, trace, most as u64 - 1)? else { return Ok(None) };
    let at = job.entries.partition_point(|entry| entry.place.number < trace);
    job.entries.drain(..at.saturating_sub(most / 2).min(job.entries.len().saturating_sub(most)));
    job.entries.truncate(most);
    job.entries.iter_mut().zip(0..).for_each(|(entry, index)| entry.place.index = index);
    Ok(Some(Job { own: 0..job.entries.len(), ..job }))
}

/// It starts at most `most` traces early.
fn gather_from(plan: &Plan, trace: u64, most: u64) -> Result<Option<Job>> {
    let (survey, selection) = (files(plan)?, &plan.input.selection);
    let ahead = survey.skim(trace..survey.traces).only(selection);
    let Some(found) = ahead.chain(survey.backwards(trace, selection)).next().transpose()? else {
        return Ok(None);
    };
    let earlier_in_gather = match plan.input.gathers {
        Gathers::Count(size) => survey.count(0..found.number, selection)? % size,
        Gathers::WholeInput | Gathers::Keys(_) => u64::MAX,
    };
    let (keys, mut start) = (plan.input.gathers.keys(), found.number);
    for earlier in survey.backwards(found.number, selection).take(earlier_in_gather.min(most) as usize) {
        match earlier? {
            earlier if earlier.header().key(&keys) == found.header().key(&keys) => start = earlier.number,
            _ => break,
        }
    }
    starting(plan, start..survey.traces)
}

/// The traces from the first of `traces` to the end of its gather, or of them.
pub fn starting(plan: &Plan, traces: Range<u64>) -> Result<Option<Job>> {
    Cutter::new(plan, Cursor { next_trace: traces.start, last: None }, traces.end)?
        .peek_gather(most_traces(plan))
}

pub fn files(plan: &Plan) -> Result<&Survey> {
    let survey = plan.input.survey().map(|survey| &**survey);
    survey
        .ok_or_else(|| Error::usage("standard input can be read only once; save it to a file, and name that"))
}

/// Up to `count` gathers spread through what a run read. Of a pipe, the first.
pub fn spread<'a>(
    plan: &'a Plan,
    summary: &'a Summary,
    count: u64,
) -> impl Iterator<Item = Result<Job>> + 'a {
    let read = summary.totals.span.filter(|_| plan.input.survey().is_some());
    let middles = read.into_iter().flat_map(move |[first, last]| {
        (0..count).map(move |part| first - 1 + (last - first) * (2 * part + 1) / (2 * count))
    });
    let mut previous = None;
    let mut is_new = move |job: &Job| {
        let first = Some(job.entries[job.own.start].place.number);
        std::mem::replace(&mut previous, first) != first
    };
    let found = middles.filter_map(|trace| gather_at(plan, trace).transpose());
    found.filter(move |job| job.as_ref().map_or(true, &mut is_new)).chain(plan.first_gather.clone().map(Ok))
}

/// `watch` gets each step's index, from 0 for the input, the chunk after it, and the traces to look at.
/// Returns the warnings.
pub fn replay(
    plan: &Plan,
    job: Job,
    mut watch: impl FnMut(usize, &Chunk, Range<usize>) -> Result<()>,
) -> Result<Vec<String>> {
    let mut parcel = Parcel::default();
    worker::process(plan, job, 0, &mut parcel, |step, chunk| {
        watch(step, chunk, chunk.own.start..chunk.own.end.min(chunk.own.start + most_traces(plan)))
    })?;
    Ok(Summary::new(plan, parcel.totals, Vec::new(), 1).warnings().to_vec())
}
