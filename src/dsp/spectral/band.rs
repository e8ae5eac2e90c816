//! How much of a result lies outside the band that was recorded.

use crate::dsp::tools::fourier::Fourier;

/// The band ends this far under its top, in power: 45 dB. Recorded noise is seldom weaker.
const FLOOR: f32 = 3e-5;

/// The power spectrum under a Hann window, which keeps loud frequencies from leaking into empty ones.
pub fn power(fourier: &Fourier, samples: &[f32]) -> Vec<f32> {
    let scale = crate::dsp::tools::lanes::unit_scale(crate::dsp::tools::lanes::peak(
        fearless_simd::Level::new(),
        samples,
    ));
    let step = std::f32::consts::PI / samples.len() as f32;
    let tapered = samples
        .iter()
        .enumerate()
        .map(|(t, sample)| sample * scale * (step * (t as f32 + 0.5)).sin().powi(2));
    let spectrum = fourier.spectrum(&tapered.collect::<Vec<_>>(), 0);
    // In 64 bands, so that a notch or chance does not count as an end of the band.
    spectrum
        .chunks(spectrum.len().div_ceil(64))
        .map(|band| band.iter().map(|value| value.norm_sqr()).sum::<f32>() / band.len() as f32)
        .collect()
}

/// The share of `result` where `input` is under the floor. NaN for silence.
pub fn share_outside(input: &[f32], result: &[f32]) -> f32 {
    let mut levels = input.to_vec();
    // Not the very top, which may be ground roll or hum.
    let tenth = levels.len() / 10;
    let top = *levels.select_nth_unstable_by(tenth, |a, b| b.total_cmp(a)).1;
    let outside = result.iter().zip(input).filter(|(_, input)| **input < FLOOR * top);
    outside.map(|(result, _)| result).sum::<f32>() / result.iter().sum::<f32>()
}
