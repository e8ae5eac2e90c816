//! The jobs of one submission, and what each waits for.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use super::console;
use super::flow_args::FlowArgs;
use super::sbatch_options::SbatchOptions;
use super::slurm::{self, Job, Queued, Word};
use crate::error::{Error, IoContext, Result};
use crate::plan::{Pass, Plan, Work};
use crate::words::number_ranges;

/// Slurm's default `MaxArraySize` allows task numbers up to this, so each thousand shards get an array.
const ARRAY_SIZE: u32 = 1000;

/// The flags of `submit` that shape the jobs.
pub struct Request<'a> {
    pub program: &'a Path,
    pub flow: &'a FlowArgs,
    pub shards: u32,
    pub max_running: Option<u32>,
    pub merge_time: Option<&'a OsStr>,
    pub no_merge: bool,
    pub report: Option<&'a Path>,
    pub dry_run: bool,
}

fn flags(pass: &Pass) -> Option<Word> {
    (!pass.is_last()).then(|| Word::text(format!("--pass={}", pass.number())))
}

/// What its logs' names start with, and its jobs' descriptions.
fn prefixes(pass: &Pass) -> [String; 2] {
    match pass.task.work {
        _ if pass.is_last() => Default::default(),
        Work::Design(_) => ["design-".into(), "design ".into()],
        _ => [format!("pass-{}-", pass.number()), format!("pass {} ", pass.number())],
    }
}

pub struct Queue<'a> {
    request: Request<'a>,
    plan: &'a Plan,
    logs: &'a Path,
    options: SbatchOptions,
    /// The merge waits for the jobs of its name, which are those of earlier submissions for this output.
    name: OsString,
    /// The first job's. A dependency holds only within one cluster.
    cluster: Option<String>,
    is_first: bool,
}

impl<'a> Queue<'a> {
    pub fn new(request: Request<'a>, plan: &'a Plan, options: SbatchOptions, logs: &'a Path) -> Self {
        let stem = request.flow.flow.file_stem().unwrap_or_default();
        let mut name =
            options.job_name.clone().unwrap_or_else(|| format!("segyflow-{}", stem.display()).into());
        name.push(format!("-{}", plan.anchor_digest()));
        Self { request, plan, logs, options, name, cluster: None, is_first: true }
    }

    /// Slurm cannot join a choice, `a?b`, to other terms. So an empty job waits for it, and the others for that.
    pub fn settle_choice(&mut self) -> Result<()> {
        if self.options.dependency.as_ref().is_some_and(|list| list.contains('?')) {
            let job = self.job(Vec::new(), "wait.log", self.dependency(Vec::new()), false)?;
            let id =
                self.send(&Job { command: vec![Word::text("true")], ..job }, "the wait for --dependency")?;
            self.options.dependency = Some(format!("afterok:{id}"));
        }
        Ok(())
    }

    /// The option for a job's `own` terms and the user's. Every job has those, since ours are met by a cancelled job too.
    fn dependency(&self, mut own: Vec<String>) -> Vec<OsString> {
        let given = self.options.dependency.iter().flat_map(|list| list.split(','));
        // The later jobs share the first one's name, and follow it anyway.
        own.extend(given.filter(|term| self.is_first || *term != "singleton").map(str::to_owned));
        own.dedup();
        (!own.is_empty()).then(|| format!("--dependency={}", own.join(",")).into()).into_iter().collect()
    }

    /// A job of its own, so that no shard waits for it in an allocation.
    pub fn index(&mut self) -> Result<String> {
        let words = vec![Word::text("run"), Word::text("--index")];
        let job = self.job(words, "index.log", self.dependency(Vec::new()), false)?;
        self.send(&job, "the sort's index")
    }

    /// They start `after` that job. Returns the arrays' numbers.
    pub fn shards(&mut self, pass: &Pass, waiting: &[u32], after: Option<&str>) -> Result<Vec<String>> {
        let Request { shards: count, max_running, no_merge, .. } = self.request;
        let [log_prefix, kind] = prefixes(pass);
        let thousand = |shard: &u32| if count > ARRAY_SIZE { shard / ARRAY_SIZE } else { 0 };
        let mut arrays: Vec<String> = Vec::new();
        for shards in waiting.chunk_by(|a, b| thousand(a) == thousand(b)) {
            let offset = ARRAY_SIZE * thousand(&shards[0]);
            let tasks = number_ranges(&shards.iter().map(|shard| shard - offset).collect::<Vec<_>>());
            let log = if offset == 0 {
                format!("{log_prefix}shard-%4a.log")
            } else {
                format!("{log_prefix}shard-{}%3a.log", offset / ARRAY_SIZE)
            };
            // The limit holds within an array, so under one the arrays take turns.
            let turn = arrays
                .last()
                .filter(|_| max_running.is_some())
                .map(String::as_str)
                .or(after)
                .map(|id| format!("afterany:{id}"));
            let throttle = max_running.map(|most| format!("%{most}")).unwrap_or_default();
            let mut options = self.dependency(turn.into_iter().collect());
            options.push(format!("--array={tasks}{throttle}").into());
            let mut words = vec![
                Word::text("run"),
                Word::text("--resume"),
                Word::text("--shard"),
                Word::Shard { offset, count },
            ];
            words.extend(flags(pass));
            let job = self.job(words, &log, options, no_merge && pass.is_last())?;
            arrays.push(self.send(&job, &format!("{kind}shard {} of {count}", number_ranges(shards)))?);
        }
        Ok(arrays)
    }

    pub fn merge(&mut self, pass: &Pass, arrays: &[String]) -> Result<String> {
        let mut words = vec![Word::text("merge"), Word::text(format!("--shards={}", self.request.shards))];
        let [log_prefix, kind] = prefixes(pass);
        words.extend(flags(pass));
        words.extend(
            self.request.report.iter().filter(|_| pass.is_last()).map(|path| Word::option("--report=", path)),
        );
        // It runs after a failure too, so that its log names what is missing and no job waits for ever.
        let after = (!arrays.is_empty()).then(|| format!("afterany:{}", arrays.join(":")));
        let time = self.request.merge_time.iter().map(|time| slurm::option("--time=", time));
        let job = self.job(
            words,
            &format!("{log_prefix}merge.log"),
            time.chain(self.dependency(after.into_iter().chain(["singleton".into()]).collect())).collect(),
            pass.is_last(),
        )?;
        self.send(&job, &format!("the {kind}merge"))
    }

    fn job(&self, words: Vec<Word>, log: &str, last_options: Vec<OsString>, may_wait: bool) -> Result<Job> {
        let FlowArgs { flow, set, .. } = self.request.flow;
        let assignments = set.iter().map(|assignment| Word::option("--set=", assignment));
        let ending = [Word::text("--as-submitted"), Word::text("--"), Word::text(flow)];
        // The last of two like options counts, so the user's can replace the first ones only.
        let mut options = vec![
            "--parsable".into(),
            // It would look for `#PBS` and `#BSUB` all through the script, and so in the flow's comments.
            "--ignore-pbs".into(),
            slurm::option("--job-name=", &self.name),
            slurm::log_pattern(self.logs, log)?,
            "--open-mode=append".into(),
        ];
        // A job that can never start would hold up the merge of every later submission.
        options.extend(self.options.dependency.iter().map(|_| "--kill-on-invalid-dep=yes".into()));
        options.extend(self.options.common.iter().cloned());
        options.extend(self.cluster.iter().map(|cluster| slurm::option("--clusters=", cluster)));
        options.extend((may_wait && self.options.waits).then(|| "--wait".into()));
        options.extend(last_options);
        Ok(Job {
            folder: std::env::current_dir().reading(Path::new("."))?,
            command: [Word::text(self.request.program)]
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
        self.is_first = false;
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
