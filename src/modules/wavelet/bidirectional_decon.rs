//! `bidirectional-decon`: sparse deconvolution with a filter of any phase (Fu; Claerbout and Guitton).

use std::path::PathBuf;

use super::blind::{self, ANTICAUSAL, CAUSAL, GAIN_POWER, ITERATIONS, PHASE_DAMPING, WAVELET_OUT};
use super::method::{Method, SideOutputs};
use super::saved::{self, Saved, TapsOutlet, Wavelets};
use super::whole_survey::{self, SCOPE, Scope};
use crate::dsp::tools::quasi_newton::REMEMBERED;
use crate::dsp::wavelet::blind::{
    Gather, NoiseModel, Setup, Solution, Solver, Trace, by_logarithm, in_time_domain,
};
use crate::error::Result;
use crate::params::common::{self, DESIGN_FILE, REMUTE};
use crate::params::{Bounds, Mistake, Param, Settings, Value};
use crate::step::gate::{WINDOW, WINDOW_VELOCITY};
use crate::step::{Built, Chunk, Context, Module};

pub const MODULE: Module = Module {
    name: "bidirectional-decon",
    summary: "Blind deconvolution of a wavelet of any phase, such as a marine one with ghosts and bubble.",
    about: "Each gather gets the one two-sided filter that makes it sparsest, under a hyperbolic penalty. Spikes \
        land on the wavelet's middle lobe, with its sign. It whitens, and so lifts noise outside the band: follow it \
        with `bandpass`.\n\n\
        With `noise`, the part of the data that does not fit is solved for together with the filter, and taken out. \
        With `filter`, nothing is designed, no gather is held, and the lags are not needed.",
    params: &[
        &CAUSAL.spec,
        &ANTICAUSAL.spec,
        &SCOPE.spec,
        &METHOD.spec,
        &SOLVER.spec,
        &NOISE.spec,
        &NOISE_WEIGHT.spec,
        &NOISE_BAND.spec,
        &NOISE_PENALTY.spec,
        &THRESHOLD.spec,
        &GAIN_POWER.spec,
        &PHASE_DAMPING.spec,
        &WHITE_NOISE.spec,
        &ITERATIONS.spec,
        &WINDOW.spec,
        &WINDOW_VELOCITY.spec,
        &WAVELET_OUT.spec,
        &FILTER_OUT.spec,
        &NOISE_OUT.spec,
        &FILTER.spec,
        &DESIGN_FILE.spec,
        &REMUTE.spec,
    ],
    build,
};

static METHOD: Param<Unknowns> = Param::choice(
    "method",
    &[("log", Unknowns::Logarithm), ("slalom", Unknowns::Slalom), ("symmetric", Unknowns::Symmetric)],
    "Solves for the filter's logarithm, or for a causal and an anticausal filter, in turns or at once. The last two may shift and flip events.",
);
static SOLVER: Param<Search> = Param::choice(
    "solver",
    &[("quasi-newton", Search::QuasiNewton), ("descent", Search::Descent)],
    "For `log`: L-BFGS, or Fu's steepest descent with Newton's step, which is slower.",
);
static NOISE: Param<Noise> = Param::choice(
    "noise",
    &[("none", Noise::None), ("swell", Noise::Swell), ("bursts", Noise::Bursts)],
    "A model of the noise, for `log`: low frequencies under a light penalty, or spikes under a heavy one.",
);
static NOISE_WEIGHT: Param<f64> = Param::number(
    "noise_weight",
    Bounds::from(1e-6, 1e6),
    "The penalty on the noise, against that on the result. If signal shows in `noise_out`, raise it.",
)
.derived("0.003 for swell, 2 for bursts");
static NOISE_BAND: Param<[f64; 2]> =
    Param::frequencies("noise_band", "The lowest and the highest frequency of the noise.")
        .derived("up to 8 Hz for swell, all for bursts");
static NOISE_PENALTY: Param<Penalty> = Param::choice(
    "noise_penalty",
    &[("quadratic", Penalty::Quadratic), ("hyperbolic", Penalty::Hyperbolic)],
    "The hyperbolic penalty makes the noise sparse.",
)
.derived("quadratic for swell, hyperbolic for bursts");
static THRESHOLD: Param<f64> = Param::number(
    "threshold",
    Bounds::above(0.0, 100.0).exclusive().unit("percent"),
    "The penalty turns from squares to magnitudes at this percentile of the first result. Lower is sparser, and slower.",
)
.default("60");
static WHITE_NOISE: Param<f64> = common::white_noise("0.01");
static FILTER_OUT: Param<PathBuf> =
    Param::path("filter_out", "A file for the filters, in the form of `wavelet_out`.");
static NOISE_OUT: Param<PathBuf> = Param::path("noise_out", "A file for the noise: a trace for each trace.");
static FILTER: Param<PathBuf> = Param::path(
    "filter",
    "A file from `filter_out`, to apply. One trace serves the whole input; several are found by the keys of `gather`.",
);

#[derive(Clone, Copy, PartialEq)]
enum Unknowns {
    Logarithm,
    Slalom,
    Symmetric,
}

#[derive(Clone, Copy, PartialEq)]
enum Search {
    QuasiNewton,
    Descent,
}

#[derive(Clone, Copy, PartialEq)]
enum Penalty {
    Quadratic,
    Hyperbolic,
}

#[derive(Clone, Copy, PartialEq)]
enum Noise {
    None,
    Swell,
    Bursts,
}

#[derive(Clone, Copy)]
struct Preset {
    weight: f64,
    penalty: Penalty,
    highest_hz: f64,
}

impl Noise {
    fn preset(self) -> Option<Preset> {
        match self {
            Self::None => None,
            Self::Swell => Some(Preset { weight: 0.003, penalty: Penalty::Quadratic, highest_hz: 8.0 }),
            Self::Bursts => Some(Preset { weight: 2.0, penalty: Penalty::Hyperbolic, highest_hz: f64::MAX }),
        }
    }
}

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    if let Some(path) = settings.optional(&FILTER) {
        let saved = Saved::open(context, &FILTER, path)?;
        let reach = saved.samples().min(context.sampling().samples);
        return saved::step(settings, context, Wavelets::Saved(saved), reach, |filter| filter);
    }
    let (threshold, white_noise) = (settings.get(&THRESHOLD)? / 100.0, settings.get(&WHITE_NOISE)? / 100.0);
    let setup = blind::setup(settings, context, threshold, white_noise)?;
    let noise =
        settings.get(&NOISE)?.preset().map(|preset| noise_model(settings, context, preset)).transpose()?;
    let method = match settings.get(&METHOD)? {
        Unknowns::Logarithm if settings.get(&SOLVER)? == Search::QuasiNewton => {
            Bidirectional::Logarithm(Solver::QuasiNewton(noise))
        }
        _ if noise.is_some() => {
            return Err(
                NOISE.mistake("a noise model needs the default `method` and `solver`; leave those out")
            );
        }
        Unknowns::Logarithm => Bidirectional::Logarithm(Solver::Descent),
        factors => Bidirectional::TimeDomain { slalom: factors == Unknowns::Slalom },
    };
    let outputs = SideOutputs {
        wavelet: TapsOutlet::open(settings, context, &WAVELET_OUT, setup.causal.max(setup.anticausal))?,
        filter: TapsOutlet::open(settings, context, &FILTER_OUT, setup.transforms.reach)?,
        noise: match settings.optional(&NOISE_OUT) {
            Some(_) if noise.is_none() => {
                return Err(
                    NOISE_OUT.mistake("`noise_out` needs a model; set `noise` to \"swell\" or \"bursts\"")
                );
            }
            path => path.map(|path| context.add_side_output(&NOISE_OUT, path, None)).transpose()?,
        },
    };
    match settings.get(&SCOPE)? {
        Scope::Gather => blind::step(settings, context, setup, method, outputs),
        Scope::Survey if noise.is_some() => {
            Err(NOISE.mistake("noise is found for each gather; leave out `noise`, or `scope`"))
        }
        Scope::Survey => whole_survey::step(settings, context, setup, method, outputs),
    }
}

fn noise_model(settings: &mut Settings, context: &Context, preset: Preset) -> Result<NoiseModel, Mistake> {
    let nyquist = context.sampling().nyquist_hz();
    Ok(NoiseModel {
        weight: settings.get_or(&NOISE_WEIGHT, Value::Number(preset.weight))? as f32,
        hyperbolic: settings.get_or(&NOISE_PENALTY, NOISE_PENALTY.value_of(preset.penalty))?
            == Penalty::Hyperbolic,
        band: settings
            .get_or(
                &NOISE_BAND,
                Value::Numbers(vec![
                    0.0,
                    (preset.highest_hz / context.sampling().time_scale().max(1.0)).min(nyquist),
                ]),
            )?
            .map(|hertz| hertz / nyquist),
    })
}

enum Bidirectional {
    Logarithm(Solver),
    TimeDomain { slalom: bool },
}

impl Method for Bidirectional {
    fn copies(&self) -> usize {
        match self {
            Self::Logarithm(Solver::QuasiNewton(Some(NoiseModel { band: [low, high], .. }))) => {
                1 + ((2 * REMEMBERED + 7) as f64 * (high - low)).ceil() as usize
            }
            Self::Logarithm(Solver::Descent) => 2,
            _ => 0,
        }
    }

    fn design(
        &self,
        setup: &Setup,
        gather: &mut Gather,
        traces: &[Trace],
        _: Option<(&Chunk, usize)>,
    ) -> Result<Solution> {
        Ok(match *self {
            Self::Logarithm(solver) => by_logarithm(setup, gather, traces, solver),
            Self::TimeDomain { slalom } => in_time_domain(setup, gather, slalom),
        })
    }
}
