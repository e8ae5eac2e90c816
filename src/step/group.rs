//! Takes traces from a chunk into vector lanes and back, keeping what every module owes.

use super::{Chunk, METHOD_FAILED};
use crate::dsp::tools::lanes::{FAINT, LANES, Panel, Row, Spans, magnitudes, unit_scale};
use crate::dsp::tools::power::divide_by_local_rms;

/// Up to sixteen live traces of a chunk, in rising order.
pub struct Group<'a> {
    pub traces: &'a [usize],
    /// What each was multiplied by, to bring its peak near 1.
    pub scales: Row,
    /// Whether any has faint samples, which are then zeros in its panel and pass as they are.
    pub sets_faint_aside: bool,
}

impl<'a> Group<'a> {
    pub fn new(chunk: &Chunk, traces: &'a [usize]) -> Self {
        let mut group = Self { traces, scales: Row([1.0; LANES]), sets_faint_aside: false };
        for (scale, &trace) in group.scales.0.iter_mut().zip(traces) {
            let [peak, least] = magnitudes(chunk.level, chunk.trace(trace));
            *scale = unit_scale(peak);
            group.sets_faint_aside |= least * *scale < FAINT;
        }
        group
    }

    /// For a step that sets amplitudes, or whose result is not the trace less a prediction.
    pub fn with_faint(chunk: &Chunk, traces: &'a [usize]) -> Self {
        Self { sets_faint_aside: false, ..Self::new(chunk, traces) }
    }

    /// `result` gets each trace over its rms within `reach` samples.
    pub fn even(&self, chunk: &Chunk, reach: usize, [input, result]: &mut [Panel; 2]) {
        self.load(chunk, reach, input);
        let live = self.spans(|trace| chunk.live[trace].clone());
        divide_by_local_rms(chunk.level, input, &live, reach, result.reset(input.samples(), 0).rows_mut());
    }

    /// Shows `visit` each of some live traces under such a gain, and leaves them as they are.
    pub fn for_each_evened(
        chunk: &mut Chunk,
        traces: &[usize],
        reach: usize,
        (panels, evened): &mut ([Panel; 2], Vec<f32>),
        mut visit: impl FnMut(&mut Chunk, usize, &[f32]),
    ) {
        let samples = chunk.sampling.samples;
        evened.resize(LANES * samples, 0.0);
        for traces in traces.chunks(LANES) {
            Group::with_faint(chunk, traces).even(chunk, reach, panels);
            let mut rows = evened.chunks_exact_mut(samples);
            panels[1].store(
                chunk.level,
                &mut std::array::from_fn(|_| rows.next().unwrap_or_default()),
                &Row([1.0; LANES]),
            );
            traces
                .iter()
                .zip(evened.chunks_exact(samples))
                .for_each(|(&trace, evened)| visit(chunk, trace, evened));
        }
    }

    pub fn load(&self, chunk: &Chunk, margin: usize, panel: &mut Panel) {
        let traces =
            std::array::from_fn(|lane| self.traces.get(lane).map_or(&[][..], |&trace| chunk.trace(trace)));
        panel.reset(chunk.sampling.samples, margin).load(chunk.level, &traces, &self.scales);
        if self.sets_faint_aside {
            panel.silence_under(chunk.level, FAINT);
        }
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

        let faint = |(lane, &trace): (usize, &usize)| {
            let floor = if is_sound(lane) { FAINT * unscale.0[lane] } else { 0.0 };
            chunk.trace(trace).iter().map(|&sample| if sample.abs() < floor { sample } else { 0.0 }).collect()
        };
        let faint: Vec<Vec<f32>> =
            self.traces.iter().enumerate().filter(|_| self.sets_faint_aside).map(faint).collect();
        let mut targets = self.slots(&mut chunk.data, chunk.sampling.samples, is_sound);
        result.store(chunk.level, &mut targets, &unscale);
        for (samples, faint) in targets.into_iter().zip(faint) {
            samples
                .iter_mut()
                .zip(faint)
                .filter(|(_, faint)| *faint != 0.0)
                .for_each(|(sample, faint)| *sample += faint);
        }

        for (lane, &trace) in self.traces.iter().enumerate() {
            if !is_sound(lane) {
                chunk.warn(trace, METHOD_FAILED);
            } else if remute {
                chunk.remute(trace);
            }
        }
    }
}
