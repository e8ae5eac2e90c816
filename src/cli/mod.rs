//! The command line: one file a command. All printing happens here.

mod check;
mod completions;
mod console;
mod demo;
mod display;
mod flow_args;
mod headers;
mod info;
mod merge;
mod modules;
mod plot;
mod progress;
mod queue;
mod report;
mod run;
mod sbatch_options;
mod scan;
mod slurm;
mod source;
mod subject;
mod submit;
mod suggest;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::error::{Error, ErrorKind, Result};

/// Runs ProMAX-style deconvolution flows on SEG-Y surveys.
#[derive(Parser)]
#[command(name = "segyflow", version, max_term_width = 100)]
#[command(
    after_help = "Exit codes: 0 success, 1 bad data or a failed read or write, 2 a mistake in the flow or the command line."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Check(check::Check),
    Suggest(suggest::Suggest),
    Scan(scan::Scan),
    Info(info::Info),
    Headers(headers::Headers),
    Plot(plot::Plot),
    Submit(submit::Submit),
    Merge(merge::Merge),
    Modules(modules::Modules),
    Demo(demo::Demo),
    Completions(completions::Completions),
}

fn parse<T: Args + FromArgMatches>(name: &'static str, arguments: &[OsString]) -> Result<T> {
    let command = T::augment_args(clap::Command::new(name)).no_binary_name(true);
    let parsed = command.try_get_matches_from(arguments).and_then(|matches| T::from_arg_matches(&matches));
    parsed.map_err(|mistake| {
        let text = mistake.render().to_string();
        Error::usage(
            text.split("\n\nUsage:").next().unwrap_or_default().trim_start_matches("error: ").trim_end(),
        )
    })
}

/// The JSON that `segyflow info --json` prints for these arguments: an object for each file.
pub fn info(arguments: &[OsString]) -> Result<Vec<String>> {
    parse::<info::Info>("info", arguments)?.objects()
}

/// The text of the flow that `segyflow suggest` writes for these arguments.
pub fn suggest(arguments: &[OsString]) -> Result<String> {
    parse::<suggest::Suggest>("suggest", arguments)?.write(|_| {}).map(|suggestion| suggestion.flow)
}

/// Runs the command on the command line.
pub fn main() -> ExitCode {
    command(std::env::current_exe().ok(), std::env::args_os()).into()
}

/// Returns the exit code. `program` is what a batch job must start to get here again, and `arguments` start with a name.
pub fn command(program: Option<PathBuf>, arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let command = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli.command,
        // It repeats what was typed.
        Err(mistake) if mistake.use_stderr() => {
            console::say(mistake.render().to_string().trim_end());
            return 2;
        }
        Err(help) => help.exit(),
    };
    crate::segy::explain_bus_errors();
    // Caught, a file size limit shows up as a failed write, with a message.
    _ = signal_hook::flag::register(
        signal_hook::consts::SIGXFSZ,
        std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false)),
    );
    let result = match command {
        Command::Run(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Suggest(command) => command.execute(),
        Command::Scan(command) => command.execute(),
        Command::Info(command) => command.execute(),
        Command::Headers(command) => command.execute(),
        Command::Plot(command) => command.execute(),
        Command::Submit(command) => command.execute(program),
        Command::Merge(command) => command.execute(),
        Command::Modules(command) => command.execute(),
        Command::Demo(command) => command.execute(),
        Command::Completions(command) => command.execute(Cli::command()),
    };
    match result {
        Ok(()) => 0,
        Err(error) if error.kind() == ErrorKind::ClosedPipe => 0,
        Err(error) => {
            console::error(&error);
            if error.kind() == ErrorKind::Usage { 2 } else { 1 }
        }
    }
}
