//! `segyflow run`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use super::flow_args::FlowArgs;
use super::progress::Progress;
use super::{console, report};
use crate::engine::{self, MAX_THREADS, Options};
use crate::error::{Error, Result};
use crate::plan::{Task, Work};
use crate::store::{Shard, scratch};

/// Run a flow
#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    flow: FlowArgs,
    /// How many threads to use [default: what the job was given]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS as i64))]
    threads: Option<u16>,
    /// Process only part I of N, into files of its own
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Only make pass K, as `check` numbers them. With --shard, part I of N of it [default: all, or with --shard the last]
    #[arg(long, value_name = "K", conflicts_with_all = ["design", "index"])]
    pass: Option<usize>,
    /// Only make the design of a step that needs the whole survey. With --shard, collect part I of N for it
    #[arg(long, conflicts_with_all = ["index", "report"])]
    design: bool,
    /// Only build the index of the input's sort, and store it for the shards
    #[arg(long, conflicts_with_all = ["shard", "report"])]
    index: bool,
    /// Carry on from where an earlier run stopped, and skip work that is finished
    #[arg(long)]
    resume: bool,
    /// How often progress is saved for --resume
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    checkpoint: Duration,
    /// Also write a QC report: one web page, with pictures of a few gathers after each step
    #[arg(long, value_name = "HTML", value_parser = report::html_path)]
    report: Option<PathBuf>,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("write a number of seconds, as in 10 or 0.5")
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let mut plan = self.flow.load()?;
        if plan.outputs.iter().any(|output| output.is_standard_output()) && std::io::stdout().is_terminal() {
            return Err(Error::usage(
                "the flow writes traces to standard output, which is a terminal; pipe or redirect it",
            ));
        }
        let task = self.pass.map(|number| plan.task(number)).transpose()?;
        report::require_last(self.report.is_some(), task, &plan)?;
        let report = self.report.map(|path| self.shard.map_or(path.clone(), |shard| shard.path(&path)));
        report.iter().try_for_each(|path| report::check(path, &plan, self.shard))?;
        if !self.quiet {
            console::notes(&plan.inferred);
        }
        console::warnings(&plan.warnings);

        let options = Options {
            threads: self.threads.map(usize::from),
            shard: self.shard,
            resume: self.resume,
            checkpoint: self.checkpoint,
            is_for_report: report.is_some(),
        };
        let progress = Progress::new(self.quiet);
        let outcome = match task {
            Some(task) => engine::run_pass(&mut plan, task, &options, &progress),
            None if self.index && plan.input().sort.is_empty() => {
                Err(Error::usage("the flow's input has no `sort`, and so no index; leave out --index"))
            }
            None if self.index => {
                plan.require_files("--index")?;
                return engine::run_pass(&mut plan, Task { leg: 0, work: Work::Index }, &options, &progress)
                    .map(drop);
            }
            None if self.design => engine::run_designs(&mut plan, &options, &progress),
            None => engine::run(&mut plan, &options, &progress).map(Some),
        };
        progress.end();
        let Some(summary) = outcome? else {
            console::designs_made(&plan, self.design, self.quiet);
            return Ok(());
        };
        console::summary(&summary, self.quiet);
        let reported =
            report.iter().try_for_each(|path| report::write(path, &mut plan, &summary, &options, self.quiet));
        if self.shard.is_none() && !self.design && task.is_none_or(|task| task == plan.last_task()) {
            scratch::clear_away(&plan)?;
            if let Some(path) = scratch::leftovers(&plan).first() {
                console::say(format_args!(
                    "note: {} is of other work, and stays; remove it if that is given up",
                    path.display()
                ));
            }
        }
        reported
    }
}
