//! Tells bad traces from their neighbours.
//!
//! A geophone that is planted well or badly is louder or weaker at all times, and so is one near the source. Noise
//! and a broken channel change how a trace decays too, which is why they need a smaller difference to be called bad.

use fearless_simd::{Level, prelude::*};

use super::tools::lanes::{LANES, peak, unit_scale};
use super::tools::series::{dot, load};
use super::tools::simd::dispatch;

/// On either side.
pub const NEIGHBOURS: usize = 5;
const WINDOWS: usize = 8;
/// In decibels: the least difference in level that is a fault, and one that is a fault whatever else holds.
const DOUBTFUL: f32 = 12.0;
const CERTAIN: f32 = 18.0;
/// By this much must a difference in the quiet windows differ from that in the loudest, to be no mere scale.
const UNEVEN: f32 = 6.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    Noisy,
    Weak,
    Clipped,
    Ringing,
}

pub struct Traits {
    /// In decibels. NaN where the trace is muted.
    levels: [f32; WINDOWS],
    /// The share of the samples that are clipped.
    clipped: f32,
    /// How alike the signs are a long lag apart, from 0 to 1.
    ringing: f32,
}

/// How many samples lie flat at the trace's peak. Zero unless it is hit often, and more than once.
pub fn clipped_samples(level: Level, samples: &[f32], peak: f32) -> usize {
    const LEAST: usize = 8;
    #[inline(always)]
    fn count_over<S: Simd>(_: S, samples: &[f32], floor: f32) -> usize {
        samples.iter().map(|sample| u32::from(sample.abs() >= floor)).sum::<u32>() as usize
    }
    let floor = 0.999 * peak;
    let count = dispatch!(level, simd => count_over(simd, samples, floor));
    let hits = || samples.windows(2).filter(|pair| pair[0].abs() >= floor && pair[1].abs() < floor).count();
    if count >= LEAST && hits() > 1 { count } else { 0 }
}

impl Traits {
    pub fn of(level: Level, samples: &[f32], live: std::ops::Range<usize>, spare: &mut Vec<f32>) -> Self {
        let peak = peak(level, samples);
        let scale = unit_scale(peak);
        spare.clear();
        spare.extend(samples.iter().map(|sample| sample * scale));
        let levels = std::array::from_fn(|window| {
            let [start, end] =
                [window, window + 1].map(|edge| (edge * samples.len() / WINDOWS).clamp(live.start, live.end));
            let power = dot(level, &spare[start..end], &spare[start..end]) / (end - start) as f64;
            let is_enough = 2 * WINDOWS * (end - start) >= samples.len() && power > 0.0;
            if is_enough { 10.0 * (power as f32).log10() - 20.0 * scale.log10() } else { f32::NAN }
        });
        let clipped = clipped_samples(level, samples, peak) as f32 / live.len() as f32;
        let late = &samples[live.start + live.len() / 4..live.end];
        Self { levels, clipped, ringing: dispatch!(level, simd => ringing(simd, late)) }
    }
}

/// Signs weigh all times alike, so that loud early waves do not rule the correlation.
#[inline(always)]
fn ringing<S: Simd>(simd: S, samples: &[f32]) -> f32 {
    let mut signs = Vec::with_capacity(samples.len() / 32);
    for block in samples.as_chunks::<32>().0 {
        let [low, high] = [load(simd, block, 0).to_bits(), load(simd, block, LANES).to_bits()];
        signs.push((low.simd_ge(1 << 31).to_bitmask() | high.simd_ge(1 << 31).to_bitmask() << LANES) as u32);
    }
    let skipped = (signs.len() / 8).max(1);
    // With fewer words, chance would ring too.
    let Some(compared) = signs.len().checked_sub(skipped + 2).filter(|&compared| compared >= 5) else {
        return 0.0;
    };
    let mut unlike = [[0; 32]; 2];
    for (later, unlike) in [&signs[skipped..], &signs[skipped + 1..]].into_iter().zip(&mut unlike) {
        for (word, two) in signs[..compared].iter().zip(later.windows(2)) {
            for (lag, unlike) in unlike.iter_mut().enumerate() {
                *unlike += (word ^ (two[0] >> lag | two[1] << 1 << (31 - lag))).count_ones();
            }
        }
    }
    let even = 16 * compared as u32;
    unlike.as_flattened().iter().fold(0, |most, unlike| even.abs_diff(*unlike).max(most)) as f32 / even as f32
}

/// Of up to ten. NaN if none is a number.
fn median(values: impl Iterator<Item = f32>) -> f32 {
    let (mut sorted, mut count) = ([0.0; 2 * NEIGHBOURS], 0);
    for value in values.filter(|value| !value.is_nan()) {
        let mut at = count;
        while at > 0 && sorted[at - 1] > value {
            (sorted[at], at) = (sorted[at - 1], at - 1);
        }
        (sorted[at], count) = (value, count + 1);
    }
    if count == 0 { f32::NAN } else { sorted[(count - 1) / 2].midpoint(sorted[count / 2]) }
}

/// `sides` are its neighbours before and after, the nearest first.
pub fn judge(own: &Traits, sides: [&[&Traits]; 2]) -> Option<Fault> {
    let all = || sides.into_iter().flatten();
    if all().count() < 3 {
        return None;
    }
    let usual: [f32; WINDOWS] = std::array::from_fn(|window| median(all().map(|other| other.levels[window])));
    let over =
        |windows: std::ops::Range<usize>| median(windows.map(|window| own.levels[window] - usual[window]));
    // The first quarter holds little but the source's own noise.
    let (late, whole) = (over(WINDOWS / 4..WINDOWS), over(0..WINDOWS));
    let usual_ringing = median(all().map(|other| other.ringing));
    if own.clipped > 0.005 && own.clipped > 4.0 * median(all().map(|other| other.clipped)) {
        Some(Fault::Clipped)
    } else if own.ringing > usual_ringing + 0.3 && own.ringing > 0.5 && usual_ringing < 0.25 && late > 4.0
        || own.ringing > usual_ringing + 0.5 && own.ringing > 0.85
    {
        Some(Fault::Ringing)
    } else if late > DOUBTFUL || whole < -DOUBTFUL {
        judge_level(own, sides, &usual, if late > DOUBTFUL { late } else { whole })
    } else {
        None
    }
}

/// For a trace that is `excess` decibels over its neighbours, or under.
fn judge_level(own: &Traits, sides: [&[&Traits]; 2], usual: &[f32; WINDOWS], excess: f32) -> Option<Fault> {
    let sides: Vec<&[&Traits]> = sides.into_iter().filter(|side| side.len() > 1).collect();
    let level = |side: &[&Traits], window: usize| median(side.iter().map(|other| other.levels[window]));
    // How much the level may go on rising towards it.
    let rise = |side: &[&Traits], window: usize| {
        let (near, far) = (
            side[0].levels[window] - level(side, window),
            side[1].levels[window] - side[side.len() - 1].levels[window],
        );
        near.min(far).max(0.0)
    };
    let loudest = (0..WINDOWS)
        .filter(|&window| !usual[window].is_nan())
        .max_by(|&a, &b| usual[a].total_cmp(&usual[b]))?;
    let is_uneven = excess - (own.levels[loudest] - usual[loudest]) > UNEVEN;
    let steps = sides.iter().flat_map(|side| side.windows(2));
    let scatter = median(steps.map(|pair| {
        median((0..WINDOWS).map(|window| pair[0].levels[window] - pair[1].levels[window])).abs()
    }));
    let stands_out = excess.abs() > CERTAIN.min(5.0 * scatter);
    if excess < 0.0 {
        let under = |window| {
            sides.iter().map(|side| level(side, window)).fold(f32::NAN, f32::min) - own.levels[window]
        };
        return (median((0..WINDOWS).map(under)) > DOUBTFUL && (is_uneven || stands_out))
            .then_some(Fault::Weak);
    }
    let over = |window| {
        own.levels[window]
            - sides.iter().map(|side| level(side, window) + 2.0 * rise(side, window)).fold(f32::NAN, f32::max)
    };
    let beyond = median((WINDOWS / 4..WINDOWS).map(over));
    let may_be_at_source = sides.iter().all(|side| rise(side, loudest) > 1.0);
    (beyond > DOUBTFUL - 4.0 && (is_uneven || stands_out && (!may_be_at_source || beyond > CERTAIN)))
        .then_some(Fault::Noisy)
}
