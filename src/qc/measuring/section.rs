//! Traces held in memory to be drawn or measured.

use std::ops::Range;

use fearless_simd::Level;

use crate::dsp::spectral::balance::Tuning;
use crate::dsp::tools::series::nonzero_span;
use crate::dsp::tools::statistics::{Powers, quantile};
use crate::dsp::wavelet::blind;
use crate::input::Input;
use crate::segy::{Dialect, Endian, Field, FieldTable, Header, RawTrace, Roles, Sampling, TraceKind};
use crate::step::{Chunk, is_constant};
use crate::words::plain;

#[derive(Clone)]
pub struct Trace {
    /// Its position in the run, from 0.
    pub number: u64,
    header: Vec<u8>,
    dialect: Dialect,
    roles: Roles,
    pub delay_ms: f64,
    /// Dead, auxiliary and constant traces are drawn, but stay out of clips and spectra.
    pub is_seismic: bool,
    pub samples: Vec<f32>,
}

impl Trace {
    pub fn header(&self) -> Header<'_> {
        Header { bytes: &self.header, endian: Endian::Big, dialect: self.dialect, roles: &self.roles }
    }

    fn new(number: u64, header: Header, samples: Vec<f32>) -> Self {
        let (delay_ms, is_seismic) =
            (header.delay_ms(), header.kind() == TraceKind::Seismic && !is_constant(&samples));
        Self {
            number,
            header: header.bytes.into(),
            dialect: header.dialect,
            roles: *header.roles,
            delay_ms,
            is_seismic,
            samples,
        }
    }

    pub fn is_live(&self) -> bool {
        self.is_seismic && !nonzero_span(&self.samples).is_empty()
    }

    /// Under an automatic gain over `reach` samples either way. What is 120 dB down is rounding, and stays down.
    pub fn evened(&self, reach: usize) -> Self {
        let powers = Powers::new(&self.samples, nonzero_span(&self.samples));
        let floor = 1e-12 * powers.of(0..self.samples.len()) + f64::MIN_POSITIVE;
        let even = |(t, &sample): (usize, &f32)| {
            (f64::from(sample) / (powers.around(t, reach) + floor).sqrt()) as f32
        };
        self.with_samples(self.samples.iter().enumerate().map(even).collect())
    }

    pub fn with_samples(&self, samples: Vec<f32>) -> Self {
        Self { header: self.header.clone(), samples, ..*self }
    }
}

#[derive(Clone)]
pub struct Section {
    pub sampling: Sampling,
    /// Never empty.
    pub traces: Vec<Trace>,
    /// What the horizontal axis shows: a header, or else the traces' numbers.
    pub label: Option<(String, Field)>,
}

impl Section {
    pub fn of_chunk(chunk: &Chunk, traces: Range<usize>, fields: &FieldTable) -> Self {
        let trace = |at: usize| {
            let trace = Trace::new(chunk.places[at].position, chunk.header(at), chunk.trace(at).into());
            Trace { is_seismic: trace.is_seismic && chunk.fills[at].is_none(), ..trace }
        };
        Self::new(chunk.sampling, traces.map(trace).collect(), fields)
    }

    /// Pieces of one section, in any order. None if there are none.
    pub fn joined(pieces: Vec<Self>, fields: &FieldTable) -> Option<Self> {
        let sampling = pieces.first()?.sampling;
        let mut traces: Vec<Trace> = pieces.into_iter().flat_map(|piece| piece.traces).collect();
        traces.sort_by_key(|trace| trace.number);
        Some(Self::new(sampling, traces, fields))
    }

    pub fn decode(input: &Input, stored: &[RawTrace]) -> Self {
        let (sampling, mut bytes) = (input.sampling(), vec![0; input.header_bytes()]);
        let trace = |raw: &RawTrace| {
            let mut samples = vec![0.0; sampling.samples];
            raw.decode(Level::new(), &mut bytes, &mut samples);
            Trace::new(raw.position, Header { bytes: &bytes, endian: Endian::Big, ..raw.header() }, samples)
        };
        Self::new(sampling, stored.iter().map(trace).collect(), &input.fields)
    }

    fn new(sampling: Sampling, mut traces: Vec<Trace>, fields: &FieldTable) -> Self {
        // The codes are junk, or only such traces were asked for.
        if !traces.iter().any(|trace| trace.is_seismic) {
            let has_waves = traces.iter().any(|trace| !is_constant(&trace.samples));
            traces
                .iter_mut()
                .for_each(|trace| trace.is_seismic = !(has_waves && is_constant(&trace.samples)));
        }
        Self { sampling, label: telling_header(&traces, fields), traces }
    }

    pub fn label_values(&self) -> Vec<f64> {
        let value = |trace: &Trace| match &self.label {
            Some((_, field)) => trace.header().get(field),
            None => (trace.number + 1) as f64,
        };
        self.traces.iter().map(value).collect()
    }

    /// The header that makes the traces one gather, if there is one.
    pub fn shared_key(&self, fields: &FieldTable) -> Option<(String, Field)> {
        ["FFID", "CDP", "ILINE_NO"].iter().find_map(|name| shared_value(&self.traces, fields, name))
    }

    /// "FFID 12, traces 97 to 192".
    pub fn describe(&self, keys: &[(String, Field)]) -> String {
        let (first, last) = (&self.traces[0], &self.traces[self.traces.len() - 1]);
        let traces = match (first.number + 1, last.number + 1) {
            (only, last) if only == last => format!("trace {only}"),
            (first, last) if last - first + 1 == self.traces.len() as u64 => {
                format!("traces {first} to {last}")
            }
            (first, last) => format!("{} of the traces {first} to {last}", self.traces.len()),
        };
        if keys.is_empty() { traces } else { format!("{}, {traces}", first.header().describe(keys)) }
    }

    /// The earliest and the latest sample's time, in milliseconds.
    pub fn times(&self) -> [f64; 2] {
        let delays = || self.traces.iter().map(|trace| trace.delay_ms);
        let duration = (self.sampling.samples.max(2) - 1) as f64 * self.sampling.interval_ms();
        [delays().fold(f64::MAX, f64::min), delays().fold(f64::MIN, f64::max) + duration]
    }

    /// The samples of `trace` between two times.
    pub fn within<'a>(&self, trace: &'a Trace, times: [f64; 2]) -> &'a [f32] {
        let [first, last] = times.map(|time| ((time - trace.delay_ms) / self.sampling.interval_ms()).round());
        let end = ((last + 1.0) as usize).min(trace.samples.len());
        &trace.samples[(first as usize).min(end)..end]
    }

    pub fn live(&self) -> impl Iterator<Item = &Trace> {
        self.traces.iter().filter(|trace| trace.is_live())
    }

    pub fn mapped(&self, sampling: Sampling, change: impl FnMut(&Trace) -> Trace) -> Self {
        Self { sampling, traces: self.traces.iter().map(change).collect(), label: self.label.clone() }
    }

    /// The power of time that evens out the decay.
    pub fn fitted_gain(&self) -> f64 {
        let fitted =
            |trace: &Trace| (nonzero_span(&trace.samples), trace.delay_ms / self.sampling.interval_ms());
        let traces: Vec<blind::Trace> = (self.live().map(|trace| (trace, fitted(trace))))
            .map(|(trace, (live, delay))| blind::Trace {
                samples: &trace.samples,
                gate: live.clone(),
                live,
                delay,
            })
            .collect();
        if traces.is_empty() { 0.0 } else { blind::fitted_power(Level::new(), &traces) }
    }

    /// The window of an automatic gain that suits it, in milliseconds: 500 for common data.
    pub fn usual_agc(&self) -> f64 {
        let (samples, interval) = (self.sampling.samples, self.sampling.interval_ms());
        let window = (5 * Tuning::usual(samples, interval).window / 3).min(samples / 5).max(8);
        crate::words::rounded(window as f64 * interval, 1).parse().unwrap_or(interval)
    }

    /// The samples either way in a window of so many milliseconds.
    pub fn half_of(&self, window: f64) -> usize {
        ((0.5 * window / self.sampling.interval_ms()).round() as usize).clamp(1, self.sampling.samples)
    }

    /// Whether most of it would be too faint to see beside its loudest parts.
    pub fn needs_agc(&self) -> bool {
        let reach = self.half_of(self.usual_agc());
        let mut levels = Vec::new();
        for trace in self.live() {
            let live = nonzero_span(&trace.samples);
            let powers = Powers::new(&trace.samples, live.clone());
            levels.extend(live.step_by(reach).map(|t| powers.around(t, reach)));
        }
        let [usual, loud] = [0.5, 0.97].map(|share| quantile(levels.iter().copied(), share).unwrap_or(0.0));
        loud > 100.0 * usual
    }

    /// Times true time in seconds to the `power`.
    pub fn gained(&self, power: f64) -> Self {
        let (mut curve, mut curve_delay) = (Vec::new(), None);
        self.mapped(self.sampling, |trace| {
            if curve_delay.replace(trace.delay_ms) != Some(trace.delay_ms) {
                curve = self.sampling.power_of_time(trace.delay_ms, power);
            }
            let gained = trace
                .samples
                .iter()
                .zip(&curve)
                .map(|(sample, gain)| (sample * gain).clamp(f32::MIN, f32::MAX));
            trace.with_samples(gained.collect())
        })
    }

    /// Whether the traces at each place have the same shot, channel and CDP.
    pub fn pairs_with(&self, other: &Self) -> bool {
        let keys = |trace: &Trace| [8..16, 20..24].map(|bytes| trace.header[bytes].to_vec());
        self.traces.iter().map(keys).eq(other.traces.iter().map(keys))
    }

    /// The error says how the two differ in shape.
    pub fn minus(&self, other: &Self) -> Result<Self, String> {
        let shape = |section: &Self| {
            let (count, samples) = (section.traces.len(), section.sampling.samples);
            format!("{count} traces of {samples} samples at {} ms", plain(section.sampling.interval_ms()))
        };
        if shape(self) != shape(other) {
            return Err(format!("the first has {}, and the second {}", shape(self), shape(other)));
        }
        if self.traces.iter().zip(&other.traces).any(|(ours, theirs)| ours.delay_ms != theirs.delay_ms) {
            return Err("their traces start at different times".into());
        }
        let mut difference = self.clone();
        for (ours, theirs) in difference.traces.iter_mut().zip(&other.traces) {
            let pairs = ours.samples.iter_mut().zip(&theirs.samples);
            pairs.for_each(|(ours, theirs)| *ours = (*ours - theirs).clamp(f32::MIN, f32::MAX));
        }
        Ok(difference)
    }
}

/// A header that runs one way across the traces, and suits their kind: a shot, a channel, or anything else.
fn telling_header(traces: &[Trace], fields: &FieldTable) -> Option<(String, Field)> {
    let is_shared = |name: &str| shared_value(traces, fields, name).is_some();
    let favoured: &[&str] = match (is_shared("FFID"), is_shared("CHAN")) {
        (true, false) => &["OFFSET", "CHAN"],
        (false, true) => &["FFID"],
        _ if is_shared("CDP") => &["OFFSET"],
        _ => &[],
    };
    favoured.iter().chain(&["ILINE_NO", "XLINE_NO", "CDP", "FFID", "OFFSET", "CHAN"]).find_map(|&name| {
        let field = fields.find(name).ok()?;
        let mut values: Vec<f64> = traces.iter().map(|trace| trace.header().get(&field)).collect();
        values.dedup();
        (values.len() > 1 && (values.is_sorted() || values.iter().rev().is_sorted()))
            .then(|| (name.into(), field))
    })
}

/// The header, if all traces have one value in it and that is not zero.
fn shared_value(traces: &[Trace], fields: &FieldTable, name: &str) -> Option<(String, Field)> {
    let field = fields.find(name).ok()?;
    let first = traces.first()?.header().get(&field);
    (first != 0.0 && traces.iter().all(|trace| trace.header().get(&field) == first))
        .then(|| (name.into(), field))
}
