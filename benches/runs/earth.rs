//! Seeded data with a known answer, at 4 ms.

use std::f32::consts::{PI, TAU};

use crate::support::{combined, energy, filtered, noise};

pub type Traces = Vec<Vec<f32>>;

pub struct Case {
    pub data: Traces,
    pub truth: Traces,
}

/// Hyperbolas of long-tailed strengths, at about `density` of the samples.
pub fn reflectivity(seed: u64, traces: usize, samples: usize, density: f32) -> Traces {
    let (mut random, mut section) = (fastrand::Rng::with_seed(seed), vec![vec![0.0; samples]; traces]);
    for time in 30..samples - 60 {
        let strength = -(1.0 - random.f32()).ln() * if random.bool() { 1.0 } else { -1.0 };
        if random.f32() < density {
            for (offset, trace) in section.iter_mut().enumerate() {
                let arrival = (time as f32).hypot(3.0 * offset as f32).round() as usize;
                trace.get_mut(arrival).into_iter().for_each(|sample| *sample += strength);
            }
        }
    }
    section
}

/// With white noise of `share` times the rms.
pub fn noisy(signal: &Traces, share: f32) -> Traces {
    let level = share * (3.0 * energy(signal) / (signal.len() * signal[0].len()) as f64).sqrt() as f32;
    let mut added = noise(99, signal.len(), signal[0].len());
    added.iter_mut().flatten().for_each(|sample| *sample *= level);
    combined(signal, &added, |signal, noise| signal + noise)
}

/// `x[t] += Σ weight · x[t - lag]` down each trace, with the terms given for each fraction of its length.
fn fed_back<const N: usize>(mut traces: Traces, terms: impl Fn(f32) -> [(usize, f32); N]) -> Traces {
    for trace in &mut traces {
        for t in 0..trace.len() {
            let reached = terms(t as f32 / trace.len() as f32).into_iter().filter(|(lag, _)| *lag <= t);
            trace[t] += reached.map(|(lag, weight)| weight * trace[t - lag]).sum::<f32>();
        }
    }
    traces
}

/// A minimum-phase wavelet whose peak falls from 60 to 20 Hz down the trace.
pub fn attenuation(seed: u64) -> Case {
    let truth = reflectivity(seed, 48, 1000, 0.3);
    let resonance = |depth: f32| [(1, 1.7 * (TAU * 0.004 * (60.0 - 40.0 * depth)).cos()), (2, -0.7225)];
    Case { data: noisy(&fed_back(truth.clone(), resonance), 0.01), truth }
}

/// Water-layer ringing whose period drifts from 80 to 96 ms.
pub fn reverberation(seed: u64) -> Case {
    let truth = filtered(&reflectivity(seed, 48, 1000, 0.3), &[0.5, 1.0, 0.5], 1);
    let bounce = |depth: f32| {
        let period = 20.0 + 4.0 * depth;
        [(period as usize, -0.7 * (1.0 - period.fract())), (period as usize + 1, -0.7 * period.fract())]
    };
    Case { data: noisy(&fed_back(truth.clone(), bounce), 0.01), truth }
}

/// Sparse reflectors under source and receiver ghosts and an air gun's bubble.
pub fn marine(seed: u64, traces: usize, samples: usize) -> Case {
    let truth = reflectivity(seed, traces, samples, 0.07);
    let ghosted = filtered(&truth, &[-0.15, -0.45, 0.25, 1.0, 0.25, -0.5, -0.2], 3);
    Case { data: noisy(&fed_back(ghosted, |_| [(28, 0.4)]), 0.01), truth }
}

/// On every fourth trace, tones under 6 Hz that are three times as strong as the data.
pub fn with_swell(Case { mut data, truth }: Case) -> Case {
    let level = 1.5 * (energy(&data) / (data.len() * data[0].len()) as f64).sqrt() as f32;
    for (trace, draws) in data.iter_mut().step_by(4).zip(noise(7, 1000, 8)) {
        let tone = |t: usize, draw: &f32| (TAU * 0.004 * (3.5 + 2.5 * draw) * t as f32 + 1000.0 * draw).sin();
        trace
            .iter_mut()
            .enumerate()
            .for_each(|(t, sample)| *sample += level * draws.iter().map(|draw| tone(t, draw)).sum::<f32>());
    }
    Case { data, truth }
}

/// Primaries under multiples, and a model of those that is off in gain and time by ever other amounts.
pub fn multiples(seed: u64) -> (Case, Traces) {
    let wavelet = [-0.1, -0.4, 0.2, 1.0, 0.2, -0.4, -0.1];
    let truth = filtered(&reflectivity(seed, 64, 1000, 0.03), &wavelet, 3);
    let mut model = filtered(&reflectivity(seed + 100, 64, 1000, 0.1), &wavelet, 3);
    model.reverse();
    let mut data = truth.clone();
    for (x, (trace, model)) in data.iter_mut().zip(&model).enumerate() {
        for t in 2..998 {
            let turn = PI * (t as f32 / 1000.0 + x as f32 / 128.0);
            trace[t] += turn.cos() * model[t - 1] + turn.sin() * model[t + 2];
        }
    }
    (Case { data, truth }, model)
}
