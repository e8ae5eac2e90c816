//! Between a minimum-phase wavelet and its logarithm, in lanes.
//!
//! `ln W(z) = Σ c[n] zⁿ`, so the log amplitude spectrum is `Σ c[n] cos nω`, and wavelets in series add their `c`.
//! From `W′ = W · (ln W)′` comes `n w[n] = Σ k c[k] w[n-k]`, which gives either from the other with no transform.

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::lanes::{Row, splat};
use crate::dsp::tools::simd::dispatch;

/// Of the wavelet that a spiking filter takes out, but for `c[0]`. The filter's `weights` run from its longest lag
/// to lag 1, and `cepstrum` has one more row.
pub fn of_prediction(level: Level, weights: &[Row], cepstrum: &mut [Row]) {
    dispatch!(level, simd => logarithm(simd, weights, cepstrum));
}

#[inline(always)]
fn logarithm<S: Simd>(simd: S, weights: &[Row], cepstrum: &mut [Row]) {
    // It holds n c[n] until the end.
    for n in 1..=weights.len() {
        let nearest = &weights[weights.len() - n..];
        let mut sum = nearest[0].get(simd) * n as f32;
        for (earlier, weight) in cepstrum[1..n].iter().zip(&nearest[1..]) {
            sum = earlier.get(simd).mul_add(weight.get(simd), sum);
        }
        cepstrum[n].set(sum);
    }
    for (n, row) in cepstrum.iter_mut().enumerate().skip(1) {
        row.set(row.get(simd) / n as f32);
    }
}

/// The first taps of `exp(sign · Σ c[n] zⁿ)` over `n` from 1: the wavelet, or with a sign of -1 its inverse.
/// There are no more `taps` than rows of `cepstrum`.
pub fn exponential(level: Level, cepstrum: &[Row], sign: f32, taps: &mut [Row]) {
    dispatch!(level, simd => expand(simd, cepstrum, sign, taps));
}

#[inline(always)]
fn expand<S: Simd>(simd: S, cepstrum: &[Row], sign: f32, taps: &mut [Row]) {
    taps[0].set(splat(simd, 1.0));
    for n in 1..taps.len() {
        let (mut sum, mut k) = (splat(simd, 0.0), n as f32);
        for (coefficient, tap) in cepstrum[1..=n].iter().rev().zip(&*taps) {
            sum = (coefficient.get(simd) * k).mul_add(tap.get(simd), sum);
            k -= 1.0;
        }
        taps[n].set(sum * (sign / n as f32));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tools::lanes::LANES;

    #[test]
    fn two_poles_give_their_power_series_and_the_way_back() {
        let poles = |lane: usize| [0.06 * lane as f32, -0.5];
        let mut weights = vec![Row::ZERO; 12];
        weights[11] = Row::from_fn(|lane| poles(lane).iter().sum());
        weights[10] = Row::from_fn(|lane| -poles(lane).iter().product::<f32>());
        for level in crate::testing::levels() {
            let (mut cepstrum, mut filter) = ([Row::ZERO; 13], [Row::ZERO; 13]);
            of_prediction(level, &weights, &mut cepstrum);
            exponential(level, &cepstrum, -1.0, &mut filter);
            for (n, lane) in (1..13).flat_map(|n| (0..LANES).map(move |lane| (n, lane))) {
                let expected: f64 =
                    poles(lane).iter().map(|&pole| f64::from(pole).powi(n as i32) / n as f64).sum();
                assert!((f64::from(cepstrum[n].0[lane]) - expected).abs() < 1e-6);
                assert!((filter[n].0[lane] + weights[12 - n].0[lane]).abs() < 1e-6);
            }
        }
    }
}
