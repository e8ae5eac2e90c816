//! Batch scripts, and the call of `sbatch`. Whatever a user wrote reaches the job as text.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::error::{Error, Result};

pub enum Word {
    Text(OsString),
    /// The array task's number, as a shard of so many.
    TaskOf(u32),
}

impl Word {
    pub fn text(text: impl Into<OsString>) -> Self {
        Self::Text(text.into())
    }

    pub fn option(name: &str, value: impl AsRef<OsStr>) -> Self {
        Self::Text([OsStr::new(name), value.as_ref()].join(OsStr::new("")))
    }
}

fn quoted(text: &OsStr) -> Vec<u8> {
    // Only a NUL cannot be quoted, and no argument or path holds one.
    shlex::bytes::try_quote(text.as_bytes()).unwrap_or_default().into()
}

pub struct Job {
    pub folder: PathBuf,
    pub command: Vec<Word>,
    pub options: Vec<OsString>,
}

impl Job {
    /// With `exec`, Slurm's signals reach the program, which then saves its progress.
    fn script(&self) -> Vec<u8> {
        let words = self.command.iter().map(|word| match word {
            Word::Text(text) => quoted(text),
            Word::TaskOf(count) => format!("\"$SLURM_ARRAY_TASK_ID/{count}\"").into(),
        });
        let (folder, command) = (quoted(self.folder.as_os_str()), words.collect::<Vec<_>>().join(&b' '));
        [b"#!/bin/sh\ncd ", &folder[..], b" || exit 1\nexec ", &command[..], b"\n"].concat()
    }

    pub fn as_shell_command(&self) -> String {
        let options = self.options.iter().map(|option| quoted(option)).collect::<Vec<_>>().join(&b' ');
        format!(
            "sbatch {} <<'SCRIPT'\n{}SCRIPT\n",
            String::from_utf8_lossy(&options),
            String::from_utf8_lossy(&self.script())
        )
    }

    /// Returns the job's number. What `sbatch` has to say goes straight to standard error.
    pub fn submit(&self, what: &str) -> Result<String> {
        let failed = |cause: io::Error| {
            let cure = "run this where Slurm is on PATH, or see the scripts with --dry-run";
            Error::data(format!("cannot run sbatch: {cause}; {cure}"))
        };
        let mut sbatch = Command::new("sbatch");
        let mut child = sbatch
            .args(&self.options)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .map_err(failed)?;
        // If it has refused its options and gone, its exit code says so.
        _ = child.stdin.take().map(|mut stdin| stdin.write_all(&self.script()));
        let answer = child.wait_with_output().map_err(failed)?;
        // Sites print banners first, and a federation adds `;cluster`.
        let text = String::from_utf8_lossy(&answer.stdout);
        let id = text.lines().rev().find_map(|line| line.split(';').next()?.trim().parse::<u64>().ok());
        id.filter(|_| answer.status.success()).map(|id| id.to_string()).ok_or_else(|| {
            Error::data(format!(
                "sbatch gave no job for {what}; correct the options after `--`, and submit again"
            ))
        })
    }
}

pub fn check_options(options: &[OsString]) -> Result<()> {
    let is_ours = |option: &&OsString| {
        ["-a", "--array", "--wrap"].iter().any(|ours| option.as_bytes().starts_with(ours.as_bytes()))
    };
    options.iter().find(is_ours).map_or(Ok(()), |option| {
        Err(Error::usage(format!("`submit` makes the array and the script itself; leave out {}, and use --shards and --max-running", option.display())))
    })
}

/// The `--output` option for a log in `folder`. Slurm fills in the `%` signs of `name`.
pub fn log_pattern(folder: &Path, name: &str) -> Result<OsString> {
    let absolute = std::path::absolute(folder).unwrap_or_else(|_| folder.into());
    let bytes = absolute.as_os_str().as_bytes();
    if bytes.contains(&b'\\') {
        return Err(Error::usage(format!(
            "Slurm cannot log to {}, which has a backslash; choose a folder with --logs",
            absolute.display()
        )));
    }
    let escaped = bytes.split(|&byte| byte == b'%').collect::<Vec<_>>().join(&b"%%"[..]);
    Ok(OsString::from_vec([b"--output=", &escaped[..], b"/", name.as_bytes()].concat()))
}
