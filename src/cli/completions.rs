//! `segyflow completions`.

use std::io::Write;
use std::path::Path;

use crate::error::{IoContext, Result};

/// Print a completion script for a shell
#[derive(clap::Args)]
pub struct Completions {
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn execute(self, mut program: clap::Command) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut program, "segyflow", &mut script);
        std::io::stdout().write_all(&script).writing(Path::new("standard output"))
    }
}
