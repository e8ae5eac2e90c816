//! `lattice-pef`: the adaptive lattice of Akhmadiev, causal or two-sided, in 1-D and 2-D.

use fearless_simd::Level;

use super::operator::LENGTH;
use super::pef::{self, Defaults, Design, EMIT, FORGETTING, Kernel, SUPPORT, TRACES};
use crate::dsp::prediction::lattice::{Line, Plane, Tuning};
use crate::dsp::prediction::stencil::{Stencil, Weights};
use crate::dsp::prediction::wiener::Operator;
use crate::dsp::tools::lanes::{Panel, Row};
use crate::params::common::{self, REMUTE};
use crate::params::{Param, Settings};
use crate::step::{Built, Context, Module};

pub const MODULE: Module = Module {
    name: "lattice-pef",
    summary: "Time-variant spiking deconvolution by an adaptive lattice, or a 2-D prediction filter.",
    about: "Each stage has a reflection coefficient that changes down the trace (Akhmadiev). In 1-D the filter is \
        minimum-phase at every sample. In 2-D it takes its samples in Kayran's order, with two coefficients a stage, \
        and its cost goes with the square of their number.",
    params: &[
        &LENGTH.spec,
        &MEMORY.spec,
        &FORGETTING.spec,
        &SWEEP.spec,
        &WHITE_NOISE.spec,
        &TRACES.spec,
        &SUPPORT.spec,
        &EMIT.spec,
        &SAFEGUARDS.spec,
        &REMUTE.spec,
    ],
    build,
};

static MEMORY: Param<usize> = pef::memory("400 ms, and at least 4 samples a coefficient, or 8 if causal");
static WHITE_NOISE: Param<f64> = common::white_noise("").derived("0.003, or 0 without `safeguards`");
static SWEEP: Param<Sweep> = Param::choice(
    "sweep",
    &[("two-sided", Sweep::TwoSided), ("causal", Sweep::Causal)],
    "Learns from above and below each sample, which has no start-up and no lag, or from above only, as in the paper.",
);
static SAFEGUARDS: Param<bool> = Param::flag(
    "safeguards",
    true,
    "Weights samples by inverse local power, so that loud ones do not rule. Off, the causal sweep is the paper's.",
);

#[derive(Clone, Copy, PartialEq)]
enum Sweep {
    TwoSided,
    Causal,
}

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (operator, safeguards) =
        (Operator { length: settings.get(&LENGTH)?, gap: 1 }, settings.get(&SAFEGUARDS)?);
    let two_sided = settings.get(&SWEEP)? == Sweep::TwoSided;
    let per_coefficient = if two_sided { 4.0 } else { 8.0 };
    let defaults =
        Defaults { memory: &MEMORY, per_coefficient, white_noise: &WHITE_NOISE, percent: [0.003; 2] };
    let design = Design::read(settings, context, operator, safeguards, &defaults)?;
    if design.stencil.traces > 0 {
        design.check_size()?;
    }
    let tuning = Tuning {
        forgetting: design.forgetting as f32,
        two_sided,
        white_noise: design.white_noise as f32,
        // Short against the memory, and inside the window that its weight comes from.
        cell: ((design.memory() / 4.0) as usize).min(design.half_window).max(1),
    };
    pef::step(settings, design, Lattice { stencil: design.stencil, tuning })
}

struct Lattice {
    stencil: Stencil,
    tuning: Tuning,
}

impl Kernel for Lattice {
    type Scratch = (Line, Plane);

    fn rows(&self, samples: usize) -> usize {
        let (stages, cells) = (self.stencil.coefficients(), samples / self.tuning.cell + 2);
        // In 1-D, the white noise's filter at each cell's edge. In 2-D, both errors at each place.
        if self.stencil.traces == 0 { (stages + 7) * cells } else { 2 * stages * samples + 6 * cells }
    }

    fn filter(
        &self,
        level: Level,
        panels: &[Panel],
        weights: &Weights,
        (line, plane): &mut Self::Scratch,
        errors: &mut [Row],
    ) {
        match self.stencil.traces {
            0 => line.filter(level, &self.tuning, self.stencil.operator.length, &weights.rows, errors),
            _ => plane.filter(level, &self.tuning, &self.stencil.regressors(panels), &weights.rows, errors),
        }
    }
}
