//! Runs ProMAX-style deconvolution flows on SEG-Y surveys.
//!
//! A flow is a TOML file that chains modules; `docs/flows.md` describes it.
//!
//! ```no_run
//! let summary = segyflow::Flow::new("flows/adaptive.toml").set("decon.rate", "0.2").threads(2).run()?;
//! println!("{} traces", summary.traces());
//! # Ok::<(), segyflow::Error>(())
//! ```

mod cli;
mod dsp;
mod engine;
mod error;
mod flow;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod input;
mod modules;
mod params;
mod paths;
mod plan;
mod qc;
mod segy;
mod step;
mod store;
mod synth;
#[cfg(test)]
mod testing;
mod textfile;
mod words;

use std::path::PathBuf;

pub use error::{Error, ErrorKind};
pub use store::Summary;

/// A flow file, and how to run it. Nothing is read until [`check`](Self::check) or [`run`](Self::run).
#[derive(Debug, Clone)]
pub struct Flow {
    path: PathBuf,
    assignments: Vec<String>,
    options: engine::Options,
}

impl Flow {
    /// The flow in this file. Paths inside it count from the working directory.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), assignments: Vec::new(), options: engine::Options::default() }
    }

    /// Sets a variable (`"survey"`) or a step's parameter (`"decon.rate"`), as `--set` does.
    pub fn set(mut self, key: &str, value: impl std::fmt::Display) -> Self {
        self.assignments.push(format!("{key}={value}"));
        self
    }

    /// Uses so many threads, in place of all that the process was given.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = Some(threads);
        self
    }

    /// Checks the flow against its input, and writes nothing. The error lists every mistake.
    pub fn check(&self) -> Result<(), Error> {
        let mut plan = flow::load(&self.path, &self.assignments)?;
        self.options.fitted_to(&plan)?;
        plan.prepare()
    }

    /// Checks the flow and runs it, printing nothing. Each output appears whole or not at all.
    pub fn run(&self) -> Result<Summary, Error> {
        engine::run(&mut flow::load(&self.path, &self.assignments)?, &self.options, &())
    }
}

/// The `segyflow` program. It is public for the binary's sake only.
#[doc(hidden)]
pub use cli::main;
