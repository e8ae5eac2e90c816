//! What is counted while traces flow.

use serde::{Deserialize, Serialize};

use crate::step::Tally;

/// Of the traces read, as they came in.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Counts {
    pub traces: u64,
    pub gathers: u64,
    pub dead: u64,
    pub auxiliary: u64,
    pub all_zero: u64,
    #[serde(default)]
    pub constant: u64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Totals {
    pub counts: Counts,
    /// The first and the last trace read, by their position in the run, from 1.
    pub span: Option<[u64; 2]>,
    /// The input's, and then each stage's.
    pub steps: Vec<Tally>,
    pub write_seconds: f64,
}

impl Totals {
    pub fn absorb(&mut self, later: &Self) {
        let (counts, added) = (&mut self.counts, later.counts);
        counts.traces += added.traces;
        counts.gathers += added.gathers;
        counts.dead += added.dead;
        counts.auxiliary += added.auxiliary;
        counts.all_zero += added.all_zero;
        counts.constant += added.constant;
        if let Some([first, last]) = later.span {
            self.span = Some([self.span.map_or(first, |span| span[0]), last]);
        }
        self.write_seconds += later.write_seconds;
        self.steps.resize_with(self.steps.len().max(later.steps.len()), Tally::default);
        self.steps.iter_mut().zip(&later.steps).for_each(|(step, added)| step.absorb(added));
    }
}
