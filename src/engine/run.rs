//! A run from files to files.

use std::time::Instant;

use super::cutter::Cutter;
use super::{Observer, Options, preview, pump, shard};
use crate::error::Result;
use crate::input::Source;
use crate::plan::Plan;
use crate::store::sort_index;
use crate::store::{Claims, Identity, OpenOutputs, Record, Summary};

pub fn run(plan: &mut Plan, options: &Options, observer: &dyn Observer) -> Result<Summary> {
    let began = Instant::now();
    if options.shard.is_some() || options.resume {
        plan.require_files(if options.resume { "--resume" } else { "--shard" })?;
    }
    let options = &options.fitted_to(plan)?;
    Claims::of_plan(plan, options.shard)?;
    let identity = Identity::of(plan)?;
    let mut sink = OpenOutputs::lock(plan, &identity, options.shard, options.checkpoint)?;
    let progress = if options.resume { sink.find_progress()? } else { None };
    if options.resume && progress.is_none() {
        // The whole run, once merged, takes this shard in.
        if let Some(record) =
            [options.shard, None].into_iter().find_map(|shard| Record::verified(plan, &identity, shard).ok())
        {
            sink.forget_progress()?;
            return Ok(record.recall(plan));
        }
        Record::conflict(plan, &identity, options.shard)
            .iter()
            .for_each(|conflict| observer.replaces(conflict));
    }
    plan.prepare()?;
    sort(plan, options.shard.is_some(), observer)?;

    let traces = shard::traces(plan, options.shard)?;
    let start = sink.start(plan, progress, traces.start)?;
    if start.next_trace > traces.start {
        observer.resumed(start.next_trace);
    }
    let mut cutter = Cutter::new(plan, start, traces.end)?;
    let keeps = options.keep_first_gather && plan.input.survey().is_none();
    let first_gather = if keeps { cutter.peek_gather(preview::most_traces(plan))? } else { None };
    let cutter = pump::run(plan, cutter, &mut sink, &|_, _| Ok(()), &options.thread_pool()?, observer)?;
    let late_warnings = finish_input(plan, cutter)?;
    if sink.totals.counts.traces == 0 && options.shard.is_none() {
        return Err(plan.input.nothing_selected());
    }

    let mut summary = Summary::new(plan, sink.totals.clone(), late_warnings, options.thread_count());
    if options.shard.is_none() {
        summary.warn_of_idle_steps();
    }
    sink.commit(|outputs| {
        summary.finish(outputs, began.elapsed());
        Record::new(plan, &identity, options.shard, &summary)
    })?;
    if options.shard.is_none() {
        sort_index::remove(plan)?;
    }
    plan.first_gather = first_gather;
    Ok(summary)
}

/// Finds the index of a sort, or builds it. One that `is_shared` is stored for the other shards.
pub fn sort(plan: &Plan, is_shared: bool, observer: &dyn Observer) -> Result<()> {
    let Some(survey) = plan.input.survey().filter(|_| !plan.input.sort.is_empty()) else { return Ok(()) };
    if sort_index::load(plan)? {
        return Ok(());
    }
    observer.sorts(survey.traces);
    if is_shared { sort_index::share(plan, survey) } else { plan.input.sort_index(survey).map(drop) }
}

/// Checks what can only be known at the end, and returns the warnings from a pipe.
fn finish_input(plan: &Plan, cutter: Cutter) -> Result<Vec<String>> {
    plan.surveys().try_for_each(|survey| survey.verify())?;
    let (Source::Pipe(..), Some(stream)) = (&plan.input.source, cutter.into_stream()) else {
        return Ok(Vec::new());
    };
    plan.stages.iter().try_for_each(|stage| stage.step.finish(stream.arrived))?;
    Ok(stream.warnings)
}
