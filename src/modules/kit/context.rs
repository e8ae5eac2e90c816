//! What a module may know of the flow around it, and how it gets further inputs and outputs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::{Chunk, Mistake, Param};
use crate::error::{Error, Result};
use crate::modules::input::{Input, expand};
use crate::segy::{
    Dialect, Dropped, Encoder, Endian, Field, Form, HeaderMut, Overrides, Sampling, Share, Survey,
    TRACE_HEADER,
};

pub struct Context<'a> {
    pub input: &'a Input,
    /// A line for each step so far, for text headers.
    pub history: &'a [String],
    pub outputs: &'a mut Vec<Output>,
    /// Files that steps read, beside the input.
    pub side_inputs: &'a mut Vec<Arc<Survey>>,
    /// Those that hold no traces.
    pub side_files: &'a mut Vec<PathBuf>,
}

/// A file or stream that the flow writes.
pub struct Output {
    pub path: PathBuf,
    /// The parameter that named it.
    pub param: &'static str,
    pub encoder: Arc<Encoder>,
}

impl Output {
    pub fn is_standard_output(&self) -> bool {
        self.path == Path::new("-")
    }
}

/// A step's handle on one output.
pub struct Outlet {
    slot: usize,
    encoder: Arc<Encoder>,
}

impl Context<'_> {
    pub fn sampling(&self) -> Sampling {
        self.input.sampling()
    }

    /// Whether a path asks for Seismic Unix traces.
    pub fn is_seismic_unix(path: &Path) -> bool {
        path == Path::new("-")
            || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("su"))
    }

    /// Seismic Unix data keeps its order, since the user's build of it reads only one.
    pub fn seismic_unix_endian(&self) -> Endian {
        let layout = self.input.layout();
        if layout.is_seismic_unix() { layout.endian } else { Endian::NATIVE }
    }

    /// `caption` ends the history in the text header.
    pub fn encoder(&self, form: Form, sampling: Sampling, caption: Option<&str>) -> Result<Encoder> {
        let history: Vec<String> = self.history.iter().cloned().chain(caption.map(str::to_owned)).collect();
        let template = self.input.survey().map(|survey| &survey.files[0]);
        let mut encoder = Encoder::new(form, sampling, template, &self.input.fields, &history)?;
        encoder.recount(self.input.share()?);
        Ok(encoder)
    }

    pub fn add_output(&mut self, param: &'static str, path: PathBuf, encoder: Encoder) -> Outlet {
        let encoder = Arc::new(encoder);
        self.outputs.push(Output { path, param, encoder: encoder.clone() });
        Outlet { slot: self.outputs.len() - 1, encoder }
    }

    /// A further output of a step, in IEEE floats. It keeps extra trace headers, where a gather's key may be.
    /// It has the flow's traces, or else one `for_each_gather`.
    pub fn add_side_output(
        &mut self,
        param: &'static Param<PathBuf>,
        path: PathBuf,
        for_each_gather: Option<Sampling>,
    ) -> Result<Outlet, Mistake> {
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

    /// Opens a second input, which must have the interval of the first.
    pub fn open(&mut self, patterns: &[PathBuf]) -> Result<Arc<Survey>> {
        let survey = self.open_at_any_interval(patterns, None)?;
        let [theirs, ours] =
            [survey.sampling, self.sampling()].map(|sampling| crate::words::plain(sampling.interval_ms()));
        if theirs != ours {
            let (name, input) = (survey.name(), self.input.name());
            return Err(Error::data(format!(
                "{name} has an interval of {theirs} ms, but {input} has {ours} ms; resample one of them"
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
        let survey = Arc::new(Survey::open(&expand(patterns)?, &overrides, &self.input.fields)?);
        self.side_inputs.push(survey.clone());
        Ok(survey)
    }
}

impl Outlet {
    /// Writes the chunk's own traces as they stand.
    pub fn write(&self, chunk: &mut Chunk) {
        let (mut encoded, size) = (std::mem::take(&mut chunk.encoded), self.encoder.trace_bytes());
        let bytes =
            encoded.get_mut(self.slot).map_or(&mut [][..], |encoded| encoded.append(chunk.own.len() * size));
        let encode =
            |(bytes, trace)| self.encoder.encode(chunk.level, chunk.header(trace), chunk.trace(trace), bytes);
        let dropped: Vec<_> = bytes
            .par_chunks_mut(size)
            .zip(chunk.own.clone())
            .with_min_len(Chunk::PIECE)
            .map(encode)
            .collect();
        chunk.encoded = encoded;
        chunk.own.clone().zip(dropped).for_each(|(trace, dropped)| {
            dropped.into_iter().for_each(|dropped| Self::warn_of(dropped, chunk, trace))
        });
    }

    fn warn_of(dropped: Option<Dropped>, chunk: &mut Chunk, trace: usize) {
        match dropped {
            Some(Dropped::Times) => chunk.warn(
                trace,
                "had the delay, a static or a mute time rounded or clipped, since Seismic Unix holds whole milliseconds up to 32767; SEG-Y would keep it",
            ),
            Some(Dropped::Tail) if chunk.dialects[trace] == Dialect::Passcal => chunk.warn(
                trace,
                "had header bytes 181-240 cleared, which are PASSCAL's own (`keep_header_tail = true` copies them)",
            ),
            Some(Dropped::Tail) => chunk.warn(
                trace,
                "had header bytes 181-240 cleared, which mean other things in SEG-Y and Seismic Unix (`keep_header_tail = true` copies them)",
            ),
            Some(Dropped::FalseTimeScalar) => chunk.warn(
                trace,
                "had header bytes 215-216 cleared, which revision 1 would take for a time scalar (`keep_header_tail = true` copies them)",
            ),
            None => {}
        }
    }

    /// Writes other samples under a copy of a trace's header, which `edit` may change.
    pub fn write_beside(
        &self,
        chunk: &mut Chunk,
        trace: usize,
        samples: &[f32],
        edit: impl FnOnce(&mut HeaderMut),
    ) {
        let mut bytes = chunk.header(trace).bytes.to_vec();
        let mut header = HeaderMut { bytes: &mut bytes, dialect: chunk.dialects[trace], roles: &chunk.roles };
        edit(&mut header);
        if let Some(encoded) = chunk.encoded.get_mut(self.slot) {
            self.encoder.encode(
                chunk.level,
                header.view(),
                samples,
                encoded.append(self.encoder.trace_bytes()),
            );
        }
    }
}
