//! Shows how a run is going, and stops it on a signal.

use std::cell::Cell;
use std::fmt::Display;
use std::io::IsTerminal;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::console;
use crate::engine::Observer;
use crate::error::Error;
use crate::plan::Pass;
use crate::words::printable;

const FIRST_LINE: Duration = Duration::from_secs(10);
/// Fewer traces take a second or so, and need no word.
const SLOW_TO_SORT: u64 = 200_000;

/// A bar alone, which shows only on a terminal.
pub fn bar(traces: Option<u64>) -> ProgressBar {
    traces.map_or_else(ProgressBar::no_length, ProgressBar::new).with_style(style(traces.is_some()))
}

fn style(has_end: bool) -> ProgressStyle {
    let template = match has_end {
        true => "{prefix}{wide_bar} {human_pos}/{human_len} traces, {rate}, {eta} left",
        false => "{prefix}{spinner} {human_pos} traces, {rate}",
    };
    let rate = |state: &indicatif::ProgressState, out: &mut dyn std::fmt::Write| {
        _ = write!(out, "{:.0} a second", state.per_sec())
    };
    ProgressStyle::with_template(template)
        .unwrap_or_else(|_| ProgressStyle::default_bar())
        .with_key("rate", rate)
}

/// A bar on a terminal. In a log, a plain line now and then, further apart as the run goes on.
pub struct Progress {
    bar: Option<ProgressBar>,
    next_line: Cell<Option<Duration>>,
    began: Cell<Option<Instant>>,
    signal: Arc<AtomicUsize>,
    has_ended: Arc<AtomicBool>,
    quiet: bool,
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        let bar = (!quiet && std::io::stderr().is_terminal()).then(ProgressBar::no_length);
        let next_line = Cell::new((!quiet && bar.is_none()).then_some(FIRST_LINE));
        Self {
            bar,
            next_line,
            began: Cell::new(None),
            signal: Arc::default(),
            has_ended: Arc::default(),
            quiet,
        }
    }

    /// Until traces flow there is nothing to save, and a signal may simply end the program.
    fn begin(&self, has_end: bool) -> Instant {
        for signal in [SIGINT, SIGTERM] {
            _ = signal_hook::flag::register_conditional_default(signal, self.has_ended.clone());
            _ = signal_hook::flag::register_usize(signal, self.signal.clone(), signal as usize);
        }
        self.bar.iter().for_each(|bar| bar.set_style(style(has_end)));
        let now = Instant::now();
        self.began.set(Some(now));
        now
    }

    /// Above the bar.
    fn say(&self, line: impl Display) {
        match &self.bar {
            Some(bar) => bar.suspend(|| console::say(line)),
            None => console::say(line),
        }
    }

    /// From here on, a signal simply ends the program again.
    pub fn end(&self) {
        self.has_ended.store(true, Ordering::SeqCst);
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Observer for Progress {
    fn begins(&self, pass: &Pass) {
        self.began.set(self.began.get().map(|_| Instant::now()));
        self.next_line.set(self.next_line.get().map(|_| FIRST_LINE));
        let count = pass.plan.tasks().len();
        if count == 1 || self.quiet {
            return;
        }
        let line = format!("pass {} of {count}: {}", pass.number(), pass.title());
        match &self.bar {
            Some(bar) => {
                bar.set_prefix(printable(&line) + " ");
                bar.reset();
            }
            None => console::say(line),
        }
    }

    fn progress(&self, done: u64, traces: &Range<u64>) {
        let (done, total) =
            (done - traces.start, (traces.end != u64::MAX).then(|| traces.end - traces.start));
        let elapsed = self.began.get().unwrap_or_else(|| self.begin(total.is_some())).elapsed();
        if let Some(bar) = &self.bar {
            total.into_iter().for_each(|total| bar.set_length(total));
            bar.set_position(done);
        }
        if self.next_line.get().is_some_and(|next| elapsed >= next) && done > 0 {
            self.next_line.set(Some(elapsed + elapsed.min(Duration::from_secs(300))));
            let rate = done as f64 / elapsed.as_secs_f64();
            console::say(match total {
                Some(total) => {
                    let left = Duration::try_from_secs_f64(total.saturating_sub(done) as f64 / rate)
                        .unwrap_or_default();
                    format!(
                        "{done} of {total} traces ({}%), {rate:.0} a second, {} left",
                        100 * done / total,
                        HumanDuration(left)
                    )
                }
                None => format!("{done} traces, {rate:.0} a second"),
            });
        }
    }

    fn sorts(&self, traces: u64) {
        if !self.quiet && traces > SLOW_TO_SORT {
            console::say(format_args!("reading the headers of {traces} traces, to sort them"));
        }
    }

    fn notes(&self, news: &str) {
        if !self.quiet {
            self.say(news);
        }
    }

    fn resumed(&self, next_trace: u64) {
        if !self.quiet {
            self.say(format_args!("resuming after trace {next_trace}"));
        }
    }

    fn replaces(&self, conflict: &str) {
        console::say(format_args!("note: the result that is there will be replaced, because {conflict}"));
    }

    fn should_stop(&self) -> bool {
        self.signal.load(Ordering::SeqCst) != 0
    }

    /// Dies of the signal, so that a shell loop around the program stops too.
    fn stopped(&self, why: &Error) {
        self.end();
        console::error(why);
        _ = signal_hook::low_level::emulate_default_handler(self.signal.load(Ordering::SeqCst) as i32);
    }
}
