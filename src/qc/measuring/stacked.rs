//! A stretch of a flow's stack, made in memory.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::ThreadPool;

use super::halves::{Flattened, Halves};
use crate::engine::preview;
use crate::error::Result;
use crate::input::Input;
use crate::plan::Pass;
use crate::qc::Section;
use crate::step::Chunk;

/// Of more samples before the stack, only some gathers are halved.
const MOST_HALVED: u64 = 32 << 20;

pub struct Stacked {
    /// Of each step's result, from that which stacks or hands over the stack to the last of the pass.
    pub sections: Vec<Section>,
    pub warnings: Vec<String>,
    /// If the pass stacks, and its gathers are large enough.
    pub halves: Option<Halves>,
}

impl Stacked {
    /// Of the whole gathers at `positions`. The pass must stack, or read a stack. `stacking` is the input whose
    /// gathers were summed.
    pub fn make(pass: &Pass, stacking: &Input, positions: Range<u64>, pool: &ThreadPool) -> Result<Self> {
        let (first, fields) = (pass.stack().map_or(0, |stage| 1 + stage), &pass.input.fields);
        let pieces = Mutex::new(vec![Vec::new(); pass.descriptions.len() - first]);
        let (flattened, traces) = (
            Mutex::new((Vec::new(), None)),
            positions.end.min(pass.input.sequence()?.end()).saturating_sub(positions.start),
        );
        let rarity = u128::from((traces * pass.most_samples() as u64).div_ceil(MOST_HALVED).max(1));
        let watch = |step: usize, chunk: &Chunk| {
            if step + 1 == first {
                let keyed = chunk
                    .own
                    .clone()
                    .filter(|&at| chunk.is_live(at))
                    .map(|at| (chunk.header(at).key(&chunk.keys), at));
                let kept = keyed
                    .filter(|(key, _)| key % rarity == 0)
                    .map(|(key, at)| Flattened::new(key, &chunk.header(at), chunk.trace(at).to_vec()));
                let (traces, sampling) = &mut *flattened.lock().unwrap_or_else(PoisonError::into_inner);
                traces.extend(kept);
                *sampling = Some(chunk.sampling);
            }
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
        let (traces, sampling) = flattened.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(Self { sections, warnings, halves: sampling.and_then(|sampling| Halves::of(&traces, sampling)) })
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
