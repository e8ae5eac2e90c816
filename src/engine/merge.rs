//! Ends a pass that was made in shards.

use super::{Options, design, run, standing};
use crate::error::{Error, Result};
use crate::plan::{Plan, Task, Work};
use crate::store::{self, Summary, scratch};

/// Without `count`, the parts' names tell it. An index and a design have no summary. Scratch files are left to the caller.
pub fn merge(plan: &mut Plan, task: Task, count: Option<u32>, keep_parts: bool) -> Result<Option<Summary>> {
    plan.require_files("merge")?;
    let stale = store::design::adopt_stored(plan)?;
    let has_no_parts = store::count_on_disk(&plan.pass(task), None).is_ok_and(|count| count.is_none());
    if let Some(whole) = standing::outlived(plan, task)?.filter(|_| has_no_parts) {
        return Ok(Some(whole));
    }
    let outcome = match task.work {
        Work::Index => return run::sort(plan, task.leg, true, &Options::default(), &()).map(|()| None),
        Work::Design(stage) if !plan.undesigned_stages(task.leg).contains(&stage) => return Ok(None),
        Work::Design(stage) => design::merge(plan, task.leg, stage, count, keep_parts).map(|()| None),
        Work::Traces => store::merge(&plan.pass(task), count, keep_parts).map(Some),
    };
    if outcome.is_err() && has_no_parts {
        standing::require_earlier(plan, task, stale.as_deref())?;
    }
    let summary = outcome?;
    if plan.pass(task).next.is_some() {
        // Here, so that no shard of the next pass waits for the index.
        scratch::take_up(plan, task.leg + 1)?.map_err(Error::data)?;
        run::sort(plan, task.leg + 1, true, &Options::default(), &())?;
    }
    Ok(summary)
}
