//! Levinson's recursion for symmetric Toeplitz systems, in lanes and in double precision.

use fearless_simd::{Level, f64x8, prelude::*};

use super::lanes::Row;
use super::simd::dispatch;

/// A row in double precision.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Wide([[f64; 8]; 2]);

#[derive(Default)]
pub struct Toeplitz {
    lags: Vec<Wide>,
    error_filter: Vec<Wide>,
    solution: Vec<Wide>,
}

impl Toeplitz {
    /// Solves with the matrix of `autocorrelation`, its diagonal raised by the fraction `white_noise`.
    /// A silent lane gets zeros, and one whose matrix is not positive definite gets NaNs.
    pub fn solve(
        &mut self,
        level: Level,
        autocorrelation: &[Row],
        white_noise: f64,
        right: &[Row],
        solution: &mut [Row],
    ) {
        self.recurse(level, &autocorrelation[..right.len()], white_noise, right);
        solution.iter_mut().zip(&self.solution).for_each(|(row, values)| *row = narrow(values, 1.0));
    }

    /// The same for a prediction one sample ahead, oldest weight first. The recursion finds that on its way, at half the cost.
    pub fn predict_next(
        &mut self,
        level: Level,
        autocorrelation: &[Row],
        white_noise: f64,
        weights: &mut [Row],
    ) {
        self.recurse(level, &autocorrelation[..=weights.len()], white_noise, &[]);
        weights
            .iter_mut()
            .zip(self.error_filter.iter().rev())
            .for_each(|(row, values)| *row = narrow(values, -1.0));
    }

    fn recurse(&mut self, level: Level, autocorrelation: &[Row], white_noise: f64, right: &[Row]) {
        for (wide, rows) in [(&mut self.lags, autocorrelation), (&mut self.solution, right)] {
            wide.resize(rows.len(), Wide::default());
            for (wide, row) in wide.iter_mut().zip(rows) {
                wide.0
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(row.0)
                    .for_each(|(wide, value)| *wide = value.into());
            }
        }
        for power in self.lags[0].0.as_flattened_mut() {
            *power = if *power > 0.0 { *power * (1.0 + white_noise) } else { 1.0 };
        }
        self.error_filter.clear();
        self.error_filter.resize(self.lags.len(), Wide::default());
        dispatch!(level, simd => levinson(simd, &self.lags, &mut self.error_filter, &mut self.solution));
    }
}

fn narrow(values: &Wide, sign: f64) -> Row {
    Row::from_fn(|lane| (sign * values.0.as_flattened()[lane]) as f32)
}

/// `Σ lags[i] · values[n - 1 - i]`. Four sums go side by side, since each waits for its last product.
#[inline(always)]
fn reversed_dot<S: Simd>(simd: S, lags: &[Wide], values: &[Wide]) -> [f64x8<S>; 2] {
    let (mut sums, mut others) = ([f64x8::splat(simd, 0.0); 2], [f64x8::splat(simd, 0.0); 2]);
    for (lag, value) in lags.iter().rev().zip(values) {
        for half in 0..2 {
            let sum = f64x8::load_array(simd, lag.0[half])
                .mul_add(f64x8::load_array(simd, value.0[half]), sums[half]);
            (sums[half], others[half]) = (others[half], sum);
        }
    }
    [sums[0] + others[0], sums[1] + others[1]]
}

/// `solution` holds the right-hand side on entry. If it is empty, only the prediction-error filter is found.
#[inline(always)]
fn levinson<S: Simd>(simd: S, lags: &[Wide], filter: &mut [Wide], solution: &mut [Wide]) {
    let load = f64x8::load_array;
    let mut powers = [load(simd, lags[0].0[0]), load(simd, lags[0].0[1])];
    filter[0] = Wide([[1.0; 8]; 2]);
    for order in 0..lags.len() {
        if order > 0 {
            let leaks = reversed_dot(simd, &lags[1..=order], filter);
            let reflections = [-leaks[0] / powers[0], -leaks[1] / powers[1]];
            for half in 0..2 {
                let power = reflections[half].mul_add(leaks[half], powers[half]);
                powers[half] = power.simd_gt(0.0).select(power, f64x8::splat(simd, f64::NAN));
            }
            let (early, late) = filter[..=order].split_at_mut(order / 2 + 1);
            let (early, middle) = early.split_at_mut(late.len());
            for (early, late) in early.iter_mut().zip(late.iter_mut().rev()) {
                for (half, reflection) in reflections.iter().enumerate() {
                    let (a, b) = (load(simd, early.0[half]), load(simd, late.0[half]));
                    early.0[half] = reflection.mul_add(b, a).to_array();
                    late.0[half] = reflection.mul_add(a, b).to_array();
                }
            }
            for (values, reflection) in middle.iter_mut().flat_map(|middle| &mut middle.0).zip(reflections) {
                *values = reflection.mul_add(load(simd, *values), load(simd, *values)).to_array();
            }
        }
        if solution.is_empty() {
            continue;
        }
        let explained = reversed_dot(simd, &lags[1..=order], solution);
        let right = std::mem::take(&mut solution[order].0);
        let steps = [
            (load(simd, right[0]) - explained[0]) / powers[0],
            (load(simd, right[1]) - explained[1]) / powers[1],
        ];
        for (x, a) in solution.iter_mut().zip(filter[..=order].iter().rev()) {
            for (half, step) in steps.iter().enumerate() {
                x.0[half] = step.mul_add(load(simd, a.0[half]), load(simd, x.0[half])).to_array();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{dot, lane, levels, misfit, panel, resonances, solve};

    #[test]
    fn it_agrees_with_elimination() {
        let traces = resonances(200);
        let lags: Vec<Vec<f64>> = traces.iter().map(|x| (0..9).map(|k| dot(x, &x[k..])).collect()).collect();
        for level in levels() {
            let mut solution = [Row::ZERO; 9];
            Toeplitz::default().solve(
                level,
                panel(&lags, 0).rows(),
                0.01,
                &panel(&traces, 0).rows()[..9],
                &mut solution,
            );
            for which in [0, 15] {
                let entry = |i: usize, j: usize| lags[which][i.abs_diff(j)] * if i == j { 1.01 } else { 1.0 };
                let matrix = (0..9).map(|i| (0..9).map(|j| entry(i, j)).collect()).collect();
                assert!(misfit(&lane(&solution, which), &solve(matrix, traces[which][..9].to_vec())) < 1e-5);
            }
        }
    }

    #[test]
    fn the_next_samples_filter_is_that_of_the_whole_solve() {
        let lags: Vec<Vec<f64>> =
            resonances(200).iter().map(|x| (0..9).map(|k| dot(x, &x[k..])).collect()).collect();
        let lags = panel(&lags, 0);
        for (level, length) in
            levels().into_iter().flat_map(|level| [1, 2, 7, 8].map(|length| (level, length)))
        {
            let right: Vec<Row> = lags.rows()[1..=length].iter().rev().copied().collect();
            let (mut whole, mut quick) = (right.clone(), right.clone());
            Toeplitz::default().solve(level, lags.rows(), 0.01, &right, &mut whole);
            Toeplitz::default().predict_next(level, lags.rows(), 0.01, &mut quick);
            assert!([0, 15].iter().all(|&at| misfit(&lane(&quick, at), &lane(&whole, at)) < 1e-6));
        }
    }

    #[test]
    fn silence_gives_zeros_and_an_impossible_matrix_gives_nan() {
        let lags = panel(&[vec![0.0, 0.0], vec![1.0, 2.0]], 0);
        let mut solution = [Row::ZERO; 2];
        Toeplitz::default().solve(Level::new(), lags.rows(), 0.0, lags.rows(), &mut solution);
        assert_eq!(lane(&solution, 0), [0.0, 0.0]);
        assert!(solution[0].0[1].is_nan());
    }
}
