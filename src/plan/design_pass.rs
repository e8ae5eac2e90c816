//! The part of a plan that one step's design is collected from.

use std::mem::replace;
use std::path::{Path, PathBuf};

use super::{DesignUsed, Plan};
use crate::error::{Error, Result};
use crate::step::{Contents, Design, Output, SurveyDesign};

impl Plan {
    pub fn survey_design(&self, stage: usize) -> Result<&dyn SurveyDesign> {
        let none = || {
            Error::usage(format!(
                "{} is not designed from the whole survey",
                self.descriptions[1 + stage].title()
            ))
        };
        self.stages[stage].step.survey_design().ok_or_else(none)
    }

    /// The stages that are designed from this input.
    pub fn designed_stages(&self) -> Vec<usize> {
        let is_designed =
            |stage: &usize| self.survey_design(*stage).is_ok_and(|step| step.named_file().is_none());
        (0..self.stages.len()).filter(is_designed).collect()
    }

    /// Those that still wait for their design, in the order in which they must get it.
    pub fn undesigned_stages(&self) -> Vec<usize> {
        let waits =
            |stage: &usize| self.descriptions[1 + stage].design.is_none() && !self.stages[*stage].is_bypassed;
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

    /// Shows `work` the plan as a flow that ends at `stage`, and whose one output is that step's records.
    pub fn as_design_pass<T>(
        &mut self,
        stage: usize,
        records: PathBuf,
        work: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<T> {
        let contents = Contents::Records(self.survey_design(stage)?.record_bytes());
        let basis = &self.stages[stage].basis;
        let fingerprint = replace(&mut self.fingerprint, basis.fingerprint.clone());
        let mut sides =
            (self.side_inputs.split_off(basis.side_inputs), self.side_files.split_off(basis.side_files));
        let mut later = (self.stages.split_off(stage + 1), self.descriptions.split_off(stage + 2));
        let outputs =
            replace(&mut self.outputs, vec![Output { path: records, param: "", contents, held: None }]);
        self.collects = true;

        let outcome = work(self);

        (self.fingerprint, self.outputs, self.collects) = (fingerprint, outputs, false);
        self.side_inputs.append(&mut sides.0);
        self.side_files.append(&mut sides.1);
        self.stages.append(&mut later.0);
        self.descriptions.append(&mut later.1);
        outcome
    }

    /// The traces that the designs themselves give to an output.
    pub fn design_traces(&self, slot: usize) -> Vec<u8> {
        let designs =
            self.stages.iter().filter(|_| !self.collects).filter_map(|stage| stage.step.survey_design());
        designs.flat_map(|design| design.traces_for(slot)).collect()
    }
}
