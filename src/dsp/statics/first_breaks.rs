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
    let (step, lasting) = ((short / 5).max(1), window / 3);
    let (end, sum) = (count.saturating_sub(lasting), |start: usize, length: usize| {
        energy[count.min(start + length)] - energy[start]
    });
    let (mut peak, mut loudest, mut quietest) = (0, 0.0, f64::MAX);
    for t in (0..end).step_by(2 * step) {
        if sum(t, short) >= loudest {
            (peak, loudest) = (t, sum(t, short));
        }
    }
    // The noise before the shot arrives may be far louder than the end of the record.
    for t in (0..if peak < lasting { end } else { end.min(peak - lasting + 1) }).step_by(4 * step) {
        quietest = quietest.min(sum(t, lasting));
    }
    let quietest = (quietest / lasting as f64).max(1e-7 * loudest / short as f64);
    let rises = &mut rises(energy, [end, step], [short, long], quietest);
    let enough = highest(rises).map_or(0.0, |at| rises[at].powf(0.7).min(SURE_RISE));
    let first = rises.iter().position(|&rise| rise >= enough).unwrap_or(0);
    std::array::from_fn(|rank| {
        let among = if rank == 0 { first..rises.len().min(first + 8) } else { 0..rises.len() };
        let Some(at) = highest(&rises[among.clone()]).map(|at| among.start + at) else {
            return [f32::NAN; 2];
        };
        let taken = at.saturating_sub(short / step)..rises.len().min(at + short / step + 1);
        rises[taken].fill(0.0);
        measure(energy, at * step, short)
    })
}

/// At every `step`th time up to `end`: the power in the `short` time after it over that in the `long` time before.
fn rises(energy: &[f64], [end, step]: [usize; 2], [short, long]: [usize; 2], quietest: f64) -> Vec<f64> {
    let last = energy.len() - 1;
    // So many samples were `heard` before the time, and so many are `left` of the long time after it.
    let rise = |heard: usize, left: usize| {
        // What came before the trace is taken to be a little louder than the quietest of it.
        let (span, unheard) = ((heard + short) as f64, 5.0 * quietest * short as f64);
        let (floor, of_sharp, of_lasting) =
            (unheard + quietest * span, span / short as f64, 16.0 * span / left as f64);
        move |[early, now, soon, late, latest]: [f64; 5]| {
            // A spike does not last.
            let (sharp, lasting) = ((soon - now) * of_sharp, (latest - late) * of_lasting);
            (if sharp < lasting { sharp } else { lasting }) / (now - early + floor)
        }
    };
    let lags = [0, long, long + short, long + short / 2, 2 * long + short / 2];
    let near_an_end = |t: usize| {
        let places = lags.map(|lag| (t + lag).saturating_sub(long).min(last));
        rise(places[1] - places[0], (places[4] - places[3]).max(1))(places.map(|place| energy[place]))
    };
    let mut rises: Vec<f64> = (0..end.min(long)).step_by(step).map(near_an_end).collect();
    let (start, stop) = (rises.len() * step, end.min(last.saturating_sub(long + short)));
    if start < stop {
        let ([a, b, c, d, e], rise) =
            (lags.map(|lag| &energy[start - long + lag..][..stop - start]), rise(long, long));
        rises.extend((0..stop - start).step_by(step).map(|t| rise([a[t], b[t], c[t], d[t], e[t]])));
    }
    rises.extend((rises.len() * step..end).step_by(step).map(near_an_end));
    rises
}

/// The place of the highest that counts, and the last of equal ones.
fn highest(rises: &[f64]) -> Option<usize> {
    let (mut place, mut most) = (None, LEAST_RISE.next_up());
    for (at, &rise) in rises.iter().enumerate() {
        if rise >= most {
            (place, most) = (Some(at), rise);
        }
    }
    place
}

/// Summed from the start. It is without the lowest frequencies, whose noise is often louder than a refraction.
fn sharp_energy<'a>(samples: &[f32], reach: usize, [sums, energy]: &'a mut [Vec<f64>; 2]) -> &'a [f64] {
    let (count, width) = (samples.len(), 2 * reach + 1);
    sums.resize(count + 1, 0.0);
    energy.resize(count + 1, 0.0);
    let (sums, energy, share) = (&mut sums[..=count], &mut energy[..=count], 1.0 / width as f64);
    let (mut sum, mut total) = (0.0, 0.0);
    for (t, &sample) in samples.iter().enumerate() {
        sum += f64::from(sample);
        let mean = if t < width { sum / (t + 1) as f64 } else { (sum - sums[t + 1 - width]) * share };
        total += (f64::from(sample) - mean).powi(2);
        (sums[t + 1], energy[t + 1]) = (sum, total);
    }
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
