//! What `scan` tries its flows on: one gather, or a stretch of the stack.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use rayon::ThreadPool;

use super::display::{self, GatherChoice};
use crate::engine::trial::{self, EVERY_POSITION, Feeder, Focus, USUAL_GATHERS};
use crate::engine::{Options, preview};
use crate::error::{Error, Result};
use crate::input::{Gathers, Index, Input};
use crate::plan::{Job, Pass, Plan};
use crate::qc::Section;
use crate::qc::measuring::halves::Halves;
use crate::qc::measuring::pick;
use crate::qc::measuring::stacked::Stacked;
use crate::segy::{RawTrace, ValueRange};
use crate::store::{design, sort_index};

/// A panel has no pixels for more.
const MOST_GATHERS: usize = 2000;

pub struct Subject<'a> {
    choice: Option<&'a GatherChoice>,
    pool: &'a ThreadPool,
    feeder: Feeder,
    /// What took a search, and holds for every flow whose traces are arranged alike.
    found_for: String,
    index: Option<Arc<Index>>,
    stretch: Option<Range<u64>>,
}

pub struct Tried {
    pub section: Section,
    pub caption: String,
    pub warnings: Vec<String>,
    pub halves: Option<Halves>,
}

/// Makes it the flow that the others are compared with: one that only changes the shape, or for a stack all but the
/// deconvolution.
pub fn bypass_for_reference(plan: &mut Plan) {
    let stacks = plan.stacking_leg().is_some();
    for index in 0..plan.stages.len() {
        let (before, stage) = (plan.shape_before(index), &mut plan.stages[index]);
        stage.is_bypassed = if stacks {
            stage.step.whitens()
        } else {
            stage.shape == before && (!before.has_new_headers || stage.step.should_change_samples())
        };
    }
}

impl<'a> Subject<'a> {
    pub fn new(choice: Option<&'a GatherChoice>, pool: &'a ThreadPool) -> Self {
        Self { choice, pool, feeder: Feeder::default(), found_for: String::new(), index: None, stretch: None }
    }

    pub fn try_out(&mut self, plan: &mut Plan) -> Result<Tried> {
        plan.prepare()?;
        Options::default().fitted_to(plan)?;
        // Narrowed, it would be another input.
        design::adopt_stored(plan)?;
        let leg = plan.stacking_leg().unwrap_or(plan.legs.len() - 1);
        let focus = Focus {
            key: self.choice.map(|choice| choice.key(plan.input())).transpose()?.flatten(),
            value: self.choice.map(|choice| choice.value),
            last: self.choice.and_then(|choice| choice.last),
        };
        let earlier = self.feeder.feed(plan, leg, &focus, self.pool)?;
        plan.prepare()?;
        let (stacks, is_small) = (plan.through(leg).stack().is_some(), trial::is_small(&plan.through(leg))?);
        if is_small {
            trial::design(plan, leg, EVERY_POSITION, self.pool)?;
            plan.legs[leg].input.index.take();
        }
        let is_narrowed = stacks && self.narrow(&mut plan.legs[leg].input)?;
        let (arrangement, input) = (trial::arrangement(plan, leg), &plan.legs[leg].input);
        let reading = format!("{arrangement} {} {}", input.files()?.traces, input.selection);
        if std::mem::replace(&mut self.found_for, reading) != self.found_for {
            (self.index, self.stretch) = (None, None);
        }
        self.index.iter().for_each(|index| _ = input.index.set(index.clone()));
        if !is_narrowed && leg == 0 {
            sort_index::load(plan, leg)?;
        }
        input.sequence()?;
        self.index = input.index.get().cloned();
        let tried =
            if stacks { self.stack(plan, leg, is_narrowed, is_small) } else { self.gather(plan, leg) }?;
        Ok(Tried { warnings: [earlier, tried.warnings].concat(), ..tried })
    }

    /// Has the input select the range that was chosen, or a value that many gathers share, such as an inline's.
    fn narrow(&self, input: &mut Input) -> Result<bool> {
        let (Some(choice), own_key) = (self.choice, input.gathers.keys().last().cloned()) else {
            return Ok(false);
        };
        let Some((name, field)) = choice.key(input)?.or(own_key.clone()) else { return Ok(false) };
        if choice.last.is_none() && own_key.is_some_and(|(_, own)| own == field) {
            return Ok(false);
        }
        let last = choice.last.unwrap_or(choice.value);
        let range = ValueRange {
            first: Some(choice.value.min(last)),
            last: Some(choice.value.max(last)),
            step: None,
        };
        input.selection.0.push((name, field, vec![range]));
        Ok(true)
    }

    fn stack(&mut self, plan: &mut Plan, leg: usize, is_narrowed: bool, is_small: bool) -> Result<Tried> {
        let (pass, last) = (plan.through(leg), plan.legs.len() - 1);
        let mut positions = match self.stretch.clone() {
            Some(stretch) => stretch,
            None if is_narrowed => preview::gathers_around(&pass, 0, MOST_GATHERS)?,
            None => {
                let job = self.job(&pass)?;
                preview::gathers_around(&pass, job.entries[job.own.start].place.position, USUAL_GATHERS)?
            }
        };
        self.stretch = Some(positions.clone());
        let (keys, mut warnings) = (pass.input.gathers.keys(), Vec::new());
        let key_of = |trace: Result<RawTrace>| trace.map(|trace| trace.header().key(&keys));
        let shown =
            pass.input.sequence()?.skim(positions.clone()).map(key_of).collect::<Result<HashSet<_>>>()?;
        let mut halves = None;
        if leg < last {
            trial::design(plan, leg, positions.clone(), self.pool)?;
            halves = Stacked::make(&plan.through(leg), &plan.legs[leg].input, positions.clone(), self.pool)?
                .halves;
        }
        // Later filters then see the ends of the line, and not those of the stretch.
        if leg < last && is_small {
            let input = &mut plan.legs[leg].input;
            input.selection.0.truncate(input.selection.0.len() - usize::from(is_narrowed));
            (input.index, positions) = (Default::default(), EVERY_POSITION);
        }
        for leg in leg..last {
            let positions = std::mem::replace(&mut positions, EVERY_POSITION);
            warnings.extend(trial::set_down(plan, leg, positions, self.pool)?);
        }
        trial::design(plan, last, positions.clone(), self.pool)?;
        let stacking = &plan.legs[leg].input;
        let mut stacked = Stacked::make(&plan.through(last), stacking, positions, self.pool)?;
        stacked.sections.drain(..stacked.sections.len() - 1);
        let traces = &mut stacked.sections[0].traces;
        // Unless a later step has set those headers anew.
        if traces.iter().any(|trace| shown.contains(&trace.header().key(&keys))) && leg < last {
            traces.retain(|trace| shown.contains(&trace.header().key(&keys)));
        }
        let caption = stacked.describe(stacking);
        warnings.append(&mut stacked.warnings);
        Ok(Tried {
            section: stacked.sections.swap_remove(0),
            caption,
            warnings,
            halves: halves.or(stacked.halves),
        })
    }

    fn gather(&self, plan: &mut Plan, leg: usize) -> Result<Tried> {
        let pass = plan.through(leg);
        let (job, mut result) = (self.job(&pass)?, None);
        if !plan.undesigned_stages(leg).is_empty() {
            let (first, most) = (job.entries[job.own.start].place.position, trial::most_traces(&pass));
            let around = match pass.input.gathers {
                Gathers::WholeInput => first.saturating_sub(most / 2)..first + most / 2,
                _ => preview::gathers_around(&pass, first, (most as usize).div_ceil(job.own.len()))?,
            };
            trial::design(plan, leg, around, self.pool)?;
        }
        let pass = &plan.through(leg);
        let warnings = self.pool.install(|| {
            preview::replay(pass, job, |step, chunk, traces| {
                result =
                    (step == pass.stages.len()).then(|| Section::of_chunk(chunk, traces, &pass.input.fields));
                Ok(())
            })
        })?;
        let section = result.ok_or_else(|| pass.input.nothing_selected())?;
        Ok(Tried { caption: section.describe(&pass.input.gathers.keys()), section, warnings, halves: None })
    }

    fn job(&self, pass: &Pass) -> Result<Job> {
        let (input, sequence) = (pass.input, pass.input.sequence()?.without_gaps());
        if sequence.end() == 0 {
            return Err(input.nothing_selected());
        }
        let Some(choice) = self.choice else {
            return preview::gather_at(pass, sequence.end() / 2)?.ok_or_else(|| input.nothing_selected());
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
            (Some(key), Gathers::WholeInput) if pass.bytes_per_held_trace().is_none() => {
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
                preview::starting(pass, run)?
            }
            _ => preview::gather_at(pass, trace)?,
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
