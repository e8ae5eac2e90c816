//! The resume file: how far the partial outputs are known to be on disk.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::identity::{Identity, Releases};
use crate::paths::beside;
use crate::plan::{Cursor, Totals};

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub format: u32,
    #[serde(default = "Releases::unnamed")]
    pub releases: Releases,
    #[serde(flatten)]
    pub identity: Identity,
    pub cursor: Cursor,
    pub outputs: Vec<Extent>,
    /// Of each output so far. Another flow that shares one of them may have written over it since.
    pub digests: Vec<String>,
    pub totals: Totals,
    /// All traces are written, and the outputs are being renamed: some may have their final names.
    pub publishing: bool,
}

/// How much of an output is written.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Extent {
    pub header_bytes: u64,
    pub traces: u64,
}

impl Checkpoint {
    pub fn path(output: &Path) -> PathBuf {
        beside(output, ".resume.json")
    }
}
