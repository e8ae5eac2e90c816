//! What a step hands on to the next.

use crate::segy::Sampling;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape {
    pub sampling: Sampling,
    pub traces: Traces,
    /// Whether a header that names a trace may no longer be what the input holds.
    pub has_new_headers: bool,
}

/// One for each what of the input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Traces {
    ForEachTrace,
    ForEachGather,
}

impl Shape {
    pub fn of_input(sampling: Sampling) -> Self {
        Self { sampling, traces: Traces::ForEachTrace, has_new_headers: false }
    }

    pub fn is_stacked(&self) -> bool {
        self.traces == Traces::ForEachGather
    }
}
