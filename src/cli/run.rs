//! `segyflow run`.

use std::io::IsTerminal;
use std::time::Duration;

use super::progress::Progress;
use super::{FlowArgs, console};
use crate::engine::{self, MAX_THREADS, Options, Shard, Summary};
use crate::error::{Error, Result};
use crate::words::{counted, rounded};

/// Run a flow
#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    flow: FlowArgs,
    /// How many threads to use [default: what the job was given]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS as i64))]
    threads: Option<u16>,
    /// Process only part I of N, into files of its own
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Carry on from where an earlier run stopped, and skip work that is finished
    #[arg(long)]
    resume: bool,
    /// How often progress is saved for --resume
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    checkpoint: Duration,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("write a number of seconds, as in 10 or 0.5")
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let mut plan = self.flow.load()?;
        if plan.outputs.iter().any(|output| output.is_standard_output()) && std::io::stdout().is_terminal() {
            return Err(Error::usage(
                "the flow writes traces to standard output, which is a terminal; pipe or redirect it",
            ));
        }
        if !self.quiet {
            console::notes(&plan.inferred);
        }
        console::warnings(&plan.warnings);

        let options = Options {
            threads: self.threads.map(usize::from),
            shard: self.shard,
            resume: self.resume,
            checkpoint: self.checkpoint,
        };
        let progress = Progress::new(self.quiet);
        let outcome = engine::run(&mut plan, &options, &progress);
        progress.clear();
        report(&outcome?, self.quiet);
        Ok(())
    }
}

/// The closing summary.
pub fn report(summary: &Summary, quiet: bool) {
    console::warnings(&summary.warnings()[summary.known_beforehand..]);
    if quiet {
        return;
    }
    if summary.recalled {
        return console::say("already finished, from this flow and this input; there is nothing left to do");
    }
    let (totals, counts) = (&summary.totals, summary.totals.counts);
    console::say(format_args!(
        "{} in {} ({} dead, {} auxiliary, {} all zero); {}; {:.2} s on {}",
        counted(counts.traces, "trace"),
        counted(counts.gathers, "gather"),
        counts.dead,
        counts.auxiliary,
        counts.all_zero,
        counted(summary.warnings().len(), "warning"),
        summary.seconds,
        counted(summary.threads, "thread"),
    ));
    let width = summary.steps.iter().map(|step| step.title().chars().count()).max().unwrap_or(0).max(7);
    for (step, tally) in summary.steps.iter().zip(&totals.steps) {
        let measures = tally.measures.iter().map(|measure| {
            let [mean, min, max] =
                [measure.sum / measure.count as f64, measure.min, measure.max].map(|value| rounded(value, 3));
            if min == max {
                format!("  {} {mean}", measure.name)
            } else {
                format!("  {} {mean} ({min} to {max})", measure.name)
            }
        });
        console::say(format_args!(
            "  {:width$} {:7.2} s{}",
            step.title(),
            tally.seconds,
            measures.collect::<Vec<_>>().join(",")
        ));
    }
    console::say(format_args!("  {:width$} {:7.2} s", "writing", totals.write_seconds));
    summary.outputs.iter().for_each(|output| {
        console::say(format_args!("wrote {} to {}", counted(output.traces, "trace"), output.path))
    });
}
