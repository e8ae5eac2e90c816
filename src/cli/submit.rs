//! `segyflow submit`.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::flow_args::FlowArgs;
use super::queue::{Queue, Request};
use super::sbatch_options::SbatchOptions;
use super::{console, report};
use crate::engine::{disk, standing};
use crate::error::{Error, IoContext, Result};
use crate::paths::beside;
use crate::plan::{Plan, Task, Work};
use crate::store::design;
use crate::store::{self, Backlog, Claims, Shard, scratch};
use crate::words::number_ranges;

/// Submit a flow to Slurm, as an array of shards and a merge, for each pass. Submitting again redoes only what is missing
#[derive(clap::Args)]
pub struct Submit {
    #[command(flatten)]
    flow: FlowArgs,
    /// How many parts to cut the survey into
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(Shard::MAX_COUNT)))]
    shards: u32,
    /// The most shards that run at once, to spare the file system
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_running: Option<u32>,
    /// The merge's time limit, as sbatch takes it [default: the shards']
    #[arg(long, value_name = "TIME", conflicts_with = "no_merge")]
    merge_time: Option<OsString>,
    /// The folder for the logs [default: the last output's name, with .logs added]
    #[arg(long, value_name = "DIR")]
    logs: Option<PathBuf>,
    /// Leave the parts as they are, for a later flow to read
    #[arg(long)]
    no_merge: bool,
    /// Have the merge write a QC report
    #[arg(long, value_name = "HTML", value_parser = report::html_path, conflicts_with = "no_merge")]
    report: Option<PathBuf>,
    /// Discard unfinished work that another flow or input left under these names
    #[arg(long)]
    discard_stale: bool,
    /// Print the sbatch commands and their scripts, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Options for sbatch, for every job: -- --partition=batch --cpus-per-task=8
    #[arg(last = true, value_name = "SBATCH_OPTIONS")]
    sbatch_options: Vec<OsString>,
}

impl Submit {
    pub fn execute(self, program: Option<PathBuf>) -> Result<()> {
        let program = program.ok_or_else(|| {
            Error::data("the path of this program cannot be found; start it by its full path")
        })?;
        let options = SbatchOptions::sort(&self.sbatch_options)?;
        let mut plan = self.flow.load()?;
        plan.require_files("submit")?;
        plan.prepare()?;
        Shard::all(self.shards).try_for_each(|shard| Claims::of_plan(&plan, Some(shard)).map(drop))?;
        self.report.iter().try_for_each(|path| Claims::of_plan(&plan, None)?.write(path))?;
        console::notes(&plan.inferred);
        console::warnings(&plan.warnings);

        let last = plan.last_task();
        let backlog = Backlog::of(&plan.pass(last), self.shards)?;
        if backlog.has_leftovers && !self.no_merge && !self.dry_run {
            store::merge(&plan.pass(last), Some(self.shards), false)?;
            console::say("removed the parts that the merge had left");
        }
        let lacks_report = self.report.as_ref().is_some_and(|path| !path.exists());
        if backlog.is_finished && !lacks_report && !self.dry_run {
            scratch::clear_away(&plan)?;
        }
        if (backlog.is_finished && !lacks_report)
            || (backlog.waiting.is_empty() && backlog.running.is_empty() && self.no_merge)
        {
            console::say(console::NOTHING_LEFT);
            return Ok(());
        }
        let earlier = if backlog.waiting.is_empty() { Vec::new() } else { self.earlier_backlogs(&mut plan)? };
        earlier
            .iter()
            .map(|(_, backlog)| backlog)
            .chain([&backlog])
            .try_for_each(|backlog| self.clear_stale(backlog))?;
        if !backlog.running.is_empty() {
            console::say(format_args!(
                "shard {} still running, and left alone",
                number_ranges(&backlog.running)
            ));
        }
        let logs =
            self.logs.clone().unwrap_or_else(|| beside(plan.anchor().unwrap_or(&plan.flow_path), ".logs"));
        if !self.dry_run {
            fs::create_dir_all(&logs).writing(&logs)?;
        }

        let mut queue = Queue::new(self.request(&program), &plan, options, &logs);
        queue.settle_choice()?;
        let mut after = None;
        for (task, backlog) in
            earlier.iter().map(|(task, backlog)| (*task, backlog)).chain([(last, &backlog)])
        {
            let pass = plan.pass(task);
            if task.work == Work::Index {
                after = Some(queue.index()?);
                continue;
            }
            let arrays = queue.shards(&pass, &backlog.waiting, after.as_deref())?;
            if task != last || !self.no_merge {
                // Without an array of its own, the merge follows the earlier jobs by their name.
                after = Some(queue.merge(&pass, &arrays)?);
            }
        }
        if self.no_merge && plan.legs.len() > 1 {
            console::say(
                "note: without a merge, the scratch files stay; remove them when the parts are whole",
            );
        }
        console::say(format_args!("the logs go to {}", logs.display()));
        Ok(())
    }

    fn request<'a>(&'a self, program: &'a Path) -> Request<'a> {
        let Self { flow, shards, max_running, merge_time, no_merge, report, dry_run, .. } = self;
        Request {
            program,
            flow,
            shards: *shards,
            max_running: *max_running,
            merge_time: merge_time.as_deref(),
            no_merge: *no_merge,
            report: report.as_deref(),
            dry_run: *dry_run,
        }
    }

    /// What is left of each pass before the last.
    fn earlier_backlogs(&self, plan: &mut Plan) -> Result<Vec<(Task, Backlog)>> {
        console::notes(design::adopt_stored(plan)?.as_slice());
        let mut tasks = standing::pending(plan, &())?;
        // Only a warning, since parts of shards may be there already, and the nodes may see other disks.
        console::warnings(
            disk::require(plan, &tasks, None).err().map(|refusal| refusal.to_string()).as_slice(),
        );
        tasks.pop();
        let of_task = |task: Task| {
            let backlog = match task.work {
                Work::Index => Backlog::default(),
                _ => Backlog::of(&plan.pass(task), self.shards)?,
            };
            // A run in one piece that was stopped in a solve has left no parts to merge.
            let waiting = if backlog.is_finished { (1..=self.shards).collect() } else { backlog.waiting };
            Ok((task, Backlog { waiting, ..backlog }))
        };
        tasks.into_iter().map(of_task).collect()
    }

    fn clear_stale(&self, backlog: &Backlog) -> Result<()> {
        match backlog.foreign_progress.first() {
            Some((path, conflict)) if !self.discard_stale => Err(Error::in_file(
                path,
                format!(
                    "this progress cannot be resumed, because {conflict}; add --discard-stale to start such shards again"
                ),
            )),
            _ if self.dry_run => Ok(()),
            _ => backlog.foreign_progress.iter().try_for_each(|(path, _)| store::remove_if_present(path)),
        }
    }
}
