//! What a run did.

use std::time::Duration;

use super::identity::Releases;
use super::written::Written;
use crate::plan::{Counts, Description, Pass, Totals};
use crate::segy::Traces;
use crate::words::counted;

/// What a finished run did.
#[derive(Debug, Clone)]
pub struct Summary {
    pub(crate) totals: Totals,
    pub(crate) steps: Vec<Description>,
    /// The plan's come first.
    warnings: Vec<String>,
    pub(crate) known_beforehand: usize,
    /// What only a whole run can tell, and is no fault.
    pub(crate) remarks: Vec<String>,
    pub(crate) outputs: Vec<Written>,
    pub(crate) threads: usize,
    pub(crate) seconds: f64,
    /// An earlier run did the work, and this one found nothing left.
    pub(crate) recalled: bool,
    /// If a merge made the outputs, from how many parts.
    pub(crate) merged_shards: Option<u32>,
    /// How much of them an earlier merge had written.
    pub(crate) resumed_bytes: u64,
    pub(crate) record: String,
    pub(crate) releases: Releases,
    /// The outputs that stayed in memory.
    pub(crate) held: Vec<(String, Traces)>,
}

impl Summary {
    /// How many traces were read.
    pub fn traces(&self) -> u64 {
        self.totals.counts.traces
    }

    /// Everything that the user should know of, as sentences.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The run record, as the JSON that lies beside the last output.
    pub fn record(&self) -> &str {
        &self.record
    }

    /// Hands over an output that [`Flow::keep`](crate::Flow::keep) named, if the flow wrote it.
    pub fn take(&mut self, name: &str) -> Option<Traces> {
        self.held.iter().position(|(held, _)| held == name).map(|at| self.held.swap_remove(at).1)
    }

    /// Each step's title, its seconds summed over threads, and what it measured. The writing comes last.
    pub(crate) fn timings(&self) -> Vec<(String, f64, String)> {
        let steps = self.steps.iter().zip(&self.totals.steps);
        let steps = steps.map(|(step, tally)| (step.title(), tally.seconds, tally.describe_measures()));
        steps.chain([("writing".into(), self.totals.write_seconds, String::new())]).collect()
    }

    /// The mean of what the last step to measure it did.
    pub(crate) fn measured(&self, name: &str) -> Option<f64> {
        self.totals.steps.iter().rev().find_map(|tally| tally.mean(name))
    }

    /// The remarks, and the lists that are no warnings.
    pub(crate) fn notes(&self) -> Vec<String> {
        let lists = self.steps.iter().zip(&self.totals.steps).flat_map(|(step, tally)| {
            let plain = tally.lists.iter().filter(|list| !list.is_warning);
            plain.map(|list| format!("{}: {}", step.title(), list.describe()))
        });
        self.remarks.iter().cloned().chain(lists).collect()
    }

    /// The counts and the time, in a line.
    pub(crate) fn headline(&self) -> String {
        let Counts { traces, gathers, dead, auxiliary, all_zero, constant } = self.totals.counts;
        let constant = if constant > 0 { format!(", {constant} constant") } else { String::new() };
        let how = match self.merged_shards {
            Some(count) => format!("to merge {}", counted(count, "shard")),
            None => format!("on {}", counted(self.threads, "thread")),
        };
        format!(
            "{} in {} ({dead} dead, {auxiliary} auxiliary, {all_zero} all zero{constant}); {}; {:.2} s {how}",
            counted(traces, "trace"),
            counted(gathers, "gather"),
            counted(self.warnings.len(), "warning"),
            self.seconds,
        )
    }

    pub(crate) fn new(pass: &Pass, totals: Totals, late_warnings: Vec<String>, threads: usize) -> Self {
        let mut warnings = [pass.plan.warnings.clone(), late_warnings].concat();
        let namer = pass.input.trace_namer();
        for (step, tally) in pass.descriptions.iter().zip(&totals.steps) {
            warnings.extend(
                step.design
                    .iter()
                    .flat_map(|design| &design.warnings)
                    .map(|warning| format!("{}: {warning}", step.title())),
            );
            if 2 * tally.out_of_band > tally.spectra {
                warnings.push(format!(
                    "{}: in {} of the {} looked at, most of the result lies outside the input's band, and is lifted \
                     noise; raise `white_noise` or `epsilon` or lower the gain limit, or follow it with `bandpass`",
                    step.title(),
                    tally.out_of_band,
                    counted(tally.spectra, "trace")
                ));
            }
            let lists = tally.lists.iter().filter(|list| list.is_warning);
            warnings.extend(lists.map(|list| format!("{}: {}", step.title(), list.describe())));
            for event in &tally.events {
                let name = |(number, keys): &(u64, String)| match (keys.is_empty(), event.unit == "gather") {
                    (true, _) => namer.briefly(number.saturating_sub(1)),
                    (false, true) => format!("{keys} (from {})", namer.briefly(number.saturating_sub(1))),
                    (false, false) => format!("{} ({keys})", namer.briefly(number.saturating_sub(1))),
                };
                let places = event.first.iter().map(name).collect::<Vec<_>>().join(", ");
                let more = if event.more { ", and more" } else { "" };
                warnings.push(format!(
                    "{}: {} {}: {places}{more}",
                    step.title(),
                    counted(event.count, &event.unit),
                    event.what
                ));
            }
        }
        let Counts { traces, dead, auxiliary, all_zero, .. } = totals.counts;
        if traces > 0 && dead + auxiliary + all_zero == traces {
            let cure = if all_zero < traces {
                "; if header bytes 29-30 hold junk, set `ignore_trace_id = true` in the input step"
            } else {
                ""
            };
            warnings.push(format!("every trace is dead, auxiliary or all zero, so none was processed{cure}"));
        }
        let (steps, known_beforehand) = (pass.descriptions.to_vec(), pass.plan.warnings.len());
        Self {
            totals,
            steps,
            warnings,
            known_beforehand,
            remarks: Vec::new(),
            outputs: Vec::new(),
            threads,
            seconds: 0.0,
            recalled: false,
            merged_shards: None,
            resumed_bytes: 0,
            record: String::new(),
            releases: Releases::default(),
            held: Vec::new(),
        }
    }

    /// Only for a whole survey: in a part of it, a step may well find nothing to do.
    pub(crate) fn review_steps(&mut self, pass: &Pass) {
        let tallies = self.steps.iter().zip(&self.totals.steps).skip(1);
        for (stage, (step, tally)) in pass.stages.iter().zip(tallies) {
            let titled = |text: String| format!("{}: {text}", step.title());
            self.warnings.extend(stage.step.review(tally).map(titled));
            self.remarks.extend(stage.step.remark(tally).map(titled));
        }
        for (step, tally) in self.steps.iter().zip(&self.totals.steps) {
            if tally.unchanged > 0 && tally.changed == 0 && tally.events.is_empty() {
                self.warnings.push(format!(
                    "{}: it changed nothing; check its parameters against `segyflow info --scan`",
                    step.title()
                ));
            }
            for measure in tally.measures.iter().filter(|measure| measure.is_total && measure.sum == 0.0) {
                self.warnings.push(format!(
                    "{}: no {}; check its parameters against `segyflow info --scan`",
                    step.title(),
                    measure.name
                ));
            }
        }
    }

    /// Those that it lacks.
    pub(crate) fn add_warnings(&mut self, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }

    /// Makes that of a leg into that of the flow so far. The step at which they meet has a tally in both.
    pub(crate) fn follow(&mut self, mut earlier: Self, pass: &Pass) {
        let own = std::mem::replace(&mut self.totals, earlier.totals);
        self.totals
            .steps
            .last_mut()
            .into_iter()
            .zip(own.steps.first())
            .for_each(|(step, read)| step.absorb(read));
        self.totals.steps.extend(own.steps.into_iter().skip(1));
        self.totals.write_seconds += own.write_seconds;
        self.steps.splice(..1, earlier.steps);
        earlier.outputs.truncate(pass.slots.start);
        self.outputs.splice(..0, earlier.outputs);
        self.held = earlier.held;
        self.remarks.splice(..0, earlier.remarks);
        let own = std::mem::replace(&mut self.warnings, earlier.warnings);
        self.releases.0.extend(earlier.releases.0);
        self.add_warnings(own.into_iter().chain(self.releases.warning()));
    }

    pub(crate) fn made_by(&mut self, releases: Releases) {
        self.warnings.extend(releases.warning());
        self.releases = releases;
    }

    pub(crate) fn finish(&mut self, outputs: Vec<Written>, elapsed: Duration) {
        (self.outputs, self.seconds) = (outputs, elapsed.as_secs_f64());
    }
}
