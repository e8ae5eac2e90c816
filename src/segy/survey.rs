//! Several files read as one.

use std::ops::Range;
use std::path::PathBuf;

use super::layout::Notes;
use super::{FieldTable, Headers, Layout, Overrides, RawTrace, Sampling, SeismicFile, Selection};
use crate::error::{Error, Result};
use crate::words::{counted, plain};

const BLOCKS_AHEAD: u64 = 4;

pub struct Survey {
    /// Never empty.
    pub files: Vec<SeismicFile>,
    /// The number of each file's first trace.
    starts: Vec<u64>,
    pub traces: u64,
    /// With the length of the longest trace.
    pub sampling: Sampling,
}

impl Survey {
    pub fn open(paths: &[PathBuf], overrides: &Overrides, fields: &FieldTable) -> Result<Self> {
        // A shard that had no traces leaves an empty Seismic Unix part, which says nothing of its layout.
        let is_empty_part = |path: &PathBuf| {
            path.to_string_lossy().contains(".part-") && path.metadata().is_ok_and(|found| found.len() == 0)
        };
        let skips_empty = !paths.iter().all(is_empty_part);
        let files = paths
            .iter()
            .filter(|path| !(skips_empty && is_empty_part(path)))
            .map(|path| SeismicFile::open(path, overrides, fields))
            .collect::<Result<Vec<_>>>()?;
        Self::of(files)
    }

    pub fn of(files: Vec<SeismicFile>) -> Result<Self> {
        let first =
            files.first().ok_or_else(|| Error::usage("the list of files is empty; name at least one"))?;
        let interval = |file: &SeismicFile| file.layout.sampling.interval_ms();
        if let Some(other) = files.iter().find(|file| interval(file) != interval(first)) {
            let (theirs, ours) = (plain(interval(other)), plain(interval(first)));
            let problem = format!(
                "its interval is {theirs} ms, but that of {} is {ours} ms; process them apart",
                first.path.display()
            );
            return Err(Error::in_file(&other.path, problem));
        }
        let mut traces = 0;
        let starts = files.iter().map(|file| (traces, traces += file.layout.traces).0).collect();
        if traces == 0 {
            return Err(Error::in_file(
                &first.path,
                "the file holds headers but no traces; copy or export it again",
            ));
        }
        let samples = files.iter().map(|file| file.layout.sampling.samples).max().unwrap_or(0);
        let sampling = Sampling { samples, ..first.layout.sampling };
        Ok(Self { files, starts, traces, sampling })
    }

    /// The first file's, which outputs take after.
    pub fn layout(&self) -> &Layout {
        &self.files[0].layout
    }

    /// "a.sgy", or "a.sgy and 3 more files".
    pub fn name(&self) -> String {
        name_files(&self.files[0], self.files.len())
    }

    fn file_of(&self, trace: u64) -> usize {
        self.starts.partition_point(|&start| start <= trace) - 1
    }

    /// "trace 7 of a.sgy".
    pub fn name_trace(&self, trace: u64) -> String {
        let file = self.file_of(trace);
        format!("trace {} of {}", trace - self.starts[file] + 1, self.files[file].path.display())
    }

    /// What was inferred or is doubtful. What holds for many files is said once.
    pub fn notes(&self) -> Notes {
        let gather = |of: fn(&Notes) -> &Vec<String>| {
            let mut seen: Vec<(&String, &SeismicFile, usize)> = Vec::new();
            for (note, file) in
                self.files.iter().flat_map(|file| of(&file.layout.notes).iter().map(move |note| (note, file)))
            {
                match seen.iter_mut().find(|(known, ..)| *known == note) {
                    Some((.., count)) => *count += 1,
                    None => seen.push((note, file, 1)),
                }
            }
            seen.into_iter()
                .map(|(note, file, count)| format!("{}: {note}", name_files(file, count)))
                .collect()
        };
        let mut notes =
            Notes { inferred: gather(|notes| &notes.inferred), warnings: gather(|notes| &notes.warnings) };
        let shorter: Vec<_> =
            self.files.iter().filter(|file| file.layout.sampling.samples < self.sampling.samples).collect();
        if let Some(first) = shorter.first() {
            let (name, longest) = (name_files(first, shorter.len()), self.sampling.samples);
            notes.warnings.push(format!(
                "{name}: traces are padded with zeros to the {longest} samples of the longest file"
            ));
        }
        notes
    }

    pub fn on_disk(&self) -> impl Iterator<Item = &SeismicFile> {
        self.files.iter().filter(|file| file.held.is_none())
    }

    /// Its headers, if it is in memory.
    pub fn held_headers(&self) -> Option<&Headers> {
        self.files[0].held.as_ref().map(|traces| &traces.headers)
    }

    /// Fails if a file has changed since it was opened.
    pub fn verify(&self) -> Result<()> {
        self.on_disk().try_for_each(|file| file.reopen().map(drop))
    }

    /// One trace, which must exist.
    pub fn trace(&self, number: u64) -> Result<RawTrace> {
        let missing = || Err(Error::data(format!("{} has no trace {}", self.name(), number + 1)));
        self.skim(number..number + 1).next().unwrap_or_else(missing)
    }

    /// The traces with these `numbers`, which rise.
    pub fn fetch(&self, numbers: &[u64]) -> Result<Vec<RawTrace>> {
        let mut fetched = Vec::with_capacity(numbers.len());
        for (file, stretches) in self.stretches(numbers) {
            self.files[file].fetch(&stretches, self.starts[file], &mut fetched)?;
        }
        Ok(fetched)
    }

    /// Says that they will be fetched soon.
    pub fn will_need(&self, numbers: &[u64]) {
        self.stretches(numbers)
            .for_each(|(file, stretches)| self.files[file].will_need(&stretches, self.starts[file]));
    }

    /// Each file that holds some of `numbers`, and the unbroken runs that they make in it.
    fn stretches(&self, numbers: &[u64]) -> impl Iterator<Item = (usize, Vec<Range<u64>>)> {
        numbers.chunk_by(|a, b| self.file_of(*a) == self.file_of(*b)).map(|numbers| {
            let runs = numbers.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u64);
            (self.file_of(numbers[0]), runs.collect())
        })
    }

    /// For those who will decode every trace.
    pub fn read(&self, traces: Range<u64>) -> TraceReader<'_> {
        TraceReader { prefetch: true, ..self.skim(traces) }
    }

    /// For those who want headers, and few samples.
    pub fn skim(&self, traces: Range<u64>) -> TraceReader<'_> {
        let traces = traces.start..traces.end.min(self.traces);
        TraceReader {
            survey: self,
            traces,
            prefetch: false,
            announced: 0,
            selection: None,
            ready: Vec::new().into_iter(),
        }
    }
}

fn name_files(first: &SeismicFile, count: usize) -> String {
    match count {
        1 => first.path.display().to_string(),
        _ => format!("{} and {}", first.path.display(), counted(count - 1, "more file")),
    }
}

pub struct TraceReader<'a> {
    survey: &'a Survey,
    traces: Range<u64>,
    prefetch: bool,
    /// The disk has been told of the traces before this.
    announced: u64,
    selection: Option<&'a Selection>,
    ready: std::vec::IntoIter<RawTrace>,
}

impl<'a> TraceReader<'a> {
    pub fn only(self, selection: &'a Selection) -> Self {
        if selection.takes_all() {
            self
        } else {
            Self { selection: Some(selection), prefetch: false, ..self }
        }
    }

    /// Has the disk work on the next few blocks of so many traces, while this one is processed.
    fn read_ahead(&mut self, block: u64) {
        let file = self.survey.file_of(self.traces.start.min(self.survey.traces - 1));
        let (start, end) =
            (self.survey.starts[file], self.survey.starts[file] + self.survey.files[file].layout.traces);
        let ahead = self.announced.max(self.traces.start)
            ..end.min(self.traces.end).min(self.traces.start + BLOCKS_AHEAD * block);
        if !ahead.is_empty() {
            self.announced = ahead.end;
            self.survey.files[file].will_need(&[ahead], start);
        }
    }

    fn next_block(&mut self) -> Result<Vec<RawTrace>> {
        let index = self.survey.file_of(self.traces.start);
        let start = self.survey.starts[index];
        let mut block = self.survey.files[index].map(
            self.traces.start - start..self.traces.end - start,
            start,
            self.prefetch,
        )?;
        let mapped = block.len();
        self.traces.start += mapped as u64;
        if self.prefetch {
            self.read_ahead(mapped as u64);
        }
        if let Some(selection) = self.selection {
            block.retain(|trace| selection.takes(&trace.header()));
        }
        // Small blocks come from traces that vary in length; a gather of those could use up the process's mappings.
        if 2 * block.len() < mapped || mapped < 16 {
            RawTrace::detach(&mut block);
        }
        Ok(block)
    }
}

impl Iterator for TraceReader<'_> {
    type Item = Result<RawTrace>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.len() == 0 && !self.traces.is_empty() {
            match self.next_block() {
                Ok(block) => self.ready = block.into_iter(),
                Err(error) => {
                    self.traces.start = self.traces.end;
                    return Some(Err(error));
                }
            }
        }
        self.ready.next().map(Ok)
    }
}
