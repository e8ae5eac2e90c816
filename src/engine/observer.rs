//! What a run tells whoever started it.

use std::ops::Range;

use crate::error::Error;

/// Watches a run, from the thread that started it.
pub trait Observer {
    /// `done` is the next position. A pipe's `traces` end at `u64::MAX`.
    fn progress(&self, _done: u64, _traces: &Range<u64>) {}

    /// Every header is about to be read, for the index of a sort.
    fn sorts(&self, _traces: u64) {}

    /// News of a design pass, or of a design that is used again.
    fn designs(&self, _news: &str) {}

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
