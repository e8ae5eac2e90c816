//! The time-domain methods: the filter is a causal one times an anticausal one, each starting with 1,
//! after a fixed prediction-error filter. That is minimum-phase, so events may shift and flip.

use num_complex::Complex32;

use super::logarithm::{exponential, start};
use super::sparseness::Sparseness;
use super::{Gather, Setup, Solution};
use crate::dsp::tools::fourier::Spectrum;
use crate::dsp::tools::quasi_newton::{History, Limits, Objective, minimise};

/// The slalom turns after so many iterations: enough to learn a curvature, before the other filter changes it.
const LEG: usize = 3;

/// The unknowns run over the lags: the anticausal filter's, an idle zero, and the causal filter's.
pub struct Factors<'a> {
    setup: &'a Setup,
    gather: &'a Gather,
    sparseness: Sparseness,
    preconditioner: Spectrum,
    /// Whether the anticausal and the causal filter may move.
    free: [bool; 2],
}

/// With `slalom` the two filters take turns. Otherwise they move together.
pub fn in_time_domain(setup: &Setup, gather: &Gather, slalom: bool) -> Solution {
    let (mut factors, mut unknowns) = (Factors::new(setup, gather), vec![0.0; setup.lags()]);
    let history = match slalom {
        true => factors.slalom(&mut unknowns),
        false => minimise(gather.level, &mut factors, &mut unknowns, setup.limits),
    };
    setup.solution(&factors.filter(&factors.spectra(&unknowns)), history)
}

impl<'a> Factors<'a> {
    pub fn new(setup: &'a Setup, gather: &'a Gather) -> Self {
        let preconditioner = exponential(gather.level, setup, &start(setup, gather, 0));
        Self {
            setup,
            gather,
            sparseness: Sparseness::measure(setup, gather, &preconditioner),
            preconditioner,
            free: [true; 2],
        }
    }

    fn slalom(&mut self, unknowns: &mut Vec<f32>) -> History {
        let (Limits { iterations, tolerance }, mut history) = (self.setup.limits, History::default());
        loop {
            let first = history.iterations();
            for free in [[true, false], [false, true]] {
                self.free = free;
                let limits = Limits { iterations: LEG.min(iterations - history.iterations()), tolerance };
                history.continue_with(minimise(self.gather.level, self, unknowns, limits));
            }
            let is_spent = history.iterations() >= iterations;
            history.converged =
                !is_spent && history.penalties[first] - history.last() <= tolerance * history.last();
            if history.converged || is_spent || history.iterations() == first {
                return history;
            }
        }
    }

    /// The anticausal and the causal filter.
    fn spectra(&self, unknowns: &[f32]) -> [Spectrum; 2] {
        let (real, zero) = (&self.setup.transforms.real, self.setup.anticausal);
        [(&unknowns[..zero], self.setup.first_lag()), (&unknowns[zero + 1..], 1)].map(
            |(values, first_lag)| real.spectrum(values, first_lag).iter().map(|value| value + 1.0).collect(),
        )
    }

    /// `F = A C P`, with `P` the prediction-error filter.
    fn filter(&self, [anticausal, causal]: &[Spectrum; 2]) -> Spectrum {
        anticausal.iter().zip(causal).zip(&self.preconditioner).map(|((a, b), c)| a * b * c).collect()
    }
}

impl Objective for Factors<'_> {
    /// `∂F = C P ∂A`, so the gradient by `A` is `C̄ P̄` times that by `F`; and likewise for `C`.
    fn evaluate(&mut self, unknowns: &[f32], gradient: &mut [f32]) -> f64 {
        let (spectra, zero) = (self.spectra(unknowns), self.setup.anticausal);
        let (penalty, by_filter) = self.sparseness.evaluate(self.setup, self.gather, &self.filter(&spectra));
        gradient.fill(0.0);
        for (side, lags) in
            [0..zero, zero + 1..unknowns.len()].into_iter().enumerate().filter(|(side, _)| self.free[*side])
        {
            let rest =
                spectra[1 - side].iter().zip(&self.preconditioner).map(|(a, b)| Complex32::conj(&(a * b)));
            let values = self.setup.values(by_filter.iter().zip(rest).map(|(slope, rest)| slope * rest));
            gradient[lags.clone()].copy_from_slice(&values[lags]);
        }
        penalty
    }

    fn precondition(&self, direction: &mut [f32]) {
        direction.iter_mut().for_each(|value| *value /= self.sparseness.curvature);
    }
}
