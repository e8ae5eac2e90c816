//! What a step hands on to the next.

use crate::segy::Sampling;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape {
    pub sampling: Sampling,
    pub traces: Traces,
    /// Whether a header that names a trace may no longer be what was read.
    pub has_new_headers: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Traces {
    /// One for each of the input's.
    AsRecorded,
    /// One for each gather, in the pass that sums them. Each is a gather of its own.
    Stacking,
    /// Those, side by side in a later pass.
    Section,
}

impl Shape {
    pub fn of_input(sampling: Sampling) -> Self {
        Self { sampling, traces: Traces::AsRecorded, has_new_headers: false }
    }

    pub fn is_stacked(&self) -> bool {
        self.traces != Traces::AsRecorded
    }

    pub fn is_stacking(&self) -> bool {
        self.traces == Traces::Stacking
    }

    /// As a later pass finds it.
    pub fn set_down(self) -> Self {
        let traces = if self.is_stacked() { Traces::Section } else { Traces::AsRecorded };
        Self { traces, has_new_headers: false, ..self }
    }
}
