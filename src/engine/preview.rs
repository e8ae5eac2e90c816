//! Some gathers through a flow, in memory. They get the samples that a whole run gives them, and nothing is written.
//!
//! Traces are named by their position in the run.

use std::ops::Range;

use rayon::ThreadPool;

use super::cutter::Cutter;
use super::pump::{self, SharedWatch};
use super::worker::{self, Parcel};
use crate::error::Result;
use crate::input::Gathers;
use crate::plan::{Cursor, Job, Plan, Totals};
use crate::step::Chunk;
use crate::store::Summary;

/// Of a longer gather, so many traces are looked at.
pub(super) fn most_traces(plan: &Plan) -> usize {
    ((8 << 20) / plan.most_samples()).min(1000)
}

/// The gather that holds `trace`, or the next selected one, or else the last. None if nothing is selected.
pub fn gather_at(plan: &Plan, trace: u64) -> Result<Option<Job>> {
    let most = if plan.bytes_per_held_trace().is_some() { u64::MAX } else { most_traces(plan) as u64 - 1 };
    gather_from(plan, trace, most)
}

/// Up to `most` traces of that gather, made a gather of their own. The plan must have no steps.
pub fn around(plan: &Plan, trace: u64, most: usize) -> Result<Option<Job>> {
    let Some(mut job) = gather_from(plan, trace, most as u64 - 1)? else { return Ok(None) };
    let at = job.entries.partition_point(|entry| entry.place.position < trace);
    job.entries.drain(..at.saturating_sub(most / 2).min(job.entries.len().saturating_sub(most)));
    job.entries.truncate(most);
    job.entries.iter_mut().zip(0..).for_each(|(entry, index)| entry.place.index = index);
    Ok(Some(Job { own: 0..job.entries.len(), ..job }))
}

/// It starts at most `most` traces early.
fn gather_from(plan: &Plan, trace: u64, most: u64) -> Result<Option<Job>> {
    let sequence = plan.input.sequence()?;
    let ahead = sequence.skim(trace..sequence.end());
    let Some(found) = ahead.chain(sequence.backwards(trace)).next().transpose()? else {
        return Ok(None);
    };
    let earlier_in_gather = match plan.input.gathers {
        Gathers::Count(size) => sequence.count(0..found.position)? % size,
        Gathers::WholeInput | Gathers::Keys(_) => u64::MAX,
    };
    let (keys, mut start) = (plan.input.gathers.keys(), found.position);
    for earlier in sequence.backwards(found.position).take(earlier_in_gather.min(most) as usize) {
        match earlier? {
            earlier if earlier.header().key(&keys) == found.header().key(&keys) => start = earlier.position,
            _ => break,
        }
    }
    starting(plan, start..sequence.end())
}

/// The traces from the first of `traces` to the end of its gather, or of them.
pub fn starting(plan: &Plan, traces: Range<u64>) -> Result<Option<Job>> {
    Cutter::new(plan, Cursor { next_trace: traces.start, last: None }, traces.end)?
        .peek_gather(most_traces(plan))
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
        let first = Some(job.entries[job.own.start].place.position);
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
    let (mut parcel, alone) = (Parcel::default(), Job { joins_earlier: false, goes_on: false, ..job });
    worker::process(plan, alone, 0, &mut parcel, &mut |step, chunk| {
        watch(step, chunk, chunk.own.start..chunk.own.end.min(chunk.own.start + most_traces(plan)))
    })?;
    Ok(warnings(plan, parcel.totals))
}

fn warnings(plan: &Plan, totals: Totals) -> Vec<String> {
    Summary::new(plan, totals, Vec::new(), 1).warnings().to_vec()
}

/// The positions of up to `count` whole gathers, with the one that holds `trace` in their middle if it can be.
pub fn gathers_around(plan: &Plan, trace: u64, count: usize) -> Result<Range<u64>> {
    let sequence = plan.input.sequence()?;
    let start = match &plan.input.gathers {
        Gathers::WholeInput => return Ok(0..sequence.end()),
        Gathers::Count(size) => {
            let earlier = sequence.count(0..trace)? % size + size * (count / 2) as u64;
            sequence
                .backwards(trace)
                .take(earlier as usize)
                .try_fold(trace, |_, found| found.map(|found| found.position))?
        }
        Gathers::Keys(keys) => {
            let (mut start, mut key, mut passed) = (trace, None, 0);
            for earlier in sequence.backwards(trace) {
                let earlier = earlier?;
                let found = Some(earlier.header().key(keys));
                passed += usize::from(std::mem::replace(&mut key, found) != found);
                if passed > (count / 2).max(1) {
                    break;
                }
                start = earlier.position;
            }
            start
        }
    };
    let (mut cutter, mut begun) =
        (Cutter::new(plan, Cursor { next_trace: start, last: None }, sequence.end())?, 0);
    while let Some(job) = cutter.next_job()? {
        for first in job.entries[job.own].iter().filter(|entry| entry.place.index == 0) {
            begun += 1;
            if begun > count {
                return Ok(start..first.place.position);
            }
        }
    }
    Ok(start..sequence.end())
}

/// Runs the flow on the whole gathers at `positions`, in bounded memory. Returns the warnings.
pub fn stream(
    plan: &Plan,
    positions: Range<u64>,
    pool: &ThreadPool,
    watch: SharedWatch,
) -> Result<Vec<String>> {
    let cutter = Cutter::new(plan, Cursor { next_trace: positions.start, last: None }, positions.end)?;
    let mut totals = Totals::default();
    pump::run(plan, cutter, &mut totals, watch, pool, &())?;
    Ok(warnings(plan, totals))
}
