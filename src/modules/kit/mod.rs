//! What a module is made of, and what the modules share.

pub mod blind;
mod chunk;
pub mod common;
mod context;
pub mod design;
mod group;
mod param;
pub mod partner;
pub mod patched;
pub mod pef;
mod pool;
pub mod saved;
mod settings;
mod tally;

pub use chunk::{Chunk, Exhibit, Place, is_constant, nonzero_span};
pub use context::{Context, Outlet, Output};
pub use group::Group;
pub use param::{Bounds, Kind, Moment, Need, Param, Spec, Value};
pub use pool::Pool;
pub use settings::{Mistake, Settings, missing};
pub use tally::Tally;

use crate::error::Result;

pub type Built = Result<Box<dyn Step>, Mistake>;

pub struct Module {
    pub name: &'static str,
    /// One line.
    pub summary: &'static str,
    /// Paragraphs of Markdown.
    pub about: &'static str,
    pub params: &'static [&'static Spec],
    pub build: fn(&mut Settings, &mut Context) -> Built,
}

/// A module with its parameters settled. It is shared by all threads, and carries nothing between chunks.
pub trait Step: Send + Sync {
    fn reach(&self) -> Reach {
        Reach::TRACE
    }

    /// Whether it is a fault if the samples come out as they went in.
    fn should_change_samples(&self) -> bool {
        true
    }

    /// Whether it lifts weak frequencies, and so might lift ones that were never recorded.
    fn whitens(&self) -> bool {
        false
    }

    /// The working memory of one thread, where that is more than a few copies of its traces.
    fn extra_bytes(&self, _samples: usize, _neighbours: usize) -> usize {
        0
    }

    /// Slow checks and set-up, done before traces flow and not for a merge.
    fn prepare(&mut self, _input: &super::input::Input) -> Result<()> {
        Ok(())
    }

    /// Replaces the traces in `chunk.wanted`. Those within its reach of them are there to be read.
    fn process(&self, chunk: &mut Chunk) -> Result<()>;

    /// Called with the number of traces that came down a pipe, once that is known.
    fn finish(&self, _traces: u64) -> Result<()> {
        Ok(())
    }
}

/// How far a step looks from the trace that it is working on. Never past its gather.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Neighbours {
        before: usize,
        after: usize,
        /// Whether the result depends on a trace's index in its gather.
        counts_traces: bool,
    },
    Gather {
        /// Working memory, beside the traces themselves.
        bytes_per_trace: usize,
    },
}

impl Reach {
    pub const TRACE: Self = Self::Neighbours { before: 0, after: 0, counts_traces: false };

    /// The reach of one step after another.
    pub fn then(self, next: Self) -> Self {
        use Reach::*;
        match (self, next) {
            (Gather { bytes_per_trace: a }, Gather { bytes_per_trace: b }) => {
                Gather { bytes_per_trace: a.max(b) }
            }
            (whole @ Gather { .. }, _) | (_, whole @ Gather { .. }) => whole,
            (
                Neighbours { before, after, counts_traces },
                Neighbours { before: b, after: a, counts_traces: c },
            ) => Neighbours { before: before + b, after: after + a, counts_traces: counts_traces || c },
        }
    }

    /// The neighbours needed before and after. A chunk of whole gathers needs none.
    pub fn overlap(self) -> (usize, usize) {
        match self {
            Self::Neighbours { before, after, .. } => (before, after),
            Self::Gather { .. } => (0, 0),
        }
    }
}
