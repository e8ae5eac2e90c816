//! Runs a checked plan: cuts the input into chunks, takes them through the steps on rayon, and commits the outputs.

mod backlog;
mod checkpoint;
mod cutter;
mod identity;
mod merge;
mod overwrite;
mod plan;
pub mod preview;
mod probes;
mod pump;
mod record;
mod resources;
mod shard;
mod sink;
mod splice;
mod staged;
mod summary;
mod worker;

use std::time::{Duration, Instant};

pub use backlog::Backlog;
pub use merge::merge;
pub use overwrite::Claims;
pub use plan::{Description, Plan, Stage};
pub use pump::Observer;
pub use record::anchor;
pub use resources::Memory;
pub use shard::Shard;
pub use staged::{Staged, beside, remove_if_present, resolve, write_whole};
pub use summary::Summary;

use crate::error::{Error, Result};
use crate::modules::input::Source;
use cutter::Cutter;
use identity::Identity;
use record::Record;
use sink::FileSink;

/// Beyond this, threads only cost memory.
pub const MAX_THREADS: usize = 1024;

#[derive(Debug, Clone)]
pub struct Options {
    pub threads: Option<usize>,
    pub shard: Option<Shard>,
    pub resume: bool,
    /// How much work a kill may lose.
    pub checkpoint: Duration,
    /// For pictures of a pipe, which cannot be read again.
    pub keep_first_gather: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            threads: None,
            shard: None,
            resume: false,
            checkpoint: Duration::from_secs(10),
            keep_first_gather: false,
        }
    }
}

impl Options {
    /// What the job was given: Slurm's share, within the processors that this process may use.
    pub fn thread_count(&self) -> usize {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let share = resources::slurm_share();
        self.threads.or(share.map(|share| share.min(allowed))).unwrap_or(allowed).clamp(1, MAX_THREADS)
    }

    /// With no more threads than there is memory for, or else the refusal.
    pub fn fitted_to(&self, plan: &Plan) -> Result<Self> {
        let threads = resources::threads_that_fit(plan, self.thread_count(), self.threads.is_some())?;
        Ok(Self { threads: Some(threads), ..self.clone() })
    }

    pub fn thread_pool(&self) -> Result<rayon::ThreadPool> {
        let threads = self.thread_count();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.map_err(|cause| Error::data(format!("cannot start {threads} threads: {cause}; lower --threads")))
    }
}

pub fn run(plan: &mut Plan, options: &Options, observer: &dyn Observer) -> Result<Summary> {
    let began = Instant::now();
    if options.shard.is_some() || options.resume {
        plan.require_files(if options.resume { "--resume" } else { "--shard" })?;
    }
    let options = &options.fitted_to(plan)?;
    Claims::of_plan(plan, options.shard)?;
    let identity = Identity::of(plan)?;
    let mut sink = FileSink::lock(plan, &identity, options)?;
    let progress = if options.resume { sink.find_progress()? } else { None };
    if options.resume && progress.is_none() {
        // The whole run, once merged, takes this shard in.
        if let Some(record) =
            [options.shard, None].into_iter().find_map(|shard| Record::verified(plan, &identity, shard).ok())
        {
            sink.forget_progress()?;
            return Ok(Summary::recalled(plan, record));
        }
        Record::conflict(plan, &identity, options.shard)
            .iter()
            .for_each(|conflict| observer.replaces(conflict));
    }
    plan.prepare()?;
    let plan = &*plan;

    let traces = shard::traces(plan, options.shard)?;
    let start = sink.start(plan, progress, traces.start)?;
    if start.next_trace > traces.start {
        observer.resumed(start.next_trace);
    }
    let mut cutter = Cutter::new(plan, start, traces.end)?;
    let keeps = options.keep_first_gather && plan.input.survey().is_none();
    let first_gather = if keeps { cutter.peek_gather(preview::most_traces(plan))? } else { None };
    let (sink, cutter) = pump::run(plan, cutter, sink, &options.thread_pool()?, observer)?;
    let late_warnings = finish_input(plan, cutter)?;
    if sink.totals.counts.traces == 0 && options.shard.is_none() {
        return Err(plan.input.nothing_selected());
    }

    let mut summary = Summary::new(plan, sink.totals.clone(), late_warnings, options.thread_count());
    summary.first_gather = first_gather;
    if options.shard.is_none() {
        summary.warn_of_idle_steps();
    }
    sink.commit(|outputs| {
        summary.finish(outputs, began.elapsed());
        Record::new(plan, &identity, options.shard, &summary)
    })?;
    Ok(summary)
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
