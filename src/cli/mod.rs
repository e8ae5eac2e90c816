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

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::ErrorKind;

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
        Command::Completions(command) => command.execute(Cli::command()),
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
