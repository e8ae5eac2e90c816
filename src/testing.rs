//! What the unit tests share.

use fearless_simd::{Level, Simd};
use proptest::test_runner::{Config, RngSeed};

use crate::dsp::tools::lanes::{LANES, Panel, Row};

/// Every vector level that this machine has.
pub fn levels() -> Vec<Level> {
    let best = Level::new();
    let mut levels = vec![best, Level::baseline()];
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    levels.extend(best.as_avx2().map(Simd::level));
    levels
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Uniform on -1 to 1, and exact in `f32`.
pub fn noise(seed: u64, samples: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..samples).map(|_| f64::from(2.0 * random.f32() - 1.0)).collect()
}

/// Noise through the resonance x[t] = 1.2 x[t-1] - 0.6 x[t-2] + e[t].
pub fn resonance(seed: u64, samples: usize) -> Vec<f64> {
    let mut trace = noise(seed, samples);
    for t in 2..samples {
        trace[t] = f64::from((trace[t] + 1.2 * trace[t - 1] - 0.6 * trace[t - 2]) as f32);
    }
    trace
}

/// A different resonating trace for each lane.
pub fn resonances(samples: usize) -> Vec<Vec<f64>> {
    (0..LANES as u64).map(|seed| resonance(seed, samples)).collect()
}

pub fn panel(traces: &[Vec<f64>], margin: usize) -> Panel {
    let mut panel = Panel::default();
    panel.reset(traces[0].len(), margin);
    for (t, row) in panel.rows_mut().iter_mut().enumerate() {
        *row = Row::from_fn(|lane| traces.get(lane).map_or(0.0, |trace| trace[t] as f32));
    }
    panel
}

pub fn lane(rows: &[Row], lane: usize) -> Vec<f64> {
    rows.iter().map(|row| f64::from(row.0[lane])).collect()
}

/// Sample `t - lag`, with zeros outside the trace.
pub fn lagged(trace: &[f64], t: usize, lag: isize) -> f64 {
    t.checked_add_signed(-lag).and_then(|t| trace.get(t)).copied().unwrap_or(0.0)
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The norm of the difference over that of `expected`.
pub fn misfit(result: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(result.len(), expected.len());
    let difference: Vec<f64> = result.iter().zip(expected).map(|(a, b)| a - b).collect();
    (dot(&difference, &difference) / dot(expected, expected)).sqrt()
}

/// Gaussian elimination on a positive definite matrix.
pub fn solve(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    for pivot in 0..right.len() {
        for row in (0..right.len()).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / matrix[pivot][pivot];
            matrix[row] = matrix[row].iter().zip(&matrix[pivot]).map(|(a, b)| a - factor * b).collect();
            right[row] -= factor * right[pivot];
        }
    }
    right.iter().enumerate().map(|(i, value)| value / matrix[i][i]).collect()
}
