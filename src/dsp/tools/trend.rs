//! A bias or a drift, as the straight line through the levels at a trace's two ends.
//!
//! A filter takes all beyond the ends for zero, so such a level is a step to it, and a low cut makes that a swing.

/// Fewer samples than this do not tell a level from a wave.
const FEWEST: usize = 24;
/// Three periods of a wave put up to 6% of their energy into a fitted line.
const TELLING_SHARE: f64 = 0.08;

#[derive(Debug, Clone, Copy)]
pub struct Trend {
    first: f64,
    slope: f64,
}

impl Trend {
    /// None if, in the `window` samples at either end, no line stands out from the waves.
    pub fn of(samples: &[f32], window: usize) -> Option<Self> {
        let window = window.max(FEWEST).min(samples.len() / 2);
        if window < FEWEST {
            return None;
        }
        let fits = |window: usize| [&samples[..window], &samples[samples.len() - window..]].map(Fit::of);
        fits(window).iter().any(|fit| fit.stands_out).then(|| {
            // A short fit follows a drift that bends, as swell does.
            let [top, bottom] = fits((window / 3).max(FEWEST));
            let (first, last) = (top.ends[0], bottom.ends[1]);
            Self { first, slope: (last - first) / (samples.len() - 1) as f64 }
        })
    }

    /// Adds it so many times.
    pub fn add(&self, times: f64, samples: &mut [f32]) {
        for (t, sample) in samples.iter_mut().enumerate() {
            *sample = (f64::from(*sample) + times * (self.first + self.slope * t as f64)) as f32;
        }
    }
}

/// A line by least squares.
struct Fit {
    ends: [f64; 2],
    stands_out: bool,
}

impl Fit {
    fn of(samples: &[f32]) -> Self {
        let count = samples.len() as f64;
        let (middle, spread) = ((count - 1.0) / 2.0, count * (count * count - 1.0) / 12.0);
        let (mut sum, mut moment, mut energy, mut t) = (0.0, 0.0, 0.0, -middle);
        for &sample in samples {
            let sample = f64::from(sample);
            (sum, moment, energy, t) = (sum + sample, moment + t * sample, energy + sample * sample, t + 1.0);
        }
        let (mean, slope) = (sum / count, moment / spread);
        // White noise puts two samples' energy into the line, on average.
        let share = (mean * sum + slope * moment) / energy;
        Self {
            ends: [mean - slope * middle, mean + slope * middle],
            stands_out: share > TELLING_SHARE.max(16.0 / count),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn a_line_is_found_under_waves_and_none_in_waves_alone() {
        let waves: Vec<f32> = noise(1, 600).iter().map(|&x| x as f32).collect();
        assert!(Trend::of(&waves, 200).is_none());
        let mut drifting: Vec<f32> = (0..).zip(&waves).map(|(t, x)| x + 100.0 - 0.5 * t as f32).collect();
        Trend::of(&drifting, 200).unwrap().add(-1.0, &mut drifting);
        assert!(drifting.iter().zip(&waves).all(|(left, wave)| (left - wave).abs() < 0.5));
    }
}
