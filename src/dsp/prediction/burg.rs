//! Burg's maximum-entropy estimate of the autocorrelation, which assumes nothing outside the gate.
//!
//! Solving the usual equations with it gives Burg's filter at a gap of one, and extends that to any gap.

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::lanes::{LANES, Panel, Row, Spans, splat, zeroed};
use crate::dsp::tools::simd::dispatch;

#[derive(Default)]
pub struct Burg {
    forward: Vec<Row>,
    backward: Vec<Row>,
    reflections: Vec<Row>,
}

impl Burg {
    /// Lags 0 to `order`, with the first scaled to 1.
    pub fn autocorrelation(
        &mut self,
        level: Level,
        gated: &Panel,
        gates: &Spans,
        order: usize,
        out: &mut Vec<Row>,
    ) {
        gated.rows().clone_into(&mut self.forward);
        gated.rows().clone_into(&mut self.backward);
        let reflections = zeroed(&mut self.reflections, order);
        dispatch!(level, simd => reflect(simd, &mut self.forward, &mut self.backward, gates, reflections));

        let out = zeroed(out, order + 1);
        let (mut filter, mut lags) = (vec![0.0; order + 1], vec![0.0; order + 1]);
        for lane in 0..LANES {
            // Levinson's recursion, run from the reflection coefficients back to the lags.
            filter.fill(0.0);
            (filter[0], lags[0]) = (1.0, 1.0);
            let mut power = 1.0;
            for stage in 1..=order {
                let reflection = f64::from(reflections[stage - 1].0[lane]);
                lags[stage] =
                    -reflection * power - (1..stage).map(|i| filter[i] * lags[stage - i]).sum::<f64>();
                for low in 0..=stage / 2 {
                    let (a, b) = (filter[low], filter[stage - low]);
                    (filter[low], filter[stage - low]) = (a + reflection * b, b + reflection * a);
                }
                power *= 1.0 - reflection * reflection;
            }
            out.iter_mut().zip(&lags).for_each(|(row, &lag)| row.0[lane] = lag as f32);
        }
    }
}

/// `backward[t - stage]` holds the backward error of time `t`, so that no row has to move.
#[inline(always)]
fn reflect<S: Simd>(
    simd: S,
    forward: &mut [Row],
    backward: &mut [Row],
    gates: &Spans,
    reflections: &mut [Row],
) {
    for (stage, stored) in (1..forward.len()).zip(reflections) {
        let inside = gates.delayed(stage);
        let (mut cross, mut energy) = (splat(simd, 0.0), splat(simd, f32::MIN_POSITIVE));
        for (t, (f, b)) in (stage..).zip(forward[stage..].iter().zip(&*backward)) {
            let (f, b) = (inside.keep(simd, t, f.get(simd)), inside.keep(simd, t, b.get(simd)));
            cross = f.mul_add(b, cross);
            energy += f.mul_add(f, b * b);
        }
        let reflection = (cross * -2.0 / energy).clamp(-1.0, 1.0);
        stored.set(reflection);
        for (f, b) in forward[stage..].iter_mut().zip(backward.iter_mut()) {
            let (old_f, old_b) = (f.get(simd), b.get(simd));
            f.set(reflection.mul_add(old_b, old_f));
            b.set(reflection.mul_add(old_f, old_b));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::prediction::wiener::{Operator, Wiener};
    use crate::testing::{dot, lane, levels, misfit, panel, resonances};

    /// The textbook recursion, returning prediction weights with the oldest first.
    fn plain_burg(trace: &[f64], order: usize) -> Vec<f64> {
        let (mut forward, mut backward, mut filter) = (trace.to_vec(), trace.to_vec(), vec![1.0]);
        for _ in 0..order {
            let (f, b) = (forward[1..].to_vec(), backward[..backward.len() - 1].to_vec());
            let k = -2.0 * dot(&f, &b) / (dot(&f, &f) + dot(&b, &b));
            forward = f.iter().zip(&b).map(|(f, b)| f + k * b).collect();
            backward = f.iter().zip(&b).map(|(f, b)| b + k * f).collect();
            filter.push(0.0);
            filter = filter.iter().zip(filter.iter().rev()).map(|(a, b)| a + k * b).collect();
        }
        filter[1..].iter().rev().map(|a| -a).collect()
    }

    #[test]
    fn each_lane_gets_burgs_filter_for_its_own_gate() {
        let traces = resonances(120);
        let gates = Spans::from_fn(|lane| 2 * lane..100 + lane);
        for level in levels() {
            let (mut gated, mut wiener) = (Panel::default(), Wiener::default());
            gated.gate(level, &panel(&traces, 0), &gates);
            Burg::default().autocorrelation(level, &gated, &gates, 6, &mut wiener.autocorrelation);
            wiener.predict_from_autocorrelation(level, Operator { length: 6, gap: 1 }, 0.0);
            for (which, trace) in traces.iter().enumerate() {
                assert!(
                    misfit(&lane(&wiener.weights, which), &plain_burg(&trace[2 * which..100 + which], 6))
                        < 1e-4
                );
            }
        }
    }
}
