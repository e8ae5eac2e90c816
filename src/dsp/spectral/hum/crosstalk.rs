//! Subtracts what all traces hold at the same instant, above some frequency.

use fearless_simd::Level;

use super::{Trace, weights};
use crate::dsp::tools::convolver::{Convolver, Filter, Transform};
use crate::dsp::tools::statistics::{Powers, median, rise};

/// The cut falls from its frequency down to this share of it.
const RAMP: f32 = 0.8;
/// Crosstalk is steady. Where the common trace has over so many times its usual power, the rest is a flat event.
const SURGE: f64 = 2.0;

pub struct Crosstalk {
    transform: Transform,
    high_pass: Filter,
    samples: usize,
}

impl Crosstalk {
    /// With fewer traces, their mean is mostly each one's own signal.
    pub const FEWEST_TRACES: usize = 12;

    pub fn new(samples: usize, lowest: f64) -> Self {
        let transform = Transform::new(samples, ((15.0 / lowest) as usize).min(samples));
        let cut = (lowest * transform.real.size as f64) as f32;
        let gains: Vec<_> =
            (0..transform.real.bins()).map(|bin| rise(bin as f32, [RAMP * cut, cut]).into()).collect();
        Self { high_pass: transform.filter_of(&gains), transform, samples }
    }

    pub fn subtract(&self, level: Level, traces: &mut [Trace]) {
        let mut convolver = Convolver::default();
        let high_part = |trace: &Trace| {
            let high = convolver.apply(
                level,
                &self.transform,
                &self.high_pass,
                &trace.samples,
                0..trace.samples.len(),
            );
            (high.to_vec(), weights(high))
        };
        let highs: Vec<(Vec<f32>, Vec<f32>)> = traces.iter().map(high_part).collect();
        // Each channel picks up its own amount. At first that is taken to go with its quietest times.
        let quietest =
            |(_, weights): &(_, Vec<f32>)| weights.iter().copied().fold(0.0, f32::max).sqrt().recip();
        let (mut amounts, mut common): (Vec<f32>, _) = (highs.iter().map(quietest).collect(), Vec::new());
        for _ in 0..2 {
            let (mut sums, mut masses) = (vec![0.0; self.samples], vec![f32::MIN_POSITIVE; self.samples]);
            for ((trace, (high, weights)), amount) in traces.iter().zip(&highs).zip(&amounts) {
                let places = sums[trace.first..].iter_mut().zip(&mut masses[trace.first..]);
                for ((sum, mass), (sample, weight)) in places.zip(high.iter().zip(weights)) {
                    (*sum, *mass) = (*sum + amount * weight * sample, *mass + amount * weight * amount);
                }
            }
            common = sums.iter().zip(masses).map(|(sum, mass)| sum / mass).collect();
            tame_surges(&mut common);
            for ((trace, (high, weights)), amount) in traces.iter().zip(&highs).zip(&mut amounts) {
                let weighted: Vec<f32> =
                    common[trace.first..].iter().zip(weights).map(|(a, b)| a * b).collect();
                let dot = |other: &[f32]| crate::dsp::tools::series::dot(level, &weighted, other);
                *amount = (dot(high) / dot(&common[trace.first..]).max(f64::MIN_POSITIVE)) as f32;
            }
        }
        for (trace, amount) in traces.iter_mut().zip(amounts) {
            crate::dsp::tools::series::add_scaled(&mut trace.samples, -amount, &common[trace.first..]);
        }
    }
}

fn tame_surges(common: &mut [f32]) {
    let (powers, reach) = (Powers::new(common, 0..common.len()), common.len() / 32);
    let local: Vec<f64> = (0..common.len()).map(|t| powers.around(t, reach)).collect();
    let most = SURGE * median(local.iter().copied().filter(|&power| power > 0.0)).unwrap_or(0.0);
    for (sample, power) in common.iter_mut().zip(local).filter(|(_, power)| *power > most) {
        *sample *= (most / power) as f32;
    }
}
