//! Keeps a run from writing over what it reads, or one output over another.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::checkpoint::Checkpoint;
use super::record::Record;
use super::staged::{Place, Staged, descriptor};
use super::{Plan, Shard};
use crate::error::{Error, Result};

/// The files that are spoken for, under whatever name or link.
#[derive(Default)]
pub struct Claims(HashMap<Place, (&'static str, PathBuf)>);

impl Claims {
    /// With the flow file and all that the plan reads.
    pub fn of_inputs(plan: &Plan) -> Self {
        let mut claims = Self::default();
        claims.0.insert(Place::of(&plan.flow_path), ("the flow file", plan.flow_path.clone()));
        plan.files_read().for_each(|path| claims.read(path));
        if plan.input.survey().is_none() {
            claims.read(Path::new("/dev/stdin"));
        }
        claims
    }

    /// With the plan's outputs too, or a shard's parts of them.
    pub fn of_plan(plan: &Plan, shard: Option<Shard>) -> Result<Self> {
        let mut claims = Self::of_inputs(plan);
        for output in plan.outputs.iter().filter(|output| !super::sink::is_stream(output)) {
            let path = shard.map_or(output.path.clone(), |shard| shard.path(&output.path));
            claims.write(&path)?;
            if let Some(pattern) = plan.input.pattern_matching(&path).filter(|_| shard.is_some()) {
                return Err(Error::usage(format!(
                    "{} matches the input's `{}`, so other shards would read it; write to another folder",
                    path.display(),
                    pattern.display()
                )));
            }
        }
        Ok(claims)
    }

    pub fn read(&mut self, path: &Path) {
        self.0.insert(Place::of(path), ("the input", path.into()));
    }

    /// Claims `path` and the files kept beside it, if they are free and can be written.
    pub fn write(&mut self, path: &Path) -> Result<()> {
        if path == Path::new("-") {
            let place = Place::of(Path::new("/dev/stdout"));
            return self.claim(Path::new("standard output"), place);
        }
        if std::fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            return Ok(());
        }
        if descriptor(path).is_some() {
            return self.claim(path, Place::of(path));
        }
        for claimed in [
            path.into(),
            Staged::partial_path(path),
            Record::path(path),
            Checkpoint::path(path),
            super::splice::progress_path(path),
        ] {
            self.claim(&claimed, Place::of(&claimed))?;
        }
        Staged::check(path)
    }

    fn claim(&mut self, path: &Path, place: Place) -> Result<()> {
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
