//! Parsimonious deconvolution (Claerbout, 1977): the unknown is the wavelet, an estimator turns it into
//! a filter, and the measure is the result's L1 norm over its L2 norm.

use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use super::estimator::{Estimator, Inverter};
use super::sparseness::{square, sum_penalty};
use super::{Gather, Setup, Solution, Transforms};
use crate::dsp::tools::fourier::{Spectrum, Taps};
use crate::dsp::tools::lanes::{Row, peak, unit_scale};
use crate::dsp::tools::quasi_newton::{History, Objective};
use crate::dsp::tools::simd::dispatch;

/// The L1 norm is rounded off under this fraction of the rms.
const ROUNDING: f32 = 0.2;

/// The penalty on the result's change from its start, over its power there. On field records the measure alone
/// is least for the one narrow band in which a few events are loudest.
const TETHER: f32 = 2.0;
/// With a free phase it is lighter, since zeros must pass through notches to leave minimum phase.
const AMPLITUDE_TETHER: f32 = 0.2;

/// The filter for a known wavelet. `power` is the gather's, if the estimator looks at it.
/// The result is in the data's units over the wavelet's.
pub fn designature(
    transforms: &Transforms,
    gather: Option<&Gather>,
    estimator: Estimator,
    wavelet: &Taps,
) -> Solution {
    let Transforms { reach, real, .. } = transforms;
    let scale = unit_scale(peak(Level::new(), &wavelet.values));
    let spectrum = real
        .spectrum(&wavelet.values.iter().map(|value| value * scale).collect::<Vec<_>>(), wavelet.first_lag);
    let norm = real.mean(spectrum.iter().map(Complex32::norm_sqr)).sqrt();
    // Smoothed to many times the wavelet's lags, the spectrum keeps the wavelet's notches.
    let (power, level) = gather.map_or((&[][..], 1.0), |gather| (&gather.power, gather.level_of_band()));
    let inverter = Inverter::new(estimator, real, power, 8 * wavelet.values.len(), level);
    let filter = inverter.filter(&spectrum.iter().map(|value| value / norm).collect::<Vec<_>>());
    let mut filter = real.faded_taps(filter, *reach);
    filter.values.iter_mut().for_each(|value| *value *= scale / norm);
    Solution {
        filter,
        wavelet: wavelet.clone(),
        noise: Vec::new(),
        history: History { penalties: Vec::new(), converged: true },
    }
}

/// The unknowns are the wavelet's values at the lags.
pub struct Parsimony<'a> {
    pub setup: &'a Setup,
    gather: &'a Gather,
    pub inverter: Inverter<'a>,
    /// The first wavelet beyond the lags, which stays. A bubble or ground roll rings on there, and the inverse of a
    /// wavelet that is cut short is far from the inverse of the whole.
    tail: Spectrum,
    /// The first wavelet's power spectrum: changes to it count in proportion.
    shape: Vec<f32>,
    /// The first filter, and what a change to it costs at each frequency.
    start: Spectrum,
    stiffness: Vec<f32>,
    /// Whether only a change of amplitude costs.
    frees_phase: bool,
}

impl<'a> Parsimony<'a> {
    /// Also returns the wavelet from which the estimator makes `guide`, but for what ε holds back.
    pub fn new(
        setup: &'a Setup,
        gather: &'a Gather,
        estimator: Estimator,
        guide: &[Complex32],
        frees_phase: bool,
    ) -> (Self, Vec<f32>) {
        let (real, level) = (&setup.transforms.real, gather.level_of_band());
        let estimator = estimator.scaled(level);
        let inverter = Inverter::new(estimator, real, &gather.power, 2 * setup.lags(), level);
        let mut spectrum: Spectrum = match estimator.looks_at_data() {
            true => guide
                .iter()
                .zip(&inverter.denominator)
                .map(|(filter, power)| filter.conj() * (power - estimator.epsilon()))
                .collect(),
            false => guide.iter().map(Complex32::inv).collect(),
        };
        let norm = real.mean(spectrum.iter().map(Complex32::norm_sqr)).sqrt();
        spectrum.iter_mut().for_each(|value| *value /= norm);
        if let Estimator::Lucky(epsilon) = estimator {
            spectrum.iter_mut().for_each(|value| *value = reassigned(*value, epsilon));
        }
        let shape = spectrum.iter().map(|value| value.norm_sqr() + 1e-4).collect();
        let wavelet = setup.values(spectrum.iter().copied());
        // It belongs to the first phase.
        let kept = if frees_phase { 0.0 } else { 1.0 };
        let tail = spectrum
            .iter()
            .zip(setup.spectrum(&wavelet))
            .map(|(whole, head)| (whole - head) * kept)
            .collect();
        let mut parsimony = Self {
            setup,
            gather,
            inverter,
            tail,
            shape,
            start: Vec::new(),
            stiffness: Vec::new(),
            frees_phase,
        };
        parsimony.start = parsimony.inverter.filter(&parsimony.unit_spectrum(&wavelet).0);
        let powers = || gather.power.iter().map(|power| power + setup.white_noise);
        let result =
            real.mean(parsimony.start.iter().zip(powers()).map(|(filter, power)| filter.norm_sqr() * power));
        let tether = if frees_phase { AMPLITUDE_TETHER } else { TETHER };
        parsimony.stiffness = powers().map(|power| tether * power / result).collect();
        (parsimony, wavelet)
    }

    /// `B`, with a mean power of 1, and what it was divided by.
    pub fn unit_spectrum(&self, wavelet: &[f32]) -> (Spectrum, f32) {
        let whole: Spectrum =
            self.setup.spectrum(wavelet).iter().zip(&self.tail).map(|(head, tail)| head + tail).collect();
        let norm = self.setup.transforms.real.mean(whole.iter().map(Complex32::norm_sqr)).sqrt();
        (whole.iter().map(|value| value / norm).collect(), norm)
    }

    /// The squared L2 norm, and half its gradient by `F`.
    ///
    /// It is `⟨F̄F ȲY⟩`, with the gain before the filter. Were it after, a late copy of the first breaks would get
    /// more gain than they do, and pass for the loudest and sparsest event. But a free phase could then shrink the
    /// L1 norm by moving all events up to less gain, so it gets the lesser of the two.
    fn energy(&self, filter: &[Complex32]) -> (f32, Spectrum) {
        let pairs = || filter.iter().zip(&self.gather.power);
        let before = self.setup.transforms.real.mean(pairs().map(|(value, power)| value.norm_sqr() * power));
        let after = self.frees_phase.then(|| {
            self.gather.pass(self.setup, filter, &|samples, gains| {
                2.0 * square(self.gather.level, 1.0, 1.0, samples, gains)
            })
        });
        match after {
            Some((energy, by_filter)) if (energy as f32) < before => (energy as f32, by_filter),
            _ => (before, pairs().map(|(value, power)| value * power).collect()),
        }
    }

    /// The measure of `X = F Y` with the tether's penalty, and its gradient by `F`, which is the paper's `G Ȳ`.
    pub fn measure(&self, filter: &[Complex32]) -> (f64, Spectrum) {
        let (setup, gather, real) = (self.setup, self.gather, &self.setup.transforms.real);
        let (energy, by_energy) = self.energy(filter);
        let precision = energy.recip();
        let (norm, mut by_filter) =
            gather.pass(setup, filter, &|samples, gains| rounded_l1(gather.level, precision, samples, gains));
        // The adjoint of the division by the L2 norm.
        let along = precision
            * real.mean(by_filter.iter().zip(filter).map(|(slope, value)| (slope * value.conj()).re));
        by_filter.iter_mut().zip(by_energy).for_each(|(slope, by_energy)| *slope -= along * by_energy);

        // The tether is `½ ⟨k |F - F₀|²⟩`, with the gradient `k (F - F₀)`. A free phase gives `F₀` that of `F`.
        let change = |(now, start): (&Complex32, &Complex32)| match self.frees_phase {
            true => now * (1.0 - start.norm() / now.norm().max(1e-20)),
            false => now - start,
        };
        let changes = || filter.iter().zip(&self.start).map(change).zip(&self.stiffness);
        by_filter
            .iter_mut()
            .zip(changes())
            .for_each(|(slope, (change, stiffness))| *slope += change * stiffness);
        let tether = 0.5
            * setup.transforms.real.mean(changes().map(|(change, stiffness)| change.norm_sqr() * stiffness));
        (norm + f64::from(tether), by_filter)
    }
}

/// Equation 22, `B ← (2ε + B̄B) / B̄`, but bounded where `B` nears zero. Under `B̄B = ε`, E4's gain falls
/// as `B` does, so a search that starts there goes the wrong way.
pub fn reassigned(value: Complex32, epsilon: f32) -> Complex32 {
    let size = value.norm().max(epsilon.sqrt()).max(1e-10);
    Complex32::from_polar((2.0 * epsilon + size * size) / size, value.arg())
}

impl Objective for Parsimony<'_> {
    fn evaluate(&mut self, wavelet: &[f32], gradient: &mut [f32]) -> f64 {
        let (spectrum, norm) = self.unit_spectrum(wavelet);
        let (penalty, by_filter) = self.measure(&self.inverter.filter(&spectrum));
        let by_unit = self.inverter.chain(&spectrum, by_filter);
        // The adjoint of `B / ‖B‖` takes out the part along `B`.
        let pairs = || by_unit.iter().zip(&spectrum);
        let along = self.setup.transforms.real.mean(pairs().map(|(slope, value)| (slope * value.conj()).re));
        gradient.copy_from_slice(
            &self.setup.values(pairs().map(|(slope, value)| (slope - along * value) / norm)),
        );
        penalty
    }

    fn precondition(&self, direction: &mut [f32]) {
        let shaped =
            self.setup.spectrum(direction).into_iter().zip(&self.shape).map(|(value, shape)| value * shape);
        direction.copy_from_slice(&self.setup.values(shaped));
    }
}

/// Returns `Σ √(k² + z²) - k` with `z² = precision (g x)²`, and replaces each `x` by its derivative,
/// `precision g² x / √(k² + z²)`.
fn rounded_l1(level: Level, precision: f32, samples: &mut [Row], gains: &[Row]) -> f64 {
    dispatch!(level, simd => sum_penalty(simd, 1.0, samples, gains, #[inline(always)] |sum, sample, gain| {
        let gained = sample * gain;
        let root = (gained * precision).mul_add(gained, ROUNDING * ROUNDING).sqrt();
        *sum += root - ROUNDING;
        gained * gain * precision / root
    }))
}
