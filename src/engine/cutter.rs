//! Cuts the input into jobs: a cache-sized run of traces, with the neighbours or the whole gathers that it needs.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use crate::dsp::tools::lanes::LANES;
use crate::error::Result;
use crate::input::{Gathers, Input, Reader, Sequence, Source};
use crate::plan::{Cursor, Entry, Job, Pass};
use crate::segy::{Field, RawTrace, SuStream};
use crate::step::{Place, Reach};

/// With its encoded copy and a kernel's scratch, a chunk of this size stays near the second-level cache.
const CHUNK_BYTES: usize = 400 << 10;
/// Only the first gathers' keys are remembered, so that memory stays bounded.
const REMEMBERED_KEYS: usize = 200_000;

/// How many traces a job answers for.
pub fn job_traces(pass: &Pass) -> usize {
    let (before, after) = pass.reach().overlap();
    let by_cache = CHUNK_BYTES / pass.trace_bytes();
    // Overlapping traces are worked on twice, so they must be few against a job's own.
    (by_cache / LANES * LANES).max((3 * (before + after)).next_multiple_of(LANES)).max(LANES)
}

fn place_of(raw: &RawTrace, gather: u64, index: u64) -> Place {
    Place { number: raw.origin(), position: raw.position, gather, index }
}

/// The position at which the gather starts that lies `count` before the one that holds `position`, or else the first.
pub fn gathers_back(input: &Input, position: u64, count: usize) -> Result<u64> {
    let (sequence, mut start) = (input.sequence()?, position);
    match &input.gathers {
        Gathers::WholeInput => start = 0,
        Gathers::Count(size) => {
            let earlier = sequence.count(0..position)? % size + size * count as u64;
            for trace in sequence.backwards(position).take(earlier as usize) {
                start = trace?.position;
            }
        }
        Gathers::Keys(keys) => {
            let own = sequence.skim(position..sequence.end()).next().transpose()?;
            let (mut key, mut passed) = (own.map(|trace| trace.header().key(keys)), 0);
            for earlier in sequence.backwards(position) {
                let earlier = earlier?;
                let found = Some(earlier.header().key(keys));
                passed += usize::from(std::mem::replace(&mut key, found) != found);
                if passed > count {
                    break;
                }
                start = earlier.position;
            }
        }
    }
    Ok(start)
}

enum Feed<'a> {
    Files(Reader<'a>),
    Pipe(Box<SuStream>),
}

pub struct Cutter<'a> {
    pass: &'a Pass<'a>,
    feed: Feed<'a>,
    keys: Arc<[(String, Field)]>,
    /// The first `behind` belong to earlier jobs, and are kept as neighbours or as a halo.
    queue: VecDeque<Entry>,
    behind: usize,
    /// The key and the place of the last trace read.
    last: Option<(u128, Place)>,
    seen: HashSet<u128>,
    /// The positions that this run answers for. A pipe's end is `u64::MAX`.
    pub traces: std::ops::Range<u64>,
    reach: Reach,
    target: usize,
    stacks: bool,
}

impl<'a> Cutter<'a> {
    pub fn new(pass: &'a Pass<'a>, start: Cursor, end: u64) -> Result<Self> {
        let (input, [before, after]) = (pass.input, pass.reach().halo());
        let from = match input.survey() {
            Some(_) if before > 0 => {
                Cursor { next_trace: gathers_back(input, start.next_trace, before)?, last: None }
            }
            _ => start,
        };
        let feed = match &input.source {
            Source::Files(_) | Source::Scratch(_) => {
                // Reading stops at the end, unless neighbours past it are needed.
                let stop = if pass.reach().overlap().1 + after == 0 { end } else { u64::MAX };
                Feed::Files(input.sequence()?.read(from.next_trace..stop))
            }
            Source::Pipe(..) => Feed::Pipe(input.take_stream()?),
        };
        let mut cutter = Self {
            pass,
            feed,
            keys: input.gathers.keys(),
            queue: VecDeque::new(),
            behind: 0,
            last: None,
            seen: HashSet::new(),
            traces: start.next_trace..end,
            reach: pass.reach(),
            target: job_traces(pass),
            stacks: pass.stack().is_some(),
        };
        if input.survey().is_some() {
            cutter.look_back(input.sequence()?, from)?;
        }
        while before > 0 && cutter.peek(cutter.behind)?.is_some_and(|place| place.position < start.next_trace)
        {
            cutter.behind += 1;
        }
        Ok(cutter)
    }

    pub fn into_stream(self) -> Option<Box<SuStream>> {
        if let Feed::Pipe(stream) = self.feed { Some(stream) } else { None }
    }

    /// Puts the cutter in the state that reading from the very start would have left it in.
    fn look_back(&mut self, sequence: Sequence, start: Cursor) -> Result<()> {
        let input = self.pass.input;
        let mut earlier = sequence.backwards(start.next_trace);
        let Some(previous) = earlier.next().transpose()? else { return Ok(()) };
        let key = previous.header().key(&self.keys);
        let counts = matches!(self.reach, Reach::Neighbours { counts_traces: true, .. });
        let before = self.reach.overlap().0;

        // How far back the count must go, where it cannot be had from the position.
        let by_position = !matches!(input.gathers, Gathers::Keys(_)) && !sequence.has_gaps();
        let must_count =
            start.last.is_none() && !by_position && (counts || matches!(input.gathers, Gathers::Count(_)));
        let (mut kept, mut passed) = (vec![previous], 0);
        while must_count || kept.len() < before {
            let Some(trace) =
                earlier.next().transpose()?.filter(|trace| trace.header().key(&self.keys) == key)
            else {
                break;
            };
            passed += 1;
            if kept.len() < before {
                kept.push(trace);
            }
        }
        let ordinal = if by_position { kept[0].position } else { passed };
        let (gather, index) = start.last.unwrap_or(match input.gathers {
            Gathers::Count(size) => (ordinal / size, ordinal % size),
            _ => (0, ordinal),
        });
        self.last = Some((key, place_of(&kept[0], gather, index)));
        self.seen.insert(key);
        for (raw, index) in kept.into_iter().zip((0..=index).rev()).take(before) {
            self.queue.push_front(Entry { place: place_of(&raw, gather, index), raw, key_returned: false });
        }
        self.behind = self.queue.len();
        Ok(())
    }

    /// The entry at `position` in the queue, read if need be.
    fn peek(&mut self, position: usize) -> Result<Option<Place>> {
        while self.queue.len() <= position {
            let next = match &mut self.feed {
                Feed::Files(reader) => reader.next(),
                Feed::Pipe(stream) => stream.next(),
            };
            let Some(raw) = next.transpose()? else { return Ok(None) };
            let key = raw.header().key(&self.keys);
            let is_full = |last: &Place| matches!(self.pass.input.gathers, Gathers::Count(size) if last.index + 1 >= size);
            let (gather, index) = match &self.last {
                Some((last_key, last)) if *last_key == key && !is_full(last) => (last.gather, last.index + 1),
                Some((_, last)) => (last.gather + 1, 0),
                None => (0, 0),
            };
            let place = place_of(&raw, gather, index);
            let key_returned = index == 0 && !self.keys.is_empty() && self.seen.contains(&key);
            if index == 0 && self.seen.len() < REMEMBERED_KEYS {
                self.seen.insert(key);
            }
            self.last = Some((key, place));
            self.queue.push_back(Entry { raw, place, key_returned });
        }
        Ok(Some(self.queue[position].place))
    }

    fn owned(&mut self, position: usize) -> Result<Option<Place>> {
        Ok(self.peek(position)?.filter(|place| place.position < self.traces.end))
    }

    pub fn next_job(&mut self) -> Result<Option<Job>> {
        let (before, after) = self.reach.overlap();
        let mut end = self.behind;
        while end < self.behind + self.target && self.owned(end)?.is_some() {
            end += 1;
        }
        if end == self.behind {
            return Ok(None);
        }
        if self.reach.holds_gathers() {
            end = self.end_of_gathers(end)?;
        } else if (self.stacks || before + after >= LANES) && self.owned(end)?.is_some() {
            // A cut between gathers needs no overlap, and leaves no sum open.
            end = (self.behind + self.target / 3..=end)
                .rev()
                .find(|&at| self.queue[at].place.index == 0)
                .unwrap_or(end);
        }
        let job = self.job_until(end)?;
        self.behind =
            if self.reach.holds_gathers() { end - self.start_of_halo(end) } else { before.min(end) };
        self.queue.drain(..end - self.behind);
        Ok(Some(job))
    }

    /// The gather ahead, which stays in the queue. It is cut after `most` traces, unless a step needs it whole.
    pub fn peek_gather(&mut self, most: usize) -> Result<Option<Job>> {
        if self.owned(self.behind)?.is_none() {
            return Ok(None);
        }
        let mut end = self.behind + 1;
        while (end - self.behind < most || self.reach.holds_gathers())
            && self.owned(end)?.is_some_and(|place| place.index > 0)
        {
            self.check_size(end)?;
            end += 1;
        }
        self.job_until(end).map(Some)
    }

    /// The traces up to `end` in the queue, and their neighbours.
    fn job_until(&mut self, end: usize) -> Result<Job> {
        let ((before, after), mut stop) = (self.reach.overlap(), end);
        while stop < end + after && self.peek(stop)?.is_some_and(|place| place.index > 0) {
            stop += 1;
        }
        let mut first =
            self.behind - self.behind.min(self.queue[self.behind].place.index.min(before as u64) as usize);
        if self.reach.halo() != [0; 2] {
            (first, stop) = (0, self.end_of_halo(end)?);
        }
        Ok(Job {
            entries: self.queue.range(first..stop).cloned().collect(),
            own: self.behind - first..end - first,
            joins_earlier: self.stacks && self.queue[self.behind].place.index > 0,
            goes_on: self.stacks && self.owned(end)?.is_some_and(|place| place.index > 0),
        })
    }

    /// The last cut between gathers up to `end`, or else the first after it. A halo is worked on twice, so with one
    /// it is the cut that makes the job's own gathers many against it, as far as memory allows.
    fn end_of_gathers(&mut self, mut end: usize) -> Result<usize> {
        if self.owned(end)?.is_some() {
            end = (self.behind + 1..=end).rev().find(|&at| self.queue[at].place.index == 0).unwrap_or(end);
        }
        let halo = self.reach.halo().iter().sum::<usize>() as f64;
        let (first, most) = (self.queue[self.behind].place.gather, self.pass.most_held_traces() as f64);
        while let Some(place) = self.owned(end)? {
            let own = (place.gather - first) as f64;
            let held = (end - self.behind) as f64 * (1.0 + halo / own);
            let is_enough = own >= 2.0 * halo || held >= most * if 4.0 * own >= halo { 0.5 } else { 0.8 };
            if place.index == 0 && is_enough {
                break;
            }
            self.check_size(end)?;
            end += 1;
        }
        (0..end).try_for_each(|position| self.check_size(position))?;
        Ok(end)
    }

    /// Where the gathers start that the one at `end` looks back to.
    fn start_of_halo(&self, end: usize) -> usize {
        let mut starts = (0..end).rev().filter(|&at| self.queue[at].place.index == 0);
        self.reach.halo()[0].checked_sub(1).map_or(end, |skipped| starts.nth(skipped).unwrap_or(0))
    }

    /// Where the gathers end that the one before `end` looks ahead to.
    fn end_of_halo(&mut self, mut end: usize) -> Result<usize> {
        let last = self.queue[end - 1].place.gather + self.reach.halo()[1] as u64;
        while self.peek(end)?.is_some_and(|place| place.gather <= last) {
            end += 1;
            self.pass
                .check_gather_size(end as u64, || "a run of gathers with those that it reaches".into())?;
        }
        Ok(end)
    }

    fn check_size(&self, position: usize) -> Result<()> {
        let Entry { raw, place, .. } = &self.queue[position];
        self.pass.check_gather_size(place.index + 1, || match raw.header().describe(&self.keys) {
            keys if keys.is_empty() => format!("a gather of {}", self.pass.input.name()),
            keys => format!("the gather with {keys} in {}", self.pass.input.name()),
        })
    }
}
