//! `segyflow submit`.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::flow_args::FlowArgs;
use super::sbatch_options::SbatchOptions;
use super::slurm::{self, Job, Queued, Word};
use super::{console, report};
use crate::error::{Error, IoContext, Result};
use crate::paths::{beside, resolve};
use crate::plan::Plan;
use crate::store::sort_index;
use crate::store::{self, Backlog, Claims, Shard};
use crate::words::number_ranges;

/// Slurm's default `MaxArraySize` allows task numbers up to this, so each thousand shards get an array.
const ARRAY_SIZE: u32 = 1000;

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
    pub fn execute(self) -> Result<()> {
        let options = SbatchOptions::sort(&self.sbatch_options)?;
        let mut plan = self.flow.load()?;
        plan.require_files("submit")?;
        plan.prepare()?;
        Shard::all(self.shards).try_for_each(|shard| Claims::of_plan(&plan, Some(shard)).map(drop))?;
        self.report.iter().try_for_each(|path| Claims::of_plan(&plan, None)?.write(path))?;
        console::notes(&plan.inferred);
        console::warnings(&plan.warnings);

        let backlog = Backlog::of(&plan, self.shards)?;
        if backlog.has_leftovers && !self.no_merge && !self.dry_run {
            store::merge(&plan, Some(self.shards), false)?;
            console::say("removed the parts that the merge had left");
        }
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
        let anchor = store::anchor(&plan, None).unwrap_or_default();
        let logs = self.logs.clone().unwrap_or_else(|| beside(&anchor, ".logs"));
        if !self.dry_run {
            fs::create_dir_all(&logs).writing(&logs)?;
        }

        let mut queue = Queue::new(&self, &plan, options, &logs);
        let needs_index =
            !plan.input.sort.is_empty() && !backlog.waiting.is_empty() && !sort_index::load(&plan)?;
        let index = needs_index.then(|| queue.index()).transpose()?;
        let arrays = queue.shards(&backlog.waiting, index)?;
        if !self.no_merge {
            queue.merge(&arrays)?;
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
            _ => backlog.foreign_progress.iter().try_for_each(|(path, _)| store::remove_if_present(path)),
        }
    }
}

/// The jobs of one submission.
struct Queue<'a> {
    request: &'a Submit,
    plan: &'a Plan,
    logs: &'a Path,
    options: SbatchOptions,
    /// The merge waits for the jobs of its name, which are those of earlier submissions for this output.
    name: OsString,
    /// The first job's. A dependency holds only within one cluster.
    cluster: Option<String>,
}

impl<'a> Queue<'a> {
    fn new(request: &'a Submit, plan: &'a Plan, options: SbatchOptions, logs: &'a Path) -> Self {
        let output = resolve(&store::anchor(plan, None).unwrap_or_default());
        let stem = request.flow.flow.file_stem().unwrap_or_default();
        let mut name =
            options.job_name.clone().unwrap_or_else(|| format!("segyflow-{}", stem.display()).into());
        name.push(format!(
            "-{:08x}",
            xxhash_rust::xxh3::xxh3_64(output.as_os_str().as_encoded_bytes()) as u32
        ));
        Self { request, plan, logs, options, name, cluster: None }
    }

    /// A job of its own, so that no shard waits for it in an allocation.
    fn index(&mut self) -> Result<String> {
        let job = self.job(vec![Word::text("run"), Word::text("--index")], "index.log", Vec::new(), false)?;
        self.send(&job, "the sort's index")
    }

    /// They start `after` that job. Returns the arrays' numbers.
    fn shards(&mut self, waiting: &[u32], after: Option<String>) -> Result<Vec<String>> {
        let Submit { shards: count, max_running, no_merge, .. } = *self.request;
        let thousand = |shard: &u32| if count > ARRAY_SIZE { shard / ARRAY_SIZE } else { 0 };
        let mut arrays: Vec<String> = Vec::new();
        for shards in waiting.chunk_by(|a, b| thousand(a) == thousand(b)) {
            let offset = ARRAY_SIZE * thousand(&shards[0]);
            let tasks = number_ranges(&shards.iter().map(|shard| shard - offset).collect::<Vec<_>>());
            let log = if offset == 0 {
                "shard-%4a.log".into()
            } else {
                format!("shard-{}%3a.log", offset / ARRAY_SIZE)
            };
            // The limit holds within an array, so under one the arrays take turns.
            let turn = arrays
                .last()
                .filter(|_| max_running.is_some())
                .or(after.as_ref())
                .map(|id| format!("--dependency=afterany:{id}"));
            let throttle = max_running.map(|most| format!("%{most}")).unwrap_or_default();
            let options = turn.into_iter().chain([format!("--array={tasks}{throttle}")]).map(OsString::from);
            let words = vec![
                Word::text("run"),
                Word::text("--resume"),
                Word::text("--shard"),
                Word::Shard { offset, count },
            ];
            let job = self.job(words, &log, options.collect(), no_merge)?;
            arrays.push(self.send(&job, &format!("shard {} of {count}", number_ranges(shards)))?);
        }
        Ok(arrays)
    }

    fn merge(&mut self, arrays: &[String]) -> Result<()> {
        let mut words = vec![Word::text("merge"), Word::text(format!("--shards={}", self.request.shards))];
        words.extend(self.request.report.iter().map(|path| Word::option("--report=", path)));
        // It runs after a failure too, so that its log names what is missing and no job waits for ever.
        let after = if arrays.is_empty() { String::new() } else { format!("afterany:{},", arrays.join(":")) };
        let time = self.request.merge_time.iter().map(|time| slurm::option("--time=", time));
        let job = self.job(
            words,
            "merge.log",
            time.chain([format!("--dependency={after}singleton").into()]).collect(),
            true,
        )?;
        self.send(&job, "the merge").map(drop)
    }

    fn job(&self, words: Vec<Word>, log: &str, last_options: Vec<OsString>, may_wait: bool) -> Result<Job> {
        let program = std::env::current_exe().reading(Path::new("the path of this program"))?;
        let FlowArgs { flow, set, .. } = &self.request.flow;
        let assignments = set.iter().map(|assignment| Word::option("--set=", assignment));
        let ending = [Word::text("--as-submitted"), Word::text("--"), Word::text(flow)];
        // The last of two like options counts, so the user's can replace the first ones only.
        let mut options = vec![
            "--parsable".into(),
            slurm::option("--job-name=", &self.name),
            slurm::log_pattern(self.logs, log)?,
            "--open-mode=append".into(),
        ];
        options.extend(self.options.common.iter().cloned());
        options.extend(self.cluster.iter().map(|cluster| slurm::option("--clusters=", cluster)));
        options.extend((may_wait && self.options.waits).then(|| "--wait".into()));
        options.extend(last_options);
        Ok(Job {
            folder: std::env::current_dir().reading(Path::new("."))?,
            command: [Word::text(program)]
                .into_iter()
                .chain(words)
                .chain(assignments)
                .chain(ending)
                .collect(),
            flow: self.plan.text.clone(),
            options,
        })
    }

    /// Returns the job's number.
    fn send(&mut self, job: &Job, what: &str) -> Result<String> {
        if self.request.dry_run {
            console::print_script(&format!("# {what}\n{}\n", job.as_shell_command()))?;
            return Ok("ARRAY_JOB_ID".into());
        }
        let Queued { id, cluster, has_failed } = job.submit(what)?;
        console::print(&format!("{id}\n"))?;
        if has_failed {
            return Err(Error::data(format!(
                "job {id}, {what}, ran and failed; see the logs in {}, and submit again",
                self.logs.display()
            )));
        }
        console::say(format_args!("submitted {what} as job {id}"));
        self.cluster = self.cluster.take().or(cluster);
        Ok(id)
    }
}
