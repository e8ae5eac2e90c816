//! `segyflow demo`.

use std::fs;
use std::path::{Path, PathBuf};

use super::console;
use crate::engine::write_whole;
use crate::error::{Error, Result};

macro_rules! flows {
    ($($name:literal),* $(,)?) => {
        &[$((concat!($name, ".toml"), include_str!(concat!("../../flows/", $name, ".toml")))),*]
    };
}

const FLOWS: &[(&str, &str)] = flows![
    "adaptive",
    "bidirectional",
    "denoise",
    "lattice",
    "multiples",
    "paper-section",
    "paper-sinusoids",
    "parsimonious",
    "patches",
    "predictive",
    "rls",
    "saved-filter",
    "swell",
    "time-lapse"
];

/// Write the example flows and their synthetic data into a folder
#[derive(clap::Args)]
pub struct Demo {
    /// The folder, which is created. No file in it is overwritten
    #[arg(default_value = "segyflow-demo")]
    dir: PathBuf,
}

impl Demo {
    pub fn execute(self) -> Result<()> {
        let flows =
            FLOWS.iter().map(|(name, text)| (self.dir.join("flows").join(name), text.as_bytes().to_vec()));
        let data = crate::synth::files()?
            .into_iter()
            .map(|(name, bytes)| (self.dir.join("testdata").join(name), bytes));
        let files: Vec<_> = flows.chain(data).filter(|(path, bytes)| !holds(path, bytes)).collect();
        if let Some((taken, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
            return Err(Error::in_file(
                taken,
                "this file exists, and the demo overwrites nothing; name another folder",
            ));
        }
        files.iter().try_for_each(|(path, bytes)| write_whole(path, bytes))?;
        console::say(format_args!("wrote the example flows and their data to {}", self.dir.display()));
        Ok(())
    }
}

fn holds(path: &Path, bytes: &[u8]) -> bool {
    fs::metadata(path).is_ok_and(|found| found.len() == bytes.len() as u64)
        && fs::read(path).is_ok_and(|found| found == bytes)
}
