//! Logarithms and exponentials in vector lanes.

use fearless_simd::{ExtractToken, Level, prelude::*};
use num_complex::Complex32;

use super::bins::{Split, join, part};
use super::lanes::{LANES, Vector};
use super::simd::dispatch;

/// The natural logarithm of positive, normal values: the exponent's, and a series in `(m - 1) / (m + 1)` for the rest.
#[inline(always)]
pub fn ln<S: Simd>(values: Vector<S>) -> Vector<S> {
    const ROOT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let shifted = values.to_bits() + (1f32.to_bits() - ROOT_HALF);
    let exponent = Vector::from_bits(shifted >> 23 | 8_388_608f32.to_bits()) - (8_388_608.0 + 127.0);
    let rest = Vector::from_bits((shifted & 0x7f_ffff) + ROOT_HALF);
    let ratio = (rest - 1.0) / (rest + 1.0);
    let series = horner(ratio * ratio, &[2.0, 2.0 / 3.0, 0.4, 2.0 / 7.0]);
    exponent.mul_add(std::f32::consts::LN_2, ratio * series)
}

/// Replaces each `z` by `e^z`, within 1e-6 for angles of up to some hundreds.
pub fn exponentiate(level: Level, values: &mut [Complex32]) {
    let (blocks, rest) = values.as_chunks_mut::<LANES>();
    rest.iter_mut().for_each(|value| *value = value.exp());
    dispatch!(level, simd => for block in blocks {
        let [re, im] = part(simd, block);
        let power = cis(im).scaled(exp(re));
        join(power.re, power.im, block);
    });
}

/// Added to a float, this leaves the nearest whole number in its last bits.
const ROUNDER: f32 = 12_582_912.0;

/// A power of two, times a series for the rest. Beyond the range of floats it gives their ends.
#[inline(always)]
fn exp<S: Simd>(values: Vector<S>) -> Vector<S> {
    let values = values.simd_gt(88.0).select(Vector::splat(values.token(), 88.0), values);
    let values = values.simd_lt(-87.0).select(Vector::splat(values.token(), -87.0), values);
    let rounded = values.mul_add(std::f32::consts::LOG2_E, ROUNDER);
    // ln 2 in two parts, of which the first multiplies exactly.
    let rest =
        (rounded - ROUNDER).mul_add(2.121_944_4e-4, (rounded - ROUNDER).mul_add(-355.0 / 512.0, values));
    let series =
        horner(rest, &[1.0, 1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0]);
    series * Vector::from_bits((rounded.to_bits() + 127) << 23)
}

/// `e^(i angle)`: a sign for each half turn, times series for the rest.
#[inline(always)]
fn cis<S: Simd>(angles: Vector<S>) -> Split<Vector<S>> {
    let rounded = angles.mul_add(std::f32::consts::FRAC_1_PI, ROUNDER);
    let rest = (rounded - ROUNDER).mul_add(-9.676_536e-4, (rounded - ROUNDER).mul_add(-201.0 / 64.0, angles));
    let (square, sign) = (-rest * rest, Vector::from_bits(rounded.to_bits() << 31 | 1f32.to_bits()));
    let cosine = horner(
        square,
        &[1.0, 1.0 / 2.0, 1.0 / 24.0, 1.0 / 720.0, 1.0 / 40_320.0, 1.0 / 3_628_800.0, 1.0 / 479_001_600.0],
    );
    let sine =
        horner(square, &[1.0, 1.0 / 6.0, 1.0 / 120.0, 1.0 / 5040.0, 1.0 / 362_880.0, 1.0 / 39_916_800.0]);
    Split { re: cosine, im: sine * rest }.scaled(sign)
}

/// `Σ terms[k] xᵏ`.
#[inline(always)]
fn horner<S: Simd>(x: Vector<S>, terms: &[f32]) -> Vector<S> {
    let mut sum = Vector::splat(x.token(), terms[terms.len() - 1]);
    for &term in terms.iter().rev().skip(1) {
        sum = sum.mul_add(x, term);
    }
    sum
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::dsp::tools::lanes::Row;
    use crate::testing::{levels, noise};

    #[test]
    fn the_logarithm_holds_over_all_normal_floats() {
        for (level, first) in
            levels().into_iter().flat_map(|level| (-87..84).map(move |first| (level, first)))
        {
            let values = Row::from_fn(|lane| (first as f32 + 0.3 * lane as f32).exp());
            let found = dispatch!(level, simd => ln(values.get(simd)).to_array());
            for (found, value) in found.into_iter().zip(values.0) {
                assert!((found - value.ln()).abs() < 2e-7 * value.ln().abs().max(1.0), "{value}: {found}");
            }
        }
    }

    #[test]
    fn the_exponential_holds_over_many_turns_and_keeps_a_nan() {
        let parts = noise(1, 2000);
        let given: Vec<_> = parts
            .chunks(2)
            .map(|z| Complex32::new(80.0 * z[0].powi(3).tanh() as f32, 200.0 * z[1].powi(3) as f32))
            .collect();
        for level in levels() {
            let mut found = given.clone();
            found[3].re = f32::NAN;
            exponentiate(level, &mut found);
            assert!(found[3].is_nan());
            let wide = |z: &Complex32| Complex64::new(z.re.into(), z.im.into());
            for (found, z) in found.iter().zip(&given).skip(4) {
                assert!((wide(found) / wide(z).exp() - 1.0).norm() < 1e-6, "{z}: {found}");
            }
        }
    }
}
