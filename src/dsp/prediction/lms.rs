//! Widrow's least-mean-squares adaptation (Taner, 1998).
//!
//! The output is the error before the update, `w += step · error · regressors`. The paper's
//! equations 17 and 18 have lost that last factor.

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::lanes::{Panel, Part, Row, Spans, parts, sized, splat};
use crate::dsp::tools::power::{moving_energy, moving_products};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::sliding::correlate;

/// Keeps a silent stretch from dividing by zero. Traces are scaled to a peak near 1.
const TINY: f32 = 1e-30;

#[derive(Default)]
pub struct Lms {
    steps: Vec<Row>,
    local: Vec<Row>,
    pulls: Vec<Row>,
    gradient: Vec<Row>,
}

/// What sets the size of the steps.
pub struct Pace<'a> {
    /// From 0 to 2.
    pub rate: f32,
    /// The traces whose local power holds the step down. They need a margin of `half_window`.
    pub loudness: &'a Panel,
    pub half_window: usize,
}

impl Lms {
    /// Divides the rate by the regressors' energy, or by what the power around the sample would give,
    /// if that is more. The second matters under a first break, where a large error meets quiet regressors.
    pub fn set_steps(&mut self, level: Level, regressors: &[Row], length: usize, pace: &Pace) {
        self.measure(level, regressors, length, pace);
        let to_length = Row::from_fn(|_| length as f32 / (2 * pace.half_window + 1) as f32);
        let everywhere = Spans::from_fn(|_| 0..self.steps.len());
        dispatch!(level, simd => self.invert_energies(simd, pace.rate, &to_length, &everywhere));
    }

    /// The same for regressors from a second trace, with no steps outside `gates`. The power of the
    /// wanted trace, brought to their level, is then the floor that holds where they are silent.
    pub fn set_matching_steps(
        &mut self,
        level: Level,
        regressors: &[Row],
        length: usize,
        pace: &Pace,
        gates: &Spans,
    ) {
        self.measure(level, regressors, length, pace);
        dispatch!(level, simd => {
            let ratio = self.energy_ratio(simd, gates);
            self.invert_energies(simd, pace.rate, &ratio, gates);
        });
    }

    fn measure(&mut self, level: Level, regressors: &[Row], length: usize, pace: &Pace) {
        let (samples, half) = (pace.loudness.samples(), pace.half_window);
        moving_energy(level, regressors, length, sized(&mut self.steps, samples));
        moving_energy(level, pace.loudness.padded(half, half), 2 * half + 1, sized(&mut self.local, samples));
    }

    #[inline(always)]
    fn energy_ratio<S: Simd>(&self, simd: S, gates: &Spans) -> Row {
        let (mut regressors, mut local) = (splat(simd, 0.0), splat(simd, TINY));
        for (t, (step, power)) in self.steps.iter().zip(&self.local).enumerate() {
            regressors += gates.keep(simd, t, step.get(simd));
            local += gates.keep(simd, t, power.get(simd));
        }
        Row((regressors / local).to_array())
    }

    #[inline(always)]
    fn invert_energies<S: Simd>(&mut self, simd: S, rate: f32, to_length: &Row, gates: &Spans) {
        for (t, (step, local)) in self.steps.iter_mut().zip(&self.local).enumerate() {
            let energy = step.get(simd).max(local.get(simd) * to_length.get(simd)).max(TINY);
            step.set(gates.keep(simd, t, splat(simd, rate) / energy));
        }
    }

    /// Updates after every sample (equation 18). It reads one row past the last sample's regressors.
    pub fn by_sample(
        &mut self,
        level: Level,
        weights: &mut [Row],
        regressors: &[Row],
        wanted: &[Row],
        errors: &mut [Row],
    ) {
        let overlaps = sized(&mut self.local, errors.len());
        moving_products(level, regressors, &regressors[1..], weights.len(), overlaps);
        dispatch!(level, simd => adapt_in_pairs(simd, weights, regressors, wanted, [&self.steps, overlaps], errors));
    }

    /// Updates with the mean gradient of the last `window` samples under the present weights (equation 15).
    /// That is a mean of steps that are each stable, so it is stable at the same rates.
    pub fn by_window(
        &mut self,
        level: Level,
        window: usize,
        weights: &mut [Row],
        regressors: &[Row],
        wanted: &[Row],
        errors: &mut [Row],
    ) {
        dispatch!(level, simd => self.adapt_by_window(simd, window, weights, regressors, wanted, errors));
    }

    #[inline(always)]
    fn adapt_by_window<S: Simd>(
        &mut self,
        simd: S,
        window: usize,
        weights: &mut [Row],
        regressors: &[Row],
        wanted: &[Row],
        errors: &mut [Row],
    ) {
        let gradient = sized(&mut self.gradient, weights.len());
        let pulls = sized(&mut self.pulls, window);
        for (t, error) in errors.iter_mut().enumerate() {
            let first = (t + 1).saturating_sub(window);
            let pulls = &mut pulls[..t + 1 - first];
            correlate(simd.level(), weights, &regressors[first..], pulls);
            error.set(wanted[t].get(simd) - pulls[t - first].get(simd));
            for ((pull, wanted), step) in pulls.iter_mut().zip(&wanted[first..]).zip(&self.steps[first..]) {
                pull.set((wanted.get(simd) - pull.get(simd)) * step.get(simd));
            }
            correlate(simd.level(), pulls, &regressors[first..], gradient);
            for (weight, gradient) in weights.iter_mut().zip(&*gradient) {
                weight.set(gradient.get(simd).mul_add(1.0 / window as f32, weight.get(simd)));
            }
        }
    }
}

/// The exact block form, which stores the weights once for two samples. One pass applies the last pair's updates and
/// predicts this pair. The first sample's update would have added `pull · uₜ · uₜ₊₁` to the second's prediction, and
/// `overlaps` holds those products of the regressors.
#[inline(always)]
fn adapt_in_pairs<S: Simd>(
    simd: S,
    weights: &mut [Row],
    regressors: &[Row],
    wanted: &[Row],
    [steps, overlaps]: [&[Row]; 2],
    errors: &mut [Row],
) {
    let (length, samples, zero) = (weights.len(), errors.len(), Part::<S>::splat(simd, 0.0));
    let mut pulls = [Row::ZERO; 2];
    for t in (0..samples).step_by(2) {
        // A last sample may be alone. Its second is then worked out for nothing, and overwritten.
        let second = (t + 1).min(samples - 1);
        // The parts take turns, so that one works while the other waits for its errors.
        for lane in parts::<S>() {
            let last = [pulls[0].part(simd, lane), pulls[1].part(simd, lane)];
            let mut window = [zero; 3];
            for (back, row) in window.iter_mut().rev().enumerate() {
                *row = regressors[t.saturating_sub(back)].part(simd, lane);
            }
            let mut sums = [[zero; 2]; 2];
            let ((fours, rest), (ahead, ahead_rest)) =
                (weights.as_chunks_mut::<4>(), regressors[t + 1..][..length].as_chunks::<4>());
            for (weights, ahead) in fours.iter_mut().zip(ahead) {
                for i in 0..4 {
                    update_and_predict(
                        simd,
                        lane,
                        &mut weights[i],
                        last,
                        &mut window,
                        &ahead[i],
                        &mut sums[i % 2],
                    );
                }
            }
            for (weight, ahead) in rest.iter_mut().zip(ahead_rest) {
                update_and_predict(simd, lane, weight, last, &mut window, ahead, &mut sums[0]);
            }
            let missed = (wanted[t].part(simd, lane) - sums[0][0]) - sums[1][0];
            let pull = missed * steps[t].part(simd, lane);
            let missed_next = (wanted[second].part(simd, lane) - sums[0][1]) - sums[1][1];
            let missed_next = (-pull).mul_add(overlaps[t].part(simd, lane), missed_next);
            pulls[0].set_part::<S>(lane, pull);
            pulls[1].set_part::<S>(lane, missed_next * steps[second].part(simd, lane));
            errors[second].set_part::<S>(lane, missed_next);
            errors[t].set_part::<S>(lane, missed);
        }
    }
}

/// `window` holds what the weight meets at the last pair's samples and at the first of this one.
#[inline(always)]
fn update_and_predict<S: Simd>(
    simd: S,
    lane: usize,
    weight: &mut Row,
    pulls: [Part<S>; 2],
    window: &mut [Part<S>; 3],
    ahead: &Row,
    sums: &mut [Part<S>; 2],
) {
    let updated = pulls[1].mul_add(window[1], pulls[0].mul_add(window[0], weight.part(simd, lane)));
    weight.set_part::<S>(lane, updated);
    *window = [window[1], window[2], ahead.part(simd, lane)];
    *sums = [updated.mul_add(window[1], sums[0]), updated.mul_add(window[2], sums[1])];
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::prediction::wiener::Operator;
    use crate::testing::{dot, lagged, lane, levels, misfit, panel, resonances};

    const HALF: usize = 5;

    /// Equation 15 as written. A window of one sample is equation 18.
    fn plain_lms(x: &[f64], operator: Operator, rate: f64, window: usize) -> Vec<f64> {
        let Operator { length, gap } = operator;
        let past = |t: usize| (0..length).map(|k| lagged(x, t, (gap + k) as isize)).collect::<Vec<_>>();
        let local = |t: usize| (-5..=5).map(|lag| lagged(x, t, lag).powi(2)).sum::<f64>() / 11.0;
        let step = |t: usize| rate / dot(&past(t), &past(t)).max(length as f64 * local(t));
        let mut weights = vec![0.0; length];
        let next = |t: usize| {
            let old = weights.clone();
            for (s, sample) in x.iter().enumerate().take(t + 1).skip((t + 1).saturating_sub(window)) {
                let pull = step(s) * (sample - dot(&old, &past(s))) / window as f64;
                weights.iter_mut().zip(past(s)).for_each(|(weight, sample)| *weight += pull * sample);
            }
            x[t] - dot(&old, &past(t))
        };
        (0..x.len()).map(next).collect()
    }

    fn adapted(level: Level, traces: &[Vec<f64>], operator: Operator, rate: f32, window: usize) -> Vec<Row> {
        let traces = panel(traces, operator.reach() + HALF);
        let (mut lms, regressors) = (Lms::default(), operator.regressors(&traces));
        let (mut weights, mut errors) = (vec![Row::ZERO; operator.length], vec![Row::ZERO; traces.samples()]);
        lms.set_steps(
            level,
            regressors,
            operator.length,
            &Pace { rate, loudness: &traces, half_window: HALF },
        );
        match window {
            1 => lms.by_sample(level, &mut weights, regressors, traces.rows(), &mut errors),
            _ => lms.by_window(level, window, &mut weights, regressors, traces.rows(), &mut errors),
        }
        errors
    }

    #[test]
    fn both_updates_follow_the_papers_equations() {
        for level in levels() {
            for (length, gap, window) in [(1, 1, 1), (4, 1, 1), (11, 3, 1), (7, 2, 9)] {
                let traces = resonances(200 + length);
                let operator = Operator { length, gap };
                let errors = adapted(level, &traces, operator, 0.3, window);
                assert!(misfit(&lane(&errors, 13), &plain_lms(&traces[13], operator, 0.3, window)) < 1e-4);
            }
        }
    }

    #[test]
    fn a_tone_is_learnt_at_a_rate_near_the_limit() {
        let tone: Vec<f64> = (0..3000).map(|t| (0.3 * f64::from(t)).sin()).collect();
        for window in [1, 10] {
            let errors = adapted(
                Level::new(),
                std::slice::from_ref(&tone),
                Operator { length: 8, gap: 1 },
                1.9,
                window,
            );
            assert!(lane(&errors[2500..], 0).iter().all(|error| error.abs() < 1e-3));
        }
    }
}
