//! `kill`: makes chosen traces dead.

use crate::error::Result;
use crate::params::{Param, Settings};
use crate::segy::{Selection, TraceKind};
use crate::step::{Built, Chunk, Context, Module, Step};

pub static MODULE: Module = Module {
    name: "kill",
    summary: "Zeros the traces chosen by their headers, and marks them dead.",
    about: "They stay in the output, with a trace identification code of 2, and later steps pass them by. To leave \
        traces out altogether, use the input's `select`.",
    params: &[&SELECT.spec],
    build,
};

static SELECT: Param<Selection> = Param::selection(
    "select",
    "The traces to kill, as in `{ FFID = 12, CHAN = [7, \"40..44\"] }`. A trace must match every header named.",
)
.required();

fn build(settings: &mut Settings, _: &mut Context) -> Built {
    let selection = settings.get(&SELECT)?;
    if selection.takes_all() {
        return Err(
            SELECT.mistake("an empty `select` would kill every trace; name a header, as in { CHAN = 7 }")
        );
    }
    Ok(Box::new(Kill(selection)))
}

struct Kill(Selection);

impl Step for Kill {
    fn should_change_samples(&self) -> bool {
        false
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let mut killed = 0;
        for trace in chunk.wanted.clone() {
            if self.0.takes(&chunk.header(trace)) {
                chunk.trace_mut(trace).fill(0.0);
                chunk.header_mut(trace).set_kind(TraceKind::Dead);
                chunk.fills[trace] = None;
                killed += u64::from(chunk.own.contains(&trace));
            }
        }
        chunk.tally.add_up("traces killed", killed);
        Ok(())
    }
}
