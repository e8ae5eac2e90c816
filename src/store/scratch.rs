//! The scratch files between legs. The record of the pass that wrote one vouches for it, as for any output.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Checkpoint, Identity, Record, Shard, Staged, Summary, remove_if_present, sort_index, splice};
use crate::error::{Error, Result};
use crate::input::Written;
use crate::paths::folder_of;
use crate::plan::{Plan, keys_path};

/// Gives a leg its stored scratch file, and returns what the legs before it did. Otherwise, what is wrong.
pub fn take_up(plan: &mut Plan, leg: usize) -> Result<Result<Summary, String>> {
    let pass = plan.through(leg - 1);
    let Some(path) = pass.anchor.clone() else { return Ok(Err("it keeps no scratch file".into())) };
    let record = match Record::verified(&pass, &Identity::of(&pass)?, None) {
        Ok(record) => record,
        Err(_) if !Record::path(&path).exists() && !super::merge::counts_on_disk(&path).is_empty() => {
            return Ok(Err("its shards have not been merged".into()));
        }
        Err(fault) if fault.starts_with("it ") => return Ok(Err(format!("{fault} ({})", path.display()))),
        Err(fault) => return Ok(Err(fault)),
    };
    let parts = match record.merged_shards {
        Some(count) => Shard::all(count).map(|shard| (shard.path(&path), None)).collect(),
        None => vec![(path.clone(), None)],
    };
    let (summary, keys) = (record.recall(&pass), Some(keys_path(&path)));
    hand_over(plan, leg, parts, keys)?;
    Ok(Ok(summary))
}

/// Each part has a path, and if that only names it, the open file.
pub fn hand_over(
    plan: &mut Plan,
    leg: usize,
    parts: Vec<(PathBuf, Option<fs::File>)>,
    keys: Option<PathBuf>,
) -> Result<()> {
    let input = &plan.legs[leg].input;
    let scratch = input.scratch().ok_or_else(|| Error::usage("the flow's input is no scratch file"))?;
    let survey = scratch.open(parts, &input.fields)?;
    plan.hand_over(leg, Written { survey, keys });
    Ok(())
}

/// A scratch file, all that lies beside it, and their parts.
fn files(scratch: &Path) -> Vec<PathBuf> {
    let with_partial = |path: PathBuf| [Staged::partial_path(&path), path];
    let keys = keys_path(scratch);
    let beside = [
        Record::path(scratch),
        Checkpoint::path(scratch),
        sort_index::path(scratch),
        splice::progress_path(&keys),
    ];
    let ours: Vec<PathBuf> =
        beside.into_iter().chain([scratch.into(), keys]).flat_map(with_partial).collect();
    let is_ours = |path: &PathBuf| {
        let whole = Shard::of_part(path).map(|(_, whole)| whole);
        ours.iter().any(|own| {
            [Some(path), whole.as_ref()].into_iter().flatten().any(|path| path.file_name() == own.file_name())
        })
    };
    let entries = fs::read_dir(folder_of(scratch)).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).filter(is_ours).collect()
}

/// Removes what only a flow that is not finished needs. Other work under the same names is left alone.
pub fn clear_away(plan: &Plan) -> Result<()> {
    for pass in (1..plan.legs.len()).map(|leg| plan.through(leg - 1)) {
        let Some(path) = &pass.anchor else { continue };
        let (files, ours) = (files(path), Identity::of(&pass)?);
        let is_ours = |path: &Path| owner(path).map(|theirs| theirs.conflict(&ours).is_none());
        let is_taken = |file: &PathBuf| is_ours(file) == Some(false);
        let is_in_work = files.iter().any(|file| {
            file.extension().is_some_and(|end| end == "partial")
                && Staged::is_locked(&file.with_extension(""))
        });
        if !is_in_work && is_ours(&Record::path(path)).unwrap_or_else(|| !files.iter().any(is_taken)) {
            files.iter().try_for_each(|file| remove_if_present(file))?;
        }
    }
    sort_index::remove(plan)
}

/// Whose work a record or a checkpoint is.
fn owner(path: &Path) -> Option<Identity> {
    serde_json::from_slice(
        &fs::read(Some(path).filter(|path| path.extension().is_some_and(|end| end == "json"))?).ok()?,
    )
    .ok()
}

/// The scratch files that are still beside the last output.
pub fn leftovers(plan: &Plan) -> Vec<PathBuf> {
    let Some(anchor) = plan.anchor() else { return Vec::new() };
    let start = format!("{}.", anchor.file_name().unwrap_or_default().display());
    let is_scratch =
        |name: &str| name.starts_with(&start) && name.trim_end_matches(".partial").ends_with(".scratch");
    let entries = fs::read_dir(folder_of(anchor)).into_iter().flatten().flatten();
    entries
        .filter(|entry| is_scratch(&entry.file_name().to_string_lossy()))
        .map(|entry| entry.path())
        .collect()
}
