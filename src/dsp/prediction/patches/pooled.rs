//! Prediction in patches that span whole traces. Each trace's lag sums are taken once, and serve both its patches.
//!
//! Lag sums count equations past the traces' end, where zeros are to be predicted. So entry `i` of a diagonal is the
//! lag's sum, less its products among the last `reach - i` samples.

use fearless_simd::{Level, prelude::*};

use super::design::damp;
use crate::dsp::prediction::wiener::{Operator, Wiener};
use crate::dsp::tools::cholesky::System;
use crate::dsp::tools::lanes::{LANES, Panel, splat};
use crate::dsp::tools::series::{dot, load, store};
use crate::dsp::tools::simd::dispatch;

#[derive(Default)]
pub struct Pooled {
    /// For each trace: its lag sums, and its last `reach` samples before a vector of zeros.
    traces: Vec<[Vec<f32>; 2]>,
    wiener: Wiener,
    products: Vec<f32>,
    system: System,
    filter: Vec<f32>,
}

impl Pooled {
    /// Keeps what a design needs of each lane, under these `numbers`. The panel has a margin of the operator's reach.
    pub fn measure(&mut self, level: Level, operator: Operator, panel: &Panel, numbers: &[usize]) {
        self.wiener.sum_lags(level, panel, operator);
        let ends = [&self.wiener.autocorrelation[..], &operator.regressors(panel)[panel.samples()..]];
        for (lane, &number) in numbers.iter().enumerate() {
            self.traces.resize_with(self.traces.len().max(number + 1), Default::default);
            for (kept, rows) in self.traces[number].iter_mut().zip(ends) {
                kept.clear();
                kept.extend(rows.iter().map(|row| row.0[lane]));
            }
            self.traces[number][1].extend([0.0; LANES]);
        }
    }

    /// From measured traces, each with its weight. They count alike, however loud.
    pub fn design(
        &mut self,
        level: Level,
        operator: Operator,
        white_noise: f64,
        members: &[(usize, f32)],
    ) -> &[f32] {
        let (length, reach) = (operator.length, operator.reach());
        let (mut sums, mut tails) = (vec![0.0; reach + 1], Vec::new());
        for &(number, weight) in members {
            let [lags, tail] = &self.traces[number];
            let unused = &tail[reach - operator.gap..];
            let energy = 2.0 * f64::from(lags[0]) - dot(level, unused, unused);
            let weight = if energy > 1e-24 { f64::from(weight) / energy } else { 0.0 };
            sums.iter_mut().zip(lags).for_each(|(sum, &lag)| *sum += weight * f64::from(lag));
            tails.push((weight as f32, &tail[..]));
        }
        self.system.reset(length);
        self.products.resize(reach + LANES, 0.0);
        for lag in 0..length {
            dispatch!(level, simd => multiply(simd, &tails, lag, &mut self.products[..reach - lag + LANES]));
            let products = self.products[..reach - lag].iter().map(|&product| f64::from(product));
            let mut value = sums[lag] - products.clone().sum::<f64>();
            for (entry, product) in self.system.diagonal(lag).zip(products) {
                (*entry, value) = (value, value + product);
            }
            *self.system.right_side(lag) = sums[reach - lag];
        }
        damp(&mut self.system, white_noise, sums[0]);
        self.system.solve(level, &mut self.filter);
        &self.filter
    }
}

/// `products[k] = Σ weight · tail[k] · tail[k + lag]`, in as many whole vectors as there is room for.
#[inline(always)]
fn multiply<S: Simd>(simd: S, tails: &[(f32, &[f32])], lag: usize, products: &mut [f32]) {
    for at in (0..=products.len() - LANES).step_by(LANES) {
        let mut sum = splat(simd, 0.0);
        for &(weight, tail) in tails {
            sum = (load(simd, tail, at) * weight).mul_add(load(simd, tail, at + lag), sum);
        }
        store(sum, products, at);
    }
}
