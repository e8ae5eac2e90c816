//! `input`: where a flow's traces come from, and how they fall into gathers.

use std::cmp::Ordering;
use std::io::IsTerminal;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::kit::{Built, Context, Mistake, Module, Need, Param, Settings};
use crate::error::{Error, Result};
use crate::segy::layout::Notes;
use crate::segy::{
    Endian, Field, FieldTable, Layout, MAX_SAMPLES, Overrides, RawTrace, SampleFormat, Sampling, Selection,
    Share, SuStream, Survey, TRACE_HEADER,
};

pub static MODULE: Module = Module {
    name: "input",
    summary: "Reads SEG-Y or Seismic Unix traces. It is the first step of every flow.",
    about: "The layout is worked out from the file, and whatever had to be inferred is reported with the \
        parameter that overrides it. Several files are read as one, and a gather may go on from one into the next.",
    params: &[
        &PATH.spec,
        &GATHER.spec,
        &SELECT.spec,
        &FORMAT.spec,
        &ENDIAN.spec,
        &INTERVAL.spec,
        &SAMPLES.spec,
        &FIRST_TRACE.spec,
        &EXTRA_HEADERS.spec,
        &SALVAGE.spec,
        &IGNORE_TRACE_ID.spec,
        &MEMORY_LIMIT.spec,
    ],
    build,
};

static PATH: Param<Vec<PathBuf>> = Param::paths(
    "path",
    "A file, a pattern such as \"shots/*.sgy\", a list of those, or \"-\" for Seismic Unix traces on standard input. \
     A list is read in the order given, and a pattern's files by name, with numbers compared by value.",
)
.required();
static GATHER: Param<Gathers> = Param::gathers(
    "gather",
    "A header, a list of headers, or a number of traces. A gather is a run of traces with equal keys. Without it, the whole input is one gather.",
);
static SELECT: Param<Selection> = Param::selection(
    "select",
    "Reads only these traces, as in `{ FFID = \"1.. by 100\", CHAN = [1, \"10..20\"] }`.",
);
static FORMAT: Param<SampleFormat> =
    Param::choice("format", &FORMATS, "Overrides the sample format.").needing(Need::Optional);
static ENDIAN: Param<Endian> =
    Param::choice("endian", &ENDIANS, "Overrides the byte order.").needing(Need::Optional);
static INTERVAL: Param<f64> = Param::interval("interval", "Overrides the sample interval.");
static SAMPLES: Param<usize> =
    Param::count("samples", 1, MAX_SAMPLES, "Overrides the number of samples in a trace.");
static FIRST_TRACE: Param<usize> = Param::count(
    "first_trace",
    0,
    u32::MAX as usize,
    "Overrides the number of bytes before the first trace: 3600 in a plain file.",
);
static EXTRA_HEADERS: Param<usize> =
    Param::count("extra_headers", 0, 255, "Overrides the number of extra 240-byte headers on each trace.");
static SALVAGE: Param<bool> =
    Param::flag("salvage", false, "Reads the whole traces of a file that was cut short.");
static IGNORE_TRACE_ID: Param<bool> = Param::flag(
    "ignore_trace_id",
    false,
    "Processes traces whatever bytes 29-30 say, for files in which they hold junk.",
);
static MEMORY_LIMIT: Param<usize> = Param::count(
    "memory_limit",
    1,
    1 << 24,
    "The memory in MiB for the gathers in work, in flows with a step that needs whole gathers.",
)
.default("2048");

pub const FORMATS: [(&str, SampleFormat); 13] = {
    let (mut named, mut i) = ([("", SampleFormat::Ibm); 13], 0);
    while i < named.len() {
        named[i] = (SampleFormat::ALL[i].name(), SampleFormat::ALL[i]);
        i += 1;
    }
    named
};
pub const ENDIANS: [(&str, Endian); 3] =
    [("big", Endian::Big), ("little", Endian::Little), ("pair-swapped", Endian::PairSwapped)];

/// The first step is opened by [`Input::open`], so this is only reached by a later one.
fn build(_: &mut Settings, _: &mut Context) -> Built {
    Err(Error::usage(
        "a flow has one `input`, as its first step; give it a list of paths to read several files",
    )
    .into())
}

#[derive(Debug, Clone, PartialEq, Default)]
pub enum Gathers {
    #[default]
    WholeInput,
    Count(u64),
    Keys(Arc<[(String, Field)]>),
}

impl Gathers {
    pub fn keys(&self) -> Arc<[(String, Field)]> {
        if let Self::Keys(keys) = self { keys.clone() } else { Arc::default() }
    }
}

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
    /// Opens the files. `gather` and `select` name headers, so they are read afterwards, by `arrange`.
    pub fn open(
        settings: &mut Settings,
        fields: FieldTable,
        opened: Option<&Arc<Survey>>,
    ) -> Result<Self, Mistake> {
        let overrides = Overrides {
            format: settings.optional(&FORMAT),
            endian: settings.optional(&ENDIAN),
            interval_us: settings.optional(&INTERVAL).map(Overrides::microseconds),
            samples: settings.optional(&SAMPLES),
            first_trace: settings.optional(&FIRST_TRACE).map(|bytes| bytes as u64),
            extra_headers: settings.optional(&EXTRA_HEADERS),
            salvage: settings.get(&SALVAGE)?,
        };
        let input = Self::new(&settings.get(&PATH)?, &overrides, fields, opened)
            .map_err(|error| PATH.blame(error))?;
        Ok(Self {
            ignore_trace_id: settings.get(&IGNORE_TRACE_ID)?,
            memory_limit_bytes: settings.get(&MEMORY_LIMIT)? << 20,
            ..input
        })
    }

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

    pub fn arrange(&mut self, settings: &mut Settings) {
        self.gathers = settings.optional(&GATHER).unwrap_or_default();
        self.selection = settings.optional(&SELECT).unwrap_or_default();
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

/// Replaces each pattern by its files. A file that exists under that very name is no pattern.
pub fn expand(patterns: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for pattern in patterns {
        let text = pattern.to_string_lossy();
        if text == "-" {
            return Err(Error::usage("\"-\" can only be the whole of the input's `path`; name a file here"));
        }
        if !text.contains(['*', '?', '[']) || pattern.exists() {
            paths.push(pattern.clone());
            continue;
        }
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches = glob::glob_with(&text, options).map_err(|cause| {
            Error::usage(format!("`{text}` is no file, and no valid pattern: {}", cause.msg))
        })?;
        let mut found = matches
            .map(|entry| entry.map_err(|cause| Error::io("read", cause.path(), cause.error())))
            .collect::<Result<Vec<_>>>()?;
        // Records and unfinished files lie beside outputs, and `out/*` should not trip over them.
        found.retain(|path| {
            !path.is_dir() && path.extension().is_none_or(|end| end != "json" && end != "partial")
        });
        if found.is_empty() {
            return Err(Error::data(format!(
                "no file matches `{text}`; check the pattern, which counts from the working directory"
            )));
        }
        found.sort_by(|a, b| by_name(a, b));
        paths.extend(found);
    }
    Ok(paths)
}

/// Puts `shot9` before `shot10`.
fn by_name(a: &Path, b: &Path) -> Ordering {
    let key = |path: &Path| {
        let runs =
            path.as_os_str().as_encoded_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        let padding =
            |run: &[u8]| if run[0].is_ascii_digit() { 20usize.saturating_sub(run.len()) } else { 0 };
        runs.flat_map(|run| std::iter::repeat_n(b'0', padding(run)).chain(run.iter().copied()))
            .collect::<Vec<u8>>()
    };
    key(a).cmp(&key(b)).then_with(|| a.cmp(b))
}
