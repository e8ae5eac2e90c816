//! Picks the gathers that `suggest` looks at, and finds out what kind of data they are.

use super::facts::{bias, median};
use crate::engine::preview;
use crate::error::Result;
use crate::plan::{Job, Plan};
use crate::qc::Section;
use crate::qc::census::likely_keys;
use crate::segy::{Field, RawTrace};
use crate::step::{is_constant, nonzero_span};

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

pub struct Sample {
    pub jobs: Vec<Job>,
    /// Without their bias, if they had one.
    pub sections: Vec<Section>,
    pub is_biased: bool,
}

impl Sample {
    /// Gathers spread through the plan's input. Those with no live trace are left out.
    pub fn take(plan: &Plan) -> Result<Self> {
        let (survey, samples) = (plan.input.files()?, plan.input.sampling().samples);
        let most = (MOST_SAMPLES / samples).clamp(FEWEST_TRACES, MOST_TRACES);
        let wanted = if most * samples > 2 * MOST_SAMPLES { 1 } else { GATHERS as usize };
        let (mut sample, mut seen) =
            (Self { jobs: Vec::new(), sections: Vec::new(), is_biased: false }, Vec::new());
        // The middles of thirds, and then further places in case those are dead.
        for eighteenths in [9, 3, 15, 6, 12, 1, 17] {
            let trace = (u128::from(survey.traces) * eighteenths / 18) as u64;
            let Some(job) = preview::around(plan, trace, most)? else {
                return Err(plan.input.nothing_selected());
            };
            let stored: Vec<RawTrace> = job.entries.iter().map(|entry| entry.raw.clone()).collect();
            let (section, middle) = (Section::decode(&plan.input, &stored), stored[stored.len() / 2].number);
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

    fn values<'a>(&'a self, field: &'a Field) -> impl Iterator<Item = Vec<f64>> + 'a {
        self.sections.iter().map(|section| section.live().map(|trace| trace.header().get(field)).collect())
    }

    fn varies(&self, field: &Field) -> bool {
        self.values(field).any(|values| values.windows(2).any(|pair| pair[0] != pair[1]))
    }
}

pub struct Kind {
    /// The header that makes the gathers.
    pub key: Option<String>,
    /// Why the data is taken for a stack, if it is.
    pub stacked: Option<String>,
    pub has_offsets: bool,
}

impl Kind {
    /// `runs` are runs of traces, taken with no regard to gathers.
    pub fn judge(plan: &Plan, runs: &Sample, told: Option<bool>) -> Result<Self> {
        let (input, mut keys) = (&plan.input, likely_keys(&plan.input)?);
        keys.retain(|key| key.most_traces >= FEWEST_TRACES as u64);
        let field = |name: &str| input.fields.find(name).ok();
        let [has_offsets, has_cdps] =
            ["OFFSET", "CDP"].map(|name| field(name).is_some_and(|field| runs.varies(&field)));
        let has_offsets = has_offsets || keys.first().is_some_and(|key| key.name == "OFFSET");
        let fold = field("TR_FOLD").and_then(|field| median(runs.values(&field).flatten())).unwrap_or(0.0);
        let is_cdp_sorted = keys.iter().any(|key| key.name == "CDP");
        let decay = runs.decay();
        let is_steady =
            |values: Vec<f64>| values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b);
        let cdps_run_on = field("CDP").is_some_and(|field| runs.values(&field).all(is_steady));
        // Raw shots may have a running CDP and no offsets too, but they decay.
        let stacked = match has_offsets || is_cdp_sorted {
            _ if told.is_some() => told.filter(|&stacked| stacked).map(|_| "--stacked says so".into()),
            mixed if fold > 1.0 && has_cdps && (!mixed || (cdps_run_on && decay < RAW_DECAY)) => {
                Some(format!("it has a trace for each CDP, and a fold of {fold}"))
            }
            false if has_cdps && keys.is_empty() && (fold != 1.0 || decay < RAW_DECAY) => {
                Some("it has a trace for each CDP, one offset, and no gathers".into())
            }
            false if decay < RAW_DECAY && (has_cdps || keys.is_empty()) => {
                Some("it has one offset, and no decay with time".into())
            }
            _ => None,
        };
        // In a stack, the shot numbers are left over from before it.
        keys.retain(|key| stacked.is_none() || !["FFID", "SOURCE", "CHAN"].contains(&key.name.as_str()));
        Ok(Self { key: keys.into_iter().next().map(|key| key.name), stacked, has_offsets })
    }
}
