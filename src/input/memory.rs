//! The paths in a flow that stand for traces in memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::expand;
use crate::error::Result;
use crate::segy::{FieldTable, Overrides, SeismicFile, Survey, Traces};

#[derive(Debug, Clone, Default)]
pub struct InMemory {
    pub inputs: Vec<(PathBuf, Arc<Traces>)>,
    pub outputs: Vec<PathBuf>,
}

impl InMemory {
    pub fn traces(&self, path: &Path) -> Option<&Arc<Traces>> {
        self.inputs.iter().rev().find(|(name, _)| name == path).map(|(_, traces)| traces)
    }

    /// The files that match `patterns`, or the traces in memory if that is what they name.
    pub fn open(&self, patterns: &[PathBuf], overrides: &Overrides, fields: &FieldTable) -> Result<Survey> {
        let held = |name: &PathBuf| {
            Some(SeismicFile::in_memory(name, self.traces(name)?.clone(), overrides, fields))
        };
        match patterns.iter().map(held).collect::<Option<Result<Vec<_>>>>() {
            Some(files) => Survey::of(files?),
            None => Survey::open(&expand(patterns)?, overrides, fields),
        }
    }
}
