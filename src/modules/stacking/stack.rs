//! `stack`: one trace for each gather.

use std::ops::Range;

use super::stacked_header::{Rules, StackedHeader};
use crate::dsp::stack::Sum;
use crate::error::{Error, Result};
use crate::input::Gathers;
use crate::params::Settings;
use crate::segy::HeaderMut;
use crate::step::{Built, Chunk, Context, Module, Shape, Step, Traces};

pub static MODULE: Module = Module {
    name: "stack",
    summary: "Sums each gather into one trace, divided by the live fold at each sample.",
    about: "Mutes do not count in the fold, nor do dead, auxiliary and constant traces. A gather of any size is summed \
        as it streams by, on the time axis of its first live trace. One with no live trace gives a dead one. Steps that \
        take one trace at a time may follow.\n\n\
        The header gets the fold in bytes 33-34, an offset of zero, and the mean midpoint for source and receiver, and \
        for `CDP_X` and `CDP_Y` if they were zero. Elevations, depths, and fields of your own that are floats or have a \
        scalar get their mean. Other fields in which the traces differ become zero, but for the sequence numbers.",
    params: &[],
    build,
};

/// A delay that differs by more than this fraction of the interval is worth a warning.
const ALIGNED: f64 = 0.05;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    if context.shape.is_stacked() {
        return Err(Error::usage("the traces are stacked already; remove one `stack`").into());
    }
    let (rules, input) = (Rules::new(&context.input.fields)?, context.input);
    if input.gathers == Gathers::WholeInput
        && context.sampled_range(&rules.cdp)?.is_some_and(|[least, most]| least < most)
    {
        settings.warnings.push(
            "the whole input becomes one trace; for one at each CDP, set `sort = [\"CDP\", \"OFFSET\"]` in the input step".into(),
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
    Ok(Box::new(Stack { rules }))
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
            if shift.abs() > ALIGNED {
                chunk.warn(trace, "with another recording delay than the first of the gather, and shifted to the nearest sample; `trim` gives all one window");
            }
        }
    }
}

impl Step for Stack {
    fn shape(&self, before: Shape) -> Shape {
        Shape { traces: Traces::ForEachGather, has_new_headers: true, ..before }
    }

    fn foresee(&self, header: &mut HeaderMut) {
        header.set(&header.roles.offset, 0.0);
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
            let (fold_fits, dialect) = (open.header.write(&self.rules, &mut header), header.dialect);
            (chunk.dialects[last], chunk.fills[last]) = (dialect, None);
            if !fold_fits {
                chunk.count(
                    last,
                    "with a fold too high for bytes 33-34, which hold their largest value",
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
