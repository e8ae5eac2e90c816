//! Runs a checked plan: cuts the input into chunks, takes them through the steps on rayon, and commits the outputs.

mod checkpoint;
mod cutter;
mod identity;
mod overwrite;
mod plan;
mod pump;
mod record;
mod shard;
mod sink;
mod staged;
mod summary;
mod worker;

use std::time::{Duration, Instant};

pub use overwrite::Claims;
pub use plan::{Description, Plan, Stage};
pub use pump::Observer;
pub use shard::Shard;
pub use staged::{Staged, write_whole};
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
}

impl Default for Options {
    fn default() -> Self {
        Self { threads: None, shard: None, resume: false, checkpoint: Duration::from_secs(10) }
    }
}

impl Options {
    /// What the job was given: Slurm's share, within the processors that this process may use.
    pub fn thread_count(&self) -> usize {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let share =
            std::env::var("SLURM_CPUS_PER_TASK").ok().and_then(|count| count.trim().parse::<usize>().ok());
        self.threads.or(share.map(|share| share.min(allowed))).unwrap_or(allowed).clamp(1, MAX_THREADS)
    }
}

pub fn run(plan: &mut Plan, options: &Options, observer: &dyn Observer) -> Result<Summary> {
    let began = Instant::now();
    if options.shard.is_some() || options.resume {
        plan.require_files(if options.resume { "--resume" } else { "--shard" })?;
    }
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
    }
    plan.prepare()?;
    let plan = &*plan;

    let traces = shard::traces(plan, options.shard)?;
    let start = sink.start(plan, progress, traces.start)?;
    if start.next_trace > traces.start {
        observer.resumed(start.next_trace);
    }
    let cutter = Cutter::new(plan, start, traces.end)?;
    let (sink, cutter) = pump::run(plan, cutter, sink, options.thread_count(), observer)?;
    let late_warnings = finish_input(plan, cutter)?;
    if sink.totals.counts.traces == 0 && options.shard.is_none() {
        return Err(plan.nothing_selected());
    }

    let mut summary = Summary::new(plan, sink.totals.clone(), late_warnings, options.thread_count());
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

fn stream_spent() -> Error {
    Error::usage("standard input has been read already; save it to a file to use it again")
}
