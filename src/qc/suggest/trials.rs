//! Runs flows on the sampled gathers, and marks the results.

use rayon::prelude::*;

use super::draft::Step;
use super::facts::{self, FirstBreaks, Marks};
use super::request::Request;
use super::sample::Sample;
use crate::engine::preview;
use crate::error::Result;
use crate::plan::Job;
use crate::qc::Section;
use crate::segy::Sampling;
use crate::words::rounded;

/// On a smaller share of the traces, it is likelier the far offsets of a marine shot.
const GROUND_ROLL: f64 = 0.4;

pub struct Trials<'a> {
    request: &'a Request,
    pub input: Step,
    pub sample: Sample,
    /// For each gather of the sample.
    first_breaks: Vec<FirstBreaks>,
    pub reflections: Vec<Section>,
    /// The share of the traces that have it, if the data does.
    pub ground_roll: Option<f64>,
}

/// What a flow made of the sample.
pub struct Trial {
    pub marks: Marks,
    /// The power of time by which its amplitudes fall.
    pub decay: f64,
    pub warnings: Vec<String>,
}

impl<'a> Trials<'a> {
    /// `sample` is not empty.
    pub fn new(request: &'a Request, input: Step, sample: Sample) -> Self {
        let first_breaks: Vec<_> = sample.sections.iter().map(FirstBreaks::pick).collect();
        let gathers = || sample.sections.iter().zip(&first_breaks);
        let reflections = gathers().map(|(section, picks)| picks.reflections(section)).collect();
        let ground_roll = facts::mean(gathers().map(|(section, picks)| picks.ground_roll(section)))
            .filter(|share| *share > GROUND_ROLL);
        Self { request, input, sample, first_breaks, reflections, ground_roll }
    }

    pub fn sampling(&self) -> Sampling {
        self.sample.sections[0].sampling
    }

    pub fn gathers(&self) -> impl Iterator<Item = (&Section, &FirstBreaks)> {
        self.sample.sections.iter().zip(&self.first_breaks)
    }

    /// What every flow starts with, if the traces have a bias.
    pub fn low_cut(&self) -> Option<Step> {
        let sampling = self.sampling();
        let window_hz = 1000.0 / (facts::window(sampling) as f64 * sampling.interval_ms());
        let [stop, pass] = [0.3, 0.9].map(|share| rounded(share * window_hz, 1));
        let nyquist = sampling.nyquist_hz();
        let corners = format!("[{stop}, {pass}, {nyquist}, {nyquist}]");
        self.sample
            .is_biased
            .then(|| Step::new("bandpass").named("debias").set("corners", corners, "the traces have a bias"))
    }

    pub fn run(&self, steps: &[Step]) -> Result<Trial> {
        let mut plan = self.request.plan(&self.input, &[self.low_cut().as_slice(), steps].concat())?;
        plan.prepare()?;
        let replay = |(job, first_breaks): (&Job, &FirstBreaks)| {
            let mut result = None;
            let warnings = preview::replay(&plan, job.clone(), |step, chunk, traces| {
                result =
                    (step == plan.stages.len()).then(|| Section::of_chunk(chunk, traces, &plan.input.fields));
                Ok(())
            })?;
            let result = result.ok_or_else(|| plan.input.nothing_selected())?;
            Ok((first_breaks.reflections(&result), (result.fitted_gain(), warnings)))
        };
        let (reflections, (decays, warnings)): (Vec<_>, (Vec<_>, Vec<_>)) = self
            .sample
            .jobs
            .par_iter()
            .zip(&self.first_breaks)
            .map(replay)
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .unzip();
        // The plan's own say only that it has no output, or what `suggest` has said of the files.
        let warnings =
            warnings.concat().into_iter().filter(|warning| !plan.warnings.contains(warning)).collect();
        Ok(Trial { marks: Marks::of(&reflections), decay: facts::median(decays).unwrap_or(0.0), warnings })
    }
}
