//! Recursive least squares (Akhmadiev, equation 6), for any set of regressors.
//!
//! The inverse correlation matrix loses its symmetry in single precision. So the matrix is kept as
//! `Uᵀ D U` and each equation is rotated in by Gram-Schmidt with error feedback (Ling, Manolakis and
//! Proakis, 1986). What is left of the wanted sample is the paper's error ξ, and no filter is formed.

use fearless_simd::{Level, prelude::*};

use super::stencil::{MAX_COEFFICIENTS, Weights};
use crate::dsp::tools::lanes::{LANES, Part, Row, Spans, Vector, sized, splat};
use crate::dsp::tools::simd::dispatch;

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
    /// For each column, the pivot and the gain of the one or two equations in work.
    pivots: Vec<[[Row; 2]; 2]>,
}

/// A sample's, or one that says that a coefficient is zero.
#[derive(Clone, Copy, Default)]
struct Equation {
    weight: Row,
    /// 1/λ.
    growth: Row,
    /// Once it is rotated in, what is left of the wanted sample.
    error: Row,
    /// `1 + w uᵀ P u / λ` over the columns so far, without the last and with it.
    surprises: [Row; 2],
}

static ONES: Row = Row([1.0; LANES]);

/// The equations of sixteen traces.
pub struct Problem<'a> {
    /// At most `MAX_COEFFICIENTS`.
    pub regressors: &'a [&'a [Row]],
    pub wanted: &'a [Row],
    pub weights: &'a Weights,
}

/// One pass up or down the traces.
struct Sweep<'a> {
    tuning: &'a Tuning,
    /// The regressors and then the wanted samples, with empty ones in front to fill the first block.
    columns: &'a [&'a [Row]],
    weights: &'a [Row],
    upwards: bool,
    spans: Spans,
}

impl Rls {
    /// Writes the error of each sample, before it is learnt. The recursion runs outwards from the
    /// onset, so that the noise above a first break has no say in the filter that meets it.
    pub fn filter(&mut self, level: Level, tuning: &Tuning, problem: &Problem, errors: &mut [Row]) {
        let blocks = (problem.regressors.len() + 1).div_ceil(BLOCK);
        self.known.upper.clear();
        self.known.upper.resize(BLOCK * blocks * (blocks + 1) / 2, [Row::ZERO; BLOCK]);
        sized(&mut self.known.inverse_diagonal, BLOCK * blocks).fill(Row::from_fn(|_| tuning.delta.recip()));
        self.pivots.resize(BLOCK * blocks, [[Row::ZERO; 2]; 2]);

        // This list is read at every sample. On the heap it can lie beside another thread's matrix,
        // and the two cores then fight over cache lines.
        let mut on_stack = [&[][..]; MAX_COEFFICIENTS + BLOCK];
        let (columns, wanted) = (&mut on_stack[..BLOCK * blocks], BLOCK * blocks - 1);
        columns[wanted - problem.regressors.len()..wanted].copy_from_slice(problem.regressors);
        columns[wanted] = problem.wanted;

        let (onset, samples) = (|lane: usize| problem.weights.onsets.0[lane] as usize, errors.len());
        let mut sweep = |rls: &mut Self, upwards: bool, spans: Spans| {
            let sweep = Sweep { tuning, columns, weights: &problem.weights.rows, upwards, spans };
            dispatch!(level, simd => rls.sweep(simd, &sweep, errors));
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
    fn sweep<S: Simd>(&mut self, simd: S, sweep: &Sweep, errors: &mut [Row]) {
        let Sweep { tuning, columns, weights, upwards, ref spans } = *sweep;
        let first = columns.iter().take_while(|rows| rows.is_empty()).count();
        let count = columns.len() - 1 - first;
        // Each coefficient in turn is told that it is zero, once in this many samples.
        let period = ((0.25 / (1.0 - tuning.forgetting)) as usize).min(128).max(count.div_ceil(2));
        let mut turns = [0; MAX_COEFFICIENTS + 1];
        (0..=period)
            .filter(|_| tuning.white_noise > 0.0)
            .for_each(|phase| turns[phase] = first + phase * count / period);
        let told_after = |t: usize| {
            let phase = (t as u32 % period as u32) as usize;
            turns[phase]..turns[phase + 1]
        };
        let times = spans.start.get(simd).reduce_min() as usize..spans.end.get(simd).reduce_max() as usize;
        let time = |step: usize| if upwards { times.end - 1 - step } else { times.start + step };
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));

        let (mut step, mut equations) = (0, [Equation::default(); 2]);
        while step < times.len() {
            // Two samples with nothing between them share their loads and stores.
            let taken = if step + 1 < times.len() && told_after(time(step)).is_empty() { 2 } else { 1 };
            let at = [time(step), time(step + taken - 1)];
            for (equation, t) in equations.iter_mut().zip(at) {
                let weight = spans.keep(simd, t, weights[t].get(simd));
                equation.weight.set(weight);
                equation.growth.set(weight.simd_gt(0.0).select(splat(simd, tuning.forgetting.recip()), one));
            }
            let value = |column: usize, which: usize| columns[column].get(at[which]).unwrap_or(&Row::ZERO);
            match taken {
                1 => self.rotate_in::<S, Vector<S>, 1>(
                    simd,
                    first,
                    value,
                    std::array::from_mut(&mut equations[0]),
                ),
                _ => self.rotate_in::<S, Part<S>, 2>(simd, first, value, &mut equations),
            }
            for (equation, t) in equations[..taken].iter().zip(at) {
                let mut error = equation.error.get(simd);
                if tuning.limits_surprise {
                    error *= (splat(simd, MOST_SURPRISE) / equation.surprises[0].get(simd)).min(1.0).sqrt();
                }
                errors[t].set(spans.keep(simd, t, one).simd_gt(0.0).select(error, errors[t].get(simd)));
            }

            let noise = &mut equations[taken - 1];
            noise.weight.set(
                noise
                    .weight
                    .get(simd)
                    .simd_gt(0.0)
                    .select(splat(simd, tuning.white_noise * period as f32), zero),
            );
            noise.growth = ONES;
            for told in told_after(at[1]) {
                let value = |column: usize, _| if column == told { &ONES } else { &Row::ZERO };
                self.rotate_in::<S, Vector<S>, 1>(simd, told, value, std::array::from_mut(noise));
            }
            step += taken;
        }
    }

    /// Takes in `equations` one after the other, but in one pass over the matrix. `value` gives a column of one, and is
    /// zero before column `first`. `V` is as many lanes as the registers hold for so many equations.
    #[inline(always)]
    fn rotate_in<'a, S: Simd, V: SimdFloat<S, Element = f32>, const K: usize>(
        &mut self,
        simd: S,
        first: usize,
        value: impl Fn(usize, usize) -> &'a Row,
        equations: &mut [Equation; K],
    ) {
        let one = V::splat(simd, 1.0);
        equations.iter_mut().for_each(|equation| equation.surprises[1] = ONES);
        for block in first / BLOCK..self.pivots.len() / BLOCK {
            let (start, from) = (block * BLOCK, first.min(block * BLOCK));
            let (above, corner) =
                self.known.upper[start * (block + 1) / 2..][..start + BLOCK].split_at_mut(start);
            let (earlier, own) = self.pivots[..start + BLOCK].split_at_mut(start);
            let inverse_diagonal = &mut self.known.inverse_diagonal[start..start + BLOCK];
            for lane in (0..LANES / V::LEN).map(|part| part * V::LEN) {
                let mut left = [[one; BLOCK]; K];
                for (k, left) in left.iter_mut().enumerate() {
                    for (j, left) in left.iter_mut().enumerate() {
                        *left = value(start + j, k).lanes::<S, V>(simd, lane);
                    }
                }
                for (row, pivots) in above[from..].iter_mut().zip(&earlier[from..]) {
                    let mut steps = [[one; 2]; K];
                    for (step, [pivot, gain]) in steps.iter_mut().zip(pivots) {
                        *step = [pivot.lanes::<S, V>(simd, lane), gain.lanes::<S, V>(simd, lane)];
                    }
                    for j in 0..BLOCK {
                        eliminate(simd, lane, row, &steps, &mut left, j);
                    }
                }
                for (k, (equation, left)) in equations.iter_mut().zip(&mut left).enumerate() {
                    let (weight, growth) = (
                        equation.weight.lanes::<S, V>(simd, lane),
                        equation.growth.lanes::<S, V>(simd, lane),
                    );
                    let (mut before, mut surprise) = (one, equation.surprises[1].lanes::<S, V>(simd, lane));
                    for i in 0..BLOCK {
                        let (pivot, uncertainty) =
                            (left[i], inverse_diagonal[i].lanes::<S, V>(simd, lane) * growth);
                        let pull = uncertainty * weight * pivot;
                        (before, surprise) = (surprise, pull.mul_add(pivot, surprise));
                        let inverse = one / surprise;
                        inverse_diagonal[i]
                            .set_lanes(lane, (uncertainty * (before * inverse)).min(MOST_UNCERTAIN));
                        own[i][k][0].set_lanes(lane, pivot);
                        own[i][k][1].set_lanes(lane, pull * inverse);
                        for j in i + 1..BLOCK {
                            eliminate(
                                simd,
                                lane,
                                &mut corner[i],
                                &[[pivot, pull * inverse]],
                                std::array::from_mut(left),
                                j,
                            );
                        }
                    }
                    equation.error.set_lanes(lane, left[BLOCK - 1]);
                    equation.surprises[0].set_lanes(lane, before);
                    equation.surprises[1].set_lanes(lane, surprise);
                }
            }
        }
    }
}

/// `steps` are each equation's pivot and gain.
#[inline(always)]
fn eliminate<S: Simd, V: SimdFloat<S, Element = f32>, const K: usize>(
    simd: S,
    lane: usize,
    row: &mut [Row; BLOCK],
    steps: &[[V; 2]; K],
    left: &mut [[V; BLOCK]; K],
    column: usize,
) {
    let mut value = row[column].lanes::<S, V>(simd, lane);
    for ([pivot, gain], left) in steps.iter().zip(left) {
        left[column] = (-*pivot).mul_add(value, left[column]);
        value = gain.mul_add(left[column], value);
    }
    row[column].set_lanes(lane, value);
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::dsp::prediction::stencil::{Stencil, Support};
    use crate::dsp::prediction::wiener::Operator;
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
            for (length, gap, back, support) in [
                (1, 1, 0, Support::HalfPlane),
                (7, 3, 0, Support::HalfPlane),
                (2, 1, 2, Support::HalfPlane),
                (2, 1, 1, Support::QuarterPlane),
            ] {
                for (forgetting, delta) in [(1.0, 100.0), (0.9, 1.0)] {
                    let stencil = Stencil { operator: Operator { length, gap }, traces: back, support };
                    let tuning =
                        Tuning { forgetting, delta, white_noise: 0.0, warm_start: 0, limits_surprise: false };
                    let [errors, weights] = recursed(level, &traces[..=back], stencil, tuning);
                    assert!(misfit(&errors, &solved(&traces, stencil, tuning, &weights, 0..120)) < 1e-4);
                }
            }
        }
    }

    #[test]
    fn white_noise_comes_alike_whether_samples_go_in_singly_or_in_pairs() {
        let traces = [resonance(1, 400)];
        let stencil =
            Stencil { operator: Operator { length: 8, gap: 1 }, traces: 0, support: Support::HalfPlane };
        // A dose after every sample, after most, and after every other.
        for forgetting in [0.97, 0.98, 0.985] {
            let tuning =
                Tuning { forgetting, delta: 1.0, white_noise: 0.1, warm_start: 0, limits_surprise: false };
            for level in levels() {
                let [errors, weights] = recursed(level, &traces, stencil, tuning);
                assert!(misfit(&errors, &solved(&traces, stencil, tuning, &weights, 0..400)) < 0.04);
            }
        }
    }

    #[test]
    fn with_safeguards_it_solves_the_weighted_and_damped_equations_from_a_warm_start() {
        let decayed = |(t, sample): (usize, f64)| sample * 0.99f64.powi(t as i32);
        let traces = [resonance(1, 400).into_iter().enumerate().map(decayed).collect::<Vec<_>>()];
        let stencil =
            Stencil { operator: Operator { length: 5, gap: 1 }, traces: 0, support: Support::HalfPlane };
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
