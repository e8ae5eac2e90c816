//! A stacked section, its time-lapse twin, and the test trace of Akhmadiev's paper.

use std::f64::consts::{PI, TAU};

use super::earth::gaussian;
use super::trace::{INTERVAL, Trace, reflection};

const TRACES: i32 = 140;
const SAMPLES: usize = 450;

struct Survey {
    hertz: f64,
    gain: f64,
    shift: f64,
    /// The change in the reservoir's reflection.
    change: f64,
    noise_seed: u64,
}

pub fn base() -> Vec<Trace> {
    stack(&Survey { hertz: 28.0, gain: 1.0, shift: 0.0, change: 0.0, noise_seed: 4 })
}

pub fn monitor() -> Vec<Trace> {
    stack(&Survey { hertz: 25.0, gain: 1.4, shift: 0.005, change: 2.5, noise_seed: 5 })
}

fn stack(survey: &Survey) -> Vec<Trace> {
    let mut random = fastrand::Rng::with_seed(3);
    let beds: Vec<(f64, f64)> =
        (0..70).map(|_| (0.12 + 1.7 * random.f64(), reflection(&mut random))).collect();
    let mut random = fastrand::Rng::with_seed(survey.noise_seed);
    let trace = |cdp: i32| {
        let x = f64::from(cdp) / f64::from(TRACES);
        let deformed = |time: f64| {
            let throw = if x > 0.85 - 0.1 * time { 0.025 } else { 0.0 };
            time * (1.0 - 0.07 * (-((x - 0.4) / 0.2).powi(2)).exp()) + 0.05 * x + throw + survey.shift
        };
        let reservoir = (1.48, survey.change * (-((x - 0.4) / 0.1).powi(4)).exp());
        let arrivals: Vec<_> =
            beds.iter().chain([&reservoir]).map(|&(time, strength)| (deformed(time), strength)).collect();
        let sample = |t: usize| {
            let ricker = |(time, strength): &(f64, f64)| {
                let phase = (PI * survey.hertz * (t as f64 * INTERVAL - time)).powi(2);
                if phase < 30.0 { strength * (1.0 - 2.0 * phase) * (-phase).exp() } else { 0.0 }
            };
            (survey.gain * (arrivals.iter().map(ricker).sum::<f64>() + 0.1 * gaussian(&mut random))) as f32
        };
        Trace { fields: vec![(21, 1001 + cdp)], dead: false, samples: (0..SAMPLES).map(sample).collect() }
    };
    (0..TRACES).map(trace).collect()
}

pub fn sinusoids() -> Vec<Trace> {
    let sample = |t: usize| {
        let wave = |(start, hertz): (usize, f64)| {
            let age = t.saturating_sub(start) as f64 * INTERVAL;
            (-9.0 * age).exp() * (TAU * hertz * age).sin()
        };
        [(25, 10.0), (150, 20.0), (275, 32.0), (400, 48.0)].map(wave).iter().sum::<f64>() as f32
    };
    vec![Trace { fields: Vec::new(), dead: false, samples: (0..525).map(sample).collect() }]
}
