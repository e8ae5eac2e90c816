//! Takes a chunk through the patch solver, strip by strip.

use std::ops::Range;

use super::operator::LENGTH;
use crate::dsp::prediction::patches::{Member, Patches, Tile, Tuning};
use crate::dsp::tools::lanes::{peak, unit_scale};
use crate::params::{Mistake, Param, Settings};
use crate::step::gate::{Gate, NOTHING_IN_GATE};
use crate::step::{Chunk, Pool, Reach};

/// The cost of a patch goes with the cube of this.
const MAX_COEFFICIENTS: usize = 512;
/// With fewer equations a coefficient, a filter fits whatever is there.
const FEWEST_EQUATIONS: usize = 8;

pub const fn patch_time(doc: &'static str) -> Param<usize> {
    Param::span("patch_time", doc)
}

pub const fn patch_traces(default: &'static str) -> Param<usize> {
    let doc = "How many neighbouring traces of a gather share a filter. Above 1 it is made even, and patches overlap by half.";
    Param::count("patch_traces", 1, 1024, doc).default(default)
}

/// What the traces are predicted from. Other traces lie as the chunk's do.
#[derive(Clone, Copy)]
pub enum Sources<'a> {
    /// With the copy that the filters are designed from, if that differs.
    Themselves {
        evened: Option<&'a [f32]>,
    },
    Others(&'a [f32]),
}

pub struct Patched {
    tuning: Tuning,
    /// Half a patch's traces, or 0 if each trace is alone.
    half: usize,
    gate: Gate,
    scratch: Pool<(Patches, Vec<f32>)>,
}

impl Patched {
    pub fn new(settings: &mut Settings, tuning: Tuning, traces: usize, gate: Gate) -> Result<Self, Mistake> {
        let Tuning { length, patch_samples, .. } = tuning;
        if length > MAX_COEFFICIENTS {
            return Err(LENGTH.mistake(format!(
                "a filter in patches has at most {MAX_COEFFICIENTS} coefficients, and this has {length}; shorten it"
            )));
        }
        if patch_samples * traces < FEWEST_EQUATIONS * length {
            settings.warnings.push(format!(
                "a patch of {} samples is small for {length} coefficients, and will take out signal too; raise \
                 `patch_time` or `patch_traces`",
                patch_samples * traces
            ));
        }
        Ok(Self {
            tuning,
            half: if traces > 1 { traces.div_ceil(2) } else { 0 },
            gate,
            scratch: Pool::default(),
        })
    }

    pub fn reach(&self) -> Reach {
        Reach::Neighbours { before: 2 * self.half, after: 2 * self.half, counts_traces: self.half > 0 }
    }

    /// Each strip's traces in the chunk, with their weights.
    pub fn strips(&self, chunk: &Chunk) -> Vec<Vec<(usize, f32)>> {
        if self.half == 0 {
            return chunk.wanted.clone().map(|trace| vec![(trace, 1.0)]).collect();
        }
        let mut strips = Vec::new();
        for run in chunk.gathers() {
            let wanted = run.start.max(chunk.wanted.start)..run.end.min(chunk.wanted.end);
            if wanted.is_empty() {
                continue;
            }
            let skipped = chunk.places[run.start].index as usize;
            let index_of = |trace: usize| trace - run.start + skipped;
            for tile in
                Tile::touching(index_of(wanted.start)..index_of(wanted.end), self.half, index_of(run.end))
            {
                let indices = tile.start..tile.end.min(index_of(run.end));
                strips.push(indices.map(|index| (index + run.start - skipped, tile.weight(index))).collect());
            }
        }
        strips
    }

    /// Predicts the wanted traces. `emit` turns a sample and its prediction into the result.
    pub fn process(&self, chunk: &mut Chunk, sources: Sources, remute: bool, emit: impl Fn(f32, f32) -> f32) {
        let (samples, wanted) = (chunk.sampling.samples, chunk.wanted.clone());
        self.scratch.with(|(patches, predictions)| {
            predictions.clear();
            predictions.resize(wanted.len() * samples, 0.0);
            let mut is_predicted = vec![false; wanted.len()];
            for mut strip in self.strips(chunk) {
                strip.retain(|&(trace, _)| chunk.is_live(trace));
                let mut members = self.members(chunk, sources, &strip, predictions);
                if members.iter().any(|member| !member.gate.is_empty()) {
                    patches.predict(chunk.level, &self.tuning, &mut members);
                    strip
                        .iter()
                        .filter(|(trace, _)| wanted.contains(trace))
                        .for_each(|(trace, _)| is_predicted[trace - wanted.start] = true);
                }
            }
            for trace in chunk.live_traces() {
                if !is_predicted[trace - wanted.start] {
                    chunk.warn(trace, NOTHING_IN_GATE);
                    continue;
                }
                let result = &mut predictions[(trace - wanted.start) * samples..][..samples];
                result
                    .iter_mut()
                    .zip(chunk.trace(trace))
                    .for_each(|(result, &sample)| *result = emit(sample, *result));
                chunk.replace(trace, result, remute);
            }
        });
    }

    fn members<'a>(
        &self,
        chunk: &'a Chunk,
        sources: Sources<'a>,
        strip: &[(usize, f32)],
        predictions: &'a mut [f32],
    ) -> Vec<Member<'a>> {
        let (samples, wanted) = (chunk.sampling.samples, &chunk.wanted);
        let (sources, evened) = match sources {
            Sources::Themselves { evened } => (None, evened),
            Sources::Others(sources) => (Some(sources), None),
        };
        let of = |traces: &'a [f32], trace: usize| &traces[trace * samples..][..samples];
        let common_scale = |traces: &'a [f32]| {
            unit_scale(
                strip.iter().map(|&(trace, _)| peak(chunk.level, of(traces, trace))).fold(0.0, f32::max),
            )
        };
        let common_scales = sources.map(|sources| [common_scale(sources), common_scale(&chunk.data)]);
        let (mut slots, mut next) = (predictions.chunks_exact_mut(samples), wanted.start);
        let member = |&(trace, weight): &(usize, f32)| {
            let slot =
                wanted.contains(&trace).then(|| slots.nth(trace - std::mem::replace(&mut next, trace + 1)));
            // A trace's own mute is zeros on both sides of its equations, which do no harm and sum faster.
            let gate: Range<usize> = match sources {
                None if self.gate.is_whole() => 0..samples,
                _ => self.gate.samples(chunk, trace),
            };
            Member {
                source: of(sources.unwrap_or(&chunk.data), trace),
                target: chunk.trace(trace),
                scales: common_scales
                    .unwrap_or_else(|| [unit_scale(peak(chunk.level, chunk.trace(trace))); 2]),
                evened: evened.map(|evened| of(evened, trace)),
                gate,
                weight,
                prediction: slot.flatten().unwrap_or_default(),
            }
        };
        strip.iter().map(member).collect()
    }
}
