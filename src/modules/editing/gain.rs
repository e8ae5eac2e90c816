//! `gain`: a power of time, automatic gain control, and trace balance.

use crate::dsp::tools::lanes::{LANES, Panel, Row, peak, unit_scale};
use crate::dsp::tools::series::dot;
use crate::error::Result;
use crate::params::{Bounds, Param, Settings, Value};
use crate::step::gate::{Gate, NOTHING_IN_GATE, WINDOW, WINDOW_VELOCITY};
use crate::step::{Built, Chunk, Context, Group, Module, Pool, Step};

pub const MODULE: Module = Module {
    name: "gain",
    summary: "Gain by a power of time, automatic gain control, and trace balance.",
    about: "Those that are set are applied in that order. After `agc` or `balance` the samples are near 1, whatever \
        their units were.",
    params: &[&POWER.spec, &AGC.spec, &BALANCE.spec, &WINDOW.spec, &WINDOW_VELOCITY.spec],
    build,
};

static POWER: Param<f64> = Param::number(
    "power",
    Bounds::from(-8.0, 8.0),
    "Multiplies by true time in seconds to this power. Times under one interval count as one, so the opposite power undoes it.",
)
.derived("2, or 0 with `agc` or `balance`");
static AGC: Param<usize> = Param::span(
    "agc",
    "Divides each sample by the rms in a window of this length around it, as in \"500ms\". Mutes are left out of the window.",
);
static BALANCE: Param<bool> = Param::flag("balance", false, "Scales each trace to an rms of 1 in `window`.");

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (agc, balance) = (settings.optional(&AGC), settings.get(&BALANCE)?);
    Ok(Box::new(Gain {
        power: settings.get_or(&POWER, Value::Number(if agc.is_some() || balance { 0.0 } else { 2.0 }))?,
        agc_reach: agc.map(|samples| samples / 2),
        balance: balance.then(|| Gate::read(settings, context, 1)).transpose()?,
        scratch: Pool::default(),
    }))
}

struct Gain {
    power: f64,
    /// The samples either way.
    agc_reach: Option<usize>,
    balance: Option<Gate>,
    scratch: Pool<[Panel; 2]>,
}

impl Step for Gain {
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let traces = chunk.live_traces();
        if self.power != 0.0 {
            self.multiply_by_time(chunk, &chunk.scalable_traces());
        }
        if let Some(reach) = self.agc_reach {
            self.scratch
                .with(|panels| traces.chunks(LANES).for_each(|group| control(chunk, group, reach, panels)));
        }
        if let Some(gate) = &self.balance {
            balance(chunk, &traces, gate);
        }
        Ok(())
    }
}

impl Gain {
    fn multiply_by_time(&self, chunk: &mut Chunk, traces: &[usize]) {
        let (mut curve, mut curve_delay, mut result) = (Vec::new(), None, vec![0.0; chunk.sampling.samples]);
        for &trace in traces {
            let delay = chunk.header(trace).delay_ms();
            if curve_delay.replace(delay) != Some(delay) {
                curve = chunk.sampling.power_of_time(delay, self.power);
            }
            for ((result, sample), gain) in result.iter_mut().zip(chunk.trace(trace)).zip(&curve) {
                *result = sample * gain;
            }
            chunk.replace(trace, &result, false);
        }
    }
}

fn control(chunk: &mut Chunk, traces: &[usize], reach: usize, panels: &mut [Panel; 2]) {
    let group = Group::with_faint(chunk, traces);
    group.even(chunk, reach, panels);
    // The result has no units to restore.
    Group { scales: Row([1.0; LANES]), ..group }.store(&panels[1], false, chunk);
}

fn balance(chunk: &mut Chunk, traces: &[usize], gate: &Gate) {
    let mut result = Vec::new();
    for &trace in traces {
        let gate = gate.samples(chunk, trace);
        let scale = unit_scale(peak(chunk.level, &chunk.trace(trace)[gate.clone()]));
        result.clear();
        result.extend(chunk.trace(trace).iter().map(|sample| sample * scale));
        let energy = dot(chunk.level, &result[gate.clone()], &result[gate.clone()]);
        if energy == 0.0 {
            chunk.warn(trace, NOTHING_IN_GATE);
            continue;
        }
        let factor = (gate.len() as f64 / energy).sqrt() as f32;
        result.iter_mut().for_each(|sample| *sample *= factor);
        chunk.replace(trace, &result, false);
    }
}
