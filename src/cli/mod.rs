//! The command line: one file a command. All printing happens here.

mod check;
mod completions;
mod console;
mod demo;
mod display;
mod headers;
mod info;
mod merge;
mod modules;
mod plot;
mod progress;
mod report;
mod run;
mod sbatch_options;
mod scan;
mod slurm;
mod source;
mod submit;
mod suggest;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::engine::Plan;
use crate::error::{ErrorKind, IoContext, Result};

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

/// A flow file and the changes to it.
#[derive(Args)]
struct FlowArgs {
    /// The flow, a TOML file
    flow: PathBuf,
    /// Set a variable (survey=line12.sgy) or a step's parameter (decon.rate=0.1)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Take the flow's text from standard input, as a submitted job does. FLOW then only names it
    #[arg(long, hide = true)]
    as_submitted: bool,
}

impl FlowArgs {
    fn load(&self) -> Result<Plan> {
        if self.as_submitted {
            let text = std::io::read_to_string(std::io::stdin()).reading(Path::new("the submitted flow"))?;
            return crate::flow::plan(&self.flow, &text, &self.set);
        }
        crate::flow::load(&self.flow, &self.set)
    }
}

/// Runs the command on the command line.
pub fn main() -> ExitCode {
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        // It repeats what was typed.
        Err(mistake) if mistake.use_stderr() => {
            console::say(mistake.render().to_string().trim_end());
            return ExitCode::from(2);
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
        Command::Submit(command) => command.execute(),
        Command::Merge(command) => command.execute(),
        Command::Modules(command) => command.execute(),
        Command::Demo(command) => command.execute(),
        Command::Completions(command) => command.execute(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.kind() == ErrorKind::ClosedPipe => ExitCode::SUCCESS,
        Err(error) => {
            console::error(&error);
            ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
        }
    }
}
