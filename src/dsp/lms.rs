//! Widrow's least-mean-squares adaptation (Taner, 1998).
//!
//! The output is the error before the update, `w += step · error · regressors`. The paper's
//! equations 17 and 18 have lost that last factor.

use fearless_simd::{Level, dispatch, prelude::*};

use super::lanes::{Panel, Row, Spans, Vector, sized, splat};
use super::power::moving_energy;
use super::sliding::correlate;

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

    /// Updates after every sample (equation 18).
    pub fn by_sample(
        &self,
        level: Level,
        weights: &mut [Row],
        regressors: &[Row],
        wanted: &[Row],
        errors: &mut [Row],
    ) {
        dispatch!(level, simd => adapt_by_sample(simd, weights, regressors, wanted, &self.steps, errors));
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

/// One pass over the weights applies the last sample's update and predicts this one.
#[inline(always)]
fn adapt_by_sample<S: Simd>(
    simd: S,
    weights: &mut [Row],
    regressors: &[Row],
    wanted: &[Row],
    steps: &[Row],
    errors: &mut [Row],
) {
    let length = weights.len();
    let (fours, rest) = weights.as_chunks_mut::<4>();
    let mut pull = splat(simd, 0.0);
    for (t, ((error, wanted), step)) in errors.iter_mut().zip(wanted).zip(steps).enumerate() {
        let (now, now_rest) = regressors[t..t + length].as_chunks::<4>();
        let mut before = regressors[t.saturating_sub(1)].get(simd);
        let mut sums = [splat(simd, 0.0); 4];
        for (weights, now) in fours.iter_mut().zip(now) {
            for i in 0..4 {
                sums[i] = update_and_predict(simd, &mut weights[i], pull, &mut before, &now[i], sums[i]);
            }
        }
        for (weight, now) in rest.iter_mut().zip(now_rest) {
            sums[0] = update_and_predict(simd, weight, pull, &mut before, now, sums[0]);
        }
        let missed = (wanted.get(simd) - sums[1]) - (sums[2] + sums[3]) - sums[0];
        error.set(missed);
        pull = missed * step.get(simd);
    }
}

#[inline(always)]
fn update_and_predict<S: Simd>(
    simd: S,
    weight: &mut Row,
    pull: Vector<S>,
    before: &mut Vector<S>,
    now: &Row,
    sum: Vector<S>,
) -> Vector<S> {
    let updated = pull.mul_add(*before, weight.get(simd));
    weight.set(updated);
    *before = now.get(simd);
    updated.mul_add(*before, sum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::wiener::Operator;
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
        let traces = resonances(200);
        for level in levels() {
            for (length, gap, window) in [(1, 1, 1), (4, 1, 1), (11, 3, 1), (7, 2, 9)] {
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
