//! What `suggest` is asked, and the flows that it makes of that.

use std::path::Path;
use std::sync::Arc;

use super::draft::{Step, quoted};
use crate::error::Result;
use crate::plan::Plan;
use crate::segy::Survey;

/// How the flow is to read and write. All values are written as in TOML.
pub struct Request {
    pub survey: Arc<Survey>,
    pub paths: String,
    /// Further parameters of the input step.
    pub reading: Vec<(&'static str, String)>,
    /// The lines of `[headers]`.
    pub headers: Vec<String>,
    /// As it is, and not as TOML.
    pub output: String,
    pub to_stack: bool,
    /// Whether the data is stacked, if the user has said so.
    pub stacked: Option<bool>,
}

impl Request {
    /// The output's path, with this in place of its ending if it is not empty.
    pub(super) fn beside_output(&self, ending: &str) -> String {
        let stem = self
            .output
            .rsplit_once('.')
            .filter(|_| !ending.is_empty())
            .map_or(&*self.output, |(stem, _)| stem);
        quoted(&format!("{stem}{ending}"))
    }

    pub(super) fn text(&self, input: &Step, steps: &[Step]) -> String {
        let headers = if self.headers.is_empty() {
            String::new()
        } else {
            format!("\n[headers]\n{}\n", self.headers.join("\n"))
        };
        let steps: String = [input].into_iter().chain(steps).map(Step::text).collect();
        format!("[vars]\nsurvey = {}\n{headers}{steps}", self.paths)
    }

    pub(super) fn plan(&self, input: &Step, steps: &[Step]) -> Result<Plan> {
        crate::flow::plan_on(&self.survey, Path::new("the suggested flow"), &self.text(input, steps))
    }
}
