//! `segyflow merge`.

use std::path::PathBuf;

use super::flow_args::FlowArgs;
use super::{console, report};
use crate::engine::{self, Options, standing};
use crate::error::Result;
use crate::store::{Shard, scratch};

/// Join the parts that `run --shard` wrote, and then remove them
#[derive(clap::Args)]
pub struct Merge {
    #[command(flatten)]
    flow: FlowArgs,
    /// How many shards there were [default: what the parts' names say]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(Shard::MAX_COUNT)))]
    shards: Option<u32>,
    /// End pass K, as `check` numbers them [default: the last]
    #[arg(long, value_name = "K", conflicts_with = "design")]
    pass: Option<usize>,
    /// Solve the design from what `run --design --shard` collected
    #[arg(long, conflicts_with = "report")]
    design: bool,
    /// Leave the parts in place
    #[arg(long)]
    keep_parts: bool,
    /// Also write a QC report on the whole survey
    #[arg(long, value_name = "HTML", value_parser = report::html_path)]
    report: Option<PathBuf>,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

impl Merge {
    pub fn execute(self) -> Result<()> {
        let mut plan = self.flow.load()?;
        self.report.iter().try_for_each(|path| report::check(path, &plan, None))?;
        console::warnings(&plan.warnings);
        let task = match self.pass {
            Some(number) => Some(plan.task(number)?),
            None if self.design => standing::missing_designs(&mut plan)?.first().copied(),
            None => Some(plan.last_task()),
        };
        report::require_last(self.report.is_some(), task, &plan)?;
        let merged = task.map(|task| engine::merge(&mut plan, task, self.shards, self.keep_parts));
        let Some(summary) = merged.transpose()?.flatten() else {
            console::designs_made(&plan, self.design, self.quiet);
            return Ok(());
        };
        if summary.resumed_bytes > 0 && !self.quiet {
            console::say(format_args!(
                "note: resumed after the {} bytes that an earlier merge had written",
                summary.resumed_bytes
            ));
        }
        console::summary(&summary, self.quiet);
        let write =
            |path: &PathBuf| report::write(path, &mut plan, &summary, &Options::default(), self.quiet);
        let reported = self.report.iter().try_for_each(write);
        if task == Some(plan.last_task()) && !self.keep_parts {
            scratch::clear_away(&plan)?;
        }
        reported
    }
}
