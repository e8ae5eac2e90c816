//! One pass over the input into files: the flow itself, or a design pass.

use std::time::Instant;

use super::cutter::Cutter;
use super::{Observer, Options, preview, pump, shard};
use crate::error::Result;
use crate::input::Source;
use crate::plan::{Job, Plan};
use crate::store::{Checkpoint, Claims, Identity, OpenOutputs, Record, Summary, sort_index};

/// Its outputs are locked, and nothing is changed yet.
pub struct Pass {
    began: Instant,
    identity: Identity,
    outputs: OpenOutputs,
    progress: Option<Checkpoint>,
}

impl Pass {
    pub fn open(plan: &Plan, options: &Options) -> Result<Self> {
        let began = Instant::now();
        Claims::of_plan(plan, options.shard)?;
        let identity = Identity::of(plan)?;
        let mut outputs = OpenOutputs::lock(plan, &identity, options.shard, options.checkpoint)?;
        let progress = if options.resume { outputs.find_progress()? } else { None };
        Ok(Self { began, identity, outputs, progress })
    }

    /// What an earlier run did, if this one is to resume it and nothing is left.
    pub fn recall(
        &mut self,
        plan: &Plan,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Option<Summary>> {
        if !options.resume || self.progress.is_some() {
            return Ok(None);
        }
        // The whole run, once merged, takes this shard in. A design is solved from the parts themselves.
        let whole = options.shard.filter(|_| plan.collects);
        let finished = [options.shard, whole]
            .into_iter()
            .find_map(|shard| Record::verified(plan, &self.identity, shard).ok());
        match finished {
            Some(_) => self.outputs.forget_progress()?,
            None => Record::conflict(plan, &self.identity, options.shard)
                .iter()
                .for_each(|conflict| observer.replaces(conflict)),
        }
        Ok(finished.map(|record| record.recall(plan)))
    }

    /// The plan must be prepared. Also returns the first gather of a pipe, if the options ask for it.
    pub fn run(
        self,
        plan: &Plan,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<(Summary, Option<Job>)> {
        let Self { began, identity, mut outputs, progress } = self;
        let traces = shard::traces(plan, options.shard)?;
        let start = outputs.start(plan, progress, traces.start)?;
        if start.next_trace > traces.start {
            observer.resumed(start.next_trace);
        }
        let mut cutter = Cutter::new(plan, start, traces.end)?;
        let keeps = options.keep_first_gather && plan.input.survey().is_none();
        let first_gather = if keeps { cutter.peek_gather(preview::most_traces(plan))? } else { None };
        let cutter =
            pump::run(plan, cutter, &mut outputs, &|_, _| Ok(()), &options.thread_pool()?, observer)?;
        let late_warnings = finish_input(plan, cutter)?;
        if outputs.totals.counts.traces == 0 && options.shard.is_none() {
            return Err(plan.input.nothing_selected());
        }

        let mut summary = Summary::new(plan, outputs.totals.clone(), late_warnings, options.thread_count());
        summary.made_by(outputs.releases.clone());
        if options.shard.is_none() {
            summary.review_steps(plan);
        }
        summary.held = outputs.commit(|written| {
            summary.finish(written, began.elapsed());
            let record = Record::new(plan, &identity, options.shard, &summary);
            summary.record = record.to_json();
            record
        })?;
        Ok((summary, first_gather))
    }
}

/// Finds the index of a sort, or builds it. One that `is_shared` is stored for the other shards.
pub fn sort(plan: &Plan, is_shared: bool, options: &Options, observer: &dyn Observer) -> Result<()> {
    let Some(survey) = plan.input.survey().filter(|_| !plan.input.sort.is_empty()) else { return Ok(()) };
    if sort_index::load(plan)? {
        return Ok(());
    }
    observer.sorts(survey.traces);
    options.thread_pool()?.install(|| match is_shared {
        true => sort_index::share(plan, survey),
        false => plan.input.sort_index(survey).map(drop),
    })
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
