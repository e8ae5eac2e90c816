//! One balanced part of a survey, found without reading the others.

use std::ops::Range;

use crate::error::Result;
use crate::input::Gathers;
use crate::plan::Plan;
use crate::segy::Survey;
use crate::store::Shard;

/// A gather longer than this is cut through, if the flow allows it.
const LONGEST_SEARCH: u64 = 100_000;

/// The input traces that a run answers for.
pub fn traces(plan: &Plan, shard: Option<Shard>) -> Result<Range<u64>> {
    match (plan.input.survey(), shard) {
        (None, _) => Ok(0..u64::MAX),
        (Some(survey), None) => Ok(0..survey.traces),
        (Some(survey), Some(Shard { index, count })) => {
            Ok(cut(plan, survey, index - 1, count)?..cut(plan, survey, index, count)?)
        }
    }
}

/// Where shard `index` ends and the next begins. Both work it out alike, so they need not talk.
fn cut(plan: &Plan, survey: &Survey, index: u32, count: u32) -> Result<u64> {
    let even = (u128::from(survey.traces) * u128::from(index) / u128::from(count)) as u64;
    if index == 0 || index == count {
        return Ok(even);
    }
    let whole_gathers = plan.bytes_per_held_trace().is_some();
    // Within half a shard, so that the cuts stay in order.
    let limit = if whole_gathers {
        survey.traces
    } else {
        even + (survey.traces / u64::from(count) / 2).min(LONGEST_SEARCH)
    };
    let selection = &plan.input.selection;
    let ahead = survey.skim(even..limit).only(selection);
    let mut boundary = None;
    match &plan.input.gathers {
        Gathers::WholeInput => {}
        Gathers::Count(size) if selection.takes_all() => {
            boundary = Some(even.next_multiple_of(*size)).filter(|&at| at < limit)
        }
        Gathers::Count(size) => {
            let before = survey.count(0..even, selection)?;
            let mut ahead = ahead.skip((before.next_multiple_of(*size) - before) as usize);
            boundary = ahead.next().transpose()?.map(|trace| trace.number);
        }
        Gathers::Keys(keys) => {
            let Some(previous) = survey.backwards(even, selection).next().transpose()? else {
                return Ok(even);
            };
            let key = previous.header().key(keys);
            for (passed, trace) in (1..).zip(ahead) {
                let trace = trace?;
                if trace.header().key(keys) != key {
                    boundary = Some(trace.number);
                    break;
                }
                plan.check_gather_size(passed, || {
                    format!("the gather with {}", trace.header().describe(keys))
                })?;
            }
        }
    }
    Ok(boundary.unwrap_or(if whole_gathers { survey.traces } else { even }))
}
