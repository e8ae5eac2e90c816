//! `parsimonious-decon`: estimates the wavelet, and inverts it by one of five estimators (Claerbout, 1977).

use std::path::PathBuf;

use super::blind::{self, ANTICAUSAL, CAUSAL, GAIN_POWER, ITERATIONS, PHASE_DAMPING, WAVELET_OUT};
use super::method::{Method, SideOutputs};
use super::saved::{self, Saved, TapsOutlet, Wavelets};
use super::whole_survey::{self, SCOPE, Scope};
use crate::dsp::tools::quasi_newton::Limits;
use crate::dsp::wavelet::blind::{
    Estimator, Gather, Increment, Search, Setup, Solution, Trace, Transforms, by_parsimony, designature,
};
use crate::error::Result;
use crate::input::Input;
use crate::params::common::{DESIGN_FILE, REMUTE};
use crate::params::{Bounds, Param, Settings};
use crate::step::gate::{WINDOW, WINDOW_VELOCITY};
use crate::step::{Built, Chunk, Context, Module};

pub const MODULE: Module = Module {
    name: "parsimonious-decon",
    summary: "Blind deconvolution that estimates the wavelet itself, or designature with a known one.",
    about: "Each gather gets the wavelet B for which the result has the least L1 norm over its L2 norm. The search \
        starts from the wavelet of `bidirectional-decon`, and keeps its time zero and polarity, or else from minimum phase. The wavelet has unit energy.\n\n\
        With `wavelet` nothing is searched for, and the result is in the data's units over the wavelet's. `lucky` \
        and `noise-free` then hold no gather. The other three also whiten whatever colour the wavelet does not explain.",
    params: &[
        &CAUSAL.spec,
        &ANTICAUSAL.spec,
        &SCOPE.spec,
        &ESTIMATOR.spec,
        &EPSILON.spec,
        &SOLVER.spec,
        &INCREMENT.spec,
        &START.spec,
        &GAIN_POWER.spec,
        &PHASE_DAMPING.spec,
        &ITERATIONS.spec,
        &WINDOW.spec,
        &WINDOW_VELOCITY.spec,
        &WAVELET_OUT.spec,
        &WAVELET.spec,
        &DESIGN_FILE.spec,
        &REMUTE.spec,
    ],
    build,
};

static ESTIMATOR: Param<Estimator> = Param::choice(
    "estimator",
    &[
        ("lucky", Estimator::Lucky(0.0)),
        ("noise-free", Estimator::NoiseFree),
        ("white", Estimator::White),
        ("band-limited", Estimator::BandLimited(0.0)),
        ("super-gain", Estimator::SuperGain),
    ],
    "The filter, with S the data's smoothed power spectrum. In that order: E4, B̄ / (ε + B̄B); E0, 1 / B; E1, B̄ / S; \
     E2, B̄ / (ε + S); E3, which is E1 times the result's own smoothed spectrum.",
);
static EPSILON: Param<f64> = Param::number(
    "epsilon",
    Bounds::from(0.0, 1.0),
    "ε, as a fraction of the mean power, in which a search does not count a narrow peak such as ground roll's. Frequencies weaker than this are not restored.",
)
.default("0.001");
static SOLVER: Param<Solver> = Param::choice(
    "solver",
    &[("quasi-newton", Solver::QuasiNewton), ("increments", Solver::Increments)],
    "L-BFGS on exact gradients, or the paper's increments: (10) for `noise-free`, and (11, 12) for the estimators with S.",
);
static INCREMENT: Param<Increment> = Param::choice(
    "increment",
    &[("lucky", Increment::Lucky), ("noise-free", Increment::NoiseFree)],
    "For the `lucky` estimator: I4a, or (10) as in Claerbout's program. Both come after reassignment (22).",
);
static START: Param<Start> = Param::choice(
    "start",
    &[("log", Start::Log), ("minimum-phase", Start::MinimumPhase)],
    "The first wavelet. From `minimum-phase` the phase is free: that needs sparse data, and may shift or flip events.",
);
static WAVELET: Param<PathBuf> = Param::path(
    "wavelet",
    "A known wavelet, with time zero marked by the delay: a far-field signature, or a file from `wavelet_out`. \
     One trace serves the whole input; several are found by the keys of `gather`.",
);

#[derive(Clone, Copy, PartialEq)]
enum Solver {
    QuasiNewton,
    Increments,
}

#[derive(Clone, Copy, PartialEq)]
enum Start {
    Log,
    MinimumPhase,
}

/// For the search's start: the defaults of `bidirectional-decon`.
const THRESHOLD: f64 = 0.6;
const WHITE_NOISE: f64 = 1e-4;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let estimator = match settings.get(&ESTIMATOR)? {
        Estimator::Lucky(_) => Estimator::Lucky(settings.get(&EPSILON)? as f32),
        Estimator::BandLimited(_) => Estimator::BandLimited(settings.get(&EPSILON)? as f32),
        other => other,
    };
    let Some(path) = settings.optional(&WAVELET) else {
        let setup = blind::setup(settings, context, THRESHOLD, WHITE_NOISE)?;
        let lags = setup.causal.max(setup.anticausal) + setup.symmetric_lags;
        let outputs = SideOutputs {
            wavelet: TapsOutlet::open(settings, context, &WAVELET_OUT, lags)?,
            ..SideOutputs::default()
        };
        let increment = match estimator {
            _ if settings.get(&SOLVER)? == Solver::QuasiNewton => None,
            Estimator::Lucky(_) => Some(settings.get(&INCREMENT)?),
            Estimator::NoiseFree => Some(Increment::NoiseFree),
            _ => Some(Increment::White),
        };
        let wavelet = Wavelet::Sought(Search {
            from_minimum_phase: settings.get(&START)? == Start::MinimumPhase,
            increment,
        });
        let method = Parsimonious { estimator, wavelet };
        return match settings.get(&SCOPE)? {
            Scope::Gather => blind::step(settings, context, setup, method, outputs),
            Scope::Survey => whole_survey::step(settings, context, setup, method, outputs),
        };
    };

    // An inverse can ring for as long as the trace.
    let (known, reach) = (Saved::open(context, &WAVELET, path)?, context.sampling().samples);
    let transforms = Transforms::new(2 * reach.max(known.samples()), reach);
    if !estimator.looks_at_data() {
        return saved::step(settings, context, Wavelets::Saved(known), reach, move |wavelet| {
            designature(&transforms, None, estimator, &wavelet).filter
        });
    }
    let setup = Setup {
        causal: 0,
        anticausal: 0,
        symmetric_lags: 0,
        threshold: THRESHOLD,
        gain_power: settings.optional(&GAIN_POWER),
        white_noise: 0.0,
        phase_damping: 0.0,
        limits: Limits { iterations: 0, tolerance: 0.0 },
        transforms,
    };
    blind::step(
        settings,
        context,
        setup,
        Parsimonious { estimator, wavelet: Wavelet::Known(known) },
        SideOutputs::default(),
    )
}

struct Parsimonious {
    estimator: Estimator,
    wavelet: Wavelet,
}

enum Wavelet {
    Sought(Search),
    Known(Saved),
}

impl Method for Parsimonious {
    fn copies(&self) -> usize {
        0
    }

    fn prepare(&mut self, input: &Input) -> Result<()> {
        if let Wavelet::Known(known) = &mut self.wavelet { known.prepare(input) } else { Ok(()) }
    }

    fn design(
        &self,
        setup: &Setup,
        gather: &mut Gather,
        _: &[Trace],
        first: Option<(&Chunk, usize)>,
    ) -> Result<Solution> {
        Ok(match &self.wavelet {
            Wavelet::Sought(search) => by_parsimony(setup, gather, self.estimator, *search),
            Wavelet::Known(known) => designature(
                &setup.transforms,
                Some(gather),
                self.estimator,
                &known.read(first.map_or(Ok(0), |(chunk, first)| known.find(chunk, first))?)?,
            ),
        })
    }
}
