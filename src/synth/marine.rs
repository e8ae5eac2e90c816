//! Marine shots over a layered earth, summed event by event in the frequency domain.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::earth::{delay, gaussian};
use super::trace::{INTERVAL, Trace, reflection};
use super::transform;

const SHOTS: i32 = 3;
const CHANNELS: i32 = 64;
const SAMPLES: usize = 650;
const PADDED: usize = 1024;
const WATER_VELOCITY: f64 = 1500.0;
const SEA_FLOOR: f64 = 0.3;
const QUALITY: f64 = 220.0;

struct Event {
    /// At zero offset, in seconds.
    time: f64,
    velocity: f64,
    strength: f64,
    /// The time spent in rock, which attenuates.
    in_rock: f64,
}

/// An air gun with its bubble, ghosted at the source and at the streamer. Time zero is the middle lobe.
fn source(hertz: f64) -> Complex64 {
    let bubble: Complex64 =
        (0..4).map(|pulse| 0.42f64.powi(pulse) * delay(hertz, 0.112 * f64::from(pulse))).sum();
    let ghosts = (delay(hertz, -0.008) - 0.85) * (1.0 - 0.85 * delay(hertz, 0.008));
    -bubble * ghosts / (1.0 + (hertz / 70.0).powi(6))
}

/// The primaries and the water-layer multiples under one shot.
fn events(beds: &[(f64, f64)], water: f64) -> (Vec<Event>, Vec<Event>) {
    // With so many extra trips through the water.
    let event = |&(below, strength): &(f64, f64), trips: i32| {
        let wet = water * f64::from(1 + trips);
        let squared = wet * WATER_VELOCITY.powi(2) + below * (1750.0 + 450.0 * below).powi(2);
        // A peg-leg can bounce at either end of its path.
        let paths = if below > 0.0 { f64::from(1 + trips) } else { 1.0 };
        let strength = strength * paths * (-SEA_FLOOR).powi(trips);
        Event { time: wet + below, velocity: (squared / (wet + below)).sqrt(), strength, in_rock: below }
    };
    let multiples = (1..=4).flat_map(|trips| beds.iter().map(move |bed| event(bed, trips)));
    (beds.iter().map(|bed| event(bed, 0)).collect(), multiples.collect())
}

fn spectrum(events: &[Event], offset: f64) -> Vec<Complex64> {
    let step = 1.0 / (PADDED as f64 * INTERVAL);
    let mut sum = vec![Complex64::ZERO; PADDED / 2 + 1];
    for event in events {
        let time = event.time.hypot(offset / event.velocity);
        if time < SAMPLES as f64 * INTERVAL {
            let per_bin = delay(step, time) * (-PI * step * event.in_rock / QUALITY).exp();
            let mut term = Complex64::from(event.strength / time);
            for bin in &mut sum {
                *bin += term;
                term *= per_bin;
            }
        }
    }
    sum.iter().enumerate().map(|(bin, earth)| earth * source(bin as f64 * step)).collect()
}

/// The shots, and a model of their multiples such as a prediction would give.
pub fn shots() -> (Vec<Trace>, Vec<Trace>) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut beds = vec![(0.0, SEA_FLOOR)];
    beds.extend((0..26).map(|_| (0.06 + 2.0 * random.f64(), 0.085 * reflection(&mut random))));
    let to_time = |spectrum: Vec<Complex64>| transform::inverse(spectrum, PADDED).into_iter().take(SAMPLES);

    let (mut shots, mut models) = (Vec::new(), Vec::new());
    for (shot, channel) in (0..SHOTS).flat_map(|shot| (0..CHANNELS).map(move |channel| (shot, channel))) {
        let (primaries, multiples) = events(&beds, 0.42 + 0.012 * f64::from(shot));
        let offset = 100 + 15 * channel;
        let (primaries, multiples) =
            (spectrum(&primaries, offset.into()), spectrum(&multiples, offset.into()));
        let recorded = to_time(primaries.iter().zip(&multiples).map(|(a, b)| a + b).collect());
        let error =
            |bin: usize| Complex64::from_polar(0.6, 0.5 + 0.006 * f64::from(channel) - 0.004 * bin as f64);
        let model = to_time(multiples.iter().enumerate().map(|(bin, value)| value * error(bin)).collect());

        let dead = (shot, channel) == (2, 40);
        let fields = vec![
            (9, 101 + shot),
            (13, channel + 1),
            (21, 200 + 4 * shot - channel),
            (37, offset),
            (73, 30 * shot),
            (81, 30 * shot - offset),
        ];
        let samples = recorded
            .map(|sample| if dead { 0.0 } else { (sample + 0.3 * gaussian(&mut random)) as f32 })
            .collect();
        shots.push(Trace { fields: fields.clone(), dead, samples });
        models.push(Trace { fields, dead, samples: model.map(|sample| sample as f32).collect() });
    }
    (shots, models)
}

/// The first shot, with strong low-frequency noise on a few channels.
pub fn with_swell(shots: &[Trace]) -> Vec<Trace> {
    let mut random = fastrand::Rng::with_seed(2);
    let noisy = |trace: &Trace| {
        let strength = if random.f64() < 0.2 { 60.0 } else { 0.0 };
        let waves: Vec<_> = (0..12).map(|_| (1.0 + 4.5 * random.f64(), TAU * random.f64())).collect();
        let swell = |t: usize| {
            waves.iter().map(|(hertz, phase)| (TAU * hertz * t as f64 * INTERVAL + phase).sin()).sum::<f64>()
        };
        let samples = trace
            .samples
            .iter()
            .enumerate()
            .map(|(t, sample)| sample + (strength * swell(t)) as f32)
            .collect();
        Trace { fields: trace.fields.clone(), dead: false, samples }
    };
    shots[..CHANNELS as usize].iter().map(noisy).collect()
}
