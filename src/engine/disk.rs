//! The disk that a flow needs, and what there is.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::input::{Gathers, Index};
use crate::paths::{folder_of, resolve};
use crate::plan::{Plan, Task, Work};
use crate::segy::{RawTrace, Share};
use crate::step::{Contents, Foresight};
use crate::store::{Shard, Staged};
use crate::words::size;

/// So many headers are read, to tell how many traces are selected and how many gathers they make.
const SAMPLED: u64 = 1024;

/// What a flow writes to one file system. Nothing goes before the run has succeeded.
#[derive(Serialize)]
pub struct Disk {
    #[serde(serialize_with = "lossily")]
    pub folder: PathBuf,
    pub scratch_bytes: u64,
    pub output_bytes: u64,
    pub free_bytes: Option<u64>,
    /// What earlier tries have written already.
    #[serde(skip)]
    taken_bytes: u64,
}

fn lossily<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

impl Disk {
    pub fn describe(&self) -> String {
        let free =
            self.free_bytes.map(|bytes| format!(", which has {} free", size(bytes))).unwrap_or_default();
        let parts = [(self.scratch_bytes, "scratch files"), (self.output_bytes, "outputs")];
        let parts = parts
            .iter()
            .filter(|(bytes, _)| *bytes > 0)
            .map(|(bytes, what)| format!("{} for {what}", size(*bytes)));
        let folder =
            if self.folder == Path::new(".") { Path::new("the working folder") } else { &self.folder };
        format!("about {} in {}{free}", parts.collect::<Vec<_>>().join(" and "), folder.display())
    }

    fn is_too_small(&self) -> bool {
        self.free_bytes.is_some_and(|free| self.scratch_bytes + self.output_bytes > free + self.taken_bytes)
    }
}

/// The refusal of passes that would not fit. A flow of one leg is never refused: it loses only what it writes.
pub fn require(plan: &Plan, tasks: &[Task], shard: Option<Shard>) -> Result<()> {
    let (Some(survey), 2..) = (plan.input().survey(), plan.legs.len()) else { return Ok(()) };
    let Some(counts) = Counts::estimate(plan)? else { return Ok(()) };
    for (leg, counts) in plan.legs.iter().zip(&counts).skip(1).filter(|(leg, _)| !leg.input.sort.is_empty()) {
        Index::check_size(survey, &leg.input.sort, counts.traces as u64, leg.input.memory_limit_bytes)?;
    }
    let Some(disk) = needed_for(plan, &counts, tasks, shard).into_iter().find(Disk::is_too_small) else {
        return Ok(());
    };
    let sorts = plan.legs[1..].iter().any(|leg| !leg.input.sort.is_empty());
    let cure = match sorts && disk.free_bytes.is_some_and(|free| disk.output_bytes < free) {
        true => "name a folder on another disk as the `scratch` of `sort`",
        false => "write to another disk",
    };
    let (flow, need) = (plan.flow_path.display(), disk.describe());
    Err(Error::data(format!("{flow}: the run needs {need}; free some space, or {cure}")))
}

/// Nothing is known of a pipe.
pub fn needed(plan: &Plan) -> Result<Vec<Disk>> {
    Ok(Counts::estimate(plan)?.map_or(Vec::new(), |counts| needed_for(plan, &counts, &plan.tasks(), None)))
}

fn needed_for(plan: &Plan, counts: &[Counts], tasks: &[Task], shard: Option<Shard>) -> Vec<Disk> {
    let mut disks = Vec::new();
    for pass in tasks.iter().filter(|task| task.work == Work::Traces).map(|&task| plan.pass(task)) {
        let Counts { traces, gathers } = counts[pass.task.leg];
        let set_down = if pass.stack().is_some() { gathers } else { traces };
        let mut files = Vec::new();
        for output in pass.outputs.iter().filter(|output| !output.is_stream()) {
            let count = match &output.contents {
                Contents::Traces(_) if pass.input.is_stack() && pass.stack().is_none() => traces,
                Contents::Traces(encoder) if encoder.share == Share::OneForEachGather => gathers,
                Contents::Traces(_) => traces,
                Contents::Text => 0.0,
                _ => set_down,
            };
            let path = shard.map_or(output.path.clone(), |shard| shard.path(&output.path));
            files.push((
                path,
                count * output.contents.bytes_each() as f64,
                !matches!(output.contents, Contents::Traces(_)),
            ));
        }
        let unnamed = pass.next.and_then(|next| next.scratch()).filter(|_| pass.anchor.is_none());
        files.extend(unnamed.map(|scratch| {
            (
                plan.scratch_folder(pass.task.leg + 1).join("(scratch)"),
                set_down * scratch.trace_bytes() as f64,
                true,
            )
        }));
        for (path, bytes, is_scratch) in files {
            let disk = disk_of(&path, &mut disks);
            let bytes = (bytes / shard.map_or(1.0, |shard| shard.count.into())) as u64;
            *if is_scratch { &mut disk.scratch_bytes } else { &mut disk.output_bytes } += bytes;
            let replaced = [Some(Staged::partial_path(&path)), is_scratch.then_some(path)];
            disk.taken_bytes +=
                replaced.iter().flatten().flat_map(fs::metadata).map(|found| found.len()).sum::<u64>();
        }
    }
    disks
        .into_iter()
        .map(|(_, disk)| disk)
        .filter(|disk| disk.scratch_bytes + disk.output_bytes > 0)
        .collect()
}

/// `disks` has each one's device.
fn disk_of<'a>(path: &Path, disks: &'a mut Vec<(u64, Disk)>) -> &'a mut Disk {
    let resolved = resolve(path);
    let existing = resolved.ancestors().skip(1).find(|folder| folder.exists()).unwrap_or(&resolved);
    let device = fs::metadata(existing).map_or(0, |found| found.dev());
    let index = disks.iter().position(|(known, _)| *known == device).unwrap_or(disks.len());
    if index == disks.len() {
        // Some network file systems report no size at all.
        let space = rustix::fs::statvfs(existing).ok().filter(|space| space.f_blocks > 0);
        let (folder, free_bytes) =
            (folder_of(path).into(), space.map(|space| space.f_bavail.saturating_mul(space.f_frsize)));
        disks.push((device, Disk { folder, scratch_bytes: 0, output_bytes: 0, free_bytes, taken_bytes: 0 }));
    }
    &mut disks[index].1
}

/// What a leg reads.
#[derive(Clone, Copy)]
struct Counts {
    traces: f64,
    gathers: f64,
}

impl Counts {
    fn estimate(plan: &Plan) -> Result<Option<Vec<Self>>> {
        let Some(survey) = plan.input().survey() else { return Ok(None) };
        let (mut random, count) = (fastrand::Rng::with_seed(0), SAMPLED.min(survey.traces));
        let edge = |share: u64| (u128::from(survey.traces) * u128::from(share) / u128::from(count)) as u64;
        let numbers: Vec<u64> = (0..count).map(|share| random.u64(edge(share)..edge(share + 1))).collect();
        let (mut keys, mut taken) = (vec![HashMap::<u128, u64>::new(); plan.legs.len()], 0.0);
        let before =
            |leg: usize| plan.stages[..plan.legs[leg].first_stage].iter().map(|stage| &*stage.step).collect();
        let mut foresights: Vec<_> =
            (0..plan.legs.len()).map(|leg| Foresight::new(plan.input(), before(leg))).collect();
        for numbers in numbers.chunks(16) {
            let is_taken = |trace: &RawTrace| plan.input().selection.takes(&trace.header());
            for trace in survey.fetch(numbers)?.into_iter().filter(is_taken) {
                taken += 1.0;
                for ((leg, foresight), keys) in plan.legs.iter().zip(&mut foresights).zip(&mut keys) {
                    *keys.entry(foresight.header(&trace).key(&leg.input.gathers.keys())).or_default() += 1;
                }
            }
        }
        let (unseen, mut traces) =
            (1.0 - count as f64 / survey.traces as f64, survey.traces as f64 * taken / count as f64);
        let of_leg = |(leg, keys): (usize, &HashMap<u128, u64>)| {
            let gathers = match plan.legs[leg].input.gathers {
                Gathers::Count(size) => traces / size as f64,
                // The keys that came once tell what share has not come at all (Good, 1953).
                _ => {
                    keys.len() as f64
                        / (1.0 - unseen * keys.values().filter(|&&times| times == 1).count() as f64 / taken)
                }
            };
            let counts = Self { traces, gathers: gathers.min(traces) };
            traces = if plan.through(leg).stack().is_some() { counts.gathers } else { traces };
            counts
        };
        Ok(Some(keys.iter().enumerate().map(of_leg).collect()))
    }
}
