//! A piece of a run, and the point between two.

use serde::{Deserialize, Serialize};

use crate::segy::{Header, RawTrace};
use crate::step::Place;

#[derive(Debug, Clone)]
pub struct Entry {
    pub raw: RawTrace,
    pub place: Place,
    /// It starts a gather whose key an earlier gather had.
    pub key_returned: bool,
}

#[derive(Debug, Clone)]
pub struct Job {
    pub entries: Vec<Entry>,
    pub own: std::ops::Range<usize>,
    /// In a flow that stacks, whether its first gather began in an earlier job, and whether its last goes on.
    pub joins_earlier: bool,
    pub goes_on: bool,
}

impl Job {
    /// Of its own traces.
    pub fn headers(&self) -> impl Iterator<Item = Header<'_>> {
        self.entries[self.own.clone()].iter().map(|entry| entry.raw.header())
    }
}

/// A point between two traces, from which a run can go on.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cursor {
    /// Its position in the run.
    pub next_trace: u64,
    /// The gather and the index in it of the last trace read, if known.
    pub last: Option<(u64, u64)>,
}

impl Cursor {
    pub fn after(place: &Place) -> Self {
        Self { next_trace: place.position + 1, last: Some((place.gather, place.index)) }
    }
}
