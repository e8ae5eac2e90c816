//! Blind deconvolution: one two-sided filter for a gather, chosen to make the result sparse.
//!
//! `gather` turns a filter's spectrum into a penalty and its gradient. Each method is another way
//! to make that spectrum from unknowns.

mod bench;
mod descent;
mod estimator;
mod gain;
mod gather;
mod increments;
mod logarithm;
mod noise;
mod pair;
mod parsimony;
mod search;
mod solver;
mod sparseness;
mod time_domain;

use std::ops::Range;

use crate::dsp::tools::fourier::{Fourier, PairFourier, Spectrum, Taps};
use crate::dsp::tools::lane_fourier::LaneFourier;
use crate::dsp::tools::quasi_newton::{History, Limits};
pub use estimator::{Estimator, Inverter};
pub use gain::fitted_power;
pub use gather::Gather;
pub use increments::Increment;
pub use noise::NoiseModel;
pub use parsimony::designature;
pub use search::{Search, by_parsimony};
pub use solver::{Solver, by_logarithm};
pub use time_domain::in_time_domain;

/// What is the same for every gather.
pub struct Setup {
    pub causal: usize,
    pub anticausal: usize,
    /// Under this lag the start is zero-phase.
    pub symmetric_lags: usize,
    /// The penalty turns from squares to magnitudes at this quantile of the samples.
    pub threshold: f64,
    /// Fitted to each gather, if None.
    pub gain_power: Option<f64>,
    /// A fraction of the power.
    pub white_noise: f32,
    /// How stiffly the logarithm method keeps to its start's phase, against the penalty's own curvature.
    pub phase_damping: f32,
    pub limits: Limits,
    pub transforms: Transforms,
}

pub struct Transforms {
    /// The lags either way that the final filter keeps.
    pub reach: usize,
    pub real: Fourier,
    lanes: LaneFourier,
    pairs: PairFourier,
}

impl Transforms {
    pub fn new(samples: usize, reach: usize) -> Self {
        let real = Fourier::at_least((samples + reach / 2).max(2 * reach + 2));
        Self { reach, lanes: LaneFourier::new(real.size), pairs: PairFourier::new(real.size), real }
    }
}

impl Setup {
    fn lags(&self) -> usize {
        self.anticausal + 1 + self.causal
    }

    fn first_lag(&self) -> isize {
        -(self.anticausal as isize)
    }

    /// `values` run over the lags.
    fn spectrum(&self, values: &[f32]) -> Spectrum {
        self.transforms.real.spectrum(values, self.first_lag())
    }

    fn values(&self, spectrum: impl IntoIterator<Item = num_complex::Complex32>) -> Vec<f32> {
        self.transforms.real.taps(spectrum, self.first_lag(), self.lags()).values
    }

    /// The wavelet is the filter's inverse.
    fn solution(&self, filter: &Spectrum, history: History) -> Solution {
        let Transforms { reach, real, .. } = &self.transforms;
        let inverse = filter.iter().map(|value| value.conj() / (value.norm_sqr() + 1e-8));
        let (filter, wavelet) =
            (real.faded_taps(filter.iter().copied(), *reach), real.faded_taps(inverse, *reach));
        Solution { filter, wavelet, noise: Vec::new(), history }
    }
}

/// A live trace of the gather.
#[derive(Clone)]
pub struct Trace<'a> {
    pub samples: &'a [f32],
    pub live: Range<usize>,
    /// The samples to design from.
    pub gate: Range<usize>,
    /// The time of the first sample, in samples.
    pub delay: f64,
}

pub struct Solution {
    pub filter: Taps,
    pub wavelet: Taps,
    /// What to take from each trace before it is filtered, if there is a noise model.
    pub noise: Vec<Vec<f32>>,
    pub history: History,
}

#[cfg(test)]
mod tests;
