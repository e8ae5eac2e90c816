//! Sliding dot products: correlation and filtering are the same loop.

use fearless_simd::{Level, prelude::*};

use super::lanes::{Part, Row, parts};
use super::simd::dispatch;

/// So many sums meet so many fixed rows at once. With the row that moves, they fill AVX2's sixteen registers, and
/// each load serves up to four products.
pub const SUMS: usize = 11;
const FIXED: usize = 4;
/// Fewer sums than this take as long, since each waits for its last product.
const FEW_SUMS: usize = 4;
/// Summing in stretches keeps the rows in the first-level cache, and the rounding small.
const STRETCH: usize = 192;

/// So many sums take no longer than `count`, and often less.
pub fn quick_count(count: usize) -> usize {
    match count {
        ..FEW_SUMS => FEW_SUMS,
        _ if count > 2 * FEW_SUMS => count.max(SUMS),
        _ => count,
    }
}

/// `out[k] = Σ fixed[i] · moving[i + k]`.
pub fn correlate(level: Level, fixed: &[Row], moving: &[Row], out: &mut [Row]) {
    slide(level, [fixed], moving, None, out);
}

/// `out[k] = Σ a[i] · b[i] · moving[i + k]`.
pub fn correlate_products(level: Level, [a, b]: [&[Row]; 2], moving: &[Row], out: &mut [Row]) {
    slide(level, [a, &b[..a.len()]], moving, None, out);
}

/// `out[k] = wanted[k] - Σ weights[i] · regressors[i + k]`: the error of a fixed filter.
pub fn subtract_filtered(level: Level, weights: &[Row], regressors: &[Row], wanted: &[Row], out: &mut [Row]) {
    slide(level, [weights], regressors, Some(wanted), out);
}

/// What is fixed is the product of `F` series.
fn slide<const F: usize>(
    level: Level,
    factors: [&[Row]; F],
    moving: &[Row],
    wanted: Option<&[Row]>,
    out: &mut [Row],
) {
    for first in (0..factors[0].len()).step_by(STRETCH) {
        let factors = factors.map(|rows| &rows[first..rows.len().min(first + STRETCH)]);
        let job = Stretch { factors, moving: &moving[first..], wanted, is_first: first == 0 };
        dispatch!(level, simd => {
            let mut done = 0;
            while done < out.len() {
                done = match out.len() {
                    SUMS.. if out.len() - done > 2 * FEW_SUMS => job.add::<_, SUMS>(simd, done, out),
                    FEW_SUMS.. => job.add::<_, FEW_SUMS>(simd, done, out),
                    _ => job.add::<_, 1>(simd, done, out),
                };
            }
        });
    }
}

struct Stretch<'a, const F: usize> {
    factors: [&'a [Row]; F],
    moving: &'a [Row],
    wanted: Option<&'a [Row]>,
    is_first: bool,
}

impl<const F: usize> Stretch<'_, F> {
    /// Adds its share to up to `N` of `out` after those that are `done`. Returns how many are done then.
    #[inline(always)]
    fn add<S: Simd, const N: usize>(&self, simd: S, done: usize, out: &mut [Row]) -> usize {
        // The last block overlaps the one before.
        let first = done.min(out.len() - N);
        let (moving, out) = (&self.moving[first..][..self.factors[0].len() + N - 1], &mut out[first..][..N]);
        let (sign, wanted) = match self.wanted {
            Some(wanted) => (-1.0, &wanted[first..][..N]),
            None => (1.0, &[Row::ZERO; SUMS][..N]),
        };
        let ((blocks, rest), (other_blocks, other_rest)) =
            (self.factors[0].as_chunks::<FIXED>(), self.factors[F - 1].as_chunks::<FIXED>());
        for lane in parts::<S>() {
            let mut sums = [Part::<S>::splat(simd, 0.0); N];
            for (block, (a, b)) in blocks.iter().zip(other_blocks).enumerate() {
                accumulate::<S, F, FIXED, N>(simd, lane, [a, b], &moving[block * FIXED..], &mut sums);
            }
            for (at, (a, b)) in (blocks.len() * FIXED..).zip(rest.iter().zip(other_rest)) {
                accumulate::<S, F, 1, N>(
                    simd,
                    lane,
                    [std::array::from_ref(a), std::array::from_ref(b)],
                    &moving[at..],
                    &mut sums,
                );
            }
            for k in 0..N {
                if first + k >= done {
                    let before = if self.is_first { &wanted[k] } else { &out[k] }.part(simd, lane);
                    out[k].set_part::<S>(lane, sums[k].mul_add(sign, before));
                }
            }
        }
        first + N
    }
}

#[inline(always)]
fn accumulate<S: Simd, const F: usize, const M: usize, const N: usize>(
    simd: S,
    lane: usize,
    [a, b]: [&[Row; M]; 2],
    moving: &[Row],
    sums: &mut [Part<S>; N],
) {
    // Hidden from the optimiser, which would otherwise carry rows over in registers that it does not have.
    let moving = &std::hint::black_box(moving)[..M + N - 1];
    let mut fixed = [Part::<S>::splat(simd, 0.0); M];
    for i in 0..M {
        fixed[i] = if F == 1 { a[i].part(simd, lane) } else { a[i].part(simd, lane) * b[i].part(simd, lane) };
    }
    for (k, sum) in sums.iter_mut().enumerate() {
        for (fixed, row) in fixed.iter().zip(&moving[k..]) {
            *sum = fixed.mul_add(row.part(simd, lane), *sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{dot, lane, levels, misfit, panel, resonances};

    #[test]
    fn all_forms_match_plain_sums_at_every_size() {
        let traces = resonances(500);
        let rows = panel(&traces, 0);
        let rows = rows.rows();
        for level in levels() {
            for (length, count) in (1..=24).flat_map(|count| [(3, count), (450, count)]) {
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
                correlate_products(level, [&rows[20..20 + length], rows], rows, &mut sums);
                let products: Vec<f64> =
                    trace[20..20 + length].iter().zip(trace).map(|(a, b)| a * b).collect();
                let expected: Vec<f64> = (0..count).map(|k| dot(&products, &trace[k..])).collect();
                assert!(misfit(&lane(&sums, 11), &expected) < 2e-5);
            }
        }
    }
}
