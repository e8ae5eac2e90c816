//! The search for the most parsimonious wavelet: its start, its solver, and its time and polarity.

use super::increments::{self, Increment};
use super::logarithm::{self, exponential};
use super::parsimony::Parsimony;
use super::{Estimator, Gather, Setup, Solution, Transforms};
use crate::dsp::tools::fourier::Taps;
use crate::dsp::tools::quasi_newton::minimise;

#[derive(Debug, Clone, Copy)]
pub struct Search {
    /// Otherwise from the logarithm method's answer.
    pub from_minimum_phase: bool,
    /// None for the quasi-Newton solver.
    pub increment: Option<Increment>,
}

/// The measure is blind to time and polarity, so the search ends by lining up with a guide: the logarithm method's
/// filter, or else the whitening filter that leaves the spike on the pulse's middle lobe.
pub fn by_parsimony(setup: &Setup, gather: &Gather, estimator: Estimator, search: Search) -> Solution {
    let whitening =
        |symmetric_lags| exponential(gather.level, setup, &logarithm::start(setup, gather, symmetric_lags));
    let (start, guide) = if search.from_minimum_phase {
        (whitening(0), whitening(setup.symmetric_lags))
    } else {
        let answer = exponential(gather.level, setup, &logarithm::solve(setup, gather).0);
        (answer.clone(), answer)
    };
    let (mut parsimony, mut wavelet) =
        Parsimony::new(setup, gather, estimator, &start, search.from_minimum_phase);
    let history = match search.increment {
        Some(increment) => increments::minimise(&parsimony, increment, &mut wavelet),
        None => minimise(gather.level, &mut parsimony, &mut wavelet, setup.limits),
    };

    let (Transforms { reach, real, .. }, inverter) = (&setup.transforms, &parsimony.inverter);
    let spectrum = parsimony.unit_spectrum(&wavelet).0;
    let filter = inverter.filter(&spectrum);
    let likeness = filter
        .iter()
        .zip(&guide)
        .zip(&gather.power)
        .map(|((ours, theirs), power)| ours * theirs.conj() * power);
    // With a free phase, the wavelet may have moved anywhere in its lags.
    let most =
        if search.from_minimum_phase { setup.causal.max(setup.anticausal) } else { setup.symmetric_lags };
    let likeness = real.taps(likeness, -(most as isize), 2 * most + 1);
    let best = (likeness.first_lag..).zip(likeness.values).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
    let (late, sign) = best.map_or((0, 1.0), |(lag, value)| (lag, value.signum()));

    let whole = real.taps(spectrum.iter().map(|value| value * sign), -(real.size as isize / 2), real.size);
    let wavelet = Taps { first_lag: whole.first_lag + late, ..whole };
    let filter = real.faded_taps(inverter.filter(&real.spectrum(&wavelet.values, wavelet.first_lag)), *reach);
    Solution { filter, wavelet, noise: Vec::new(), history }
}
