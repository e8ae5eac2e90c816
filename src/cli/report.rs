//! `--report`, for the commands that finish a flow.

use std::ops::Range;
use std::path::{Path, PathBuf};

use rayon::ThreadPool;

use super::console;
use crate::engine::trial::{self, EVERY_POSITION, Feeder, Focus};
use crate::engine::{Options, design};
use crate::error::{Error, Result};
use crate::plan::{Plan, Task};
use crate::store::{Claims, Shard, Staged, Summary, scratch, sort_index, write_whole};

pub fn html_path(text: &str) -> Result<PathBuf, &'static str> {
    super::display::with_extension(text, &["html", "htm"])
        .ok_or("the report is a web page; end its name in .html")
}

/// Finds out before a long run that its report could not be written.
pub fn check(path: &Path, plan: &Plan, shard: Option<Shard>) -> Result<()> {
    Claims::of_plan(plan, shard)?.write(path)?;
    Staged::create(path).map(drop)
}

pub fn require_last(is_wanted: bool, task: Option<Task>, plan: &Plan) -> Result<()> {
    if is_wanted && task.is_some_and(|task| task != plan.last_task()) {
        return Err(Error::usage(format!(
            "a report is of the whole flow; give --report with the last pass, {}",
            plan.tasks().len()
        )));
    }
    Ok(())
}

/// Of a whole flow, or of a shard of its last pass.
pub fn write(path: &Path, plan: &mut Plan, summary: &Summary, options: &Options, quiet: bool) -> Result<()> {
    let legs = if options.shard.is_some() { plan.legs.len() - 1 } else { 0 }..plan.legs.len();
    let mut write = || {
        let pool = options.thread_pool()?;
        recover(plan, legs.clone(), options, &pool)?;
        write_whole(path, crate::qc::report::html(plan, legs.clone(), summary, &pool)?.as_bytes())
    };
    write().map_err(|error| {
        Error::new(
            error.kind(),
            format!("{error}; the flow's outputs are whole, and only the report is missing"),
        )
    })?;
    if !quiet {
        console::say(format_args!("wrote the report to {}", path.display()));
    }
    Ok(())
}

/// Gives the legs the traces and the designs that they had. Where the scratch files have gone, a trial stands in.
fn recover(plan: &mut Plan, legs: Range<usize>, options: &Options, pool: &ThreadPool) -> Result<()> {
    let mut is_whole = true;
    for leg in legs.clone().filter(|&leg| leg > 0) {
        is_whole &= plan.legs[leg].input.survey().is_some() || scratch::take_up(plan, leg)?.is_ok();
    }
    let whole = Options { shard: None, resume: false, ..options.clone() };
    if !is_whole {
        let shown = plan.stacking_leg().unwrap_or(legs.end - 1);
        Feeder::default().feed(plan, shown, &Focus::default(), pool)?;
        for leg in shown..legs.end - 1 {
            trial::set_down(plan, leg, EVERY_POSITION, pool)?;
        }
        return trial::design(plan, legs.end - 1, EVERY_POSITION, pool);
    }
    plan.prepare()?;
    for leg in legs {
        sort_index::load(plan, leg)?;
        plan.undesigned_stages(leg)
            .into_iter()
            .try_for_each(|stage| design::make(plan, leg, stage, &whole, &()))?;
    }
    Ok(())
}
