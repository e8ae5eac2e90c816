//! The normal equations of a patch whose traces all have the same taper in time.
//!
//! With `P[s] = Σ x[s] · x[s + lag]` over the traces, entry `i` of that lag's diagonal is `Σ w[s - i] · P[s]`. The taper
//! `w` is straight but for a few kinks, so the diagonal's second difference takes only the products at those.

use fearless_simd::{Level, f64x8, prelude::*};

use super::Tile;
use crate::dsp::tools::lanes::{LANES, Part};
use crate::dsp::tools::series::{LAGS_AT_ONCE, LEAD, SHIFTS, add_lag_products};
use crate::dsp::tools::simd::dispatch;

#[derive(Default)]
pub struct Covariance {
    /// The taper after one zero, and then zeros.
    taper: Vec<f64>,
    /// Where its second difference is not zero, and what it is there.
    kinks: Vec<(usize, f64)>,
    /// `P` for the lags of one pass, each after `LEAD` spare values.
    products: Vec<f32>,
    diagonal: Vec<f64>,
}

impl Covariance {
    pub fn set_taper(&mut self, tile: &Tile) {
        let count = tile.range().len();
        self.taper.clear();
        self.taper.extend([0.0].into_iter().chain(tile.range().map(|at| tile.exact_weight(at))));
        self.taper.resize((count + 2).next_multiple_of(LANES) + 1, 0.0);
        let weight = |at: usize, back: usize| (at + 1).checked_sub(back).map_or(0.0, |at| self.taper[at]);
        let mut places =
            [tile.start, tile.middle, tile.end].map(|at| [0, 1].map(|past| at - tile.start + past)).concat();
        places.sort_unstable();
        places.dedup();
        self.kinks =
            places.into_iter().map(|at| (at, weight(at, 0) - 2.0 * weight(at, 1) + weight(at, 2))).collect();
    }

    /// Shows `visit` each diagonal of the matrix of `size` shifts, with its lag. `traces` lie `stride` apart after `LEAD`
    /// zeros, and each is followed by `LEAD` more.
    pub fn sum(
        &mut self,
        level: Level,
        (traces, count, stride): (&[f32], usize, usize),
        size: usize,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let padded = LEAD + stride + 2 * LANES;
        self.products.clear();
        self.products.resize(LAGS_AT_ONCE * padded, 0.0);
        for first_lag in (0..size).step_by(LAGS_AT_ONCE) {
            let products = &mut self.products;
            match (size - first_lag).div_ceil(SHIFTS) {
                ..=2 => {
                    dispatch!(level, simd => multiply::<_, 2>(simd, (traces, count, stride), first_lag, products))
                }
                _ => {
                    dispatch!(level, simd => multiply::<_, 3>(simd, (traces, count, stride), first_lag, products))
                }
            }
            for (lag, products) in (first_lag..size).zip(self.products.chunks_exact(padded)) {
                self.diagonal.resize(size - lag, 0.0);
                dispatch!(level, simd => taper(simd, &self.taper, &self.kinks, &products[LEAD..], &mut self.diagonal));
                visit(lag, &self.diagonal);
            }
        }
    }
}

#[inline(always)]
fn multiply<S: Simd, const M: usize>(
    simd: S,
    (traces, count, stride): (&[f32], usize, usize),
    first_lag: usize,
    products: &mut [f32],
) {
    let (padded, width) = (products.len() / LAGS_AT_ONCE, Part::<S>::LEN);
    for at in (0..stride).step_by(width) {
        let mut sums = [[Part::<S>::splat(simd, 0.0); SHIFTS]; M];
        for trace in 0..count {
            let at = trace * stride + at;
            add_lag_products(simd, &traces[at..], &traces[at + LEAD + first_lag..], &mut sums);
        }
        for (lag, sum) in sums.as_flattened().iter().enumerate() {
            sum.store_slice(&mut products[lag * padded + LEAD + at - lag / SHIFTS * SHIFTS..][..width]);
        }
    }
}

/// In double precision, since an error in the first two entries grows along the diagonal.
#[inline(always)]
fn taper<S: Simd>(simd: S, taper: &[f64], kinks: &[(usize, f64)], products: &[f32], diagonal: &mut [f64]) {
    let mut sums = [[f64x8::splat(simd, 0.0); 2]; 2];
    for (at, products) in (0..taper.len() - 1).step_by(LANES).zip(products.as_chunks::<LANES>().0) {
        let taper = &taper[at..][..LANES + 1];
        for (half, sums) in sums.iter_mut().enumerate() {
            let products = f64x8::load_array(simd, products.as_chunks::<8>().0[half].map(f64::from));
            sums[0] = f64x8::from_slice(simd, &taper[8 * half + 1..][..8]).mul_add(products, sums[0]);
            sums[1] = f64x8::from_slice(simd, &taper[8 * half..][..8]).mul_add(products, sums[1]);
        }
    }
    diagonal.fill(0.0);
    for &(at, bend) in kinks {
        diagonal
            .iter_mut()
            .zip(&products[at..])
            .for_each(|(sum, &product)| *sum += bend * f64::from(product));
    }
    let mut value = (sums[0][0] + sums[1][0]).reduce_sum();
    let mut slope = (sums[0][1] + sums[1][1]).reduce_sum() - value;
    for entry in diagonal {
        let bend = std::mem::replace(entry, value);
        (value, slope) = (value + slope, slope + bend);
    }
}
