//! Normal moveout: the sample at zero-offset time t₀ is the one recorded at `t = √(t₀² + x² / v(t₀)²)`.
//!
//! Times are in samples. A wavelet comes out longer by `dt₀/dt - 1`, which is the stretch.

use std::ops::Range;

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::lanes::LANES;
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::sinc::Sinc;

/// Sixteen points under this window err by less than 1% up to 0.8 of the Nyquist frequency.
const BETA: f64 = 4.8;
/// The nearest of so many errs by less than that, and their weights fit in the first cache.
const PHASES: usize = 256;

pub struct Moveout {
    sinc: Sinc,
    /// `dt/dt₀` at the stretch limit.
    least_slope: f64,
    inverse: bool,
}

/// A trace, and where it was recorded.
pub struct Recorded<'a> {
    /// Zero outside `live`.
    pub samples: &'a [f32],
    pub live: Range<usize>,
    /// The time of the first sample.
    pub delay: f64,
    pub offset: f64,
    /// `1 / v²` at each sample's time, from the one before the first.
    pub squared_slowness: &'a [f64],
}

#[derive(Default)]
pub struct Scratch {
    /// t for each t₀ from the one before the first, counted from the first sample.
    arrivals: Vec<f64>,
    /// Where each sample of the result is taken from, in phases.
    sources: Vec<u32>,
    padded: Vec<f32>,
    pub result: Vec<f32>,
}

/// To the nearest phase. Adding 2⁵² leaves the integer in the low bits, which unlike a cast is done in vectors.
#[inline(always)]
fn in_phases(time: f64) -> u32 {
    (time * PHASES as f64 + (1u64 << 52) as f64).to_bits() as u32
}

impl Moveout {
    /// `stretch_limit` is a fraction.
    pub fn new(stretch_limit: f64, inverse: bool) -> Self {
        Self {
            sinc: Sinc::new(PHASES, 1.0, (LANES / 2) as f64, BETA),
            least_slope: 1.0 / (1.0 + stretch_limit),
            inverse,
        }
    }

    pub fn apply(&self, level: Level, trace: &Recorded, scratch: &mut Scratch) {
        let (samples, before) = (trace.samples.len(), self.sinc.before());
        scratch.arrivals.resize(samples + 1, 0.0);
        scratch.sources.resize(samples.next_multiple_of(LANES), 0);
        scratch.result.resize(scratch.sources.len(), 0.0);
        scratch.padded.resize(samples + 2 * LANES, 0.0);
        scratch.padded[before..][..samples].copy_from_slice(trace.samples);
        dispatch!(level, simd => self.shift(simd, trace, scratch));
        scratch.result.truncate(samples);
    }

    #[inline(always)]
    fn shift<S: Simd>(
        &self,
        simd: S,
        trace: &Recorded,
        Scratch { arrivals, sources, padded, result }: &mut Scratch,
    ) {
        let (delay, squared_offset) = (trace.delay, trace.offset * trace.offset);
        for (t, (arrival, slowness)) in arrivals.iter_mut().zip(trace.squared_slowness).enumerate() {
            let time = delay + f64::from(t as i32 - 1);
            *arrival = (time * time + squared_offset * slowness).sqrt() - delay;
        }
        // Half a phase of slack keeps a sample that rounding has moved off the edge.
        let slack = 0.5 / PHASES as f64;
        let live = [(trace.live.start as f64 - slack).max(0.0), (trace.live.end - 1) as f64 + slack];
        // A muted sample is read from the zeros under the trace.
        let muted = in_phases((trace.samples.len() + LANES) as f64);
        if self.inverse {
            sources.fill(muted);
            self.undo(&arrivals[1..], &trace.live, sources);
        } else {
            for ((source, &above), &t) in sources.iter_mut().zip(&*arrivals).zip(&arrivals[1..]) {
                let is_kept = (t - above >= self.least_slope) & (t >= live[0]) & (t <= live[1]);
                *source = if is_kept { in_phases(t) } else { muted };
            }
        }
        let heard =
            sources.as_chunks().0.iter().take_while(|sources| **sources == [muted; LANES]).count() * LANES;
        result[..heard].fill(0.0);
        self.sinc.values::<S, PHASES>(simd, padded, &sources[heard..], &mut result[heard..]);
    }

    /// Each step of t₀ that is within the stretch limit serves the recorded samples that it spans.
    fn undo(&self, arrivals: &[f64], live: &Range<usize>, sources: &mut [u32]) {
        for t0 in live.start..live.end - 1 {
            let (early, late) = (arrivals[t0], arrivals[t0 + 1]);
            let spanned = early.ceil() as usize..((late + 1.0) as usize).min(sources.len());
            for t in spanned.filter(|_| late - early >= self.least_slope) {
                sources[t] = in_phases(t0 as f64 + (t as f64 - early) / (late - early));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::levels;

    const SAMPLES: usize = 600;
    const DELAY: f64 = 20.5;
    const OFFSET: f64 = 900.0;

    fn velocity(time: f64) -> f64 {
        6.0 + 0.005 * time
    }

    fn arrival(time: f64) -> f64 {
        time.hypot(OFFSET / velocity(time))
    }

    /// Up to 0.75 of the Nyquist frequency.
    fn wave(time: f64) -> f64 {
        (2.35 * time).sin() + (0.4 * time).cos()
    }

    fn moved(level: Level, moveout: &Moveout, samples: &[f32]) -> Vec<f32> {
        let slowness: Vec<f64> = (0..=SAMPLES).map(|t| velocity(DELAY + t as f64 - 1.0).powi(-2)).collect();
        let (live, mut scratch) = (0..SAMPLES, Scratch::default());
        moveout.apply(
            level,
            &Recorded { samples, live, delay: DELAY, offset: OFFSET, squared_slowness: &slowness },
            &mut scratch,
        );
        scratch.result
    }

    #[test]
    fn it_reads_along_the_hyperbola_mutes_past_the_stretch_limit_and_can_be_undone() {
        let recorded: Vec<f32> = (0..SAMPLES).map(|t| wave(DELAY + t as f64) as f32).collect();
        for level in levels() {
            let flat = moved(level, &Moveout::new(0.3, false), &recorded);
            for (t, time) in (0..SAMPLES - 30).map(|t| (t, DELAY + t as f64)) {
                let stretch = 1.0 / (arrival(time) - arrival(time - 1.0)) - 1.0;
                let expected = if (0.0..=0.3).contains(&stretch) { wave(arrival(time)) } else { 0.0 };
                assert!((f64::from(flat[t]) - expected).abs() < 0.012, "{t}");
            }
            assert!(flat[..100].iter().all(|&value| value == 0.0) && flat[200] != 0.0);
            let back = moved(level, &Moveout::new(0.3, true), &flat);
            assert!((250..SAMPLES - 30).all(|t| (back[t] - recorded[t]).abs() < 0.025) && back[100] == 0.0);
        }
    }
}
