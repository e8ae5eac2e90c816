//! A run from files to files.

use super::pass::{Pass, sort};
use super::{Observer, Options, design};
use crate::error::Result;
use crate::plan::Plan;
use crate::store::{self, Summary, sort_index};

pub fn run(plan: &mut Plan, options: &Options, observer: &dyn Observer) -> Result<Summary> {
    if options.shard.is_some() || options.resume {
        plan.require_files(if options.resume { "--resume" } else { "--shard" })?;
    }
    let options = &options.fitted_to(plan)?;
    let mut pass = Pass::open(plan, options)?;
    let stale = store::design::adopt_stored(plan)?;
    if let Some(summary) = pass.recall(plan, options, observer)? {
        return Ok(summary);
    }
    if options.shard.is_some() {
        design::require_all(plan, stale.as_deref())?;
    }
    plan.prepare()?;
    sort(plan, options.shard.is_some(), options, observer)?;
    design::make_missing(plan, stale.as_deref(), options, observer)?;

    let (summary, first_gather) = pass.run(plan, options, observer)?;
    plan.first_gather = first_gather;
    if options.shard.is_none() {
        sort_index::remove(plan)?;
    }
    Ok(summary)
}
