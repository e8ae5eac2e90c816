//! Gives a later leg its traces for a trial, from as little of the input as will do, and stores nothing.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rayon::ThreadPool;

use super::sink::Unnamed;
use super::{design, preview};
use crate::error::{Error, Result};
use crate::input::{Gathers, Index, SortKey, Written};
use crate::plan::{Pass, Plan};
use crate::segy::{Field, ValueRange};
use crate::step::Foresight;
use crate::store::{scratch, sort_index};
use crate::words::plain;

/// So many gathers show a structure, and take seconds.
pub const USUAL_GATHERS: usize = 200;
/// A trial reads about so much, which takes a second or so.
const TRIAL_BYTES: usize = 256 << 20;
/// An input without gathers is taken or left in runs of so many traces.
const RUN: u64 = 1024;
pub const EVERY_POSITION: Range<u64> = 0..u64::MAX;

pub fn most_traces(pass: &Pass) -> u64 {
    (TRIAL_BYTES / pass.trace_bytes()).max(4000) as u64
}

pub fn is_small(pass: &Pass) -> Result<bool> {
    Ok(pass.input.files()?.traces <= most_traces(pass))
}

/// Gives the steps of a leg that lack one a trial design, from the traces at `positions`.
pub fn design(plan: &mut Plan, leg: usize, positions: Range<u64>, pool: &ThreadPool) -> Result<()> {
    let doubt = "; of a large input a trial makes only a stretch of the stack, which needs `match`";
    let doubt = if plan.legs[leg].input.is_stack() && !is_small(&plan.through(0))? { doubt } else { "" };
    plan.prepare().map_err(|error| Error::new(error.kind(), format!("{error}{doubt}")))?;
    let stages = plan.undesigned_stages(leg);
    stages.into_iter().try_for_each(|stage| design::try_on(plan, leg, stage, positions.clone(), pool, &()))
}

/// Takes the traces at `positions` through a leg, and hands them to the next. Returns the warnings.
pub fn set_down(
    plan: &mut Plan,
    leg: usize,
    positions: Range<u64>,
    pool: &ThreadPool,
) -> Result<Vec<String>> {
    design(plan, leg, positions.clone(), pool)?;
    let (pass, mut file) = (plan.through(leg), Unnamed::create(plan.scratch_folder(leg + 1))?);
    let warnings = preview::stream_into(&pass, positions, Some(&mut file), pool, &|_, _| Ok(()))?;
    if file.bytes == 0 {
        return Err(pass.input.nothing_selected());
    }
    scratch::hand_over(plan, leg + 1, file.into_parts(), None).map(|()| warnings)
}

/// Equal for flows whose traces reach a leg in the same order and with the same headers.
pub fn arrangement(plan: &Plan, leg: usize) -> String {
    let steps = plan.stages[..plan.legs[leg].first_stage].iter().zip(&plan.descriptions[1..]);
    let steps = steps.filter(|(stage, _)| !stage.step.should_change_samples());
    let terms = steps.flat_map(|(_, step)| step.values()).map(|(name, value)| format!(" {name}={value}"));
    plan.legs[0].basis.fingerprint.clone() + &terms.collect::<String>()
}

/// The gathers that are asked for: those with a value of a header, or a range of values. By default, the leg's own
/// first key, and its middle value.
#[derive(Default)]
pub struct Focus {
    pub key: Option<(String, Field)>,
    pub value: Option<f64>,
    pub last: Option<f64>,
}

/// The traces of the input that are needed, and the values that they are whole for.
#[derive(Clone)]
struct Narrowing {
    traces: Arc<Index>,
    term: (String, Field, Vec<ValueRange>),
}

/// It remembers what it did last, since the flows of a scan are much alike.
#[derive(Default)]
pub struct Feeder {
    narrowed: Option<(String, Option<Narrowing>)>,
    fed: Option<(String, Written)>,
}

impl Feeder {
    /// With a stored scratch file if there is one, or else by running the legs before. Returns their warnings.
    pub fn feed(
        &mut self,
        plan: &mut Plan,
        leg: usize,
        focus: &Focus,
        pool: &ThreadPool,
    ) -> Result<Vec<String>> {
        let is_bypassed = plan.stages[..plan.legs[leg].first_stage].iter().any(|stage| stage.is_bypassed);
        if leg == 0 || !is_bypassed && scratch::take_up(plan, leg)?.is_ok() {
            return Ok(Vec::new());
        }
        sort_index::load(plan, 0)?;
        let narrowing = self.narrowing(plan, leg, focus)?;
        let work = format!("{} {is_bypassed}", plan.legs[leg].basis.fingerprint);
        let mut warnings = Vec::new();
        let whole_index = plan.legs[0].input.index.clone();
        if let Some(Narrowing { traces, .. }) = &narrowing {
            plan.legs[0].input.index = traces.clone().into();
        }
        match self.fed.take().filter(|(done, _)| *done == work) {
            Some((_, written)) => plan.hand_over(leg, written),
            None => {
                for earlier in 0..leg {
                    warnings.extend(set_down(plan, earlier, EVERY_POSITION, pool)?);
                }
            }
        }
        plan.legs[0].input.index = whole_index;
        let input = &mut plan.legs[leg].input;
        self.fed = input.scratch().and_then(|scratch| scratch.written.clone()).map(|written| (work, written));
        input.selection.0.extend(narrowing.map(|narrowing| narrowing.term));
        Ok(warnings)
    }

    fn narrowing(&mut self, plan: &Plan, leg: usize, focus: &Focus) -> Result<Option<Narrowing>> {
        let arrangement = arrangement(plan, leg);
        let narrowing = match self.narrowed.take().filter(|(known, _)| *known == arrangement) {
            Some((_, narrowing)) => narrowing,
            None if is_small(&plan.through(0))? => None,
            None => narrow(plan, leg, focus)?,
        };
        Ok(self.narrowed.insert((arrangement, narrowing)).1.clone())
    }
}

/// A gather of the input, with the least and the most that its traces will have in a header.
struct Reaching {
    positions: Range<u64>,
    values: [f64; 2],
}

/// Reads every header, to find the input's gathers that have a trace in focus.
fn narrow(plan: &Plan, leg: usize, focus: &Focus) -> Result<Option<Narrowing>> {
    let (first, later) = (plan.through(0), plan.through(leg));
    let (own_keys, sorted_by) = (later.input.gathers.keys(), later.input.sort.first());
    let own = own_keys.first().cloned().or(sorted_by.map(|key| (key.name.clone(), key.field)));
    let Some((name, field)) = focus.key.clone().or(own) else { return Ok(None) };
    let (gathers, values) =
        survey_gathers(plan, leg, &SortKey { name: name.clone(), field, falling: false })?;
    if values.is_empty() {
        return Err(first.input.nothing_selected());
    }

    let chosen = focus.value.unwrap_or(values[values.len() / 2]);
    let [least, most] = [f64::min, f64::max].map(|pick| pick(chosen, focus.last.unwrap_or(chosen)));
    let within =
        values.partition_point(|&value| value < least)..values.partition_point(|&value| value <= most);
    if within.is_empty() {
        let [least, lowest, highest] = [least, values[0], values[values.len() - 1]].map(plain);
        return Err(Error::data(format!(
            "no trace of {} gets {name} {least}; choose one that there is, from {lowest} to {highest}",
            first.input.name()
        )));
    }
    let wants_many = later.stack().is_some() || !plan.undesigned_stages(leg).is_empty();
    let is_one_gather = focus.last.is_none() && matches!(&own_keys[..], [(_, only)] if *only == field);
    let company = if wants_many && is_one_gather { USUAL_GATHERS / 2 } else { 0 };
    let margin = company + later.reach().halo().into_iter().max().unwrap_or(0);
    let [least, most] = [within.start.saturating_sub(margin), (within.end + margin).min(values.len()) - 1]
        .map(|at| values[at]);

    let ([before, after], sequence) = (first.reach().halo(), first.input.sequence()?);
    let is_in_focus = |gather: &Reaching| gather.values[0] <= most && gather.values[1] >= least;
    let mut numbers = Vec::new();
    for (at, gather) in gathers.iter().enumerate() {
        if gathers[at.saturating_sub(after)..gathers.len().min(at + before + 1)].iter().any(is_in_focus) {
            sequence
                .skim(gather.positions.clone())
                .try_for_each(|trace| trace.map(|trace| numbers.push(trace.number)))?;
        }
    }
    let range = ValueRange { first: Some(least), last: Some(most), step: None };
    Ok(Some(Narrowing { traces: Arc::new(Index::Held(numbers)), term: (name, field, vec![range]) }))
}

/// The input's gathers, and all values that `key` will have at a leg, rising.
fn survey_gathers(plan: &Plan, leg: usize, key: &SortKey) -> Result<(Vec<Reaching>, Vec<f64>)> {
    let (input, stages) = (plan.input(), &plan.stages[..plan.legs[leg].first_stage]);
    let mut foresight = Foresight::new(input, stages.iter().map(|stage| &*stage.step).collect());
    let (mut gathers, mut values) = (Vec::<Reaching>::new(), BTreeMap::new());
    let (keys, mut last) = (input.gathers.keys(), None);
    for (count, trace) in (0..).zip(input.traces(EVERY_POSITION, false)?) {
        let trace = trace?;
        let gather = match input.gathers {
            Gathers::Keys(_) => trace.header().key(&keys),
            Gathers::Count(size) => (count / size).into(),
            Gathers::WholeInput => (count / RUN).into(),
        };
        let header = foresight.header(&trace);
        let value = *values.entry(key.rank(&header)).or_insert(header.get(&key.field));
        match gathers.last_mut().filter(|_| last == Some(gather)) {
            Some(Reaching { positions, values: [least, most] }) => {
                (positions.end, *least, *most) = (trace.position + 1, least.min(value), most.max(value));
            }
            None => {
                gathers.push(Reaching { positions: trace.position..trace.position + 1, values: [value; 2] })
            }
        }
        last = Some(gather);
    }
    Ok((gathers, values.into_values().collect()))
}
