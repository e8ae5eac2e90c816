//! The normal equations of a patch with a weight for each sample: under a cut gate, or for L1.
//!
//! The patch's traces lie end to end. That series is cut into sixteen lanes, so that no load is split by a shift.

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::cholesky::System;
use crate::dsp::tools::lanes::{LANES, Panel, Row, load_rows, sized, splat};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::sliding::{correlate_products, quick_count, subtract_filtered};

/// The L1 norm is rounded off below this fraction of the mean absolute error.
const ROUNDING: f32 = 0.05;

#[derive(Default)]
pub struct Weighted {
    sources: Vec<Row>,
    targets: Vec<Row>,
    tapers: Vec<Row>,
    /// What brings each error back to its trace's own scale.
    error_scales: Vec<Row>,
    weights: Panel,
    sums: Vec<Row>,
}

/// Each lane goes on for `overlap` rows into the next.
fn cut_into_lanes(level: Level, series: &[f32], count: usize, overlap: usize, rows: &mut Vec<Row>) {
    let each = count / LANES;
    let lanes = std::array::from_fn(|lane| &series[lane * each..][..each + overlap]);
    load_rows(level, &lanes, &Row([1.0; LANES]), sized(rows, each + overlap));
}

impl Weighted {
    /// The series are whole vectors. `sources` are longer by the filter's `length` and one vector.
    pub fn load(&mut self, level: Level, length: usize, sources: &[f32], targets: &[f32], tapers: &[f32]) {
        cut_into_lanes(level, sources, targets.len(), length + LANES, &mut self.sources);
        cut_into_lanes(level, targets, targets.len(), 0, &mut self.targets);
        cut_into_lanes(level, tapers, targets.len(), 0, &mut self.tapers);
        self.weights.reset(self.tapers.len(), length + LANES).rows_mut().copy_from_slice(&self.tapers);
    }

    pub fn load_error_scales(&mut self, level: Level, scales: &[f32]) {
        cut_into_lanes(level, scales, scales.len(), 0, &mut self.error_scales);
    }

    /// Fills the system of `length` unknowns, and returns the targets' weighted energy.
    pub fn sum(&mut self, level: Level, length: usize, system: &mut System) -> f64 {
        let (weights, sums) = (self.weights.rows(), sized(&mut self.sums, length + LANES));
        correlate_products(level, [weights, &self.targets], &self.sources, &mut sums[..quick_count(length)]);
        dispatch!(level, simd => for (row, sum) in sums[..length].iter().enumerate() {
            *system.right_side(row) = sum.get(simd).reduce_sum().into();
        });
        // Entry `i` of a diagonal is `Σ x[s] · x[s + lag] · w[s - i]`, so the weights move, and it comes out backwards.
        for (lag, count) in (0..length).map(|lag| (lag, length - lag)) {
            let (factors, moving) = (
                [&self.sources[..weights.len() + count - 1], &self.sources[lag..]],
                self.weights.padded(count - 1, length + LANES),
            );
            correlate_products(level, factors, moving, &mut sums[..quick_count(count)]);
            dispatch!(level, simd => for (entry, sum) in system.diagonal(lag).zip(sums[..count].iter().rev()) {
                *entry = sum.get(simd).reduce_sum().into();
            });
        }
        correlate_products(level, [weights, &self.targets], &self.targets, &mut sums[..1]);
        sums[0].0.iter().copied().map(f64::from).sum()
    }

    /// Divides each weight by the size of its error under `filter`, so that squares count as magnitudes.
    pub fn reweight(&mut self, level: Level, filter: &[f32]) {
        let (taps, errors) = (sized(&mut self.sums, filter.len()), self.weights.rows_mut());
        taps.iter_mut().zip(filter).for_each(|(row, tap)| *row = Row([*tap; LANES]));
        subtract_filtered(level, taps, &self.sources, &self.targets, errors);
        dispatch!(level, simd => {
            let (mut sum, mut count) = (splat(simd, 0.0), splat(simd, 0.0));
            for ((error, scale), taper) in errors.iter_mut().zip(&self.error_scales).zip(&self.tapers) {
                error.set(error.get(simd).abs() * scale.get(simd));
                sum = error.get(simd).mul_add(taper.get(simd), sum);
                count = taper.get(simd).mul_add(taper.get(simd), count);
            }
            let knee = (ROUNDING * sum.reduce_sum() / count.reduce_sum()).max(1e-15);
            for (weight, taper) in errors.iter_mut().zip(&self.tapers) {
                let error = weight.get(simd);
                weight.set(taper.get(simd) * knee / error.mul_add(error, knee * knee).sqrt());
            }
        });
    }
}
