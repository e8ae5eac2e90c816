//! Sliding dot products: correlation and filtering are the same loop.

use fearless_simd::{Level, prelude::*};

use super::lanes::{Part, Row, parts};
use super::simd::dispatch;

/// So many sums meet so many fixed rows at once. With the row that moves, they fill AVX2's sixteen registers, and
/// each load serves up to four products.
const SUMS: usize = 11;
const FIXED: usize = 4;
/// Fewer sums than this take as long, since each waits for its last product.
const FEW_SUMS: usize = 4;
/// Summing in stretches keeps the rows in the first-level cache, and the rounding small.
const STRETCH: usize = 192;

/// `out[k] = Σ fixed[i] · moving[i + k]`.
pub fn correlate(level: Level, fixed: &[Row], moving: &[Row], out: &mut [Row]) {
    slide(level, fixed, moving, None, out);
}

/// `out[k] = wanted[k] - Σ weights[i] · regressors[i + k]`: the error of a fixed filter.
pub fn subtract_filtered(level: Level, weights: &[Row], regressors: &[Row], wanted: &[Row], out: &mut [Row]) {
    slide(level, weights, regressors, Some(wanted), out);
}

fn slide(level: Level, fixed: &[Row], moving: &[Row], wanted: Option<&[Row]>, out: &mut [Row]) {
    for (stretch, fixed) in fixed.chunks(STRETCH).enumerate() {
        let job = Stretch { fixed, moving: &moving[stretch * STRETCH..], wanted, is_first: stretch == 0 };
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

struct Stretch<'a> {
    fixed: &'a [Row],
    moving: &'a [Row],
    wanted: Option<&'a [Row]>,
    is_first: bool,
}

impl Stretch<'_> {
    /// Adds its share to up to `N` of `out` after those that are `done`. Returns how many are done then.
    #[inline(always)]
    fn add<S: Simd, const N: usize>(&self, simd: S, done: usize, out: &mut [Row]) -> usize {
        // The last block overlaps the one before.
        let first = done.min(out.len() - N);
        let (moving, out) = (&self.moving[first..][..self.fixed.len() + N - 1], &mut out[first..][..N]);
        let (sign, wanted) = match self.wanted {
            Some(wanted) => (-1.0, &wanted[first..][..N]),
            None => (1.0, &[Row::ZERO; SUMS][..N]),
        };
        let (blocks, rest) = self.fixed.as_chunks::<FIXED>();
        for lane in parts::<S>() {
            let mut sums = [Part::<S>::splat(simd, 0.0); N];
            for (block, fixed) in blocks.iter().enumerate() {
                accumulate(simd, lane, fixed, &moving[block * FIXED..], &mut sums);
            }
            for (at, fixed) in (blocks.len() * FIXED..).zip(rest) {
                accumulate(simd, lane, std::array::from_ref(fixed), &moving[at..], &mut sums);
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
fn accumulate<S: Simd, const M: usize, const N: usize>(
    simd: S,
    lane: usize,
    fixed: &[Row; M],
    moving: &[Row],
    sums: &mut [Part<S>; N],
) {
    // Hidden from the optimiser, which would otherwise carry rows over in registers that it does not have.
    let moving = &std::hint::black_box(moving)[..M + N - 1];
    for (k, sum) in sums.iter_mut().enumerate() {
        for (fixed, row) in fixed.iter().zip(&moving[k..]) {
            *sum = fixed.part(simd, lane).mul_add(row.part(simd, lane), *sum);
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
            }
        }
    }
}
