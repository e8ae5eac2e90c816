//! An opened input, and what the flow says of it.

use std::io::IsTerminal;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::{Gathers, expand};
use crate::error::{Error, Result};
use crate::segy::layout::Notes;
use crate::segy::{
    Field, FieldTable, Layout, Overrides, RawTrace, Sampling, Selection, Share, SuStream, Survey,
    TRACE_HEADER,
};

pub enum Source {
    Files(Arc<Survey>),
    /// The stream is taken by the one run that reads it.
    Pipe(Box<Layout>, Mutex<Option<Box<SuStream>>>),
}

pub struct Input {
    pub source: Source,
    patterns: Vec<PathBuf>,
    pub fields: FieldTable,
    pub gathers: Gathers,
    pub selection: Selection,
    pub ignore_trace_id: bool,
    pub memory_limit_bytes: usize,
}

impl Input {
    /// All traces, as one gather. `opened` is the same files under the same overrides, if they are open already.
    pub fn new(
        patterns: &[PathBuf],
        overrides: &Overrides,
        mut fields: FieldTable,
        opened: Option<&Arc<Survey>>,
    ) -> Result<Self> {
        let source = match opened {
            Some(survey) => Source::Files(survey.clone()),
            None => Self::open_source(patterns, overrides, &fields)?,
        };
        fields.seismic_unix = source.layout().is_seismic_unix();
        let (gathers, selection) = Default::default();
        Ok(Self {
            source,
            patterns: patterns.into(),
            fields,
            gathers,
            selection,
            ignore_trace_id: false,
            memory_limit_bytes: usize::MAX,
        })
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

    /// Those of `traces` that are selected. `with_samples` reads ahead, for those who will decode them all.
    pub fn traces(
        &self,
        traces: Range<u64>,
        with_samples: bool,
    ) -> Result<Box<dyn Iterator<Item = Result<RawTrace>> + '_>> {
        let Some(survey) = self.survey() else {
            let number = |trace: &Result<RawTrace>| trace.as_ref().ok().map(|trace| trace.number);
            let stream =
                self.take_stream()?.take_while(move |trace| number(trace).is_none_or(|at| at < traces.end));
            return Ok(Box::new(
                stream.filter(move |trace| number(trace).is_none_or(|at| at >= traces.start)),
            ));
        };
        let reader = if with_samples { survey.read(traces) } else { survey.skim(traces) };
        Ok(Box::new(reader.only(&self.selection)))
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

    fn open_source(patterns: &[PathBuf], overrides: &Overrides, fields: &FieldTable) -> Result<Source> {
        if patterns != [Path::new("-")] {
            return Ok(Source::Files(Arc::new(Survey::open(&expand(patterns)?, overrides, fields)?)));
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

    /// The least and the greatest value of a header, in some traces spread through the files.
    pub fn sampled_range(&self, field: &Field) -> Result<Option<[f64; 2]>> {
        const PROBES: u64 = 32;
        let Some(survey) = self.survey() else { return Ok(None) };
        let mut range = [f64::MAX, f64::MIN];
        for number in (0..=PROBES).map(|probe| (survey.traces - 1) * probe / PROBES) {
            let value = survey.trace(number)?.header().get(field);
            range = [range[0].min(value), range[1].max(value)];
        }
        Ok(Some(range))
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
