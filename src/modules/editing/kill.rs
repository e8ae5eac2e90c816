//! `kill`: makes chosen or bad traces dead.

use crate::dsp::editing::{Fault, NEIGHBOURS, Traits, judge};
use crate::error::{Error, Result};
use crate::input::Gathers;
use crate::params::{Param, Settings};
use crate::segy::{Field, Selection, TraceKind};
use crate::step::{Built, Chunk, Context, Module, Reach, Step};

pub const MODULE: Module = Module {
    name: "kill",
    summary: "Zeros bad traces, or those chosen by their headers, and marks them dead.",
    about: "They stay in the output, with a trace identification code of 2, and later steps pass them by. To leave \
        traces out altogether, use the input's `select`.\n\n\
        `auto` holds each trace against the five on either side of it in its gather, so it belongs on shots, before any \
        gain. A trace is noisy or weak from 12 dB off, or from up to 18 dB if it only differs in scale and its neighbours \
        scatter too. It is clipped if over 0.5 percent of it lies flat at its peak, and four times as much as of theirs. It \
        rings if one tone rules it and not them. The summary names those that it kills, and the run record lists 1000 of each kind.",
    params: &[&SELECT.spec, &AUTO.spec],
    build,
};

static SELECT: Param<Selection> = Param::selection(
    "select",
    "The traces to kill, as in `{ FFID = 12, CHAN = [7, \"40..44\"] }`. A trace must match every header named.",
);
static AUTO: Param<bool> =
    Param::flag("auto", false, "Kills the traces that are noisy, weak, clipped or ringing.");

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (selection, auto) = (settings.optional(&SELECT), settings.get(&AUTO)?);
    match &selection {
        None if !auto => {
            return Err(SELECT.mistake("this step needs `select`, as in { CHAN = 7 }, or `auto = true`"));
        }
        Some(selection) if selection.takes_all() => {
            return Err(
                SELECT.mistake("an empty `select` would kill every trace; name a header, as in { CHAN = 7 }")
            );
        }
        _ => {}
    }
    let mut names = Vec::new();
    for name in if context.shape.is_stacked() { &["CDP"][..] } else { &["FFID", "CHAN"] } {
        let field = context.input.fields.find(name).map_err(Error::usage)?;
        let range = context.sampled_range(&field)?;
        if auto
            && *name == "FFID"
            && context.input.gathers == Gathers::WholeInput
            && range.is_some_and(|[least, most]| least < most)
        {
            settings.warnings.push("the ends of one shot are held against those of the next; set `gather = \"FFID\"` in the input step".into());
        }
        names.extend((range != Some([0.0; 2])).then(|| (name.to_string(), field)));
    }
    Ok(Box::new(Kill { selection, auto, names }))
}

struct Kill {
    selection: Option<Selection>,
    auto: bool,
    /// The headers by which a processor would find a trace.
    names: Vec<(String, Field)>,
}

/// Of the wanted traces.
fn faults(chunk: &Chunk) -> Vec<(usize, Fault)> {
    let (seen, mut spare) = (
        chunk.wanted.start.saturating_sub(NEIGHBOURS)..chunk.places.len().min(chunk.wanted.end + NEIGHBOURS),
        Vec::new(),
    );
    let measure = |trace| {
        chunk
            .is_live(trace)
            .then(|| Traits::of(chunk.level, chunk.trace(trace), chunk.live[trace].clone(), &mut spare))
    };
    let traits: Vec<Option<Traits>> = seen.clone().map(measure).collect();
    let fault = |trace: usize| {
        let side = |step: isize| -> Vec<&Traits> {
            let others = (1..=NEIGHBOURS as isize).filter_map(|away| trace.checked_add_signed(step * away));
            let others = others.filter(|other| {
                seen.contains(other) && chunk.places[*other].gather == chunk.places[trace].gather
            });
            others.filter_map(|other| traits[other - seen.start].as_ref()).collect()
        };
        Some((trace, judge(traits[trace - seen.start].as_ref()?, [&side(-1), &side(1)])?))
    };
    chunk.wanted.clone().filter_map(fault).collect()
}

fn kill(chunk: &mut Chunk, trace: usize) {
    chunk.trace_mut(trace).fill(0.0);
    chunk.header_mut(trace).set_kind(TraceKind::Dead);
    (chunk.fills[trace], chunk.live[trace]) = (None, 0..0);
}

impl Step for Kill {
    fn reach(&self) -> Reach {
        if self.auto {
            Reach::Neighbours { before: NEIGHBOURS, after: NEIGHBOURS, counts_traces: false }
        } else {
            Reach::TRACE
        }
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        for (trace, fault) in if self.auto { faults(chunk) } else { Vec::new() } {
            if chunk.own.contains(&trace) {
                let name = if self.names.is_empty() {
                    chunk.name_trace(trace)
                } else {
                    chunk.header(trace).describe(&self.names)
                };
                chunk.tally.list(&format!("killed as {fault:?}").to_lowercase(), false, &name);
            }
            kill(chunk, trace);
        }
        if let Some(selection) = &self.selection {
            let chosen: Vec<usize> =
                chunk.wanted.clone().filter(|&trace| selection.takes(&chunk.header(trace))).collect();
            chosen.iter().for_each(|&trace| kill(chunk, trace));
            chunk.tally.add_up(
                "traces killed",
                chosen.iter().filter(|trace| chunk.own.contains(trace)).count() as u64,
            );
        }
        Ok(())
    }
}
