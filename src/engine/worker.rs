//! Takes one job through every step, while it is in cache.

use std::ops::Range;
use std::time::Instant;

use rayon::prelude::*;

use super::probes::Probes;
use crate::dsp::tools::series::make_room;
use crate::error::Result;
use crate::input::Input;
use crate::plan::{Counts, Cursor, Job, Pass, Totals};
use crate::segy::{Tag, TraceKind};
use crate::step::{Carried, Chunk, Tally, is_constant};

/// Sees the chunk after each step, counted from 0 for the input.
pub type Watch<'a> = &'a mut dyn FnMut(usize, &Chunk) -> Result<()>;

/// A chunk and what became of it. They are recycled, so that a run allocates little.
#[derive(Default)]
pub struct Parcel {
    pub chunk: Chunk,
    pub totals: Totals,
    /// After the job's last trace.
    pub cursor: Cursor,
    /// How many traces the job had, with its neighbours.
    pub traces: usize,
}

/// The flow's first `outputs` are encoded, as far as they are this pass's. If the job has a part of a gather that
/// is to be stacked, this stops before the stack, and `finish` does the rest.
pub fn process(pass: &Pass, job: Job, outputs: usize, parcel: &mut Parcel, watch: Watch) -> Result<()> {
    let (Parcel { chunk, totals, cursor, traces }, began) = (&mut *parcel, Instant::now());
    let stop = pass.stack().filter(|_| job.joins_earlier || job.goes_on).unwrap_or(pass.stages.len());
    chunk.encoded.resize_with(outputs, Default::default);
    chunk.encoded.iter_mut().for_each(|encoded| encoded.clear());
    chunk.collected.clear();
    chunk.ranks.clear();
    decode(pass, job, chunk);
    let [first, last] = [chunk.own.start, chunk.own.end - 1].map(|trace| chunk.places[trace]);
    (*cursor, *traces) = (Cursor::after(&last), chunk.places.len());
    let span = Some([first.position + 1, last.position + 1]);
    *totals = Totals {
        counts: count(pass, chunk),
        span,
        steps: vec![close_tally(chunk, began)],
        write_seconds: 0.0,
    };
    watch(0, chunk)?;
    advance(pass, stop, parcel, watch)
}

/// Must be called in the order of the run, with the same `carried` for all parcels.
pub fn finish(pass: &Pass, parcel: &mut Parcel, carried: &mut Carried, watch: Watch) -> Result<()> {
    std::mem::swap(&mut parcel.chunk.carried, carried);
    let outcome = advance(pass, pass.stages.len(), parcel, watch);
    std::mem::swap(&mut parcel.chunk.carried, carried);
    outcome
}

/// Through the stages that it has not passed yet, up to `stop`.
fn advance(pass: &Pass, stop: usize, Parcel { chunk, totals, .. }: &mut Parcel, watch: Watch) -> Result<()> {
    for (index, stage) in pass.stages[..stop].iter().enumerate().skip(totals.steps.len() - 1) {
        let began = Instant::now();
        if index > 0 {
            chunk.find_live(pass.input.ignore_trace_id);
        }
        chunk.wanted = wanted(pass, index, chunk);
        chunk.exhibits.clear();
        let is_last = index + 1 == pass.stages.len();
        if let Some(design) = stage.step.survey_design().filter(|_| is_last && pass.collects()) {
            design.collect(chunk)?;
        } else if !stage.is_bypassed && !chunk.own.is_empty() {
            let probes = Probes::before(&*stage.step, chunk);
            stage.step.process(chunk)?;
            probes.after(chunk);
        }
        if let Some(next) = pass.next.filter(|_| is_last) {
            set_down(chunk, next, stage.shape.is_stacking());
        }
        totals.steps.push(close_tally(chunk, began));
        watch(index + 1, chunk)?;
    }
    Ok(())
}

/// The chunk's own traces, and those that the stages after `index` will look at.
fn wanted(pass: &Pass, index: usize, chunk: &Chunk) -> Range<usize> {
    let (later, own) = (pass.reach_from(index + 1), chunk.own.clone());
    if !pass.reach().holds_gathers() {
        let (before, after) = later.overlap();
        return own.start.saturating_sub(before)..chunk.places.len().min(own.end + after);
    }
    let ([before, after], gathers) = (later.halo(), chunk.gathers());
    let [first, end] = [own.start, own.end].map(|at| gathers.partition_point(|gather| gather.start < at));
    let start_of = |gather: usize| gathers.get(gather).map_or(chunk.places.len(), |gather| gather.start);
    start_of(first.saturating_sub(before))..start_of(end + after)
}

/// Encodes its own traces for the scratch file that `next` reads, and their sort keys.
fn set_down(chunk: &mut Chunk, next: &Input, is_stacking: bool) {
    let (mut traces, mut ranks) = (std::mem::take(&mut chunk.collected), std::mem::take(&mut chunk.ranks));
    let size = chunk.header_bytes + 4 * chunk.sampling.samples + Tag::BYTES;
    for (trace, stored) in chunk.own.clone().zip(traces.append(chunk.own.len() * size).chunks_exact_mut(size))
    {
        let (header, origin) = (chunk.header(trace), (!is_stacking).then_some(chunk.places[trace].number));
        let tag = Tag { origin, fill: chunk.fills[trace], dialect: header.dialect };
        tag.write(chunk.level, header, chunk.trace(trace), stored);
        next.sort.iter().for_each(|key| ranks.append(8).copy_from_slice(&key.rank(&header).to_le_bytes()));
    }
    (chunk.collected, chunk.ranks) = (traces, ranks);
}

fn close_tally(chunk: &mut Chunk, began: Instant) -> Tally {
    Tally { seconds: began.elapsed().as_secs_f64(), ..std::mem::take(&mut chunk.tally) }
}

/// Ends with the job dropped, which lets its part of the input be unmapped.
fn decode(pass: &Pass, job: Job, chunk: &mut Chunk) {
    let (input, count) = (pass.input, job.entries.len());
    (chunk.sampling, chunk.header_bytes, chunk.keys) =
        (input.sampling(), input.header_bytes(), input.gathers.keys());
    make_room(&mut chunk.data, count * chunk.sampling.samples);
    chunk.headers.resize(count * chunk.header_bytes, 0);
    chunk.places.clear();
    chunk.dialects.clear();
    (chunk.own, chunk.roles) = (job.own, input.fields.roles());
    (chunk.namer, chunk.gather_goes_on) = (input.trace_namer(), job.goes_on);
    let slots = chunk
        .headers
        .par_chunks_mut(chunk.header_bytes)
        .zip(chunk.data.par_chunks_mut(chunk.sampling.samples));
    let traces = slots.zip(&job.entries).with_min_len(Chunk::PIECE);
    let flaws: Vec<_> =
        traces.map(|((header, samples), entry)| entry.raw.decode(chunk.level, header, samples)).collect();
    for (trace, (entry, flaws)) in job.entries.iter().zip(flaws).enumerate() {
        chunk.places.push(entry.place);
        chunk.dialects.push(entry.raw.header().dialect);
        let findings = [
            (flaws.not_finite, "sample", "set to zero for being NaN or infinite"),
            (
                flaws.overflowed,
                "sample",
                "set to zero for overflowing a 4-byte float; if they are IEEE and not IBM, set `format = \"ieee\"`",
            ),
            (
                flaws.odd_header.into(),
                "trace",
                "with another sample count or interval in the header than the rest; they are read like the rest, so look at them: the file may be damaged, or joined from unlike ones",
            ),
            (
                entry.key_returned.into(),
                "gather",
                "with the key of an earlier one, and processed apart from it; the input is not sorted by `gather`",
            ),
        ];
        for (count, unit, what) in findings.into_iter().filter(|(count, ..)| *count > 0) {
            chunk.count(trace, what, unit, count);
        }
    }
    chunk.fills.clear();
    chunk.fills.extend(job.entries.iter().map(|entry| entry.raw.tag()?.fill));
    chunk.find_live(input.ignore_trace_id);
    // In a scratch file, the tags have what the first leg found.
    for trace in (0..count).filter(|_| input.scratch().is_none()) {
        if chunk.is_live(trace) && is_constant(chunk.trace(trace)) {
            chunk.fills[trace] = Some(chunk.trace(trace)[chunk.live[trace].start]);
            chunk.live[trace] = 0..0;
            chunk.warn(trace, "of one value throughout, as from a null fill or a stuck channel, and left out of all filters");
        }
    }
}

fn count(pass: &Pass, chunk: &Chunk) -> Counts {
    let mut counts = Counts::default();
    for trace in chunk.own.clone() {
        counts.traces += 1;
        counts.gathers += u64::from(chunk.places[trace].index == 0);
        match if pass.input.ignore_trace_id { TraceKind::Seismic } else { chunk.header(trace).kind() } {
            TraceKind::Dead => counts.dead += 1,
            TraceKind::Auxiliary => counts.auxiliary += 1,
            TraceKind::Seismic if chunk.fills[trace].is_some() => counts.constant += 1,
            TraceKind::Seismic => counts.all_zero += u64::from(!chunk.is_live(trace)),
        }
    }
    counts
}
