//! Values between samples, by a sinc under Kaiser's window.

use std::f64::consts::PI;

use fearless_simd::{Level, f32x4, f32x8, prelude::*};

use super::lanes::{LANES, Row, Vector};
use super::series::{convolve, nonzero_span};

pub struct Sinc {
    /// The vectors of weights for one value.
    width: usize,
    /// Those for each fraction of a sample, one after another.
    table: Vec<Row>,
}

/// The modified Bessel function I₀, by its series `Σ ((x/2)ᵏ / k!)²`.
fn bessel(x: f64) -> f64 {
    let terms = (1..40).scan(1.0, |root: &mut f64, k| {
        *root *= 0.5 * x / f64::from(k);
        Some(root.powi(2))
    });
    1.0 + terms.sum::<f64>()
}

impl Sinc {
    /// For so many `phases` between two samples. `cutoff` is a fraction of the Nyquist frequency, and the window
    /// goes `reach` samples either way.
    pub fn new(phases: usize, cutoff: f64, reach: f64, beta: f64) -> Self {
        let width = (2 * reach.ceil() as usize).div_ceil(LANES);
        let weight = |distance: f64| match (cutoff * distance, distance / reach) {
            (0.0, _) => bessel(beta),
            // Exact zeros, so that a value on a sample is that sample.
            (turns, edge) if edge.abs() >= 1.0 || turns.fract() == 0.0 => 0.0,
            (turns, edge) => (PI * turns).sin() / (PI * turns) * bessel(beta * (1.0 - edge * edge).sqrt()),
        };
        let mut table = Vec::with_capacity(phases * width);
        for phase in 0..phases {
            let centre = (width * LANES / 2 - 1) as f64 + phase as f64 / phases as f64;
            let weights: Vec<f64> = (0..width * LANES).map(|tap| weight(tap as f64 - centre)).collect();
            let sum: f64 = weights.iter().sum();
            table.extend(weights.chunks(LANES).map(|part| Row::from_fn(|lane| (part[lane] / sum) as f32)));
        }
        Self { width, table }
    }

    pub fn for_shifts() -> Self {
        Self::new(512, 1.0, (LANES / 2) as f64, 6.0)
    }

    /// `result[t]` is the value at `first + t` among the samples. Mutes stay zero. The window must be one vector wide.
    pub fn shift(&self, level: Level, samples: &[f32], first: f64, spare: &mut Vec<f32>, result: &mut [f32]) {
        let (phases, far) = (self.table.len() as f64, (samples.len() + result.len()) as f64);
        let place = (first.clamp(-far, far) * phases).round() / phases;
        let (whole, phase) = (place.floor() as isize, ((place - place.floor()) * phases).round() as usize);
        let live = nonzero_span(samples);
        let within = |at: usize| (at as isize - whole).clamp(0, result.len() as isize) as usize;
        let made =
            within(live.start)..within(live.end.saturating_sub(usize::from(phase > 0)).max(live.start));
        result[..made.start].fill(0.0);
        result[made.end..].fill(0.0);
        if made.is_empty() {
            return;
        }
        let (from, length) = ((made.start as isize + whole) as usize, made.len().next_multiple_of(LANES));
        if phase == 0 {
            return result[made.clone()].copy_from_slice(&samples[from..][..made.len()]);
        }
        spare.clear();
        spare.resize(self.before(), 0.0);
        spare.extend_from_slice(samples);
        spare.resize(samples.len() + 3 * LANES + length, 0.0);
        let (padded, values) = spare.split_at_mut(samples.len() + 3 * LANES);
        convolve(level, &self.table[phase].0, &padded[from..], values);
        result[made.clone()].copy_from_slice(&values[..made.len()]);
    }

    /// How many samples are read before the one that a value follows. One more than that are read after it.
    pub fn before(&self) -> usize {
        self.width * LANES / 2 - 1
    }

    /// The value `phase` after `samples[before]`.
    #[inline(always)]
    pub fn value<S: Simd>(&self, simd: S, samples: &[f32], phase: usize) -> f32 {
        let (weights, samples) =
            (&self.table[phase * self.width..][..self.width], samples.as_chunks::<LANES>().0);
        let mut sum = Vector::load_array_ref(simd, &samples[0]) * weights[0].get(simd);
        for (weights, samples) in weights[1..].iter().zip(&samples[1..]) {
            sum = Vector::load_array_ref(simd, samples).mul_add(weights.get(simd), sum);
        }
        sum.reduce_sum()
    }

    /// Values in fours, if the window is one vector wide. Each place is a count of phases.
    #[inline(always)]
    pub fn values<S: Simd, const PHASES: usize>(
        &self,
        simd: S,
        samples: &[f32],
        places: &[u32],
        values: &mut [f32],
    ) {
        let (table, last) = (&self.table[..PHASES], samples.len() - LANES);
        for (values, places) in values.as_chunks_mut().0.iter_mut().zip(places.as_chunks::<4>().0) {
            let mut sums = [f32x4::splat(simd, 0.0); 4];
            for (sum, &place) in sums.iter_mut().zip(places) {
                let window = &samples[(place as usize / PHASES).min(last)..][..LANES];
                let weights = &table[place as usize % PHASES].0;
                let early = f32x8::from_slice(simd, &window[..8]) * f32x8::from_slice(simd, &weights[..8]);
                let (low, high) = f32x8::from_slice(simd, &window[8..])
                    .mul_add(f32x8::from_slice(simd, &weights[8..]), early)
                    .split();
                *sum = low + high;
            }
            // Adding neighbouring lanes of two vectors costs less than a sum across each.
            let ((a, b), (c, d)) = (sums[0].deinterleave(sums[1]), sums[2].deinterleave(sums[3]));
            let (even, odd) = (a + b).deinterleave(c + d);
            (even + odd).store_array(values);
        }
    }
}
