//! `predictive-decon`: Wiener spiking and gapped deconvolution.

use super::design::{DESIGN, Design};
use super::operator::{GAP, LENGTH, read_operator};
use super::patched::{self, Patched, Sources};
use crate::dsp::prediction::patches::Tuning;
use crate::dsp::prediction::wiener::{Operator, Wiener};
use crate::dsp::tools::lanes::{LANES, Panel};
use crate::dsp::tools::sliding::subtract_filtered;
use crate::error::Result;
use crate::params::common::{REMUTE, WHITE_NOISE};
use crate::params::{Param, Settings};
use crate::step::gate::{Gate, WINDOW, WINDOW_VELOCITY};
use crate::step::{Built, Chunk, Context, Group, Module, Pool, Reach, Step};

pub static MODULE: Module = Module {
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
    Ok(Box::new(InPatches {
        patched: Patched::new(settings, tuning, traces, gate)?,
        design,
        stationary_gate: (patch_samples == context.sampling().samples).then_some(gate),
        remute,
        scratch: Pool::default(),
    }))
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
