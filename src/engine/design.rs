//! Designs from the whole survey: a pass that collects, in one run or in shards, and then the solve.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Duration;

use rayon::ThreadPool;

use super::cutter::Cutter;
use super::sink::Unnamed;
use super::writing::Writing;
use super::{Observer, Options, pump};
use crate::error::{Error, ErrorKind, Result};
use crate::plan::{Cursor, Pass, Plan, Task, Work};
use crate::step::{Design, Records};
use crate::store::{self, Identity, Record, Releases, Shard, Summary, remove_if_present};

fn pass_of(plan: &Plan, leg: usize, stage: usize) -> Pass<'_> {
    plan.pass(Task { leg, work: Work::Design(stage) })
}

/// Makes a stage's design from all that its leg reads. The plan must be prepared.
pub fn make(
    plan: &mut Plan,
    leg: usize,
    stage: usize,
    options: &Options,
    observer: &dyn Observer,
) -> Result<()> {
    let pass = pass_of(plan, leg, stage);
    let Some(data) = pass.anchor.clone() else {
        return try_on(plan, leg, stage, 0..pass.input.sequence()?.end(), &options.thread_pool()?, observer);
    };
    let summary = collect(&pass, options, observer)?;
    let count = summary.outputs.iter().map(|output| output.traces).sum();
    solve_and_store(plan, stage, (vec![data.clone()], count, summary.releases), options, observer)?;
    [Record::path(&data), data].iter().try_for_each(|path| remove_if_present(path))
}

/// Solves a design from the shards' parts. Without `count`, their names tell it.
pub(super) fn merge(
    plan: &mut Plan,
    leg: usize,
    stage: usize,
    count: Option<u32>,
    keep_parts: bool,
) -> Result<()> {
    let pass = pass_of(plan, leg, stage);
    let (data, identity) = (pass.anchor.clone().unwrap_or_default(), Identity::of(&pass)?);
    let cure = format!(
        "run `segyflow run{} --shard I/N --resume` for each, in this folder and with the same --set values, or submit again",
        pass.flag()
    );
    let none = || Error::in_file(&data, format!("there are no parts of this design to merge; {cure}"));
    let count = store::count_on_disk(&pass, count)?.ok_or_else(none)?;
    let parts = store::verified_parts(&pass, &identity, count)
        .map_err(|problem| Error::data(format!("{problem}\n{cure}")))?;
    let records = parts.iter().flat_map(|part| &part.outputs).map(|output| output.traces).sum();
    let paths = Shard::all(count).map(|shard| shard.path(&data)).collect();
    solve_and_store(plan, stage, (paths, records, Record::releases(&parts)), &Options::default(), &())?;
    if keep_parts { Ok(()) } else { store::remove_parts(&pass_of(plan, leg, stage), &identity, count) }
}

pub(super) fn collect(pass: &Pass, options: &Options, observer: &dyn Observer) -> Result<Summary> {
    let mut writing = Writing::open(pass, options)?;
    match writing.recall(pass, options, observer)? {
        Some(summary) => Ok(summary),
        None => writing.run(pass, None, options, observer).map(|wrote| wrote.summary),
    }
}

/// From the parts of the records, their count, and the releases that collected them.
fn solve_and_store(
    plan: &mut Plan,
    stage: usize,
    (parts, count, releases): (Vec<PathBuf>, u64, Releases),
    options: &Options,
    observer: &dyn Observer,
) -> Result<()> {
    let (path, parts) =
        (plan.design_path(stage).unwrap_or_default(), parts.into_iter().map(|part| (part, None)));
    let records = Records::new(parts.collect(), plan.survey_design(stage)?.record_bytes(), count);
    let mut design = solve(plan, stage, &records, &options.thread_pool()?, observer)?;
    design.warnings.extend(releases.warning());
    store::design::store(plan, stage, &design, &path)?;
    plan.adopt(stage, design, Some(&path))
}

/// On the pool, while this thread watches for a signal.
fn solve(
    plan: &Plan,
    stage: usize,
    records: &Records,
    pool: &ThreadPool,
    observer: &dyn Observer,
) -> Result<Design> {
    let (step, (sender, receiver)) = (plan.survey_design(stage)?, std::sync::mpsc::channel());
    let outcome = pool.in_place_scope(|scope| {
        scope.spawn(move |_| _ = sender.send(step.solve(records)));
        loop {
            match receiver.recv_timeout(Duration::from_millis(25)) {
                Err(std::sync::mpsc::RecvTimeoutError::Timeout) if !observer.should_stop() => {}
                Ok(outcome) => return outcome,
                Err(_) => {
                    let why = Error::new(ErrorKind::Interrupted, "stopped by a signal");
                    records.is_stopped.store(true, Ordering::Relaxed);
                    observer.stopped(&why);
                    return Err(why);
                }
            }
        }
    });
    outcome.map_err(|error| {
        Error::new(error.kind(), format!("{}: {error}", plan.descriptions[1 + stage].title()))
    })
}

/// Gives a stage a design from the traces at `positions` in its leg, and stores nothing.
pub fn try_on(
    plan: &mut Plan,
    leg: usize,
    stage: usize,
    positions: Range<u64>,
    pool: &ThreadPool,
    observer: &dyn Observer,
) -> Result<()> {
    let (pass, mut file) = (pass_of(plan, leg, stage), Unnamed::create(std::env::temp_dir())?);
    let cutter = Cutter::new(&pass, Cursor { next_trace: positions.start, last: None }, positions.end)?;
    pump::run(&pass, cutter, &mut file, &|_, _| Ok(()), pool, observer)?;
    let record_bytes = plan.survey_design(stage)?.record_bytes();
    let count = file.bytes / record_bytes as u64;
    let design = solve(plan, stage, &Records::new(file.into_parts(), record_bytes, count), pool, observer)?;
    plan.adopt(stage, design, None)
}
