//! Results go to standard output and messages to standard error, with no control character in either.

use std::fmt::Display;
use std::io::Write;
use std::path::Path;

use crate::error::{Error, IoContext, Result};
use crate::words::printable;

pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(printable(text).as_bytes()).and_then(|()| out.flush()).writing(Path::new("standard output"))
}

/// A log that cannot be written is no reason to stop a run.
pub fn say(line: impl Display) {
    _ = std::io::stderr().write_all(printable(&format!("{line}\n")).as_bytes());
}

pub fn error(error: &Error) {
    say(format_args!("error: {error}"));
}

pub fn warnings(warnings: &[String]) {
    warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
}

pub fn notes(notes: &[String]) {
    notes.iter().for_each(|note| say(format_args!("note: {note}")));
}
