//! What a run tells whoever started it.

use std::ops::Range;

use crate::error::Error;
use crate::plan::Pass;

/// Watches a run, from the thread that started it.
pub trait Observer {
    fn begins(&self, _pass: &Pass) {}

    /// `done` is the next position. A pipe's `traces` end at `u64::MAX`.
    fn progress(&self, _done: u64, _traces: &Range<u64>) {}

    /// Every header is about to be read, for the index of a sort.
    fn sorts(&self, _traces: u64) {}

    /// Why stored work is done again.
    fn notes(&self, _news: &str) {}

    fn resumed(&self, _next_trace: u64) {}

    /// There is nothing to resume, but a result of other work.
    fn replaces(&self, _conflict: &str) {}

    fn should_stop(&self) -> bool {
        false
    }

    /// Progress is saved. Workers may still be in a long gather or waiting on a pipe, so a program may exit here.
    fn stopped(&self, _why: &Error) {}
}

impl Observer for () {}
