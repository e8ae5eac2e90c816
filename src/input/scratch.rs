//! Traces that an earlier pass of the flow has set down.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::Result;
use crate::segy::{FieldTable, Layout, Sampling, SeismicFile, Survey, Tag};

pub struct Scratch {
    /// The flow's own files, unless it reads a pipe, and their layout. Outputs take after those.
    pub origin: Option<Arc<Survey>>,
    pub layout: Layout,
    pub sampling: Sampling,
    pub header_bytes: usize,
    /// Whether the traces are stacked ones.
    pub is_stack: bool,
    /// Where the user wants it.
    pub folder: Option<PathBuf>,
    /// Once they have been written.
    pub written: Option<Written>,
}

#[derive(Clone)]
pub struct Written {
    pub survey: Arc<Survey>,
    /// The file with each trace's sort keys, which spares reading every header.
    pub keys: Option<PathBuf>,
}

impl Scratch {
    pub fn trace_bytes(&self) -> usize {
        self.header_bytes + 4 * self.sampling.samples + Tag::BYTES
    }

    /// Each part has a path, and if that only names it, the open file.
    pub fn open(&self, parts: Vec<(PathBuf, Option<File>)>, fields: &FieldTable) -> Result<Arc<Survey>> {
        let open = |(path, unnamed)| {
            SeismicFile::scratch(
                path,
                unnamed,
                |bytes| Tag::layout(self.sampling, self.header_bytes, bytes),
                fields,
            )
        };
        Ok(Arc::new(Survey::of(parts.into_iter().map(open).collect::<Result<_>>()?)?))
    }
}
