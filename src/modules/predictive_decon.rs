//! `predictive-decon`: Wiener spiking and gapped deconvolution.

use super::kit::common::{self, GAP, Gate, LENGTH, REMUTE, WHITE_NOISE, WINDOW, WINDOW_VELOCITY};
use super::kit::{Built, Chunk, Context, Group, Module, Pool, Settings, Step};
use crate::dsp::lanes::{LANES, Panel};
use crate::dsp::sliding::subtract_filtered;
use crate::dsp::wiener::{Operator, Wiener};
use crate::error::Result;

pub static MODULE: Module = Module {
    name: "predictive-decon",
    summary: "Wiener spiking or gapped deconvolution.",
    about: "Each trace gets one filter, designed from its autocorrelation in `window` and applied to the whole \
        trace. The numbers are those of Seismic Unix's `supef`, whose `minlag` is `gap` and whose `maxlag` is \
        `gap` plus `length` less one sample.",
    params: &[&LENGTH.spec, &GAP.spec, &WHITE_NOISE.spec, &WINDOW.spec, &WINDOW_VELOCITY.spec, &REMUTE.spec],
    build,
};

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let operator = common::operator(settings, context)?;
    let white_noise = settings.get(&WHITE_NOISE)? / 100.0;
    let gate = Gate::read(settings, context, operator.reach() + 1)?;
    let remute = settings.get(&REMUTE)?;
    Ok(Box::new(Stationary { operator, white_noise, gate, remute, scratch: Pool::default() }))
}

struct Stationary {
    operator: Operator,
    white_noise: f64,
    gate: Gate,
    remute: bool,
    scratch: Pool<([Panel; 2], Wiener)>,
}

impl Step for Stationary {
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let (level, operator) = (chunk.level, self.operator);
        self.scratch.with(|([traces, work], wiener)| {
            for group in self.gate.usable_traces(chunk).chunks(LANES) {
                let group = Group::new(chunk, group);
                group.load(chunk, operator.reach(), traces);
                wiener.predict(
                    level,
                    self.gate.apply(chunk, &group, traces, work),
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
