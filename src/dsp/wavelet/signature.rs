//! From a far-field signature to the filter that takes it out.

use std::f64::consts::PI;

use fearless_simd::Level;
use num_complex::Complex32;

use super::blind::{Estimator, Inverter};
use crate::dsp::tools::fourier::{Fourier, Spectrum, Taps};
use crate::dsp::tools::lanes::{peak, unit_scale};

/// The interpolator's zero crossings either way. It is flat to 0.9 of the lower Nyquist frequency.
const CROSSINGS: f64 = 32.0;
/// The least ε, which keeps the logarithm of a notch finite.
const LEAST_WHITE_NOISE: f32 = 1e-9;

/// The wavelet as it would be recorded at another interval, through a windowed sinc. `first` is the time of its first
/// sample and `interval` that between its samples, both in new samples. At most `reach` lags are kept either way.
pub fn resampled(values: &[f32], first: f64, interval: f64, reach: usize) -> Taps {
    let (width, last) = (interval.max(1.0), first + (values.len() - 1) as f64 * interval);
    if (interval - 1.0).abs() < 1e-9 && (first - first.round()).abs() < 1e-6 {
        return Taps { values: values.into(), first_lag: first.round() as isize };
    }
    let kernel = |x: f64| {
        let blackman = 0.42 + 0.5 * (PI * x / CROSSINGS).cos() + 0.08 * (2.0 * PI * x / CROSSINGS).cos();
        if x == 0.0 { 1.0 } else { blackman * (PI * x).sin() / (PI * x) }
    };
    let sample = |lag: isize| {
        let place = |side: f64| (lag as f64 + side * CROSSINGS * width - first) / interval;
        let near = place(-1.0).ceil() as usize..((place(1.0) + 1.0) as usize).min(values.len());
        let sum: f64 = near
            .map(|at| f64::from(values[at]) * kernel((first + at as f64 * interval - lag as f64) / width))
            .sum();
        (sum * interval / width) as f32
    };
    let [start, end] = [first - CROSSINGS * width, last + CROSSINGS * width]
        .map(|lag| lag.clamp(-(reach as f64), reach as f64) as isize);
    Taps { values: (start..=end).map(sample).collect(), first_lag: start }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Target {
    Spike,
    ZeroPhase,
    MinimumPhase,
}

pub struct Designature {
    /// Its size is several times `reach`, since the inverse of a notch rings for long.
    pub fourier: Fourier,
    /// The lags either way that the filter keeps.
    pub reach: usize,
    /// The delay of each in samples, and the sea surface's reflection coefficient.
    pub ghosts: Vec<f64>,
    pub surface: f64,
    pub target: Target,
    /// ε, a fraction of the mean power.
    pub white_noise: f32,
}

impl Designature {
    /// With B the ghosted signature and W the target, the filter is W B̄ / (ε + B̄B). For the two equivalents
    /// |W|² = ε + B̄B, so that they change the phase and leave the amplitudes.
    pub fn filter(&self, signature: &Taps) -> Taps {
        let (fourier, scale) = (&self.fourier, unit_scale(peak(Level::new(), &signature.values)));
        let scaled: Vec<f32> = signature.values.iter().map(|value| value * scale).collect();
        let mut wavelet = fourier.spectrum(&scaled, signature.first_lag);
        for delay in &self.ghosts {
            for (bin, value) in wavelet.iter_mut().enumerate() {
                let turn = (delay * bin as f64 / fourier.size as f64).fract() * -2.0 * PI;
                *value *= 1.0 + Complex32::from_polar(self.surface as f32, turn as f32);
            }
        }
        let norm = fourier.mean(wavelet.iter().map(Complex32::norm_sqr)).sqrt();
        wavelet.iter_mut().for_each(|value| *value /= norm);

        let epsilon = self.white_noise.max(LEAST_WHITE_NOISE);
        let inverse = Inverter::new(Estimator::Lucky(epsilon), fourier, &[], 0, 1.0).filter(&wavelet);
        let amplitudes = wavelet.iter().map(|value| (epsilon + value.norm_sqr()).sqrt());
        let (target, units): (Spectrum, f32) = match self.target {
            Target::Spike => (vec![Complex32::ONE; wavelet.len()], scale / norm),
            Target::ZeroPhase => (amplitudes.map(Complex32::from).collect(), 1.0),
            Target::MinimumPhase => (minimum_phase(fourier, amplitudes), 1.0),
        };
        let mut filter = fourier
            .faded_taps(inverse.iter().zip(target).map(|(inverse, target)| inverse * target), self.reach);
        filter.values.iter_mut().for_each(|value| *value *= units);
        filter
    }
}

/// Kolmogorov's factor: the cepstrum's negative lags are folded onto its positive ones.
fn minimum_phase(fourier: &Fourier, amplitudes: impl Iterator<Item = f32>) -> Spectrum {
    let mut cepstrum =
        fourier.taps(amplitudes.map(|amplitude| amplitude.ln().into()), 0, fourier.bins()).values;
    cepstrum[1..fourier.size / 2].iter_mut().for_each(|value| *value *= 2.0);
    fourier.spectrum(&cepstrum, 0).into_iter().map(Complex32::exp).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::misfit;

    fn shaped(signature: &[f32], ghosts: &[f64], wavelet: &[f32], target: Target) -> Vec<f64> {
        let design = Designature {
            fourier: Fourier::at_least(1024),
            reach: 200,
            ghosts: ghosts.into(),
            surface: -0.5,
            target,
            white_noise: 1e-8,
        };
        let filter = design.filter(&Taps { values: signature.into(), first_lag: 0 });
        (-4..=4)
            .map(|lag| (0..).zip(wavelet).map(|(at, value)| f64::from(value * filter.at(lag - at))).sum())
            .collect()
    }

    #[test]
    fn each_target_is_what_becomes_of_a_maximum_phase_signature() {
        let wavelet = [10.0, 20.0];
        let [spike, zero, minimum] = [Target::Spike, Target::ZeroPhase, Target::MinimumPhase]
            .map(|target| shaped(&wavelet, &[], &wavelet, target));
        assert!(misfit(&spike, &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]) < 1e-4);
        assert!(misfit(&minimum, &[0.0, 0.0, 0.0, 0.0, 20.0, 10.0, 0.0, 0.0, 0.0]) < 1e-4);
        let mirrored: Vec<f64> = zero.iter().rev().copied().collect();
        assert!(
            misfit(&zero, &mirrored) < 1e-4 && (zero.iter().map(|x| x * x).sum::<f64>() - 500.0).abs() < 0.1
        );
    }

    #[test]
    fn ghosts_are_added_to_the_signature() {
        let result = shaped(&[1.0], &[1.0, 3.0], &[1.0, -0.5, 0.0, -0.5, 0.25], Target::Spike);
        assert!(misfit(&result, &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]) < 1e-4);
    }

    #[test]
    fn resampling_keeps_time_and_amplitude_and_does_not_alias() {
        let pulse = |time: f64, omega: f64| (-(time / 8.0).powi(2)).exp() * (omega * time + 1.0).cos();
        for (interval, too_high) in [(0.125, 1.0), (0.3, 1.0), (1.0, 0.0), (1.5, 0.0)] {
            let times = (0..).map(|at| -30.2 + interval * f64::from(at)).take_while(|time| *time < 30.0);
            let values: Vec<f32> =
                times.map(|time| (pulse(time, 1.0) + too_high * pulse(time, 4.5)) as f32).collect();
            let taps = resampled(&values, -30.2, interval, 100);
            let (result, expected): (Vec<f64>, Vec<f64>) =
                (-40..40).map(|lag| (f64::from(taps.at(lag)), pulse(lag as f64, 1.0))).unzip();
            assert!(misfit(&result, &expected) < 1e-3, "{interval}");
        }
    }
}
