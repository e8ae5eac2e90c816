//! The flags of the commands that take a flow.

use std::path::{Path, PathBuf};

use crate::error::{IoContext, Result};
use crate::plan::Plan;

/// A flow file and the changes to it.
#[derive(clap::Args)]
pub struct FlowArgs {
    /// The flow, a TOML file
    pub flow: PathBuf,
    /// Set a variable (survey=line12.sgy) or a step's parameter (decon.rate=0.1)
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Take the flow's text from standard input, as a submitted job does. FLOW then only names it
    #[arg(long, hide = true)]
    as_submitted: bool,
}

impl FlowArgs {
    pub fn load(&self) -> Result<Plan> {
        if self.as_submitted {
            let text = std::io::read_to_string(std::io::stdin()).reading(Path::new("the submitted flow"))?;
            return crate::flow::plan(&self.flow, &text, &self.set);
        }
        crate::flow::load(&self.flow, &self.set)
    }
}
