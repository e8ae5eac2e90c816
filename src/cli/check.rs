//! `segyflow check`.

use super::console;
use super::flow_args::FlowArgs;
use crate::engine::{Memory, Options};
use crate::error::Result;
use crate::plan::Description;
use crate::store;
use crate::words::{counted, plain};

/// Check a flow against its input, and print the plan with every default filled in, and the memory it needs
#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    flow: FlowArgs,
}

impl Check {
    pub fn execute(self) -> Result<()> {
        let mut plan = self.flow.load()?;
        Options::default().fitted_to(&plan)?;
        plan.prepare()?;
        let stale = store::design::adopt_stored(&mut plan)?;
        let (input, sampling) = (&plan.input, plan.input.sampling());
        let traces = input.survey().map_or("traces".into(), |survey| counted(survey.traces, "trace"));
        let (samples, interval) = (counted(sampling.samples, "sample"), plain(sampling.interval_ms()));
        let mut text = format!(
            "{}: {}; {traces} of {samples} at {interval} ms\n",
            input.name(),
            input.layout().describe()
        );
        for (number, (step, changed)) in (1..).zip(Description::with_changes(&plan.descriptions)) {
            text += &format!("\n{number}. {}\n", step.title());
            text.extend(step.values().map(|(name, value)| format!("   {name:17} {value}\n")));
            text.extend(changed.map(|shape| format!("   it hands on {shape}\n")));
            text.extend(step.design.as_ref().map(|design| format!("   it has {design}\n")));
            if plan.undesigned_stages().iter().any(|stage| stage + 2 == number) {
                text += "   it takes a pass over the whole input first, for its design\n";
            }
        }
        text += &format!("\nmemory: {}\n", Memory::describe(&plan, Options::default().thread_count()));
        console::print(&text)?;
        console::notes(&plan.inferred);
        console::notes(stale.as_slice());
        console::warnings(&plan.warnings);
        Ok(())
    }
}
