//! `cross-equalize`: shapes a reference to match the data, and subtracts it or emits it (Taner, 1998).

use std::path::{Path, PathBuf};

use super::match_survey::{self, SurveyFilter};
use super::nrms::{self, Witnesses};
use super::operator::{LOCAL_POWER_MS, UPDATE, UPDATE_WINDOW, update_window};
use super::patched::{self, Patched, Sources};
use crate::dsp::prediction::lms::{Lms, Pace};
use crate::dsp::prediction::patches::Tuning;
use crate::dsp::prediction::wiener::Wiener;
use crate::dsp::tools::lanes::{LANES, Panel, Row, peak, unit_scale};
use crate::dsp::tools::sliding::subtract_filtered;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::params::common::{self, DESIGN_FILE, REMUTE};
use crate::params::{Bounds, Param, Settings, Value};
use crate::segy::Field;
use crate::step::findings::Graph;
use crate::step::gate::{Gate, WINDOW, WINDOW_VELOCITY};
use crate::step::{
    Built, Chunk, Context, Design, Draw, Finding, Group, Module, Partner, Pool, Reach, Records, Step,
    SurveyDesign, Tally,
};

pub const MODULE: Module = Module {
    name: "cross-equalize",
    summary: "Matches a reference to the data, to subtract a model of multiples or to compare two surveys.",
    about: "A short two-sided filter turns each reference trace into its partner, as far as it can. With `window` \
        the filter is designed and adapts only there, and the last one goes on below: set it above the reservoir \
        for time-lapse work. The two inputs must have the same interval, and are aligned by their recording delays.\n\n\
        The run's summary gives the NRMS of the data and the reference before and after, in `window` and outside it, \
        as the mean and the range over up to 2000 traces. It is 0 for equal traces, and 141 for unrelated ones.",
    params: &[
        &REFERENCE.spec,
        &LENGTH.spec,
        &METHOD.spec,
        &SCOPE.spec,
        &RATE.spec,
        &UPDATE.spec,
        &UPDATE_WINDOW.spec,
        &PATCH_TIME.spec,
        &PATCH_TRACES.spec,
        &NORM.spec,
        &EMIT.spec,
        &MATCH.spec,
        &WHITE_NOISE.spec,
        &WINDOW.spec,
        &WINDOW_VELOCITY.spec,
        &DESIGN_FILE.spec,
        &REMUTE.spec,
    ],
    build,
};

static REFERENCE: Param<Vec<PathBuf>> =
    Param::paths("reference", "The traces to be matched to the data: a file, a pattern or a list.")
        .required();
static LENGTH: Param<usize> =
    Param::lags("length", 1, "The filter's length, as in \"44ms\". It is centred on zero, and made odd.")
        .required();
static METHOD: Param<Method> = Param::choice(
    "method",
    &[("lms", Method::Lms), ("patch", Method::Patch), ("wiener", Method::Wiener)],
    "A filter that adapts down each trace from a Wiener start; one for each patch, which subtracts best; or one that is stationary.",
);
static SCOPE: Param<Scope> = Param::choice(
    "scope",
    &[("trace", Scope::Trace), ("survey", Scope::Survey)],
    "For `wiener`: a filter for each trace, or one for all, which keeps the data's level and takes a pass of its own. That is the one for time-lapse work, since it cannot fit the noise.",
);
static RATE: Param<f64> = Param::number(
    "rate",
    Bounds::from(0.0, 2.0),
    "How fast `lms` adapts. A high rate also takes out what the reference does not hold.",
)
.default("0.1");
static PATCH_TIME: Param<usize> =
    patched::patch_time("The length of a patch. They overlap by half.").default("800ms");
static PATCH_TRACES: Param<usize> = patched::patch_traces("32");
static NORM: Param<Norm> = Param::choice(
    "norm",
    &[("l2", Norm::L2), ("l1", Norm::L1)],
    "What `patch` minimises. `l1` is slower, and spares strong primaries.",
);
static EMIT: Param<Emit> = Param::choice(
    "emit",
    &[("difference", Emit::Difference), ("matched", Emit::Matched)],
    "The data less the matched reference, or the matched reference itself.",
);
static MATCH: Param<Vec<(String, Field)>> = Param::headers(
    "match",
    "Headers that pair the traces, as in `[\"FFID\", \"CHAN\"]`. Without it, they pair in the order of the files, before any sort.",
);
static WHITE_NOISE: Param<f64> = common::white_noise("0.001");

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Lms,
    Patch,
    Wiener,
}

#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Trace,
    Survey,
}

#[derive(Clone, Copy, PartialEq)]
enum Norm {
    L2,
    L1,
}

#[derive(Clone, Copy, PartialEq)]
enum Emit {
    Difference,
    Matched,
}

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (length, method) = (settings.get(&LENGTH)? | 1, settings.get(&METHOD)?);
    settings.settle(&LENGTH, Value::Count(length));
    let survey = context.open(&settings.get(&REFERENCE)?).map_err(|error| REFERENCE.blame(error))?;
    let [theirs, ours] = [survey.sampling, context.sampling()].map(|sampling| sampling.samples);
    if theirs != ours {
        let name = survey.name();
        settings
            .warnings
            .push(format!("{name} has {theirs} samples a trace, and is cut or padded to the input's {ours}"));
    }
    let cure = "add a header to `match` that tells them apart";
    let reference = Partner::new(survey, settings.optional(&MATCH).unwrap_or_default(), cure, context.shape);
    if let Some(input) = context.input.origin().filter(|_| !context.shape.is_stacked()) {
        reference.check_count(&input.name(), input.traces).map_err(|error| REFERENCE.blame(error))?;
    }

    let (white_noise, gate) = (settings.get(&WHITE_NOISE)? / 100.0, Gate::read(settings, context, length)?);
    if method != Method::Wiener && settings.is_given(&SCOPE) && settings.get(&SCOPE)? == Scope::Survey {
        return Err(SCOPE.mistake("one filter for the survey is a stationary one; set `method = \"wiener\"`"));
    }
    let solver = if method == Method::Wiener && settings.get(&SCOPE)? == Scope::Survey {
        Solver::Survey(SurveyFilter::new(context.design_file(settings)?, length, white_noise))
    } else if method == Method::Patch {
        let (patch_samples, least_absolute) = (settings.get(&PATCH_TIME)?, settings.get(&NORM)? == Norm::L1);
        let tuning =
            Tuning { length, reach: length / 2, patch_samples, white_noise, least_absolute, balanced: false };
        let traces = settings.get(&PATCH_TRACES)?;
        Solver::Patches(Patched::new(settings, tuning, traces, gate)?)
    } else {
        let rate = if method == Method::Lms { settings.get(&RATE)? as f32 } else { 0.0 };
        let half_window = context.sampling().samples_in(LOCAL_POWER_MS);
        Solver::Traces(ByTrace {
            half: length / 2,
            rate,
            update_window: if method == Method::Lms { update_window(settings)? } else { None },
            white_noise,
            gate,
            half_window,
            scratch: Pool::default(),
        })
    };
    Ok(Box::new(CrossEqualize {
        reference,
        solver,
        gate,
        is_stacking: context.shape.is_stacking(),
        collected: Draw::ALL,
        witnessed: Draw::ALL,
        any_kind: context.input.ignore_trace_id,
        emit: settings.get(&EMIT)?,
        remute: settings.get(&REMUTE)?,
        references: Pool::default(),
    }))
}

struct CrossEqualize {
    reference: Partner,
    solver: Solver,
    gate: Gate,
    is_stacking: bool,
    /// The traces that a survey's filter is designed from, and those whose NRMS is measured.
    collected: Draw,
    witnessed: Draw,
    any_kind: bool,
    emit: Emit,
    remute: bool,
    references: Pool<Vec<f32>>,
}

enum Solver {
    Traces(ByTrace),
    Patches(Patched),
    Survey(SurveyFilter),
}

impl Step for CrossEqualize {
    fn reach(&self) -> Reach {
        if let Solver::Patches(patched) = &self.solver { patched.reach() } else { Reach::TRACE }
    }

    fn prepare(&mut self, input: &Input) -> Result<()> {
        // A stack has few traces, and their numbers are those of their gathers' first.
        if !self.is_stacking {
            self.witnessed = Draw::about(nrms::MOST_TRACES, input)?;
            if self.survey_design().is_some() {
                self.collected = Draw::about(match_survey::MOST_TRACES, input)?;
            }
        }
        if let Some(stack) = input.survey().filter(|_| input.is_stack()) {
            self.reference.check_count(&input.name(), stack.traces)?;
        }
        self.reference.prepare(input)
    }

    fn keeps_up_with_stack(&self) -> bool {
        self.reach() == Reach::TRACE && self.survey_design().is_none() && !self.reference.pairs_in_order()
    }

    fn survey_design(&self) -> Option<&dyn SurveyDesign> {
        self.survey_filter().ok().map(|_| self as _)
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.references.with(|references| {
            self.reference.read(chunk, self.any_kind, references)?;
            let witnesses = Witnesses::call(chunk, self.witnessed);
            // It also undoes itself, and so gives the matched reference back.
            let combine: fn(f32, f32) -> f32 = match self.emit {
                Emit::Difference => |sample, matched| sample - matched,
                Emit::Matched => |_, matched| matched,
            };
            match &self.solver {
                Solver::Survey(filter) => filter.process(chunk, references, self.remute, combine)?,
                Solver::Traces(by_trace) => by_trace.process(chunk, references, self.emit, self.remute),
                Solver::Patches(patched) if self.emit == Emit::Matched => {
                    patched.process(chunk, Sources::Others(references), self.remute, |_, matched| matched);
                }
                Solver::Patches(patched) => {
                    patched.process(chunk, Sources::Others(references), self.remute, |sample, matched| {
                        sample - matched
                    });
                }
            }
            witnesses.testify(chunk, references, &self.gate, combine);
            Ok(())
        })
    }

    fn review(&self, tally: &Tally) -> Option<String> {
        let [before, after] = nrms::harm(tally)?;
        let cure = match self.solver {
            Solver::Survey(_) => "move or widen `window`, or shorten `length`",
            _ => "the filters fit the noise in the gate; set `method = \"wiener\"` and `scope = \"survey\"`",
        };
        Some(format!("outside `window` the NRMS rose from {before:.0} to {after:.0}%; {cure}"))
    }

    fn finish(&self, traces: u64) -> Result<()> {
        self.reference.check_count("standard input", traces)
    }
}

impl CrossEqualize {
    fn survey_filter(&self) -> Result<&SurveyFilter> {
        match &self.solver {
            Solver::Survey(filter) => Ok(filter),
            _ => Err(Error::usage("the step is not designed from the whole survey")),
        }
    }
}

impl SurveyDesign for CrossEqualize {
    fn named_file(&self) -> Option<&Path> {
        self.survey_filter().ok()?.named_file()
    }

    fn record_bytes(&self) -> usize {
        self.survey_filter().map_or(1, SurveyFilter::record_bytes)
    }

    fn collect(&self, chunk: &mut Chunk) -> Result<()> {
        self.references.with(|references| {
            self.reference.read(chunk, self.any_kind, references)?;
            self.survey_filter()?.collect(chunk, references, &self.gate, self.collected);
            Ok(())
        })
    }

    fn solve(&self, records: &Records) -> Result<Design> {
        self.survey_filter()?.solve(records)
    }

    fn adopt(&self, design: Design) -> Result<(), String> {
        self.survey_filter().map_err(|error| error.to_string())?.adopt(design)
    }

    fn findings(&self, interval_ms: f64) -> Option<Vec<Finding>> {
        let filter = self.survey_filter().ok()?.taps()?;
        Some(vec![Finding::Graphs(vec![Graph::of_taps("Filter", &filter, .., interval_ms)])])
    }
}

struct ByTrace {
    /// The lags on each side of zero.
    half: usize,
    rate: f32,
    update_window: Option<usize>,
    white_noise: f64,
    gate: Gate,
    half_window: usize,
    scratch: Pool<([Panel; 4], Wiener, Lms)>,
}

impl ByTrace {
    fn process(&self, chunk: &mut Chunk, references: &[f32], emit: Emit, remute: bool) {
        let (level, samples, half) = (chunk.level, chunk.sampling.samples, self.half);
        let margin = (2 * half + 1).max(self.half_window);
        self.scratch.with(|([data, reference, gated, result], wiener, lms)| {
            for group in self.gate.usable_traces(chunk).chunks(LANES) {
                let group = if emit == Emit::Matched {
                    Group::with_faint(chunk, group)
                } else {
                    Group::new(chunk, group)
                };
                group.load(chunk, margin, data);
                let partners: [&[f32]; LANES] = std::array::from_fn(|lane| {
                    group.traces.get(lane).map_or(&[][..], |trace| &references[trace * samples..][..samples])
                });
                let scales = Row::from_fn(|lane| unit_scale(peak(level, partners[lane])));
                reference.reset(samples, margin).load(level, &partners, &scales);

                let gates = self.gate.spans(chunk, &group);
                gated.gate(level, reference, &gates);
                wiener.shape(
                    level,
                    gated,
                    self.gate.apply(chunk, &group, data, result),
                    half,
                    self.white_noise,
                );

                let (regressors, errors) =
                    (reference.padded(half, half + 1), result.reset(samples, 0).rows_mut());
                if self.rate == 0.0 {
                    subtract_filtered(level, &wiener.weights, regressors, data.rows(), errors);
                } else {
                    let pace = Pace { rate: self.rate, loudness: data, half_window: self.half_window };
                    lms.set_matching_steps(level, regressors, 2 * half + 1, &pace, &gates);
                    match self.update_window {
                        Some(window) => {
                            lms.by_window(level, window, &mut wiener.weights, regressors, data.rows(), errors)
                        }
                        None => lms.by_sample(level, &mut wiener.weights, regressors, data.rows(), errors),
                    }
                }
                if emit == Emit::Matched {
                    result.subtract_from(data);
                }
                group.store(result, remute, chunk);
            }
        });
    }
}
