//! How much of a result lies outside the band that was recorded.

use crate::dsp::tools::fourier::Fourier;

/// The band ends this far under its top. Recorded noise is seldom weaker.
const FLOOR_DB: f32 = 45.0;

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

/// The highest mean of `width` neighbouring `decibels`, and not of the first `skipped`. So neither a tone nor ground
/// roll sets it.
pub fn broad_top(decibels: &[f32], skipped: usize, width: usize) -> f32 {
    let sums = decibels[skipped..].windows(width).map(|stretch| stretch.iter().sum::<f32>());
    sums.fold(f32::MIN, f32::max) / width as f32
}

/// The share of `result` where `input` is under the floor. NaN for silence.
pub fn share_outside(input: &[f32], result: &[f32]) -> f32 {
    let levels: Vec<f32> = input.iter().map(|power| 10.0 * power.log10()).collect();
    let top = broad_top(&levels, 0, levels.len().div_ceil(10));
    let outside = result.iter().zip(levels).filter(|(_, level)| *level < top - FLOOR_DB);
    outside.map(|(result, _)| result).sum::<f32>() / result.iter().sum::<f32>()
}
