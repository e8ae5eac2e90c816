//! Which other traces a step needs.

/// How far a step looks from the trace that it is working on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Never past its gather.
    Neighbours {
        before: usize,
        after: usize,
        /// Whether the result depends on a trace's index in its gather.
        counts_traces: bool,
    },
    Gather {
        /// Working memory, beside the traces themselves.
        bytes_per_trace: usize,
        /// How many whole gathers it needs before its own, and after.
        halo: [usize; 2],
    },
}

impl Reach {
    pub const TRACE: Self = Self::Neighbours { before: 0, after: 0, counts_traces: false };

    /// The reach of one step after another.
    pub fn then(self, next: Self) -> Self {
        use Reach::*;
        match (self, next) {
            (Gather { bytes_per_trace: a, halo: first }, Gather { bytes_per_trace: b, halo: second }) => {
                Gather { bytes_per_trace: a.max(b), halo: [first[0] + second[0], first[1] + second[1]] }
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

    pub fn halo(self) -> [usize; 2] {
        if let Self::Gather { halo, .. } = self { halo } else { [0; 2] }
    }

    pub fn holds_gathers(self) -> bool {
        matches!(self, Self::Gather { .. })
    }
}
