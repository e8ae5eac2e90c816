//! The index of a sort, kept beside the last output or the scratch file, so that only one shard builds it.
//!
//! It is a line of JSON, and then each trace's number in eight bytes.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::identity::FORMAT;
use super::{Identity, Staged, remove_if_present};
use crate::error::{IoContext, Result};
use crate::input::Index;
use crate::paths::beside;
use crate::plan::Plan;
use crate::segy::Survey;

const WRITTEN_AT_ONCE: u64 = 1 << 16;
const MOST_HEAD_BYTES: u64 = 64 << 20;
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Serialize, Deserialize)]
struct Head {
    format: u32,
    #[serde(flatten)]
    identity: Identity,
    traces: u64,
    /// Of the numbers. Release 0.1.0 wrote none.
    #[serde(default)]
    digest: Option<String>,
}

pub fn path(anchor: &Path) -> PathBuf {
    beside(anchor, ".sort-index")
}

fn path_for(plan: &Plan, leg: usize) -> Option<PathBuf> {
    let anchor = if leg == 0 { plan.anchor().map(Into::into) } else { plan.scratch_path(leg) };
    anchor.filter(|_| !plan.legs[leg].input.sort.is_empty()).as_deref().map(path)
}

fn identity(plan: &Plan, leg: usize) -> Result<Identity> {
    Identity::on(plan, &plan.legs[leg].basis)
}

/// Gives a leg's input the stored index, if there is one for it. Any other is only work to be done again.
pub fn load(plan: &Plan, leg: usize) -> Result<bool> {
    let input = &plan.legs[leg].input;
    let (Some(path), Some(survey), None) = (path_for(plan, leg), input.survey(), input.index.get()) else {
        return Ok(input.index.get().is_some());
    };
    let open = || {
        let (file, mut line) = (File::open(&path).ok()?, Vec::new());
        let start = BufReader::new((&file).take(MOST_HEAD_BYTES)).read_until(b'\n', &mut line).ok()? as u64;
        let head: Head = serde_json::from_slice(&line).ok()?;
        let is_whole = file.metadata().ok()?.len().checked_sub(start) == head.traces.checked_mul(8);
        let index = Index::Stored { path: path.clone(), file, start, traces: head.traces };
        (head.format == FORMAT && is_whole).then_some((head, index))
    };
    if let Some((head, index)) = open()
        && head.identity.conflict(&identity(plan, leg)?).is_none()
        && digest(&index, survey)
            .is_ok_and(|found| found.is_some() && (head.digest.is_none() || head.digest == found))
    {
        _ = input.index.set(Arc::new(index));
    }
    Ok(input.index.get().is_some())
}

/// None if it names a trace twice, which shows most damage even where no digest was stored.
fn digest(index: &Index, survey: &Survey) -> Result<Option<String>> {
    let (mut digest, mut seen) = (Xxh3::new(), vec![0u64; survey.traces.div_ceil(64) as usize]);
    for start in (0..index.traces()).step_by(WRITTEN_AT_ONCE as usize) {
        let mut numbers = index.numbers(start..index.traces().min(start + WRITTEN_AT_ONCE), survey.traces)?;
        for number in &mut numbers {
            let (word, bit) = (&mut seen[(*number / 64) as usize], 1 << (*number % 64));
            if *word & bit != 0 {
                return Ok(None);
            }
            (*word, *number) = (*word | bit, number.to_le());
        }
        digest.update(bytemuck::cast_slice(&numbers));
    }
    Ok(Some(format!("{:016x}", digest.digest())))
}

/// Builds and stores the index, or waits for the run that is doing so.
pub fn share(plan: &Plan, leg: usize, survey: &Survey) -> Result<()> {
    let Some(path) = path_for(plan, leg) else { return Ok(()) };
    loop {
        let staged = Staged::try_lock(&path)?;
        if load(plan, leg)? {
            return Ok(());
        }
        match staged {
            Some(staged) => return store(plan, leg, survey, staged),
            None => std::thread::sleep(PATIENCE),
        }
    }
}

/// Without locks, several shards may be here at once. They write the same bytes, so none empties the file first.
fn store(plan: &Plan, leg: usize, survey: &Survey, mut staged: Staged) -> Result<()> {
    let (index, path) = (plan.legs[leg].input.sort_index(survey)?, staged.path.clone());
    let (traces, head) = (
        index.traces(),
        Head {
            format: FORMAT,
            identity: identity(plan, leg)?,
            traces: index.traces(),
            digest: digest(index, survey)?,
        },
    );
    let line = serde_json::to_string(&head).unwrap_or_default() + "\n";
    staged.file.write_all(line.as_bytes()).writing(&path)?;
    for start in (0..traces).step_by(WRITTEN_AT_ONCE as usize) {
        let numbers = index.numbers(start..traces.min(start + WRITTEN_AT_ONCE), survey.traces)?;
        let bytes: Vec<u8> = numbers.into_iter().flat_map(u64::to_le_bytes).collect();
        staged.file.write_all(&bytes).writing(&path)?;
    }
    staged.file.set_len(line.len() as u64 + 8 * traces).writing(&path)?;
    staged.sync()?;
    staged.publish().or_else(|error| if path.exists() { Ok(()) } else { Err(error) })
}

/// That of the flow's input.
pub fn remove(plan: &Plan) -> Result<()> {
    path_for(plan, 0).map_or(Ok(()), |path| remove_if_present(&path))
}
