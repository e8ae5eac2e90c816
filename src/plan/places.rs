//! Where a flow keeps what its passes hand each other.

use std::path::{Path, PathBuf};

use super::Plan;
use crate::paths::{beside, folder_of, resolve};

impl Plan {
    /// The last output that is a file. The rest lies beside it.
    pub fn anchor(&self) -> Option<&Path> {
        Some(&self.outputs.iter().rev().find(|output| !output.is_stream() && !self.reads_memory())?.path)
    }

    /// Tells this output from others of its name.
    pub fn anchor_digest(&self) -> String {
        let path = resolve(self.anchor().unwrap_or(Path::new("")));
        format!("{:08x}", xxhash_rust::xxh3::xxh3_64(path.as_os_str().as_encoded_bytes()) as u32)
    }

    /// None if the flow writes no file, or reads a pipe. A flow's second design has a 2 in its name, and so on.
    pub fn design_path(&self, stage: usize) -> Option<PathBuf> {
        let suffix = match self.designed_stages().iter().position(|&designed| designed == stage)? {
            0 => ".design".into(),
            earlier => format!(".{}.design", earlier + 1),
        };
        Some(beside(self.anchor().filter(|_| self.input().survey().is_some())?, &suffix))
    }

    /// Of the scratch file that a leg reads. None if no later run could use it: then it gets no name.
    pub fn scratch_path(&self, leg: usize) -> Option<PathBuf> {
        let (scratch, anchor) =
            (self.legs.get(leg)?.input.scratch()?, self.anchor().filter(|_| self.is_of_files())?);
        Some(match &scratch.folder {
            None => beside(anchor, &format!(".{leg}.scratch")),
            // Many lines may share it.
            Some(folder) => {
                beside(&folder.join(anchor.file_name()?), &format!(".{}.{leg}.scratch", self.anchor_digest()))
            }
        })
    }

    pub fn scratch_folder(&self, leg: usize) -> PathBuf {
        let named = self.legs[leg].input.scratch().and_then(|scratch| scratch.folder.as_deref());
        named.or(self.anchor().map(folder_of)).map_or_else(std::env::temp_dir, Path::to_owned)
    }
}

/// Beside a scratch file, its traces' sort keys.
pub fn keys_path(scratch: &Path) -> PathBuf {
    beside(scratch, "-keys")
}

/// Beside a design, what its pass collects.
pub fn records_path(design: &Path) -> PathBuf {
    beside(design, "-data")
}
