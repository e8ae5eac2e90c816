//! A trace at another interval: a polyphase filter, flat to 0.8 of the lower Nyquist frequency.

use std::ops::Range;

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::ends::{CARRIED, pad};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::sinc::Sinc;

/// Kaiser's formulas give these for 80 dB over a transition of a fifth of the band. The reach is in samples of the
/// coarser interval.
const BETA: f64 = 7.86;
const REACH: f64 = 25.5;
/// Going coarser, the transition ends at the new Nyquist frequency. Going finer it lies around the old one, which keeps
/// the old samples.
const ANTI_ALIAS: f64 = 0.9;
/// A ratio with more phases gets the nearest of so many, which errs by less than those 80 dB.
const MOST_PHASES: u64 = 16384;

pub struct Resampler {
    sinc: Sinc,
    /// The two intervals, in their greatest common unit.
    old: u64,
    new: u64,
    phases: u64,
}

impl Resampler {
    /// The intervals are in any one unit.
    pub fn new(old: u64, new: u64) -> Self {
        let (mut unit, mut rest) = (old, new);
        while rest > 0 {
            (unit, rest) = (rest, unit % rest);
        }
        let (old, new) = (old / unit, new / unit);
        // A narrower band changes less between two phases.
        let (coarser, phases) =
            ((new as f64 / old as f64).max(1.0), old.min((MOST_PHASES / new.div_ceil(old)).max(1)));
        let cutoff = if new > old { ANTI_ALIAS / coarser } else { 1.0 };
        Self { sinc: Sinc::new(phases as usize, cutoff, REACH * coarser, BETA), old, new, phases }
    }

    /// The new samples that lie within the time of these old ones.
    pub fn span(&self, old: Range<usize>) -> Range<usize> {
        let [first, last] = [old.start, old.end.saturating_sub(1)].map(|t| t as u128 * u128::from(self.old));
        let new = u128::from(self.new);
        if old.is_empty() { 0..0 } else { first.div_ceil(new) as usize..(last / new) as usize + 1 }
    }

    /// `trace` is zero outside `live`, and `padded` is scratch.
    pub fn apply(
        &self,
        level: Level,
        trace: &[f32],
        live: Range<usize>,
        padded: &mut Vec<f32>,
        result: &mut [f32],
    ) {
        let (before, margin) = (self.sinc.before(), (self.sinc.before() + 2).max(CARRIED));
        pad(level, trace, live, [margin; 2], padded);
        dispatch!(level, simd => self.filter(simd, &padded[margin - before..], result));
    }

    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S, samples: &[f32], result: &mut [f32]) {
        let (whole_step, part_step) = ((self.new / self.old) as usize, self.new % self.old);
        let (mut whole, mut part, to_phase) = (0, 0, self.phases as f64 / self.old as f64);
        for value in result {
            *value = match (part as f64 * to_phase + 0.5) as u64 {
                phase if phase < self.phases => self.sinc.value(simd, &samples[whole..], phase as usize),
                _ => self.sinc.value(simd, &samples[whole + 1..], 0),
            };
            (whole, part) = (whole + whole_step, part + part_step);
            if part >= self.old {
                (whole, part) = (whole + 1, part - self.old);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{levels, seeded};

    /// The largest error away from the ends, for a tone at this fraction of the lower Nyquist frequency.
    fn error(level: Level, [old, new]: [u64; 2], frequency: f64, kept: f64) -> f64 {
        let tone =
            |time: u64| (std::f64::consts::PI * frequency * time as f64 / old.max(new) as f64 + 1.0).sin();
        let trace: Vec<f32> = (0..200 * new.div_ceil(old)).map(|t| tone(t * old) as f32).collect();
        let resampler = Resampler::new(old, new);
        let mut result = vec![0.0; resampler.span(0..trace.len()).end];
        resampler.apply(level, &trace, 0..trace.len(), &mut Vec::new(), &mut result);
        let middle = result.len() / 4..3 * result.len() / 4;
        middle.map(|t| (f64::from(result[t]) - kept * tone(t as u64 * new)).abs()).fold(0.0, f64::max)
    }

    proptest! {
        #![proptest_config(seeded(24))]

        #[test]
        fn any_ratio_keeps_the_band_and_stops_what_would_alias(
            old in 1..40u64, new in 1..40u64, odd in 0..2u64, kept in 0.0..0.8, stopped in 1.0..1.5,
        ) {
            let intervals = [old * 100_000 + odd, new * 100_000];
            for level in levels() {
                prop_assert!(error(level, intervals, kept, 1.0) < 3e-4);
                prop_assert!(stopped * old as f64 >= new as f64 || error(level, intervals, stopped, 0.0) < 3e-4);
            }
        }
    }

    #[test]
    fn a_finer_interval_keeps_the_old_samples() {
        let (trace, resampler) = ([1.0, -3.0, 0.5, 2.0], Resampler::new(3, 1));
        let mut result = [0.0; 10];
        resampler.apply(Level::new(), &trace, 0..4, &mut Vec::new(), &mut result);
        assert_eq!((resampler.span(0..4), [0, 3, 6, 9].map(|t| result[t])), (0..10, trace));
    }
}
