//! Batch scripts, and the call of `sbatch`. Whatever a user wrote reaches the job as text.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::error::{Error, Result};
use crate::words::printable;

pub enum Word {
    Text(OsString),
    /// The shard that is `offset` past the array task's number, of `count`.
    Shard {
        offset: u32,
        count: u32,
    },
}

impl Word {
    pub fn text(text: impl Into<OsString>) -> Self {
        Self::Text(text.into())
    }

    pub fn option(name: &str, value: impl AsRef<OsStr>) -> Self {
        Self::Text(option(name, value))
    }
}

pub fn option(name: &str, value: impl AsRef<OsStr>) -> OsString {
    [OsStr::new(name), value.as_ref()].join(OsStr::new(""))
}

/// In printable text: other bytes are made by `printf`.
fn quoted(text: &OsStr) -> String {
    // Only a NUL cannot be quoted, and no argument or path holds one.
    let plainly = |text: &str| shlex::try_quote(text).unwrap_or_default().into_owned();
    let by_printf = |bytes: &[u8]| {
        format!("\"$(printf '{}')\"", bytes.iter().map(|byte| format!("\\{byte:03o}")).collect::<String>())
    };
    if let Some(text) = text.to_str().filter(|text| printable(text) == *text) {
        return plainly(text);
    }
    let mut word = String::new();
    for chunk in text.as_bytes().utf8_chunks() {
        for character in chunk.valid().chars().map(String::from) {
            word += &if printable(&character) == character {
                plainly(&character)
            } else {
                by_printf(character.as_bytes())
            };
        }
        word.extend((!chunk.invalid().is_empty()).then(|| by_printf(chunk.invalid())));
    }
    word
}

/// `text` as a command's standard input, up to a word that it does not hold.
fn here_document(word: &str, text: &str) -> String {
    let mut end = word.to_owned();
    while text.lines().any(|line| line == end) {
        end.push('_');
    }
    format!("<<'{end}'\n{text}{}{end}\n", if text.ends_with('\n') { "" } else { "\n" })
}

pub struct Job {
    pub folder: PathBuf,
    pub command: Vec<Word>,
    /// The flow's text. Slurm keeps the script, so later edits of the file do not reach the job.
    pub flow: String,
    pub options: Vec<OsString>,
}

pub struct Queued {
    pub id: String,
    /// Where it went, if there was a choice.
    pub cluster: Option<String>,
    /// Only `--wait` can tell.
    pub has_failed: bool,
}

impl Job {
    /// With `exec`, Slurm's signals reach the program, which then saves its progress.
    fn script(&self) -> String {
        let words = self.command.iter().map(|word| match word {
            Word::Text(text) => quoted(text),
            Word::Shard { offset: 0, count } => format!("\"$SLURM_ARRAY_TASK_ID/{count}\""),
            Word::Shard { offset, count } => format!("\"$((SLURM_ARRAY_TASK_ID + {offset}))/{count}\""),
        });
        let (folder, command) = (quoted(self.folder.as_os_str()), words.collect::<Vec<_>>().join(" "));
        format!("#!/bin/sh\ncd {folder} || exit 1\nexec {command} {}", here_document("FLOW", &self.flow))
    }

    pub fn as_shell_command(&self) -> String {
        let options = self.options.iter().map(|option| quoted(option)).collect::<Vec<_>>().join(" ");
        format!("sbatch {options} {}", here_document("SCRIPT", &self.script()))
    }

    /// What `sbatch` has to say goes straight to standard error.
    pub fn submit(&self, what: &str) -> Result<Queued> {
        let failed = |cause: io::Error| {
            let cure = "run this where Slurm is on PATH, or see the scripts with --dry-run";
            Error::data(format!("cannot run sbatch: {cause}; {cure}"))
        };
        let mut sbatch = Command::new("sbatch");
        sbatch.args(&self.options).env_remove("SBATCH_WAIT").env_remove("SBATCH_ARRAY_INX");
        let mut child = sbatch.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(failed)?;
        // If it has refused its options and gone, its exit code says so.
        _ = child.stdin.take().map(|mut stdin| stdin.write_all(self.script().as_bytes()));
        let answer = child.wait_with_output().map_err(failed)?;
        // Sites print banners first.
        let queued = String::from_utf8_lossy(&answer.stdout).lines().rev().find_map(|line| {
            let mut words = line.split(';').map(str::trim);
            let id = words.next()?.parse::<u64>().ok()?.to_string();
            Some(Queued {
                id,
                cluster: words.next().map(str::to_owned),
                has_failed: !answer.status.success(),
            })
        });
        let waited = self.options.iter().any(|option| option == "--wait");
        queued.filter(|queued| waited || !queued.has_failed).ok_or_else(|| {
            Error::data(match answer.status.success() {
                true => format!("sbatch took {what} but printed no job number; see `squeue`, leave out what silences it, and submit again"),
                false => format!(
                    "sbatch gave no job for {what}; correct the options after `--`, or lower --shards if the site's \
                     MaxArraySize or limit on jobs is the cause, and submit again"
                ),
            })
        })
    }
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
