//! One balanced part of a survey, found without reading the others.

use std::ops::Range;

use crate::error::Result;
use crate::input::{Gathers, Sequence};
use crate::plan::Pass;
use crate::store::Shard;

/// A gather longer than this is cut through, if the flow allows it.
const LONGEST_SEARCH: u64 = 100_000;

/// The positions that a run answers for.
pub fn traces(pass: &Pass, shard: Option<Shard>) -> Result<Range<u64>> {
    if pass.input.survey().is_none() {
        return Ok(0..u64::MAX);
    }
    let (sequence, Shard { index, count }) =
        (pass.input.sequence()?, shard.unwrap_or(Shard { index: 1, count: 1 }));
    Ok(cut(pass, sequence, index - 1, count)?..cut(pass, sequence, index, count)?)
}

/// Where shard `index` ends and the next begins. Both work it out alike, so they need not talk.
fn cut(pass: &Pass, sequence: Sequence, index: u32, count: u32) -> Result<u64> {
    let even = (u128::from(sequence.end()) * u128::from(index) / u128::from(count)) as u64;
    if index == 0 || index == count {
        return Ok(even);
    }
    let whole_gathers = pass.bytes_per_held_trace().is_some() || pass.stack().is_some();
    // Within half a shard, so that the cuts stay in order.
    let limit = if whole_gathers {
        sequence.end()
    } else {
        even + (sequence.end() / u64::from(count) / 2).min(LONGEST_SEARCH)
    };
    let ahead = sequence.skim(even..limit);
    let mut boundary = None;
    match &pass.input.gathers {
        Gathers::WholeInput => {}
        Gathers::Count(size) if !sequence.has_gaps() => {
            boundary = Some(even.next_multiple_of(*size)).filter(|&at| at < limit)
        }
        Gathers::Count(size) => {
            let before = sequence.count(0..even)?;
            let mut ahead = ahead.skip((before.next_multiple_of(*size) - before) as usize);
            boundary = ahead.next().transpose()?.map(|trace| trace.position);
        }
        Gathers::Keys(keys) => {
            let Some(previous) = sequence.backwards(even).next().transpose()? else {
                return Ok(even);
            };
            let key = previous.header().key(keys);
            for (passed, trace) in (1..).zip(ahead) {
                let trace = trace?;
                if trace.header().key(keys) != key {
                    boundary = Some(trace.position);
                    break;
                }
                pass.check_gather_size(passed, || {
                    format!("the gather with {}", trace.header().describe(keys))
                })?;
            }
        }
    }
    Ok(boundary.unwrap_or(if whole_gathers { sequence.end() } else { even }))
}
