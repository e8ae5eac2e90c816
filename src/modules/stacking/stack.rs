//! `stack`: one trace for each gather.

use std::ops::Range;

use super::stacked_header::{Rules, StackedHeader};
use crate::dsp::stacking::stack::Sum;
use crate::error::{Error, Result};
use crate::input::Gathers;
use crate::params::Settings;
use crate::segy::{Field, HeaderMut};
use crate::step::{Built, Chunk, Context, Module, Shape, Step, Traces};

pub const MODULE: Module = Module {
    name: "stack",
    summary: "Sums each gather into one trace, divided by the live fold at each sample.",
    about: "Mutes do not count in the fold, nor do dead, auxiliary and constant traces. A gather of any size is summed \
        as it streams by, on the time axis of its first live trace. One with no live trace gives a dead one. Any step may \
        follow. One that looks across traces gets a pass of its own, in which the whole stack is one gather. If the stack was by \
        several headers, the gathers are those of all but the last: by `ILINE_NO` and `XLINE_NO`, each inline is one.\n\n\
        The header keeps the gather's keys and what is equal throughout it, and gets the fold in bytes 33-34. Positions, \
        elevations, depths, and fields of your own that are floats or have a scalar get their mean, and `CDP_X` and \
        `CDP_Y` the midpoint if they were zero. Other fields become zero, but for the sequence numbers. A stack by CDP \
        or bin has an offset of zero, the midpoint for source and receiver, and no shot or channel number. A position \
        of 0, 0 is left out where it can only mean none.",
    params: &[],
    build,
};

/// A delay that differs by more than this fraction of the interval is worth a warning.
const ALIGNED: f64 = 0.05;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (rules, input) = (Rules::new(context)?, context.input);
    if input.gathers == Gathers::WholeInput
        && context.sampled_range(&rules.cdp)?.is_some_and(|[least, most]| least < most)
    {
        settings.warnings.push(
            "the whole input becomes one trace; for one at each CDP, put a `sort` with `by = [\"CDP\", \"OFFSET\"]` before it".into(),
        );
    }
    for (name, field) in input.gathers.keys().iter() {
        let is_blank = context.sampled_range(field)? == Some([0.0; 2]);
        if is_blank && (*field == rules.cdp || input.gathers.keys().len() == 1) {
            settings.warnings.push(format!(
                "{name} seems to be zero throughout; give the file its geometry first, with `set-header`"
            ));
        }
    }
    settings.warnings.extend(half_a_key(context)?);
    Ok(Box::new(Stack { rules }))
}

/// A place in 3-D takes two headers, and a gather by one of them is a whole line.
fn half_a_key(context: &Context) -> Result<Option<String>> {
    let (input, keys) = (context.input, context.input.gathers.keys());
    let is_key = |field: &Field| keys.iter().any(|(_, key)| key == field);
    for (pair, names_bin) in [
        (["ILINE_NO", "XLINE_NO"], true),
        (["CDP_X", "CDP_Y"], false),
        (["SOU_X", "SOU_Y"], false),
        (["REC_X", "REC_Y"], false),
    ] {
        for [one, other] in [pair, [pair[1], pair[0]]] {
            let (Ok(first), Ok(second)) = (input.fields.find(one), input.fields.find(other)) else {
                continue;
            };
            let is_meant = names_bin && keys.len() == 1 || input.sort.iter().any(|key| key.field == second);
            let varies = |field| {
                Ok::<_, Error>(context.sampled_range(field)?.is_some_and(|[least, most]| least < most))
            };
            if is_key(&first) && !is_key(&second) && is_meant && varies(&second)? {
                return Ok(Some(format!(
                    "all traces of one {one} become one, whatever their {other}; for one at each place, set `gather` to [\"{one}\", \"{other}\"] where the traces are sorted"
                )));
            }
        }
    }
    Ok(None)
}

struct Stack {
    rules: Rules,
}

/// A gather so far.
struct Open {
    sum: Sum,
    header: StackedHeader,
    delay_ms: f64,
}

impl Stack {
    fn open(&self, chunk: &Chunk, trace: usize) -> Open {
        let header = chunk.header(trace);
        Open {
            sum: Sum::new(chunk.sampling.samples),
            header: StackedHeader::new(&self.rules, &header),
            delay_ms: header.delay_ms(),
        }
    }

    fn add(&self, chunk: &mut Chunk, traces: Range<usize>, open: &mut Open) {
        for trace in traces {
            if !chunk.is_live(trace) {
                continue;
            }
            if open.header.fold == 0 {
                *open = self.open(chunk, trace);
            }
            let (live, shift) = (
                chunk.live[trace].clone(),
                (chunk.header(trace).delay_ms() - open.delay_ms) / chunk.sampling.interval_ms(),
            );
            open.sum.add(
                chunk.level,
                &chunk.trace(trace)[live.clone()],
                (live.start as f64 + shift.round()) as isize,
            );
            open.header.add(&self.rules, &chunk.header(trace));
            if shift.round() != 0.0 && shift.abs() > 1.0 - ALIGNED {
                chunk.warn(trace, "with another recording delay than the first of the gather, and cut to that one's times; `trim` before the stack gives all one window");
            }
            if (shift - shift.round()).abs() > ALIGNED {
                chunk.warn(trace, "whose samples lie between those of the first of the gather, and were moved to the nearest; `resample` to a finer interval first");
            }
        }
    }
}

impl Step for Stack {
    fn shape(&self, before: Shape) -> Shape {
        Shape { traces: Traces::Stacking, has_new_headers: true, ..before }
    }

    fn keeps_up_with_stack(&self) -> bool {
        false
    }

    fn foresee(&self, header: &mut HeaderMut) {
        if self.rules.zeroes(&header.roles.offset) {
            header.set(&header.roles.offset, 0.0);
        }
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    /// Each stacked trace takes the place of its gather's last.
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let (own, mut stacked) = (chunk.own.clone(), Vec::new());
        let gathers = chunk.gathers().into_iter().map(|run| run.start.max(own.start)..run.end.min(own.end));
        for traces in gathers.filter(|traces| !traces.is_empty()) {
            let carried = chunk.carried.take().and_then(|open| open.downcast().ok());
            let mut open: Box<Open> = carried.unwrap_or_else(|| Box::new(self.open(chunk, traces.start)));
            self.add(chunk, traces.clone(), &mut open);
            if traces.end == own.end && chunk.gather_goes_on {
                chunk.carried = Some(open);
                break;
            }
            let last = traces.end - 1;
            open.sum.mean(chunk.trace_mut(last));
            let mut header = chunk.header_mut(last);
            let (fits, dialect) = (open.header.write(&self.rules, &mut header), header.dialect);
            (chunk.dialects[last], chunk.fills[last]) = (dialect, None);
            if !fits {
                chunk.count(
                    last,
                    "with a fold or a mean too large for its header field, which holds its largest value",
                    "gather",
                    1,
                );
            }
            chunk.tally.measure("fold", open.header.fold as f64);
            stacked.push(last);
        }
        chunk.keep_only(&stacked);
        Ok(())
    }
}
