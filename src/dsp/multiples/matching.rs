//! Fits a shot's predicted multiples to its traces. One long filter takes out the extra wavelet that the model holds,
//! and `cross-equalize`'s patches then mend what varies.

use std::ops::Range;

use fearless_simd::Level;

use crate::dsp::prediction::patches::{Member, Patches, Tile, Tuning};
use crate::dsp::tools::lanes::{LANES, Row, peak, unit_scale};
use crate::dsp::tools::power_map::PowerMap;
use crate::dsp::tools::series::{SLACK, add_scaled, convolve, dot, lag_sums};
use crate::dsp::tools::statistics::rise;
use crate::dsp::tools::toeplitz::Toeplitz;

/// The long filter is designed from at most so many traces.
const DESIGN_TRACES: usize = 64;
/// How often its weights are set, and the conjugate gradients after each time.
const ITERATIONS: [usize; 2] = [2, 3];
const WHITE_NOISE: f64 = 1e-4;
/// The patches' part is taken where it is at least this share of what is left. A smaller one is fitted primaries.
const TELLING_SHARE: [f32; 2] = [0.05, 0.2];
const HALF_PATCH_TRACES: usize = 16;

/// Traces lie one after another. Those of a model are padded, so that sample `t` meets `model[t..t + taps]`.
#[derive(Clone, Copy)]
pub struct Matching {
    /// Whole vectors.
    pub samples: usize,
    pub window: usize,
}

impl Matching {
    /// The filter's lags reach so far before zero, and so far after.
    pub fn lags(&self) -> [usize; 2] {
        [self.window / 3, self.window]
    }

    fn taps(&self) -> usize {
        self.lags().iter().sum::<usize>() + 1
    }

    pub fn stride(&self) -> usize {
        self.samples + self.taps() + SLACK + 2 * LANES
    }

    /// Where a padded trace has its values, from time zero on.
    pub fn filled(&self) -> Range<usize> {
        self.lags()[1]..self.samples + self.taps() - 1
    }

    /// The filter of least squares, weighted against what it leaves: a strong primary is then not fitted.
    pub fn design(&self, level: Level, data: &[f32], live: &[Range<usize>], models: &[f32]) -> Vec<f32> {
        let (samples, taps) = (self.samples, self.taps());
        let chosen: Vec<usize> = (0..live.len()).step_by(live.len().div_ceil(DESIGN_TRACES)).collect();
        let models: Vec<&[f32]> =
            chosen.iter().map(|at| &models[at * self.stride()..][..self.stride()]).collect();
        let mut residual =
            chosen.iter().map(|at| &data[at * samples..][..samples]).collect::<Vec<_>>().concat();
        let broad = self.power(level, &residual).smoothed([6, 4]);
        let (mut filter, mut weights, mut change) = (vec![0.0; taps], residual.clone(), residual.clone());
        let (mut weighted, mut sums) = (vec![0.0; self.stride()], vec![0.0; taps]);
        let (mut toeplitz, mut solved) = (Toeplitz::default(), vec![Row::ZERO; taps]);
        let rows = |sums: &[f64]| sums.iter().map(|&sum| Row([sum as f32; LANES])).collect::<Vec<_>>();
        for _ in 0..ITERATIONS[0] {
            let (map, mut lags) = (self.weights(level, &residual, &broad), vec![0.0; taps]);
            for (at, (weights, model)) in weights.chunks_exact_mut(samples).zip(&models).enumerate() {
                let live = &live[chosen[at]];
                map.along(at, weights);
                weights[..live.start].fill(0.0);
                weights[live.end..].fill(0.0);
                // With the weights moved onto the model the matrix is Toeplitz, and near enough to precondition.
                let products = weights
                    .iter()
                    .zip(&model[self.filled()])
                    .map(|(weight, model)| weight.max(0.0).sqrt() * model);
                weighted.iter_mut().zip(products).for_each(|(weighted, product)| *weighted = product);
                lag_sums(level, &weighted[..samples], &weighted, &mut sums);
                lags.iter_mut().zip(&sums).for_each(|(lag, sum)| *lag += sum);
            }
            let (lags, mut direction, mut earlier) = (rows(&lags), vec![0.0; taps], f64::INFINITY);
            for _ in 0..ITERATIONS[1] {
                let mut gradient = vec![0.0; taps];
                for ((residual, weights), model) in
                    residual.chunks(samples).zip(weights.chunks(samples)).zip(&models)
                {
                    weighted
                        .iter_mut()
                        .zip(residual.iter().zip(weights))
                        .for_each(|(out, (a, b))| *out = a * b);
                    lag_sums(level, &weighted[..samples], model, &mut sums);
                    gradient.iter_mut().zip(&sums).for_each(|(gradient, sum)| *gradient += sum);
                }
                toeplitz.solve(level, &lags, WHITE_NOISE, &rows(&gradient), &mut solved);
                let size: f64 =
                    gradient.iter().zip(&solved).map(|(gradient, row)| gradient * f64::from(row.0[0])).sum();
                let kept = (size / std::mem::replace(&mut earlier, size)) as f32;
                direction
                    .iter_mut()
                    .zip(&solved)
                    .for_each(|(direction, row)| *direction = row.0[0] + kept * *direction);
                let mut curvature = 0.0;
                for ((change, weights), model) in
                    change.chunks_mut(samples).zip(weights.chunks(samples)).zip(&models)
                {
                    convolve(level, &direction, model, change);
                    weighted
                        .iter_mut()
                        .zip(change.iter().zip(weights))
                        .for_each(|(out, (a, b))| *out = a * b);
                    curvature += dot(level, &weighted[..samples], change);
                }
                let step = (size / curvature) as f32;
                if !step.is_finite() {
                    return filter;
                }
                add_scaled(&mut filter, step, &direction);
                add_scaled(&mut residual, -step, &change);
            }
        }
        filter
    }

    fn power(&self, level: Level, traces: &[f32]) -> PowerMap {
        PowerMap::new(level, traces, self.samples, self.window / 6)
    }

    /// The inverse of the residual's local power, held back by the `broad` power of the data.
    fn weights(&self, level: Level, residual: &[f32], broad: &PowerMap) -> PowerMap {
        let floor = 1e-8 * broad.mean() + 1e-30;
        self.power(level, residual)
            .smoothed([2, 1])
            .zip(broad, |near, broad| 1.0 / (near + 0.1 * broad + floor))
    }

    /// Adds to the `multiples`, which have been through the long filter, what short filters in patches find of the rest.
    pub fn refine(&self, level: Level, data: &[f32], live: &[Range<usize>], multiples: &mut [f32]) {
        let samples = self.samples;
        let mut residual: Vec<f32> = data.iter().zip(&*multiples).map(|(data, model)| data - model).collect();
        let map = self.weights(level, &residual, &self.power(level, data).smoothed([12, 4])).map(f32::sqrt);
        let (mut gains, mut sources) = (vec![0.0; data.len()], multiples.to_vec());
        gains.chunks_exact_mut(samples).enumerate().for_each(|(trace, gains)| map.along(trace, gains));
        for values in [&mut residual, &mut sources] {
            values.iter_mut().zip(&gains).for_each(|(value, gain)| *value *= gain);
        }
        let reach = (self.window / 30).max(1);
        let tuning = Tuning {
            length: 2 * reach + 1,
            reach,
            patch_samples: 8 * self.window / 3,
            white_noise: 1e-3,
            least_absolute: false,
            balanced: false,
        };
        let scales = [&sources, &residual].map(|values| unit_scale(peak(level, values)));
        let (mut patches, mut found) = (Patches::default(), vec![0.0; data.len()]);
        for tile in Tile::touching(0..live.len(), HALF_PATCH_TRACES, live.len()) {
            let traces = (tile.start..tile.end.min(live.len()))
                .zip(found[tile.start * samples..].chunks_exact_mut(samples));
            let member = |(trace, prediction): (usize, _)| Member {
                source: &sources[trace * samples..][..samples],
                target: &residual[trace * samples..][..samples],
                scales,
                evened: None,
                gate: live[trace].clone(),
                weight: tile.weight(trace),
                prediction,
            };
            patches.predict(level, &tuning, &mut traces.map(member).collect::<Vec<_>>());
        }
        let [explained, left] = [&found, &residual].map(|values| self.power(level, values).smoothed([12, 4]));
        let (shares, mut share) =
            (explained.zip(&left, |a, b| rise(a / (b + 1e-30), TELLING_SHARE)), vec![0.0; samples]);
        for (trace, multiples) in multiples.chunks_exact_mut(samples).enumerate() {
            shares.along(trace, &mut share);
            let parts = found[trace * samples..].iter().zip(&gains[trace * samples..]).zip(&share);
            multiples
                .iter_mut()
                .zip(parts)
                .for_each(|(sum, ((found, gain), share))| *sum += share * found / gain);
        }
    }
}
