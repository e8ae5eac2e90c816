//! Writes the outputs, saves progress now and then, and commits at the end.

use std::fs::{self, File, OpenOptions};
use std::io::{Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::checkpoint::{Checkpoint, Extent};
use super::identity::{self, FORMAT, FileState, Identity, RELEASE, Releases};
use super::record::Record;
use super::written::Written;
use super::{Shard, Staged, remove_if_present};
use crate::error::{Error, ErrorKind, IoContext, Result};
use crate::paths::descriptor;
use crate::plan::{Cursor, Pass, Totals};
use crate::segy::{Traces, sampled_digest};
use crate::step::{Contents, Encoded, Output};

enum Target {
    File(Staged),
    Stream(File),
    /// With the samples in a trace.
    Held(Box<Traces>, usize),
    /// Renamed already, by a run that was killed before it had renamed the rest.
    Published,
}

struct Outgoing {
    path: PathBuf,
    target: Target,
    contents: Contents,
    extent: Extent,
    /// Written since the last point from which a run can go on.
    unsettled_traces: u64,
}

impl Outgoing {
    fn open(output: &Output, shard: Option<Shard>) -> Result<Self> {
        let path = match shard {
            _ if output.is_standard_output() => "standard output".into(),
            Some(shard) => shard.path(&output.path),
            None => output.path.clone(),
        };
        let target = if let (Some(headers), Contents::Traces(encoder)) =
            (output.held.clone(), &output.contents)
        {
            let traces = Traces { samples: Vec::new(), interval_ms: encoder.sampling.interval_ms(), headers };
            Target::Held(Box::new(traces), encoder.sampling.samples)
        } else if output.is_standard_output() || descriptor(&output.path) == Some(1) {
            // Its own descriptor, since `Stdout` would search every trace for line ends.
            Target::Stream(std::io::stdout().as_fd().try_clone_to_owned().writing(&path)?.into())
        } else if output.is_stream() {
            Target::Stream(
                OpenOptions::new()
                    .write(true)
                    .append(descriptor(&path).is_some())
                    .open(&path)
                    .writing(&path)?,
            )
        } else {
            Target::File(Staged::lock(&path)?)
        };
        Ok(Self {
            path,
            target,
            contents: output.contents.clone(),
            extent: Extent::default(),
            unsettled_traces: 0,
        })
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.target {
            Target::File(staged) => {
                staged.file.write_all(bytes).map(|()| staged.write_behind(bytes.len())).writing(&self.path)
            }
            Target::Stream(file) => file.write_all(bytes).writing(&self.path),
            Target::Held(..) | Target::Published => Ok(()),
        }
    }

    fn write_traces(&mut self, bytes: &[u8]) -> Result<()> {
        let Target::Held(traces, samples) = &mut self.target else { return self.write(bytes) };
        let header_bytes = traces.headers.bytes_each();
        let count = bytes.len() / (header_bytes + 4 * *samples);
        traces.reserve(count, *samples)?;
        for (header, samples) in
            bytes.chunks(header_bytes + 4 * *samples).map(|trace| trace.split_at(header_bytes))
        {
            traces.headers.bytes.extend_from_slice(header);
            traces.samples.extend(samples.as_chunks().0.iter().map(|bytes| f32::from_ne_bytes(*bytes)));
        }
        Ok(())
    }

    /// Memory for as many traces as the input has, if it is likely to get them. Growing would move them again and again.
    fn make_room(&mut self, pass: &Pass) {
        let survey =
            pass.input.survey().filter(|_| pass.input.selection.takes_all() && pass.stack().is_none());
        if let (Target::Held(traces, samples), Some(survey)) = (&mut self.target, survey) {
            _ = traces.reserve(survey.traces as usize, *samples);
        }
    }

    fn staged(&mut self) -> Option<&mut Staged> {
        if let Target::File(staged) = &mut self.target { Some(staged) } else { None }
    }

    fn length(&self, extent: Extent) -> u64 {
        extent.header_bytes + extent.traces * self.contents.bytes_each() as u64
    }

    fn digest(&self, extent: Extent) -> Result<String> {
        match &self.target {
            Target::File(staged) => staged.digest(self.length(extent)),
            _ => sampled_digest(&self.path, self.length(extent)),
        }
    }

    fn cut_to(&mut self, extent: Extent) -> Result<()> {
        let length = self.length(extent);
        self.extent = extent;
        let Some(Staged { file, path, .. }) = self.staged() else { return Ok(()) };
        file.set_len(length).and_then(|()| file.seek(SeekFrom::Start(length))).map(drop).writing(path)
    }
}

pub struct OpenOutputs {
    outputs: Vec<Outgoing>,
    /// The output beside which the record and the resume file lie.
    anchor: Option<PathBuf>,
    identity: Identity,
    /// Whether it is a whole run or the first shard, which write what belongs to no trace.
    is_first: bool,
    resumable: bool,
    interval: Duration,
    last_saved: Instant,
    has_checkpoint: bool,
    cursor: Cursor,
    /// Those that wrote the traces.
    pub releases: Releases,
    pub totals: Totals,
    unsettled: Totals,
}

impl OpenOutputs {
    /// Takes the outputs' locks, and changes nothing yet. Progress will be saved after each `interval`.
    pub fn lock(pass: &Pass, identity: &Identity, shard: Option<Shard>, interval: Duration) -> Result<Self> {
        let anchor = Record::anchor(pass, shard);
        let has_checkpoint = anchor.as_ref().is_some_and(|anchor| Checkpoint::path(anchor).exists());
        let mut outputs = Vec::new();
        for output in &pass.outputs {
            let mut outgoing = Outgoing::open(output, shard)?;
            // A refusal further on must not cost an earlier run its progress.
            outgoing.staged().into_iter().for_each(|staged| staged.keep = has_checkpoint);
            outputs.push(outgoing);
        }
        Ok(Self {
            outputs,
            anchor,
            identity: identity.clone(),
            is_first: shard.is_none_or(|shard| shard.index == 1),
            resumable: pass.is_resumable(),
            interval,
            last_saved: Instant::now(),
            has_checkpoint,
            cursor: Cursor::default(),
            releases: Releases::only(RELEASE),
            totals: Totals::default(),
            unsettled: Totals::default(),
        })
    }

    /// An earlier run's checkpoint, if its partial files are still there.
    pub fn find_progress(&mut self) -> Result<Option<Checkpoint>> {
        let Some(path) = self.anchor.as_deref().map(Checkpoint::path) else { return Ok(None) };
        let Some(saved) = identity::load::<Checkpoint>(&path)? else { return Ok(None) };
        if let Some(conflict) = saved.identity.conflict(&self.identity) {
            return Err(Error::in_file(
                &path,
                format!(
                    "this progress cannot be resumed, because {conflict}; run without --resume to start again, or remove this file to keep any earlier passes"
                ),
            ));
        }
        let size = |path: &Path| fs::metadata(path).map_or(0, |found| found.len());
        let mut published = Vec::new();
        for (index, ((output, &extent), digest)) in
            self.outputs.iter().zip(&saved.outputs).zip(&saved.digests).enumerate()
        {
            let (partial, length) = (Staged::partial_path(&output.path), output.length(extent));
            let is_ours = |found: Result<String>| found.is_ok_and(|found| found == *digest);
            let is_whole = || size(&output.path) == length + output.contents.ends()[1].len() as u64;
            match size(&partial) {
                _ if is_ours(output.digest(extent)) => {}
                0 if saved.publishing && is_whole() && is_ours(sampled_digest(&output.path, length)) => {
                    published.push(index)
                }
                _ => return Ok(None),
            }
        }
        for index in published {
            self.outputs[index].staged().into_iter().for_each(|staged| staged.keep = false);
            self.outputs[index].target = Target::Published;
        }
        Ok(Some(saved).filter(|saved| [saved.outputs.len(), saved.digests.len()] == [self.outputs.len(); 2]))
    }

    /// Picks up from `progress`, or starts the outputs anew. Returns where to read from.
    pub fn start(&mut self, pass: &Pass, progress: Option<Checkpoint>, first_trace: u64) -> Result<Cursor> {
        if let Some(saved) = progress {
            self.outputs
                .iter_mut()
                .zip(saved.outputs)
                .try_for_each(|(output, extent)| output.cut_to(extent))?;
            (self.cursor, self.totals) = (saved.cursor, saved.totals);
            if saved.publishing {
                self.releases.0.clear();
            }
            self.releases.0.extend(saved.releases.0);
            return Ok(self.cursor);
        }
        self.forget_progress()?;
        for (slot, output) in self.outputs.iter_mut().enumerate() {
            let contents = output.contents.clone();
            if let Some(staged) = output.staged() {
                remove_if_present(&super::splice::progress_path(&staged.path))?;
                // An old output stays until the new one is whole. An old scratch file would only take up room.
                if matches!(contents, Contents::Scratch(_)) {
                    [&Record::path(&staged.path), &staged.path]
                        .into_iter()
                        .try_for_each(|path| remove_if_present(path))?;
                }
            }
            output.cut_to(Extent::default())?;
            output.make_room(pass);
            let (head, designed) =
                (contents.ends()[0], if self.is_first { pass.design_traces(slot) } else { Vec::new() });
            output.write(head)?;
            output.write_traces(&designed)?;
            output.extent = Extent {
                header_bytes: head.len() as u64,
                traces: (designed.len() / contents.bytes_each()) as u64,
            };
        }
        self.totals.steps.resize_with(pass.descriptions.len(), Default::default);
        self.cursor = Cursor { next_trace: first_trace, last: None };
        Ok(self.cursor)
    }

    fn keep_partials(&mut self, keep: bool) {
        self.has_checkpoint = keep;
        self.outputs.iter_mut().filter_map(Outgoing::staged).for_each(|staged| staged.keep = keep);
    }

    pub fn forget_progress(&mut self) -> Result<()> {
        self.anchor.iter().try_for_each(|anchor| remove_if_present(&Checkpoint::path(anchor)))?;
        self.keep_partials(false);
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        self.outputs.iter_mut().filter_map(Outgoing::staged).try_for_each(|staged| staged.sync())
    }

    /// The data goes to disk first, so that a checkpoint never promises more than is there.
    fn save_progress(&mut self, publishing: bool) -> Result<()> {
        self.sync()?;
        let Some(anchor) = self.anchor.as_ref().filter(|_| self.resumable) else { return Ok(()) };
        let outputs = self.outputs.iter().map(|output| output.extent).collect();
        let digests =
            self.outputs.iter().map(|output| output.digest(output.extent)).collect::<Result<_>>()?;
        let (identity, cursor, totals) = (self.identity.clone(), self.cursor, self.totals.clone());
        identity::store(
            &Checkpoint::path(anchor),
            &Checkpoint {
                format: FORMAT,
                releases: self.releases.clone(),
                identity,
                cursor,
                outputs,
                digests,
                totals,
                publishing,
            },
        )?;
        self.keep_partials(true);
        self.last_saved = Instant::now();
        Ok(())
    }

    /// Gives the outputs their names, and then writes the record, which vouches for them. Returns those in memory.
    pub fn commit(mut self, record: impl FnOnce(Vec<Written>) -> Record) -> Result<Vec<(String, Traces)>> {
        for output in &mut self.outputs {
            let contents = output.contents.clone();
            output.write(contents.ends()[1])?;
        }
        self.save_progress(true)?;
        self.anchor.iter().try_for_each(|anchor| remove_if_present(&Record::path(anchor)))?;
        self.outputs.iter_mut().filter_map(Outgoing::staged).try_for_each(Staged::publish)?;

        let describe = |output: &Outgoing| {
            let file = (!matches!(output.target, Target::Stream(_) | Target::Held(..)))
                .then(|| FileState::of(&output.path))
                .transpose()?;
            let (path, trailer_bytes) =
                (output.path.to_string_lossy().into(), output.contents.ends()[1].len() as u64);
            Ok(Written {
                path,
                traces: output.extent.traces,
                is_text: matches!(output.contents, Contents::Text),
                header_bytes: output.extent.header_bytes,
                trailer_bytes,
                file,
                parts: Vec::new(),
            })
        };
        let record = record(self.outputs.iter().map(describe).collect::<Result<_>>()?);
        if let Some(anchor) = &self.anchor {
            identity::store(&Record::path(anchor), &record)?;
            remove_if_present(&Checkpoint::path(anchor))?;
        }
        let held = |output: Outgoing| match output.target {
            Target::Held(traces, _) => Some((output.path.to_string_lossy().into(), *traces)),
            _ => None,
        };
        Ok(self.outputs.into_iter().filter_map(held).collect())
    }

    /// Without a `cursor`, the run cannot go on from here: a stack's sum is open, and is not saved.
    pub fn append<'a>(
        &mut self,
        encoded: impl Iterator<Item = &'a Encoded>,
        cursor: Option<Cursor>,
        totals: &Totals,
    ) -> Result<()> {
        let began = Instant::now();
        for (output, encoded) in self.outputs.iter_mut().zip(encoded) {
            output.write_traces(encoded.bytes())?;
            output.unsettled_traces += (encoded.bytes().len() / output.contents.bytes_each()) as u64;
        }
        self.unsettled.absorb(totals);
        if let Some(cursor) = cursor {
            self.outputs
                .iter_mut()
                .for_each(|output| output.extent.traces += std::mem::take(&mut output.unsettled_traces));
            self.totals.absorb(&std::mem::take(&mut self.unsettled));
            self.cursor = cursor;
            if self.resumable && self.last_saved.elapsed() >= self.interval {
                self.save_progress(false)?;
            }
        }
        self.totals.write_seconds += began.elapsed().as_secs_f64();
        Ok(())
    }

    /// The run will not finish. Saves what can be saved, and says so in the error that it returns.
    pub fn give_up(&mut self, why: Error) -> Error {
        // After a failed write or sync, what is on disk cannot be trusted past the last checkpoint.
        if why.kind() == ErrorKind::Interrupted && self.cursor.last.is_some() {
            _ = self.save_progress(false);
        }
        if self.has_checkpoint {
            return Error::new(
                why.kind(),
                format!("{why}; progress is saved, and --resume carries on from it"),
            );
        }
        let lost = self.outputs.iter_mut().find_map(Outgoing::staged).map(|staged| staged.path.clone());
        self.outputs.clear();
        match lost.filter(|_| why.kind() == ErrorKind::ClosedPipe) {
            Some(path) => Error::in_file(
                &path,
                "not written, since the pipe was closed before the last trace; read it all, or use `select`",
            ),
            None => why,
        }
    }
}
