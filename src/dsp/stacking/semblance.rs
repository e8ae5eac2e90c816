//! How well the traces of a CDP agree along hyperbolas.
//!
//! The measure is (stack² − Σ trace²) / Σ trace² in tapered windows, which is (fold − 1) times their correlation. So noise
//! scatters around zero alike at any fold, and a few near traces of ground roll count little. Each window is moved as a
//! whole, which stretches nothing, and takes one vector for each trace.

use std::ops::Range;

use fearless_simd::{Level, prelude::*, u32x16};

use crate::dsp::tools::lanes::{LANES, Row, Vector, splat};
use crate::dsp::tools::series::load;
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::sinc::Sinc;

/// The thinned samples from one window to the next.
pub const HOP: usize = LANES / 2;
/// Each step of the velocities is this much in their logarithm.
pub const STEP: f64 = 0.01;
/// A window is left out of a trace where its time there is over so many times that at zero offset.
const MOST_STRETCH: f32 = 1.4;

/// Under an automatic gain, which leaves it nothing finer than bytes.
pub struct Trace {
    pub distance: f32,
    pub delay_ms: f32,
    pub samples: Vec<i8>,
}

/// The times and the velocities that are tried.
pub struct Axes {
    pub interval_ms: f64,
    /// Every so manyth sample is enough for the data's band.
    pub thinning: usize,
    /// The first window's centre.
    pub first_ms: f64,
    pub windows: usize,
    pub slowest: f64,
    pub velocities: usize,
}

impl Axes {
    pub fn hop_ms(&self) -> f64 {
        (HOP * self.thinning) as f64 * self.interval_ms
    }

    pub fn time_ms(&self, window: usize) -> f64 {
        self.first_ms + window as f64 * self.hop_ms()
    }

    pub fn velocity(&self, step: f64) -> f64 {
        self.slowest * (STEP * step).exp()
    }
}

/// A value for each velocity of each window.
#[derive(Clone)]
pub struct Panel {
    /// The steps that each window has, as the first and its values. They lie `stride` apart.
    pub rows: Vec<(usize, Vec<f32>)>,
    pub stride: usize,
}

impl Panel {
    pub fn at(&self, window: usize, step: usize) -> Option<f32> {
        let (first, values) = &self.rows[window];
        values.get(step.checked_sub(*first)? / self.stride).copied()
    }
}

/// The traces of one CDP, thinned twice: on the samples, and half way between them.
struct Thinned {
    /// Each trace's two series, with a vector of zeros before and after each.
    values: Vec<f32>,
    length: usize,
    squared_distances: Vec<f32>,
    /// In thinned samples.
    delays: Vec<f32>,
}

impl Thinned {
    fn new(level: Level, traces: &[Trace], axes: &Axes, sinc: &Sinc) -> Self {
        let (samples, thinning) = (traces[0].samples.len(), axes.thinning);
        let length = samples.div_ceil(thinning) + 2 * LANES;
        let (mut values, mut whole, mut between, mut spare) =
            (vec![0.0; 2 * length * traces.len()], Vec::new(), vec![0.0; samples], Vec::new());
        for (trace, values) in traces.iter().zip(values.chunks_mut(2 * length)) {
            whole.clear();
            whole.extend(trace.samples.iter().map(|&sample| f32::from(sample)));
            sinc.shift(level, &whole, 0.5 * thinning as f64, &mut spare, &mut between);
            for (values, series) in values.chunks_mut(length).zip([&whole, &between]) {
                values[LANES..]
                    .iter_mut()
                    .zip(series.iter().step_by(thinning))
                    .for_each(|(value, sample)| *value = *sample);
            }
        }
        let unit_ms = (thinning as f64 * axes.interval_ms) as f32;
        let squared_distances = traces.iter().map(|trace| trace.distance * trace.distance).collect();
        Self {
            values,
            length,
            squared_distances,
            delays: traces.iter().map(|trace| trace.delay_ms / unit_ms).collect(),
        }
    }

    /// For each trace that any of the velocities reaches, where each reads its window, or else zeros. `time` and the
    /// `slownesses` are in thinned samples.
    #[inline(always)]
    fn places<S: Simd>(&self, simd: S, time: f32, slownesses: Vector<S>, places: &mut Vec<[u32; LANES]>) {
        let (ratio, none) = (splat(simd, time) / slownesses, u32x16::splat(simd, 0));
        let farthest = ratio * ratio * (MOST_STRETCH * MOST_STRETCH - 1.0);
        let (last, lead, reach) =
            ((2 * (self.length - LANES)) as f32, (LANES + 1) as f32, farthest.reduce_max());
        places.clear();
        // The traces are in order of distance, and the first counts only with the second.
        for (trace, (&square, &delay)) in self.squared_distances.iter().zip(&self.delays).enumerate() {
            let needed = square.max(self.squared_distances[1]);
            if needed > reach {
                break;
            }
            let halves = ((slownesses * square * slownesses + time * time).sqrt() - delay) * 2.0 + lead;
            // Adding 2²³ leaves the nearest integer in the low bits.
            let place = (halves.max(0.0).min(last) + 8_388_608.0).to_bits() & 0x3f_ffff;
            let place = ((place & 1) + 2 * trace as u32) * self.length as u32 + (place >> 1);
            places.push(farthest.simd_ge(needed).select(place, none).to_array());
        }
    }

    /// Adds the energy of the stack, and that of the traces, for so many velocities. They go in twos, since each sum waits for the last.
    #[inline(always)]
    fn add_energies<S: Simd>(
        &self,
        simd: S,
        places: &[[u32; LANES]],
        velocities: usize,
        sums: &mut [[Row; 2]; LANES],
    ) {
        let (values, last) = (&self.values[..], self.values.len() - LANES);
        for (two, sums) in sums.as_chunks_mut::<2>().0.iter_mut().enumerate().take(velocities.div_ceil(2)) {
            let [mut stacks, mut energies] = [[splat(simd, 0.0); 2]; 2];
            for places in places {
                for side in 0..2 {
                    let window = load(simd, values, (places[2 * two + side] as usize).min(last));
                    (stacks[side], energies[side]) =
                        (stacks[side] + window, window.mul_add(window, energies[side]));
                }
            }
            for (side, [shared, own]) in sums.iter_mut().enumerate() {
                shared.set(stacks[side].mul_add(stacks[side], shared.get(simd) - energies[side]));
                own.set(own.get(simd) + energies[side]);
            }
        }
    }
}

/// Of several CDPs together, each in order of distance. `steps` are the velocities of each window.
pub fn scan(
    level: Level,
    cdps: &[Vec<Trace>],
    axes: &Axes,
    sinc: &Sinc,
    steps: &[Range<usize>],
    stride: usize,
) -> Panel {
    let taper =
        Row::from_fn(|lane| (std::f32::consts::PI * (lane as f32 + 0.5) / LANES as f32).sin().powi(2));
    let unit_ms = axes.thinning as f64 * axes.interval_ms;
    let slownesses: Vec<f32> =
        (0..axes.velocities).map(|step| (1000.0 / axes.velocity(step as f64) / unit_ms) as f32).collect();
    let cdps: Vec<Thinned> = cdps
        .iter()
        .filter(|traces| traces.len() > 1)
        .map(|traces| Thinned::new(level, traces, axes, sinc))
        .collect();
    let mut places = Vec::new();
    let row = |(window, steps): (usize, &Range<usize>)| {
        let (time, mut values) = ((axes.time_ms(window) / unit_ms) as f32, Vec::new());
        for tried in slownesses[steps.clone()].chunks(LANES * stride) {
            let (lanes, count) = (
                Row::from_fn(|lane| tried[(lane * stride).min(tried.len() - 1)]),
                tried.len().div_ceil(stride),
            );
            let mut sums = [[Row::ZERO; 2]; LANES];
            dispatch!(level, simd => {
                for cdp in &cdps {
                    cdp.places(simd, time, lanes.get(simd), &mut places);
                    cdp.add_energies(simd, &places, count, &mut sums);
                }
                for [shared, own] in &sums[..count] {
                    let taper = taper.get(simd);
                    values.push((shared.get(simd) * taper).reduce_sum() / (own.get(simd) * taper).reduce_sum().max(1.0));
                }
            });
        }
        (steps.start, values)
    };
    Panel { rows: steps.iter().enumerate().map(row).collect(), stride }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, misfit};

    #[test]
    fn it_is_the_plain_sum_along_each_hyperbola() {
        let wave = |distance: f64, t: f64| 60.0 * (0.35 * (t - 100f64.hypot(distance / 8.0))).sin();
        let distances = || (0..12).map(|trace| 50.0 * f64::from(trace));
        let trace = |distance: f64| {
            let samples = (0..300).map(|t| wave(distance, t.into()).round() as i8).collect();
            Trace { distance: distance as f32, delay_ms: 0.0, samples }
        };
        let axes = Axes {
            interval_ms: 4.0,
            thinning: 1,
            first_ms: 400.0,
            windows: 1,
            slowest: 1500.0,
            velocities: 60,
        };
        let plain = |step: usize| {
            let (mut shared, mut own) = (0.0, 0.0);
            for lane in 0..LANES {
                let centre = |distance: f64| {
                    (2.0 * 100f64.hypot(250.0 * distance / axes.velocity(step as f64))).round() / 2.0
                };
                let values: Vec<f64> = distances().map(|x| wave(x, centre(x) + lane as f64 - 7.5)).collect();
                let taper = (std::f64::consts::PI * (lane as f64 + 0.5) / 16.0).sin().powi(2);
                let energy: f64 = values.iter().map(|value| value * value).sum();
                (shared, own) =
                    (shared + taper * (values.iter().sum::<f64>().powi(2) - energy), own + taper * energy);
            }
            shared / own
        };
        let expected: Vec<f64> = (0..60).map(plain).collect();
        assert!(expected[29] > 10.9);
        for level in levels() {
            let cdps = [distances().map(trace).collect()];
            let panel = scan(level, &cdps, &axes, &Sinc::for_shifts(), std::slice::from_ref(&(0..60)), 1);
            assert!(
                misfit(&panel.rows[0].1.iter().map(|&value| value.into()).collect::<Vec<_>>(), &expected)
                    < 0.01
            );
        }
    }
}
