//! A flow that has been checked against its input, ready to run.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Description, Job};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::segy::Survey;
use crate::step::{Output, Reach, Shape, SideFile, Step};

pub struct Plan {
    pub flow_path: PathBuf,
    /// The flow as it was read.
    pub text: String,
    /// A digest of what the user wrote and set. Defaults are left out, so that it outlives a release.
    pub fingerprint: String,
    /// The same for the input step alone.
    pub input_fingerprint: String,
    pub input: Input,
    /// The steps after the input.
    pub stages: Vec<Stage>,
    /// The input's, and then each stage's.
    pub descriptions: Vec<Description>,
    pub outputs: Vec<Output>,
    pub side_inputs: Vec<Arc<Survey>>,
    /// What steps read that holds no traces.
    pub side_files: Vec<SideFile>,
    /// What was worked out about the inputs.
    pub inferred: Vec<String>,
    pub warnings: Vec<String>,
    pub is_prepared: bool,
    /// Whether this is a design pass, in which the last stage only collects.
    pub collects: bool,
    /// Kept for pictures by a run that reads a pipe, if that was asked for.
    pub first_gather: Option<Job>,
}

pub struct Stage {
    pub step: Box<dyn Step>,
    /// What it hands on.
    pub shape: Shape,
    /// A preview may leave out a step that keeps the shape.
    pub is_bypassed: bool,
    /// What its result depends on, beside the input.
    pub basis: Basis,
}

pub struct Basis {
    /// Of the steps up to this one, without the outputs.
    pub fingerprint: String,
    /// How many of the plan's side inputs and side files they read.
    pub side_inputs: usize,
    pub side_files: usize,
}

impl Plan {
    /// What stage `index` is handed. After the last, it is the flow's result.
    pub fn shape_before(&self, index: usize) -> Shape {
        self.stages[..index].last().map_or(Shape::of_input(self.input.sampling()), |stage| stage.shape)
    }

    /// The index of the stage that stacks.
    pub fn stack(&self) -> Option<usize> {
        self.stages.iter().position(|stage| stage.shape.is_stacked())
    }

    /// The samples of a trace, where it is longest.
    pub fn most_samples(&self) -> usize {
        self.stages
            .iter()
            .map(|stage| stage.shape.sampling.samples)
            .fold(self.input.sampling().samples, usize::max)
    }

    /// Of such a trace in memory, with its header.
    pub fn trace_bytes(&self) -> usize {
        4 * self.most_samples() + self.input.header_bytes()
    }

    /// How far the stages from `first` on look, together.
    pub fn reach_from(&self, first: usize) -> Reach {
        self.stages[first..].iter().fold(Reach::TRACE, |reach, stage| reach.then(stage.step.reach()))
    }

    pub fn reach(&self) -> Reach {
        self.reach_from(0)
    }

    /// The memory that a trace takes while a whole gather is held: stored, decoded, encoded and worked on.
    pub fn bytes_per_held_trace(&self) -> Option<usize> {
        let Reach::Gather { bytes_per_trace } = self.reach() else { return None };
        Some(bytes_per_trace + self.trace_bytes() * (2 + self.outputs.len()))
    }

    /// The refusal of a gather of `traces`, if it is past the memory limit. `which` names it.
    pub fn check_gather_size(&self, traces: u64, which: impl FnOnce() -> String) -> Result<()> {
        let Some(bytes) = self.bytes_per_held_trace() else { return Ok(()) };
        let most = (self.input.memory_limit_bytes / bytes) as u64;
        if traces <= most {
            return Ok(());
        }
        let holds_gather = |stage: &Stage| matches!(stage.step.reach(), Reach::Gather { .. });
        let step = &self.descriptions[1 + self.stages.iter().position(holds_gather).unwrap_or(0)];
        Err(Error::usage(format!(
            "{} holds a whole gather in memory, and {} has more than the {most} traces that fit in {} MiB; in the \
             input step set `gather` to a header such as \"FFID\" or to a number of traces, or raise `memory_limit`",
            step.title(),
            which(),
            self.input.memory_limit_bytes >> 20
        )))
    }

    /// The slow part of checking.
    pub fn prepare(&mut self) -> Result<()> {
        if !self.is_prepared {
            self.stages.iter_mut().try_for_each(|stage| stage.step.prepare(&self.input))?;
            self.is_prepared = true;
        }
        Ok(())
    }

    pub fn files_read(&self) -> impl Iterator<Item = &Path> {
        let with_traces = self.surveys().flat_map(|survey| survey.on_disk()).map(|file| &*file.path);
        with_traces.chain(self.side_files.iter().map(|file| &*file.path))
    }

    /// All traces that are read.
    pub fn surveys(&self) -> impl Iterator<Item = &Arc<Survey>> {
        self.input.survey().into_iter().chain(&self.side_inputs)
    }

    /// Nothing could vouch for such traces later, so a run on them keeps no record, no index and no design.
    pub fn reads_memory(&self) -> bool {
        self.surveys().any(|survey| survey.held_headers().is_some())
    }

    /// `what` needs to come back to its inputs and outputs, which a stream does not allow.
    pub fn require_files(&self, what: &str) -> Result<()> {
        if self.input.survey().is_none()
            || self.reads_memory()
            || self.outputs.is_empty()
            || self.outputs.iter().any(Output::is_stream)
        {
            let flow = self.flow_path.display();
            return Err(Error::usage(format!(
                "{flow}: {what} needs the input and all outputs to be files; name files in place of pipes and devices"
            )));
        }
        Ok(())
    }

    /// For a trace numbered from 1 through the whole input.
    pub fn name_trace(&self, number: u64) -> String {
        match self.input.survey() {
            Some(survey) if survey.files.len() > 1 && (1..=survey.traces).contains(&number) => {
                survey.name_trace(number - 1)
            }
            _ => format!("trace {number}"),
        }
    }
}
