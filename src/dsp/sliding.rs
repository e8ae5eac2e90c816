//! Sliding dot products: correlation and filtering are the same loop.

use fearless_simd::{Level, dispatch, prelude::*};

use super::lanes::{Row, splat};

/// Six sums fill twelve of AVX2's sixteen registers.
const SUMS: usize = 6;
/// Summing in stretches keeps the rows in the first-level cache, and the rounding small.
const STRETCH: usize = 192;

/// `out[k] = Σ fixed[i] · moving[i + k]`.
pub fn correlate(level: Level, fixed: &[Row], moving: &[Row], out: &mut [Row]) {
    dispatch!(level, simd => slide(simd, fixed, moving, None, out));
}

/// `out[k] = wanted[k] - Σ weights[i] · regressors[i + k]`: the error of a fixed filter.
pub fn subtract_filtered(level: Level, weights: &[Row], regressors: &[Row], wanted: &[Row], out: &mut [Row]) {
    dispatch!(level, simd => slide(simd, weights, regressors, Some(wanted), out));
}

#[inline(always)]
fn slide<S: Simd>(simd: S, fixed: &[Row], moving: &[Row], subtract_from: Option<&[Row]>, out: &mut [Row]) {
    let sign = if subtract_from.is_some() { -1.0 } else { 1.0 };
    let whole = out.len() - out.len() % SUMS;
    for (stretch, fixed) in fixed.chunks(STRETCH).enumerate() {
        let moving = &moving[stretch * STRETCH..];
        let mut k = 0;
        while k < out.len() {
            let count = if k < whole { SUMS } else { out.len() - whole };
            let mut sums = [splat(simd, 0.0); SUMS];
            match count {
                1 => accumulate::<S, 1>(simd, fixed, &moving[k..], &mut sums),
                2 => accumulate::<S, 2>(simd, fixed, &moving[k..], &mut sums),
                3 => accumulate::<S, 3>(simd, fixed, &moving[k..], &mut sums),
                4 => accumulate::<S, 4>(simd, fixed, &moving[k..], &mut sums),
                5 => accumulate::<S, 5>(simd, fixed, &moving[k..], &mut sums),
                _ => accumulate::<S, SUMS>(simd, fixed, &moving[k..], &mut sums),
            }
            for (i, sum) in sums.into_iter().enumerate() {
                if i < count {
                    let before = match subtract_from {
                        _ if stretch > 0 => out[k + i].get(simd),
                        Some(wanted) => wanted[k + i].get(simd),
                        None => splat(simd, 0.0),
                    };
                    out[k + i].set(sum.mul_add(sign, before));
                }
            }
            k += count;
        }
    }
}

#[inline(always)]
fn accumulate<S: Simd, const N: usize>(
    simd: S,
    fixed: &[Row],
    moving: &[Row],
    sums: &mut [super::lanes::Vector<S>; SUMS],
) {
    // Hidden from the optimiser, which would otherwise shift rows through registers that it does not have.
    let (first, second) =
        (&moving[..fixed.len() + N - 1], std::hint::black_box(&moving[..fixed.len() + N - 1]));
    for ((row, even), odd) in fixed.iter().zip(first.windows(N)).zip(second.windows(N)) {
        let row = row.get(simd);
        for k in 0..N {
            let window = if k % 2 == 0 { even } else { odd };
            sums[k] = row.mul_add(window[k].get(simd), sums[k]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{dot, lane, levels, misfit, panel, resonances};

    #[test]
    fn both_forms_match_plain_sums_at_every_size() {
        let traces = resonances(500);
        let rows = panel(&traces, 0);
        let rows = rows.rows();
        for level in levels() {
            for (length, count) in (1..=13).flat_map(|count| [(3, count), (450, count)]) {
                let (mut sums, mut errors) = (vec![Row::ZERO; count], vec![Row::ZERO; count]);
                correlate(level, &rows[20..20 + length], rows, &mut sums);
                subtract_filtered(level, &rows[20..20 + length], rows, &rows[7..], &mut errors);
                let trace = &traces[11];
                let expected: Vec<f64> =
                    (0..count).map(|k| dot(&trace[20..20 + length], &trace[k..])).collect();
                assert!(misfit(&lane(&sums, 11), &expected) < 2e-5);
                let expected: Vec<f64> =
                    expected.iter().zip(&trace[7..]).map(|(sum, wanted)| wanted - sum).collect();
                assert!(misfit(&lane(&errors, 11), &expected) < 2e-5);
            }
        }
    }
}
