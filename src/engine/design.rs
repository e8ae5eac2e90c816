//! Designs from the whole survey: a pass that collects, in one run or in shards, and then the solve.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::Duration;

use rayon::ThreadPool;

use super::cutter::Cutter;
use super::pass::{Pass, sort};
use super::sink::Sink;
use super::worker::Parcel;
use super::{Observer, Options, pump};
use crate::error::{Error, ErrorKind, IoContext, Result};
use crate::plan::{Cursor, Plan};
use crate::step::{Design, Records};
use crate::store::design::{self as stored, records_path};
use crate::store::{self, Identity, Record, Releases, Shard, Summary, remove_if_present};

/// The refusal of a shard that has no design to apply. `stale` is why a stored one was not used.
pub fn require_all(plan: &Plan, stale: Option<&str>) -> Result<()> {
    let Some(&stage) = plan.undesigned_stages().first() else { return Ok(()) };
    Err(Error::data(format!(
        "{}: {} needs its design from the whole survey, and {}; first do `run --design --shard I/N` and `merge --design`, \
         or `run --design`, or use `submit`",
        plan.flow_path.display(),
        plan.descriptions[1 + stage].title(),
        stale.unwrap_or("there is none yet")
    )))
}

/// Makes each design that the prepared plan lacks, from the whole input.
pub fn make_missing(
    plan: &mut Plan,
    stale: Option<&str>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<()> {
    stale.iter().for_each(|stale| observer.designs(&format!("{stale}; it is made again")));
    for stage in plan.undesigned_stages() {
        observer.designs(&format!(
            "{}: reading the whole input for its design",
            plan.descriptions[1 + stage].title()
        ));
        let Some(path) = stored::path(plan, stage) else {
            try_on(plan, stage, 0..plan.input.sequence()?.end(), &options.thread_pool()?, observer)?;
            continue;
        };
        let data = records_path(&path);
        let summary = collect(plan, stage, &data, options, observer)?;
        let count = summary.outputs.iter().map(|output| output.traces).sum();
        solve_and_store(plan, stage, (vec![data.clone()], count, summary.releases), options, observer)?;
        [Record::path(&data), data].iter().try_for_each(|path| remove_if_present(path))?;
    }
    Ok(())
}

/// `run --design`: every missing design, or a shard's part of the first. Returns the shard's summary.
pub fn run(plan: &mut Plan, options: &Options, observer: &dyn Observer) -> Result<Option<Summary>> {
    let stale = find_stored(plan)?;
    let Some((stage, path)) = next_missing(plan) else { return Ok(None) };
    let options = &options.fitted_to(plan)?;
    plan.prepare()?;
    sort(plan, options.shard.is_some(), options, observer)?;
    match options.shard {
        Some(_) => collect(plan, stage, &records_path(&path), options, observer).map(Some),
        None => make_missing(plan, stale.as_deref(), options, observer).map(|()| None),
    }
}

/// `merge --design`: solves the first missing design from the shards' parts. Without `count`, their names tell it.
pub fn merge(plan: &mut Plan, count: Option<u32>, keep_parts: bool, observer: &dyn Observer) -> Result<()> {
    find_stored(plan)?;
    let Some((stage, path)) = next_missing(plan) else { return Ok(()) };
    let data = records_path(&path);
    let (count, parts) = plan.as_design_pass(stage, data.clone(), |pass| {
        let cure = "run `segyflow run --design --shard I/N --resume` for each, in this folder and with the same --set values, or submit again";
        let none = || Error::in_file(&path, format!("there are no parts of this design to merge; {cure}"));
        let count = store::count_on_disk(pass, count)?.ok_or_else(none)?;
        let parts = store::verified_parts(pass, &Identity::of(pass)?, count);
        Ok((count, parts.map_err(|problem| Error::data(format!("{problem}\n{cure}")))?))
    })?;
    let records = parts.iter().flat_map(|part| &part.outputs).map(|output| output.traces).sum();
    let paths = Shard::all(count).map(|shard| shard.path(&data)).collect();
    solve_and_store(plan, stage, (paths, records, Record::releases(&parts)), &Options::default(), observer)?;
    if keep_parts {
        return Ok(());
    }
    plan.as_design_pass(stage, data, |pass| store::remove_parts(pass, &Identity::of(pass)?, count))
}

fn find_stored(plan: &mut Plan) -> Result<Option<String>> {
    if plan.designed_stages().is_empty() {
        let flow = plan.flow_path.display();
        return Err(Error::usage(format!(
            "{flow}: no step is designed from the whole survey; leave out --design"
        )));
    }
    plan.require_files("--design")?;
    stored::adopt_stored(plan)
}

fn next_missing(plan: &Plan) -> Option<(usize, PathBuf)> {
    plan.undesigned_stages().into_iter().find_map(|stage| Some((stage, stored::path(plan, stage)?)))
}

fn collect(
    plan: &mut Plan,
    stage: usize,
    data: &Path,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Summary> {
    plan.as_design_pass(stage, data.into(), |plan| {
        let mut pass = Pass::open(plan, options)?;
        match pass.recall(plan, options, observer)? {
            Some(summary) => Ok(summary),
            None => pass.run(plan, options, observer).map(|(summary, _)| summary),
        }
    })
}

/// From the parts of the records, their count, and the releases that collected them.
fn solve_and_store(
    plan: &mut Plan,
    stage: usize,
    (parts, count, releases): (Vec<PathBuf>, u64, Releases),
    options: &Options,
    observer: &dyn Observer,
) -> Result<()> {
    let (path, identity) = (
        stored::path(plan, stage).unwrap_or_default(),
        plan.as_design_pass(stage, PathBuf::new(), Identity::of)?,
    );
    let records = Records::new(
        parts.into_iter().map(|part| (part, None)).collect(),
        plan.survey_design(stage)?.record_bytes(),
        count,
    );
    let mut design = solve(plan, stage, &records, &options.thread_pool()?, observer)?;
    design.warnings.extend(releases.warning());
    stored::store(plan, stage, identity, &design, &path)?;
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

/// Records in a file with no name, which goes when it is closed.
struct Scratch {
    file: File,
    folder: PathBuf,
    bytes: u64,
}

impl Sink for Scratch {
    fn accept(&mut self, parcel: &Parcel) -> Result<()> {
        self.bytes += parcel.chunk.collected.bytes().len() as u64;
        self.file.write_all(parcel.chunk.collected.bytes()).writing(&self.folder)
    }
}

/// Gives a stage a design from the traces at `positions`, and stores nothing.
pub fn try_on(
    plan: &mut Plan,
    stage: usize,
    positions: Range<u64>,
    pool: &ThreadPool,
    observer: &dyn Observer,
) -> Result<()> {
    let folder = std::env::temp_dir();
    let mut scratch = Scratch { file: tempfile::tempfile().writing(&folder)?, folder, bytes: 0 };
    plan.as_design_pass(stage, PathBuf::new(), |pass| {
        let cutter = Cutter::new(pass, Cursor { next_trace: positions.start, last: None }, positions.end)?;
        pump::run(pass, cutter, &mut scratch, &|_, _| Ok(()), pool, observer).map(drop)
    })?;
    let record_bytes = plan.survey_design(stage)?.record_bytes();
    let records = Records::new(
        vec![(scratch.folder, Some(scratch.file))],
        record_bytes,
        scratch.bytes / record_bytes as u64,
    );
    let design = solve(plan, stage, &records, pool, observer)?;
    plan.adopt(stage, design, None)
}
