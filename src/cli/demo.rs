//! `segyflow demo`.

use std::fs;
use std::path::{Path, PathBuf};

use super::{console, report};
use crate::engine::{self, Options};
use crate::error::{Error, IoContext, Result};
use crate::store::write_whole;

macro_rules! flows {
    ($($name:literal),* $(,)?) => {
        &[$((concat!($name, ".toml"), include_str!(concat!("../../flows/", $name, ".toml")))),*]
    };
}

const FLOWS: &[(&str, &str)] = flows![
    "adaptive",
    "bidirectional",
    "denoise",
    "designature",
    "land",
    "lattice",
    "marine",
    "multiples",
    "paper-section",
    "paper-sinusoids",
    "parsimonious",
    "patches",
    "predictive",
    "rls",
    "stack",
    "surface",
    "swell",
    "time-lapse"
];

/// The flows that are run, and where their results go.
const GEOMETRY: &str = "crew/geometry.toml";
const FLOW: &str = "flows/marine.toml";
const RESULTS: &str = "out";
const REPORT: &str = "out/marine.html";

/// Write the example flows and their synthetic data into a folder, and run two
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
        let crew = crate::synth::crew::files()
            .into_iter()
            .chain([("sea.sgy".into(), crate::synth::marine_line()?)])
            .map(|(name, bytes)| (self.dir.join("crew").join(name), bytes));
        let files: Vec<_> =
            flows.chain(data).chain(crew).filter(|(path, bytes)| !holds(path, bytes)).collect();
        let results =
            fs::read_dir(self.dir.join(RESULTS)).into_iter().flatten().flatten().map(|entry| entry.path());
        let results = results.filter(|path| {
            path.file_name().is_some_and(|name| {
                ["marine.", "line."].iter().any(|stem| name.as_encoded_bytes().starts_with(stem.as_bytes()))
            })
        });
        let mut wanted = files.iter().map(|(path, _)| path.clone()).chain(results);
        if let Some(taken) = &wanted.find(|path| path.symlink_metadata().is_ok()) {
            return Err(Error::in_file(
                taken,
                "this file exists, and the demo overwrites nothing; name another folder",
            ));
        }
        files.iter().try_for_each(|(path, bytes)| write_whole(path, bytes))?;
        console::say(format_args!(
            "wrote the example flows and their data to {}, and now there:",
            self.dir.display()
        ));
        std::env::set_current_dir(&self.dir).reading(&self.dir)?;
        let options = Options::default();
        console::say(format_args!("\n$ segyflow run {GEOMETRY}"));
        console::summary(
            &engine::run(&mut crate::flow::load(Path::new(GEOMETRY), &[])?, &options, &())?,
            false,
        );

        console::say(format_args!("\n$ segyflow run {FLOW} --report {REPORT}"));
        let mut plan = crate::flow::load(Path::new(FLOW), &[])?;
        let summary = engine::run(&mut plan, &options, &())?;
        console::summary(&summary, false);
        report::write(Path::new(REPORT), &mut plan, &summary, &options, false)?;
        console::say(format_args!("\nopen {} in a browser", self.dir.join(REPORT).display()));
        Ok(())
    }
}

fn holds(path: &Path, bytes: &[u8]) -> bool {
    fs::metadata(path).is_ok_and(|found| found.len() == bytes.len() as u64)
        && fs::read(path).is_ok_and(|found| found == bytes)
}
