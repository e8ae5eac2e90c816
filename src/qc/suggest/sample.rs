//! Picks the gathers that `suggest` looks at.

use super::facts::bias;
use crate::dsp::tools::series::nonzero_span;
use crate::dsp::tools::statistics::median;
use crate::engine::preview;
use crate::error::Result;
use crate::plan::{Job, Plan};
use crate::qc::Section;
use crate::segy::{Field, RawTrace};
use crate::step::is_constant;

const GATHERS: u64 = 3;
/// Of each gather, so that the time does not grow with the file.
const MOST_TRACES: usize = 240;
const MOST_SAMPLES: usize = 400_000;
/// Signal is measured between neighbours, and a gather of fewer is no use for that.
pub const FEWEST_TRACES: usize = 6;
/// Spreading alone makes a record decay as time to the power 1. Under this, a gain has been applied.
pub const RAW_DECAY: f64 = 0.75;
/// Against the usual size of a sample. Chance gives about a tenth.
const TELLING_BIAS: f64 = 0.3;

#[derive(Clone)]
pub struct Sample {
    pub jobs: Vec<Job>,
    /// Without their bias, if they had one.
    pub sections: Vec<Section>,
    pub is_biased: bool,
}

impl Sample {
    /// Gathers spread through the plan's input. Those with no live trace are left out.
    pub fn take(plan: &Plan) -> Result<Self> {
        let (survey, samples) = (plan.input().files()?, plan.input().sampling().samples);
        let most = (MOST_SAMPLES / samples).clamp(FEWEST_TRACES, MOST_TRACES);
        let wanted = if most * samples > 2 * MOST_SAMPLES { 1 } else { GATHERS as usize };
        let (mut sample, mut seen) =
            (Self { jobs: Vec::new(), sections: Vec::new(), is_biased: false }, Vec::new());
        // The middles of thirds, and then further places in case those are dead.
        for eighteenths in [9, 3, 15, 6, 12, 1, 17] {
            let trace = (u128::from(survey.traces) * eighteenths / 18) as u64;
            let Some(job) = preview::around(&plan.through(0), trace, most)? else {
                return Err(plan.input().nothing_selected());
            };
            let stored: Vec<RawTrace> = job.entries.iter().map(|entry| entry.raw.clone()).collect();
            let (section, middle) = (Section::decode(plan.input(), &stored), stored[stored.len() / 2].number);
            if section.live().any(|trace| !is_constant(&trace.samples))
                && !seen.iter().any(|span: &std::ops::RangeInclusive<u64>| span.contains(&middle))
            {
                seen.push(stored[0].number..=stored[stored.len() - 1].number);
                sample.jobs.push(job);
                sample.sections.push(section);
            }
            if sample.jobs.len() == wanted {
                break;
            }
        }
        sample.remove_bias();
        Ok(sample)
    }

    fn remove_bias(&mut self) {
        let sizes = self.sections.iter().flat_map(Section::live).map(|trace| bias(trace).1);
        self.is_biased = median(sizes).is_some_and(|size| size > TELLING_BIAS);
        for trace in
            self.sections.iter_mut().filter(|_| self.is_biased).flat_map(|section| &mut section.traces)
        {
            let (level, live) = (bias(trace).0 as f32, nonzero_span(&trace.samples));
            trace.samples[live].iter_mut().for_each(|sample| *sample -= level);
        }
    }

    /// The power of time by which the amplitudes fall.
    pub fn decay(&self) -> f64 {
        median(self.sections.iter().map(Section::fitted_gain)).unwrap_or(0.0)
    }

    pub fn fold(&self) -> usize {
        self.sections.iter().map(|section| section.traces.len()).max().unwrap_or(0)
    }

    pub fn values<'a>(&'a self, field: &'a Field) -> impl Iterator<Item = Vec<f64>> + 'a {
        self.sections.iter().map(|section| section.live().map(|trace| trace.header().get(field)).collect())
    }

    pub fn varies(&self, field: &Field) -> bool {
        self.values(field).any(|values| values.windows(2).any(|pair| pair[0] != pair[1]))
    }
}
