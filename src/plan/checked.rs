//! A flow that has been checked against its input, ready to run.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Description, DesignUsed, Job};
use crate::error::{Error, Result};
use crate::input::{Input, Written};
use crate::segy::Survey;
use crate::step::{Design, Output, Shape, SideFile, Step, SurveyDesign};

pub struct Plan {
    pub flow_path: PathBuf,
    /// The flow as it was read.
    pub text: String,
    /// Of the whole flow.
    pub basis: Basis,
    /// Never empty.
    pub legs: Vec<Leg>,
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
    /// Kept for pictures by a run that reads a pipe, if that was asked for.
    pub first_gather: Option<Job>,
}

/// Steps that traces go through without touching the disk. A sort ends one, and so does a stack that is looked across.
pub struct Leg {
    /// The flow's, or the scratch file of the leg before.
    pub input: Input,
    /// Of all that comes before its first stage.
    pub basis: Basis,
    pub first_stage: usize,
    pub first_output: usize,
    pub is_prepared: bool,
}

pub struct Stage {
    pub step: Box<dyn Step>,
    /// What it hands on.
    pub shape: Shape,
    /// A preview may leave out a step that keeps the shape.
    pub is_bypassed: bool,
    /// Of the steps up to this one, without the outputs.
    pub basis: Basis,
}

/// What a result depends on, beside the input's files.
#[derive(Default)]
pub struct Basis {
    /// A digest of what the user wrote and set. Defaults are left out, so that it outlives a release.
    pub fingerprint: String,
    /// How many of the plan's side inputs and side files are read.
    pub side_inputs: usize,
    pub side_files: usize,
}

impl Plan {
    /// The flow's own.
    pub fn input(&self) -> &Input {
        &self.legs[0].input
    }

    pub fn stages_of(&self, leg: usize) -> Range<usize> {
        self.legs[leg].first_stage..self.legs.get(leg + 1).map_or(self.stages.len(), |next| next.first_stage)
    }

    /// What stage `index` is handed. After the last, it is the flow's result.
    pub fn shape_before(&self, index: usize) -> Shape {
        let Some(earlier) = self.stages[..index].last() else {
            return Shape::of_input(self.input().sampling());
        };
        let opens_leg = self.legs.iter().any(|leg| leg.first_stage == index);
        if opens_leg { earlier.shape.set_down() } else { earlier.shape }
    }

    /// The last leg that stacks.
    pub fn stacking_leg(&self) -> Option<usize> {
        (0..self.legs.len())
            .rfind(|&leg| self.stages[self.stages_of(leg)].iter().any(|stage| stage.shape.is_stacking()))
    }

    /// The slow part of checking.
    pub fn prepare(&mut self) -> Result<()> {
        for index in 0..self.legs.len() {
            let stages = self.stages_of(index);
            let leg = &mut self.legs[index];
            if !leg.is_prepared {
                self.stages[stages].iter_mut().try_for_each(|stage| stage.step.prepare(&leg.input))?;
                leg.is_prepared = true;
            }
        }
        Ok(())
    }

    /// Gives a leg the traces that the one before has set down. Its steps must then be prepared for those.
    pub fn hand_over(&mut self, leg: usize, written: Written) {
        self.legs[leg].input.take_up(written);
        self.legs[leg].is_prepared = false;
    }

    pub fn files_read(&self) -> impl Iterator<Item = &Path> {
        let with_traces =
            self.surveys(&self.basis).flat_map(|survey| survey.on_disk()).map(|file| &*file.path);
        with_traces.chain(self.side_files.iter().map(|file| &*file.path))
    }

    /// All traces that are read for a result.
    pub fn surveys(&self, basis: &Basis) -> impl Iterator<Item = &Arc<Survey>> + use<'_> {
        self.input().survey().into_iter().chain(&self.side_inputs[..basis.side_inputs])
    }

    /// Nothing could vouch for such traces later, so a run on them keeps no record, no index and no design.
    pub fn reads_memory(&self) -> bool {
        self.surveys(&self.basis).any(|survey| survey.held_headers().is_some())
    }

    /// Whether a later run can come back to its inputs and outputs, which a stream does not allow.
    pub fn is_of_files(&self) -> bool {
        self.input().survey().is_some()
            && !self.reads_memory()
            && !self.outputs.is_empty()
            && !self.outputs.iter().any(Output::is_stream)
    }

    /// The refusal of `what`, if it is not.
    pub fn require_files(&self, what: &str) -> Result<()> {
        let flow = self.flow_path.display();
        self.is_of_files().then_some(()).ok_or_else(|| {
            Error::usage(format!(
                "{flow}: {what} needs the input and all outputs to be files; name files in place of pipes and devices"
            ))
        })
    }

    pub fn survey_design(&self, stage: usize) -> Result<&dyn SurveyDesign> {
        let title = || self.descriptions[1 + stage].title();
        let none = || Error::usage(format!("{} is not designed from the whole survey", title()));
        self.stages[stage].step.survey_design().ok_or_else(none)
    }

    /// The stages that are designed from this input.
    pub fn designed_stages(&self) -> Vec<usize> {
        let is_designed =
            |stage: &usize| self.survey_design(*stage).is_ok_and(|step| step.named_file().is_none());
        (0..self.stages.len()).filter(is_designed).collect()
    }

    /// Those of a leg that still wait for their design, in the order in which they must get it.
    pub fn undesigned_stages(&self, leg: usize) -> Vec<usize> {
        let waits = |stage: &usize| {
            self.stages_of(leg).contains(stage)
                && self.descriptions[1 + stage].design.is_none()
                && !self.stages[*stage].is_bypassed
        };
        self.designed_stages().into_iter().filter(waits).collect()
    }

    /// `path` is where the design is stored, if it is.
    pub fn adopt(&mut self, stage: usize, design: Design, path: Option<&Path>) -> Result<()> {
        let used = DesignUsed {
            path: path.map(|path| path.to_string_lossy().into()),
            basis: design.basis.clone(),
            warnings: design.warnings.clone(),
        };
        let refuse =
            |problem| Error::usage(format!("{}: {problem}", path.unwrap_or(&self.flow_path).display()));
        self.survey_design(stage)?.adopt(design).map_err(refuse)?;
        self.descriptions[1 + stage].design = Some(used);
        Ok(())
    }
}
