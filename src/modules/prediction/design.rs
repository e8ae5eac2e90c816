//! `design`: whether a stationary prediction filter is designed from the raw samples, or from evened ones.

use super::operator::LOCAL_POWER_MS;
use crate::dsp::prediction::loudness::loudest_tenth;
use crate::dsp::prediction::wiener::Operator;
use crate::dsp::tools::lanes::{LANES, Panel, Row};
use crate::dsp::tools::power::divide_by_local_rms;
use crate::params::{Mistake, Param, Settings};
use crate::step::gate::Gate;
use crate::step::{Chunk, Context, Group};

pub static DESIGN: Param<Choice> = Param::choice(
    "design",
    &[("plain", Choice::Plain), ("balanced", Choice::Balanced)],
    "`balanced` designs from a copy of the trace that is divided by its local rms, so that first breaks and ground roll \
     count no more than the reflections. The result has no such gain. Use it on raw land records. If this is not set and a few loud samples rule the design, there is a warning.",
);

#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    Plain,
    Balanced,
}

/// Raw land records have more than this in the loudest tenth of their time, and stacks a third.
const RULING_SHARE: f32 = 0.9;
const RULED: &str = "with a filter designed from a few loud samples, since a tenth of the time holds over 90% of the energy; \
    if those are first breaks or ground roll, set `design = \"balanced\"`, and if they are reflections, `\"plain\"`";

#[derive(Clone, Copy)]
pub enum Design {
    /// Unless the flow asks for it by name, the run warns where a few loud samples rule it.
    Plain { warns: bool },
    /// The rms is taken so many samples either way.
    Balanced { reach: usize },
}

impl Design {
    pub fn read(settings: &mut Settings, context: &Context, operator: Operator) -> Result<Self, Mistake> {
        Ok(match settings.get(&DESIGN)? {
            Choice::Plain => Self::Plain { warns: !settings.is_given(&DESIGN) },
            // A gain that changes within the operator would even out the very echoes that it is to predict.
            Choice::Balanced => {
                Self::Balanced { reach: context.sampling().samples_in(LOCAL_POWER_MS).max(operator.reach()) }
            }
        })
    }

    /// What the panel of traces needs.
    pub fn margin(self) -> usize {
        if let Self::Balanced { reach } = self { reach } else { 0 }
    }

    pub fn warn_if_ruled(self, chunk: &mut Chunk, gate: &Gate) {
        for trace in chunk.own.clone().filter(|_| matches!(self, Self::Plain { warns: true })) {
            if loudest_tenth(chunk.level, &chunk.trace(trace)[gate.samples(chunk, trace)]) > RULING_SHARE {
                chunk.warn(trace, RULED);
            }
        }
    }

    /// The traces to design from, made in `spare` if they differ from `traces`.
    pub fn traces<'a>(
        self,
        chunk: &Chunk,
        group: &Group,
        traces: &'a mut Panel,
        spare: &'a mut Panel,
    ) -> &'a mut Panel {
        let Self::Balanced { reach } = self else { return traces };
        let live = group.spans(|trace| chunk.live[trace].clone());
        divide_by_local_rms(
            chunk.level,
            traces,
            &live,
            reach,
            spare.reset(traces.samples(), reach).rows_mut(),
        );
        spare
    }

    /// The same for all of a chunk's live traces, which lie in `evened` as they do there.
    pub fn all_traces<'a>(
        self,
        chunk: &Chunk,
        [traces, spare]: &mut [Panel; 2],
        evened: &'a mut Vec<f32>,
    ) -> Option<&'a [f32]> {
        let Self::Balanced { reach } = self else { return None };
        evened.resize(chunk.data.len(), 0.0);
        let live: Vec<usize> = (0..chunk.places.len()).filter(|&trace| chunk.is_live(trace)).collect();
        for group in live.chunks(LANES) {
            let group = Group::with_faint(chunk, group);
            group.load(chunk, reach, traces);
            let mut targets = group.slots(evened, chunk.sampling.samples, |_| true);
            self.traces(chunk, &group, traces, spare).store(chunk.level, &mut targets, &Row([1.0; LANES]));
        }
        Some(evened)
    }
}
