//! Cuts the input into jobs: a cache-sized run of traces, with the neighbours or the whole gathers that it needs.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use crate::dsp::tools::lanes::LANES;
use crate::error::Result;
use crate::input::{Gathers, Reader, Sequence, Source};
use crate::plan::{Cursor, Entry, Job, Plan};
use crate::segy::{Field, RawTrace, SuStream};
use crate::step::{Place, Reach};

/// With its encoded copy and a kernel's scratch, a chunk of this size stays near the second-level cache.
const CHUNK_BYTES: usize = 400 << 10;
/// Only the first gathers' keys are remembered, so that memory stays bounded.
const REMEMBERED_KEYS: usize = 200_000;

/// How many traces a job answers for.
pub fn job_traces(plan: &Plan) -> usize {
    let (before, after) = plan.reach().overlap();
    let by_cache = CHUNK_BYTES / plan.trace_bytes();
    // Overlapping traces are worked on twice, so they must be few against a job's own.
    (by_cache / LANES * LANES).max((3 * (before + after)).next_multiple_of(LANES)).max(LANES)
}

fn place_of(raw: &RawTrace, gather: u64, index: u64) -> Place {
    Place { number: raw.number, position: raw.position, gather, index }
}

enum Feed<'a> {
    Files(Reader<'a>),
    Pipe(Box<SuStream>),
}

pub struct Cutter<'a> {
    plan: &'a Plan,
    feed: Feed<'a>,
    keys: Arc<[(String, Field)]>,
    /// The first `behind` belong to earlier jobs, and are kept as neighbours.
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
    pub fn new(plan: &'a Plan, start: Cursor, end: u64) -> Result<Self> {
        let input = &plan.input;
        let feed = match &input.source {
            Source::Files(_) => {
                // Reading stops at the end, unless neighbours past it are needed.
                let stop = if plan.reach().overlap().1 == 0 { end } else { u64::MAX };
                Feed::Files(input.sequence()?.read(start.next_trace..stop))
            }
            Source::Pipe(..) => Feed::Pipe(input.take_stream()?),
        };
        let mut cutter = Self {
            plan,
            feed,
            keys: input.gathers.keys(),
            queue: VecDeque::new(),
            behind: 0,
            last: None,
            seen: HashSet::new(),
            traces: start.next_trace..end,
            reach: plan.reach(),
            target: job_traces(plan),
            stacks: plan.stack().is_some(),
        };
        if input.survey().is_some() {
            cutter.look_back(input.sequence()?, start)?;
        }
        Ok(cutter)
    }

    pub fn into_stream(self) -> Option<Box<SuStream>> {
        if let Feed::Pipe(stream) = self.feed { Some(stream) } else { None }
    }

    /// Puts the cutter in the state that reading from the very start would have left it in.
    fn look_back(&mut self, sequence: Sequence, start: Cursor) -> Result<()> {
        let input = &self.plan.input;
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
            let is_full = |last: &Place| matches!(self.plan.input.gathers, Gathers::Count(size) if last.index + 1 >= size);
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
        if matches!(self.reach, Reach::Gather { .. }) {
            end = self.end_of_gathers(end)?;
        } else if (self.stacks || before + after >= LANES) && self.owned(end)?.is_some() {
            // A cut between gathers needs no overlap, and leaves no sum open.
            end = (self.behind + self.target / 3..=end)
                .rev()
                .find(|&at| self.queue[at].place.index == 0)
                .unwrap_or(end);
        }
        let job = self.job_until(end)?;
        self.behind = before.min(end);
        self.queue.drain(..end - self.behind);
        Ok(Some(job))
    }

    /// The gather ahead, which stays in the queue. It is cut after `most` traces, unless a step needs it whole.
    pub fn peek_gather(&mut self, most: usize) -> Result<Option<Job>> {
        if self.owned(self.behind)?.is_none() {
            return Ok(None);
        }
        let mut end = self.behind + 1;
        while (end - self.behind < most || matches!(self.reach, Reach::Gather { .. }))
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
        let first =
            self.behind - self.behind.min(self.queue[self.behind].place.index.min(before as u64) as usize);
        Ok(Job {
            entries: self.queue.range(first..stop).cloned().collect(),
            own: self.behind - first..end - first,
            joins_earlier: self.stacks && self.queue[self.behind].place.index > 0,
            goes_on: self.stacks && self.owned(end)?.is_some_and(|place| place.index > 0),
        })
    }

    /// The last cut between gathers up to `end`, or else the first after it.
    fn end_of_gathers(&mut self, mut end: usize) -> Result<usize> {
        if self.owned(end)?.is_some() {
            end = (1..=end).rev().find(|&at| self.queue[at].place.index == 0).unwrap_or(end);
        }
        while self.owned(end)?.is_some_and(|place| place.index > 0) {
            end += 1;
            self.check_size(end - 1)?;
        }
        (0..end).try_for_each(|position| self.check_size(position))?;
        Ok(end)
    }

    fn check_size(&self, position: usize) -> Result<()> {
        let Entry { raw, place, .. } = &self.queue[position];
        self.plan.check_gather_size(place.index + 1, || match raw.header().describe(&self.keys) {
            keys if keys.is_empty() => format!("a gather of {}", self.plan.input.name()),
            keys => format!("the gather with {keys} in {}", self.plan.input.name()),
        })
    }
}
