//! First breaks, by the ratio of the energy after a time to that before it (Coppens, 1985). Energy has no polarity.

/// A noise burst may come before the first break, and a louder wave after it. The survey then chooses.
pub const CANDIDATES: usize = 3;
/// A rise of the power by this factor is an arrival, even if ground roll later brings a larger one.
const SURE_RISE: f64 = 100.0;
const LEAST_RISE: f64 = 2.5;

/// Two measures of a wave's time, in samples: where a tenth of its energy has come, which suits an impulse, and the
/// centre of its energy, which suits a correlated sweep.
pub type Arrival = [f32; 2];

/// The length of a first break, for a record whose usual window is so long.
pub fn pulse(window: usize) -> usize {
    (window / 10).max(4)
}

/// The likeliest comes first. Those that there are not are NaN. `samples` has no mute.
pub fn arrivals(samples: &[f32], window: usize, sums: &mut [Vec<f64>; 2]) -> [Arrival; CANDIDATES] {
    // On a short, finely sampled record, ground roll follows within the usual window.
    let (count, window) = (samples.len(), window.min((samples.len() / 6).max(150)));
    let (short, long) = (pulse(window), window / 2);
    let energy = sharp_energy(samples, window / 12, sums);
    let power = |start: usize, length: usize| {
        let [start, end] = [start, start + length].map(|at| at.min(count));
        (energy[end] - energy[start]) / (end - start).max(1) as f64
    };
    let times = (0..count.saturating_sub(window / 3)).step_by((short / 5).max(1));
    let powers = times.clone().step_by(2).map(|t| (t, power(t, short)));
    let (peak, loudest) = powers.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    // The noise before the shot arrives may be far louder than the end of the record.
    let quiet = times.clone().step_by(4).take_while(|t| peak < window / 3 || t + window / 3 <= peak);
    let quietest = quiet.map(|t| power(t, window / 3)).fold(f64::MAX, f64::min).max(1e-7 * loudest);
    let rise = |t: usize| {
        // What came before the trace is taken to be a little louder than the quietest of it.
        let heard = t.min(long);
        let before = (power(t - heard, heard) * heard as f64 + 5.0 * quietest * short as f64)
            / (heard + short) as f64
            + quietest;
        // A spike does not last.
        power(t, short).min(16.0 * power(t + short / 2, long)) / before
    };
    let mut rises: Vec<(usize, f64)> = times.map(|t| (t, rise(t))).collect();
    let highest = |rises: &[(usize, f64)]| {
        rises.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|peak| peak.1 > LEAST_RISE)
    };
    let enough = highest(&rises).map_or(0.0, |(_, rise)| rise.powf(0.7).min(SURE_RISE));
    let first = rises.iter().position(|(_, rise)| *rise >= enough).unwrap_or(0);
    std::array::from_fn(|rank| {
        let among = if rank == 0 { &rises[first..rises.len().min(first + 8)] } else { &rises[..] };
        let Some((t, _)) = highest(among) else { return [f32::NAN; 2] };
        rises.retain(|(other, _)| other.abs_diff(t) > short);
        measure(energy, t, short)
    })
}

/// Summed from the start. It is without the lowest frequencies, whose noise is often louder than a refraction.
fn sharp_energy<'a>(samples: &[f32], reach: usize, [sums, energy]: &'a mut [Vec<f64>; 2]) -> &'a [f64] {
    fn accumulate(sums: &mut Vec<f64>, values: impl Iterator<Item = f64>) {
        let mut sum = 0.0;
        sums.clear();
        sums.extend([0.0].into_iter().chain(values).map(|value| (sum += value, sum).1));
    }
    accumulate(sums, samples.iter().map(|&sample| sample.into()));
    let share = 1.0 / (2 * reach + 1) as f64;
    let sharp = |(t, &sample): (usize, &f32)| {
        let start = t.saturating_sub(2 * reach);
        f64::from(sample) - (sums[t + 1] - sums[start]) * if start > 0 { share } else { 1.0 / (t + 1) as f64 }
    };
    accumulate(energy, samples.iter().enumerate().map(|sample| sharp(sample).powi(2)));
    energy
}

/// Of the wave that starts near `t`.
fn measure(energy: &[f64], t: usize, short: usize) -> Arrival {
    let last = energy.len() - 1;
    let (start, end) = (t.saturating_sub(short / 4), last.min(t + short));
    let tenth = energy[start] + 0.1 * (energy[end] - energy[start]);
    let after = (start + energy[start..=end].partition_point(|&sum| sum < tenth)).clamp(1, last);
    let onset =
        after as f64 - (energy[after] - tenth) / (energy[after] - energy[after - 1]).max(f64::MIN_POSITIVE);
    let mut centre = onset + 0.5 * short as f64;
    for _ in 0..4 {
        let near = (centre - short as f64) as usize..last.min((centre + short as f64) as usize + 1);
        let weight = |t: usize| {
            (energy[t + 1] - energy[t]) * (1.0 - ((t as f64 - centre) / short as f64).powi(2)).max(0.0)
        };
        let (moment, sum) =
            near.fold((0.0, 0.0), |(moment, sum), t| (moment + weight(t) * t as f64, sum + weight(t)));
        centre = if sum > 0.0 { moment / sum } else { centre };
    }
    [onset as f32, centre as f32]
}
