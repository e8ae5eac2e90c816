//! What a design pass collected, read back in the order of the run.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, ErrorKind, IoContext, Result};

const READ_BYTES: usize = 1 << 20;

pub struct Records {
    /// Each part's path, and the open file if it has no name. Thousands of shards must not hold a descriptor each.
    parts: Vec<(PathBuf, Option<File>)>,
    record_bytes: usize,
    pub count: u64,
    pub is_stopped: AtomicBool,
}

impl Records {
    pub fn new(parts: Vec<(PathBuf, Option<File>)>, record_bytes: usize, count: u64) -> Self {
        Self { parts, record_bytes, count, is_stopped: AtomicBool::new(false) }
    }

    /// A long solve calls this now and then.
    pub fn check_stop(&self) -> Result<()> {
        match self.is_stopped.load(Ordering::Relaxed) {
            true => Err(Error::new(ErrorKind::Interrupted, "stopped by a signal")),
            false => Ok(()),
        }
    }

    /// `visit` gets each record's index, under `count`, and its bytes.
    pub fn for_each(&self, visit: &mut dyn FnMut(usize, &[u8])) -> Result<()> {
        let (mut block, mut indices) =
            (vec![0; READ_BYTES.next_multiple_of(self.record_bytes)], 0..self.count as usize);
        for (path, held) in &self.parts {
            let file = held.as_ref().map_or_else(|| File::open(path), File::try_clone).reading(path)?;
            let size = file.metadata().reading(path)?.len();
            for at in (0..size).step_by(block.len()) {
                self.check_stop()?;
                let length = (size - at).min(block.len() as u64) as usize;
                file.read_exact_at(&mut block[..length], at).reading(path)?;
                block[..length]
                    .chunks_exact(self.record_bytes)
                    .zip(&mut indices)
                    .for_each(|(record, index)| visit(index, record));
            }
        }
        Ok(())
    }
}
