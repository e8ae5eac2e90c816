//! The design gate: `window` and `window_velocity`.

use std::ops::Range;

use super::{Chunk, Context, Group};
use crate::dsp::tools::lanes::{Panel, Spans};
use crate::params::{Bounds, Mistake, Param, Settings};
use crate::words::plain;

pub const NOTHING_IN_GATE: &str = "passed unchanged, with no live sample in `window`";

pub static WINDOW: Param<[f64; 2]> = Param::gate(
    "window",
    "The design gate `[start, end]` in true time, both ends included. Without it, the whole trace.",
);

pub static WINDOW_VELOCITY: Param<f64> = Param::number(
    "window_velocity",
    Bounds::above(0.0, f64::MAX),
    "Makes `window` follow offset: each end moves to √(t² + (offset / velocity)²). In offset units a second.",
);

/// Raw records often have no geometry yet.
pub fn check_offsets(param: &str, settings: &mut Settings, context: &Context) -> Result<(), Mistake> {
    let offset = context.input.fields.roles().offset;
    if context.sampled_range(&offset)? == Some([0.0; 2]) {
        let (first, last) = (offset.byte, offset.span().end);
        settings.warnings.push(format!(
            "`{param}` follows offset, but the input's offsets (bytes {first}-{last}) seem all to be zero"
        ));
    }
    Ok(())
}

/// `window` and `window_velocity`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gate {
    times_ms: Option<[f64; 2]>,
    velocity: Option<f64>,
}

impl Gate {
    /// `needed` is the fewest samples from which the module can design a filter.
    pub fn read(settings: &mut Settings, context: &Context, needed: usize) -> Result<Self, Mistake> {
        let Some(times @ [start, end]) = settings.optional(&WINDOW) else { return Ok(Self::default()) };
        let sampling = context.sampling();
        let held = ((end - start) / sampling.interval_ms()).round() as usize + 1;
        if held < needed {
            let hint = if end < 30.0 {
                format!("; for seconds, write [\"{}s\", \"{}s\"]", plain(start), plain(end))
            } else {
                "; widen it".into()
            };
            return Err(WINDOW.mistake(format!(
                "`window` holds {held} of the {needed} samples that this operator needs at least{hint}"
            )));
        }
        let duration = (sampling.samples - 1) as f64 * sampling.interval_ms();
        if let Some([earliest, latest]) = context
            .sampled_range(&context.input.fields.roles().delay)?
            .filter(|[early, late]| end < *early || start > late + duration)
        {
            let (first, last) = (plain(earliest), plain(latest + duration));
            return Err(WINDOW.mistake(format!("`window` lies outside the traces, which run from {first} to {last} ms; it is in true time, with the recording delay")));
        }
        let velocity = settings.optional(&WINDOW_VELOCITY);
        if velocity.is_some() {
            check_offsets(WINDOW_VELOCITY.spec.name, settings, context)?;
        }
        Ok(Self { times_ms: Some(times), velocity })
    }

    pub fn is_whole(&self) -> bool {
        self.times_ms.is_none()
    }

    pub fn spans(&self, chunk: &Chunk, group: &Group) -> Spans {
        group.spans(|trace| self.samples(chunk, trace))
    }

    /// `traces` with zeros outside the gate, made in `spare` if that differs from them.
    pub fn apply<'a>(
        &self,
        chunk: &Chunk,
        group: &Group,
        traces: &'a Panel,
        spare: &'a mut Panel,
    ) -> &'a Panel {
        if self.is_whole() {
            return traces;
        }
        spare.gate(chunk.level, traces, &self.spans(chunk, group));
        spare
    }

    /// The live samples of a trace that lie in the gate.
    pub fn samples(&self, chunk: &Chunk, trace: usize) -> Range<usize> {
        let live = chunk.live[trace].clone();
        let Some(times) = self.times_ms else { return live };
        let header = chunk.header(trace);
        let [first, last] = times.map(|time| {
            let moved =
                |velocity: f64| time.max(0.0).hypot(1000.0 * header.distance() / velocity) + time.min(0.0);
            ((self.velocity.map_or(time, moved) - header.delay_ms()) / chunk.sampling.interval_ms()).round()
        });
        let start = (first as usize).clamp(live.start, live.end);
        start..((last + 1.0) as usize).clamp(start, live.end)
    }

    /// The wanted live traces that have something in the gate. The others get a warning.
    pub fn usable_traces(&self, chunk: &mut Chunk) -> Vec<usize> {
        let (usable, empty): (Vec<_>, Vec<_>) =
            chunk.live_traces().into_iter().partition(|&trace| !self.samples(chunk, trace).is_empty());
        empty.into_iter().for_each(|trace| chunk.warn(trace, NOTHING_IN_GATE));
        usable
    }
}
