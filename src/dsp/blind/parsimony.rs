//! Parsimonious deconvolution (Claerbout, 1977): the unknown is the wavelet, an estimator turns it into
//! a filter, and the measure is the result's L1 norm over its L2 norm.

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{dispatch, prelude::*};
use num_complex::Complex32;

use super::estimator::{Estimator, Inverter};
use super::{Gather, Setup, Solution, Transforms, logarithm};
use crate::dsp::fourier::{Spectrum, Taps};
use crate::dsp::lanes::{LANES, Vector, peak, splat, unit_scale};
use crate::dsp::quasi_newton::{History, Objective, minimise};
use crate::dsp::series::dot;

/// The L1 norm is rounded off under this fraction of the rms.
const ROUNDING: f32 = 0.2;

/// The penalty on the result's change from its start, over its power there. On field records the measure alone
/// is least for the one narrow band in which a few events are loudest.
const TETHER: f32 = 2.0;

/// The measure has many local minima, and is blind to time and polarity. So the search starts from the
/// logarithm method's wavelet, and ends by lining up with it.
pub fn by_parsimony(setup: &Setup, gather: &Gather, estimator: Estimator) -> Solution {
    let guide = logarithm::exponential(setup, &logarithm::solve(setup, gather).0);
    let (mut parsimony, mut wavelet) = Parsimony::new(setup, gather, estimator, &guide);
    let history = minimise(gather.level, &mut parsimony, &mut wavelet, setup.limits);

    let (Transforms { reach, real, .. }, inverter) = (&setup.transforms, &parsimony.inverter);
    let (spectrum, norm) = parsimony.unit_spectrum(&wavelet);
    let filter = inverter.filter(&spectrum);
    let likeness = filter
        .iter()
        .zip(&guide)
        .zip(&gather.power)
        .map(|((ours, theirs), power)| ours * theirs.conj() * power);
    let likeness = real.taps(likeness, -(setup.symmetric_lags as isize), 2 * setup.symmetric_lags + 1);
    let best = (likeness.first_lag..).zip(likeness.values).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
    let (late, sign) = best.map_or((0, 1.0), |(lag, value)| (lag, value.signum()));

    let wavelet = Taps {
        values: wavelet.iter().map(|value| value * sign / norm).collect(),
        first_lag: setup.first_lag() + late,
    };
    let filter = real.faded_taps(inverter.filter(&real.spectrum(&wavelet.values, wavelet.first_lag)), *reach);
    Solution { filter, wavelet, noise: Vec::new(), history }
}

/// The filter for a known wavelet. `power` is the gather's, if the estimator looks at it.
/// The result is in the data's units over the wavelet's.
pub fn designature(
    transforms: &Transforms,
    gather: Option<&Gather>,
    estimator: Estimator,
    wavelet: &Taps,
) -> Solution {
    let Transforms { reach, real, .. } = transforms;
    let scale = unit_scale(peak(fearless_simd::Level::new(), &wavelet.values));
    let spectrum = real
        .spectrum(&wavelet.values.iter().map(|value| value * scale).collect::<Vec<_>>(), wavelet.first_lag);
    let norm = real.mean(spectrum.iter().map(Complex32::norm_sqr)).sqrt();
    // Smoothed to many times the wavelet's lags, the spectrum keeps the wavelet's notches.
    let inverter =
        Inverter::new(estimator, real, gather.map_or(&[], |gather| &gather.power), 8 * wavelet.values.len());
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

pub struct Parsimony<'a> {
    setup: &'a Setup,
    gather: &'a Gather,
    inverter: Inverter<'a>,
    /// The first wavelet's power spectrum: changes to it count in proportion.
    shape: Vec<f32>,
    /// The first filter, and what a change to it costs at each frequency.
    start: Spectrum,
    stiffness: Vec<f32>,
}

impl<'a> Parsimony<'a> {
    /// Also returns the wavelet from which the estimator makes nearly `guide`.
    pub fn new(
        setup: &'a Setup,
        gather: &'a Gather,
        estimator: Estimator,
        guide: &[Complex32],
    ) -> (Self, Vec<f32>) {
        let real = &setup.transforms.real;
        let inverter = Inverter::new(estimator, real, &gather.power, 2 * setup.lags());
        let mut spectrum: Spectrum = match estimator.looks_at_data() {
            true => {
                guide.iter().zip(&inverter.denominator).map(|(filter, power)| filter.conj() * power).collect()
            }
            false => guide.iter().map(Complex32::inv).collect(),
        };
        let norm = real.mean(spectrum.iter().map(Complex32::norm_sqr)).sqrt();
        spectrum.iter_mut().for_each(|value| *value /= norm);
        if let Estimator::Lucky(epsilon) = estimator {
            spectrum.iter_mut().for_each(|value| *value = reassigned(*value, epsilon));
        }
        let shape = spectrum.iter().map(|value| value.norm_sqr() + 1e-4).collect();
        let (mut parsimony, wavelet) = (
            Self { setup, gather, inverter, shape, start: Vec::new(), stiffness: Vec::new() },
            setup.values(spectrum),
        );
        parsimony.start = parsimony.inverter.filter(&parsimony.unit_spectrum(&wavelet).0);
        let powers = || gather.power.iter().map(|power| power + setup.white_noise);
        let result =
            real.mean(parsimony.start.iter().zip(powers()).map(|(filter, power)| filter.norm_sqr() * power));
        parsimony.stiffness = powers().map(|power| TETHER * power / result).collect();
        (parsimony, wavelet)
    }

    fn unit_spectrum(&self, wavelet: &[f32]) -> (Spectrum, f32) {
        let norm = dot(self.gather.level, wavelet, wavelet).sqrt() as f32;
        (self.setup.spectrum(wavelet).iter().map(|value| value / norm).collect(), norm)
    }
}

/// Equation 22, `B ← (2ε + B̄B) / B̄`, but bounded where `B` nears zero. Under `B̄B = ε`, E4's gain falls
/// as `B` does, so a search that starts there goes the wrong way.
fn reassigned(value: Complex32, epsilon: f32) -> Complex32 {
    let size = value.norm().max(epsilon.sqrt()).max(1e-10);
    Complex32::from_polar((2.0 * epsilon + size * size) / size, value.arg())
}

impl Objective for Parsimony<'_> {
    fn evaluate(&mut self, wavelet: &[f32], gradient: &mut [f32]) -> f64 {
        let (setup, gather, level) = (self.setup, self.gather, self.gather.level);
        let (spectrum, norm) = self.unit_spectrum(wavelet);
        let filter = self.inverter.filter(&spectrum);

        let gained = gather.gained(setup, &filter, 1);
        let parts = || gained.chunks(2 * gather.size);
        let precision = (gather.count / parts().map(|part| dot(level, part, part)).sum::<f64>()) as f32;
        let drift =
            parts().map(|part| dispatch!(level, simd => pull_on_scale(simd, precision, part))).sum::<f64>()
                / gather.count;
        let (penalty, mut by_filter) = gather.correlate_pairs(setup, |pair, bench| {
            let (gained, gains) = (&gained[2 * pair.start..], cast_slice(&gather.gains[pair]));
            let pulls = cast_slice_mut(&mut bench.work);
            dispatch!(level, simd => judge(simd, precision, drift as f32, gained, gains, pulls))
        });

        let strays = || filter.iter().zip(&self.start).map(|(now, start)| now - start).zip(&self.stiffness);
        by_filter.iter_mut().zip(strays()).for_each(|(pull, (stray, stiffness))| *pull += stray * stiffness);
        let strain =
            0.5 * setup.transforms.real.mean(strays().map(|(stray, stiffness)| stray.norm_sqr() * stiffness));
        let by_wavelet = self.inverter.chain(&spectrum, by_filter);

        // Scale changes nothing, so the gradient has no part along the wavelet.
        let by_unit = setup.values(by_wavelet);
        let along = dot(level, &by_unit, wavelet) as f32 / (norm * norm);
        gradient
            .iter_mut()
            .zip(by_unit)
            .zip(wavelet)
            .for_each(|((out, pull), value)| *out = (pull - along * value) / norm);
        penalty + f64::from(strain)
    }

    fn precondition(&self, direction: &mut [f32]) {
        let shaped =
            self.setup.spectrum(direction).into_iter().zip(&self.shape).map(|(value, shape)| value * shape);
        direction.copy_from_slice(&self.setup.values(shaped));
    }
}

/// `Σ z² / √(k² + z²)`, where `z² = precision · q²`: how the norm changes with the rms.
#[inline(always)]
fn pull_on_scale<S: Simd>(simd: S, precision: f32, gained: &[f32]) -> f64 {
    let mut sum = splat(simd, 0.0);
    for q in gained.as_chunks::<LANES>().0 {
        let q = Vector::load_array_ref(simd, q);
        let square = q * q * precision;
        sum += square / (square + ROUNDING * ROUNDING).sqrt();
    }
    sum.reduce_sum().into()
}

/// Returns `Σ √(k² + z²) - k`, and writes its derivative by each sample before the gain.
#[inline(always)]
fn judge<S: Simd>(
    simd: S,
    precision: f32,
    drift: f32,
    gained: &[f32],
    gains: &[f32],
    pulls: &mut [f32],
) -> f64 {
    let (mut sum, given) =
        (splat(simd, 0.0), gained.as_chunks::<LANES>().0.iter().zip(gains.as_chunks::<LANES>().0));
    for (pulls, (q, gain)) in pulls.as_chunks_mut::<LANES>().0.iter_mut().zip(given) {
        let (q, gain) = (Vector::load_array_ref(simd, q), Vector::load_array_ref(simd, gain));
        let root = (q * precision).mul_add(q, ROUNDING * ROUNDING).sqrt();
        sum += root - ROUNDING;
        (q * gain * precision * (splat(simd, 1.0) / root - drift)).store_array(pulls);
    }
    sum.reduce_sum().into()
}
