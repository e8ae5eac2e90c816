//! Sums and filters vectorised along one long series, for the methods that pool traces.
//!
//! Lengths are whole vectors. Each level sums the same sixteen partial sums.

use fearless_simd::{Level, dispatch, prelude::*};

use super::lanes::{LANES, Vector, splat};

const SUMS: usize = 4;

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

/// Six sums fill twelve of AVX2's sixteen registers.
pub const LAGS_AT_ONCE: usize = 6;
/// How far past the last lag `lag_sums` reads.
pub const SLACK: usize = LAGS_AT_ONCE;

/// `out[k] = Σ fixed[i] · moving[i + k]`.
pub fn lag_sums(level: Level, fixed: &[f32], moving: &[f32], out: &mut [f64]) {
    for (block, out) in out.chunks_mut(LAGS_AT_ONCE).enumerate() {
        let moving = &moving[LAGS_AT_ONCE * block..];
        match out.len() {
            1 | 2 => dispatch!(level, simd => sum_lags::<_, 2>(simd, fixed, moving, out)),
            3 => dispatch!(level, simd => sum_lags::<_, 3>(simd, fixed, moving, out)),
            4 => dispatch!(level, simd => sum_lags::<_, 4>(simd, fixed, moving, out)),
            5 => dispatch!(level, simd => sum_lags::<_, 5>(simd, fixed, moving, out)),
            _ => dispatch!(level, simd => sum_lags::<_, LAGS_AT_ONCE>(simd, fixed, moving, out)),
        }
    }
}

#[inline(always)]
fn sum_lags<S: Simd, const N: usize>(simd: S, fixed: &[f32], moving: &[f32], out: &mut [f64]) {
    let mut sums = [splat(simd, 0.0); N];
    for (block, fixed) in fixed.as_chunks::<LANES>().0.iter().enumerate() {
        let (fixed, window) =
            (Vector::load_array_ref(simd, fixed), &moving[block * LANES..][..LANES + N - 1]);
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum = fixed.mul_add(load(simd, window, k), *sum);
        }
    }
    for (out, sum) in out.iter_mut().zip(sums) {
        *out = sum.reduce_sum().into();
    }
}

/// `out[t] = Σ weights[i] · source[t + i]`.
pub fn convolve(level: Level, weights: &[f32], source: &[f32], out: &mut [f32]) {
    // A vector on its own would wait for its one sum, so a last odd one goes with the block before.
    let odd = usize::from(out.len() / LANES % SUMS == 1 && out.len() > LANES);
    let (wide, rest) = out.split_at_mut((out.len() / (SUMS * LANES) - odd) * SUMS * LANES);
    let later = &source[wide.len()..];
    dispatch!(level, simd => {
        convolve_blocks::<_, SUMS>(simd, weights, source, wide);
        match rest.len() / LANES {
            5 => convolve_blocks::<_, 5>(simd, weights, later, rest),
            3 => convolve_blocks::<_, 3>(simd, weights, later, rest),
            2 => convolve_blocks::<_, 2>(simd, weights, later, rest),
            _ => convolve_blocks::<_, 1>(simd, weights, later, rest),
        }
    });
}

#[inline(always)]
fn convolve_blocks<S: Simd, const N: usize>(simd: S, weights: &[f32], source: &[f32], out: &mut [f32]) {
    for (block, out) in out.chunks_exact_mut(N * LANES).enumerate() {
        let mut sums = [splat(simd, 0.0); N];
        for (&weight, window) in weights.iter().zip(source[block * N * LANES..].windows(N * LANES)) {
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = load(simd, window, k * LANES).mul_add(weight, *sum);
            }
        }
        for (k, sum) in sums.into_iter().enumerate() {
            store(sum, out, k * LANES);
        }
    }
}

/// `Σ a[i] · b[i]`, for any length.
pub fn dot(level: Level, a: &[f32], b: &[f32]) -> f64 {
    dispatch!(level, simd => sum_products(simd, a, &b[..a.len()]))
}

#[inline(always)]
fn sum_products<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<{ 2 * LANES }>(), b.as_chunks::<{ 2 * LANES }>());
    let (mut even, mut odd) = (splat(simd, 0.0), splat(simd, 0.0));
    for (a, b) in a.iter().zip(b) {
        even = load(simd, a, 0).mul_add(load(simd, b, 0), even);
        odd = load(simd, a, LANES).mul_add(load(simd, b, LANES), odd);
    }
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    f64::from((even + odd).reduce_sum()) + f64::from(rest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{self, levels, misfit, noise};

    #[test]
    fn sums_and_filters_match_plain_loops() {
        let (fixed, moving) = (noise(1, 112), noise(2, 200));
        let [narrow_fixed, narrow_moving] =
            [&fixed, &moving].map(|x| x.iter().map(|&x| x as f32).collect::<Vec<_>>());
        for (level, count) in levels().into_iter().flat_map(|level| (1..20).map(move |count| (level, count)))
        {
            let plain = |fixed: &[f64], count| {
                (0..count).map(|k| testing::dot(fixed, &moving[k..])).collect::<Vec<_>>()
            };
            let (mut sums, mut filtered) = (vec![0.0; count], vec![0.0; 96]);
            lag_sums(level, &narrow_fixed, &narrow_moving, &mut sums);
            assert!(misfit(&sums, &plain(&fixed, count)) < 1e-5);
            convolve(level, &narrow_fixed[..count], &narrow_moving, &mut filtered);
            assert!(
                misfit(&filtered.into_iter().map(f64::from).collect::<Vec<_>>(), &plain(&fixed[..count], 96))
                    < 1e-5
            );
            assert!(
                (dot(level, &narrow_fixed[..5 * count], &narrow_moving) - plain(&fixed[..5 * count], 1)[0])
                    .abs()
                    < 1e-5
            );
        }
    }
}
