//! The mean of traces, over those that are live at each sample.

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::simd::dispatch;

/// In double precision, which neither a high fold nor loud samples can spoil.
pub struct Sum {
    sums: Vec<f64>,
    /// By how much the fold changes at each sample.
    fold_steps: Vec<i64>,
}

impl Sum {
    pub fn new(samples: usize) -> Self {
        Self { sums: vec![0.0; samples], fold_steps: vec![0; samples + 1] }
    }

    /// `samples` start at sample `at` of the sum, and what falls outside it is left out. Zeros in a row are a mute,
    /// and one alone is a wave's crossing.
    pub fn add(&mut self, level: Level, samples: &[f32], at: isize) {
        let skipped = at.min(0).unsigned_abs().min(samples.len());
        let first = (at.max(0) as usize).min(self.sums.len());
        let samples = &samples[skipped..][..(samples.len() - skipped).min(self.sums.len() - first)];
        let zeros = dispatch!(level, simd => accumulate(simd, samples, &mut self.sums[first..]));
        let mut count = |start: usize, length: usize, step: i64| {
            self.fold_steps[start] += step;
            self.fold_steps[start + length] -= step;
        };
        count(first, samples.len(), 1);
        let mut start = first;
        for run in samples.chunk_by(|a, b| *a == 0.0 && *b == 0.0).take_while(|_| zeros > 1) {
            count(start, run.len(), -i64::from(run.len() > 1));
            start += run.len();
        }
    }

    pub fn mean(&self, result: &mut [f32]) {
        let mut fold = 0;
        for ((mean, sum), step) in result.iter_mut().zip(&self.sums).zip(&self.fold_steps) {
            fold += step;
            *mean = (sum / fold.max(1) as f64) as f32;
        }
    }
}

/// Returns how many samples are zero.
#[inline(always)]
fn accumulate<S: Simd>(_: S, samples: &[f32], sums: &mut [f64]) -> u32 {
    let mut zeros = 0;
    for (sum, &sample) in sums.iter_mut().zip(samples) {
        *sum += f64::from(sample);
        zeros += u32::from(sample == 0.0);
    }
    zeros
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mute_does_not_count_and_a_crossing_does() {
        for level in crate::testing::levels() {
            let (mut sum, mut mean) = (Sum::new(8), [9.0; 8]);
            sum.add(level, &[4.0; 8], -1);
            sum.add(level, &[2.0, 0.0, 2.0, 0.0, 0.0, 2.0], 1);
            sum.add(level, &[7.0; 3], 8);
            sum.mean(&mut mean);
            assert_eq!(mean, [4.0, 3.0, 2.0, 3.0, 4.0, 4.0, 3.0, 0.0]);
        }
    }
}
