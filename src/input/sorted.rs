//! Reads traces in the order of an index. Each batch is fetched in the order of the files, and then rearranged.

use std::ops::Range;

use super::Index;
use crate::error::Result;
use crate::segy::{RawTrace, Survey, TRACE_HEADER};

/// Up to two batches are in memory. A larger one takes longer runs from each shot, and so fewer seeks.
pub const BATCH_BYTES: usize = 24 << 20;
/// Batches grow from this, since many readers want only a few traces.
const FIRST_BATCH: u64 = 16;
const GROWTH: u64 = 4;

/// Numbers in the files, rising, and the position of each.
type Batch = (Vec<u64>, Vec<u64>);

pub struct SortedReader<'a> {
    survey: &'a Survey,
    index: &'a Index,
    /// Those that are in no batch yet.
    positions: Range<u64>,
    batch_traces: u64,
    /// The batch that the disk is working on.
    ahead: Option<Batch>,
    ready: std::vec::IntoIter<RawTrace>,
}

impl<'a> SortedReader<'a> {
    pub fn new(survey: &'a Survey, index: &'a Index, positions: Range<u64>) -> Self {
        let positions = positions.start..positions.end.min(index.traces());
        Self {
            survey,
            index,
            positions,
            batch_traces: FIRST_BATCH,
            ahead: None,
            ready: Vec::new().into_iter(),
        }
    }

    fn announce(&mut self) -> Result<Option<Batch>> {
        if self.positions.is_empty() {
            return Ok(None);
        }
        let positions =
            self.positions.start..self.positions.end.min(self.positions.start + self.batch_traces);
        let largest = (BATCH_BYTES / (TRACE_HEADER + 4 * self.survey.sampling.samples)).max(1);
        (self.positions.start, self.batch_traces) =
            (positions.end, (GROWTH * self.batch_traces).min(largest as u64));

        let numbers = self.index.numbers(positions.clone(), self.survey.traces)?;
        let mut wanted: Vec<(u64, u64)> = numbers.into_iter().zip(positions).collect();
        wanted.sort_unstable();
        let batch: Batch = wanted.into_iter().unzip();
        self.survey.will_need(&batch.0);
        Ok(Some(batch))
    }

    fn next_batch(&mut self) -> Result<Vec<RawTrace>> {
        let batch = match self.ahead.take() {
            None => self.announce()?,
            announced => announced,
        };
        let Some((numbers, positions)) = batch else { return Ok(Vec::new()) };
        self.ahead = self.announce()?;
        let mut traces = self.survey.fetch(&numbers)?;
        traces.iter_mut().zip(positions).for_each(|(trace, position)| trace.position = position);
        traces.sort_unstable_by_key(|trace| trace.position);
        Ok(traces)
    }
}

impl Iterator for SortedReader<'_> {
    type Item = Result<RawTrace>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ready.len() == 0 {
            match self.next_batch() {
                Ok(traces) => self.ready = traces.into_iter(),
                Err(error) => {
                    (self.positions.start, self.ahead) = (self.positions.end, None);
                    return Some(Err(error));
                }
            }
        }
        self.ready.next().map(Ok)
    }
}
