//! One pass into its files, whole or as a shard.

use std::time::Instant;

use super::cutter::Cutter;
use super::sink::{Sink, Tee, Unnamed};
use super::{Observer, Options, preview, pump, shard};
use crate::error::Result;
use crate::plan::{Job, Pass};
use crate::store::{Checkpoint, Claims, Identity, OpenOutputs, Record, Summary};

/// Its outputs are locked, and nothing is changed yet.
pub struct Writing {
    began: Instant,
    identity: Identity,
    outputs: OpenOutputs,
    progress: Option<Checkpoint>,
}

pub struct Wrote {
    /// Unless it is a shard's or a design's, it takes in the earlier legs.
    pub summary: Summary,
    /// That of a pipe, if the options ask for it.
    pub first_gather: Option<Job>,
    /// The next leg's traces, if they are not among its files.
    pub set_down: Option<Unnamed>,
}

impl Writing {
    pub fn open(pass: &Pass, options: &Options) -> Result<Self> {
        let began = Instant::now();
        Claims::of_plan(pass.plan, options.shard)?;
        let identity = Identity::of(pass)?;
        let mut outputs = OpenOutputs::lock(pass, &identity, options.shard, options.checkpoint)?;
        let progress = if options.resume { outputs.find_progress()? } else { None };
        Ok(Self { began, identity, outputs, progress })
    }

    /// What an earlier run did, if this one is to resume it and nothing is left.
    pub fn recall(
        &mut self,
        pass: &Pass,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Option<Summary>> {
        if !options.resume || self.progress.is_some() {
            return Ok(None);
        }
        // The whole pass, once merged, takes this shard in. A design is solved from the parts themselves.
        let whole = options.shard.filter(|_| pass.collects());
        let finished = [options.shard, whole]
            .into_iter()
            .find_map(|shard| Record::verified(pass, &self.identity, shard).ok());
        match finished {
            Some(_) => self.outputs.forget_progress()?,
            None => Record::conflict(pass, &self.identity, options.shard)
                .iter()
                .for_each(|conflict| observer.replaces(conflict)),
        }
        Ok(finished.map(|record| record.recall(pass)))
    }

    pub fn forget_progress(&mut self) -> Result<()> {
        self.outputs.forget_progress()
    }

    /// The plan must be prepared. `earlier` is what the legs before it did.
    pub fn run(
        self,
        pass: &Pass,
        earlier: Option<Summary>,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<Wrote> {
        let Self { began, identity, mut outputs, progress } = self;
        let traces = shard::traces(pass, options.shard)?;
        let start = outputs.start(pass, progress, traces.start)?;
        if start.next_trace > traces.start {
            observer.resumed(start.next_trace);
        }
        let mut cutter = Cutter::new(pass, start, traces.end)?;
        let keeps = options.is_for_report && pass.input.survey().is_none();
        let first_gather = if keeps { cutter.peek_gather(preview::most_traces(pass))? } else { None };
        let folder =
            pass.next.filter(|_| pass.anchor.is_none()).map(|_| pass.plan.scratch_folder(pass.task.leg + 1));
        let mut set_down = folder.map(Unnamed::create).transpose()?;
        let mut sink = Tee(&mut outputs, set_down.as_mut().map(|file| file as &mut dyn Sink));
        let cutter = pump::run(pass, cutter, &mut sink, &|_, _| Ok(()), &options.thread_pool()?, observer)?;
        let late_warnings = finish_input(pass, cutter)?;
        if outputs.totals.counts.traces == 0 && options.shard.is_none() {
            return Err(pass.input.nothing_selected());
        }

        let mut summary = Summary::new(pass, outputs.totals.clone(), late_warnings, options.thread_count());
        summary.made_by(outputs.releases.clone());
        if options.shard.is_none() {
            summary.review_steps(pass);
        }
        let mut held = outputs.commit(|written| {
            summary.finish(written, began.elapsed());
            earlier
                .filter(|_| options.shard.is_none())
                .into_iter()
                .for_each(|earlier| summary.follow(earlier, pass));
            let record = Record::new(pass.plan, &identity, options.shard, &summary);
            summary.record = record.to_json();
            record
        })?;
        summary.held.append(&mut held);
        Ok(Wrote { summary, first_gather, set_down })
    }
}

/// Checks what can only be known at the end, and returns the warnings from a pipe.
fn finish_input(pass: &Pass, cutter: Cutter) -> Result<Vec<String>> {
    pass.plan.surveys(pass.basis).chain(pass.input.survey()).try_for_each(|survey| survey.verify())?;
    let Some(stream) = cutter.into_stream() else { return Ok(Vec::new()) };
    let mut unstacked = pass.plan.stages.iter().filter(|stage| !stage.shape.is_stacked());
    unstacked.try_for_each(|stage| stage.step.finish(stream.arrived))?;
    Ok(stream.warnings)
}
