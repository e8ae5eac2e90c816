//! Some gathers through a flow, in memory. They get the samples that a whole run gives them, and nothing is written.
//!
//! Traces are named by their position in the run.

use std::ops::Range;

use rayon::ThreadPool;

use super::cutter::{Cutter, gathers_back};
use super::pump::{self, SharedWatch};
use super::sink::{Tee, Unnamed};
use super::worker::{self, Parcel};
use crate::error::Result;
use crate::input::Gathers;
use crate::plan::{Cursor, Job, Pass, Totals};
use crate::step::Chunk;
use crate::store::Summary;

/// Of a longer gather, so many traces are looked at.
pub(super) fn most_traces(pass: &Pass) -> usize {
    ((8 << 20) / pass.most_samples()).min(1000)
}

/// The gather that holds `trace`, or the next selected one, or else the last. None if nothing is selected.
pub fn gather_at(pass: &Pass, trace: u64) -> Result<Option<Job>> {
    let most = if pass.bytes_per_held_trace().is_some() { u64::MAX } else { most_traces(pass) as u64 - 1 };
    gather_from(pass, trace, most)
}

/// Up to `most` traces of that gather, made a gather of their own. The pass must have no steps.
pub fn around(pass: &Pass, trace: u64, most: usize) -> Result<Option<Job>> {
    let Some(mut job) = gather_from(pass, trace, most as u64 - 1)? else { return Ok(None) };
    let at = job.entries.partition_point(|entry| entry.place.position < trace);
    job.entries.drain(..at.saturating_sub(most / 2).min(job.entries.len().saturating_sub(most)));
    job.entries.truncate(most);
    job.entries.iter_mut().zip(0..).for_each(|(entry, index)| entry.place.index = index);
    Ok(Some(Job { own: 0..job.entries.len(), ..job }))
}

/// It starts at most `most` traces early.
fn gather_from(pass: &Pass, trace: u64, most: u64) -> Result<Option<Job>> {
    let sequence = pass.input.sequence()?;
    let ahead = sequence.skim(trace..sequence.end());
    let Some(found) = ahead.chain(sequence.backwards(trace)).next().transpose()? else {
        return Ok(None);
    };
    let earlier_in_gather = match pass.input.gathers {
        Gathers::Count(size) => sequence.count(0..found.position)? % size,
        Gathers::WholeInput | Gathers::Keys(_) => u64::MAX,
    };
    let (keys, mut start) = (pass.input.gathers.keys(), found.position);
    for earlier in sequence.backwards(found.position).take(earlier_in_gather.min(most) as usize) {
        match earlier? {
            earlier if earlier.header().key(&keys) == found.header().key(&keys) => start = earlier.position,
            _ => break,
        }
    }
    starting(pass, start..sequence.end())
}

/// The traces from the first of `traces` to the end of its gather, or of them.
pub fn starting(pass: &Pass, traces: Range<u64>) -> Result<Option<Job>> {
    Cutter::new(pass, Cursor { next_trace: traces.start, last: None }, traces.end)?
        .peek_gather(most_traces(pass))
}

/// Up to `count` gathers spread through the positions from `first` to `last`, which count from 1. Of a pipe, the first.
pub fn spread<'a>(
    pass: &'a Pass,
    span: Option<[u64; 2]>,
    count: u64,
) -> impl Iterator<Item = Result<Job>> + 'a {
    let (read, is_first) = (span.filter(|_| pass.input.survey().is_some()), pass.task.leg == 0);
    let middles = read.into_iter().flat_map(move |[first, last]| {
        (0..count).map(move |part| first - 1 + (last - first) * (2 * part + 1) / (2 * count))
    });
    let mut previous = None;
    let mut is_new = move |job: &Job| {
        let first = Some(job.entries[job.own.start].place.position);
        std::mem::replace(&mut previous, first) != first
    };
    let found = middles.filter_map(|trace| gather_at(pass, trace).transpose());
    found
        .filter(move |job| job.as_ref().map_or(true, &mut is_new))
        .chain(pass.plan.first_gather.clone().filter(|_| is_first).map(Ok))
}

/// `watch` gets each step's index, from 0 for the input, the chunk after it, and the traces to look at.
/// Returns the warnings.
pub fn replay(
    pass: &Pass,
    job: Job,
    mut watch: impl FnMut(usize, &Chunk, Range<usize>) -> Result<()>,
) -> Result<Vec<String>> {
    let (mut parcel, alone) = (Parcel::default(), Job { joins_earlier: false, goes_on: false, ..job });
    worker::process(pass, alone, 0, &mut parcel, &mut |step, chunk| {
        watch(step, chunk, chunk.own.start..chunk.own.end.min(chunk.own.start + most_traces(pass)))
    })?;
    Ok(warnings(pass, parcel.totals))
}

fn warnings(pass: &Pass, totals: Totals) -> Vec<String> {
    Summary::new(pass, totals, Vec::new(), 1).warnings().to_vec()
}

/// The positions of up to `count` whole gathers, with the one that holds `trace` in their middle if it can be.
pub fn gathers_around(pass: &Pass, trace: u64, count: usize) -> Result<Range<u64>> {
    let sequence = pass.input.sequence()?;
    if pass.input.gathers == Gathers::WholeInput {
        return Ok(0..sequence.end());
    }
    let start = gathers_back(pass.input, trace, count / 2)?;
    let (mut cutter, mut begun) =
        (Cutter::new(pass, Cursor { next_trace: start, last: None }, sequence.end())?, 0);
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

/// Runs the pass on the whole gathers at `positions`, in bounded memory. Returns the warnings.
pub fn stream(
    pass: &Pass,
    positions: Range<u64>,
    pool: &ThreadPool,
    watch: SharedWatch,
) -> Result<Vec<String>> {
    stream_into(pass, positions, None, pool, watch)
}

/// The same, and `file` gets what it collects or sets down.
pub(super) fn stream_into(
    pass: &Pass,
    positions: Range<u64>,
    file: Option<&mut Unnamed>,
    pool: &ThreadPool,
    watch: SharedWatch,
) -> Result<Vec<String>> {
    let cutter = Cutter::new(pass, Cursor { next_trace: positions.start, last: None }, positions.end)?;
    let mut totals = Totals::default();
    pump::run(pass, cutter, &mut Tee(&mut totals, file.map(|file| file as _)), watch, pool, &())?;
    Ok(warnings(pass, totals))
}
