//! The user's options for `sbatch`. A few would break the chain of jobs, and are taken out or refused.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use crate::error::{Error, Result};

#[derive(Default)]
pub struct SbatchOptions {
    /// Passed on to every job.
    pub common: Vec<OsString>,
    pub job_name: Option<OsString>,
    /// For the last job only: the next cannot be queued while `sbatch` waits.
    pub waits: bool,
    /// `sbatch` heeds only the last `--dependency`, so the user's is joined to each job's own.
    pub dependency: Option<String>,
}

impl SbatchOptions {
    pub fn sort(given: &[OsString]) -> Result<Self> {
        let mut options = Self { waits: std::env::var_os("SBATCH_WAIT").is_some(), ..Self::default() };
        let mut words = given.iter();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let (name, has_value) = text.split_once('=').map_or((&*text, false), |(name, _)| (name, true));
            // A long option may be cut short.
            let is = |long: &str, shortest: usize| name.len() >= shortest && long.starts_with(name);
            let rest = |from: usize| OsString::from(std::ffi::OsStr::from_bytes(&word.as_bytes()[from..]));
            if name.starts_with("-a") || is("--array", 4) || is("--wrap", 4) {
                return Err(Error::usage(format!(
                    "`submit` makes the array and the script itself; leave out {text}, and use --shards and --max-running"
                )));
            } else if is("--test-only", 4) {
                return Err(Error::usage(
                    "--test-only gives no job for the merge to wait for; use --dry-run, before the `--`",
                ));
            } else if name == "-Q" || is("--quiet", 5) {
                // It would hide the job's number, and `--parsable` prints nothing else.
            } else if name == "-W" || name == "--wait" {
                options.waits = true;
            } else if is("--job-name", 5) && has_value {
                options.job_name = Some(rest(name.len() + 1));
            } else if text == "-J" || is("--job-name", 5) {
                options.job_name = words.next().cloned();
            } else if text.starts_with("-J") {
                options.job_name = Some(rest(2));
            } else if is("--dependency", 5) && has_value {
                options.dependency = Some(text[name.len() + 1..].into());
            } else if text == "-d" || is("--dependency", 5) {
                let list = words.next().ok_or_else(|| {
                    Error::usage(format!("{text} needs the jobs to wait for, as in --dependency=afterok:123"))
                })?;
                options.dependency = Some(list.to_string_lossy().into());
            } else if let Some(list) = text.strip_prefix("-d") {
                options.dependency = Some(list.into());
            } else {
                options.common.push(word.clone());
            }
        }
        // To Slurm, these mean none.
        options.dependency.take_if(|list| matches!(list.as_str(), "" | "0"));
        Ok(options)
    }
}
