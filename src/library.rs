//! Flows, for programs.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::engine::{self, Observer, Options};
use crate::error::Error;
use crate::input::{InMemory, Input, Provided};
use crate::plan::Plan;
use crate::qc::drawing::figure::Figure;
use crate::qc::measuring::pick;
use crate::qc::{Look, Section};
use crate::segy::{Headers, Overrides, Traces};
use crate::store::Summary;
use crate::words::counted;

/// A flow, and how to run it. Nothing is read until [`check`](Self::check) or [`run`](Self::run).
#[derive(Debug, Clone)]
pub struct Flow {
    path: PathBuf,
    /// If the path only names it.
    text: Option<String>,
    assignments: Vec<String>,
    memory: InMemory,
    options: Options,
}

impl Observer for AtomicBool {
    fn should_stop(&self) -> bool {
        self.load(Ordering::Relaxed)
    }
}

impl Flow {
    /// The flow in this file. Paths inside it count from the working directory.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            text: None,
            assignments: Vec::new(),
            memory: InMemory::default(),
            options: Options::default(),
        }
    }

    /// The flow with this TOML text. Messages call it by `name`.
    pub fn from_text(name: &str, text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..Self::new(name) }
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

    /// Carries on from where an earlier run stopped, as `--resume` does.
    pub fn resume(mut self) -> Self {
        self.options.resume = true;
        self
    }

    /// Wherever the flow reads traces from the path `name`, it gets these.
    pub fn with_traces(mut self, name: &str, traces: impl Into<Arc<Traces>>) -> Self {
        self.memory.inputs.push((name.into(), traces.into()));
        self
    }

    /// What the flow writes to the path `name` stays in memory, for [`Summary::take`].
    pub fn keep(mut self, name: &str) -> Self {
        self.memory.outputs.push(name.into());
        self
    }

    fn plan(&self) -> Result<Plan, Error> {
        let provided = Provided { opened: None, memory: self.memory.clone() };
        match &self.text {
            Some(text) => crate::flow::plan_with(&provided, &self.path, text, &self.assignments),
            None => crate::flow::load_with(&provided, &self.path, &self.assignments),
        }
    }

    /// Checks the flow against its input, and writes nothing. The error lists every mistake.
    pub fn check(&self) -> Result<(), Error> {
        let mut plan = self.plan()?;
        self.options.fitted_to(&plan)?;
        plan.prepare()
    }

    /// Checks the flow and runs it, printing nothing. Each output appears whole or not at all.
    pub fn run(&self) -> Result<Summary, Error> {
        self.run_until(&AtomicBool::new(false))
    }

    /// The same, but once another thread sets `stop` it saves its progress and fails as interrupted.
    pub fn run_until(&self, stop: &AtomicBool) -> Result<Summary, Error> {
        engine::run(&mut self.plan()?, &self.options, stop)
    }
}

impl Headers {
    /// Adds fields of one's own, from the text of a flow's `[headers]` table. No stored byte changes.
    pub fn define(&mut self, table: &str) -> Result<(), Error> {
        // Only a plan checks the definitions against the headers that they are for.
        let steps = r#"step = [{ module = "input", path = "in" }, { module = "output", path = "out" }]"#;
        let trace = Traces { samples: vec![0.0], interval_ms: 1.0, headers: self.pick(&[0])? };
        let flow =
            Flow::from_text("<define>", format!("{steps}\n{table}")).with_traces("in", trace).keep("out");
        self.fields = flow.plan()?.input().fields.clone();
        Ok(())
    }
}

impl Traces {
    /// A PNG picture of them, with a gain that evens out their decay. More than 2000 are thinned.
    pub fn into_png(self) -> Result<Vec<u8>, Error> {
        let (name, title) = (PathBuf::from("the traces"), counted(self.headers.count(), "trace"));
        let memory = InMemory { inputs: vec![(name.clone(), Arc::new(self))], outputs: Vec::new() };
        let input = Input::new(
            &[name],
            &Overrides::default(),
            Default::default(),
            &Provided { opened: None, memory },
        )?;
        let section = Section::decode(&input, &pick::thinned(&input, 0..u64::MAX, None)?);
        let figure = Figure {
            title,
            times: [None; 2],
            look: Look { gain: section.fitted_gain(), ..Look::default() },
            sections: vec![(String::new(), section)],
            same_clip: false,
            difference: false,
            spectra: false,
            autocorrelations: false,
            semblance: None,
            size: [720, 560],
        };
        figure.png()
    }
}
