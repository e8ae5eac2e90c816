//! Makes the passes of a flow: all of them, or one, or a shard of one.

use super::writing::{Writing, Wrote};
use super::{Observer, Options, design, disk, standing};
use crate::error::{Error, Result};
use crate::plan::{Plan, Task, Work};
use crate::store::{self, Checkpoint, Summary, scratch, sort_index};

/// The whole flow, or a shard of its last pass.
pub fn run(plan: &mut Plan, options: &Options, observer: &dyn Observer) -> Result<Summary> {
    if options.shard.is_some() || options.resume {
        plan.require_files(if options.resume { "--resume" } else { "--shard" })?;
    }
    let tasks = if options.shard.is_some() { vec![plan.last_task()] } else { plan.tasks() };
    make(plan, &tasks, options, observer)?.ok_or_else(|| plan.input().nothing_selected())
}

/// `run --pass`. An index and a whole design have no summary.
pub fn run_pass(
    plan: &mut Plan,
    task: Task,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Option<Summary>> {
    plan.require_files("--pass")?;
    make(plan, &[task], options, observer)
}

/// `run --design`: the passes up to the last design that is missing, or a shard of the first such.
pub fn run_designs(plan: &mut Plan, options: &Options, observer: &dyn Observer) -> Result<Option<Summary>> {
    let missing = standing::missing_designs(plan)?;
    let (Some(first), Some(last)) = (missing.first(), missing.last()) else { return Ok(None) };
    if options.shard.is_some() {
        return make(plan, &[*first], options, observer);
    }
    let mut tasks = standing::pending(plan, &())?;
    tasks.truncate(tasks.iter().position(|task| task == last).map_or(0, |at| at + 1));
    make(plan, &tasks, options, observer)
}

/// The `tasks` follow each other. Returns the summary of the last.
fn make(
    plan: &mut Plan,
    tasks: &[Task],
    options: &Options,
    observer: &dyn Observer,
) -> Result<Option<Summary>> {
    let (Some(&goal), options) = (tasks.last(), &options.fitted_to(plan)?) else { return Ok(None) };
    // First, so that a second run onto the same outputs is refused at once.
    let mut writing =
        (goal.work == Work::Traces).then(|| Writing::open(&plan.pass(goal), options)).transpose()?;
    let stale = store::design::adopt_stored(plan)?;
    let mut recalled = if options.resume { standing::outlived(plan, goal)? } else { None };
    if let Some(writing) = writing.as_mut().filter(|_| recalled.is_none()) {
        recalled = writing.recall(&plan.pass(goal), options, observer)?;
    }
    if let Some(summary) = recalled {
        return tidy(plan, goal, options).map(|()| Some(summary));
    }
    let tasks = if options.resume && tasks.len() > 1 { &standing::pending(plan, observer)? } else { tasks };
    let tasks = &tasks[..tasks.iter().position(|&task| task == goal).map_or(0, |at| at + 1)];
    let Some(&first) = tasks.first() else { return Ok(None) };
    let mut earlier = standing::require_earlier(plan, first, stale.as_deref())?;
    plan.prepare()?;
    disk::require(plan, tasks, options.shard)?;
    stale
        .iter()
        .filter(|_| options.shard.is_none())
        .for_each(|stale| observer.notes(&format!("{stale}; it is made again")));

    if !options.resume {
        // Now, or else this run could not be resumed before it got that far.
        let anchors = tasks[1..].iter().filter_map(|&task| plan.pass(task).anchor);
        anchors.into_iter().try_for_each(|anchor| store::remove_if_present(&Checkpoint::path(&anchor)))?;
        writing.iter_mut().try_for_each(Writing::forget_progress)?;
    }

    for &task in tasks {
        plan.prepare()?;
        if matches!(task.work, Work::Design(stage) if !plan.undesigned_stages(task.leg).contains(&stage)) {
            continue;
        }
        observer.begins(&plan.pass(task));
        sort(plan, task.leg, options.shard.is_some() || goal.work == Work::Index, options, observer)?;
        match task.work {
            Work::Index => {}
            Work::Design(_) if options.shard.is_some() => {
                return design::collect(&plan.pass(task), options, observer).map(Some);
            }
            Work::Design(stage) => design::make(plan, task.leg, stage, options, observer)?,
            Work::Traces => {
                let writing = writing.take_if(|_| task == goal);
                earlier = Some(take_through(plan, task, writing, earlier, options, observer)?);
            }
        }
    }
    tidy(plan, goal, options)?;
    Ok(earlier.filter(|_| goal.work == Work::Traces))
}

/// Runs a leg, and hands its traces to the next.
fn take_through(
    plan: &mut Plan,
    task: Task,
    writing: Option<Writing>,
    earlier: Option<Summary>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Summary> {
    let pass = plan.pass(task);
    let writing = writing.map_or_else(|| Writing::open(&pass, options), Ok)?;
    let Wrote { summary, first_gather, set_down } = writing.run(&pass, earlier, options, observer)?;
    if let Some(file) = set_down {
        scratch::hand_over(plan, task.leg + 1, file.into_parts(), None)?;
    } else if pass.next.is_some() && options.shard.is_none() {
        scratch::take_up(plan, task.leg + 1)?.map_err(Error::data)?;
    }
    plan.first_gather = plan.first_gather.take().or(first_gather);
    Ok(summary)
}

fn tidy(plan: &Plan, goal: Task, options: &Options) -> Result<()> {
    let is_whole = goal == plan.last_task() && options.shard.is_none();
    if is_whole && !options.is_for_report { scratch::clear_away(plan) } else { Ok(()) }
}

/// Finds the index of a leg's sort, or builds it. One that `is_shared` is stored for other shards.
pub(super) fn sort(
    plan: &Plan,
    leg: usize,
    is_shared: bool,
    options: &Options,
    observer: &dyn Observer,
) -> Result<()> {
    let input = &plan.legs[leg].input;
    let Some(survey) = input.survey().filter(|_| !input.sort.is_empty()) else { return Ok(()) };
    if sort_index::load(plan, leg)? {
        return Ok(());
    }
    if leg == 0 {
        observer.sorts(survey.traces);
    }
    options.thread_pool()?.install(|| match is_shared {
        true => sort_index::share(plan, leg, survey),
        false => input.sort_index(survey).map(drop),
    })
}
