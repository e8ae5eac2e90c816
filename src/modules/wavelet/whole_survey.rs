//! `scope = "survey"`: one blind filter from traces spread through the whole input.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::method::{FEWEST_SAMPLES, Method, SideOutputs, doubts, is_finite};
use crate::dsp::tools::convolver::{Convolver, Filter, Transform};
use crate::dsp::tools::fourier::Taps;
use crate::dsp::tools::series::nonzero_span;
use crate::dsp::wavelet::blind::{Gather, Setup, Trace};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::params::common::REMUTE;
use crate::params::{Param, Settings};
use crate::step::gate::Gate;
use crate::step::{Built, Chunk, Context, Design, Draw, Exhibit, Finding, Pool, Records, Step, SurveyDesign};
use crate::words::counted;

pub static SCOPE: Param<Scope> = Param::choice(
    "scope",
    &[("gather", Scope::Gather), ("survey", Scope::Survey)],
    "A filter for each gather, or one for all, from some thousand traces spread through the input. That takes a pass of its own, and holds no gather.",
);

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Gather,
    Survey,
}

/// A design from more samples is no better, and these take 60 MiB or so.
const SAMPLES: usize = 2_000_000;
/// Before a record's samples: the gate's start and end, and the delay in samples.
const NUMBERS: usize = 3;

pub fn step(
    settings: &mut Settings,
    context: &mut Context,
    setup: Setup,
    method: impl Method,
    outputs: SideOutputs,
) -> Built {
    let (named, samples) = (context.design_file(settings)?, context.sampling().samples);
    Ok(Box::new(WholeSurvey {
        gate: if named.is_some() {
            Gate::default()
        } else {
            Gate::read(settings, context, setup.causal + setup.anticausal + 1)?
        },
        remute: settings.get(&REMUTE)?,
        transform: Transform::new(samples, setup.transforms.reach),
        named,
        samples,
        draw: Draw::ALL,
        setup,
        method: Box::new(method),
        outputs,
        adopted: OnceLock::new(),
        scratch: Pool::default(),
    }))
}

struct WholeSurvey {
    named: Option<PathBuf>,
    samples: usize,
    /// The traces that are collected.
    draw: Draw,
    setup: Setup,
    method: Box<dyn Method>,
    gate: Gate,
    remute: bool,
    transform: Transform,
    outputs: SideOutputs,
    adopted: OnceLock<Adopted>,
    scratch: Pool<Convolver>,
}

/// The design's numbers are the filter's and then the wavelet's.
#[derive(Serialize, Deserialize)]
struct Facts {
    filter_first_lag: isize,
    filter_lags: usize,
    wavelet_first_lag: isize,
    penalties: Vec<f64>,
}

struct Adopted {
    filter: Taps,
    applied: Filter,
    exhibit: Exhibit,
}

impl Step for WholeSurvey {
    fn whitens(&self) -> bool {
        true
    }

    fn survey_design(&self) -> Option<&dyn SurveyDesign> {
        Some(self)
    }

    fn prepare(&mut self, input: &Input) -> Result<()> {
        if self.named.is_none() {
            self.draw = Draw::about((SAMPLES / self.samples).max(16), input)?;
        }
        Ok(())
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let adopted = self.adopted.get().ok_or_else(|| Error::usage("the step has no design"))?;
        self.scratch.with(|convolver| {
            for trace in chunk.live_traces() {
                let result = convolver.apply(
                    chunk.level,
                    &self.transform,
                    &adopted.applied,
                    chunk.trace(trace),
                    chunk.live[trace].clone(),
                );
                chunk.replace(trace, result, self.remute);
            }
        });
        Ok(())
    }
}

impl SurveyDesign for WholeSurvey {
    fn named_file(&self) -> Option<&Path> {
        self.named.as_deref()
    }

    fn record_bytes(&self) -> usize {
        4 * (NUMBERS + self.samples)
    }

    fn collect(&self, chunk: &mut Chunk) -> Result<()> {
        for trace in chunk.own.clone() {
            let gate = self.gate.samples(chunk, trace);
            if !gate.is_empty() && self.draw.takes(chunk.places[trace].number) {
                let numbers = [
                    gate.start as f32,
                    gate.end as f32,
                    (chunk.header(trace).delay_ms() / chunk.sampling.interval_ms()) as f32,
                ];
                let record: Vec<u8> =
                    numbers.iter().chain(chunk.trace(trace)).flat_map(|value| value.to_le_bytes()).collect();
                chunk.collected.append(record.len()).copy_from_slice(&record);
            }
        }
        Ok(())
    }

    fn solve(&self, records: &Records) -> Result<Design> {
        let mut values = Vec::new();
        records.for_each(&mut |_, record| {
            values.extend(record.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)))
        })?;
        let traces: Vec<Trace> =
            (values.chunks(NUMBERS + self.samples).map(|record| record.split_at(NUMBERS)))
                .map(|(numbers, samples)| Trace {
                    samples,
                    live: nonzero_span(samples),
                    gate: numbers[0] as usize..numbers[1] as usize,
                    delay: numbers[2].into(),
                })
                .collect();
        let samples: usize = traces.iter().map(|trace| trace.gate.len()).sum();
        if samples <= FEWEST_SAMPLES * (self.setup.causal + self.setup.anticausal) {
            return Err(Error::data(
                "there are too few live samples for the lags; widen `window`, or shorten them",
            ));
        }
        let mut gather = Gather::default();
        gather.level = crate::dsp::tools::simd::chosen_level();
        gather.load(&self.setup, &traces);
        let solution = Some(self.method.design(&self.setup, &mut gather, &traces, None)?).filter(is_finite);
        let solution = solution.ok_or_else(|| {
            Error::data("the method gave no finite filter; try a `window`, or shorter lags")
        })?;

        let warnings =
            doubts(&self.setup, &solution, samples).map(|doubt| format!("1 design {doubt}")).collect();
        let (filter, wavelet) = (solution.filter, solution.wavelet);
        let facts = Facts {
            filter_first_lag: filter.first_lag,
            filter_lags: filter.values.len(),
            wavelet_first_lag: wavelet.first_lag,
            penalties: solution.history.penalties,
        };
        Ok(Design {
            basis: counted(traces.len(), "trace"),
            warnings,
            facts: serde_json::to_value(facts).map_err(|cause| Error::data(cause.to_string()))?,
            values: [filter.values, wavelet.values].concat(),
        })
    }

    fn adopt(&self, mut design: Design) -> Result<(), String> {
        let facts = serde_json::from_value::<Facts>(design.facts)
            .ok()
            .filter(|facts| facts.filter_lags <= design.values.len());
        let facts = facts.ok_or("its parts do not fit each other; make it again")?;
        let wavelet =
            Taps { values: design.values.split_off(facts.filter_lags), first_lag: facts.wavelet_first_lag };
        let (&Setup { causal, anticausal, .. }, reach) = (&self.setup, self.setup.transforms.reach);
        if facts.filter_first_lag.unsigned_abs().min(self.samples) > reach {
            return Err(
                "its filter is longer than this step's; set `causal` and `anticausal` as they were for it"
                    .into(),
            );
        }
        let filter = Taps { values: design.values, first_lag: facts.filter_first_lag }
            .window(-(reach as isize), 2 * reach + 1);
        let exhibit =
            Exhibit { wavelet, lags: -(anticausal as isize)..=causal as isize, penalties: facts.penalties };
        _ = self.adopted.set(Adopted { applied: self.transform.filter(&filter), filter, exhibit });
        Ok(())
    }

    fn traces_for(&self, slot: usize) -> Vec<u8> {
        let Some(Adopted { filter, exhibit, .. }) = self.adopted.get() else { return Vec::new() };
        let outlets = [(&self.outputs.wavelet, &exhibit.wavelet), (&self.outputs.filter, filter)];
        outlets
            .into_iter()
            .find_map(|(outlet, taps)| outlet.as_ref()?.encode_alone(slot, taps))
            .unwrap_or_default()
    }

    fn findings(&self, interval_ms: f64) -> Option<Vec<Finding>> {
        self.adopted.get().map(|adopted| vec![adopted.exhibit.finding(interval_ms)])
    }
}
