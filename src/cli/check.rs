//! `segyflow check`.

use serde_json::json;

use super::console;
use super::flow_args::FlowArgs;
use crate::engine::disk::{self, Disk};
use crate::engine::{Memory, Options, standing};
use crate::error::Result;
use crate::plan::{Description, Plan, Task, Work};
use crate::store;
use crate::words::{counted, plain};

/// Check a flow against its input, and print the plan with every default filled in, its passes, and the memory and disk it needs
#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    flow: FlowArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn execute(self) -> Result<()> {
        let mut plan = self.flow.load()?;
        Options::default().fitted_to(&plan)?;
        plan.prepare()?;
        let stale = store::design::adopt_stored(&mut plan)?;
        let pending = match plan.is_of_files() {
            false => plan.tasks(),
            true if standing::finished(&plan)?.is_some() => Vec::new(),
            true => standing::pending(&mut plan, &())?,
        };
        let disks = disk::needed(&plan)?;
        console::print(&if self.json {
            as_json(&plan, &pending, &disks)
        } else {
            as_text(&plan, &pending, &disks)
        })?;
        console::notes(&plan.inferred);
        console::notes(stale.as_slice());
        console::warnings(&plan.warnings);
        // Only a warning, since the nodes that run it may see other disks.
        console::warnings(
            disk::require(&plan, &pending, None).err().map(|refusal| refusal.to_string()).as_slice(),
        );
        Ok(())
    }
}

fn as_text(plan: &Plan, pending: &[Task], disks: &[Disk]) -> String {
    let (input, sampling, tasks) = (plan.input(), plan.input().sampling(), plan.tasks());
    let traces = input.survey().map_or("traces".into(), |survey| counted(survey.traces, "trace"));
    let (samples, interval) = (counted(sampling.samples, "sample"), plain(sampling.interval_ms()));
    let mut text =
        format!("{}: {}; {traces} of {samples} at {interval} ms\n", input.name(), input.layout().describe());
    for (number, (step, changed)) in (1..).zip(Description::with_changes(&plan.descriptions)) {
        text += &format!("\n{number}. {}\n", step.title());
        text.extend(step.values().map(|(name, value)| format!("   {name:17} {value}\n")));
        text.extend(changed.map(|shape| format!("   it hands on {shape}\n")));
        text.extend(step.design.as_ref().map(|design| format!("   it has {design}\n")));
        if step.design.is_none() && plan.designed_stages().iter().any(|stage| stage + 2 == number) {
            text += "   it takes a pass over the whole input first, for its design\n";
        }
    }
    text += "\n";
    for task in tasks.iter().filter(|_| tasks.len() > 1) {
        let (pass, state) = (plan.pass(*task), if pending.contains(task) { "" } else { " (done)" });
        text += &format!("pass {}: {}{state}\n", pass.number(), pass.title());
    }
    text += &format!("memory: {}\n", Memory::describe(plan, Options::default().thread_count()));
    text.extend(disks.iter().map(|disk| format!("disk: {}\n", disk.describe())));
    text
}

fn as_json(plan: &Plan, pending: &[Task], disks: &[Disk]) -> String {
    let describe = |task: Task| {
        let pass = plan.pass(task);
        let (kind, leaves) = match task.work {
            Work::Index => ("index", plan.anchor().map(store::sort_index::path).into_iter().collect()),
            Work::Design(stage) => ("design", plan.design_path(stage).into_iter().collect()),
            Work::Traces => {
                ("traces", pass.outputs.iter().map(|output| output.path.clone()).collect::<Vec<_>>())
            }
        };
        json!({
            "number": pass.number(),
            "kind": kind,
            "title": pass.title(),
            "steps": pass.descriptions[1..].iter().map(|step| &step.name).collect::<Vec<_>>(),
            "writes": leaves.iter().map(|path| path.to_string_lossy()).collect::<Vec<_>>(),
            "done": !pending.contains(&task),
        })
    };
    let threads = Options::default().thread_count();
    let whole = json!({
        "flow": plan.flow_path.to_string_lossy(),
        "traces": plan.input().survey().map(|survey| survey.traces),
        "steps": plan.descriptions,
        "passes": plan.tasks().into_iter().map(describe).collect::<Vec<_>>(),
        "memory": { "bytes": Memory::needed(plan, threads).bytes, "threads": threads },
        "disk": disks,
        "inferred": plan.inferred,
        "warnings": plan.warnings,
    });
    format!("{whole:#}\n")
}
