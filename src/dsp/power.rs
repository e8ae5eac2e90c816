//! Energy in moving windows.

use fearless_simd::{Level, dispatch, prelude::*};

use super::lanes::{Row, splat};

/// `out[t] = Σ rows[t + i]²` over `i < width`.
pub fn moving_energy(level: Level, rows: &[Row], width: usize, out: &mut [Row]) {
    dispatch!(level, simd => sum_in_blocks(simd, rows, width, out));
}

/// A running sum would subtract a first break from itself and leave only rounding. Instead each window
/// is the end of one block of `width` rows plus the start of the next, and nothing is subtracted.
#[inline(always)]
fn sum_in_blocks<S: Simd>(simd: S, rows: &[Row], width: usize, out: &mut [Row]) {
    for (block, out) in out.chunks_mut(width).enumerate() {
        let (own, next) = rows[block * width..].split_at(width);
        let mut sum = splat(simd, 0.0);
        for row in own[out.len()..].iter().rev() {
            sum += row.get(simd) * row.get(simd);
        }
        for (out, row) in out.iter_mut().zip(own).rev() {
            sum += row.get(simd) * row.get(simd);
            out.set(sum);
        }
        let mut sum = splat(simd, 0.0);
        for (out, row) in out[1..].iter_mut().zip(next) {
            sum += row.get(simd) * row.get(simd);
            out.set(out.get(simd) + sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{dot, levels, noise, panel};

    #[test]
    fn quiet_windows_stay_exact_after_a_loud_one() {
        let mut trace = noise(1, 100);
        trace[20] = 1e6;
        for (level, width) in levels().into_iter().flat_map(|level| [1, 7, 100].map(|width| (level, width))) {
            let mut out = vec![Row::ZERO; 101 - width];
            moving_energy(level, panel(std::slice::from_ref(&trace), 0).rows(), width, &mut out);
            for (row, window) in out.iter().zip(trace.windows(width)) {
                assert!((f64::from(row.0[0]) / dot(window, window) - 1.0).abs() < 1e-5);
            }
        }
    }
}
