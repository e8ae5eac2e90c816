//! The traces that one worker takes through the flow.

use std::any::Any;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use fearless_simd::Level;

use super::Tally;
use super::findings::{Finding, Graph};
use crate::dsp::tools::fourier::Taps;
use crate::dsp::tools::series::{make_room, nonzero_span};
use crate::error::Result;
use crate::input::TraceNamer;
use crate::segy::{Dialect, Endian, Field, Header, HeaderMut, Roles, Sampling, TraceKind};

/// Where a trace stands in the input.
#[derive(Debug, Clone, Copy, Default)]
pub struct Place {
    /// In the files, or after a stack's pass in the stack, from 0. It names the trace in messages, and finds its partner.
    pub number: u64,
    /// In the run. Shards are cut at it, and progress is saved as it.
    pub position: u64,
    /// Equal within a gather. With gathers of a fixed size, it counts them from the start of the input.
    pub gather: u64,
    /// Zero only for the first trace of a gather. Exact if a step `counts_traces`.
    pub index: u64,
}

/// Encoded traces on their way to one output. The storage is kept, so that it is never cleared again.
#[derive(Default)]
pub struct Encoded {
    storage: Vec<u8>,
    filled: usize,
}

impl Encoded {
    pub fn bytes(&self) -> &[u8] {
        &self.storage[..self.filled]
    }

    pub fn clear(&mut self) {
        self.filled = 0;
    }

    pub fn append(&mut self, count: usize) -> &mut [u8] {
        self.filled += count;
        if self.filled == count && self.storage.len() < count {
            make_room(&mut self.storage, count);
        } else if self.storage.len() < self.filled {
            self.storage.resize(self.filled, 0);
        }
        &mut self.storage[self.filled - count..self.filled]
    }
}

/// What a blind method found in a gather, for the report.
#[derive(Debug, Clone)]
pub struct Exhibit {
    pub wavelet: Taps,
    /// Those worth drawing.
    pub lags: RangeInclusive<isize>,
    pub penalties: Vec<f64>,
}

impl Exhibit {
    pub fn finding(&self, interval_ms: f64) -> Finding {
        let mut graphs = vec![Graph::of_taps("Wavelet", &self.wavelet, self.lags.clone(), interval_ms)];
        if let [first, _, ..] = self.penalties[..] {
            let point = |(step, penalty): (u32, &f64)| [f64::from(step), 100.0 * penalty / first];
            let points = (0..).zip(&self.penalties).map(point).collect();
            graphs.push(Graph {
                title: "Convergence",
                labels: ["Iteration", "Penalty (% of the first)"],
                points,
            });
        }
        Finding::Graphs(graphs)
    }
}

/// What a stack has summed of a gather that began in an earlier chunk.
pub type Carried = Option<Box<dyn Any + Send + Sync>>;

pub struct Chunk {
    pub level: Level,
    pub sampling: Sampling,
    /// Trace after trace.
    pub data: Vec<f32>,
    /// Big-endian, `header_bytes` for each trace.
    pub headers: Vec<u8>,
    pub header_bytes: usize,
    pub dialects: Vec<Dialect>,
    pub roles: Roles,
    pub places: Vec<Place>,
    /// From the first sample that is not zero to the last. Empty for a trace that steps must leave alone.
    pub live: Vec<Range<usize>>,
    /// The value of each trace that came in with one throughout. Those are not live.
    pub fills: Vec<Option<f32>>,
    /// The traces that this chunk answers for. The others overlap with its neighbours.
    pub own: Range<usize>,
    /// The traces that the present step must process: its own, and those that later steps will look at.
    pub wanted: Range<usize>,
    /// The headers that name a gather in messages.
    pub keys: Arc<[(String, Field)]>,
    pub namer: TraceNamer,
    /// In a flow that stacks, whether the last gather goes on in the next chunk.
    pub gather_goes_on: bool,
    pub carried: Carried,
    /// The present step's.
    pub tally: Tally,
    /// The present step's, for each gather that it designed for.
    pub exhibits: Vec<Exhibit>,
    /// One for each of the flow's outputs, or none if they are not written.
    pub encoded: Vec<Encoded>,
    /// In a design pass the records, and in one that sets its traces down, those.
    pub collected: Encoded,
    /// The sort keys of the traces that are set down.
    pub ranks: Encoded,
}

impl Default for Chunk {
    fn default() -> Self {
        Self {
            level: crate::dsp::tools::simd::chosen_level(),
            sampling: Sampling { samples: 1, interval_us: 1.0 },
            data: Vec::new(),
            headers: Vec::new(),
            header_bytes: 0,
            dialects: Vec::new(),
            roles: Roles::STANDARD,
            places: Vec::new(),
            live: Vec::new(),
            fills: Vec::new(),
            own: 0..0,
            wanted: 0..0,
            keys: Arc::default(),
            namer: TraceNamer::default(),
            gather_goes_on: false,
            carried: None,
            tally: Tally::default(),
            exhibits: Vec::new(),
            encoded: Vec::new(),
            collected: Encoded::default(),
            ranks: Encoded::default(),
        }
    }
}

impl Chunk {
    /// Decoding and encoding are shared out in pieces of at least so many traces, which only a whole gather has.
    pub const PIECE: usize = 512;

    pub fn trace(&self, trace: usize) -> &[f32] {
        &self.data[trace * self.sampling.samples..][..self.sampling.samples]
    }

    pub fn trace_mut(&mut self, trace: usize) -> &mut [f32] {
        &mut self.data[trace * self.sampling.samples..][..self.sampling.samples]
    }

    pub fn header(&self, trace: usize) -> Header<'_> {
        let bytes = &self.headers[trace * self.header_bytes..][..self.header_bytes];
        Header { bytes, endian: Endian::Big, dialect: self.dialects[trace], roles: &self.roles }
    }

    pub fn header_mut(&mut self, trace: usize) -> HeaderMut<'_> {
        HeaderMut {
            bytes: &mut self.headers[trace * self.header_bytes..][..self.header_bytes],
            dialect: self.dialects[trace],
            roles: &self.roles,
        }
    }

    pub fn is_live(&self, trace: usize) -> bool {
        !self.live[trace].is_empty()
    }

    /// The wanted traces that are neither dead, auxiliary, all zero nor constant.
    pub fn live_traces(&self) -> Vec<usize> {
        self.wanted.clone().filter(|&trace| self.is_live(trace)).collect()
    }

    /// For a step that only multiplies by a function of time. Traces of ones are taken too, since they are made to
    /// show such a function. Any other fill must stay one, so that a later flow knows it.
    pub fn scalable_traces(&self) -> Vec<usize> {
        self.wanted.clone().filter(|&trace| self.is_live(trace) || self.fills[trace] == Some(1.0)).collect()
    }

    /// The runs of traces of one gather. The first and the last may go on outside the chunk.
    pub fn gathers(&self) -> Vec<Range<usize>> {
        let runs = self.places.chunk_by(|a, b| a.gather == b.gather);
        runs.scan(0, |start, run| Some(std::mem::replace(start, *start + run.len())..*start)).collect()
    }

    /// Brings `live` up to date. With `any_kind`, the trace identification code is ignored.
    pub fn find_live(&mut self, any_kind: bool) {
        self.live.clear();
        for trace in 0..self.places.len() {
            let seismic = any_kind || self.header(trace).kind() == TraceKind::Seismic;
            self.live.push(if seismic && self.fills[trace].is_none() {
                nonzero_span(self.trace(trace))
            } else {
                0..0
            });
        }
    }

    /// Zeros again what was muted before the step.
    pub fn remute(&mut self, trace: usize) {
        let live = self.live[trace].clone();
        let samples = self.trace_mut(trace);
        samples[..live.start].fill(0.0);
        samples[live.end..].fill(0.0);
    }

    /// Takes a step's result for one trace, unless it is not finite.
    pub fn replace(&mut self, trace: usize, result: &[f32], remute: bool) {
        if !crate::dsp::tools::lanes::peak(self.level, result).is_finite() {
            return self.warn(trace, METHOD_FAILED);
        }
        self.trace_mut(trace).copy_from_slice(result);
        if remute {
            self.remute(trace);
        }
    }

    /// Gives every trace another time axis. `fill` makes a wanted trace's new samples, and `spare` is scratch.
    pub fn reshape(
        &mut self,
        sampling: Sampling,
        spare: &mut Vec<f32>,
        mut fill: impl FnMut(&mut Self, usize, &mut [f32]) -> Result<()>,
    ) -> Result<()> {
        make_room(spare, self.places.len() * sampling.samples);
        for (trace, samples) in spare.chunks_exact_mut(sampling.samples).enumerate() {
            match self.wanted.contains(&trace) {
                true => fill(self, trace, samples)?,
                false => samples.fill(0.0),
            }
        }
        std::mem::swap(&mut self.data, spare);
        self.sampling = sampling;
        Ok(())
    }

    /// Keeps only `traces`, which rise. Each is now a gather of its own, and the chunk answers for all.
    pub fn keep_only(&mut self, traces: &[usize]) {
        let (samples, header_bytes) = (self.sampling.samples, self.header_bytes);
        for (to, &from) in traces.iter().enumerate() {
            self.data.copy_within(from * samples..(from + 1) * samples, to * samples);
            self.headers.copy_within(from * header_bytes..(from + 1) * header_bytes, to * header_bytes);
            (self.dialects[to], self.fills[to]) = (self.dialects[from], self.fills[from]);
            self.places[to] = Place { index: 0, ..self.places[from] };
        }
        self.data.truncate(traces.len() * samples);
        self.headers.truncate(traces.len() * header_bytes);
        self.dialects.truncate(traces.len());
        self.fills.truncate(traces.len());
        self.places.truncate(traces.len());
        self.own = 0..traces.len();
    }

    /// "trace 7 of a.sgy (FFID 3)".
    pub fn name_trace(&self, trace: usize) -> String {
        match (self.namer.name(self.places[trace].number), self.header(trace).describe(&self.keys)) {
            (name, keys) if keys.is_empty() => name,
            (name, keys) => format!("{name} ({keys})"),
        }
    }

    /// `what` follows "3 traces" in the summary.
    pub fn warn(&mut self, trace: usize, what: &str) {
        self.count(trace, what, "trace", 1);
    }

    /// Counts something against a trace, unless the trace belongs to another chunk.
    pub fn count(&mut self, trace: usize, what: &str, unit: &str, count: usize) {
        if self.own.contains(&trace) {
            let mut tally = std::mem::take(&mut self.tally);
            tally.record(what, unit, count as u64, || {
                (self.places[trace].number + 1, self.header(trace).describe(&self.keys))
            });
            self.tally = tally;
        }
    }
}

pub const METHOD_FAILED: &str = "passed unchanged, since the method gave no finite result";

/// Whether it is a null fill or a stuck channel: one value, but for mutes, padding and a few zeroed NaNs.
/// A short box is a pulse.
pub fn is_constant(samples: &[f32]) -> bool {
    let live = &samples[nonzero_span(samples)];
    live.len() >= (samples.len() / 4).max(8)
        && live.iter().all(|&sample| sample == live[0] || sample == 0.0)
        && live.iter().filter(|&&sample| sample == 0.0).count() <= live.len() / 16
}
