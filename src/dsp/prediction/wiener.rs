//! Stationary least-squares filters.
//!
//! Weights are kept in the order of the samples that they meet, oldest first: weight `i` of the
//! filter for output sample `t` multiplies `regressors[t + i]`.

use fearless_simd::Level;

use super::autocorrelation::Autocorrelator;
use crate::dsp::tools::lanes::{Panel, Row, sized};
use crate::dsp::tools::sliding::correlate;
use crate::dsp::tools::toeplitz::Toeplitz;

/// A prediction from lags `gap` to `gap + length - 1`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Operator {
    pub length: usize,
    pub gap: usize,
}

impl Operator {
    /// The longest lag.
    pub fn reach(&self) -> usize {
        self.gap + self.length - 1
    }

    /// The panel needs a margin of `reach`.
    pub fn regressors<'a>(&self, traces: &'a Panel) -> &'a [Row] {
        traces.padded(self.reach(), 0)
    }
}

#[derive(Default)]
pub struct Wiener {
    pub autocorrelation: Vec<Row>,
    autocorrelator: Autocorrelator,
    right: Vec<Row>,
    pub toeplitz: Toeplitz,
    pub weights: Vec<Row>,
}

impl Wiener {
    /// The prediction filter from plain lag sums, as Seismic Unix's `supef` designs it.
    pub fn predict(&mut self, level: Level, gated: &Panel, operator: Operator, white_noise: f64) {
        self.sum_lags(level, gated, operator);
        self.predict_from_autocorrelation(level, operator, white_noise);
    }

    /// Those of the autocorrelation that the operator needs.
    pub fn sum_lags(&mut self, level: Level, gated: &Panel, operator: Operator) {
        let lags = sized(&mut self.autocorrelation, operator.reach() + 1);
        // The matrix takes the first lags and the right-hand side the last. A long gap leaves some between.
        let (near, far) =
            lags.split_at_mut(if operator.gap > operator.length { operator.length } else { lags.len() });
        self.autocorrelator.sum(level, gated, near);
        if !far.is_empty() {
            let (padded, skipped) = (gated.padded(0, operator.reach()), operator.gap - operator.length);
            correlate(level, gated.rows(), &padded[operator.gap..], &mut far[skipped..]);
        }
    }

    pub fn predict_from_autocorrelation(&mut self, level: Level, operator: Operator, white_noise: f64) {
        if operator.gap == 1 {
            let weights = sized(&mut self.weights, operator.length);
            return self.toeplitz.predict_next(level, &self.autocorrelation, white_noise, weights);
        }
        self.right.clear();
        self.right.extend(self.autocorrelation[operator.gap..=operator.reach()].iter().rev());
        self.solve(level, white_noise);
    }

    /// The filter of lags `-half` to `half` that turns `source` into `target`. The source needs a margin of `2 * half`.
    pub fn shape(&mut self, level: Level, source: &Panel, target: &Panel, half: usize, white_noise: f64) {
        self.autocorrelator.sum(level, source, sized(&mut self.autocorrelation, 2 * half + 1));
        correlate(level, target.rows(), source.padded(half, half), sized(&mut self.right, 2 * half + 1));
        self.solve(level, white_noise);
    }

    fn solve(&mut self, level: Level, white_noise: f64) {
        let weights = sized(&mut self.weights, self.right.len());
        self.toeplitz.solve(level, &self.autocorrelation, white_noise, &self.right, weights);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{lane, levels, misfit, noise, panel, resonances};

    #[test]
    fn a_long_resonance_gives_back_its_coefficients() {
        for level in levels() {
            let mut wiener = Wiener::default();
            wiener.predict(level, &panel(&resonances(20_000), 3), Operator { length: 3, gap: 1 }, 0.0);
            assert!(misfit(&lane(&wiener.weights, 9), &[0.0, -0.6, 1.2]) < 0.03);
        }
    }

    #[test]
    fn a_gapped_filter_finds_the_period_of_a_reverberation() {
        let mut trace = noise(1, 20_000);
        (30..trace.len()).for_each(|t| trace[t] -= 0.5 * trace[t - 30]);
        let mut wiener = Wiener::default();
        wiener.predict(Level::new(), &panel(&[trace], 32), Operator { length: 4, gap: 29 }, 0.0);
        assert!(misfit(&lane(&wiener.weights, 0), &[0.0, 0.0, -0.5, 0.0]) < 0.05);
    }
}
