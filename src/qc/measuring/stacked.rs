//! A stretch of a flow's stack, made in memory.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::ThreadPool;

use crate::engine::preview;
use crate::error::Result;
use crate::input::Input;
use crate::plan::Pass;
use crate::qc::Section;
use crate::step::Chunk;

pub struct Stacked {
    /// Of each step's result, from that which stacks or hands over the stack to the last of the pass.
    pub sections: Vec<Section>,
    pub warnings: Vec<String>,
}

impl Stacked {
    /// Of the whole gathers at `positions`. The pass must stack, or read a stack. `stacking` is the input whose
    /// gathers were summed.
    pub fn make(pass: &Pass, stacking: &Input, positions: Range<u64>, pool: &ThreadPool) -> Result<Self> {
        let (first, fields) = (pass.stack().map_or(0, |stage| 1 + stage), &pass.input.fields);
        let pieces = Mutex::new(vec![Vec::new(); pass.descriptions.len() - first]);
        let watch = |step: usize, chunk: &Chunk| {
            if step >= first && !chunk.own.is_empty() {
                let piece = Section::of_chunk(chunk, chunk.own.clone(), fields);
                pieces.lock().unwrap_or_else(PoisonError::into_inner)[step - first].push(piece);
            }
            Ok(())
        };
        let warnings = preview::stream(pass, positions, pool, &watch)?;
        let pieces = pieces.into_inner().unwrap_or_else(PoisonError::into_inner);
        let sections: Option<Vec<_>> =
            pieces.into_iter().map(|pieces| Section::joined(pieces, fields)).collect();
        let mut sections = sections.ok_or_else(|| pass.input.nothing_selected())?;
        // The last key is the one that changes from trace to trace.
        let label = stacking.gathers.keys().last().cloned();
        for section in &mut sections {
            section.label = label.clone().or(section.label.take());
            section.traces.iter_mut().zip(0..).for_each(|(trace, number)| trace.number = number);
        }
        Ok(Self { sections, warnings })
    }

    /// "stack of CDP 100 to CDP 299".
    pub fn describe(&self, stacking: &Input) -> String {
        let (traces, keys) = (&self.sections[0].traces, stacking.gathers.keys());
        match [&traces[0], &traces[traces.len() - 1]].map(|trace| trace.header().describe(&keys)) {
            [first, _] if first.is_empty() => {
                format!("stack of {}", crate::words::counted(traces.len(), "gather"))
            }
            [first, last] => format!("stack of {first} to {last}"),
        }
    }
}
