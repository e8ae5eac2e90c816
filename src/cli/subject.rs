//! What `scan` tries its flows on: one gather, or a stretch of the stack.

use std::ops::Range;
use std::sync::Arc;

use rayon::ThreadPool;

use super::display::{self, GatherChoice};
use crate::engine::{self, Options, preview};
use crate::error::{Error, Result};
use crate::input::{Gathers, Index};
use crate::plan::{Job, Plan};
use crate::qc::Section;
use crate::qc::measuring::pick;
use crate::qc::measuring::stacked::{Stacked, USUAL_GATHERS};
use crate::segy::{RawTrace, ValueRange};
use crate::store::design;
use crate::store::sort_index;

/// A panel has no pixels for more.
const MOST_GATHERS: usize = 2000;

/// A trial design reads about so much, which takes a second or so.
const TRIAL_BYTES: usize = 256 << 20;

fn trial_traces(plan: &Plan) -> u64 {
    (TRIAL_BYTES / plan.trace_bytes()).max(4000) as u64
}

pub struct Subject<'a> {
    choice: Option<&'a GatherChoice>,
    pool: &'a ThreadPool,
    /// What took a search, and holds for every flow with the input step of this fingerprint.
    found_for: String,
    index: Option<Arc<Index>>,
    stretch: Option<Range<u64>>,
}

pub struct Tried {
    pub section: Section,
    pub caption: String,
    pub warnings: Vec<String>,
}

/// Makes it the flow that the others are compared with: one that only changes the shape, or for a stack all but the
/// deconvolution.
pub fn bypass_for_reference(plan: &mut Plan) {
    let (stacks, mut before) = (plan.stack().is_some(), plan.shape_before(0));
    for stage in &mut plan.stages {
        stage.is_bypassed = if stacks { stage.step.whitens() } else { stage.shape == before };
        before = stage.shape;
    }
}

impl<'a> Subject<'a> {
    pub fn new(choice: Option<&'a GatherChoice>, pool: &'a ThreadPool) -> Self {
        Self { choice, pool, found_for: String::new(), index: None, stretch: None }
    }

    pub fn try_out(&mut self, plan: &mut Plan) -> Result<Tried> {
        plan.prepare()?;
        Options::default().fitted_to(plan)?;
        // Narrowed, it would be another input.
        design::adopt_stored(plan)?;
        let is_small = plan.input.files()?.traces <= trial_traces(plan);
        if is_small {
            self.design(plan, 0..u64::MAX)?;
            plan.input.index.take();
        }
        let is_narrowed = plan.stack().is_some() && self.narrow(plan)?;
        let input_step = format!("{} {is_narrowed}", plan.input_fingerprint);
        if std::mem::replace(&mut self.found_for, input_step) != self.found_for {
            (self.index, self.stretch) = (None, None);
        }
        self.index.iter().for_each(|index| _ = plan.input.index.set(index.clone()));
        if !is_narrowed {
            sort_index::load(plan)?;
        }
        let tried = if plan.stack().is_some() { self.stack(plan, is_narrowed) } else { self.gather(plan) };
        self.index = plan.input.index.get().cloned();
        tried
    }

    /// Gives the steps that lack one a trial design, from the traces at `positions`.
    fn design(&self, plan: &mut Plan, positions: Range<u64>) -> Result<()> {
        let stages = plan.undesigned_stages();
        stages
            .into_iter()
            .try_for_each(|stage| engine::design::try_on(plan, stage, positions.clone(), self.pool, &()))
    }

    /// Has the input select the range that was chosen, or a value that many gathers share, such as an inline's.
    fn narrow(&self, plan: &mut Plan) -> Result<bool> {
        let (Some(choice), own_key) = (self.choice, plan.input.gathers.keys().last().cloned()) else {
            return Ok(false);
        };
        let Some((name, field)) = choice.key(&plan.input)?.or(own_key.clone()) else { return Ok(false) };
        if choice.last.is_none() && own_key.is_some_and(|(_, own)| own == field) {
            return Ok(false);
        }
        let last = choice.last.unwrap_or(choice.value);
        let range = ValueRange {
            first: Some(choice.value.min(last)),
            last: Some(choice.value.max(last)),
            step: None,
        };
        plan.input.selection.0.push((name, field, vec![range]));
        Ok(true)
    }

    fn stack(&mut self, plan: &mut Plan, is_narrowed: bool) -> Result<Tried> {
        let stretch = match self.stretch.clone() {
            Some(stretch) => stretch,
            None if is_narrowed => preview::gathers_around(plan, 0, MOST_GATHERS)?,
            None => {
                let job = self.job(plan)?;
                preview::gathers_around(plan, job.entries[job.own.start].place.position, USUAL_GATHERS)?
            }
        };
        self.design(plan, stretch.clone())?;
        let mut stacked = Stacked::make(plan, self.stretch.insert(stretch).clone(), self.pool)?;
        let caption = stacked.describe(plan);
        let section = stacked.sections.pop().ok_or_else(|| plan.input.nothing_selected())?;
        Ok(Tried { section, caption, warnings: stacked.warnings })
    }

    fn gather(&self, plan: &mut Plan) -> Result<Tried> {
        let (job, mut result) = (self.job(plan)?, None);
        if !plan.undesigned_stages().is_empty() {
            let (first, most) = (job.entries[job.own.start].place.position, trial_traces(plan));
            let around = match plan.input.gathers {
                Gathers::WholeInput => first.saturating_sub(most / 2)..first + most / 2,
                _ => preview::gathers_around(plan, first, (most as usize).div_ceil(job.own.len()))?,
            };
            self.design(plan, around)?;
        }
        let plan = &*plan;
        let warnings = self.pool.install(|| {
            preview::replay(plan, job, |step, chunk, traces| {
                result =
                    (step == plan.stages.len()).then(|| Section::of_chunk(chunk, traces, &plan.input.fields));
                Ok(())
            })
        })?;
        let section = result.ok_or_else(|| plan.input.nothing_selected())?;
        Ok(Tried { caption: section.describe(&plan.input.gathers.keys()), section, warnings })
    }

    fn job(&self, plan: &Plan) -> Result<Job> {
        let (input, sequence) = (&plan.input, plan.input.sequence()?.without_gaps());
        if sequence.end() == 0 {
            return Err(input.nothing_selected());
        }
        let Some(choice) = self.choice else {
            return preview::gather_at(plan, sequence.end() / 2)?.ok_or_else(|| input.nothing_selected());
        };
        let key = choice.single("only a flow that stacks shows a range")?.key(input)?.or(input
            .gathers
            .keys()
            .first()
            .cloned());
        let trace = match (&key, &input.gathers) {
            (Some(key), _) => pick::find(sequence, key, choice.value)?,
            (None, Gathers::Count(size)) => {
                let mut traces = input.traces(0..sequence.end(), false)?;
                let earlier =
                    (choice.value >= 1.0).then(|| (choice.value as usize - 1).saturating_mul(*size as usize));
                let first = earlier.and_then(|earlier| traces.nth(earlier)).transpose()?;
                first
                    .ok_or_else(|| {
                        Error::data(format!(
                            "{} has no gather {} of {size} traces; they count from 1",
                            input.name(),
                            choice.value
                        ))
                    })?
                    .position
            }
            (None, _) => return Err(display::no_key(input, choice.value)),
        };
        let job = match (&key, &input.gathers) {
            (Some(key), Gathers::WholeInput) if plan.bytes_per_held_trace().is_none() => {
                let run = pick::gather_around(sequence, key, trace)?;
                let has_value = |trace: &RawTrace| trace.header().get(&key.1) == choice.value;
                let mut others = sequence.skim(0..run.start).chain(sequence.skim(run.end..sequence.end()));
                if !pick::seems_sorted(sequence, key, &run)?
                    && others.any(|trace| trace.as_ref().is_ok_and(has_value))
                {
                    return Err(Error::usage(format!(
                        "{} is not sorted by {name}, so that is no gather of this flow; add `sort = [\"{name}\"]` to its input",
                        input.name(),
                        name = key.0
                    )));
                }
                preview::starting(plan, run)?
            }
            _ => preview::gather_at(plan, trace)?,
        };
        match key {
            Some((name, field))
                if !job.iter().flat_map(Job::headers).any(|header| header.get(&field) == choice.value) =>
            {
                Err(Error::usage(format!(
                    "the flow's `select` ({}) leaves out {name} {}; choose another gather",
                    input.selection, choice.value
                )))
            }
            _ => job.ok_or_else(|| input.nothing_selected()),
        }
    }
}
