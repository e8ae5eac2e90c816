//! A step that is designed from the whole survey before it is applied.
//!
//! A pass through the earlier steps collects records of one size. They are kept on disk in the order of the run, so
//! `solve` sees the same bytes for any threads and shards.

use std::path::Path;

use super::{Chunk, Finding, Records};
use crate::error::Result;

pub trait SurveyDesign: Send + Sync {
    /// A design that the flow names, in place of one from its own input.
    fn named_file(&self) -> Option<&Path>;

    fn record_bytes(&self) -> usize;

    /// What the solve holds for each trace of the input, if that grows with them.
    fn solve_bytes_per_trace(&self) -> usize {
        0
    }

    /// Appends to `chunk.collected` what it needs of the chunk's own traces.
    fn collect(&self, chunk: &mut Chunk) -> Result<()>;

    fn solve(&self, records: &Records) -> Result<Design>;

    /// Done once, before `Step::process`. The error says why the design does not fit the step.
    fn adopt(&self, design: Design) -> Result<(), String>;

    /// The encoded traces, or the text, that the design itself gives to the output in this slot.
    fn traces_for(&self, _slot: usize) -> Vec<u8> {
        Vec::new()
    }

    /// For the report.
    fn findings(&self, interval_ms: f64) -> Option<Vec<Finding>>;
}

/// What is stored between the two passes.
pub struct Design {
    /// What it was made of, as in "2304 traces, 48 sources and 143 receivers".
    pub basis: String,
    pub warnings: Vec<String>,
    pub facts: serde_json::Value,
    pub values: Vec<f32>,
}
