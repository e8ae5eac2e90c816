//! Levinson's recursion for symmetric Toeplitz systems, in lanes and in double precision.

use fearless_simd::{Level, f64x8, prelude::*};

use super::lanes::Row;
use super::simd::dispatch;

type Half = [f64; 8];

#[derive(Default)]
pub struct Toeplitz {
    lags: Vec<Half>,
    error_filter: Vec<Half>,
    solution: Vec<Half>,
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
        for half in 0..2 {
            let widen = |row: &Row| row.0.as_chunks::<8>().0[half].map(f64::from);
            self.lags.clear();
            self.lags.extend(autocorrelation[..right.len()].iter().map(widen));
            self.lags[0] =
                self.lags[0].map(|power| if power > 0.0 { power * (1.0 + white_noise) } else { 1.0 });
            self.solution.clear();
            self.solution.extend(right.iter().map(widen));
            self.error_filter.clear();
            self.error_filter.resize(right.len(), [0.0; 8]);
            dispatch!(level, simd => levinson(simd, &self.lags, &mut self.error_filter, &mut self.solution));
            for (row, values) in solution.iter_mut().zip(&self.solution) {
                row.0.as_chunks_mut::<8>().0[half] = values.map(|value| value as f32);
            }
        }
    }
}

/// `solution` holds the right-hand side on entry.
#[inline(always)]
fn levinson<S: Simd>(simd: S, lags: &[Half], filter: &mut [Half], solution: &mut [Half]) {
    let load = f64x8::load_array;
    let mut power = load(simd, lags[0]);
    filter[0] = [1.0; 8];
    solution[0] = (load(simd, solution[0]) / power).to_array();
    for order in 1..lags.len() {
        let (mut leak, mut explained) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 0.0));
        for ((lag, a), x) in lags[1..=order].iter().rev().zip(&*filter).zip(&*solution) {
            leak = load(simd, *lag).mul_add(load(simd, *a), leak);
            explained = load(simd, *lag).mul_add(load(simd, *x), explained);
        }
        let reflection = -leak / power;
        power = reflection.mul_add(leak, power);
        power = power.simd_gt(0.0).select(power, f64x8::splat(simd, f64::NAN));
        for low in 0..=order / 2 {
            let (a, b) = (load(simd, filter[low]), load(simd, filter[order - low]));
            filter[low] = reflection.mul_add(b, a).to_array();
            filter[order - low] = reflection.mul_add(a, b).to_array();
        }
        let step = (load(simd, solution[order]) - explained) / power;
        solution[order] = [0.0; 8];
        for (x, a) in solution.iter_mut().zip(filter[..=order].iter().rev()) {
            *x = step.mul_add(load(simd, *a), load(simd, *x)).to_array();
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
    fn silence_gives_zeros_and_an_impossible_matrix_gives_nan() {
        let lags = panel(&[vec![0.0, 0.0], vec![1.0, 2.0]], 0);
        let mut solution = [Row::ZERO; 2];
        Toeplitz::default().solve(Level::new(), lags.rows(), 0.0, lags.rows(), &mut solution);
        assert_eq!(lane(&solution, 0), [0.0, 0.0]);
        assert!(solution[0].0[1].is_nan());
    }
}
