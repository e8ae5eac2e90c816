use fearless_simd::Level;

use super::*;
use crate::dsp::prediction::stencil::{Stencil, Support};
use crate::dsp::prediction::wiener::{Operator, Wiener};
use crate::testing::{dot, lagged, lane, levels, misfit, panel, resonance, solve};

fn along_line(level: Level, tuning: Tuning, stages: usize, trace: &[f64]) -> Vec<f64> {
    let mut errors = panel(&[trace.to_vec()], 0).rows().to_vec();
    Line::default().filter(level, &tuning, stages, &vec![Row::from_fn(|_| 1.0); trace.len()], &mut errors);
    lane(&errors, 0)
}

fn delayed(trace: &[f64], lag: isize) -> Vec<f64> {
    (0..trace.len()).map(|t| lagged(trace, t, lag)).collect()
}

#[test]
fn the_causal_sweep_follows_equations_2_to_4() {
    let (trace, beta) = (resonance(1, 300), 0.9);
    let (mut f, mut b) = (trace.clone(), trace.clone());
    for _ in 0..5 {
        b = delayed(&b, 1);
        let (mut k, mut energy) = (0.0, 2.0 * (1.0 - beta));
        for (f, b) in f.iter_mut().zip(&mut b) {
            let (old_f, old_b) = (*f, *b);
            (*f, *b) = (old_f + k * old_b, old_b + k * old_f);
            energy = beta * energy + (1.0 - beta) * (old_f * old_f + old_b * old_b);
            k -= (1.0 - beta) / energy * (old_f * *b + old_b * *f);
        }
    }
    for level in levels() {
        let tuning = Tuning { forgetting: beta as f32, two_sided: false, white_noise: 0.0, cell: 7 };
        assert!(misfit(&along_line(level, tuning, 5, &trace), &f) < 1e-5);
    }
}

#[test]
fn the_coarse_grid_is_close_to_smoothing_at_every_sample() {
    let (trace, beta) = (resonance(2, 500), 0.985f64);
    let (mut f, mut b) = (trace.clone(), trace.clone());
    for _ in 0..6 {
        b = delayed(&b, 1);
        let smoothed = |t: usize, term: fn(f64, f64) -> f64| -> f64 {
            (0..500).map(|s| beta.powi(t.abs_diff(s) as i32) * term(f[s], b[s])).sum()
        };
        let k = (0..500).map(|t| -smoothed(t, |f, b| 2.0 * f * b) / smoothed(t, |f, b| f * f + b * b));
        (f, b) = k.enumerate().map(|(t, k)| (f[t] + k * b[t], b[t] + k * f[t])).unzip();
    }
    for level in levels() {
        let tuning = Tuning { forgetting: beta as f32, two_sided: true, white_noise: 0.0, cell: 16 };
        assert!(misfit(&along_line(level, tuning, 6, &trace), &f) < 0.015);
    }
}

#[test]
fn with_an_endless_memory_it_is_the_wiener_filter_with_the_same_white_noise() {
    let trace = [resonance(3, 500), vec![0.0; 20]].concat();
    for white_noise in [0.0, 0.2] {
        let mut wiener = Wiener::default();
        let operator = Operator { length: 8, gap: 1 };
        wiener.predict(Level::new(), &panel(std::slice::from_ref(&trace), 8), operator, white_noise);
        let filter = lane(&wiener.weights, 0);
        let error =
            |t: usize| trace[t] - (0..8).map(|i| filter[i] * lagged(&trace, t, 8 - i as isize)).sum::<f64>();
        let tuning = Tuning { forgetting: 1.0, two_sided: true, white_noise: white_noise as f32, cell: 16 };
        assert!(
            misfit(&along_line(Level::new(), tuning, 8, &trace), &(0..520).map(error).collect::<Vec<_>>())
                < 1e-4
        );
    }
}

#[test]
fn white_noise_between_knots_is_close_to_that_at_every_edge() {
    let (trace, beta, noise, cell) = (resonance(6, 600), 0.997f64, 0.1, 5);
    let (mut f, mut b, mut filters) = (trace.clone(), trace.clone(), vec![vec![1.0]; 600]);
    let smoothed = |t: usize, values: &[f64]| -> f64 {
        (0..600).map(|s| beta.powi(t.abs_diff(s) as i32) * values[s]).sum()
    };
    let powers: Vec<f64> = trace.iter().map(|x| 2.0 * noise * x * x).collect();
    for _ in 0..4 {
        b = delayed(&b, 1);
        let (cross, energy): (Vec<_>, Vec<_>) =
            f.iter().zip(&b).map(|(f, b)| (2.0 * f * b, f * f + b * b)).unzip();
        for (t, filter) in filters.iter_mut().enumerate() {
            filter.push(0.0);
            let (reversed, power): (Vec<f64>, _) =
                (filter.iter().rev().copied().collect(), smoothed(t, &powers));
            let k = -(smoothed(t, &cross) + power * dot(filter, &reversed))
                / (smoothed(t, &energy) + power * dot(filter, filter));
            filter.iter_mut().zip(reversed).for_each(|(a, mirrored)| *a += k * mirrored);
            (f[t], b[t]) = (f[t] + k * b[t], b[t] + k * f[t]);
        }
    }
    let tuning = Tuning { forgetting: beta as f32, two_sided: true, white_noise: noise as f32, cell };
    assert_eq!(tuning.knot_spacing(), 8);
    for level in levels() {
        assert!(misfit(&along_line(level, tuning, 4, &trace), &f) < 2e-3);
    }
}

#[test]
fn in_two_dimensions_an_endless_memory_gives_the_least_squares_error() {
    let beside = resonance(4, 3000);
    let trace: Vec<f64> =
        delayed(&beside, -1).iter().zip(resonance(5, 3000)).map(|(a, b)| 2.0 * a + b).collect();
    let traces = [trace, beside];
    let stencil =
        Stencil { operator: Operator { length: 2, gap: 1 }, traces: 1, support: Support::HalfPlane };
    let columns: Vec<_> = stencil.taps().map(|(back, lag)| delayed(&traces[back], lag)).collect();
    let with = |other: &[f64]| columns.iter().map(|column| dot(column, other)).collect::<Vec<_>>();
    let filter = solve(columns.iter().map(|column| with(column)).collect(), with(&traces[0]));
    let error =
        |t: usize| traces[0][t] - columns.iter().zip(&filter).map(|(column, w)| w * column[t]).sum::<f64>();
    let expected: Vec<f64> = (0..3000).map(error).collect();

    let panels = traces.map(|trace| panel(&[trace], 2));
    for level in levels() {
        // The causal sweep only gets there in time.
        for (two_sided, from, tolerance) in [(true, 0, 1e-4), (false, 2500, 0.08)] {
            let tuning = Tuning { forgetting: 1.0, two_sided, white_noise: 0.0, cell: 16 };
            let (weights, mut errors) = (vec![Row::from_fn(|_| 1.0); 3000], panels[0].rows().to_vec());
            Plane::default().filter(level, &tuning, &stencil.regressors(&panels), &weights, &mut errors);
            assert!(misfit(&lane(&errors[from..], 0), &expected[from..]) < tolerance);
        }
    }
}
