//! The mean of traces, over those that are live at each sample.

use fearless_simd::{Level, dispatch};

/// In double precision, which neither a high fold nor loud samples can spoil.
pub struct Sum {
    sums: Vec<f64>,
    folds: Vec<u32>,
}

impl Sum {
    pub fn new(samples: usize) -> Self {
        Self { sums: vec![0.0; samples], folds: vec![0; samples] }
    }

    /// `samples` start at sample `at` of the sum, and what falls outside it is left out. The first and the last are
    /// not zero. Between them, zeros in a row are a mute, and one alone is a wave's crossing.
    pub fn add(&mut self, level: Level, samples: &[f32], at: isize) {
        let skipped = at.min(0).unsigned_abs().min(samples.len());
        let first = (at.max(0) as usize).min(self.sums.len());
        let samples = &samples[skipped..][..(samples.len() - skipped).min(self.sums.len() - first)];
        let (sums, folds) =
            (&mut self.sums[first..][..samples.len()], &mut self.folds[first..][..samples.len()]);
        let Some(last) = samples.len().checked_sub(1) else { return };
        dispatch!(level, _ => {
            for (sum, sample) in sums.iter_mut().zip(samples) {
                *sum += f64::from(*sample);
            }
            for t in 1..last {
                folds[t] += u32::from((samples[t] != 0.0) | ((samples[t - 1] != 0.0) & (samples[t + 1] != 0.0)));
            }
        });
        folds[0] += u32::from(samples[0] != 0.0);
        folds[last] += u32::from(last > 0 && samples[last] != 0.0);
    }

    pub fn mean(&self, result: &mut [f32]) {
        for ((mean, sum), fold) in result.iter_mut().zip(&self.sums).zip(&self.folds) {
            *mean = (sum / f64::from(*fold.max(&1))) as f32;
        }
    }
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
