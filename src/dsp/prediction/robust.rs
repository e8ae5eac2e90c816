//! Refines a Wiener prediction filter towards the least sum of absolute errors.
//!
//! Reweighted least squares would cost length² a sample. Conjugate gradients on the smoothed L1 norm,
//! preconditioned with the Wiener matrix, cost only length. Each step minimises a quadratic that
//! lies above the norm, so the norm never rises.

use fearless_simd::{Level, prelude::*};

use super::wiener::{Operator, Wiener};
use crate::dsp::tools::lanes::{Panel, Row, Spans, Vector, sized, splat, zeroed};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::sliding::{correlate, subtract_filtered};

const ITERATIONS: usize = 16;
/// The norm is rounded off below this fraction of the mean absolute error.
const ROUNDING: f32 = 0.05;
const TINY: f32 = 1e-30;

#[derive(Default)]
pub struct LeastAbsolute {
    errors: Vec<Row>,
    /// First the pull of each error on the filter, then the change of the errors along the direction.
    work: Vec<Row>,
    descent: Vec<Row>,
    preconditioned: Vec<Row>,
    previous: Vec<Row>,
    direction: Vec<Row>,
}

impl LeastAbsolute {
    /// `wiener` holds the least-squares design for the same gate, and its weights are replaced.
    pub fn refine(
        &mut self,
        level: Level,
        gated: &Panel,
        gates: &Spans,
        operator: Operator,
        white_noise: f64,
        wiener: &mut Wiener,
    ) {
        dispatch!(level, simd => self.iterate(simd, gated, gates, operator, white_noise, wiener));
    }

    #[inline(always)]
    fn iterate<S: Simd>(
        &mut self,
        simd: S,
        gated: &Panel,
        gates: &Spans,
        operator: Operator,
        white_noise: f64,
        wiener: &mut Wiener,
    ) {
        let (level, regressors, length) = (simd.level(), operator.regressors(gated), operator.length);
        let (errors, work) =
            (sized(&mut self.errors, gated.samples()), sized(&mut self.work, gated.samples()));
        let (descent, preconditioned) =
            (sized(&mut self.descent, length), sized(&mut self.preconditioned, length));
        let (previous, direction) = (zeroed(&mut self.previous, length), zeroed(&mut self.direction, length));
        subtract_filtered(level, &wiener.weights, regressors, gated.rows(), errors);

        let (mut absolute, mut square) = (splat(simd, TINY), splat(simd, TINY));
        for (t, row) in errors.iter_mut().enumerate() {
            let error = gates.keep(simd, t, row.get(simd));
            row.set(error);
            (absolute, square) = (absolute + error.abs(), error.mul_add(error, square));
        }
        let knee = absolute * ROUNDING / (gates.end.get(simd) - gates.start.get(simd)).max(1.0);
        let knee = knee.mul_add(knee, TINY);
        // The white noise weighs against the norm as it did against the sum of squares.
        let damping = wiener.autocorrelation[0].get(simd) * white_noise as f32 * absolute / square;

        let mut last_slope = splat(simd, f32::MAX);
        for _ in 0..ITERATIONS {
            for (pull, error) in work.iter_mut().zip(&*errors) {
                let error = error.get(simd);
                pull.set(error / error.mul_add(error, knee).sqrt());
            }
            correlate(level, work, regressors, descent);
            add_scaled(simd, descent, -damping, &wiener.weights);
            wiener.toeplitz.solve(level, &wiener.autocorrelation, white_noise, descent, preconditioned);

            // Polak and Ribière's weight on the last direction.
            let slope = dot(simd, descent, preconditioned);
            let carried = ((slope - dot(simd, descent, previous)) / last_slope).max(0.0);
            last_slope = slope.max(TINY);
            previous.copy_from_slice(preconditioned);
            add_scaled(simd, preconditioned, carried, direction);
            direction.copy_from_slice(preconditioned);

            correlate(level, direction, regressors, work);
            let mut curvature = damping.mul_add(dot(simd, direction, direction), TINY);
            for (t, (row, error)) in work.iter_mut().zip(&*errors).enumerate() {
                let (change, error) = (gates.keep(simd, t, row.get(simd)), error.get(simd));
                row.set(change);
                curvature += change * change / error.mul_add(error, knee).sqrt();
            }
            // Any step short of twice the quadratic's minimum descends, and the norm's own lies beyond it.
            let step = dot(simd, descent, direction) * 1.5 / curvature;
            add_scaled(simd, &mut wiener.weights, step, direction);
            add_scaled(simd, errors, -step, work);
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[Row], b: &[Row]) -> Vector<S> {
    let mut sum = splat(simd, 0.0);
    for (a, b) in a.iter().zip(b) {
        sum = a.get(simd).mul_add(b.get(simd), sum);
    }
    sum
}

#[inline(always)]
fn add_scaled<S: Simd>(simd: S, rows: &mut [Row], factor: Vector<S>, added: &[Row]) {
    for (row, added) in rows.iter_mut().zip(added) {
        row.set(factor.mul_add(added.get(simd), row.get(simd)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{lane, levels, misfit, panel};

    #[test]
    fn sparse_spikes_give_the_exact_filter_where_least_squares_is_biased() {
        // Pairs of spikes look like part of the wavelet to least squares.
        let mut trace = vec![0.0; 600];
        for t in (10..550).step_by(45) {
            (trace[t], trace[t + 2]) = (1.0, 0.7);
        }
        (2..600).for_each(|t| trace[t] += 1.2 * trace[t - 1] - 0.6 * trace[t - 2]);
        let (traces, operator) = (panel(&[trace], 2), Operator { length: 2, gap: 1 });
        for level in levels() {
            let mut wiener = Wiener::default();
            wiener.predict(level, &traces, operator, 0.0);
            assert!(misfit(&lane(&wiener.weights, 0), &[-0.6, 1.2]) > 0.08);
            LeastAbsolute::default().refine(
                level,
                &traces,
                &Spans::from_fn(|_| 0..600),
                operator,
                0.0,
                &mut wiener,
            );
            assert!(misfit(&lane(&wiener.weights, 0), &[-0.6, 1.2]) < 0.01);
            assert_eq!(lane(&wiener.weights, 1), [0.0, 0.0]);
        }
    }
}
