//! The logarithm method (Fu): the filter is `e^U`, and the unknowns are the lags of `u`, with `u[0] = 0`.

use fearless_simd::Level;
use num_complex::Complex32;

use super::sparseness::Sparseness;
use super::{Gather, Setup};
use crate::dsp::tools::elementary::exponentiate;
use crate::dsp::tools::fourier::{Spectrum, ramp};
use crate::dsp::tools::quasi_newton::{History, Objective, minimise};

pub fn solve(setup: &Setup, gather: &Gather) -> (Vec<f32>, History) {
    let mut lags = start(setup, gather, setup.symmetric_lags);
    let history = minimise(gather.level, &mut Logarithm::new(setup, gather, &lags), &mut lags, setup.limits);
    (lags, history)
}

/// Kolmogorov's minimum-phase whitening filter, but with its phase faded out under `symmetric` lags.
/// So it takes out the bubble causally, and leaves the spike on the wavelet's middle lobe, not its first.
pub fn start(setup: &Setup, gather: &Gather, symmetric: usize) -> Vec<f32> {
    let log_amplitude =
        gather.power.iter().map(|power| (0.5 * (power + setup.white_noise + 1e-7).ln()).into());
    let (cepstrum, symmetric) =
        (setup.values(log_amplitude), symmetric.min(setup.anticausal).min(setup.causal));
    let lag = |(lag, value): (isize, f32)| {
        let oddness = if lag.unsigned_abs() > symmetric {
            1.0
        } else {
            ramp(lag.unsigned_abs().max(1) - 1, symmetric + 1)
        };
        // Past the causal lags, the anticausal ones must whiten alone.
        let side = if lag.unsigned_abs() > setup.causal { 1.0 } else { lag.signum() as f32 };
        if lag == 0 { 0.0 } else { -value * (1.0 + oddness * side) }
    };
    (setup.first_lag()..).zip(cepstrum).map(lag).collect()
}

pub fn exponential(level: Level, setup: &Setup, lags: &[f32]) -> Spectrum {
    let mut spectrum = setup.spectrum(lags);
    exponentiate(level, &mut spectrum);
    spectrum
}

pub struct Logarithm<'a> {
    pub setup: &'a Setup,
    pub gather: &'a Gather,
    pub sparseness: Sparseness,
    start: Vec<f32>,
}

impl<'a> Logarithm<'a> {
    pub fn new(setup: &'a Setup, gather: &'a Gather, lags: &[f32]) -> Self {
        Self::with(
            setup,
            gather,
            lags,
            Sparseness::measure(setup, gather, &exponential(gather.level, setup, lags)),
        )
    }

    pub fn with(setup: &'a Setup, gather: &'a Gather, lags: &[f32], sparseness: Sparseness) -> Self {
        Self { setup, gather, sparseness, start: lags.to_vec() }
    }

    /// `k Σ (odd part of u - u₀)²`: the penalty for leaving the start's phase, whose gradient is added. Dense
    /// reflectivity says little of the phase, and without this the events would wander in time and sign from one
    /// gather to the next.
    pub fn damp_phase(&self, lags: &[f32], gradient: &mut [f32]) -> f64 {
        let (zero, stiffness) = (self.setup.anticausal, self.phase_stiffness());
        let mut penalty = 0.0;
        for (late, early) in (1..=zero.min(self.setup.causal)).map(|lag| (zero + lag, zero - lag)) {
            let odd = 0.5 * ((lags[late] - self.start[late]) - (lags[early] - self.start[early]));
            gradient[late] += stiffness * odd;
            gradient[early] -= stiffness * odd;
            penalty += f64::from(stiffness * odd * odd);
        }
        penalty
    }

    fn phase_stiffness(&self) -> f32 {
        self.setup.phase_damping * self.sparseness.coupling
    }

    /// `F = e^U` gives `∂F = F ∂U`, so the gradient by `U` is `F̄` times that by `F`.
    pub fn chain(&self, by_filter: &[Complex32], filter: &[Complex32], gradient: &mut [f32]) {
        gradient.copy_from_slice(
            &self.setup.values(by_filter.iter().zip(filter).map(|(slope, value)| slope * value.conj())),
        );
        gradient[self.setup.anticausal] = 0.0;
    }
}

impl Objective for Logarithm<'_> {
    fn evaluate(&mut self, lags: &[f32], gradient: &mut [f32]) -> f64 {
        let filter = exponential(self.gather.level, self.setup, lags);
        let (penalty, by_filter) = self.sparseness.evaluate(self.setup, self.gather, &filter);
        self.chain(&by_filter, &filter, gradient);
        penalty + self.damp_phase(lags, gradient)
    }

    /// A lag and its opposite change the amplitude together and the phase apart, which is far softer.
    fn precondition(&self, direction: &mut [f32]) {
        let (Sparseness { curvature, coupling, .. }, zero) = (self.sparseness, self.setup.anticausal);
        let (of_amplitude, of_phase) =
            (curvature + coupling, (curvature - coupling).max(0.1 * curvature) + self.phase_stiffness());
        direction.iter_mut().for_each(|value| *value /= curvature);
        for lag in 1..=zero.min(self.setup.causal) {
            let (late, early) = (direction[zero + lag], direction[zero - lag]);
            let (even, odd) = (
                0.5 * curvature * (late + early) / of_amplitude,
                0.5 * curvature * (late - early) / of_phase,
            );
            (direction[zero + lag], direction[zero - lag]) = (even + odd, even - odd);
        }
    }
}
