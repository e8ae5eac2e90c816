//! Picks some traces, the same ones for any threads and shards.

use crate::error::Result;
use crate::input::{Input, Sequence};

/// The share of the traces that are taken.
#[derive(Clone, Copy)]
pub struct Draw(f64);

impl Draw {
    pub const ALL: Self = Self(1.0);

    /// About `count` of the selected traces. All of a pipe's.
    pub fn about(count: usize, input: &Input) -> Result<Self> {
        let Some(survey) = input.survey() else { return Ok(Self::ALL) };
        Ok(Self(count as f64 / Sequence::selected(survey, &input.selection).count(0..survey.traces)? as f64))
    }

    /// `number` is the trace's in the files.
    pub fn takes(self, number: u64) -> bool {
        // Multiples of the golden ratio spread evenly, and fall in step with no count of channels.
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        number.wrapping_mul(GOLDEN) as f64 <= self.0 * u64::MAX as f64
    }
}
