//! Claerbout's own iteration: an increment of the wavelet within its lags, halved until the measure falls.

use num_complex::Complex32;

use super::Estimator;
use super::parsimony::{Parsimony, reassigned};
use crate::dsp::tools::fourier::Spectrum;
use crate::dsp::tools::quasi_newton::History;
use crate::dsp::tools::series::add_scaled;

/// The longest step, against the wavelet. A longer one leaps to another minimum, with a shift or a flip.
const LONGEST_STEP: f64 = 0.2;
/// A step this much shorter changes the measure by less than its rounding.
const HALVINGS: i32 = 12;
/// The gain of one step says little on the plateau around minimum phase, so that of several is judged.
const PATIENCE: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Increment {
    /// I0, equation 10: `X̄ G B`.
    NoiseFree,
    /// Equations 11 and 12: `-Y Ḡ`.
    White,
    /// I4a, without the factor whose sign the reassignment settles: `(Ȳ B² G + ε Y Ḡ) / ⟨ȲY⟩`.
    Lucky,
}

impl Increment {
    /// `by_filter` is `G Ȳ`. The wavelet's own power, with ε, stands for the data's smoothed spectrum.
    fn at(self, b: Complex32, filter: Complex32, by_filter: Complex32, epsilon: f32) -> Complex32 {
        match self {
            Self::NoiseFree => filter.conj() * by_filter * b,
            Self::White => -by_filter.conj(),
            Self::Lucky => (b * b * by_filter + epsilon * by_filter.conj()) / (epsilon + b.norm_sqr()),
        }
    }
}

/// A wavelet, and what the next increment is made from.
struct Point {
    wavelet: Vec<f32>,
    spectrum: Spectrum,
    norm: f32,
    filter: Spectrum,
    measure: f64,
    by_filter: Spectrum,
}

impl Point {
    fn new(parsimony: &Parsimony, wavelet: Vec<f32>) -> Self {
        let (spectrum, norm) = parsimony.unit_spectrum(&wavelet);
        let filter = parsimony.inverter.filter(&spectrum);
        let (measure, by_filter) = parsimony.measure(&filter);
        Self { wavelet, spectrum, norm, filter, measure, by_filter }
    }

    /// After equation 22, where `B̄B` has fallen under ε: there the increments for E4 point uphill.
    fn reassigned(&self, parsimony: &Parsimony) -> Option<Self> {
        let Estimator::Lucky(epsilon) = parsimony.inverter.estimator else { return None };
        let is_weak = |b: &Complex32| b.norm_sqr() < epsilon;
        self.spectrum.iter().any(is_weak).then(|| {
            let change =
                |b: &Complex32| if is_weak(b) { reassigned(*b, epsilon) - b } else { Complex32::ZERO };
            let mut wavelet = self.wavelet.clone();
            add_scaled(&mut wavelet, self.norm, &parsimony.setup.values(self.spectrum.iter().map(change)));
            Self::new(parsimony, wavelet)
        })
    }

    /// The first point along the increment with a measure under `bar`, and the step to it.
    fn step(
        &self,
        parsimony: &Parsimony,
        increment: Increment,
        longest: f64,
        bar: f64,
    ) -> Option<(Self, f64)> {
        let epsilon = parsimony.inverter.estimator.epsilon();
        let bins = self.spectrum.iter().zip(&self.filter).zip(&self.by_filter);
        let change = parsimony
            .setup
            .values(bins.map(|((&b, &filter), &slope)| increment.at(b, filter, slope, epsilon)));
        let size =
            change.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>().sqrt() / f64::from(self.norm);
        (0..HALVINGS).map(|halvings| longest * 0.5f64.powi(halvings)).find_map(|step| {
            let mut wavelet = self.wavelet.clone();
            add_scaled(&mut wavelet, (step / size) as f32, &change);
            Some((Self::new(parsimony, wavelet), step)).filter(|(point, _)| point.measure < bar)
        })
    }
}

pub fn minimise(parsimony: &Parsimony, increment: Increment, wavelet: &mut Vec<f32>) -> History {
    let (limits, mut here, mut step) =
        (parsimony.setup.limits, Point::new(parsimony, wavelet.clone()), LONGEST_STEP);
    let mut history = History { penalties: vec![here.measure], converged: false };
    while !history.converged && history.iterations() < limits.iterations {
        let from =
            |point: &Point| point.step(parsimony, increment, LONGEST_STEP.min(2.0 * step), here.measure);
        let Some(lower) = here.reassigned(parsimony).as_ref().and_then(from).or_else(|| from(&here)) else {
            history.converged = here.measure.is_finite();
            break;
        };
        (here, step) = lower;
        history.penalties.push(here.measure);
        let earlier = history.penalties.iter().rev().nth(PATIENCE);
        history.converged =
            earlier.is_some_and(|earlier| earlier - here.measure <= limits.tolerance * here.measure);
    }
    *wavelet = here.wavelet;
    history
}
