//! Filters as lags and as spectra.

use std::sync::Arc;

use num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

/// From zero to the Nyquist frequency.
pub type Spectrum = Vec<Complex32>;

/// A filter or wavelet with lags on both sides of zero.
#[derive(Debug, Clone, PartialEq)]
pub struct Taps {
    pub values: Vec<f32>,
    /// The lag of the first value: zero or less, if it has a part before time zero.
    pub first_lag: isize,
}

impl Taps {
    /// The filter that changes nothing, with `reach` lags either way.
    pub fn spike(reach: usize) -> Self {
        let values = (0..=2 * reach).map(|at| f32::from(at == reach)).collect();
        Self { values, first_lag: -(reach as isize) }
    }

    pub fn at(&self, lag: isize) -> f32 {
        usize::try_from(lag - self.first_lag).ok().and_then(|at| self.values.get(at)).copied().unwrap_or(0.0)
    }

    /// Cut or padded to `count` lags from `first_lag` on.
    pub fn window(&self, first_lag: isize, count: usize) -> Self {
        Self { values: (first_lag..).take(count).map(|lag| self.at(lag)).collect(), first_lag }
    }
}

/// The next size that rustfft is quick at. It is whole vectors.
pub fn quick_size(least: usize) -> usize {
    let sizes = [1, 3, 9, 27].map(|odd| odd * least.div_ceil(odd).next_power_of_two().max(16));
    sizes.into_iter().min().unwrap_or(least)
}

/// A real transform of one size.
#[derive(Clone)]
pub struct Fourier {
    pub size: usize,
    pub forward: Arc<dyn RealToComplex<f32>>,
    pub inverse: Arc<dyn ComplexToReal<f32>>,
}

impl Fourier {
    pub fn at_least(size: usize) -> Self {
        let (size, mut planner) = (quick_size(size), RealFftPlanner::new());
        Self { size, forward: planner.plan_fft_forward(size), inverse: planner.plan_fft_inverse(size) }
    }

    pub fn bins(&self) -> usize {
        self.size / 2 + 1
    }

    /// Lags beyond the size wrap around.
    pub fn spectrum(&self, values: &[f32], first_lag: isize) -> Spectrum {
        let (mut circle, mut spectrum) = (vec![0.0; self.size], self.forward.make_output_vec());
        let places =
            (first_lag.rem_euclid(self.size as isize) as usize..self.size).chain((0..self.size).cycle());
        values.iter().zip(places).for_each(|(value, place)| circle[place] += value);
        // It fails only for buffers of the wrong length.
        _ = self.forward.process(&mut circle, &mut spectrum);
        spectrum
    }

    pub fn taps(
        &self,
        spectrum: impl IntoIterator<Item = Complex32>,
        first_lag: isize,
        count: usize,
    ) -> Taps {
        let (mut spectrum, mut circle) = (spectrum.into_iter().collect::<Spectrum>(), vec![0.0; self.size]);
        // It complains of rounding in the imaginary parts at both ends, and ignores them.
        _ = self.inverse.process(&mut spectrum, &mut circle);
        let (scale, first) = (1.0 / self.size as f32, first_lag.rem_euclid(self.size as isize) as usize);
        let values =
            circle[first..].iter().chain(circle.iter().cycle()).take(count).map(|value| value * scale);
        Taps { values: values.collect(), first_lag }
    }

    /// Lags of up to `reach` either way, with the outer quarters faded so that the cut does not ring.
    pub fn faded_taps(&self, spectrum: impl IntoIterator<Item = Complex32>, reach: usize) -> Taps {
        let mut taps = self.taps(spectrum, -(reach as isize), 2 * reach + 1);
        for at in 0..reach / 4 {
            let weight = ramp(at, reach / 4);
            taps.values[at] *= weight;
            taps.values[2 * reach - at] *= weight;
        }
        taps
    }

    /// The mean around the whole circle of something that is the same at negative frequencies.
    pub fn mean(&self, values: impl IntoIterator<Item = f32>) -> f32 {
        let counted =
            |(bin, value)| f64::from(value) * if bin == 0 || bin == self.size / 2 { 1.0 } else { 2.0 };
        (values.into_iter().enumerate().map(counted).sum::<f64>() / self.size as f64) as f32
    }

    /// Through Parzen's lag window, which keeps a power spectrum positive. It is its own adjoint.
    pub fn smoothed(&self, values: &[f32], reach: usize) -> Vec<f32> {
        let reach = reach.min(self.size / 2 - 1);
        let mut lags = self.taps(values.iter().map(|&value| value.into()), -(reach as isize), 2 * reach + 1);
        for (at, value) in lags.values.iter_mut().enumerate() {
            let x = at.abs_diff(reach) as f32 / (reach + 1) as f32;
            *value *= if x < 0.5 { 1.0 - 6.0 * x * x * (1.0 - x) } else { 2.0 * (1.0 - x).powi(3) };
        }
        self.spectrum(&lags.values, lags.first_lag).iter().map(|value| value.re).collect()
    }
}

/// A complex transform of one size. Two real series go through it at once, as its real and imaginary parts.
pub struct PairFourier {
    pub forward: Arc<dyn Fft<f32>>,
    pub inverse: Arc<dyn Fft<f32>>,
}

impl PairFourier {
    pub fn new(size: usize) -> Self {
        let mut planner = FftPlanner::new();
        Self { forward: planner.plan_fft_forward(size), inverse: planner.plan_fft_inverse(size) }
    }

    pub fn scratch_size(&self) -> usize {
        self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len())
    }
}

/// Step `at` of a smooth rise from 0 to 1 in `length` steps.
pub fn ramp(at: usize, length: usize) -> f32 {
    let x = ((at as f32 + 0.5) / length as f32).min(1.0);
    x * x * (3.0 - 2.0 * x)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lags_survive_the_round_trip_and_a_delay_lags_in_phase() {
        let fourier = Fourier::at_least(90);
        assert_eq!(fourier.size, 96);
        let back = fourier.taps(fourier.spectrum(&[1.0, 2.0, 3.0], -1), -2, 5);
        assert!(back.values.iter().zip([0.0, 1.0, 2.0, 3.0, 0.0]).all(|(a, b)| (a - b).abs() < 1e-6));
        assert!((fourier.spectrum(&[1.0], 1)[24] + Complex32::I).norm() < 1e-6);
        assert!(
            (fourier.mean(fourier.spectrum(&[1.0, 2.0], 0).iter().map(Complex32::norm_sqr)) - 5.0).abs()
                < 1e-5
        );
    }
}
