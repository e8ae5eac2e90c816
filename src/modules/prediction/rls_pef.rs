//! `rls-pef`: the recursive least-squares filter of Akhmadiev, in 1-D and 2-D.

use fearless_simd::Level;

use super::operator::{GAP, LENGTH, read_operator};
use super::pef::{self, Defaults, Design, EMIT, FORGETTING, Kernel, SUPPORT, TRACES};
use crate::dsp::prediction::rls::{Problem, Rls, Tuning};
use crate::dsp::prediction::rls_lattice::RlsLattice;
use crate::dsp::prediction::stencil::{Stencil, Weights};
use crate::dsp::prediction::wiener::Operator;
use crate::dsp::tools::lanes::{Panel, Row};
use crate::params::common::{self, REMUTE};
use crate::params::{Bounds, Param, Settings};
use crate::step::{Built, Context, Module};

pub const MODULE: Module = Module {
    name: "rls-pef",
    summary: "Time-variant predictive deconvolution by recursive least squares, or a 2-D prediction filter.",
    about: "Each sample is predicted by the exact least-squares filter of the samples before it (Akhmadiev). It \
        adapts at the same pace at all frequencies, which `adaptive-decon` does not. As a matrix, its cost goes with \
        the square of the number of coefficients, of which there can be 256. In 2-D, `gap` is for the trace's own samples.",
    params: &[
        &LENGTH.spec,
        &GAP.spec,
        &FORM.spec,
        &MEMORY.spec,
        &FORGETTING.spec,
        &DELTA.spec,
        &WHITE_NOISE.spec,
        &TRACES.spec,
        &SUPPORT.spec,
        &EMIT.spec,
        &SAFEGUARDS.spec,
        &REMUTE.spec,
    ],
    build,
};

static FORM: Param<Form> = Param::choice(
    "form",
    &[("matrix", Form::Matrix), ("lattice", Form::Lattice)],
    "`lattice` costs in proportion to `length`, and is the faster from about 12 coefficients on. It evens the trace by a \
     smooth gain in place of weights, so its result is about as good, but not the same. It is 1-D only.",
);
static MEMORY: Param<usize> = pef::memory("400 ms, and at least 8 samples a coefficient");
static WHITE_NOISE: Param<f64> =
    common::white_noise("").derived("0.1, or 0.003 in 2-D, or 0 without `safeguards`");
static DELTA: Param<f64> = Param::number(
    "delta",
    Bounds::from(1e-6, 1e6),
    "The paper's δ, in units of the trace's power: for about so many samples it holds the filter near zero.",
)
.default("1");
static SAFEGUARDS: Param<bool> = Param::flag(
    "safeguards",
    true,
    "Weights samples by inverse local power, learns nothing in mutes, limits the error after a sudden change, \
     and runs outwards from the first break, after warming up below it. \
     Off, the recursion is the paper's, and can burst on field records.",
);

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Matrix,
    Lattice,
}

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (operator, safeguards) = (read_operator(settings, context)?, settings.get(&SAFEGUARDS)?);
    let design = Design::read(
        settings,
        context,
        operator,
        safeguards,
        &Defaults { memory: &MEMORY, per_coefficient: 8.0, white_noise: &WHITE_NOISE, percent: [0.1, 0.003] },
    )?;
    let form = settings.get(&FORM)?;
    if form == Form::Matrix {
        design.check_size()?;
    } else if design.stencil.traces > 0 {
        return Err(FORM.mistake("a lattice cannot predict from other traces; leave out `form`, or `traces`"));
    }
    // Long enough to settle the filter, and no more, since it is all extra work.
    let settled = 10 * design.stencil.coefficients() + operator.reach() + design.half_window;
    let tuning = Tuning {
        forgetting: design.forgetting as f32,
        delta: settings.get(&DELTA)? as f32,
        white_noise: design.white_noise as f32,
        warm_start: if safeguards { settled } else { 0 },
        limits_surprise: safeguards,
    };
    match form {
        Form::Matrix => {
            pef::step(settings, design, RecursiveLeastSquares { stencil: design.stencil, tuning })
        }
        Form::Lattice => {
            // Its warm start is the trace's mirror image, of which there is no more.
            let warm_start = tuning.warm_start.min(context.sampling().samples + operator.reach());
            pef::step(settings, design, AsLattice { operator, tuning: Tuning { warm_start, ..tuning } })
        }
    }
}

struct RecursiveLeastSquares {
    stencil: Stencil,
    tuning: Tuning,
}

impl Kernel for RecursiveLeastSquares {
    type Scratch = Rls;

    fn rows(&self, _samples: usize) -> usize {
        2 * self.stencil.coefficients().pow(2)
    }

    fn filter(&self, level: Level, panels: &[Panel], weights: &Weights, rls: &mut Rls, errors: &mut [Row]) {
        let problem =
            Problem { regressors: &self.stencil.regressors(panels), wanted: panels[0].rows(), weights };
        rls.filter(level, &self.tuning, &problem, errors);
    }
}

struct AsLattice {
    operator: Operator,
    tuning: Tuning,
}

impl Kernel for AsLattice {
    type Scratch = RlsLattice;

    fn rows(&self, samples: usize) -> usize {
        4 * (self.tuning.warm_start + samples) + 9 * self.operator.length
    }

    fn filter(
        &self,
        level: Level,
        panels: &[Panel],
        weights: &Weights,
        lattice: &mut RlsLattice,
        errors: &mut [Row],
    ) {
        lattice.filter(level, &self.tuning, self.operator, (&panels[0], weights), errors);
    }
}
