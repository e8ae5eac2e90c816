//! `predictive-decon`: Wiener spiking and gapped deconvolution.

use super::design::{DESIGN, Design};
use super::operator::{GAP, LENGTH, read_operator};
use super::patched::{self, Patched, Sources};
use crate::dsp::prediction::patches::{Pooled, Tuning};
use crate::dsp::prediction::wiener::{Operator, Wiener};
use crate::dsp::tools::lanes::{FAINT, LANES, Panel, Row};
use crate::dsp::tools::series::add_scaled;
use crate::dsp::tools::sliding::subtract_filtered;
use crate::error::Result;
use crate::params::common::{REMUTE, WHITE_NOISE};
use crate::params::{Param, Settings};
use crate::step::gate::{Gate, WINDOW, WINDOW_VELOCITY};
use crate::step::{Built, Chunk, Context, Group, Module, Pool, Reach, Step};

pub const MODULE: Module = Module {
    name: "predictive-decon",
    summary: "Wiener spiking or gapped deconvolution, stationary or in patches.",
    about: "Each trace gets one filter, designed from its autocorrelation in `window` and applied to the whole \
        trace. The numbers are those of Seismic Unix's `supef`, whose `minlag` is `gap` and whose `maxlag` is \
        `gap` plus `length` less one sample.\n\n\
        With `patch_time` or `patch_traces`, the filter is the least-squares one for each tapered patch, and changes \
        smoothly between them. Each trace counts alike in a patch, however loud.",
    params: &[
        &LENGTH.spec,
        &GAP.spec,
        &DESIGN.spec,
        &WHITE_NOISE.spec,
        &WINDOW.spec,
        &WINDOW_VELOCITY.spec,
        &PATCH_TIME.spec,
        &PATCH_TRACES.spec,
        &REMUTE.spec,
    ],
    build,
};

static PATCH_TIME: Param<usize> =
    patched::patch_time("Makes the filter time-variant, in patches of this length that overlap by half.");
static PATCH_TRACES: Param<usize> = patched::patch_traces("1");

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let operator = read_operator(settings, context)?;
    let white_noise = settings.get(&WHITE_NOISE)? / 100.0;
    let gate = Gate::read(settings, context, operator.reach() + 1)?;
    let (design, remute) = (Design::read(settings, context, operator)?, settings.get(&REMUTE)?);
    let (patch_samples, traces) = match (settings.optional(&PATCH_TIME), settings.get(&PATCH_TRACES)?) {
        (None, 1) => {
            return Ok(Box::new(Stationary {
                operator,
                design,
                white_noise,
                gate,
                remute,
                scratch: Pool::default(),
            }));
        }
        (samples, traces) => (samples.unwrap_or(context.sampling().samples), traces),
    };
    let (length, reach) = (operator.length, operator.reach());
    let tuning = Tuning { length, reach, patch_samples, white_noise, least_absolute: false, balanced: true };
    let (patched, spans_traces) =
        (Patched::new(settings, tuning, traces, gate)?, patch_samples == context.sampling().samples);
    if spans_traces && gate.is_whole() {
        return Ok(Box::new(AcrossTraces {
            patched,
            operator,
            design,
            white_noise,
            remute,
            scratch: Pool::default(),
        }));
    }
    let stationary_gate = spans_traces.then_some(gate);
    Ok(Box::new(InPatches { patched, design, stationary_gate, remute, scratch: Pool::default() }))
}

struct InPatches {
    patched: Patched,
    design: Design,
    /// Where one filter serves the whole time, the gate that it is designed in.
    stationary_gate: Option<Gate>,
    remute: bool,
    scratch: Pool<([Panel; 2], Vec<f32>)>,
}

impl Step for InPatches {
    fn whitens(&self) -> bool {
        true
    }

    fn reach(&self) -> Reach {
        self.patched.reach()
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.stationary_gate.iter().for_each(|gate| self.design.warn_if_ruled(chunk, gate));
        self.scratch.with(|(panels, evened)| {
            let sources = Sources::Themselves { evened: self.design.all_traces(chunk, panels, evened) };
            self.patched.process(chunk, sources, self.remute, |sample, predicted| sample - predicted);
        });
        Ok(())
    }
}

/// Patches that span whole traces, so that each trace has one filter: a blend of its patches'.
struct AcrossTraces {
    patched: Patched,
    operator: Operator,
    design: Design,
    white_noise: f64,
    remute: bool,
    scratch: Pool<([Panel; 2], Pooled)>,
}

impl AcrossTraces {
    /// For each of the chunk's traces. Only those of the wanted ones are whole.
    fn filters(&self, chunk: &Chunk, [traces, evened]: &mut [Panel; 2], pooled: &mut Pooled) -> Vec<f32> {
        let (level, operator, mut strips) = (chunk.level, self.operator, self.patched.strips(chunk));
        strips.iter_mut().for_each(|strip| strip.retain(|&(trace, _)| chunk.is_live(trace)));
        let mut members: Vec<usize> = strips.iter().flatten().map(|&(trace, _)| trace).collect();
        members.sort_unstable();
        members.dedup();
        for group in members.chunks(LANES) {
            let group = Group::with_faint(chunk, group);
            group.load(chunk, operator.reach().max(self.design.margin()), traces);
            let designed_from = self.design.traces(chunk, &group, traces, evened);
            designed_from.silence_under(level, FAINT);
            pooled.measure(level, operator, designed_from, group.traces);
        }
        let mut filters = vec![0.0; chunk.places.len() * operator.length];
        for strip in strips.iter().filter(|strip| !strip.is_empty()) {
            let filter = pooled.design(level, operator, self.white_noise, strip);
            strip.iter().for_each(|&(trace, weight)| {
                add_scaled(&mut filters[trace * filter.len()..], weight, filter)
            });
        }
        filters
    }
}

impl Step for AcrossTraces {
    fn whitens(&self) -> bool {
        true
    }

    fn reach(&self) -> Reach {
        self.patched.reach()
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let operator @ Operator { length, .. } = self.operator;
        self.design.warn_if_ruled(chunk, &Gate::default());
        self.scratch.with(|(panels, pooled)| {
            let (filters, [traces, work]) = (self.filters(chunk, panels, pooled), panels);
            for group in chunk.live_traces().chunks(LANES) {
                let tap = |tap| {
                    Row::from_fn(|lane| group.get(lane).map_or(0.0, |trace| filters[trace * length + tap]))
                };
                let (weights, group): (Vec<Row>, _) =
                    ((0..length).map(tap).collect(), Group::new(chunk, group));
                group.load(chunk, operator.reach(), traces);
                let errors = work.reset(traces.samples(), 0).rows_mut();
                subtract_filtered(chunk.level, &weights, operator.regressors(traces), traces.rows(), errors);
                group.store(work, self.remute, chunk);
            }
        });
        Ok(())
    }
}

struct Stationary {
    operator: Operator,
    design: Design,
    white_noise: f64,
    gate: Gate,
    remute: bool,
    scratch: Pool<([Panel; 3], Wiener)>,
}

impl Step for Stationary {
    fn whitens(&self) -> bool {
        true
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let (level, operator) = (chunk.level, self.operator);
        self.design.warn_if_ruled(chunk, &self.gate);
        self.scratch.with(|([traces, evened, work], wiener)| {
            for group in self.gate.usable_traces(chunk).chunks(LANES) {
                let group = Group::new(chunk, group);
                group.load(chunk, operator.reach().max(self.design.margin()), traces);
                let designed_from = self.design.traces(chunk, &group, traces, evened);
                wiener.predict(
                    level,
                    self.gate.apply(chunk, &group, designed_from, work),
                    operator,
                    self.white_noise,
                );
                let errors = work.reset(traces.samples(), 0).rows_mut();
                subtract_filtered(level, &wiener.weights, operator.regressors(traces), traces.rows(), errors);
                group.store(work, self.remute, chunk);
            }
        });
        Ok(())
    }
}
