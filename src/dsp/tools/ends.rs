//! Carries a trace on past its ends by linear prediction.
//!
//! A trace that stops dead holds all frequencies there, and a filter that whitens would ring.

use std::ops::Range;

use fearless_simd::{Level, prelude::*};

use super::fourier::ramp;
use super::lanes::{peak, unit_scale};
use super::series::sum_products;
use super::simd::dispatch;

/// In samples: the prediction's order, how much it learns from, and how far it goes on.
const ORDER: usize = 12;
const LEARNT: usize = 128;
pub const CARRIED: usize = 32;

/// The samples just before the trace, and those just after its `live` part. The end of a top mute is taken for
/// a true onset, and left as it is.
pub fn continuations(level: Level, trace: &[f32], live: Range<usize>) -> [[f32; CARRIED]; 2] {
    let ([mut before, mut after], learnt) = ([[0.0; CARRIED]; 2], live.len().min(LEARNT));
    if live.len() >= 4 * ORDER {
        if live.start == 0 {
            let mut reversed = [0.0; LEARNT];
            reversed[..learnt].copy_from_slice(&trace[..learnt]);
            reversed[..learnt].reverse();
            before = dispatch!(level, simd => carry_on(simd, &reversed[..learnt]));
            before.reverse();
        }
        after = dispatch!(level, simd => carry_on(simd, &trace[live.end - learnt..live.end]));
    }
    [before, after]
}

/// Makes `padded` the trace and its continuations, between margins of at least `CARRIED`.
pub fn pad(
    level: Level,
    trace: &[f32],
    live: Range<usize>,
    [above, below]: [usize; 2],
    padded: &mut Vec<f32>,
) {
    let [before, after] = continuations(level, trace, live.clone());
    padded.clear();
    padded.resize(above - CARRIED, 0.0);
    padded.extend_from_slice(&before);
    padded.extend_from_slice(&trace[..live.end]);
    padded.extend_from_slice(&after);
    padded.resize(above + trace.len() + below, 0.0);
}

/// The fading continuation of `samples`, by Burg's filter, which cannot make it grow.
#[inline(always)]
fn carry_on<S: Simd>(simd: S, samples: &[f32]) -> [f32; CARRIED] {
    let (count, mut forward, mut filter) = (samples.len(), [0.0; LEARNT], [0.0; ORDER + 1]);
    let scale = unit_scale(peak(simd.level(), samples));
    forward.iter_mut().zip(samples).for_each(|(scaled, sample)| *scaled = sample * scale);
    let mut backward = forward;
    filter[0] = 1.0;
    for order in 1..=ORDER {
        let (f, b) = (&mut forward[order..count], &mut backward[..count - order]);
        let energy = sum_products(simd, f, f) + sum_products(simd, b, b) + 1e-20;
        let (reflection, old) = ((-2.0 * sum_products(simd, f, b) / energy) as f32, filter);
        for (f, b) in f.iter_mut().zip(b) {
            (*f, *b) = (*f + reflection * *b, *b + reflection * *f);
        }
        (0..order).for_each(|at| filter[at + 1] += reflection * old[order - at - 1]);
    }
    let mut series = [0.0; ORDER + CARRIED];
    series[..ORDER].copy_from_slice(&samples[count - ORDER..]);
    for t in ORDER..series.len() {
        series[t] = -(0..ORDER).map(|at| filter[ORDER - at] * series[t - ORDER + at]).sum::<f32>();
    }
    std::array::from_fn(|t| series[ORDER + t] * ramp(CARRIED - 1 - t, CARRIED))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, misfit};

    #[test]
    fn two_tones_go_on_at_both_ends_and_a_mute_stays_silent() {
        let wave = |t: isize| 1e-9 * ((0.3 * t as f64).sin() + (1.1 * t as f64 + 1.0).cos());
        let faded = |t: isize, away: isize| wave(t) * f64::from(ramp(CARRIED - 1 - away as usize, CARRIED));
        for (level, count) in levels().into_iter().flat_map(|level| [77, 300].map(|count| (level, count))) {
            let trace: Vec<f32> = (0..count).map(|t| wave(t) as f32).collect();
            let [before, after] = continuations(level, &trace, 0..trace.len()).map(|end| end.map(f64::from));
            assert!(misfit(&before, &(-32..0).map(|t| faded(t, -1 - t)).collect::<Vec<_>>()) < 0.05);
            assert!(misfit(&after, &(0..32).map(|t| faded(count + t, t)).collect::<Vec<_>>()) < 0.05);
            assert_eq!(continuations(level, &trace, 1..trace.len())[0], [0.0; CARRIED]);
        }
    }
}
