//! An opened input, and what the flow says of it.

use std::io::IsTerminal;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::{Gathers, InMemory, Index, Reader, Sequence, SortKey};
use crate::error::{Error, Result};
use crate::segy::layout::Notes;
use crate::segy::{
    FieldTable, Layout, Overrides, RawTrace, Sampling, Selection, Share, SuStream, Survey, TRACE_HEADER,
};

pub enum Source {
    Files(Arc<Survey>),
    /// The stream is taken by the one run that reads it.
    Pipe(Box<Layout>, Mutex<Option<Box<SuStream>>>),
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
    /// Built when it is first needed, unless it has been set.
    pub index: OnceLock<Arc<Index>>,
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
            ignore_trace_id: false,
            memory_limit_bytes: usize::MAX,
        })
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
        if self.sort.is_empty() {
            return Ok(Sequence::selected(survey, &self.selection));
        }
        self.sort_index(survey).map(|index| Sequence::sorted(survey, index))
    }

    pub fn sort_index(&self, survey: &Survey) -> Result<&Index> {
        if let Some(index) = self.index.get() {
            return Ok(index);
        }
        let built = Index::build(survey, &self.selection, &self.sort, self.memory_limit_bytes)?;
        Ok(self.index.get_or_init(|| Arc::new(built)))
    }

    /// A pipe's selected traces. They can be taken once.
    pub fn take_stream(&self) -> Result<Box<SuStream>> {
        let stream = match &self.source {
            Source::Pipe(_, stream) => stream.lock().unwrap_or_else(PoisonError::into_inner).take(),
            Source::Files(_) => None,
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

    pub fn survey(&self) -> Option<&Arc<Survey>> {
        if let Source::Files(survey) = &self.source { Some(survey) } else { None }
    }

    pub fn layout(&self) -> &Layout {
        self.source.layout()
    }

    pub fn sampling(&self) -> Sampling {
        self.survey().map_or(self.layout().sampling, |survey| survey.sampling)
    }

    /// Room for the longest header.
    pub fn header_bytes(&self) -> usize {
        let files = self.survey().into_iter().flat_map(|survey| &survey.files);
        TRACE_HEADER * (1 + files.map(|file| file.layout.extra_headers()).max().unwrap_or(0))
    }

    pub fn name(&self) -> String {
        self.survey().map_or("standard input".into(), |survey| survey.name())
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
        let head = self.survey().map(|survey| survey.files[0].file_header()).transpose()?.flatten();
        let system = head.map(|head| self.layout().endian.u16(&head, 3255));
        Ok(system.filter(|system| matches!(system, 1 | 2)).map(|system| system == 2))
    }

    pub fn trace_namer(&self) -> TraceNamer {
        TraceNamer(self.survey().cloned())
    }
}

#[derive(Clone, Default)]
pub struct TraceNamer(Option<Arc<Survey>>);

impl TraceNamer {
    /// "trace 7 of a.sgy", for a trace numbered from 0 through the files.
    pub fn name(&self, number: u64) -> String {
        self.0
            .as_ref()
            .map_or(format!("trace {} of standard input", number + 1), |survey| survey.name_trace(number))
    }
}

impl Source {
    fn layout(&self) -> &Layout {
        match self {
            Self::Files(survey) => survey.layout(),
            Self::Pipe(layout, _) => layout,
        }
    }
}
