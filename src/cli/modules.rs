//! `segyflow modules`.

use super::console;
use crate::error::{Error, Result};
use crate::flow::reference;

/// List the modules, or explain one
#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Modules {
    /// The module to explain
    name: Option<String>,
    /// Print the whole reference as Markdown
    #[arg(long)]
    markdown: bool,
    /// Print a JSON Schema of flow files, for editors
    #[arg(long)]
    schema: bool,
}

impl Modules {
    pub fn execute(self) -> Result<()> {
        console::print(&match self.name {
            Some(name) => reference::help(crate::modules::find(&name).map_err(Error::usage)?),
            None if self.markdown => reference::markdown(),
            None if self.schema => reference::schema(),
            None => reference::list(),
        })
    }
}
