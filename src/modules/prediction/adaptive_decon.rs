//! `adaptive-decon`: a prediction filter that follows the trace down (Taner, 1998).

use super::design::{DESIGN, Design};
use super::operator::{GAP, LENGTH, LOCAL_POWER_MS, UPDATE, UPDATE_WINDOW, read_operator, update_window};
use crate::dsp::prediction::burg::Burg;
use crate::dsp::prediction::lms::{Lms, Pace};
use crate::dsp::prediction::robust::LeastAbsolute;
use crate::dsp::prediction::wiener::{Operator, Wiener};
use crate::dsp::tools::lanes::{LANES, Panel, zeroed};
use crate::dsp::tools::sliding::subtract_filtered;
use crate::error::Result;
use crate::params::common::{REMUTE, WHITE_NOISE};
use crate::params::{Bounds, Param, Settings};
use crate::step::gate::{Gate, WINDOW, WINDOW_VELOCITY};
use crate::step::{Built, Chunk, Context, Group, Module, Pool, Step};

pub const MODULE: Module = Module {
    name: "adaptive-decon",
    summary: "Predictive deconvolution whose filter adapts down the trace, by least mean squares.",
    about: "The filter starts from a stationary design, and after each sample takes a step against the gradient \
        of the squared error (Taner, 1998). The step is divided by the local power, measured 80 ms either way, so \
        `rate` does not depend on amplitude and first breaks do not upset it. With `rate = 0` and the Wiener start \
        it equals `predictive-decon`.",
    params: &[
        &LENGTH.spec,
        &GAP.spec,
        &RATE.spec,
        &UPDATE.spec,
        &UPDATE_WINDOW.spec,
        &START.spec,
        &DESIGN.spec,
        &WHITE_NOISE.spec,
        &WINDOW.spec,
        &WINDOW_VELOCITY.spec,
        &REMUTE.spec,
    ],
    build,
};

static RATE: Param<f64> = Param::number(
    "rate",
    Bounds::from(0.0, 2.0),
    "How fast the filter adapts. It remembers about `length` / `rate`; a high rate adds noise of its own.",
)
.default("0.1");
static START: Param<Start> = Param::choice(
    "start",
    &[("wiener", Start::Wiener), ("burg", Start::Burg), ("l1", Start::L1), ("zero", Start::Zero)],
    "The first filter: least squares; Burg's, for short gates; least absolute error, for spiky data; or none.",
);

#[derive(Clone, Copy, PartialEq)]
enum Start {
    Wiener,
    Burg,
    L1,
    Zero,
}

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (operator, start) = (read_operator(settings, context)?, settings.get(&START)?);
    let designs = start != Start::Zero;
    Ok(Box::new(AdaptiveDecon {
        operator,
        start,
        design: if designs {
            Design::read(settings, context, operator)?
        } else {
            Design::Plain { warns: false }
        },
        rate: settings.get(&RATE)? as f32,
        update_window: update_window(settings)?,
        white_noise: if designs { settings.get(&WHITE_NOISE)? / 100.0 } else { 0.0 },
        gate: if designs { Gate::read(settings, context, operator.reach() + 1)? } else { Gate::default() },
        half_window: context.sampling().samples_in(LOCAL_POWER_MS),
        remute: settings.get(&REMUTE)?,
        scratch: Pool::default(),
    }))
}

struct AdaptiveDecon {
    operator: Operator,
    start: Start,
    design: Design,
    rate: f32,
    update_window: Option<usize>,
    white_noise: f64,
    gate: Gate,
    half_window: usize,
    remute: bool,
    scratch: Pool<Scratch>,
}

#[derive(Default)]
struct Scratch {
    traces: Panel,
    evened: Panel,
    work: Panel,
    wiener: Wiener,
    burg: Burg,
    least_absolute: LeastAbsolute,
    lms: Lms,
}

impl AdaptiveDecon {
    fn design_start(&self, chunk: &Chunk, group: &Group, scratch: &mut Scratch) {
        let Scratch { traces, evened, work, wiener, burg, least_absolute, .. } = scratch;
        let (level, operator, white_noise) = (chunk.level, self.operator, self.white_noise);
        let traces = self.design.traces(chunk, group, traces, evened);
        let (gated, gates) = (self.gate.apply(chunk, group, traces, work), self.gate.spans(chunk, group));
        match self.start {
            Start::Zero => _ = zeroed(&mut wiener.weights, operator.length),
            Start::Wiener => wiener.predict(level, gated, operator, white_noise),
            Start::Burg => {
                burg.autocorrelation(level, gated, &gates, operator.reach(), &mut wiener.autocorrelation);
                wiener.predict_from_autocorrelation(level, operator, white_noise);
            }
            Start::L1 => {
                wiener.predict(level, gated, operator, white_noise);
                least_absolute.refine(level, gated, &gates, operator, white_noise, wiener);
            }
        }
    }

    fn adapt(&self, chunk: &Chunk, Scratch { traces, work, wiener, lms, .. }: &mut Scratch) {
        let (level, regressors, weights) =
            (chunk.level, self.operator.regressors(traces), &mut wiener.weights);
        let errors = work.reset(traces.samples(), 0).rows_mut();
        if self.rate == 0.0 {
            return subtract_filtered(level, weights, regressors, traces.rows(), errors);
        }
        let pace = Pace { rate: self.rate, loudness: traces, half_window: self.half_window };
        lms.set_steps(level, regressors, self.operator.length, &pace);
        match self.update_window {
            None => lms.by_sample(level, weights, regressors, traces.rows(), errors),
            Some(window) => lms.by_window(level, window, weights, regressors, traces.rows(), errors),
        }
    }
}

impl Step for AdaptiveDecon {
    fn whitens(&self) -> bool {
        true
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.design.warn_if_ruled(chunk, &self.gate);
        let margin = self.operator.reach().max(self.half_window).max(self.design.margin());
        self.scratch.with(|scratch| {
            for group in self.gate.usable_traces(chunk).chunks(LANES) {
                let group = Group::new(chunk, group);
                group.load(chunk, margin, &mut scratch.traces);
                self.design_start(chunk, &group, scratch);
                self.adapt(chunk, scratch);
                group.store(&scratch.work, self.remute, chunk);
            }
        });
        Ok(())
    }
}
