//! An opened input, and what the flow says of it.

use std::io::IsTerminal;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::{Gathers, InMemory, Index, Reader, Scratch, Sequence, SortKey, Written};
use crate::error::{Error, Result};
use crate::segy::layout::Notes;
use crate::segy::{
    FieldTable, Layout, Overrides, RawTrace, Sampling, Selection, Share, SuStream, Survey, TRACE_HEADER,
};

pub enum Source {
    Files(Arc<Survey>),
    /// The stream is taken by the one run that reads it.
    Pipe(Box<Layout>, Mutex<Option<Box<SuStream>>>),
    Scratch(Box<Scratch>),
}

/// What a flow is given beside its text.
#[derive(Clone, Default)]
pub struct Provided {
    /// The input's files under the same overrides, if they are open already.
    pub opened: Option<Arc<Survey>>,
    pub memory: InMemory,
}

pub struct Input {
    pub source: Source,
    patterns: Vec<PathBuf>,
    pub memory: InMemory,
    pub fields: FieldTable,
    pub gathers: Gathers,
    pub selection: Selection,
    /// Empty if the traces are read as they are stored.
    pub sort: Vec<SortKey>,
    /// Built when it is first needed, unless it has been set. A trial sets one to read only some traces.
    pub index: OnceLock<Arc<Index>>,
    /// In a later leg, that of the flow's own input.
    first_selection: Option<Selection>,
    pub ignore_trace_id: bool,
    pub memory_limit_bytes: usize,
}

impl Input {
    /// All traces, as one gather.
    pub fn new(
        patterns: &[PathBuf],
        overrides: &Overrides,
        mut fields: FieldTable,
        provided: &Provided,
    ) -> Result<Self> {
        let source = match &provided.opened {
            Some(survey) => Source::Files(survey.clone()),
            None => Self::open_source(patterns, overrides, &fields, &provided.memory)?,
        };
        if let Source::Files(survey) = &source {
            // The flow's own come first, and win.
            fields.own.extend(survey.held_headers().iter().flat_map(|headers| headers.fields.own.clone()));
        }
        fields.seismic_unix = source.layout().is_seismic_unix();
        let (gathers, selection) = Default::default();
        Ok(Self {
            source,
            patterns: patterns.into(),
            memory: provided.memory.clone(),
            fields,
            gathers,
            selection,
            sort: Vec::new(),
            index: OnceLock::new(),
            first_selection: None,
            ignore_trace_id: false,
            memory_limit_bytes: usize::MAX,
        })
    }

    /// The input of the next leg, which has no traces yet.
    pub fn set_down(&self, sampling: Sampling, is_stack: bool, folder: Option<PathBuf>) -> Self {
        let (origin, layout, header_bytes) =
            (self.origin().cloned(), self.layout().clone(), self.header_bytes());
        let scratch = Scratch { origin, layout, sampling, header_bytes, is_stack, folder, written: None };
        Self {
            source: Source::Scratch(Box::new(scratch)),
            patterns: Vec::new(),
            memory: self.memory.clone(),
            fields: self.fields.clone(),
            gathers: Gathers::default(),
            selection: Selection::default(),
            sort: Vec::new(),
            index: OnceLock::new(),
            first_selection: Some(self.origin_selection().clone()),
            ..*self
        }
    }

    pub fn take_up(&mut self, written: Written) {
        if let Source::Scratch(scratch) = &mut self.source {
            (scratch.written, self.index) = (Some(written), OnceLock::new());
        }
    }

    pub fn scratch(&self) -> Option<&Scratch> {
        if let Source::Scratch(scratch) = &self.source { Some(scratch) } else { None }
    }

    pub fn is_stack(&self) -> bool {
        self.scratch().is_some_and(|scratch| scratch.is_stack)
    }

    /// Whether every trace of the flow's files gets this far.
    pub fn reads_all(&self) -> bool {
        self.selection.takes_all() && self.origin_selection().takes_all()
    }

    /// What is taken of the flow's own files.
    pub fn origin_selection(&self) -> &Selection {
        self.first_selection.as_ref().unwrap_or(&self.selection)
    }

    /// For those who must come back to a trace, which a pipe does not allow.
    pub fn files(&self) -> Result<&Arc<Survey>> {
        self.survey().ok_or_else(|| {
            Error::usage("standard input can be read only once; save it to a file, and name that")
        })
    }

    /// The traces in the order of the run.
    pub fn sequence(&self) -> Result<Sequence<'_>> {
        let survey = self.files()?;
        if self.sort.is_empty() && self.index.get().is_none() {
            return Ok(Sequence::selected(survey, &self.selection));
        }
        self.sort_index(survey).map(|index| Sequence::sorted(survey, index))
    }

    pub fn sort_index(&self, survey: &Survey) -> Result<&Index> {
        if let Some(index) = self.index.get() {
            return Ok(index);
        }
        let keys = self.scratch().and_then(|scratch| scratch.written.as_ref()?.keys.as_ref());
        let built = match keys.filter(|_| self.selection.takes_all()) {
            Some(keys) => Index::of_ranks(keys, survey, &self.sort, self.memory_limit_bytes)?,
            None => Index::build(survey, &self.selection, &self.sort, self.memory_limit_bytes)?,
        };
        Ok(self.index.get_or_init(|| Arc::new(built)))
    }

    /// A pipe's selected traces. They can be taken once.
    pub fn take_stream(&self) -> Result<Box<SuStream>> {
        let stream = match &self.source {
            Source::Pipe(_, stream) => stream.lock().unwrap_or_else(PoisonError::into_inner).take(),
            Source::Files(_) | Source::Scratch(_) => None,
        };
        let mut stream = stream.ok_or_else(|| {
            Error::usage("standard input has been read already; save it to a file to use it again")
        })?;
        stream.selection = self.selection.clone();
        Ok(stream)
    }

    /// The traces at these positions. `with_samples` reads ahead, for those who will decode them all.
    pub fn traces(&self, traces: Range<u64>, with_samples: bool) -> Result<Reader<'_>> {
        if self.survey().is_none() {
            let number = |trace: &Result<RawTrace>| trace.as_ref().ok().map(|trace| trace.number);
            let stream =
                self.take_stream()?.take_while(move |trace| number(trace).is_none_or(|at| at < traces.end));
            return Ok(Box::new(
                stream.filter(move |trace| number(trace).is_none_or(|at| at >= traces.start)),
            ));
        }
        let sequence = self.sequence()?;
        Ok(if with_samples { sequence.read(traces) } else { sequence.skim(traces) })
    }

    /// The pattern that would take `path` in, once that exists.
    pub fn pattern_matching(&self, path: &Path) -> Option<&PathBuf> {
        let options = glob::MatchOptions { require_literal_separator: true, ..glob::MatchOptions::new() };
        let matches = |pattern: &Path| {
            let (pattern, path) = (std::path::absolute(pattern).ok()?, std::path::absolute(path).ok()?);
            Some(glob::Pattern::new(pattern.to_str()?).ok()?.matches_path_with(&path, options))
        };
        self.patterns.iter().find(|pattern| matches(pattern) == Some(true))
    }

    pub fn nothing_selected(&self) -> Error {
        Error::data(format!(
            "no trace of {} has {}; `segyflow info --scan` shows the values that there are",
            self.name(),
            self.selection
        ))
    }

    fn open_source(
        patterns: &[PathBuf],
        overrides: &Overrides,
        fields: &FieldTable,
        memory: &InMemory,
    ) -> Result<Source> {
        if patterns != [Path::new("-")] {
            return Ok(Source::Files(Arc::new(memory.open(patterns, overrides, fields)?)));
        }
        if std::io::stdin().is_terminal() {
            return Err(Error::usage(
                "\"-\" reads standard input, which is a terminal; pipe Seismic Unix traces in, or name a file",
            ));
        }
        let stream = SuStream::open(std::io::stdin(), overrides, fields)?;
        Ok(Source::Pipe(Box::new(stream.layout.clone()), Mutex::new(Some(Box::new(stream)))))
    }

    /// The files that are read: none of a pipe, or of a scratch file that is still to be written.
    pub fn survey(&self) -> Option<&Arc<Survey>> {
        match &self.source {
            Source::Files(survey) => Some(survey),
            Source::Pipe(..) => None,
            Source::Scratch(scratch) => scratch.written.as_ref().map(|written| &written.survey),
        }
    }

    /// The flow's own files, in any leg.
    pub fn origin(&self) -> Option<&Arc<Survey>> {
        self.scratch().map_or(self.survey(), |scratch| scratch.origin.as_ref())
    }

    /// Of the flow's own input.
    pub fn layout(&self) -> &Layout {
        self.source.layout()
    }

    pub fn sampling(&self) -> Sampling {
        let stored = || self.survey().map_or(self.layout().sampling, |survey| survey.sampling);
        self.scratch().map_or_else(stored, |scratch| scratch.sampling)
    }

    /// Room for the longest header.
    pub fn header_bytes(&self) -> usize {
        let files = self.origin().into_iter().flat_map(|survey| &survey.files);
        TRACE_HEADER * (1 + files.map(|file| file.layout.extra_headers()).max().unwrap_or(0))
    }

    pub fn name(&self) -> String {
        let name = self.origin().map_or("standard input".into(), |survey| survey.name());
        if self.is_stack() { format!("the stack of {name}") } else { name }
    }

    pub fn notes(&self) -> Notes {
        let named = |notes: &[String]| notes.iter().map(|note| format!("{}: {note}", self.name())).collect();
        let Notes { inferred, warnings } = &self.layout().notes;
        let mut notes = self.survey().map_or_else(
            || Notes { inferred: named(inferred), warnings: named(warnings) },
            |survey| survey.notes(),
        );
        notes.warnings.extend(self.fields.idle_definitions());
        notes
    }

    /// How much of the input's first file, which outputs take after, is what the flow reads.
    pub fn share(&self) -> Result<Share> {
        if !self.sort.is_empty() {
            return Ok(Share::Traces);
        }
        let Some(survey) = self.survey().filter(|_| !self.selection.takes_all()) else {
            let is_all =
                self.selection.takes_all() && self.survey().is_none_or(|survey| survey.files.len() == 1);
            return Ok(if is_all { Share::All } else { Share::Ensembles });
        };
        let (endian, is_revision_2) = (self.layout().endian, matches!(self.layout().revision, Some((2, _))));
        // Traces per ensemble or else the fold, each in its short field or its wide one.
        let stated = survey.files[0].file_header()?.and_then(|head| {
            let wide = |byte| if is_revision_2 { endian.u32(&head, byte) } else { 0 };
            let counts =
                [wide(3261), endian.u16(&head, 3213).into(), wide(3293), endian.u16(&head, 3227).into()];
            counts.into_iter().find(|&count| count > 0)
        });
        let mut keys = std::collections::HashSet::new();
        let terms: Vec<_> = self.selection.0.iter().map(|(name, field, _)| (name.clone(), *field)).collect();
        for trace in survey.skim(0..stated.unwrap_or(0).min(100_000).into()) {
            keys.insert(trace?.header().key(&terms));
        }
        Ok(if keys.len() > 1 { Share::Traces } else { Share::Ensembles })
    }

    /// What the first file's binary header says of its lengths, if it says.
    pub fn is_in_feet(&self) -> Result<Option<bool>> {
        let head = self.origin().map(|survey| survey.files[0].file_header()).transpose()?.flatten();
        let system = head.map(|head| self.layout().endian.u16(&head, 3255));
        Ok(system.filter(|system| matches!(system, 1 | 2)).map(|system| system == 2))
    }

    pub fn trace_namer(&self) -> TraceNamer {
        TraceNamer { survey: self.origin().cloned(), is_stack: self.is_stack() }
    }
}

#[derive(Clone, Default)]
pub struct TraceNamer {
    survey: Option<Arc<Survey>>,
    is_stack: bool,
}

impl TraceNamer {
    /// "trace 7 of a.sgy", for a trace numbered from 0 through the files.
    pub fn name(&self, number: u64) -> String {
        match &self.survey {
            _ if self.is_stack => format!("trace {} of the stack", number + 1),
            Some(survey) if number < survey.traces => survey.name_trace(number),
            _ => format!("trace {} of standard input", number + 1),
        }
    }

    /// Without the file, if there is only one.
    pub fn briefly(&self, number: u64) -> String {
        let has_many = self.survey.as_ref().is_some_and(|survey| survey.files.len() > 1);
        if has_many || self.is_stack { self.name(number) } else { format!("trace {}", number + 1) }
    }
}

impl Source {
    fn layout(&self) -> &Layout {
        match self {
            Self::Files(survey) => survey.layout(),
            Self::Pipe(layout, _) => layout,
            Self::Scratch(scratch) => &scratch.layout,
        }
    }
}
