//! Sums and filters vectorised along one long series, for the methods that pool traces.
//!
//! Lengths are whole vectors. Each level sums the same sixteen partial sums.

use fearless_simd::{Level, prelude::*};

use super::lanes::{LANES, Part, Row, Vector, parts, splat};
use super::simd::dispatch;

/// Makes `values` so long, for a caller that will write them all. New memory is left untouched, so that the
/// threads that fill it share its page faults.
pub fn make_room<T: bytemuck::Zeroable + Clone>(values: &mut Vec<T>, count: usize) {
    if count > values.capacity() {
        *values = bytemuck::zeroed_vec(count);
    }
    values.resize(count, T::zeroed());
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, samples: &[f32], at: usize) -> Vector<S> {
    Vector::from_slice(simd, &samples[at..at + LANES])
}

#[inline(always)]
pub fn store<S: Simd>(value: Vector<S>, samples: &mut [f32], at: usize) {
    value.store_slice(&mut samples[at..at + LANES]);
}

/// The lags of one pass: so many shifts of the moving series, for each of so many of the fixed one, which lie that far
/// apart. Few of those loads are aligned, and this way seven serve twelve products.
pub const SHIFTS: usize = 4;
pub const LAGS_AT_ONCE: usize = 3 * SHIFTS;
/// How far past the last lag `lag_sums` reads. What lies there must be finite.
pub const SLACK: usize = LANES + LAGS_AT_ONCE;
/// How far before its place a pass reads the fixed series.
pub const LEAD: usize = LAGS_AT_ONCE - SHIFTS;

/// `sums[m][r] += fixed[LEAD - SHIFTS · m..] · moving[r..]`, which are products at lag `SHIFTS · m + r`.
#[inline(always)]
pub fn add_lag_products<S: Simd, const M: usize>(
    simd: S,
    fixed: &[f32],
    moving: &[f32],
    sums: &mut [[Part<S>; SHIFTS]; M],
) {
    let width = Part::<S>::LEN;
    let (fixed, moving) = (&fixed[..LEAD + width], &moving[..SHIFTS - 1 + width]);
    for r in 0..SHIFTS {
        let moved = Part::<S>::from_slice(simd, &moving[r..][..width]);
        for (m, sums) in sums.iter_mut().enumerate() {
            sums[r] =
                Part::<S>::from_slice(simd, &fixed[LEAD - SHIFTS * m..][..width]).mul_add(moved, sums[r]);
        }
    }
}

/// `out[k] = Σ fixed[i] · moving[i + k]`.
pub fn lag_sums(level: Level, fixed: &[f32], moving: &[f32], out: &mut [f64]) {
    let mut ends = [[0.0; LEAD + LANES]; 2];
    if let Some((first, last)) = fixed.first_chunk::<LANES>().zip(fixed.last_chunk::<LEAD>()) {
        ends[0][LEAD..].copy_from_slice(first);
        ends[1][..LEAD].copy_from_slice(last);
    }
    for (block, out) in out.chunks_mut(LAGS_AT_ONCE).enumerate() {
        let moving = &moving[LAGS_AT_ONCE * block..];
        match out.len().div_ceil(SHIFTS) {
            1 => dispatch!(level, simd => sum_lags::<_, 1>(simd, fixed, &ends, moving, out)),
            2 => dispatch!(level, simd => sum_lags::<_, 2>(simd, fixed, &ends, moving, out)),
            _ => dispatch!(level, simd => sum_lags::<_, 3>(simd, fixed, &ends, moving, out)),
        }
    }
}

/// `ends` stand in for `fixed` where a pass reads outside it.
#[inline(always)]
fn sum_lags<S: Simd, const M: usize>(
    simd: S,
    fixed: &[f32],
    [head, tail]: &[[f32; LEAD + LANES]; 2],
    moving: &[f32],
    out: &mut [f64],
) {
    let mut rows = [[Row::ZERO; SHIFTS]; M];
    for lane in parts::<S>() {
        let mut sums = [[Part::<S>::splat(simd, 0.0); SHIFTS]; M];
        add_lag_products(simd, &head[lane..], &moving[lane..], &mut sums);
        for at in (LANES + lane..fixed.len()).step_by(LANES) {
            add_lag_products(simd, &fixed[at - LEAD..], &moving[at..], &mut sums);
        }
        add_lag_products(simd, &tail[lane..], &moving[fixed.len() + lane..], &mut sums);
        for (row, sum) in rows.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
            row.set_part::<S>(lane, *sum);
        }
    }
    for (out, row) in out.iter_mut().zip(rows.as_flattened()) {
        *out = row.get(simd).reduce_sum().into();
    }
}

/// `out[t] = Σ weights[i] · source[t + i]`.
pub fn convolve(level: Level, weights: &[f32], source: &[f32], out: &mut [f32]) {
    let (vectors, mut done) = (out.len() / LANES, 0);
    dispatch!(level, simd => while done < vectors {
        // A vector on its own would wait for its one sum. So the last block takes in an odd one, or overlaps.
        done = match vectors {
            1 => convolve_block::<_, 1>(simd, weights, source, done, out),
            2 | 3 => convolve_block::<_, 2>(simd, weights, source, done, out),
            5.. if (vectors - done) % 4 != 0 && vectors - done > 4 => convolve_block::<_, 5>(simd, weights, source, done, out),
            _ => convolve_block::<_, 4>(simd, weights, source, done, out),
        };
    });
}

/// Makes `N` vectors after those that are `done`, or the last `N`. Returns how many are done then.
#[inline(always)]
fn convolve_block<S: Simd, const N: usize>(
    simd: S,
    weights: &[f32],
    source: &[f32],
    done: usize,
    out: &mut [f32],
) -> usize {
    let first = done.min(out.len() / LANES - N);
    let mut sums = [splat(simd, 0.0); N];
    for (block, weights) in weights.chunks(3 * LANES).enumerate() {
        let source = &source[(first + 3 * block) * LANES..];
        let [twice, thrice] = [1, 2].map(|vectors| weights.len().saturating_sub(vectors * LANES).min(LANES));
        for tap in 0..thrice {
            add_taps::<S, 3, N>(simd, &weights[tap..], &source[tap..], &mut sums);
        }
        for tap in thrice..twice {
            add_taps::<S, 2, N>(simd, &weights[tap..], &source[tap..], &mut sums);
        }
        for tap in twice..weights.len().min(LANES) {
            add_taps::<S, 1, N>(simd, &weights[tap..], &source[tap..], &mut sums);
        }
    }
    for (k, sum) in sums.into_iter().enumerate() {
        store(sum, out, (first + k) * LANES);
    }
    first + N
}

/// Taps that lie a vector apart share their loads.
#[inline(always)]
fn add_taps<S: Simd, const M: usize, const N: usize>(
    simd: S,
    weights: &[f32],
    source: &[f32],
    sums: &mut [Vector<S>; N],
) {
    let (weights, source) = (&weights[..(M - 1) * LANES + 1], &source[..(M + N - 1) * LANES]);
    for at in 0..M + N - 1 {
        let samples = load(simd, source, at * LANES);
        for m in 0..M {
            if let Some(sum) = sums.get_mut(at.wrapping_sub(m)) {
                *sum = samples.mul_add(weights[m * LANES], *sum);
            }
        }
    }
}

/// `sums += weight · values`.
#[inline(always)]
pub fn add_scaled(sums: &mut [f32], weight: f32, values: &[f32]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += weight * value;
    }
}

/// `Σ a[i] · b[i]`, for any length.
pub fn dot(level: Level, a: &[f32], b: &[f32]) -> f64 {
    dispatch!(level, simd => sum_products(simd, a, &b[..a.len()]))
}

#[inline(always)]
pub fn sum_products<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f64 {
    let Some(last) = a.len().checked_sub(LANES) else {
        return a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>().into();
    };
    let (mut even, mut odd) = (splat(simd, 0.0), splat(simd, 0.0));
    let (a_pairs, b_pairs) = (a.as_chunks::<{ 2 * LANES }>().0, b.as_chunks::<{ 2 * LANES }>().0);
    for (a, b) in a_pairs.iter().zip(b_pairs) {
        even = load(simd, a, 0).mul_add(load(simd, b, 0), even);
        odd = load(simd, a, LANES).mul_add(load(simd, b, LANES), odd);
    }
    if a.len() % (2 * LANES) >= LANES {
        let at = 2 * LANES * a_pairs.len();
        even = load(simd, a, at).mul_add(load(simd, b, at), even);
    }
    // The last vector overlaps those that are done.
    let is_new = Row::from_fn(|lane| (LANES - lane) as f32).get(simd).simd_le((a.len() % LANES) as f32);
    odd += is_new.select(load(simd, a, last) * load(simd, b, last), splat(simd, 0.0));
    (even + odd).reduce_sum().into()
}

/// Of whole vectors.
#[inline(always)]
pub fn sum<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let mut sums = splat(simd, 0.0);
    for values in values.as_chunks::<LANES>().0 {
        sums += Vector::load_array_ref(simd, values);
    }
    sums.reduce_sum()
}

/// The nearest signed byte. Adding 1.5 · 2²³ leaves it in the low bits, which unlike a cast is done in vectors.
#[inline(always)]
pub fn quantised(value: f32) -> u8 {
    (value.clamp(-127.0, 127.0) + 12_582_912.0).to_bits() as u8
}

/// From the first sample that is not zero to the last.
pub fn nonzero_span(samples: &[f32]) -> std::ops::Range<usize> {
    // Mutes are long, so they are skipped in blocks that the compiler can vectorise.
    let is_silent = |block: &&[f32]| block.iter().fold(0, |bits, sample| bits | sample.to_bits() << 1) == 0;
    let skipped = 32 * samples.chunks_exact(32).take_while(is_silent).count();
    let Some(first) = samples[skipped..].iter().position(|&sample| sample != 0.0) else { return 0..0 };
    let kept = samples.len() - 32 * samples.rchunks_exact(32).take_while(is_silent).count();
    skipped + first..samples[..kept].iter().rposition(|&sample| sample != 0.0).map_or(kept, |last| last + 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{self, levels, misfit, noise};

    #[test]
    fn sums_and_filters_match_plain_loops() {
        let (fixed, moving) = (noise(1, 112), noise(2, 320));
        let [narrow_fixed, narrow_moving] =
            [&fixed, &moving].map(|x| x.iter().map(|&x| x as f32).collect::<Vec<_>>());
        for (level, count) in levels().into_iter().flat_map(|level| (1..20).map(move |count| (level, count)))
        {
            let plain = |fixed: &[f64], count| {
                (0..count).map(|k| testing::dot(fixed, &moving[k..])).collect::<Vec<_>>()
            };
            let (mut sums, mut filtered) = (vec![0.0; count], vec![0.0; LANES * (1 + count % 11)]);
            lag_sums(level, &narrow_fixed, &narrow_moving, &mut sums);
            assert!(misfit(&sums, &plain(&fixed, count)) < 1e-5);
            convolve(level, &narrow_fixed[..5 * count], &narrow_moving, &mut filtered);
            let expected = plain(&fixed[..5 * count], filtered.len());
            assert!(misfit(&filtered.into_iter().map(f64::from).collect::<Vec<_>>(), &expected) < 1e-5);
            assert!(
                (dot(level, &narrow_fixed[..5 * count], &narrow_moving) - plain(&fixed[..5 * count], 1)[0])
                    .abs()
                    < 1e-5
            );
        }
    }
}
