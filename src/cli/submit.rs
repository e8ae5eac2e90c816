//! `segyflow submit`.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::slurm::{self, Job, Word};
use super::{FlowArgs, console, report};
use crate::engine::{self, Backlog, Claims, Shard};
use crate::error::{Error, IoContext, Result};
use crate::words::number_ranges;

/// Submit a flow to Slurm, as an array of shards and a merge. Submitting again redoes only what is missing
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
    /// Options for sbatch, for both jobs: -- --partition=batch --cpus-per-task=8
    #[arg(last = true, value_name = "SBATCH_OPTIONS")]
    sbatch_options: Vec<OsString>,
}

impl Submit {
    pub fn execute(self) -> Result<()> {
        slurm::check_options(&self.sbatch_options)?;
        let mut plan = self.flow.load()?;
        plan.require_files("submit")?;
        plan.prepare()?;
        Shard::all(self.shards).try_for_each(|shard| Claims::of_plan(&plan, Some(shard)).map(drop))?;
        self.report.iter().try_for_each(|path| Claims::of_plan(&plan, None)?.write(path))?;
        console::notes(&plan.inferred);
        console::warnings(&plan.warnings);

        let backlog = Backlog::of(&plan, self.shards)?;
        let lacks_report = self.report.as_ref().is_some_and(|path| !path.exists());
        if (backlog.is_finished && !lacks_report)
            || (backlog.waiting.is_empty() && backlog.running.is_empty() && self.no_merge)
        {
            console::say(console::NOTHING_LEFT);
            return Ok(());
        }
        self.clear_stale(&backlog)?;
        if !backlog.running.is_empty() {
            console::say(format_args!(
                "shard {} still running, and left alone",
                number_ranges(&backlog.running)
            ));
        }
        let anchor = engine::anchor(&plan, None).unwrap_or_default();
        let logs = self.logs.clone().unwrap_or_else(|| engine::beside(&anchor, ".logs"));
        if !self.dry_run {
            fs::create_dir_all(&logs).writing(&logs)?;
        }

        let mut array = None;
        if !backlog.waiting.is_empty() {
            let shards = number_ranges(&backlog.waiting);
            let throttle = self.max_running.map(|most| format!("%{most}")).unwrap_or_default();
            let words = [Word::text("--resume"), Word::text("--shard"), Word::TaskOf(self.shards)];
            let job = self.job(
                "run",
                words.into(),
                slurm::log_pattern(&logs, "shard-%4a.log")?,
                format!("--array={shards}{throttle}"),
            )?;
            array = Some(self.send(&job, &format!("shard {shards} of {}", self.shards))?);
        }
        if !self.no_merge {
            let mut words = vec![Word::text(format!("--shards={}", self.shards))];
            words.extend(self.report.iter().map(|path| Word::option("--report=", path)));
            // It runs after a failure too, so that its log names what is missing and no job waits for ever.
            let after = array.map(|id| format!("afterany:{id},")).unwrap_or_default();
            let job = self.job(
                "merge",
                words,
                slurm::log_pattern(&logs, "merge.log")?,
                format!("--dependency={after}singleton"),
            )?;
            self.send(&job, "the merge")?;
        }
        console::say(format_args!("the logs go to {}", logs.display()));
        Ok(())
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
            _ => backlog.foreign_progress.iter().try_for_each(|(path, _)| engine::remove_if_present(path)),
        }
    }

    fn job(&self, command: &str, flags: Vec<Word>, log: OsString, last_option: String) -> Result<Job> {
        let program = std::env::current_exe().reading(Path::new("the path of this program"))?;
        let assignments = self.flow.set.iter().map(|assignment| Word::option("--set=", assignment));
        let words = [Word::text(program), Word::text(command)].into_iter().chain(flags).chain(assignments);
        let name =
            format!("--job-name=segyflow-{}", self.flow.flow.file_stem().unwrap_or_default().display());
        let first_options = ["--parsable".into(), name.into(), log, "--open-mode=append".into()];
        Ok(Job {
            folder: std::env::current_dir().reading(Path::new("."))?,
            command: words.chain([Word::text("--"), Word::text(&self.flow.flow)]).collect(),
            // The last of two like options counts, so the user's can replace the first ones only.
            options: first_options
                .into_iter()
                .chain(self.sbatch_options.clone())
                .chain([last_option.into()])
                .collect(),
        })
    }

    /// Returns the job's number.
    fn send(&self, job: &Job, what: &str) -> Result<String> {
        if self.dry_run {
            console::print(&format!("# {what}\n{}\n", job.as_shell_command()))?;
            return Ok("ARRAY_JOB_ID".into());
        }
        let id = job.submit(what)?;
        console::print(&format!("{id}\n"))?;
        console::say(format_args!("submitted {what} as job {id}"));
        Ok(id)
    }
}
