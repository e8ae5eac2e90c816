//! Fu's own solver: steepest descent, with Newton's step on the linearised result, halved until it gains.

use fearless_simd::prelude::*;
use num_complex::Complex32;

use super::logarithm::{Logarithm, exponential};
use crate::dsp::tools::lanes::{Row, splat};
use crate::dsp::tools::quasi_newton::{History, Objective};
use crate::dsp::tools::series::add_scaled;
use crate::dsp::tools::simd::dispatch;

/// The penalty along a line is nearly a parabola, so more gain nothing.
const NEWTON_STEPS: usize = 3;
/// A step this much shorter changes the penalty by less than its rounding.
const HALVINGS: usize = 16;

pub fn minimise(objective: &mut Logarithm, lags: &mut Vec<f32>) -> History {
    let limits = objective.setup.limits;
    let (mut gradient, mut new_gradient) = (vec![0.0; lags.len()], vec![0.0; lags.len()]);
    let mut history = History { penalties: vec![objective.evaluate(lags, &mut gradient)], converged: false };
    while !history.converged && history.iterations() < limits.iterations {
        let (penalty, step) = (history.last(), newton_step(objective, lags, &gradient));
        let lower = (0..HALVINGS).find_map(|halvings| {
            let mut trial = lags.clone();
            add_scaled(&mut trial, (step / f64::from(1 << halvings)) as f32, &gradient);
            let reached = objective.evaluate(&trial, &mut new_gradient);
            (reached < penalty).then_some((trial, reached))
        });
        // Its steps are short, so it must gain less than the quasi-Newton solver to be done.
        history.converged =
            lower.as_ref().is_none_or(|(_, reached)| penalty - reached <= 0.1 * limits.tolerance * penalty);
        if let Some((trial, reached)) = lower {
            *lags = trial;
            history.penalties.push(reached);
            std::mem::swap(&mut gradient, &mut new_gradient);
        }
    }
    history
}

/// The α that minimises the penalty of `r + α Δr`, where `Δr = r * Δu`.
fn newton_step(objective: &Logarithm, lags: &[f32], direction: &[f32]) -> f64 {
    let Logarithm { setup, gather, sparseness, .. } = objective;
    let filter = exponential(gather.level, setup, lags);
    let change: Vec<Complex32> = filter.iter().zip(setup.spectrum(direction)).map(|(a, b)| a * b).collect();
    let (result, result_change) = (gather.gained(setup, &filter), gather.gained(setup, &change));
    // The white noise and the phase damping are parabolas in α, which three points give.
    let [behind, here, ahead] = [-1.0, 0.0, 1.0].map(|step: f32| {
        let (mut lags, mut unused) = (lags.to_vec(), direction.to_vec());
        add_scaled(&mut lags, step, direction);
        let power =
            setup.transforms.real.mean(filter.iter().zip(&change).map(|(a, b)| (a + step * b).norm_sqr()));
        f64::from(sparseness.noise_cost * power) + objective.damp_phase(&lags, &mut unused)
    });
    let (side_slope, side_curvature) = (0.5 * (ahead - behind), (ahead + behind - 2.0 * here).max(0.0));
    let along = |step: f64| {
        let sums = dispatch!(gather.level, simd => derivatives(simd, sparseness.sharpness, step as f32, &result, &result_change));
        let [penalty, slope, curvature] = sums.map(|sum| sum / gather.count);
        [
            penalty + step * (side_slope + 0.5 * step * side_curvature),
            slope + side_slope + step * side_curvature,
            curvature + side_curvature,
        ]
    };
    let (mut step, mut here) = (0.0, along(0.0));
    for _ in 0..NEWTON_STEPS {
        let trials = (0..HALVINGS).map(|halvings| step - here[1] / here[2] / f64::from(1 << halvings));
        let Some(lower) = trials.map(|trial| (trial, along(trial))).find(|(_, there)| there[0] <= here[0])
        else {
            break;
        };
        (step, here) = lower;
    }
    step
}

/// With `q = r + α Δr` and `h = √(1 + q²)`: `Σ h - 1`, `Σ q Δr / h` and `Σ Δr² / h³`.
#[inline(always)]
fn derivatives<S: Simd>(simd: S, sharpness: f32, step: f32, result: &[Row], change: &[Row]) -> [f64; 3] {
    let mut totals = [0.0; 3];
    for (result, change) in result.chunks(256).zip(change.chunks(256)) {
        let mut sums = [splat(simd, 0.0); 3];
        for (result, change) in result.iter().zip(change) {
            let change = change.get(simd) * sharpness;
            let q = result.get(simd).mul_add(sharpness, change * step);
            let root = q.mul_add(q, 1.0).sqrt();
            let relative = change / root;
            sums =
                [sums[0] + (root - 1.0), relative.mul_add(q, sums[1]), sums[2] + relative * relative / root];
        }
        for (total, sum) in totals.iter_mut().zip(sums) {
            *total += f64::from(sum.reduce_sum());
        }
    }
    totals
}
