//! Joins the parts that shards wrote into what a single run writes.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::checkpoint::Checkpoint;
use super::identity::{self, FileState, Identity};
use super::record::Record;
use super::splice::{progress_path, splice};
use super::written::Written;
use super::{Claims, Shard, Staged, Summary, remove_if_present};
use crate::error::{Error, Result};
use crate::paths::folder_of;
use crate::plan::{Pass, Totals};
use crate::step::{Contents, Output};
use crate::words::{counted, number_ranges};

/// Without `count`, the parts' names tell it.
pub fn merge(pass: &Pass, count: Option<u32>, keep_parts: bool) -> Result<Summary> {
    let began = Instant::now();
    let (identity, anchor) = (Identity::of(pass)?, Record::anchor(pass, None).unwrap_or_default());
    let whole = Record::verified(pass, &identity, None).ok();
    let on_disk = counts_on_disk(&anchor);
    let Some(count) = count_on_disk(pass, count)? else {
        let missing = || {
            let parts = anchor.with_extension("part-*");
            Error::data(format!(
                "there is nothing to merge: no file matches {}; run `segyflow run{} --shard I/N` first, in this folder and with the same --set values",
                parts.display(),
                pass.flag()
            ))
        };
        return whole.map(|record| record.recall(pass)).ok_or_else(missing);
    };
    Shard::all(count).try_for_each(|shard| Claims::of_plan(pass.plan, Some(shard)).map(drop))?;

    let summary = match (verified_parts(pass, &identity, count), whole) {
        (Ok(parts), Some(record))
            if record.merged_shards == Some(count)
                && parts.iter().all(|part| last_modified(part) < last_modified(&record)) =>
        {
            record.recall(pass)
        }
        (Ok(parts), _) => join(pass, &identity, &parts, began)?,
        // The parts have gone, or an earlier merge was stopped while it removed them.
        (Err(_), Some(record)) if record.merged_shards == Some(count) || !on_disk.contains(&count) => {
            record.recall(pass)
        }
        (Err(problem), whole) => {
            let cure = match whole {
                Some(_) => {
                    "this flow's outputs are whole already; to merge other work, give its --set values".into()
                }
                None => format!(
                    "give merge the --set values that the shards had, or else run those shards with `run{} --shard I/{count} --resume` or submit again",
                    pass.flag()
                ),
            };
            return Err(Error::data(format!("{problem}\n{cure}")));
        }
    };
    if !keep_parts {
        remove_parts(pass, &identity, count)?;
    }
    Ok(summary)
}

/// The `given` count of shards, or else the one that the parts' names tell, if there are parts.
pub fn count_on_disk(pass: &Pass, given: Option<u32>) -> Result<Option<u32>> {
    let anchor = Record::anchor(pass, None).unwrap_or_default();
    let on_disk = counts_on_disk(&anchor);
    if given.is_none() && on_disk.len() > 1 {
        let counts = on_disk.iter().map(u32::to_string).collect::<Vec<_>>().join(" and ");
        return Err(Error::in_file(
            &anchor,
            format!("there are parts from runs with {counts} shards; choose one with --shards"),
        ));
    }
    Ok(given.or(on_disk.first().copied()))
}

pub fn remove_parts(pass: &Pass, identity: &Identity, count: u32) -> Result<()> {
    Shard::all(count).try_for_each(|shard| remove_part(pass, identity, shard))
}

pub(super) fn counts_on_disk(anchor: &Path) -> BTreeSet<u32> {
    let entries = fs::read_dir(folder_of(anchor)).into_iter().flatten().flatten();
    let ours = [anchor.into(), Staged::partial_path(anchor), Record::path(anchor)];
    let parts = entries.filter_map(|entry| Shard::of_part(&entry.path()));
    let parts =
        parts.filter(|(_, whole)| ours.iter().any(|path: &PathBuf| path.file_name() == whole.file_name()));
    parts.map(|(shard, _)| shard.count).collect()
}

pub fn verified_parts(pass: &Pass, identity: &Identity, count: u32) -> Result<Vec<Record>> {
    let (mut parts, mut faults) = (Vec::new(), Vec::<(String, Vec<u32>)>::new());
    for shard in Shard::all(count) {
        match Record::verified(pass, identity, Some(shard)) {
            Ok(record) => parts.push(record),
            Err(fault) => match faults.iter_mut().find(|(known, _)| *known == fault) {
                Some((_, shards)) => shards.push(shard.index),
                None => faults.push((fault, vec![shard.index])),
            },
        }
    }
    if faults.is_empty() {
        return Ok(parts);
    }
    let lines = faults.iter().map(|(fault, shards)| format!("\n  shard {}: {fault}", number_ranges(shards)));
    Err(Error::data(format!(
        "{}: {} of {count} cannot be merged, and nothing was changed:{}",
        pass.plan.flow_path.display(),
        counted(count as usize - parts.len(), "shard"),
        lines.collect::<String>()
    )))
}

fn join(pass: &Pass, identity: &Identity, parts: &[Record], began: Instant) -> Result<Summary> {
    let (count, mut totals) = (parts.len() as u32, Totals::default());
    parts.iter().for_each(|part| totals.absorb(&part.totals));
    if totals.counts.traces == 0 {
        return Err(pass.input.nothing_selected());
    }
    let anchor = Record::anchor(pass, None).unwrap_or_default();
    let (earlier, mut files) = (earlier_legs(pass)?, Vec::new());
    for output in joined(pass) {
        let mut staged = Staged::lock(&output.path)?;
        staged.keep = progress_path(&output.path).exists();
        files.push(staged);
    }
    remove_if_present(&Checkpoint::path(&anchor))?;
    let mut resumed_bytes = 0;
    for (slot, staged) in files.iter_mut().enumerate() {
        let written: Vec<_> = parts.iter().map(|part| &part.outputs[slot]).collect();
        resumed_bytes += splice(staged, &written).map_err(|why| match staged.keep {
            true => Error::new(
                why.kind(),
                format!("{why}; progress is saved, and the next merge carries on from it"),
            ),
            false => why,
        })?;
    }
    // A shard that was run again meanwhile has replaced its part.
    verified_parts(pass, identity, count)?;
    remove_if_present(&Record::path(&anchor))?;
    files.iter_mut().try_for_each(Staged::publish)?;
    files.iter().try_for_each(|staged| remove_if_present(&progress_path(&staged.path)))?;

    let describe = |(slot, staged): (usize, &Staged)| {
        Ok(Written {
            path: staged.path.to_string_lossy().into(),
            traces: parts.iter().map(|part| part.outputs[slot].traces).sum(),
            file: Some(FileState::of(&staged.path)?),
            ..parts[0].outputs[slot].clone()
        })
    };
    let mut summary = Summary::new(pass, totals, Vec::new(), 1);
    summary.made_by(Record::releases(parts));
    let in_parts = |slot: usize| Written {
        path: anchor.to_string_lossy().into(),
        traces: parts.iter().map(|part| part.outputs[slot].traces).sum(),
        file: None,
        parts: parts.iter().filter_map(|part| part.outputs[slot].file.clone()).collect(),
        ..parts[0].outputs[slot].clone()
    };
    let mut written = files.iter().enumerate().map(describe).collect::<Result<Vec<_>>>()?;
    written.extend((files.len()..pass.outputs.len()).map(in_parts));
    summary.finish(written, began.elapsed());
    (summary.merged_shards, summary.resumed_bytes) = (Some(count), resumed_bytes);
    summary.review_steps(pass);
    earlier.into_iter().for_each(|earlier| summary.follow(earlier, pass));
    identity::store(&Record::path(&anchor), &Record::new(pass.plan, identity, None, &summary))?;
    Ok(summary)
}

/// All but a scratch file, which the next pass reads from its parts.
fn joined<'a>(pass: &'a Pass) -> impl Iterator<Item = &'a Output> {
    pass.outputs.iter().filter(|output| !matches!(output.contents, Contents::Scratch(_)))
}

/// What they did, which the record of this one takes in.
fn earlier_legs(pass: &Pass) -> Result<Option<Summary>> {
    let Some(before) = pass.task.leg.checked_sub(1).map(|leg| pass.plan.through(leg)) else {
        return Ok(None);
    };
    let record = Record::verified(&before, &Identity::of(&before)?, None).map_err(|fault| {
        Error::data(format!(
            "{}: {pass} cannot be merged without the record of {before}, and {fault}; make that pass again, or submit again",
            pass.plan.flow_path.display()
        ))
    })?;
    Ok(Some(record.recall(&before)))
}

/// Whether the outputs were merged from parts, some of which are still there.
pub(super) fn has_leftovers(pass: &Pass, whole: &Record, count: u32) -> bool {
    let has_record = |shard| Record::path(&Record::anchor(pass, Some(shard)).unwrap_or_default()).exists();
    whole.merged_shards == Some(count) && Shard::all(count).any(has_record)
}

fn last_modified(record: &Record) -> Option<(i64, u32)> {
    record.outputs.iter().filter_map(|output| Some(output.file.as_ref()?.modified)).max()
}

/// Only a part whose record says that it is of this work. The record goes last.
fn remove_part(pass: &Pass, identity: &Identity, shard: Shard) -> Result<()> {
    let path = Record::path(&Record::anchor(pass, Some(shard)).unwrap_or_default());
    if identity::load::<Record>(&path)?.is_none_or(|record| record.identity.conflict(identity).is_some()) {
        return Ok(());
    }
    joined(pass).try_for_each(|output| remove_if_present(&shard.path(&output.path)))?;
    remove_if_present(&path)
}
