//! Earths as hard as field records: dense blue reflectivity, a real source, absorption, and noise that wins at depth.
//!
//! It needs only `transform`, since the tests and the benchmark take it in for its known answers.

use std::f64::consts::{PI, SQRT_2, TAU};

use fastrand::Rng;
use num_complex::Complex64;

use super::transform;

/// In seconds.
pub const INTERVAL: f64 = 0.002;
pub const SAMPLES: usize = 1200;
/// The transforms' size, in which ground roll that outlasts the record does not wrap around.
pub const SIZE: usize = 3072;
/// In metres.
const GHOST_DEPTHS: [f64; 2] = [6.0, 9.0];

pub type Spectrum = Vec<Complex64>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    AirGuns,
    Dynamite,
    #[allow(dead_code, reason = "only the tests and the benchmark use it")]
    Vibroseis,
}

impl Source {
    /// The rms velocity down to this time, under water or under land.
    pub fn velocity(self, seconds: f64) -> f64 {
        450.0 * seconds + if self == Self::AirGuns { 1320.0 } else { 2000.0 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(dead_code, reason = "only the tests and the benchmark use it")]
pub enum Fault {
    /// At this frequency and at three times it, well over the late reflections.
    Hum(f64),
    /// The same hiss on all channels, from 70 Hz up.
    Crosstalk,
    /// Of up to 24 ms, and unrelated from trace to trace.
    Statics,
}

pub struct Earth {
    source: Source,
    /// The bubble's period in seconds, or the ground's corner frequency in hertz.
    tuning: f64,
    pub q: f64,
    /// The time of the first reflector, from which on there is absorption.
    pub top: f64,
    /// A coefficient for each millisecond from there.
    reflectivity: Vec<f64>,
    /// The rms of the reflections late in the record, and their peak.
    levels: [f64; 2],
}

pub fn gaussian(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}

pub fn delay(hertz: f64, seconds: f64) -> Complex64 {
    Complex64::cis(-TAU * hertz * seconds)
}

/// One causal pole.
pub fn low_pass(hertz: f64, corner: f64) -> Complex64 {
    Complex64::new(1.0, hertz / corner).inv()
}

/// A geophone, or a recorder's low cut, and then the anti-alias filter.
fn recorder(hertz: f64, low_cut: f64) -> Complex64 {
    let butterworth = |s: Complex64| (s * s + SQRT_2 * s + 1.0).inv();
    let (low, high) = (Complex64::new(0.0, hertz / low_cut), Complex64::new(0.0, hertz / 160.0));
    low * low * butterworth(low) * butterworth(high).powi(3)
}

pub fn spectrum(mut value: impl FnMut(f64) -> Complex64) -> Spectrum {
    (0..=SIZE / 2).map(|bin| value(bin as f64 / (SIZE as f64 * INTERVAL))).collect()
}

/// The record of a spectrum through a filter.
pub fn to_time(values: &[Complex64], filter: impl FnMut(f64) -> Complex64) -> Vec<f64> {
    let product = values.iter().zip(spectrum(filter)).map(|(a, b)| a * b / SIZE as f64);
    let mut samples = transform::inverse(product, SIZE);
    samples.truncate(SAMPLES);
    samples
}

fn rms(samples: &[f64]) -> f64 {
    (samples.iter().map(|sample| sample * sample).sum::<f64>() / samples.len() as f64).sqrt()
}

fn peak(samples: &[f64]) -> f64 {
    samples.iter().fold(0.0, |peak, sample| peak.max(sample.abs()))
}

impl Earth {
    pub fn new(source: Source, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        // As in well logs: long tails, quiet and lively formations, and an amplitude that rises as about √f.
        let (mut liveliness, mut before, mut coefficient) = (0.0, 0.0, 0.0);
        let mut next = |_| {
            liveliness = 0.99 * liveliness + 0.05 * gaussian(&mut random);
            let white = 0.015 * gaussian(&mut random) * (liveliness + 0.8 * gaussian(&mut random)).exp();
            coefficient = 0.55 * coefficient + white - 0.9 * std::mem::replace(&mut before, white);
            coefficient
        };
        let mut reflectivity: Vec<f64> = (0..2 * SAMPLES).map(&mut next).collect();
        let (top, tuning) = if source == Source::AirGuns {
            (0.4, 0.09 + 0.04 * random.f64())
        } else {
            (0.2, 30.0 + 20.0 * random.f64())
        };
        if source == Source::AirGuns {
            reflectivity[0] = 0.25;
        }
        let mut earth =
            Self { source, tuning, q: 90.0 + 60.0 * random.f64(), top, reflectivity, levels: [0.0; 2] };
        let near = to_time(&earth.reflections(100.0), |_| Complex64::ONE);
        earth.levels = [rms(&near[2 * SAMPLES / 3..]), peak(&near)];
        earth
    }

    /// The source as it is recorded, but for the ghosts.
    pub fn signature(&self, hertz: f64) -> Complex64 {
        match self.source {
            Source::AirGuns => {
                // Each return of the bubble is weaker and broader than the last.
                let echo = 0.55 * delay(hertz, self.tuning) * low_pass(hertz, 25.0);
                low_pass(hertz, 30.0) / (1.0 - echo) * recorder(hertz, 3.0)
            }
            Source::Dynamite => low_pass(hertz, self.tuning).powi(2) * recorder(hertz, 10.0),
            // The correlated sweep is zero-phase, and the ground and the geophone are not.
            Source::Vibroseis => {
                let taper = ((hertz - 6.0) / 6.0).min((96.0 - hertz) / 12.0).clamp(0.0, 1.0);
                (0.5 * PI * taper).sin().powi(2) * low_pass(hertz, self.tuning) * recorder(hertz, 10.0)
            }
        }
    }

    /// Each reflector on its hyperbola, in quarters of a sample.
    fn arrivals(&self, offset: f64) -> Vec<f64> {
        let mut arrivals = vec![0.0; 4 * SAMPLES];
        for (millisecond, coefficient) in (0..).zip(&self.reflectivity) {
            let time = self.top + 0.001 * f64::from(millisecond);
            let place = 4.0 * time.hypot(offset / self.source.velocity(time)) / INTERVAL;
            if let Some([early, late]) = arrivals.get_mut(place as usize..place as usize + 2) {
                (*early, *late) =
                    (*early + coefficient * (1.0 - place.fract()), *late + coefficient * place.fract());
            }
        }
        arrivals
    }

    /// Sums the arrivals, each a further `step` down from the one before, by Goertzel's recursion.
    fn summed(arrivals: &[f64], step: impl Fn(f64) -> Complex64) -> Spectrum {
        const ABREAST: usize = 8;
        let sums = |steps: &[Complex64]| {
            let step = |at: usize| steps[at.min(steps.len() - 1)];
            let twice_real: [f64; ABREAST] = std::array::from_fn(|at| 2.0 * step(at).re);
            let power: [f64; ABREAST] = std::array::from_fn(|at| step(at).norm_sqr());
            let [mut last, mut earlier] = [[0.0; ABREAST]; 2];
            for arrival in arrivals.iter().rev() {
                for at in 0..ABREAST {
                    (last[at], earlier[at]) =
                        (arrival - power[at] * earlier[at] + twice_real[at] * last[at], last[at]);
                }
            }
            (0..steps.len()).map(|at| last[at] - earlier[at] * steps[at].conj()).collect::<Spectrum>()
        };
        spectrum(step).chunks(ABREAST).flat_map(sums).collect()
    }

    /// The answer: the reflectivity at this offset, with no wavelet and no decay.
    #[allow(dead_code, reason = "only the tests and the benchmark may know it")]
    pub fn truth(&self, offset: f64) -> Spectrum {
        let mut sums = transform::forward(self.arrivals(offset), 4 * SIZE);
        sums.truncate(SIZE / 2 + 1);
        sums
    }

    /// With the wavelet, spreading and absorption.
    pub fn reflections(&self, offset: f64) -> Spectrum {
        let (quarter, arrivals) = (INTERVAL / 4.0, self.arrivals(offset));
        let first = (self.top / quarter) as usize;
        let spread: Vec<f64> =
            (first..).zip(&arrivals[first..]).map(|(at, arrival)| arrival / (at as f64 * quarter)).collect();
        let sums = Self::summed(&spread, |hertz| {
            let dispersion = (0.5 / INTERVAL / hertz.max(0.01)).ln() / (PI * self.q);
            delay(hertz, quarter * (1.0 + dispersion)) * (-PI * hertz * quarter / self.q).exp()
        });
        let wavelet = spectrum(|hertz| {
            let ghosts = GHOST_DEPTHS.iter().filter(|_| self.source == Source::AirGuns);
            let ghosts: Complex64 =
                ghosts.map(|depth| 1.0 - 0.92 * delay(hertz, 2.0 * depth / 1500.0)).product();
            self.signature(hertz) * ghosts * delay(hertz, first as f64 * quarter)
        });
        sums.iter().zip(wavelet).map(|(sum, wavelet)| sum * wavelet).collect()
    }

    /// On land, the refraction and dispersive ground roll, several times as loud as any reflection.
    pub fn surface_waves(&self, offset: f64) -> Spectrum {
        let refraction = |hertz: f64| low_pass(hertz, 40.0).powi(4) * recorder(hertz, 30.0);
        let roll = |hertz: f64| Complex64::from((-((hertz - 11.0) / 5.0).powi(2)).exp());
        let scale = |wave: &dyn Fn(f64) -> Complex64| {
            self.levels[1]
                / peak(&to_time(&spectrum(wave), |_| Complex64::ONE))
                / (1.0 + offset.abs() / 100.0).sqrt()
        };
        let scales = if self.source == Source::AirGuns {
            [0.0; 2]
        } else {
            [8.0 * scale(&refraction), 2.5 * scale(&roll)]
        };
        spectrum(|hertz| {
            let roll_time = 0.02 + offset.abs() / (400.0 + 400.0 * (-hertz / 8.0).exp());
            scales[0] * refraction(hertz) * delay(hertz, 0.02 + offset.abs() / 2200.0)
                + scales[1] * roll(hertz) * delay(hertz, roll_time)
        })
    }

    /// Wind or swell: stronger at low frequencies, and 10 dB under the late reflections.
    pub fn noise(&self, random: &mut Rng) -> Vec<f64> {
        let white = spectrum(|_| Complex64::new(gaussian(random), gaussian(random)));
        let noise = to_time(&white, |hertz| recorder(hertz, 3.0) / (1.0 + hertz / 15.0).sqrt());
        let scale = 0.316 * self.levels[0] / rms(&noise);
        noise.into_iter().map(|sample| sample * scale).collect()
    }

    /// Spoils a shot's traces as a recorder and the near surface do. Returns each one's static, in samples.
    #[allow(dead_code, reason = "only the tests and the benchmark use it")]
    pub fn spoil(&self, traces: &mut [Vec<f32>], fault: Fault, random: &mut Rng) -> Vec<usize> {
        let level = 1000.0 * self.levels[0];
        let white = spectrum(|_| Complex64::new(gaussian(random), gaussian(random)));
        let crosstalk = to_time(&white, |hertz| ((hertz - 70.0) / 20.0).clamp(0.0, 1.0).into());
        let spoil = |trace: &mut Vec<f32>| {
            let (amount, phase) = ((0.4 * gaussian(random)).exp(), TAU * random.f64());
            let pickup = |t: usize| match fault {
                Fault::Hum(hertz) => {
                    let angle = TAU * hertz * INTERVAL * t as f64 + phase;
                    3.0 * (angle.sin() + 0.4 * (3.0 * angle).sin())
                }
                Fault::Crosstalk => crosstalk[t] / rms(&crosstalk),
                Fault::Statics => 0.0,
            };
            let added: Vec<f64> = (0..SAMPLES).map(pickup).collect();
            trace
                .iter_mut()
                .zip(added)
                .for_each(|(sample, added)| *sample += (level * amount * added) as f32);
            let delay = if fault == Fault::Statics { random.usize(..=12) } else { 0 };
            trace.rotate_right(delay);
            delay
        };
        traces.iter_mut().map(spoil).collect()
    }

    /// All that comes from the source.
    pub fn waves(&self, offset: f64) -> Spectrum {
        self.reflections(offset).iter().zip(self.surface_waves(offset)).map(|(a, b)| a + b).collect()
    }

    /// `waves` through the `station`'s filter, and with noise.
    pub fn record(
        &self,
        waves: &[Complex64],
        station: impl Fn(f64) -> Complex64,
        random: &mut Rng,
    ) -> Vec<f32> {
        to_time(waves, station)
            .iter()
            .zip(self.noise(random))
            .map(|(wave, noise)| (1000.0 * (wave + noise)) as f32)
            .collect()
    }

    /// The signature as a contractor delivers it: text, at half a millisecond.
    pub fn signature_text(&self) -> String {
        // Four times the band makes a quarter of the interval.
        let values = to_time(&spectrum(|hertz| self.signature(4.0 * hertz)), |hertz| delay(hertz, 0.4));
        let lines = (0..)
            .zip(values)
            .map(|(at, value)| format!("{:.1}\t{:.6}\n", 0.5 * f64::from(at) - 100.0, 40.0 * value));
        format!(
            "Synthetic far-field signature, with no ghosts\nTime (ms)\tAmplitude\n{}",
            lines.collect::<String>()
        )
    }
}
