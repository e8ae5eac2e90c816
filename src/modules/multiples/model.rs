//! What the three methods share: a model of the multiples, and the water above a shot.

use std::ops::Range;

use crate::dsp::multiples::water::Recorded;
use crate::dsp::tools::lanes::{peak, unit_scale};
use crate::error::Error;
use crate::params::{Bounds, Mistake, Param, Settings, Value};
use crate::step::{Chunk, Context};
use crate::words::rounded;

pub static EMIT: Param<Emit> = Param::choice(
    "emit",
    &[("primaries", Emit::Primaries), ("model", Emit::Model)],
    "The input less the multiples, or the multiples, as `reference` of a `cross-equalize` takes them.",
);
pub static WATER_VELOCITY: Param<f64> =
    Param::number("water_velocity", Bounds::from(300.0, 6000.0), "In offset units a second.")
        .derived("1500, or 4920 if the file's lengths are feet");

pub const WATER_TIME: &str = "water time (ms)";
/// For each gather, the mean over eight spans of time.
pub const TAKEN_OUT: &str = "taken out (dB)";

#[derive(Clone, Copy, PartialEq)]
pub enum Emit {
    Primaries,
    Model,
}

/// In samples for each unit of offset.
pub fn water_slowness(settings: &mut Settings, context: &Context) -> Result<f32, Mistake> {
    let usual = if context.input.is_in_feet()? == Some(true) { 4920.0 } else { 1500.0 };
    Ok((1000.0 / context.sampling().interval_ms() / settings.get_or(&WATER_VELOCITY, Value::Number(usual))?)
        as f32)
}

/// From time zero to the end of the latest traces.
pub fn samples_from_zero(context: &Context) -> Result<usize, Mistake> {
    let (sampling, delays) = (context.sampling(), context.surveyed(true, |header| header.delay_ms())?);
    let latest = delays.into_iter().fold(0.0, f64::max);
    match (latest / sampling.interval_ms()).round() as usize {
        lead if lead <= 8 * sampling.samples => Ok(lead + sampling.samples),
        _ => Err(Error::data(format!(
            "the traces start as late as {} ms, and a multiple is predicted from what came at half its time; \
             if that delay is wrong, set DELAY with `set-header`",
            rounded(latest, 4)
        ))
        .into()),
    }
}

pub fn recorded(chunk: &Chunk, trace: usize, offset: f64) -> Recorded<'_> {
    let start = (chunk.header(trace).delay_ms() / chunk.sampling.interval_ms()).round() as isize;
    Recorded { offset: offset as f32, start, samples: chunk.trace(trace) }
}

/// Those that the step must process, each with its number among the chunk's.
pub fn wanted_gathers(chunk: &Chunk) -> Vec<(usize, Range<usize>)> {
    chunk
        .gathers()
        .into_iter()
        .enumerate()
        .filter(|(_, gather)| chunk.wanted.contains(&gather.start))
        .collect()
}

impl Emit {
    /// Puts the result in the place of some live traces of one gather, from their `multiples`.
    pub fn store(self, chunk: &mut Chunk, traces: &[usize], multiples: &mut [f32]) {
        let scale =
            unit_scale(traces.iter().map(|&trace| peak(chunk.level, chunk.trace(trace))).fold(0.0, f32::max));
        let (mut energies, cell) = (vec![[0.0f64; 2]; 8], chunk.sampling.samples.div_ceil(8));
        for (&trace, model) in traces.iter().zip(multiples.chunks_exact_mut(chunk.sampling.samples)) {
            // One trace in four tells how much went.
            for t in chunk.live[trace].clone().filter(|_| chunk.places[trace].index.is_multiple_of(4)) {
                let (sample, sums) = (chunk.trace(trace)[t], &mut energies[t / cell]);
                sums[0] += f64::from(scale * sample).powi(2);
                sums[1] += f64::from(scale * (sample - model[t])).powi(2);
            }
            if self == Self::Primaries {
                model.iter_mut().zip(chunk.trace(trace)).for_each(|(model, sample)| *model = sample - *model);
            }
            chunk.replace(trace, model, true);
        }
        if traces.first().is_some_and(|first| chunk.own.contains(first)) {
            let falls = energies
                .iter()
                .map(|[before, after]| 10.0 * (before / after).log10())
                .filter(|fall| fall.is_finite());
            chunk.tally.measure(TAKEN_OUT, crate::dsp::tools::statistics::mean(falls).unwrap_or(f64::NAN));
        }
    }

    /// For traces of which nothing can be predicted. `why` follows "3 traces".
    pub fn skip(self, chunk: &mut Chunk, traces: &[usize], why: &str) {
        for &trace in traces {
            chunk.warn(trace, why);
            if self == Self::Model {
                chunk.trace_mut(trace).fill(0.0);
            }
        }
    }
}
