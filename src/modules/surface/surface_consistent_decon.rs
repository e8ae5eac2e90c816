//! `surface-consistent-decon`: a filter for each source and each receiver, from the whole survey.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::geometry::{Geometry, TERMS, Term};
use super::layout::Request;
use super::measure::Meter;
use super::solve::solve;
use super::stations::{RECEIVER, SOURCE, station_headers};
use super::terms::{Facts, Terms};
use super::terms_out::{self, Frequencies, TERMS_OUT};
use crate::dsp::surface::cepstrum::exponential;
use crate::dsp::tools::lanes::{LANES, Panel, Row, sized, zeroed};
use crate::dsp::tools::sliding::subtract_filtered;
use crate::error::{Error, Result};
use crate::modules::prediction::design::Choice;
use crate::modules::prediction::operator::{GAP, LENGTH, read_operator};
use crate::params::common::{DESIGN_FILE, REMUTE, WHITE_NOISE};
use crate::params::{Bounds, Param, Settings, Value};
use crate::step::gate::{Gate, WINDOW, WINDOW_VELOCITY};
use crate::step::{
    Built, Chunk, Context, Design, Finding, Group, Module, Outlet, Pool, Records, Step, SurveyDesign,
};

pub const MODULE: Module = Module {
    name: "surface-consistent-decon",
    summary: "Deconvolution by source and receiver, which keeps the relative amplitudes of a land survey.",
    about: "Each trace's log amplitude spectrum is split into a mean and terms for its source, receiver, offset and \
        midpoint, with wild traces weighted down and listed. A trace then gets the minimum-phase inverse of the mean and of its \
        `apply` terms. Offset and midpoint are geology, and stay. The result is in the data's units.\n\n\
        The design takes a pass of its own over the whole input, and is kept beside the last output. A station that it \
        never saw gets the mean, and is counted. With a `gap`, all traces keep that much of the mean wavelet.",
    params: &[
        &LENGTH.spec,
        &GAP.spec,
        &CORRECT.spec,
        &SOURCE.spec,
        &RECEIVER.spec,
        &SOLVED.spec,
        &APPLY.spec,
        &OFFSET_BIN.spec,
        &DESIGN.spec,
        &WHITE_NOISE.spec,
        &WINDOW.spec,
        &WINDOW_VELOCITY.spec,
        &TERMS_OUT.spec,
        &DESIGN_FILE.spec,
        &REMUTE.spec,
    ],
    build,
};

static CORRECT: Param<Correction> = Param::choice(
    "correct",
    &[("both", Correction::Both), ("spectrum", Correction::Spectrum), ("amplitude", Correction::Amplitude)],
    "`spectrum` leaves each station its level in the survey's band. `amplitude` only scales the traces, to even that out.",
);
static SOLVED: Param<Vec<usize>> = Param::choices(
    "terms",
    &TERMS,
    "The terms that are solved for. Midpoints are pooled over two receiver intervals.",
)
.default("source, receiver, offset, midpoint");
static APPLY: Param<Vec<usize>> =
    Param::choices("apply", &TERMS, "The terms that are taken out, with the mean.")
        .derived("source and receiver, if they are in `terms`");
static OFFSET_BIN: Param<f64> = Param::number(
    "offset_bin",
    Bounds::above(0.0, f64::MAX),
    "The offsets that share a term, whatever their sign.",
)
.derived("about 1/32 of the mean offset");
static DESIGN: Param<Choice> = Param::choice(
    "design",
    &[("balanced", Choice::Balanced), ("plain", Choice::Plain)],
    "`balanced` takes a spectrum's shape from a copy that is divided by its local rms, so that first breaks and ground roll do not rule it.",
);

#[derive(Clone, Copy, PartialEq)]
enum Correction {
    Both,
    Spectrum,
    Amplitude,
}

/// The local rms is taken this far either way, and over twice the filter. A gain that changes faster would differ
/// from station to station, and spoil the sum of terms.
const BALANCE_MS: f64 = 320.0;
/// The cost of a trace's filter goes with the square of this.
const MOST_LAGS: usize = 1024;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (operator, sampling) = (read_operator(settings, context)?, context.sampling());
    let lags = operator.reach();
    if lags > MOST_LAGS {
        return Err(LENGTH.mistake(format!("`gap` and `length` reach back {lags} samples, and the limit is {MOST_LAGS}; shorten them, or `resample` first")));
    }
    let named = context.design_file(settings)?;
    let terms = |places: Vec<usize>| places.into_iter().map(|place| TERMS[place].1).collect::<Vec<_>>();
    let solved = settings.get(&SOLVED)?;
    let stations = solved.iter().copied().filter(|&place| place <= Term::Receiver as usize).collect();
    let (applied, solved) = (terms(settings.get_or(&APPLY, Value::Choices(stations))?), terms(solved));
    if let Some(term) = applied.iter().find(|term| !solved.contains(term)) {
        return Err(APPLY.mistake(format!("`{}` is not solved for; add it to `terms`", term.name())));
    }
    let mut headers = |term: Term| station_headers(settings, context, term, solved.contains(&term));
    let geometry = Geometry::new([headers(Term::Source)?, headers(Term::Receiver)?], &context.input.fields)?;

    let mut meter =
        Meter { lags, white_noise: 0.0, gate: Gate::default(), balance: None, scratch: Pool::default() };
    if named.is_none() {
        meter.balance = (settings.get(&DESIGN)? == Choice::Balanced)
            .then(|| sampling.samples_in(BALANCE_MS).max(2 * lags));
        (meter.white_noise, meter.gate) =
            (settings.get(&WHITE_NOISE)? / 100.0, Gate::read(settings, context, lags + 1)?);
    }
    let frequencies = Frequencies::new(sampling, lags);
    Ok(Box::new(SurfaceConsistent {
        offset_bin: named.is_none().then(|| settings.optional(&OFFSET_BIN)).flatten(),
        named,
        geometry,
        meter,
        solved,
        applied,
        gap: operator.gap,
        correction: settings.get(&CORRECT)?,
        remute: settings.get(&REMUTE)?,
        frequencies,
        terms_out: terms_out::open(settings, context, frequencies)?,
        adopted: OnceLock::new(),
        scratch: Pool::default(),
    }))
}

struct SurfaceConsistent {
    named: Option<PathBuf>,
    geometry: Geometry,
    meter: Meter,
    solved: Vec<Term>,
    applied: Vec<Term>,
    offset_bin: Option<f64>,
    gap: usize,
    correction: Correction,
    remute: bool,
    frequencies: Frequencies,
    terms_out: Option<Outlet>,
    /// With the part of the mean wavelet that the gap keeps.
    adopted: OnceLock<(Terms, Vec<f32>)>,
    scratch: Pool<([Panel; 2], [Vec<Row>; 3])>,
}

impl SurfaceConsistent {
    /// Adds each trace's terms into its lane of `cepstrum`. Returns the gains.
    fn sum_terms(&self, terms: &Terms, chunk: &mut Chunk, traces: &[usize], cepstrum: &mut [Row]) -> Row {
        let (mut gains, mut sum) = (Row([1.0; LANES]), Vec::new());
        for (lane, &trace) in traces.iter().enumerate() {
            let site = self.geometry.site(&chunk.header(trace));
            sum.clear();
            sum.resize(cepstrum.len(), 0.0);
            for &term in &self.applied {
                match terms.find(term, &site) {
                    Some(found) => sum.iter_mut().zip(found).for_each(|(sum, value)| *sum += value),
                    None => chunk.warn(
                        trace,
                        &format!("whose {} the design never saw, and which got the mean for it", term.name()),
                    ),
                }
            }
            cepstrum
                .iter_mut()
                .zip(&sum)
                .zip(terms.mean())
                .for_each(|((row, sum), mean)| row.0[lane] = sum + mean);
            gains.0[lane] = match self.correction {
                Correction::Both => (-sum[0]).exp(),
                Correction::Spectrum => (terms.level(&sum) - sum[0]).exp(),
                Correction::Amplitude => (-terms.level(&sum)).exp(),
            };
        }
        gains
    }
}

impl Step for SurfaceConsistent {
    fn whitens(&self) -> bool {
        self.correction != Correction::Amplitude
    }

    fn survey_design(&self) -> Option<&dyn SurveyDesign> {
        Some(self)
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let (terms, kept) = self.adopted.get().ok_or_else(|| Error::usage("the step has no design"))?;
        let (level, lags) = (chunk.level, self.meter.lags);
        let reach = if self.correction == Correction::Amplitude { 0 } else { lags + self.gap - 1 };
        self.scratch.with(|([traces, result], [cepstrum, inverse, weights])| {
            for group in chunk.live_traces().chunks(LANES) {
                let gains = self.sum_terms(terms, chunk, group, zeroed(cepstrum, 1 + lags));
                let group = Group::with_faint(chunk, group);
                group.load(chunk, reach, traces);
                if reach > 0 {
                    exponential(level, cepstrum, -1.0, sized(inverse, 1 + lags));
                    as_weights(inverse, kept, zeroed(weights, 1 + reach));
                    subtract_filtered(
                        level,
                        &weights[..reach],
                        traces.padded(reach, 0),
                        traces.rows(),
                        result.reset(traces.samples(), 0).rows_mut(),
                    );
                }
                let scales = Row::from_fn(|lane| group.scales.0[lane] / gains.0[lane]);
                Group { scales, ..group }.store(if reach > 0 { result } else { traces }, self.remute, chunk);
            }
        });
        Ok(())
    }
}

/// Less the product of two filters, from its longest lag down: but for lag zero, the weights of a prediction.
fn as_weights(inverse: &[Row], kept: &[f32], weights: &mut [Row]) {
    for (lag, value) in kept.iter().enumerate() {
        for (weight, tap) in weights.iter_mut().rev().skip(lag).zip(inverse) {
            *weight = Row::from_fn(|lane| weight.0[lane] - value * tap.0[lane]);
        }
    }
}

impl SurveyDesign for SurfaceConsistent {
    fn named_file(&self) -> Option<&Path> {
        self.named.as_deref()
    }

    fn record_bytes(&self) -> usize {
        self.meter.record_bytes()
    }

    /// A trace's members and weight. Stations that only set the midpoints' bins may be as many as the traces.
    fn solve_bytes_per_trace(&self) -> usize {
        let has = |term| self.solved.contains(&term);
        if has(Term::Midpoint) && !(has(Term::Source) && has(Term::Receiver)) { 200 } else { 24 }
    }

    fn collect(&self, chunk: &mut Chunk) -> Result<()> {
        self.meter.collect(&self.geometry, chunk);
        Ok(())
    }

    fn solve(&self, records: &Records) -> Result<Design> {
        let Self { geometry, solved, applied, offset_bin, .. } = self;
        solve(&Request { geometry, lags: self.meter.lags, solved, applied, offset_bin: *offset_bin }, records)
    }

    fn adopt(&self, design: Design) -> Result<(), String> {
        let facts = serde_json::from_value::<Facts>(design.facts).ok();
        let terms = facts
            .and_then(|facts| Terms::new(facts, design.values))
            .ok_or("its parts do not fit each other; make it again")?;
        if terms.facts.lags != self.meter.lags {
            let (theirs, ours) = (terms.facts.lags, self.meter.lags);
            return Err(format!(
                "it reaches back {theirs} samples, and this step {ours}; set `length` and `gap` as they were for it"
            ));
        }
        for &term in &self.applied {
            let name = term.name();
            let family = &terms.facts.families
                [terms.family(term).ok_or(format!("it has no {name} terms; leave them out of `apply`"))?];
            let ours = self
                .geometry
                .stations
                .get(term as usize)
                .map(|headers| headers.iter().map(|(_, field)| field.byte));
            if ours.is_some_and(|ours| !ours.eq(family.key_names.iter().map(|(_, byte)| *byte))) {
                let theirs: Vec<&str> = family.key_names.iter().map(|(name, _)| name.as_str()).collect();
                return Err(format!(
                    "it tells the {name}s apart by {}; set `{name}` so",
                    theirs.join(" and ")
                ));
            }
        }
        let (mean, mut wavelet) = (
            terms.mean().iter().map(|&value| Row([value; LANES])).collect::<Vec<_>>(),
            vec![Row::ZERO; self.gap],
        );
        exponential(fearless_simd::Level::new(), &mean, 1.0, &mut wavelet);
        _ = self.adopted.set((terms, wavelet.iter().map(|row| row.0[0]).collect()));
        Ok(())
    }

    fn traces_for(&self, slot: usize) -> Vec<u8> {
        match (self.terms_out.as_ref().filter(|outlet| outlet.is_for(slot)), self.adopted.get()) {
            (Some(outlet), Some((terms, _))) => terms_out::encode(outlet, &self.frequencies.spectra(terms)),
            _ => Vec::new(),
        }
    }

    fn findings(&self, _interval_ms: f64) -> Option<Vec<Finding>> {
        let (terms, _) = self.adopted.get()?;
        let rows: Vec<_> = terms.facts.wild.iter().map(|name| vec![name.clone()]).collect();
        let wild = (!rows.is_empty())
            .then(|| Finding::Table { headings: vec!["Traces left out as wild (up to 200)"], rows });
        Some(self.frequencies.spectra(terms).findings().into_iter().chain(wild).collect())
    }
}
