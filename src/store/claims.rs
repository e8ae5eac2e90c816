//! Keeps a run from writing over what it reads, or one output over another.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::checkpoint::Checkpoint;
use super::record::Record;
use super::{Shard, Staged};
use crate::error::{Error, Result};
use crate::paths::{descriptor, resolve};
use crate::plan::Plan;
use crate::step::Output;

/// What a path leads to, however it is spelt or linked.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Destination {
    Existing { device: u64, inode: u64 },
    Planned(PathBuf),
}

impl Destination {
    fn of(path: &Path) -> Self {
        let resolved = resolve(path);
        match fs::metadata(&resolved) {
            Ok(metadata) => Self::Existing { device: metadata.dev(), inode: metadata.ino() },
            Err(_) => Self::Planned(resolved),
        }
    }
}

/// The files that are spoken for, under whatever name or link.
#[derive(Default)]
pub struct Claims(HashMap<Destination, (&'static str, PathBuf)>);

impl Claims {
    /// With the flow file and all that the plan reads.
    pub fn of_inputs(plan: &Plan) -> Self {
        let mut claims = Self::default();
        claims.0.insert(Destination::of(&plan.flow_path), ("the flow file", plan.flow_path.clone()));
        plan.files_read().for_each(|path| claims.read(path));
        if plan.input().survey().is_none() {
            claims.read(Path::new("/dev/stdin"));
        }
        claims
    }

    /// With the plan's outputs and its passes' files too, or a shard's parts of them.
    pub fn of_plan(plan: &Plan, shard: Option<Shard>) -> Result<Self> {
        let mut claims = Self::of_inputs(plan);
        for output in plan.outputs.iter().filter(|output| !output.is_stream()) {
            let path = shard.map_or(output.path.clone(), |shard| shard.path(&output.path));
            claims.write(&path)?;
            if let Some(pattern) = plan.input().pattern_matching(&path).filter(|_| shard.is_some()) {
                return Err(Error::usage(format!(
                    "{} matches the input's `{}`, so other shards would read it; write to another folder",
                    path.display(),
                    pattern.display()
                )));
            }
        }
        for stage in plan.designed_stages() {
            plan.design_path(stage).iter().try_for_each(|path| claims.write(path))?;
        }
        for pass in plan.tasks().into_iter().map(|task| plan.pass(task)) {
            for Output { path, .. } in &pass.outputs[pass.slots.len()..] {
                claims.write(&shard.map_or(path.clone(), |shard| shard.path(path)))?;
            }
        }
        Ok(claims)
    }

    pub fn read(&mut self, path: &Path) {
        self.0.insert(Destination::of(path), ("the input", path.into()));
    }

    /// Claims `path` and the files kept beside it, if they are free and can be written.
    pub fn write(&mut self, path: &Path) -> Result<()> {
        if path == Path::new("-") {
            let place = Destination::of(Path::new("/dev/stdout"));
            return self.claim(Path::new("standard output"), place);
        }
        if fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            return Ok(());
        }
        if descriptor(path).is_some() {
            return self.claim(path, Destination::of(path));
        }
        for claimed in [
            path.into(),
            Staged::partial_path(path),
            Record::path(path),
            Checkpoint::path(path),
            super::splice::progress_path(path),
            super::sort_index::path(path),
        ] {
            self.claim(&claimed, Destination::of(&claimed))?;
        }
        Staged::check(path)
    }

    fn claim(&mut self, path: &Path, place: Destination) -> Result<()> {
        match self.0.insert(place, ("the other output", path.into())) {
            Some((role, other)) => Err(Error::usage(format!(
                "writing {} would overwrite {role}, {}; choose another path",
                path.display(),
                other.display()
            ))),
            None => Ok(()),
        }
    }
}
