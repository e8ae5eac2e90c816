//! One file of traces on disk.

use std::cell::RefCell;
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::MmapOptions;
use xxhash_rust::xxh3::Xxh3;

use super::block::{Block, Codec, Storage};
use super::bus_error::{self, Registration};
use super::layout::{self, Bytes, Run};
use super::seg2::{Given, Record};
use super::{FILE_HEADER, FieldTable, Layout, Overrides, RawTrace, TRACE_HEADER, Traces};
use crate::error::{Error, IoContext, Result};
use crate::room;

const BLOCK_BYTES: usize = 4 << 20;
const LEAST_MAPPED_BYTES: usize = 128 << 10;
/// A disk reads through a gap this small sooner than it starts another request.
const BRIDGED_BYTES: u64 = 32 << 10;
const ADVISED_BYTES: u64 = 128 << 10;

/// Tells one state of a file from another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub bytes: u64,
    pub modified_ns: i128,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        let modified_ns = i128::from(metadata.mtime()) * 1_000_000_000 + i128::from(metadata.mtime_nsec());
        Self { bytes: metadata.len(), modified_ns }
    }
}

/// It is opened anew for each block, so that a survey of many files holds no descriptors.
pub struct SeismicFile {
    pub path: PathBuf,
    pub stamp: Stamp,
    pub layout: Layout,
    codec: Arc<Codec>,
    /// If the path only names traces in memory.
    pub held: Option<Arc<Traces>>,
    /// If it only names a file that is in no folder.
    unnamed: Option<File>,
}

/// Keeps the first failed read, so that it is not taken for the end of the file.
struct Probe {
    file: File,
    size: u64,
    failure: RefCell<Option<io::Error>>,
}

impl Bytes for Probe {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, at: u64, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; self.size.saturating_sub(at).min(count as u64) as usize];
        if let Err(cause) = self.file.read_exact_at(&mut bytes, at) {
            self.failure.borrow_mut().get_or_insert(cause);
        }
        bytes
    }
}

impl SeismicFile {
    pub fn open(path: &Path, overrides: &Overrides, fields: &FieldTable) -> Result<Self> {
        // Before opening, which would wait for ever on a named pipe.
        let metadata = fs::metadata(path).reading(path)?;
        if metadata.is_dir() {
            return Err(Error::in_file(
                path,
                "this is a folder; name a file, or a pattern such as \"folder/*.sgy\"",
            ));
        }
        if !metadata.is_file() {
            return Err(Error::in_file(
                path,
                "this is not a regular file; a stream can be read from standard input, as \"-\"",
            ));
        }
        let probe = Probe {
            file: File::open(path).reading(path)?,
            size: metadata.len(),
            failure: RefCell::new(None),
        };
        let file_stem = &path.file_stem().unwrap_or_default().to_string_lossy();
        let given = Given { interval_us: overrides.interval_us, salvage: overrides.salvage, file_stem };
        let layout = match Record::examine(&probe, given) {
            Some(record) => record.map(Layout::of_seg2),
            None => layout::detect(&probe, overrides),
        };
        let first_run = layout
            .as_ref()
            .ok()
            .filter(|layout| layout.seg2.is_none())
            .and_then(|layout| layout.runs.first());
        let first_header = first_run.map(|run| probe.read(run.offset, TRACE_HEADER)).unwrap_or_default();
        probe.failure.take().map_or(Ok(()), Err).reading(path)?;
        let layout = layout.map_err(|problem| Error::in_file(path, problem))?;
        Ok(Self {
            path: path.into(),
            stamp: Stamp::of(&metadata),
            codec: Codec::new(&layout, fields, &first_header),
            layout,
            held: None,
            unnamed: None,
        })
    }

    /// `layout` is told its size.
    pub fn scratch(
        path: PathBuf,
        unnamed: Option<File>,
        layout: impl FnOnce(u64) -> Layout,
        fields: &FieldTable,
    ) -> Result<Self> {
        let stamp =
            Stamp::of(&unnamed.as_ref().map_or_else(|| fs::metadata(&path), File::metadata).reading(&path)?);
        let layout = layout(stamp.bytes);
        Ok(Self { path, stamp, codec: Codec::of_scratch(&layout, fields), layout, held: None, unnamed })
    }

    /// Of the overrides, only the interval means anything in memory.
    pub fn in_memory(
        name: &Path,
        traces: Arc<Traces>,
        overrides: &Overrides,
        fields: &FieldTable,
    ) -> Result<Self> {
        let layout = layout::of_held(&traces, overrides)
            .map_err(|problem| Error::usage(format!("{}: {problem}", name.display())))?;
        let (stamp, codec) = (Stamp { bytes: 0, modified_ns: 0 }, Codec::new(&layout, fields, &[]));
        Ok(Self { path: name.into(), stamp, codec, layout, held: Some(traces), unnamed: None })
    }

    /// Fails if the file is no longer the one that was examined.
    pub fn reopen(&self) -> Result<File> {
        let file = self
            .unnamed
            .as_ref()
            .map_or_else(|| File::open(&self.path), File::try_clone)
            .reading(&self.path)?;
        let now = Stamp::of(&file.metadata().reading(&self.path)?);
        if now != self.stamp {
            let how = if now.bytes < self.stamp.bytes { "was cut short" } else { "changed" };
            return Err(Error::in_file(
                &self.path,
                format!("the file {how} while it was being read; run again once it is whole"),
            ));
        }
        Ok(file)
    }

    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        if let Some(traces) = &self.held {
            return Ok(traces
                .headers
                .ends
                .concat()
                .get(range.start as usize..range.end as usize)
                .unwrap_or_default()
                .into());
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.reopen()?.read_exact_at(&mut bytes, range.start).reading(&self.path)?;
        Ok(bytes)
    }

    /// The text and binary headers, as stored. Seismic Unix and PASSCAL files have none.
    pub fn file_header(&self) -> Result<Option<Vec<u8>>> {
        if let Some(record) = &self.layout.seg2 {
            return Ok(Some(record.file_header()));
        }
        let start = self.layout.start;
        let is_there = self.held.as_ref().is_none_or(|traces| !traces.headers.ends[0].is_empty());
        (is_there && self.layout.has_file_header())
            .then(|| self.read(start..start + FILE_HEADER as u64))
            .transpose()
    }

    /// The first of `traces`, as many as make one block, numbered as if `numbered_from` came before the file.
    #[allow(unsafe_code)]
    pub(super) fn map(
        &self,
        traces: Range<u64>,
        numbered_from: u64,
        prefetch: bool,
    ) -> Result<Vec<RawTrace>> {
        let (run, count) = self.locate(&traces);
        let stride = run.stride(self.layout.format);
        let count = count.min((BLOCK_BYTES / stride).max(1) as u64);
        if let Some(held) = &self.held {
            let storage = Storage::Held(held.clone(), traces.start as usize..(traces.start + count) as usize);
            return Ok(
                Block { storage, codec: self.codec.clone(), run }.into_traces(numbered_from + traces.start)
            );
        }
        if let Some(record) = &self.layout.seg2 {
            let within = traces.start as usize..(traces.start + count) as usize;
            let storage = Storage::Owned(record.convert(within.clone(), &self.read(record.span(within))?));
            return Ok(
                Block { storage, codec: self.codec.clone(), run }.into_traces(numbered_from + traces.start)
            );
        }
        if !bus_error::is_handled() {
            let block = self.copy(&self.reopen()?, run, count as usize * stride)?;
            return Ok(block.into_traces(numbered_from + traces.start));
        }
        let mut options = MmapOptions::new();
        options.offset(run.offset).len(count as usize * stride);
        if prefetch {
            options.populate();
        }
        // SAFETY: another process could change the file under the map. Any bytes are valid to the
        // decoders, `reopen` notices the change before a result is kept, and `bus_error` reports a cut.
        let map = unsafe { options.map(&self.reopen()?) }.reading(&self.path)?;
        let storage = Storage::Mapped { _registration: Registration::new(&map, &self.path), map };
        Ok(Block { storage, codec: self.codec.clone(), run }.into_traces(numbered_from + traces.start))
    }

    /// The first `size` bytes of `run`, read into memory.
    fn copy(&self, mut file: &File, run: Run, size: usize) -> Result<Block> {
        let mut bytes;
        // Copies of one descriptor share their position.
        let read = if size < LEAST_MAPPED_BYTES || self.unnamed.is_some() {
            bytes = vec![0; size];
            file.read_exact_at(&mut bytes, run.offset).map(|()| size)
        } else {
            bytes = room::list(size, || format!("more of {}; `select` fewer traces", self.path.display()))?;
            // This way the memory need not be cleared first.
            file.seek(SeekFrom::Start(run.offset))
                .and_then(|_| file.take(size as u64).read_to_end(&mut bytes))
        };
        if !read.as_ref().is_ok_and(|read| *read == size) {
            self.reopen()?;
            read.and(Err::<(), _>(io::ErrorKind::UnexpectedEof.into())).reading(&self.path)?;
        }
        Ok(Block { storage: Storage::Owned(bytes), codec: self.codec.clone(), run })
    }

    /// Whether its traces lie on disk as the layout says.
    fn is_plain(&self) -> bool {
        self.held.is_none() && self.layout.seg2.is_none()
    }

    /// Where the first of `traces` lie that have one size, and how many they are.
    fn locate(&self, traces: &Range<u64>) -> (Run, u64) {
        let (run, run_end) = self.layout.run_from(traces.start);
        (run, traces.end.min(run_end) - traces.start)
    }

    /// Adds each of `stretches` to `fetched`. Short ones are copied, which costs less than a mapping.
    pub(super) fn fetch(
        &self,
        stretches: &[Range<u64>],
        numbered_from: u64,
        fetched: &mut Vec<RawTrace>,
    ) -> Result<()> {
        let file = self.is_plain().then(|| self.reopen()).transpose()?;
        for mut traces in
            stretches.iter().map(|traces| traces.start - numbered_from..traces.end - numbered_from)
        {
            while !traces.is_empty() {
                let (run, count) = self.locate(&traces);
                let size = count as usize * run.stride(self.layout.format);
                let block = if let Some(file) = file.as_ref().filter(|_| size < LEAST_MAPPED_BYTES) {
                    self.copy(file, run, size)?.into_traces(numbered_from + traces.start)
                } else {
                    self.map(traces.clone(), numbered_from, true)?
                };
                traces.start += block.len() as u64;
                fetched.extend(block);
            }
        }
        Ok(())
    }

    /// Has the disk start on `stretches`. It is only advice, so nothing can fail.
    #[cfg(target_os = "linux")]
    pub(super) fn will_need(&self, stretches: &[Range<u64>], numbered_from: u64) {
        let Some(Ok(file)) = self.is_plain().then(|| self.reopen()) else { return };
        let bytes = |traces: &Range<u64>| {
            let [first, last] =
                [traces.start, traces.end - 1].map(|trace| self.layout.run_from(trace - numbered_from).0);
            first.offset..last.offset + last.stride(self.layout.format) as u64
        };
        let spans: Vec<_> = stretches.iter().map(bytes).collect();
        for near in spans.chunk_by(|a, b| b.start - a.end <= BRIDGED_BYTES) {
            let (start, end) = (near[0].start, near[near.len() - 1].end);
            // The kernel takes only so much advice in one call.
            for at in (start..end).step_by(ADVISED_BYTES as usize) {
                let length = std::num::NonZero::new(ADVISED_BYTES.min(end - at));
                _ = rustix::fs::fadvise(&file, at, length, rustix::fs::Advice::WillNeed);
            }
        }
    }

    #[cfg(not(target_os = "linux"))]
    pub(super) fn will_need(&self, _stretches: &[Range<u64>], _numbered_from: u64) {}
}

/// A digest of pieces spread through a file's first `size` bytes: quick at any size.
pub fn sampled_digest(path: &Path, size: u64) -> Result<String> {
    sampled_digest_of(&File::open(path).reading(path)?, size).reading(path)
}

pub fn sampled_digest_of(file: &File, size: u64) -> io::Result<String> {
    const PIECES: u64 = 8;
    let mut piece = vec![0; size.min(4096) as usize];
    let mut digest = Xxh3::with_seed(size);
    for index in 0..=PIECES {
        let at = (u128::from(size - piece.len() as u64) * u128::from(index) / u128::from(PIECES)) as u64;
        file.read_exact_at(&mut piece, at)?;
        digest.update(&piece);
    }
    Ok(format!("{:016x}", digest.digest()))
}
