//! Copies the parts of one output end to end, and carries on where a killed merge stopped.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::identity::{self, FORMAT};
use super::written::Written;
use super::{Shard, Staged, remove_if_present};
use crate::error::{Error, IoContext, Result};
use crate::paths::beside;

const PIECE_BYTES: u64 = 64 << 20;
/// Progress is saved after this time, or after this share of the file if that comes first.
const INTERVAL: Duration = Duration::from_secs(10);
const SHARES: u64 = 16;

#[derive(Serialize, Deserialize)]
struct Progress {
    format: u32,
    /// A digest of the parts' sizes, times and contents.
    parts: String,
    /// How much is on disk, and its digest.
    bytes: u64,
    digest: String,
}

pub fn progress_path(output: &Path) -> PathBuf {
    beside(output, ".merge.json")
}

/// The first part's file header, every part's traces, and the last part's trailer. Returns the bytes that were there.
pub fn splice(staged: &mut Staged, written: &[&Written]) -> Result<u64> {
    let count = written.len() as u32;
    let stretch = |(shard, written): (Shard, &&Written)| {
        let size = written.file.as_ref().map_or(0, |file| file.bytes);
        let start = if shard.index == 1 { 0 } else { written.header_bytes };
        (
            shard,
            start
                ..size
                    .saturating_sub(if shard.index == count { 0 } else { written.trailer_bytes })
                    .max(start),
        )
    };
    let stretches: Vec<(Shard, Range<u64>)> = Shard::all(count).zip(written).map(stretch).collect();
    let total: u64 = stretches.iter().map(|(_, bytes)| bytes.end - bytes.start).sum();
    let states = written
        .iter()
        .flat_map(|part| &part.file)
        .map(|file| format!("{} {:?} {};", file.bytes, file.modified, file.digest));
    let parts = format!("{:032x}", xxhash_rust::xxh3::xxh3_128(states.collect::<String>().as_bytes()));

    let path = progress_path(&staged.path);
    let holds = |saved: &Progress| {
        saved.parts == parts && staged.digest(saved.bytes).is_ok_and(|found| found == saved.digest)
    };
    // Progress that cannot be read is only a saving lost.
    let resumed =
        identity::load::<Progress>(&path).ok().flatten().filter(holds).map_or(0, |saved| saved.bytes);
    if resumed == 0 {
        remove_if_present(&path)?;
    }
    staged.keep = resumed > 0;
    staged.file.set_len(resumed).and_then(|()| staged.file.seek(SeekFrom::End(0))).writing(&staged.path)?;

    let (mut done, mut to_skip, mut saved) = (resumed, resumed, (resumed, Instant::now()));
    for (shard, mut bytes) in stretches {
        let skipped = to_skip.min(bytes.end - bytes.start);
        (bytes.start, to_skip) = (bytes.start + skipped, to_skip - skipped);
        let source = shard.path(&staged.path);
        let mut part = File::open(&source).reading(&source)?;
        part.seek(SeekFrom::Start(bytes.start)).reading(&source)?;
        while !bytes.is_empty() {
            let wanted = PIECE_BYTES.min(bytes.end - bytes.start);
            // Between two files, this is `copy_file_range`.
            if io::copy(&mut part.by_ref().take(wanted), &mut staged.file).writing(&staged.path)? != wanted {
                return Err(Error::in_file(
                    &source,
                    format!("the part was cut short; run shard {shard} again"),
                ));
            }
            (bytes.start, done) = (bytes.start + wanted, done + wanted);
            if done == total || done - saved.0 >= total / SHARES || saved.1.elapsed() >= INTERVAL {
                staged.sync()?;
                identity::store(
                    &path,
                    &Progress {
                        format: FORMAT,
                        parts: parts.clone(),
                        bytes: done,
                        digest: staged.digest(done)?,
                    },
                )?;
                (staged.keep, saved) = (true, (done, Instant::now()));
            }
        }
    }
    staged.sync().map(|()| resumed)
}
