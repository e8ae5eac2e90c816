//! `segyflow suggest`.

use std::path::{Path, PathBuf};

use super::console;
use super::source::{self, SourceArgs};
use crate::engine::Options;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::qc::suggest::{Request, Suggestion, quoted, suggest};
use crate::store::{Claims, write_whole};
use crate::words::same_name;

/// Measure a few gathers, try candidate flows on them, and write the best with its reasons
#[derive(clap::Args)]
pub struct Suggest {
    /// SEG-Y, Seismic Unix or SEG-2 files, read as one
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The flow to write [default: standard output]
    #[arg(long, short, value_name = "FLOW")]
    output: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "output")]
    force: bool,
    /// Whether the data is stacked, and so keeps its phase [default: judged from its headers and its decay]
    #[arg(long, value_name = "true|false")]
    stacked: Option<bool>,
    /// Write the flow of a whole line, from editing, statics and velocities to the filters after the stack
    #[arg(long)]
    to_stack: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl Suggest {
    pub fn execute(self) -> Result<()> {
        let suggestion = self.write(source::say_notes)?;
        let Some(path) = self.flow_path() else { return console::print(&suggestion.flow) };
        suggestion.doubts.iter().for_each(|doubt| console::say(format_args!("note: not judged: {doubt}")));
        console::say(format_args!("wrote {}; its comments give the reasons", path.display()));
        Ok(())
    }

    fn flow_path(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    /// Writes the flow, if it has a path. `opened` sees the input before the trials begin.
    pub fn write(&self, opened: impl FnOnce(&Input)) -> Result<Suggestion> {
        let once = || {
            Error::usage("a suggested flow must name its input; save standard input to a file, and name that")
        };
        if self.files == [Path::new("-")] {
            return Err(once());
        }
        let input = self.source.open(&self.files)?;
        let terms = &input.selection.0;
        if let Some((name, ..)) = (1..)
            .zip(terms)
            .find(|(next, (name, ..))| terms[*next..].iter().any(|later| same_name(&later.0, name)))
            .map(|(_, term)| term)
        {
            return Err(Error::usage(format!(
                "a flow selects by a header only once; give one --select for {name}"
            )));
        }
        let survey = input.survey().cloned().ok_or_else(once)?;
        let flow_path = self.flow_path();
        if let Some(path) = flow_path {
            let mut claims = Claims::default();
            survey.files.iter().for_each(|file| claims.read(&file.path));
            claims.write(path)?;
            if !self.force && path.symlink_metadata().is_ok() {
                return Err(Error::usage(format!(
                    "{} exists; name another flow with -o, or add --force to replace it",
                    path.display()
                )));
            }
        }
        opened(&input);

        let paths = self.files.iter().map(|path| as_text(path)).collect::<Result<Vec<_>>>()?;
        let request = Request {
            paths: if let [only] = &paths[..] { only.clone() } else { format!("[{}]", paths.join(", ")) },
            reading: self.source.as_parameters(),
            headers: self.source.as_headers(),
            output: free_output_name(
                &input,
                &survey.files[0].path,
                if self.to_stack { "stack" } else { "decon" },
            ),
            to_stack: self.to_stack,
            stacked: self.stacked,
            survey,
        };
        let suggestion =
            Options::default().thread_pool()?.install(|| suggest(&request)).map_err(source::reworded)?;
        flow_path.iter().try_for_each(|path| write_whole(path, suggestion.flow.as_bytes()))?;
        Ok(suggestion)
    }
}

fn as_text(path: &Path) -> Result<String> {
    let text = path.to_str().filter(|text| !text.contains(char::is_control));
    text.map(quoted).ok_or_else(|| {
        Error::usage(format!("a flow cannot name {}, which is not plain UTF-8; rename it", path.display()))
    })
}

/// One that running the flow will overwrite nothing with.
fn free_output_name(input: &Input, first: &Path, kind: &str) -> String {
    let (stem, ending) = (
        first.file_stem().unwrap_or_default().to_string_lossy(),
        if input.layout().is_seismic_unix() { "su" } else { "sgy" },
    );
    let name = |number: u32| {
        format!(
            "out/{stem}-{kind}{}.{ending}",
            if number == 1 { String::new() } else { format!("-{number}") }
        )
    };
    (1..u32::MAX).map(name).find(|path| Path::new(path).symlink_metadata().is_err()).unwrap_or_default()
}
