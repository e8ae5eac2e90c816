//! Fits a sinusoid to each trace by weighted least squares, and subtracts it.
//!
//! Its complex amplitude is a polynomial in time, since real hum wanders and a gain may have bent it. The traces
//! choose the degree together: each further one takes out a little more of the signal too.

use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::{Trace, levelled};
use crate::dsp::tools::simd::chosen_level;

/// The amplitude is fitted to the sums over so many stretches of a trace.
const BLOCKS: usize = 64;
/// The degrees past the highest show what signal and noise give to each.
const DEGREES: usize = 18;
const HIGHEST_DEGREE: usize = 9;
/// A degree widens the notch by about a cycle a trace. It stays within this share of the line's frequency.
const WIDEST: f64 = 0.06;
/// A degree is wanted if it or the next holds so many times the most that chance gives to one.
const WANTED: f64 = 1.3;

/// The second round has weights from traces without their hum, and takes up what the first left.
pub fn subtract_lines(traces: &mut [Trace], frequencies: &[f64]) {
    let longest = traces.iter().map(|trace| trace.samples.len()).max().unwrap_or(0);
    let carrier = |frequency: &f64| {
        let turn = Complex64::cis(TAU * frequency);
        let turns = std::iter::successors(Some(Complex64::ONE), |value| Some(value * turn));
        turns.take(longest).map(|value| Complex32::new(value.re as f32, value.im as f32)).collect()
    };
    let carriers: Vec<Vec<Complex32>> = frequencies.iter().map(carrier).collect();
    let (level, mut degrees) = (chosen_level(), vec![0; frequencies.len()]);
    for _ in 0..2 {
        let mut fits: Vec<Fit> = traces.iter().map(|trace| Fit::new(level, &trace.samples)).collect();
        for ((carrier, frequency), degree) in carriers.iter().zip(frequencies).zip(&mut degrees) {
            let terms: Vec<_> = fits.iter().map(|fit| fit.terms(carrier)).collect();
            let most = ((WIDEST * frequency * longest as f64) as usize).min(HIGHEST_DEGREE);
            *degree += (*degree + 1..=most).take_while(|&degree| is_wanted(&terms, degree)).count();
            for ((fit, trace), terms) in fits.iter_mut().zip(&mut *traces).zip(&terms) {
                fit.subtract(carrier, &terms[..=*degree], &mut trace.samples);
            }
        }
    }
}

fn is_wanted(terms: &[[Complex64; DEGREES]], degree: usize) -> bool {
    let energy = |degree: usize| terms.iter().map(|terms| terms[degree].norm_sqr()).sum::<f64>();
    let chance = (HIGHEST_DEGREE + 2..DEGREES).map(energy).fold(0.0, f64::max);
    energy(degree).max(energy(degree + 1)) > WANTED * chance
}

struct Fit {
    /// What is left of the trace, without its bias.
    residual: Vec<f32>,
    weights: Vec<f32>,
    block: usize,
    /// At the blocks' middles, and orthonormal under their weights.
    polynomials: Vec<Vec<f64>>,
}

impl Fit {
    fn new(level: Level, samples: &[f32]) -> Self {
        let ((residual, weights), block) = (levelled(level, samples), samples.len().div_ceil(BLOCKS));
        let masses: Vec<f64> = weights.chunks(block).map(|part| part.iter().sum::<f32>().into()).collect();
        let dot = |a: &[f64], b: &[f64]| {
            a.iter().zip(b).zip(&masses).map(|((a, b), mass)| a * b * mass).sum::<f64>()
        };
        let (mut polynomials, mut next) = (Vec::<Vec<f64>>::new(), vec![1.0; masses.len()]);
        // Stieltjes: time multiplied by one is orthogonal to all but the last two.
        for _ in 0..DEGREES {
            for earlier in polynomials.iter().rev().take(2) {
                let part = dot(&next, earlier);
                next.iter_mut().zip(earlier).for_each(|(value, earlier)| *value -= part * earlier);
            }
            let norm = dot(&next, &next).sqrt();
            let unit: Vec<f64> = next.iter().map(|value| value / norm).collect();
            next = (0..).zip(&unit).map(|(at, value)| f64::from(at) * value).collect();
            polynomials.push(unit);
        }
        Self { residual, weights, block, polynomials }
    }

    /// The amplitude of each polynomial.
    fn terms(&self, carrier: &[Complex32]) -> [Complex64; DEGREES] {
        let blocks = self
            .residual
            .chunks(self.block)
            .zip(self.weights.chunks(self.block))
            .zip(carrier.chunks(self.block));
        let sums: Vec<Complex64> = blocks
            .map(|((samples, weights), carrier)| {
                let products = samples.iter().zip(weights).zip(carrier);
                let sum: Complex32 = products.map(|((sample, weight), turn)| turn * (sample * weight)).sum();
                2.0 * Complex64::new(sum.re.into(), (-sum.im).into())
            })
            .collect();
        std::array::from_fn(|degree| {
            sums.iter().zip(&self.polynomials[degree]).map(|(sum, value)| sum * value).sum()
        })
    }

    fn subtract(&mut self, carrier: &[Complex32], terms: &[Complex64], samples: &mut [f32]) {
        let blocks = self.polynomials[0].len();
        let amplitude = |block: usize| {
            let sum: Complex64 =
                terms.iter().zip(&self.polynomials).map(|(term, values)| term * values[block]).sum();
            Complex32::new(sum.re as f32, sum.im as f32)
        };
        let amplitudes: Vec<Complex32> = (0..blocks).map(amplitude).collect();
        let parts = samples.chunks_mut(self.block).zip(self.residual.chunks_mut(self.block));
        for (block, ((samples, residual), carrier)) in parts.zip(carrier.chunks(self.block)).enumerate() {
            let (before, after) = (block.saturating_sub(1), (block + 1).min(blocks - 1));
            let slope = (amplitudes[after] - amplitudes[before]) / ((after - before) * self.block) as f32;
            let start = amplitudes[block] - slope * (0.5 * (self.block - 1) as f32);
            for (((sample, residual), turn), t) in samples.iter_mut().zip(residual).zip(carrier).zip(0i32..) {
                let hum = ((start + slope * t as f32) * turn).re;
                (*sample, *residual) = (*sample - hum, *residual - hum);
            }
        }
    }
}
