//! A stretch of a flow's stack, made in memory.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::ThreadPool;

use crate::engine::preview;
use crate::error::Result;
use crate::plan::Plan;
use crate::qc::Section;
use crate::step::Chunk;

/// So many gathers show a structure, and take seconds.
pub const USUAL_GATHERS: usize = 200;

pub struct Stacked {
    /// After the stack, and after each later step.
    pub sections: Vec<Section>,
    pub warnings: Vec<String>,
}

impl Stacked {
    /// Of the whole gathers at `positions`. The plan must stack.
    pub fn make(plan: &Plan, positions: Range<u64>, pool: &ThreadPool) -> Result<Self> {
        let (first, fields) = (1 + plan.stack().unwrap_or(0), &plan.input.fields);
        let pieces = Mutex::new(vec![Vec::new(); plan.descriptions.len() - first]);
        let watch = |step: usize, chunk: &Chunk| {
            if step >= first && !chunk.own.is_empty() {
                let piece = Section::of_chunk(chunk, chunk.own.clone(), fields);
                pieces.lock().unwrap_or_else(PoisonError::into_inner)[step - first].push(piece);
            }
            Ok(())
        };
        let warnings = preview::stream(plan, positions, pool, &watch)?;
        let pieces = pieces.into_inner().unwrap_or_else(PoisonError::into_inner);
        let sections: Option<Vec<_>> =
            pieces.into_iter().map(|pieces| Section::joined(pieces, fields)).collect();
        let mut sections = sections.ok_or_else(|| plan.input.nothing_selected())?;
        // The last key is the one that changes from trace to trace.
        let label = plan.input.gathers.keys().last().cloned();
        for section in &mut sections {
            section.label = label.clone().or(section.label.take());
            section.traces.iter_mut().zip(0..).for_each(|(trace, number)| trace.number = number);
        }
        Ok(Self { sections, warnings })
    }

    /// "stack of CDP 100 to CDP 299".
    pub fn describe(&self, plan: &Plan) -> String {
        let (traces, keys) = (&self.sections[0].traces, plan.input.gathers.keys());
        match [&traces[0], &traces[traces.len() - 1]].map(|trace| trace.header().describe(&keys)) {
            [first, _] if first.is_empty() => {
                format!("stack of {}", crate::words::counted(traces.len(), "gather"))
            }
            [first, last] => format!("stack of {first} to {last}"),
        }
    }
}
