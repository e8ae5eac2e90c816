//! What a module may know of the flow around it, and how it gets further inputs and outputs.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fearless_simd::Level;

use super::{Contents, Outlet, Output, Shape, Step};
use crate::error::{Error, IoContext, Result};
use crate::input::{Gathers, Input, Source};
use crate::params::common::DESIGN_FILE;
use crate::params::{Mistake, Param, Settings};
use crate::segy::{
    Dialect, Encoder, Endian, Field, Form, Header, HeaderMut, Headers, Overrides, RawTrace, Roles, Sampling,
    Share, Sorting, Stamp, Survey, TRACE_HEADER, sampled_digest_of,
};
use crate::textfile;

pub struct Context<'a> {
    pub input: &'a Input,
    /// What this step is handed, and the steps that made it.
    pub shape: Shape,
    pub earlier: Vec<&'a dyn Step>,
    /// A line for each step so far, for text headers.
    pub history: &'a [String],
    pub outputs: &'a mut Vec<Output>,
    /// Files that steps read, beside the input.
    pub side_inputs: &'a mut Vec<Arc<Survey>>,
    /// Those that hold no traces.
    pub side_files: &'a mut Vec<SideFile>,
}

/// As it was just before it was read, so that what is made of it is known to be stale if it changes meanwhile.
pub struct SideFile {
    pub path: PathBuf,
    pub stamp: Stamp,
    pub digest: String,
}

impl SideFile {
    fn open(path: &Path) -> std::io::Result<(Self, File)> {
        let file = File::open(path)?;
        let stamp = Stamp::of(&file.metadata()?);
        Ok((Self { path: path.into(), digest: sampled_digest_of(&file, stamp.bytes)?, stamp }, file))
    }

    fn of(path: &Path) -> Result<Self> {
        Ok(Self::open(path).reading(path)?.0)
    }
}

/// Tells what some steps will make of a stored trace's header, without its samples.
pub struct Foresight<'a> {
    steps: Vec<&'a dyn Step>,
    bytes: Vec<u8>,
    roles: Roles,
}

impl<'a> Foresight<'a> {
    pub fn new(input: &Input, steps: Vec<&'a dyn Step>) -> Self {
        Self { steps, bytes: vec![0; input.header_bytes()], roles: input.fields.roles() }
    }

    pub fn header(&mut self, trace: &RawTrace) -> Header<'_> {
        trace.decode(Level::new(), &mut self.bytes, &mut []);
        let mut header =
            HeaderMut { bytes: &mut self.bytes, dialect: trace.header().dialect, roles: &self.roles };
        self.steps.iter().for_each(|step| step.foresee(&mut header));
        let dialect = header.dialect;
        Header { bytes: &self.bytes, endian: Endian::Big, dialect, roles: &self.roles }
    }
}

impl Context<'_> {
    pub fn sampling(&self) -> Sampling {
        self.shape.sampling
    }

    /// What `look` sees in the headers of some traces spread through the files, as they will reach this step.
    /// Nothing for a pipe.
    pub fn sampled<T>(&self, look: impl Fn(&Header) -> T) -> Result<Vec<T>> {
        const PROBES: u64 = 32;
        let Some(survey) = self.input.origin() else { return Ok(Vec::new()) };
        let mut foresight = Foresight::new(self.input, self.earlier.clone());
        let sample =
            |probe: u64| Ok(look(&foresight.header(&survey.trace((survey.traces - 1) * probe / PROBES)?)));
        (0..=PROBES).map(sample).collect()
    }

    /// The same for all traces of the files, or of large ones for many runs of traces, from the first to the last.
    pub fn surveyed<T>(&self, only_selected: bool, look: impl Fn(&Header) -> T) -> Result<Vec<T>> {
        const RUNS: u64 = 200;
        const RUN: u64 = 256;
        let Some(survey) = self.input.origin() else { return Ok(Vec::new()) };
        let (mut foresight, mut seen) = (Foresight::new(self.input, self.earlier.clone()), Vec::new());
        let (runs, length) = if survey.traces > RUNS * RUN { (RUNS, RUN) } else { (1, survey.traces) };
        for start in (0..runs).map(|run| (survey.traces - length) * run / (runs - 1).max(1)) {
            for trace in survey.skim(start..start + length) {
                let trace = trace?;
                if !only_selected || self.input.origin_selection().takes(&trace.header()) {
                    seen.push(look(&foresight.header(&trace)));
                }
            }
        }
        Ok(seen)
    }

    /// For `Step::usual_gathers`: those of this header, if the flow has none and it comes in runs.
    pub fn gathers_by(&self, name: &str) -> Result<Option<Gathers>> {
        if self.input.gathers != Gathers::WholeInput {
            return Ok(None);
        }
        let field = self.input.fields.find(name).map_err(Error::usage)?;
        let values = self.surveyed(true, |header| header.get(&field))?;
        let runs = values.chunk_by(|a, b| a == b).count();
        Ok((runs != 1 && 2 * runs <= values.len()).then(|| Gathers::Keys([(name.into(), field)].into())))
    }

    /// The least and the greatest value of a header among the `sampled`.
    pub fn sampled_range(&self, field: &Field) -> Result<Option<[f64; 2]>> {
        let values = self.sampled(|header| header.get(field))?;
        Ok(values.into_iter().map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]))
    }

    /// Whether a path asks for Seismic Unix traces.
    pub fn is_seismic_unix(path: &Path) -> bool {
        path == Path::new("-")
            || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("su"))
    }

    /// Seismic Unix data keeps its order, since the user's build of it reads only one.
    pub fn seismic_unix_endian(&self) -> Endian {
        let layout = self.input.layout();
        let is_stored = self.input.origin().is_none_or(|survey| survey.held_headers().is_none());
        if layout.is_seismic_unix() && is_stored { layout.endian } else { Endian::NATIVE }
    }

    /// `caption` ends the history in the text header.
    pub fn encoder(&self, form: Form, sampling: Sampling, caption: Option<&str>) -> Result<Encoder> {
        let history: Vec<String> = self.history.iter().cloned().chain(caption.map(str::to_owned)).collect();
        let template = self.input.origin().map(|survey| &survey.files[0]);
        let mut encoder = Encoder::new(form, sampling, template, &self.input.fields, &history)?;
        self.recount(&mut encoder, false)?;
        Ok(encoder)
    }

    fn recount(&self, encoder: &mut Encoder, one_for_each_gather: bool) -> Result<()> {
        if self.shape.is_stacked() {
            encoder.recount(Share::OneForEachGather);
            encoder.state_sorting(Sorting::Stacked);
        } else {
            encoder.recount(self.input.share()?);
            self.input.sort.iter().take(1).for_each(|key| encoder.state_sorting(key.sorting()));
        }
        if one_for_each_gather {
            encoder.recount(Share::OneForEachGather);
        }
        Ok(())
    }

    pub fn add_output(&mut self, param: &'static str, path: PathBuf, encoder: Encoder) -> Outlet {
        self.push_output(param, path, encoder, None)
    }

    fn push_output(
        &mut self,
        param: &'static str,
        path: PathBuf,
        encoder: Encoder,
        held: Option<Headers>,
    ) -> Outlet {
        let encoder = Arc::new(encoder);
        self.outputs.push(Output { path, param, contents: Contents::Traces(encoder.clone()), held });
        Outlet { slot: self.outputs.len() - 1, encoder }
    }

    pub fn stays_in_memory(&self, path: &Path) -> bool {
        self.input.memory.outputs.iter().any(|name| name == path)
    }

    /// It keeps the input's kind of headers, so that nothing is lost before the traces are written.
    pub fn add_held_output(
        &mut self,
        param: &'static str,
        name: PathBuf,
        for_each_gather: Option<Sampling>,
    ) -> Result<Outlet> {
        let (layout, template) = (self.input.layout(), self.input.origin().map(|survey| &survey.files[0]));
        let (form, dialect) = match layout.dialect {
            Dialect::SeismicUnix => (Form::SeismicUnix(Endian::Big), Dialect::SeismicUnix),
            dialect => (
                Form::Segy {
                    ibm: false,
                    revision_2: layout.extra_headers() > 0 || matches!(layout.revision, Some((2, _))),
                },
                if dialect == Dialect::Extended { dialect } else { Dialect::Revision1 },
            ),
        };
        let mut encoder = Encoder::new(
            form,
            for_each_gather.unwrap_or(self.sampling()),
            template,
            &self.input.fields,
            &[],
        )?;
        self.recount(&mut encoder, for_each_gather.is_some())?;
        encoder.is_held = true;
        let headers = Headers {
            bytes: Vec::new(),
            extra_headers: encoder.extra_headers,
            dialect,
            fields: self.input.fields.clone(),
            ends: [encoder.head.clone(), encoder.trailer.clone()],
            history: self.history.into(),
        };
        Ok(self.push_output(param, name, encoder, Some(headers)))
    }

    /// A further output of a step, in IEEE floats. It keeps extra trace headers, where a gather's key may be.
    /// It has the flow's traces, or else one `for_each_gather`.
    pub fn add_side_output(
        &mut self,
        param: &'static Param<PathBuf>,
        path: PathBuf,
        for_each_gather: Option<Sampling>,
    ) -> Result<Outlet, Mistake> {
        if self.stays_in_memory(&path) {
            return self
                .add_held_output(param.spec.name, path, for_each_gather)
                .map_err(|error| param.blame(error));
        }
        let form = match Self::is_seismic_unix(&path) {
            true => Form::SeismicUnix(self.seismic_unix_endian()),
            false => {
                let keys = self.input.gathers.keys();
                let is_needed = |field: &Field| field.byte > TRACE_HEADER || field.extension.is_some();
                let revision_2 = self.input.header_bytes() > TRACE_HEADER
                    && keys.iter().any(|(_, field)| is_needed(field));
                Form::Segy { ibm: false, revision_2 }
            }
        };
        let sampling = for_each_gather.unwrap_or(self.sampling());
        let mut encoder =
            self.encoder(form, sampling, Some(param.spec.name)).map_err(|error| param.blame(error))?;
        if for_each_gather.is_some() {
            encoder.recount(Share::OneForEachGather);
        }
        Ok(self.add_output(param.spec.name, path, encoder))
    }

    /// A table that the step's design gives, if the flow asks for it. Returns its slot.
    pub fn add_text_output(
        &mut self,
        param: &'static Param<PathBuf>,
        settings: &mut Settings,
    ) -> Result<Option<usize>, Mistake> {
        let Some(path) = settings.optional(param) else { return Ok(None) };
        if self.stays_in_memory(&path) {
            return Err(param.mistake(format!(
                "`{}` is text, which cannot be kept as traces; name a file",
                param.spec.name
            )));
        }
        self.outputs.push(Output { path, param: param.spec.name, contents: Contents::Text, held: None });
        Ok(Some(self.outputs.len() - 1))
    }

    /// The file that `DESIGN_FILE` names, for a step that is otherwise designed from the whole input.
    pub fn design_file(&mut self, settings: &mut Settings) -> Result<Option<PathBuf>, Mistake> {
        let path = settings.optional(&DESIGN_FILE);
        if path.is_none() && matches!(self.input.source, Source::Pipe(..)) {
            return Err(DESIGN_FILE.mistake(
                "a design from the whole survey takes a pass of its own, and a pipe can be read only once; name files, or a `design_file`",
            ));
        }
        self.side_files
            .extend(path.as_deref().map(SideFile::of).transpose().map_err(|error| DESIGN_FILE.blame(error))?);
        Ok(path)
    }

    /// A file that a step reads, if it is text of up to `most` bytes.
    pub fn side_text(&mut self, path: &Path, most: u64) -> Result<Option<String>> {
        if self.input.memory.traces(path).is_some() {
            return Ok(None);
        }
        let (file, opened) = SideFile::open(path).reading(path)?;
        let bytes = textfile::read_start(opened, most).reading(path)?;
        let text =
            Some(bytes).filter(|bytes| bytes.len() as u64 <= most).as_deref().and_then(textfile::decode);
        self.side_files.extend(text.is_some().then_some(file));
        Ok(text)
    }

    /// Opens a second input, which must have the interval of the first.
    pub fn open(&mut self, patterns: &[PathBuf]) -> Result<Arc<Survey>> {
        let survey = self.open_at_any_interval(patterns, None)?;
        let [theirs, ours] =
            [survey.sampling, self.sampling()].map(|sampling| crate::words::plain(sampling.interval_ms()));
        if theirs != ours {
            let (name, input) = (survey.name(), self.input.name());
            return Err(Error::data(format!(
                "{name} has an interval of {theirs} ms, but {input} has {ours} ms at this step; resample one of them"
            )));
        }
        Ok(survey)
    }

    /// `interval_ms` overrides the files' own.
    pub fn open_at_any_interval(
        &mut self,
        patterns: &[PathBuf],
        interval_ms: Option<f64>,
    ) -> Result<Arc<Survey>> {
        let overrides =
            Overrides { interval_us: interval_ms.map(Overrides::microseconds), ..Overrides::default() };
        let survey = Arc::new(self.input.memory.open(patterns, &overrides, &self.input.fields)?);
        self.side_inputs.push(survey.clone());
        Ok(survey)
    }
}
