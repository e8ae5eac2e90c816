//! Means, quantiles and local power, for measurements that are not a hot loop.

use std::ops::Range;

/// The value that has this `share` of the finite ones under it.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    let rank = ((share * values.len() as f64) as usize).min(values.len().checked_sub(1)?);
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// 0 up to `start`, 1 from `end` on, and a straight line between.
#[inline(always)]
pub fn rise(value: f32, [start, end]: [f32; 2]) -> f32 {
    ((value - start) / (end - start)).clamp(0.0, 1.0)
}

/// The mean square of any stretch of a trace.
pub struct Powers {
    /// Summed from the end, where a record is quiet, so that the first breaks' rounding does not drown it.
    below: Vec<f64>,
    live: Range<usize>,
}

impl Powers {
    pub fn new(samples: &[f32], live: Range<usize>) -> Self {
        let mut below = vec![0.0; samples.len() + 1];
        (0..samples.len()).rev().for_each(|t| below[t] = below[t + 1] + f64::from(samples[t]).powi(2));
        Self { below, live }
    }

    /// Of the live samples among these.
    pub fn of(&self, samples: Range<usize>) -> f64 {
        let [start, end] = [samples.start, samples.end].map(|at| at.clamp(self.live.start, self.live.end));
        (self.below[start] - self.below[end]) / (end - start).max(1) as f64
    }

    pub fn around(&self, t: usize, reach: usize) -> f64 {
        self.of(t.saturating_sub(reach)..t + reach + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_skip_what_is_not_finite_and_powers_skip_mutes() {
        let values = [4.0, f64::NAN, 1.0, 3.0, 2.0, 5.0];
        assert_eq!([0.0, 0.5, 1.0].map(|share| quantile(values, share)), [1.0, 3.0, 5.0].map(Some));
        assert_eq!((median([f64::NAN]), mean([])), (None, None));
        let powers = Powers::new(&[0.0, 0.0, 2.0, -4.0, 0.0], 2..4);
        assert_eq!([powers.around(1, 1), powers.around(2, 9), powers.of(0..2)], [4.0, 10.0, 0.0]);
    }
}
