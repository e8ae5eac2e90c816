//! The passes of a flow. Each reads one leg's input from end to end, and leaves something for those that follow.

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::PathBuf;

use super::places::{keys_path, records_path};
use super::{Basis, Description, Plan, Stage};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::step::{Chunk, Contents, Encoded, Output, Reach};
use crate::words::counted;

/// Names a pass, and borrows nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Task {
    pub leg: usize,
    pub work: Work,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Work {
    /// Reads the headers, for the input's sort.
    Index,
    /// Takes the traces as far as this stage, which collects records for its design.
    Design(usize),
    /// Takes them through the whole leg: to its outputs, and to the next leg's scratch file.
    Traces,
}

/// The part of a plan that one pass sees.
pub struct Pass<'a> {
    pub plan: &'a Plan,
    pub task: Task,
    pub input: &'a Input,
    pub stages: &'a [Stage],
    /// That of the step that it takes the traces from, and then each stage's.
    pub descriptions: &'a [Description],
    pub basis: &'a Basis,
    /// Which of the flow's outputs it writes.
    pub slots: Range<usize>,
    /// Those, and then its own files.
    pub outputs: Vec<Output>,
    /// The file beside which its record and its progress lie.
    pub anchor: Option<PathBuf>,
    /// The input that it sets its traces down for.
    pub next: Option<&'a Input>,
}

impl Plan {
    /// In the order in which they are made. Users count them from 1.
    pub fn tasks(&self) -> Vec<Task> {
        let designed = self.designed_stages();
        let of_leg = |leg: usize| {
            let index = (leg == 0 && !self.input().sort.is_empty()).then_some(Work::Index);
            let designs = designed.iter().filter(move |stage| self.stages_of(leg).contains(stage));
            let works =
                index.into_iter().chain(designs.map(|&stage| Work::Design(stage))).chain([Work::Traces]);
            works.map(move |work| Task { leg, work })
        };
        (0..self.legs.len()).flat_map(of_leg).collect()
    }

    pub fn last_task(&self) -> Task {
        Task { leg: self.legs.len() - 1, work: Work::Traces }
    }

    /// The one that `--pass` names.
    pub fn task(&self, number: usize) -> Result<Task> {
        let tasks = self.tasks();
        tasks.get(number.wrapping_sub(1)).copied().ok_or_else(|| {
            let (flow, count) = (self.flow_path.display(), tasks.len());
            let passes = if count == 1 { "one pass".into() } else { format!("passes 1 to {count}") };
            Error::usage(format!("{flow} has {passes}, and no pass {number}; `segyflow check` lists them"))
        })
    }

    /// The pass that takes the traces through a leg.
    pub fn through(&self, leg: usize) -> Pass<'_> {
        self.pass(Task { leg, work: Work::Traces })
    }

    pub fn pass(&self, task: Task) -> Pass<'_> {
        let (leg, next) =
            (&self.legs[task.leg], self.legs.get(task.leg + 1).filter(|_| task.work == Work::Traces));
        let own = |path: PathBuf, contents| Output { path, param: "", contents, held: None };
        let (mut stages, mut slots, mut files) = (self.stages_of(task.leg), 0..0, Vec::new());
        let basis = match task.work {
            Work::Index => {
                stages.end = stages.start;
                &leg.basis
            }
            Work::Design(stage) => {
                stages.end = stage + 1;
                let records = self.survey_design(stage).map(|step| Contents::Records(step.record_bytes()));
                files.extend(
                    self.design_path(stage)
                        .zip(records.ok())
                        .map(|(path, records)| own(records_path(&path), records)),
                );
                &self.stages[stage].basis
            }
            Work::Traces => {
                slots = leg.first_output..next.map_or(self.outputs.len(), |next| next.first_output);
                if let Some((input, path)) = next.map(|next| &next.input).zip(self.scratch_path(task.leg + 1))
                {
                    let keys = Some(8 * input.sort.len()).filter(|&bytes| bytes > 0);
                    files.extend(keys.map(|bytes| own(keys_path(&path), Contents::Keys(bytes))));
                    files.extend(
                        input.scratch().map(|scratch| own(path, Contents::Scratch(scratch.trace_bytes()))),
                    );
                }
                next.map_or(&self.basis, |next| &next.basis)
            }
        };
        let anchor =
            if task == self.last_task() { self.anchor() } else { files.last().map(|file| &*file.path) };
        Pass {
            plan: self,
            task,
            input: &leg.input,
            descriptions: &self.descriptions[stages.start..=stages.end],
            stages: &self.stages[stages],
            basis,
            anchor: anchor.map(Into::into),
            outputs: [&self.outputs[slots.clone()], &files].concat(),
            slots,
            next: next.map(|next| &next.input),
        }
    }
}

impl Pass<'_> {
    pub fn number(&self) -> usize {
        self.plan.tasks().iter().position(|&task| task == self.task).map_or(0, |index| index + 1)
    }

    pub fn is_last(&self) -> bool {
        self.task == self.plan.last_task()
    }

    /// What `run` and `merge` need to be told, to work on it.
    pub fn flag(&self) -> String {
        if self.is_last() { String::new() } else { format!(" --pass {}", self.number()) }
    }

    /// "the design of decon", or "gain to sort".
    pub fn title(&self) -> String {
        let names: Vec<&str> = self.descriptions.iter().map(|step| &*step.name).collect();
        match (self.task.work, &names[..]) {
            (Work::Index, _) => "the index of the input's sort".into(),
            (Work::Design(_), [.., last]) => format!("the design of {last}"),
            (_, [_, first, .., last]) => format!("{first} to {last}"),
            _ => names.last().copied().unwrap_or_default().into(),
        }
    }

    /// Whether its last stage only collects.
    pub fn collects(&self) -> bool {
        matches!(self.task.work, Work::Design(_))
    }

    /// Whether a later run could carry on from its files.
    pub fn is_resumable(&self) -> bool {
        if self.collects() { self.anchor.is_some() } else { self.plan.is_of_files() }
    }

    /// What a chunk has for each of its outputs.
    pub fn encoded<'c>(&self, chunk: &'c Chunk) -> impl Iterator<Item = &'c Encoded> {
        self.outputs.iter().zip(self.slots.start..).map(|(output, slot)| match output.contents {
            Contents::Traces(_) | Contents::Text => &chunk.encoded[slot],
            Contents::Keys(_) => &chunk.ranks,
            Contents::Records(_) | Contents::Scratch(_) => &chunk.collected,
        })
    }

    /// The traces that the designs themselves give to its `output`, counted from 0.
    pub fn design_traces(&self, output: usize) -> Vec<u8> {
        let slot = self.slots.start + output;
        let stages = self.stages.iter().filter(|_| self.slots.contains(&slot));
        stages
            .filter_map(|stage| stage.step.survey_design())
            .flat_map(|design| design.traces_for(slot))
            .collect()
    }

    /// Which of its stages stacks.
    pub fn stack(&self) -> Option<usize> {
        self.stages.iter().position(|stage| stage.shape.is_stacking())
    }

    /// The samples of a trace, where it is longest.
    pub fn most_samples(&self) -> usize {
        self.stages
            .iter()
            .map(|stage| stage.shape.sampling.samples)
            .fold(self.input.sampling().samples, usize::max)
    }

    /// Of such a trace in memory, with its header.
    pub fn trace_bytes(&self) -> usize {
        4 * self.most_samples() + self.input.header_bytes()
    }

    /// How many times a trace in work is in memory: stored, decoded, and encoded for each file.
    pub fn copies(&self) -> usize {
        2 + self.slots.len() + usize::from(self.collects() || self.next.is_some())
    }

    /// How far its stages from `first` on look, together.
    pub fn reach_from(&self, first: usize) -> Reach {
        self.stages[first..].iter().fold(Reach::TRACE, |reach, stage| reach.then(stage.step.reach()))
    }

    pub fn reach(&self) -> Reach {
        self.reach_from(0)
    }

    /// The memory that a trace takes while a whole gather is held.
    pub fn bytes_per_held_trace(&self) -> Option<usize> {
        let Reach::Gather { bytes_per_trace, .. } = self.reach() else { return None };
        Some(bytes_per_trace + self.trace_bytes() * self.copies())
    }

    pub fn most_held_traces(&self) -> u64 {
        self.bytes_per_held_trace().map_or(u64::MAX, |bytes| (self.input.memory_limit_bytes / bytes) as u64)
    }

    /// The refusal of a gather of `traces`, if it is past the memory limit. `which` names it.
    pub fn check_gather_size(&self, traces: u64, which: impl FnOnce() -> String) -> Result<()> {
        let most = self.most_held_traces();
        if traces <= most {
            return Ok(());
        }
        let holder = self.stages.iter().position(|stage| stage.step.reach().holds_gathers()).unwrap_or(0);
        let place = if self.task.leg == 0 { "the input step" } else { "a `sort` before it" };
        Err(Error::usage(format!(
            "{} holds a whole gather in memory, and {} has more than the {} that fit in {} MiB; in {place} \
             set `gather` to a header such as \"FFID\" or to a number of traces, or raise the input's `memory_limit`",
            self.descriptions[1 + holder].title(),
            which(),
            counted(most, "trace"),
            self.input.memory_limit_bytes >> 20
        )))
    }
}

impl Display for Pass<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "pass {} ({})", self.number(), self.title())
    }
}
