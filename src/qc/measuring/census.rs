//! What a file's headers and samples hold, for `info --scan`. Its fields are that command's JSON.

use fearless_simd::Level;
use serde::Serialize;

use crate::dsp::editing::clipped_samples;
use crate::dsp::tools::lanes::{peak, unit_scale};
use crate::dsp::tools::series::dot;
use crate::error::Result;
use crate::input::Input;
use crate::segy::{Field, FieldTable, Header, TraceKind};
use crate::step::is_constant;

/// A header, and its name.
pub type Key = (String, Field);

/// The headers that data is commonly sorted by, the likeliest first.
const KEYS: [&str; 7] = ["FFID", "ILINE_NO", "CDP", "SOURCE", "XLINE_NO", "OFFSET", "CHAN"];

#[derive(Serialize)]
pub struct Census {
    pub traces: u64,
    pub dead: u64,
    pub auxiliary: u64,
    pub all_zero: u64,
    /// Of one value other than zero.
    pub constant: u64,
    /// Live, and flat at their peak again and again.
    pub clipped: u64,
    /// NaN, infinite, or too large for a 4-byte float.
    pub bad_samples: u64,
    /// Traces whose header has another sample count or interval than the rest.
    pub odd_headers: u64,
    /// Of the live traces.
    pub amplitudes: Option<Amplitudes>,
    /// Those that are not zero throughout.
    pub headers: Vec<HeaderRange>,
    pub gather_keys: Vec<GatherKey>,
}

#[derive(Serialize)]
pub struct Amplitudes {
    pub min: f32,
    pub max: f32,
    pub rms: f64,
}

#[derive(Serialize)]
pub struct HeaderRange {
    pub name: String,
    pub promax_name: Option<String>,
    pub byte: usize,
    pub min: f64,
    pub max: f64,
    pub first: f64,
    pub last: f64,
    #[serde(skip)]
    pub field: Field,
    #[serde(skip)]
    runs: Runs,
}

#[derive(Serialize)]
pub struct GatherKey {
    pub name: String,
    pub gathers: u64,
    pub fewest_traces: u64,
    pub most_traces: u64,
    /// Whether its values only rise or only fall.
    pub sorted: bool,
}

/// Runs of traces with one value.
#[derive(Default)]
struct Runs {
    ended: u64,
    length: u64,
    shortest: Option<u64>,
    longest: u64,
    rose: bool,
    fell: bool,
}

impl HeaderRange {
    fn all(fields: &FieldTable) -> Vec<Self> {
        let new = |(name, promax, field): (&str, &str, Field)| Self {
            name: name.into(),
            promax_name: (!promax.is_empty()).then(|| promax.into()),
            byte: field.byte,
            min: f64::INFINITY,
            max: f64::NEG_INFINITY,
            first: 0.0,
            last: 0.0,
            field,
            runs: Runs::default(),
        };
        fields.all().map(new).collect()
    }

    fn add(&mut self, header: &Header) {
        let (value, runs) = (header.get(&self.field), &mut self.runs);
        if runs.length == 0 {
            self.first = value;
        } else if value != self.last {
            (runs.rose, runs.fell) = (runs.rose || value > self.last, runs.fell || value < self.last);
            runs.shortest = Some(runs.shortest.map_or(runs.length, |shortest| shortest.min(runs.length)));
            (runs.ended, runs.length) = (runs.ended + 1, 0);
        }
        runs.length += 1;
        runs.longest = runs.longest.max(runs.length);
        (self.min, self.max, self.last) = (self.min.min(value), self.max.max(value), value);
    }

    fn is_in_use(&self) -> bool {
        self.runs.length > 0 && (self.min != 0.0 || self.max != 0.0)
    }
}

/// The headers whose values come in runs. One that changes and is sorted goes first.
fn gather_keys(headers: &[HeaderRange], fields: &FieldTable, traces: u64) -> Vec<GatherKey> {
    let names = fields.own.iter().map(|(name, _)| name.as_str()).chain(KEYS);
    let key = |name: &str| {
        let field = fields.find(name).ok()?;
        let Runs { ended, length, shortest, longest, rose, fell } =
            headers.iter().find(|header| header.field == field && header.is_in_use())?.runs;
        let is_telling = 2 * (ended + 1) <= traces && (ended > 0 || KEYS[..3].contains(&name));
        let fewest_traces = shortest.map_or(length, |shortest| shortest.min(length));
        is_telling.then(|| GatherKey {
            name: name.into(),
            gathers: ended + 1,
            fewest_traces,
            most_traces: longest,
            sorted: !(rose && fell),
        })
    };
    let mut keys: Vec<GatherKey> = names.filter_map(key).collect();
    keys.sort_by_key(|key| (key.gathers == 1 && traces > 2000, !key.sorted));
    keys
}

/// Judged from the start of the files, the likeliest first.
pub fn likely_keys(input: &Input) -> Result<Vec<GatherKey>> {
    const LOOKED_AT: u64 = 5000;
    let Some(survey) = input.survey() else { return Ok(Vec::new()) };
    let mut headers = HeaderRange::all(&input.fields);
    for trace in survey.skim(0..LOOKED_AT) {
        let trace = trace?;
        headers.iter_mut().for_each(|range| range.add(&trace.header()));
    }
    Ok(gather_keys(&headers, &input.fields, survey.traces.min(LOOKED_AT)))
}

pub fn likely_key(input: &Input) -> Result<Option<Key>> {
    let mut keys = likely_keys(input)?.into_iter();
    Ok(keys.find_map(|key| input.fields.find(&key.name).ok().map(|field| (key.name, field))))
}

impl Census {
    /// Reads every selected trace. `progress` gets the number of each.
    pub fn take(input: &Input, mut progress: impl FnMut(u64)) -> Result<Self> {
        let (level, mut headers) = (Level::new(), HeaderRange::all(&input.fields));
        let (mut header, mut samples) = (vec![0; input.header_bytes()], vec![0.0; input.sampling().samples]);
        let [
            mut traces,
            mut dead,
            mut auxiliary,
            mut all_zero,
            mut constant,
            mut clipped,
            mut bad_samples,
            mut odd_headers,
        ] = [0; 8];
        let (mut min, mut max, mut energy) = (f32::MAX, f32::MIN, 0.0);
        for trace in input.traces(0..u64::MAX, true)? {
            let trace = trace?;
            progress(trace.number);
            headers.iter_mut().for_each(|range| range.add(&trace.header()));
            let flaws = trace.decode(level, &mut header, &mut samples);
            traces += 1;
            odd_headers += u64::from(flaws.odd_header);
            bad_samples += (flaws.not_finite + flaws.overflowed) as u64;
            match (trace.header().kind(), peak(level, &samples)) {
                (TraceKind::Dead, _) => dead += 1,
                (TraceKind::Auxiliary, _) => auxiliary += 1,
                (_, 0.0) => all_zero += 1,
                _ if is_constant(&samples) => constant += 1,
                (_, peak) => {
                    clipped += u64::from(clipped_samples(level, &samples, peak) > 0);
                    if peak > max || -peak < min {
                        samples.iter().for_each(|&sample| (min, max) = (min.min(sample), max.max(sample)));
                    }
                    let scale = unit_scale(peak);
                    samples.iter_mut().for_each(|sample| *sample *= scale);
                    energy += dot(level, &samples, &samples) / f64::from(scale).powi(2);
                }
            }
        }
        let live = traces - dead - auxiliary - all_zero - constant;
        let rms = (energy / (live as f64 * samples.len() as f64)).sqrt();
        let gather_keys = gather_keys(&headers, &input.fields, traces);
        headers.retain(HeaderRange::is_in_use);
        let amplitudes = (live > 0).then_some(Amplitudes { min, max, rms });
        Ok(Self {
            traces,
            dead,
            auxiliary,
            all_zero,
            constant,
            clipped,
            bad_samples,
            odd_headers,
            amplitudes,
            headers,
            gather_keys,
        })
    }
}
