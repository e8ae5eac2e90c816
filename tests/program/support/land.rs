//! A split-spread land line at 4 ms over flat beds, whose statics and velocities are known.

use std::f64::consts::{PI, TAU};

use super::Segy;

#[derive(Clone, Copy)]
pub struct Land {
    pub shots: usize,
    pub channels: usize,
    pub samples: usize,
    /// The largest delay of a station.
    pub weathering_ms: f64,
    /// Against reflections of up to 1.
    pub noise: f32,
    /// A correlated sweep in place of an impulse.
    pub is_swept: bool,
}

/// The rms velocity at a two-way time.
pub fn velocity(time_ms: f64) -> f64 {
    1800.0 + 0.5 * time_ms
}

fn draw(seed: usize) -> f64 {
    2.0 * fastrand::Rng::with_seed((seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)).f64() - 1.0
}

impl Land {
    pub const SMALL: Self =
        Self { shots: 24, channels: 32, samples: 300, weathering_ms: 10.0, noise: 0.15, is_swept: false };
    pub const REVERSED_STATION: usize = 31;

    pub fn delay_ms(&self, station: usize) -> f64 {
        self.weathering_ms * draw(station + 1)
    }

    /// The source's and the receiver's. They are 25 apart, and each shot moves on by two.
    pub fn stations(&self, trace: usize) -> [usize; 2] {
        let (first, channel) = (2 * (trace / self.channels), trace % self.channels);
        [first + self.channels / 2, first + channel + usize::from(channel >= self.channels / 2)]
    }

    /// Adds an arrival.
    fn add(&self, samples: &mut [f32], time_ms: f64, size: f64) {
        for (at, sample) in samples.iter_mut().enumerate().skip(((time_ms - 100.0) / 4.0) as usize).take(50) {
            let t = (4.0 * at as f64 - time_ms) / 1000.0 + 1e-9;
            let value = match self.is_swept {
                true => {
                    ((TAU * 60.0 * t).sin() - (TAU * 12.0 * t).sin()) / (TAU * 48.0 * t)
                        * (5.0 * PI * t).cos().powi(2)
                }
                false if t > 0.0 => 2.0 * (TAU * 30.0 * t).sin() * (-t / 0.015).exp() * (t / 0.004).min(1.0),
                false => 0.0,
            };
            *sample += (size * value) as f32;
        }
    }

    fn reflections(&self, distance: f64, delay_ms: f64) -> Vec<f32> {
        let mut samples = vec![0.0; self.samples];
        for bed in 0..(self.samples - 60) / 18 {
            let time = 250.0 + 72.0 * bed as f64 + 20.0 * draw(5000 + bed);
            let size = 0.5f64.copysign(draw(7000 + bed)) + 0.5 * draw(7000 + bed);
            self.add(&mut samples, time.hypot(1000.0 * distance / velocity(time)) + delay_ms, size);
        }
        samples
    }

    pub fn shots(&self, shots: std::ops::Range<usize>) -> Segy {
        let traces = shots.start * self.channels..shots.end * self.channels;
        let record = |trace: usize| {
            let [source, receiver] = self.stations(trace);
            let (distance, delay) =
                (25.0 * source.abs_diff(receiver) as f64, self.delay_ms(source) + self.delay_ms(receiver));
            let mut samples = self.reflections(distance, delay);
            self.add(&mut samples, 70.0 + distance / 1.9 + delay, 6.0);
            let (sign, mut random) = (
                if receiver == Self::REVERSED_STATION { -1.0 } else { 1.0 },
                fastrand::Rng::with_seed(trace as u64),
            );
            samples.iter().map(|sample| sign * sample + self.noise * (2.0 * random.f32() - 1.0)).collect()
        };
        let mut line = Segy::new(traces.clone().map(record).collect(), self.channels);
        for (at, trace) in traces.enumerate() {
            let [source, receiver] = self.stations(trace).map(|station| station as i32);
            let shot = (trace / self.channels + 1) as i32;
            for (byte, value) in [
                (9, shot),
                (21, source + receiver),
                (37, 25 * (receiver - source)),
                (73, 25 * source),
                (81, 25 * receiver),
            ] {
                line.set(at, byte, &value.to_be_bytes());
            }
        }
        line
    }

    pub fn whole(&self) -> Segy {
        self.shots(0..self.shots)
    }

    /// The correlation of the stack's middle half with the truth below the first breaks, in runs of 12 traces that may
    /// each be a little early or late.
    pub fn fidelity(&self, stack: &[Vec<f32>]) -> f64 {
        let truths: Vec<Vec<f32>> =
            (-16..=16).map(|delay| self.reflections(0.0, delay.into())[60..].to_vec()).collect();
        let runs = stack[stack.len() / 4..3 * stack.len() / 4].chunks_exact(12);
        let best = |run: &[Vec<f32>]| {
            let late: Vec<Vec<f32>> = run.iter().map(|trace| trace[60..].to_vec()).collect();
            truths.iter().map(|truth| super::correlation(&late, &vec![truth.clone(); 12])).fold(0.0, f64::max)
        };
        runs.clone().map(best).sum::<f64>() / runs.len() as f64
    }
}
