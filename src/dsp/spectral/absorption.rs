//! Undoes constant-Q absorption, in Kolsky's model.
//!
//! After a travel time over Q of t* = ∫ dt / Q, a frequency has kept β = e^(-ω t* / 2) of its amplitude, and is late
//! by (t* / π) ln(ω₀ / ω) against the reference ω₀. There is an inverse filter for every step of t*, and each
//! sample is a blend of the two nearest. Here t* is in samples, so one bank of filters serves any start and any Q.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::OnceLock;

use fearless_simd::{Level, prelude::*};
use num_complex::{Complex32, Complex64};

use crate::dsp::tools::ends::{self, CARRIED};
use crate::dsp::tools::fourier::Fourier;
use crate::dsp::tools::lanes::LANES;
use crate::dsp::tools::series::convolve;
use crate::dsp::tools::simd::dispatch;

/// In samples of t*. A blend is then off by 0.9% at half the Nyquist frequency, and by a quarter of that an octave down.
const STEP: f64 = 1.0 / 3.0;
/// Past so many steps nothing but the lowest thousandth of the band is left, and the last filter goes on.
const STEPS: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Correction {
    Both,
    Phase,
    Amplitude,
}

pub struct InverseQ {
    correction: Correction,
    /// A factor.
    gain_limit: f64,
    /// A fraction of the Nyquist frequency.
    reference: f64,
    /// Each made when it is first needed, with its latest lag first.
    bank: Vec<OnceLock<Vec<f32>>>,
}

#[derive(Default)]
pub struct Scratch {
    padded: Vec<f32>,
    filtered: Vec<f32>,
    pub result: Vec<f32>,
}

#[derive(Default)]
pub struct Path {
    /// t* for each sample of a trace, in steps. It never falls.
    steps: Vec<f32>,
    /// The samples that each filter has a share in, from the first sample's filter on.
    spans: Vec<Range<usize>>,
}

impl Path {
    /// From t* in samples.
    pub fn new(t_star: impl Iterator<Item = f64>) -> Self {
        let steps: Vec<f32> =
            t_star.map(|t_star| ((t_star / STEP) as f32).clamp(0.0, STEPS as f32)).collect();
        let span = |step: usize| {
            steps.partition_point(|&at| at <= step as f32 - 1.0)
                ..steps.partition_point(|&at| at < step as f32 + 1.0)
        };
        Self {
            spans: (steps[0] as usize..=steps[steps.len() - 1].ceil() as usize).map(span).collect(),
            steps,
        }
    }

    pub fn is_too_long(&self) -> bool {
        self.steps.last() == Some(&(STEPS as f32))
    }
}

impl InverseQ {
    pub fn new(correction: Correction, gain_limit: f64, reference: f64) -> Self {
        Self { correction, gain_limit, reference, bank: (0..=STEPS).map(|_| OnceLock::new()).collect() }
    }

    /// At ω from 0 to π. The gain is Wang's (β + σ²) / (β² + σ²), which peaks at the limit L for σ² = 1 / 4L(L - 1),
    /// and falls back to 1 where only noise is left.
    pub fn response(&self, t_star: f64, omega: f64) -> Complex64 {
        let (kept, limit) = ((-0.5 * omega * t_star).exp(), self.gain_limit);
        let precision = 4.0 * limit * (limit - 1.0);
        let gain = (kept * precision + 1.0) / (kept * kept * precision + 1.0);
        let advance = if omega > 0.0 { t_star / PI * (PI * self.reference / omega).ln() } else { 0.0 };
        match self.correction {
            Correction::Both => Complex64::from_polar(gain, omega * advance),
            Correction::Phase => Complex64::cis(omega * advance),
            Correction::Amplitude => gain.into(),
        }
    }

    /// The lags either way. The filter's tails fall as t* / lag², and a reference under the Nyquist frequency shifts it.
    fn reach(&self, step: usize) -> usize {
        16 + (step as f64 * STEP * (4.0 + self.reference.ln().abs() / PI)) as usize
    }

    fn filter(&self, step: usize) -> &[f32] {
        self.bank[step].get_or_init(|| {
            let fourier = Fourier::at_least(8 * self.reach(step));
            let response = (0..fourier.bins()).map(|bin| {
                let value = self.response(step as f64 * STEP, 2.0 * PI * bin as f64 / fourier.size as f64);
                Complex32::new(value.re as f32, value.im as f32)
            });
            fourier.faded_taps(response, self.reach(step)).values.into_iter().rev().collect()
        })
    }

    /// Leaves the compensated trace in `scratch.result`.
    pub fn apply(&self, level: Level, path: &Path, trace: &[f32], live: Range<usize>, scratch: &mut Scratch) {
        let (steps, Scratch { padded, filtered, result }) = (&path.steps, scratch);
        let first = steps[0] as usize;
        let margin = self.reach(first + path.spans.len()).max(CARRIED);
        ends::pad(level, trace, live, [margin, margin + LANES], padded);
        result.clear();
        result.resize(trace.len(), 0.0);
        for (step, times) in (first..).zip(&path.spans) {
            let (times, start) = (times.clone(), times.start);
            let source = if step == 0 {
                &trace[times.clone()]
            } else {
                filtered.resize(times.len().next_multiple_of(LANES), 0.0);
                convolve(level, self.filter(step), &padded[margin - self.reach(step) + start..], filtered);
                &filtered[..]
            };
            dispatch!(level, simd => blend(simd, step as f32, &steps[times.clone()], source, &mut result[times]));
        }
    }
}

#[inline(always)]
fn blend<S: Simd>(_: S, step: f32, steps: &[f32], filtered: &[f32], sums: &mut [f32]) {
    for ((sum, filtered), at) in sums.iter_mut().zip(filtered).zip(steps) {
        *sum += (1.0 - (at - step).abs()) * filtered;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, misfit};

    #[test]
    fn each_sample_gets_the_inverse_filter_of_its_own_travel_time() {
        let tones = [0.15, 0.5, 0.9, 1.4];
        let trace: Vec<f32> = (0..1200)
            .map(|t| tones.iter().map(|omega| (omega * f64::from(t)).cos()).sum::<f64>() as f32)
            .collect();
        let t_star = |t: usize| t.saturating_sub(100) as f64 / 150.0;
        for (correction, reference) in
            [(Correction::Both, 1.0), (Correction::Phase, 0.2), (Correction::Amplitude, 1.0)]
        {
            // Written out again, with a limit so high that it does not matter.
            let tone = |t: usize, omega: f64| {
                let gain =
                    if correction == Correction::Phase { 1.0 } else { (0.5 * omega * t_star(t)).exp() };
                let advance = if correction == Correction::Amplitude {
                    0.0
                } else {
                    t_star(t) / PI * (PI * reference / omega).ln()
                };
                gain * (omega * (t as f64 + advance)).cos()
            };
            let expected: Vec<f64> =
                (100..700).map(|t| tones.iter().map(|&omega| tone(t, omega)).sum()).collect();
            for level in levels() {
                let (inverse, mut scratch) =
                    (InverseQ::new(correction, 1000.0, reference), Scratch::default());
                inverse.apply(level, &Path::new((0..1200).map(t_star)), &trace, 0..1200, &mut scratch);
                let result: Vec<f64> = scratch.result[100..700].iter().map(|&sample| sample.into()).collect();
                assert!(misfit(&result, &expected) < 0.02, "{correction:?}: {}", misfit(&result, &expected));
                assert_eq!(scratch.result[..100], trace[..100]);
            }
        }
    }

    #[test]
    fn the_gain_reaches_its_limit_and_no_more() {
        for limit in [1.0, 2.0, 10.0, 300.0] {
            let inverse = InverseQ::new(Correction::Both, limit, 1.0);
            let most = (0..5000)
                .map(|at| inverse.response(30.0, PI * f64::from(at) / 5000.0).norm())
                .fold(0.0, f64::max);
            assert!((most / limit - 1.0).abs() < 1e-3, "{most}");
        }
    }
}
