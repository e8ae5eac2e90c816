//! Energy in moving windows.

use fearless_simd::{Level, prelude::*};

use super::lanes::{Panel, Row, Spans, splat};
use super::simd::dispatch;

/// `out[t] = Σ rows[t + i]²` over `i < width`.
pub fn moving_energy(level: Level, rows: &[Row], width: usize, out: &mut [Row]) {
    moving_products(level, rows, rows, width, out);
}

/// `out[t] = Σ a[t + i] · b[t + i]` over `i < width`.
pub fn moving_products(level: Level, a: &[Row], b: &[Row], width: usize, out: &mut [Row]) {
    dispatch!(level, simd => sum_in_blocks(simd, [a, b], width, out));
}

/// Automatic gain control. The rms is that of the `live` samples within `reach` either way, which `traces` must have as its margin.
pub fn divide_by_local_rms(level: Level, traces: &Panel, live: &Spans, reach: usize, out: &mut [Row]) {
    moving_energy(level, traces.padded(reach, reach), 2 * reach + 1, out);
    dispatch!(level, simd => divide(simd, traces.rows(), live, reach as f32, out));
}

#[inline(always)]
fn divide<S: Simd>(simd: S, rows: &[Row], live: &Spans, reach: f32, energies: &mut [Row]) {
    for (t, (row, energy)) in rows.iter().zip(energies).enumerate() {
        let count =
            live.end.get(simd).min(t as f32 + reach + 1.0) - live.start.get(simd).max(t as f32 - reach);
        energy.set(row.get(simd) / (energy.get(simd) / count.max(1.0)).max(f32::MIN_POSITIVE).sqrt());
    }
}

/// A running sum would subtract a first break from itself and leave only rounding. Instead each window
/// is the end of one block of `width` rows plus the start of the next, and nothing is subtracted.
#[inline(always)]
fn sum_in_blocks<S: Simd>(simd: S, rows: [&[Row]; 2], width: usize, out: &mut [Row]) {
    for (block, out) in out.chunks_mut(width).enumerate() {
        let [a, b] = rows.map(|rows| &rows[block * width..][..width + out.len() - 1]);
        let (count, mut sum) = (out.len(), splat(simd, 0.0));
        for (a, b) in a[count..width].iter().zip(&b[count..width]).rev() {
            sum += a.get(simd) * b.get(simd);
        }
        for (out, (a, b)) in out.iter_mut().zip(a[..count].iter().zip(&b[..count])).rev() {
            sum += a.get(simd) * b.get(simd);
            out.set(sum);
        }
        let mut sum = splat(simd, 0.0);
        for (out, (a, b)) in out[1..].iter_mut().zip(a[width..].iter().zip(&b[width..])) {
            sum += a.get(simd) * b.get(simd);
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
