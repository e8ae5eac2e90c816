//! How far a flow has got, by what its passes have left on disk.

use super::Observer;
use crate::error::{Error, Result};
use crate::plan::{Plan, Task, Work};
use crate::store::{Identity, Record, Summary, design, scratch, sort_index};

/// What the run did, if the flow's outputs are whole.
pub fn finished(plan: &Plan) -> Result<Option<Summary>> {
    let pass = plan.pass(plan.last_task());
    Ok(Record::verified(&pass, &Identity::of(&pass)?, None).ok().map(|record| record.recall(&pass)))
}

/// The same, for an earlier pass of a flow with scratch files: its own record has gone with those.
pub fn outlived(plan: &Plan, task: Task) -> Result<Option<Summary>> {
    if plan.legs.len() > 1 && task != plan.last_task() { finished(plan) } else { Ok(None) }
}

/// The passes that are still to be made: those after the last scratch file that is whole, less any index and
/// designs that are stored. The plan must have adopted those designs.
pub fn pending(plan: &mut Plan, observer: &dyn Observer) -> Result<Vec<Task>> {
    pending_before(plan, plan.legs.len(), observer)
}

/// As if no scratch file of the legs from `end` on were there.
fn pending_before(plan: &mut Plan, end: usize, observer: &dyn Observer) -> Result<Vec<Task>> {
    let mut first_leg = 0;
    for leg in (1..end).rev() {
        match scratch::take_up(plan, leg)? {
            Ok(_) => {
                first_leg = leg;
                break;
            }
            Err(fault) if plan.scratch_path(leg).is_some_and(|path| Record::path(&path).exists()) => {
                observer.notes(&format!("{} is made again, since {fault}", plan.through(leg - 1)))
            }
            Err(_) => {}
        }
    }
    let has_index = first_leg > 0 || sort_index::load(plan, 0)?;
    let is_pending = |task: &Task| match task.work {
        _ if task.leg < first_leg => false,
        Work::Index => !has_index,
        Work::Design(stage) => plan.undesigned_stages(task.leg).contains(&stage),
        Work::Traces => true,
    };
    Ok(plan.tasks().into_iter().filter(is_pending).collect())
}

/// The design passes whose result is not stored, for `--design`.
pub fn missing_designs(plan: &mut Plan) -> Result<Vec<Task>> {
    if plan.designed_stages().is_empty() {
        let flow = plan.flow_path.display();
        return Err(Error::usage(format!(
            "{flow}: no step is designed from the whole survey; leave out --design"
        )));
    }
    plan.require_files("--design")?;
    design::adopt_stored(plan)?;
    let is_missing = |task: &Task| matches!(task.work, Work::Design(stage) if plan.undesigned_stages(task.leg).contains(&stage));
    Ok(plan.tasks().into_iter().filter(is_missing).collect())
}

/// Gives the plan the scratch file that a pass reads, and returns what the earlier legs did. It refuses a pass that
/// comes too early. `stale` is why a stored design was not used.
pub fn require_earlier(plan: &mut Plan, task: Task, stale: Option<&str>) -> Result<Option<Summary>> {
    let earlier = (task.leg > 0).then(|| scratch::take_up(plan, task.leg)).transpose()?.transpose();
    let is_before = |stage: &usize| match task.work {
        Work::Index => false,
        Work::Design(own) => *stage < own,
        Work::Traces => true,
    };
    let undesigned = plan.undesigned_stages(task.leg).into_iter().find(is_before);
    let (needed, fault) = match (earlier, undesigned) {
        (Ok(earlier), None) => return Ok(earlier),
        (Ok(_), Some(stage)) => (Work::Design(stage), stale.unwrap_or("there is none yet").into()),
        (Err(fault), _) => (Work::Traces, fault),
    };
    let needed = Task { leg: task.leg - usize::from(needed == Work::Traces), work: needed };
    let pending = pending_before(plan, needed.leg + 1, &())?;
    let next = pending.into_iter().find(|task| task.work != Work::Index).unwrap_or(needed);
    let (number, flag) =
        (plan.pass(next).number(), if next.work == Work::Traces { "" } else { " (or `--design`)" });
    Err(Error::data(format!(
        "{}: {} needs {}, and {fault}; first do `run --pass {number}`{flag}, or that with `--shard I/N` for each shard and \
         then `merge --pass {number}`; or leave all passes to `run` or `submit`",
        plan.flow_path.display(),
        plan.pass(task),
        plan.pass(needed),
    )))
}
