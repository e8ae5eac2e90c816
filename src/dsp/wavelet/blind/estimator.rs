//! Claerbout's five ways from a wavelet `B` to the filter `F` in `X = F Y`, and back for gradients.
//!
//! `|B|²` and the data's power spectrum `<YY>` both have a mean of 1, so ε is relative.

use num_complex::Complex32;

use crate::dsp::tools::fourier::{Fourier, Spectrum};

/// Keeps an exact zero from being divided by.
const TINY: f32 = 1e-12;
/// What rounding leaves of a smoothed spectrum.
const LEAST_POWER: f32 = 1e-6;
/// E1 and E3 have no ε. Under this they would lift what the recorder's anti-alias filter left, to a band of its own.
const BAND_FLOOR: f32 = 1e-3;
/// E3 feeds the result's spectrum back so many times, smoothed to so many lags. With more of either it
/// narrows towards the one strongest frequency.
const FEEDBACKS: usize = 2;
const FEEDBACK_LAGS: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Estimator {
    /// E0: `1 / B`.
    NoiseFree,
    /// E1: `B̄ / <YY>`.
    White,
    /// E2: `B̄ / (ε + <YY>)`.
    BandLimited(f32),
    /// E3: `B̄ <XX> / <YY>`, from E1 on.
    SuperGain,
    /// E4: `B̄ / (ε + B̄B)`.
    Lucky(f32),
}

impl Estimator {
    /// Whether it needs the data's spectrum.
    pub fn looks_at_data(self) -> bool {
        !matches!(self, Self::NoiseFree | Self::Lucky(_))
    }

    /// With ε relative to `level`.
    pub fn scaled(self, level: f32) -> Self {
        match self {
            Self::BandLimited(epsilon) => Self::BandLimited(epsilon * level),
            Self::Lucky(epsilon) => Self::Lucky(epsilon * level),
            other => other,
        }
    }

    pub(super) fn epsilon(self) -> f32 {
        if let Self::BandLimited(epsilon) | Self::Lucky(epsilon) = self { epsilon.max(TINY) } else { TINY }
    }
}

pub struct Inverter<'a> {
    pub estimator: Estimator,
    fourier: &'a Fourier,
    power: &'a [f32],
    /// `ε + <YY>`, if the estimator looks at the data.
    pub denominator: Vec<f32>,
}

impl<'a> Inverter<'a> {
    /// `power` is smoothed to `reach` lags. `level` is that of its band.
    pub fn new(
        estimator: Estimator,
        fourier: &'a Fourier,
        power: &'a [f32],
        reach: usize,
        level: f32,
    ) -> Self {
        let smoothed = if estimator.looks_at_data() { fourier.smoothed(power, reach) } else { Vec::new() };
        let floor =
            if matches!(estimator, Estimator::BandLimited(_)) { LEAST_POWER } else { BAND_FLOOR * level };
        let denominator = smoothed.iter().map(|power| power.max(floor) + estimator.epsilon()).collect();
        Self { estimator, fourier, power, denominator }
    }

    /// All but E3's feedback.
    fn first_filter(&self, wavelet: &[Complex32]) -> Spectrum {
        match self.estimator.looks_at_data() {
            true => wavelet.iter().zip(&self.denominator).map(|(b, power)| b.conj() / power).collect(),
            false => wavelet.iter().map(|b| b.conj() / (self.estimator.epsilon() + b.norm_sqr())).collect(),
        }
    }

    /// Each `<XX>` in turn, from 1 on, as its shape and the mean that it was divided by.
    fn feedbacks(&self, first: &[Complex32]) -> Vec<(Vec<f32>, f32)> {
        let mut shapes = vec![(vec![1.0; first.len()], 1.0)];
        for pass in 0..if self.estimator == Estimator::SuperGain { FEEDBACKS } else { 0 } {
            let result = first
                .iter()
                .zip(&shapes[pass].0)
                .zip(self.power)
                .map(|((f, shape), y)| (f * shape).norm_sqr() * y);
            let smoothed = self.fourier.smoothed(&result.collect::<Vec<_>>(), FEEDBACK_LAGS);
            let mean = self.fourier.mean(smoothed.iter().copied()).max(TINY);
            shapes.push((smoothed.iter().map(|power| power / mean).collect(), mean));
        }
        shapes
    }

    pub fn filter(&self, wavelet: &[Complex32]) -> Spectrum {
        let first = self.first_filter(wavelet);
        let (shape, _) = self.feedbacks(&first).pop().unwrap_or_default();
        first.iter().zip(shape).map(|(value, shape)| value * shape).collect()
    }

    /// Turns a gradient by the filter into the exact one by the wavelet.
    pub fn chain(&self, wavelet: &[Complex32], mut slope: Spectrum) -> Spectrum {
        let (first, mut by_first) = (self.first_filter(wavelet), vec![Complex32::ZERO; wavelet.len()]);
        let shapes = self.feedbacks(&first);
        for (pass, (shape, mean)) in shapes.iter().enumerate().rev() {
            by_first
                .iter_mut()
                .zip(&slope)
                .zip(shape)
                .for_each(|((sum, slope), shape)| *sum += slope * shape);
            let Some((earlier, _)) = pass.checked_sub(1).map(|pass| &shapes[pass]) else { break };
            let by_shape: Vec<f32> =
                slope.iter().zip(&first).map(|(slope, f)| (slope.conj() * f).re).collect();
            let along = self.fourier.mean(by_shape.iter().zip(shape).map(|(a, b)| a * b));
            let by_power = self.fourier.smoothed(
                &by_shape.iter().map(|slope| (slope - along) / mean).collect::<Vec<_>>(),
                FEEDBACK_LAGS,
            );
            slope = (0..first.len())
                .map(|bin| 2.0 * by_power[bin] * self.power[bin] * earlier[bin] * first[bin])
                .collect();
        }
        if self.estimator.looks_at_data() {
            return by_first
                .iter()
                .zip(&self.denominator)
                .map(|(slope, power)| slope.conj() / power)
                .collect();
        }
        // The adjoint of equation 18, `dF = (ε dB̄ - B̄² dB) / (ε + B̄B)²`.
        let epsilon = self.estimator.epsilon();
        let adjoint = |(slope, b): (&Complex32, &Complex32)| {
            (epsilon * slope.conj() - slope * b * b) / (epsilon + b.norm_sqr()).powi(2)
        };
        by_first.iter().zip(wavelet).map(adjoint).collect()
    }
}
