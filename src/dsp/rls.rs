//! Recursive least squares (Akhmadiev, equation 6), for any set of regressors.
//!
//! The inverse correlation matrix loses its symmetry in single precision. So the matrix is kept as
//! `Uᵀ D U` and each equation is rotated in by Gram-Schmidt with error feedback (Ling, Manolakis and
//! Proakis, 1986). What is left of the wanted sample is the paper's error ξ, and no filter is formed.

use fearless_simd::{Level, prelude::*};

use super::lanes::{Row, Spans, Vector, sized, splat, zeroed};
use super::simd::dispatch;
use super::stencil::{MAX_COEFFICIENTS, Weights};

/// Columns are rotated four at a time, which hides the latency of each.
const BLOCK: usize = 4;
/// Bounds 1/D, which would grow for ever where the data tell nothing.
const MOST_UNCERTAIN: f32 = 1e18;

/// An equation unlike any in memory has an error whose variance is `surprise` times the usual. Past
/// this, the error is scaled back to it: otherwise noise after a pure tone would burst.
pub const MOST_SURPRISE: f32 = 25.0;

#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    /// λ.
    pub forgetting: f32,
    /// δ: the first diagonal, in samples of unit weighted power.
    pub delta: f32,
    /// A fraction of the weighted power. Unlike δ, it is fed in all along and does not fade.
    pub white_noise: f32,
    /// How many samples below the onset are learnt, backwards, before the first output.
    pub warm_start: usize,
    pub limits_surprise: bool,
}

/// The factored matrix.
#[derive(Default, Clone)]
struct Knowledge {
    /// `U`, in blocks of columns. The last column belongs to the wanted sample.
    upper: Vec<[Row; BLOCK]>,
    inverse_diagonal: Vec<Row>,
}

#[derive(Default)]
pub struct Rls {
    known: Knowledge,
    at_onset: Knowledge,
    /// The equation in work, with zeros in front to fill the first block.
    equation: Vec<Row>,
    gains: Vec<Row>,
}

/// The equations of sixteen traces.
pub struct Problem<'a> {
    /// At most `MAX_COEFFICIENTS`.
    pub regressors: &'a [&'a [Row]],
    pub wanted: &'a [Row],
    pub weights: &'a Weights,
}

impl Rls {
    /// Writes the error of each sample, before it is learnt. The recursion runs outwards from the
    /// onset, so that the noise above a first break has no say in the filter that meets it.
    pub fn filter(&mut self, level: Level, tuning: &Tuning, problem: &Problem, errors: &mut [Row]) {
        let blocks = (problem.regressors.len() + 1).div_ceil(BLOCK);
        self.known.upper.clear();
        self.known.upper.resize(BLOCK * blocks * (blocks + 1) / 2, [Row::ZERO; BLOCK]);
        sized(&mut self.known.inverse_diagonal, BLOCK * blocks).fill(Row::from_fn(|_| tuning.delta.recip()));
        zeroed(&mut self.equation, BLOCK * blocks);
        zeroed(&mut self.gains, BLOCK * blocks);

        // This list is read at every sample. On the heap it can lie beside another thread's matrix,
        // and the two cores then fight over cache lines.
        let mut on_stack = [&[][..]; MAX_COEFFICIENTS];
        let regressors = &mut on_stack[..problem.regressors.len()];
        regressors.copy_from_slice(problem.regressors);
        let problem = &Problem { regressors, ..*problem };

        let (onset, samples) = (|lane: usize| problem.weights.onsets.0[lane] as usize, errors.len());
        let mut sweep = |rls: &mut Self, upwards: bool, spans: Spans| {
            dispatch!(level, simd => rls.sweep(simd, tuning, problem, upwards, &spans, errors));
        };
        sweep(self, true, Spans::from_fn(|lane| onset(lane)..samples.min(onset(lane) + tuning.warm_start)));
        self.at_onset.upper.clone_from(&self.known.upper);
        self.at_onset.inverse_diagonal.clone_from(&self.known.inverse_diagonal);
        sweep(self, false, Spans::from_fn(|lane| onset(lane)..samples));
        std::mem::swap(&mut self.known, &mut self.at_onset);
        sweep(self, true, Spans::from_fn(|lane| 0..onset(lane)));
    }

    /// Outside its span a lane stays exactly as it is, whatever its company does.
    #[inline(always)]
    fn sweep<S: Simd>(
        &mut self,
        simd: S,
        tuning: &Tuning,
        problem: &Problem,
        upwards: bool,
        spans: &Spans,
        errors: &mut [Row],
    ) {
        let count = problem.regressors.len();
        let first = self.equation.len() - 1 - count;
        // Each coefficient in turn is told that it is zero, once in this many samples.
        let period = ((0.25 / (1.0 - tuning.forgetting)) as usize).min(128).max(count.div_ceil(2));
        let times = spans.start.get(simd).reduce_min() as usize..spans.end.get(simd).reduce_max() as usize;
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        let mut turns = [0; MAX_COEFFICIENTS + 1];
        (0..=period).for_each(|phase| turns[phase] = first + phase * count / period);

        for step in 0..times.len() {
            let t = if upwards { times.end - 1 - step } else { times.start + step };
            for (slot, rows) in self.equation[first..].iter_mut().zip(problem.regressors) {
                *slot = rows[t];
            }
            self.equation[first + count] = problem.wanted[t];
            let weight = spans.keep(simd, t, problem.weights.rows[t].get(simd));
            let learns = weight.simd_gt(0.0);
            let growth = learns.select(splat(simd, tuning.forgetting.recip()), one);
            let (mut error, surprise) = self.rotate_in(simd, first, weight, growth);
            if tuning.limits_surprise {
                error *= (splat(simd, MOST_SURPRISE) / surprise).min(1.0).sqrt();
            }
            errors[t].set(spans.keep(simd, t, one).simd_gt(0.0).select(error, errors[t].get(simd)));

            if tuning.white_noise > 0.0 {
                let weight = learns.select(splat(simd, tuning.white_noise * period as f32), zero);
                let phase = (t as u32 % period as u32) as usize;
                for column in turns[phase]..turns[phase + 1] {
                    self.equation[column / BLOCK * BLOCK..].fill(Row::ZERO);
                    self.equation[column].set(one);
                    self.rotate_in(simd, column, weight, one);
                }
            }
        }
    }

    /// Takes in `equation`, which is zero before column `first`. `growth` is 1/λ.
    /// Returns the error, and the surprise `1 + w uᵀ P u / λ`.
    #[inline(always)]
    fn rotate_in<S: Simd>(
        &mut self,
        simd: S,
        first: usize,
        weight: Vector<S>,
        growth: Vector<S>,
    ) -> (Vector<S>, Vector<S>) {
        let (mut surprise, mut before, mut error) = (splat(simd, 1.0), splat(simd, 1.0), splat(simd, 0.0));
        for block in first / BLOCK..self.equation.len() / BLOCK {
            let start = block * BLOCK;
            let (above, corner) =
                self.known.upper[start * (block + 1) / 2..][..start + BLOCK].split_at_mut(start);
            let (pivots, own) = self.equation[..start + BLOCK].split_at_mut(start);
            let (earlier_gains, gains) = self.gains[..start + BLOCK].split_at_mut(start);
            let inverse_diagonal = &mut self.known.inverse_diagonal[start..start + BLOCK];

            let mut left = [own[0].get(simd), own[1].get(simd), own[2].get(simd), own[3].get(simd)];
            let from = first.min(start);
            for ((row, pivot), gain) in
                above[from..].iter_mut().zip(&pivots[from..]).zip(&earlier_gains[from..])
            {
                let (pivot, gain) = (pivot.get(simd), gain.get(simd));
                for j in 0..BLOCK {
                    eliminate(simd, &mut row[j], pivot, gain, &mut left[j]);
                }
            }
            for i in 0..BLOCK {
                let (pivot, uncertainty) = (left[i], inverse_diagonal[i].get(simd) * growth);
                let pull = uncertainty * weight * pivot;
                before = surprise;
                surprise = pull.mul_add(pivot, before);
                let inverse = splat(simd, 1.0) / surprise;
                inverse_diagonal[i].set((uncertainty * (before * inverse)).min(MOST_UNCERTAIN));
                own[i].set(pivot);
                gains[i].set(pull * inverse);
                for j in i + 1..BLOCK {
                    eliminate(simd, &mut corner[i][j], pivot, pull * inverse, &mut left[j]);
                }
            }
            error = left[BLOCK - 1];
        }
        (error, before)
    }
}

#[inline(always)]
fn eliminate<S: Simd>(simd: S, entry: &mut Row, pivot: Vector<S>, gain: Vector<S>, left: &mut Vector<S>) {
    let old = entry.get(simd);
    *left = (-pivot).mul_add(old, *left);
    entry.set(gain.mul_add(*left, old));
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::dsp::stencil::Stencil;
    use crate::dsp::wiener::Operator;
    use crate::testing::{dot, lagged, lane, levels, misfit, panel, resonance, solve};

    /// Solves the weighted normal equations afresh at each of `times`, before adding that sample to them.
    fn solved(
        traces: &[Vec<f64>],
        stencil: Stencil,
        tuning: Tuning,
        weights: &[f64],
        times: impl Iterator<Item = usize>,
    ) -> Vec<f64> {
        let (count, forgetting) = (stencil.coefficients(), f64::from(tuning.forgetting));
        let (mut matrix, mut right) = (vec![vec![0.0; count]; count], vec![0.0; count]);
        (0..count).for_each(|i| matrix[i][i] = tuning.delta.into());
        let mut errors = traces[0].clone();
        for t in times {
            let u: Vec<f64> = stencil.taps().map(|(back, lag)| lagged(&traces[back], t, lag)).collect();
            errors[t] = traces[0][t] - dot(&solve(matrix.clone(), right.clone()), &u);
            for i in 0..count {
                (0..count).for_each(|j| matrix[i][j] = forgetting * matrix[i][j] + weights[t] * u[i] * u[j]);
                right[i] = forgetting * right[i] + weights[t] * u[i] * traces[0][t];
                matrix[i][i] += f64::from(tuning.white_noise);
            }
        }
        errors
    }

    /// The errors and the weights.
    fn recursed(level: Level, traces: &[Vec<f64>], stencil: Stencil, tuning: Tuning) -> [Vec<f64>; 2] {
        let panels: Vec<_> = traces.iter().map(|trace| panel(std::slice::from_ref(trace), 20)).collect();
        let (mut weights, mut errors) = (Weights::default(), vec![Row::ZERO; traces[0].len()]);
        match tuning.warm_start {
            0 => weights.even(level, &panels[0]),
            _ => weights.by_local_power(level, &panels, &Spans::from_fn(|_| 0..errors.len()), 20),
        }
        let regressors = stencil.regressors(&panels);
        let problem = Problem { regressors: &regressors, wanted: panels[0].rows(), weights: &weights };
        Rls::default().filter(level, &tuning, &problem, &mut errors);
        [lane(&errors, 0), lane(&weights.rows, 0)]
    }

    #[test]
    fn without_safeguards_it_solves_the_papers_normal_equations() {
        let traces = [1, 2, 3].map(|seed| resonance(seed, 120));
        for level in levels() {
            for (length, gap, back, half_plane) in
                [(1, 1, 0, true), (7, 3, 0, true), (2, 1, 2, true), (2, 1, 1, false)]
            {
                for (forgetting, delta) in [(1.0, 100.0), (0.9, 1.0)] {
                    let stencil = Stencil { operator: Operator { length, gap }, traces: back, half_plane };
                    let tuning =
                        Tuning { forgetting, delta, white_noise: 0.0, warm_start: 0, limits_surprise: false };
                    let [errors, weights] = recursed(level, &traces[..=back], stencil, tuning);
                    assert!(misfit(&errors, &solved(&traces, stencil, tuning, &weights, 0..120)) < 1e-4);
                }
            }
        }
    }

    #[test]
    fn with_safeguards_it_solves_the_weighted_and_damped_equations_from_a_warm_start() {
        let decayed = |(t, sample): (usize, f64)| sample * 0.99f64.powi(t as i32);
        let traces = [resonance(1, 400).into_iter().enumerate().map(decayed).collect::<Vec<_>>()];
        let stencil = Stencil { operator: Operator { length: 5, gap: 1 }, traces: 0, half_plane: true };
        // White noise comes in doses, which is only nearly the same.
        for (white_noise, tolerance) in [(0.0, 1e-4), (0.1, 0.04)] {
            let tuning =
                Tuning { forgetting: 0.98, delta: 1.0, white_noise, warm_start: 60, limits_surprise: false };
            let [errors, weights] = recursed(Level::new(), &traces, stencil, tuning);
            let expected = solved(&traces, stencil, tuning, &weights, (0..60).rev().chain(0..400));
            assert!(misfit(&errors, &expected) < tolerance, "{}", misfit(&errors, &expected));
        }
    }
}
