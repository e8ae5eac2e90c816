//! Takes traces from a chunk into vector lanes and back, keeping what every module owes.

use super::{Chunk, METHOD_FAILED};
use crate::dsp::lanes::{LANES, Panel, Row, Spans, peak, unit_scale};

/// Up to sixteen live traces of a chunk, in rising order.
pub struct Group<'a> {
    pub traces: &'a [usize],
    /// What each was multiplied by, to bring its peak near 1.
    pub scales: Row,
}

impl<'a> Group<'a> {
    pub fn new(chunk: &Chunk, traces: &'a [usize]) -> Self {
        let scale = |&trace: &usize| unit_scale(peak(chunk.level, chunk.trace(trace)));
        Self { traces, scales: Row::from_fn(|lane| traces.get(lane).map_or(1.0, scale)) }
    }

    pub fn load(&self, chunk: &Chunk, margin: usize, panel: &mut Panel) {
        let traces =
            std::array::from_fn(|lane| self.traces.get(lane).map_or(&[][..], |&trace| chunk.trace(trace)));
        panel.reset(chunk.sampling.samples, margin).load(chunk.level, &traces, &self.scales);
    }

    /// A span for each lane that holds a trace.
    pub fn spans(&self, span: impl Fn(usize) -> std::ops::Range<usize>) -> Spans {
        Spans::from_fn(|lane| self.traces.get(lane).map_or(0..0, |&trace| span(trace)))
    }

    /// Each lane's trace in `data`, or nothing for a lane that is not `wanted`.
    pub fn slots<'d>(
        &self,
        data: &'d mut [f32],
        samples: usize,
        wanted: impl Fn(usize) -> bool,
    ) -> [&'d mut [f32]; LANES] {
        let mut slots: [&mut [f32]; LANES] = Default::default();
        let (mut rest, mut passed) = (data.chunks_exact_mut(samples), 0);
        for (lane, &trace) in self.traces.iter().enumerate() {
            slots[lane] = rest.nth(trace - passed).filter(|_| wanted(lane)).unwrap_or_default();
            passed = trace + 1;
        }
        slots
    }

    /// Puts `result` in the traces' place. One that is not finite is left as it was, with a warning.
    pub fn store(&self, result: &Panel, remute: bool, chunk: &mut Chunk) {
        let unscale = Row::from_fn(|lane| self.scales.0[lane].recip());
        let peaks = result.peaks(chunk.level);
        let is_sound = |lane: usize| (peaks.0[lane] * unscale.0[lane]).is_finite();

        let mut targets = self.slots(&mut chunk.data, chunk.sampling.samples, is_sound);
        result.store(chunk.level, &mut targets, &unscale);

        for (lane, &trace) in self.traces.iter().enumerate() {
            if !is_sound(lane) {
                chunk.warn(trace, METHOD_FAILED);
            } else if remute {
                chunk.remute(trace);
            }
        }
    }
}
