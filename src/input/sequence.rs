//! The selected traces of some files, by their position in the run.
//!
//! Unsorted, a position is the trace's number in the files, and those that are not selected leave gaps. Sorted, it is
//! the trace's rank among the selected ones.

use std::ops::Range;

use super::Index;
use super::sorted::SortedReader;
use crate::error::{Error, Result};
use crate::segy::{RawTrace, Selection, Survey};

pub type Reader<'a> = Box<dyn Iterator<Item = Result<RawTrace>> + Send + 'a>;

static EVERY_TRACE: Selection = Selection(Vec::new());

#[derive(Clone, Copy)]
pub struct Sequence<'a> {
    pub survey: &'a Survey,
    order: Order<'a>,
}

#[derive(Clone, Copy)]
enum Order<'a> {
    AsStored(&'a Selection),
    Sorted(&'a Index),
}

impl<'a> Sequence<'a> {
    pub fn whole(survey: &'a Survey) -> Self {
        Self::selected(survey, &EVERY_TRACE)
    }

    pub fn selected(survey: &'a Survey, selection: &'a Selection) -> Self {
        Self { survey, order: Order::AsStored(selection) }
    }

    pub fn sorted(survey: &'a Survey, index: &'a Index) -> Self {
        Self { survey, order: Order::Sorted(index) }
    }

    /// With the same positions, and a trace at each.
    pub fn without_gaps(self) -> Self {
        if self.has_gaps() { Self::whole(self.survey) } else { self }
    }

    pub fn has_gaps(self) -> bool {
        matches!(self.order, Order::AsStored(selection) if !selection.takes_all())
    }

    /// The position after the last.
    pub fn end(self) -> u64 {
        if let Order::Sorted(index) = self.order { index.traces() } else { self.survey.traces }
    }

    /// For those who will decode every trace.
    pub fn read(self, positions: Range<u64>) -> Reader<'a> {
        match self.order {
            Order::AsStored(selection) => Box::new(self.survey.read(positions).only(selection)),
            Order::Sorted(_) => self.skim(positions),
        }
    }

    /// For those who want headers, and few samples.
    pub fn skim(self, positions: Range<u64>) -> Reader<'a> {
        match self.order {
            Order::AsStored(selection) => Box::new(self.survey.skim(positions).only(selection)),
            Order::Sorted(index) => Box::new(SortedReader::new(self.survey, index, positions)),
        }
    }

    /// One trace, which must exist.
    pub fn trace(self, position: u64) -> Result<RawTrace> {
        let missing = || Err(Error::data(format!("{} has no trace {}", self.survey.name(), position + 1)));
        self.skim(position..position + 1).next().unwrap_or_else(missing)
    }

    /// The traces before `end`, the nearest first.
    pub fn backwards(self, end: u64) -> impl Iterator<Item = Result<RawTrace>> + 'a {
        const STRETCH: u64 = 256;
        (0..end.div_ceil(STRETCH)).rev().flat_map(move |stretch| {
            self.skim(stretch * STRETCH..end.min((stretch + 1) * STRETCH))
                .collect::<Vec<_>>()
                .into_iter()
                .rev()
        })
    }

    /// How many of `positions` have a trace.
    pub fn count(self, positions: Range<u64>) -> Result<u64> {
        match self.has_gaps() {
            true => self.skim(positions).try_fold(0, |count, trace| trace.map(|_| count + 1)),
            false => Ok(positions.end - positions.start),
        }
    }
}
