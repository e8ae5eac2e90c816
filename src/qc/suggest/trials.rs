//! Runs flows on the sampled gathers, and marks the results.

use rayon::prelude::*;

use super::draft::Step;
use super::facts::{self, Baseline};
use super::first_breaks::FirstBreaks;
use super::marks::Marks;
use super::request::Request;
use super::sample::Sample;
use crate::dsp::tools::statistics::{mean, median};
use crate::engine::preview;
use crate::error::Result;
use crate::plan::Job;
use crate::qc::Section;
use crate::qc::measuring::measure;
use crate::qc::measuring::signal::Signal;
use crate::segy::Sampling;
use crate::words::rounded;

/// On a smaller share of the traces, it is likelier the far offsets of a marine shot.
const GROUND_ROLL: f64 = 0.4;

#[derive(Clone)]
pub struct Trials<'a> {
    request: &'a Request,
    pub input: Step,
    /// What every flow starts with.
    pub opening: Vec<Step>,
    pub sample: Sample,
    /// For each gather of the sample.
    first_breaks: Vec<FirstBreaks>,
    pub baseline: Baseline,
    /// The share of the traces that have it, if the data does.
    pub ground_roll: Option<f64>,
}

/// What a flow made of the sample.
pub struct Trial {
    pub marks: Marks,
    results: Vec<Section>,
    pub reflections: Vec<Section>,
    /// Of each gather that has the traces for it: all its reflections, their first third, and their last.
    pub signals: [Vec<Signal>; 3],
    /// The power of time by which its amplitudes fall.
    pub decay: f64,
    pub warnings: Vec<String>,
}

impl<'a> Trials<'a> {
    /// `sample` is not empty.
    pub fn new(request: &'a Request, input: Step, sample: Sample) -> Self {
        let first_breaks: Vec<_> = sample.sections.iter().map(FirstBreaks::pick).collect();
        let gathers = || sample.sections.iter().zip(&first_breaks);
        let reflections: Vec<_> = gathers().map(|(section, picks)| picks.reflections(section)).collect();
        let ground_roll = mean(gathers().map(|(section, picks)| picks.ground_roll(section)))
            .filter(|share| *share > GROUND_ROLL);
        let opening = sample.is_biased.then(|| low_cut(sample.sections[0].sampling)).into_iter().collect();
        let baseline = Baseline::of(&sample.sections, &reflections);
        Self { request, input, opening, sample, first_breaks, baseline, ground_roll }
    }

    /// Adds a step to the opening, and takes its result for the input: loud hum hides first breaks, decay and band.
    pub fn cleaned_by(self, step: Step) -> Result<Self> {
        let sections = self.run(std::slice::from_ref(&step))?.results;
        let opening = [self.opening, vec![step]].concat();
        Ok(Self { opening, ..Self::new(self.request, self.input, Sample { sections, ..self.sample }) })
    }

    pub fn sampling(&self) -> Sampling {
        self.sample.sections[0].sampling
    }

    /// Each live trace's distance from the source, and its first break's true time in milliseconds.
    pub fn first_breaks(&self) -> Vec<[f64; 2]> {
        self.sample
            .sections
            .iter()
            .zip(&self.first_breaks)
            .flat_map(|(section, picks)| picks.times(section))
            .collect()
    }

    pub fn run(&self, steps: &[Step]) -> Result<Trial> {
        let mut plan = self.request.plan(&self.input, &[&self.opening, steps].concat())?;
        plan.prepare()?;
        let replay = |((job, first_breaks), recorded): ((&Job, &FirstBreaks), _)| {
            let mut result = None;
            let warnings = preview::replay(&plan.through(0), job.clone(), |step, chunk, traces| {
                result = (step == plan.stages.len())
                    .then(|| Section::of_chunk(chunk, traces, &plan.input().fields));
                Ok(())
            })?;
            let result = result.ok_or_else(|| plan.input().nothing_selected())?;
            let reflections = first_breaks.reflections(&result);
            let [early, _, late] = measure::thirds(&reflections);
            let signals = Signal::measure(&reflections, [reflections.times(), early, late], recorded);
            Ok((reflections, signals, result, warnings))
        };
        let gathers = self.sample.jobs.par_iter().zip(&self.first_breaks).zip(&self.baseline.recorded);
        let (mut reflections, mut signals, mut results, mut warnings) =
            (Vec::new(), [const { Vec::new() }; 3], Vec::new(), Vec::new());
        for (gather, measured, result, said) in gathers.map(replay).collect::<Result<Vec<_>>>()? {
            reflections.push(gather);
            signals.iter_mut().zip(measured).for_each(|(signals, signal)| signals.extend(signal));
            results.push(result);
            // The plan's own say only that it has no output, or what `suggest` has said of the files.
            warnings.extend(said.into_iter().filter(|warning| !plan.warnings.contains(warning)));
        }
        let marks = Marks::of(&results, &reflections, &signals[0], &self.baseline);
        let decay = median(results.iter().map(Section::fitted_gain)).unwrap_or(0.0);
        Ok(Trial { marks, results, reflections, signals, decay, warnings })
    }
}

fn low_cut(sampling: Sampling) -> Step {
    let ([stop, pass], nyquist) =
        ([0.3, 0.9].map(|units| rounded(units * facts::unit_hz(sampling), 1)), sampling.nyquist_hz());
    let corners = format!("[{stop}, {pass}, {nyquist}, {nyquist}]");
    Step::new("bandpass").named("debias").set("corners", corners, "the traces have a bias")
}
