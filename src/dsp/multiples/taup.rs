//! The water layer's ringing, by gapped prediction along each plane wave, where its period is the water's time
//! times `√(1 − p²v²)` (Alam and Austin, 1981).

use std::ops::Range;

use fearless_simd::Level;

use super::radon::{Band, Curves, Radon};
use super::water::{Moving, Recorded, Water, common_scale};
use crate::dsp::tools::bins::BinFourier;
use crate::dsp::tools::lanes::{LANES, Row};
use crate::dsp::tools::power_map::PowerMap;
use crate::dsp::tools::series::{SLACK, convolve, lag_sums, nonzero_span};
use crate::dsp::tools::statistics::median;
use crate::dsp::tools::toeplitz::Toeplitz;

/// The plane waves, as sines of their angle in the water. A dipping floor sends some backwards.
const SINES: [f64; 2] = [-0.1, 1.05];
const ITERATIONS: usize = 6;
/// The prediction may be so many times as strong as the data around it. More comes of the spread's ends.
const MOST_GAIN: f32 = 1.5;

/// Times are in samples.
pub struct TauP {
    /// From time zero.
    pub samples: usize,
    pub length: usize,
    pub white_noise: f64,
}

impl TauP {
    /// `traces` are one side of a shot, by rising distance. Each has its place in `multiples`.
    pub fn predict(&self, level: Level, water: &Water, traces: &[Recorded], multiples: &mut [f32]) {
        let (samples, scale) = (self.samples, common_scale(level, traces));
        let (distances, gather) = self.filled(level, water, traces, scale);
        let far = f64::from(distances[distances.len() - 1] * water.slowness);
        let lead = (far * SINES[1]).ceil();
        let span = (samples + (lead - far * SINES[0]) as usize + 1).next_multiple_of(LANES);
        let (fourier, live) = (BinFourier::plan(span), gather.chunks_exact(samples).map(nonzero_span));
        // Above a mute there may have been anything, but above the direct wave there was nothing.
        let from_top = |(live, distance): (Range<usize>, &f32)| {
            if live.start as f32 <= water.floor_at(*distance) { 0..live.end } else { live }
        };
        let live: Vec<Range<usize>> = live.zip(&distances).map(from_top).collect();
        let shapes: Vec<[f64; 2]> =
            distances.iter().map(|distance| [(distance * water.slowness).into(), lead]).collect();
        let band = Band::of(&fourier, &gather, samples);
        let curves = Curves::spanning(SINES, far, &band);
        let mut radon = Radon::new(level, &fourier, (curves, &band), [samples, span], &shapes, &live);

        let (mut waves, mut predicted) = (vec![0.0; curves.count * span], gather.clone());
        radon.fit(ITERATIONS, None, &mut waves, &mut predicted);
        for (group, waves) in waves.chunks_mut(LANES * span).enumerate() {
            let gaps = (0..waves.len() / span).map(|lane| gap(water, curves.at(LANES * group + lane)));
            self.ring(level, &gaps.collect::<Vec<_>>(), waves);
        }
        radon.spread(&waves, &mut predicted);

        let [data, model] = [&gather, &predicted]
            .map(|traces| PowerMap::new(level, traces, samples, water.window / 8).smoothed([2, 1]));
        let limits = data.zip(&model, |data, model| (MOST_GAIN * (data / model).sqrt()).min(1.0));
        let (added, mut limit) = (distances.len() - traces.len(), vec![0.0; samples]);
        let outs = multiples.chunks_exact_mut(multiples.len() / traces.len());
        for (at, (trace, out)) in (added..).zip(traces.iter().zip(outs)) {
            limits.along(at, &mut limit);
            limit.iter_mut().zip(&predicted[at * samples..]).for_each(|(limit, sample)| *limit *= sample);
            trace.take_back(scale, &limit, out);
        }
    }

    /// The distances and the traces, with some made up to zero offset: a near trace's multiple is predicted from there.
    fn filled(&self, level: Level, water: &Water, traces: &[Recorded], scale: f32) -> (Vec<f32>, Vec<f32>) {
        let recorded = traces.iter().map(|trace| trace.offset.abs());
        let steps = recorded.clone().zip(recorded.clone().skip(1)).map(|(near, far)| f64::from(far - near));
        let (nearest, step) =
            (traces[0].offset.abs(), median(steps.filter(|&step| step > 0.0)).unwrap_or(1.0) as f32);
        let added = ((nearest / step) as usize).min(traces.len());
        let distances: Vec<f32> =
            (1..=added).rev().map(|back| nearest - step * back as f32).chain(recorded).collect();
        let (mut gather, mut moving) = (vec![0.0; distances.len() * self.samples], Moving::default());
        for (at, (samples, &distance)) in gather.chunks_exact_mut(self.samples).zip(&distances).enumerate() {
            let trace = &traces[at.saturating_sub(added)];
            trace.lay_out(scale, samples);
            water.mute_direct_wave(trace.offset, samples);
            water.move_out(level, [trace.offset, distance], samples, &mut moving);
        }
        (distances, gather)
    }

    /// Replaces up to sixteen plane waves by what a Wiener filter with each one's gap predicts of them.
    fn ring(&self, level: Level, gaps: &[Option<usize>], waves: &mut [f32]) {
        let (span, length) = (waves.len() / gaps.len(), self.length);
        let [mut lags, mut right, mut filters] = [(); 3].map(|()| vec![Row::ZERO; length]);
        let (mut padded, mut sums) = (Vec::new(), vec![0.0; length]);
        for (lane, (wave, gap)) in waves.chunks_exact(span).zip(gaps).enumerate() {
            let Some(gap) = *gap else { continue };
            padded.clear();
            padded.extend_from_slice(wave);
            padded.resize(span + gap + length + SLACK, 0.0);
            lag_sums(level, wave, &padded, &mut sums);
            lags.iter_mut().zip(&sums).for_each(|(row, &sum)| row.0[lane] = sum as f32);
            lag_sums(level, wave, &padded[gap..], &mut sums);
            right.iter_mut().rev().zip(&sums).for_each(|(row, &sum)| row.0[lane] = sum as f32);
        }
        Toeplitz::default().solve(level, &lags, self.white_noise, &right, &mut filters);
        for (lane, (wave, gap)) in waves.chunks_exact_mut(span).zip(gaps).enumerate() {
            let filter: Vec<f32> =
                filters.iter().map(|row| if row.0[lane].is_finite() { row.0[lane] } else { 0.0 }).collect();
            padded.clear();
            padded.resize(gap.unwrap_or(0) + length - 1, 0.0);
            padded.extend_from_slice(wave);
            padded.resize(padded.len() + 4 * LANES, 0.0);
            convolve(level, &filter, &padded, wave);
        }
    }
}

/// Somewhat under the period, for a dipping floor. None where that is within the wavelet, which is to be left alone.
fn gap(water: &Water, sine: f64) -> Option<usize> {
    let (period, early) =
        (water.time * (1.0 - sine * sine).max(0.0).sqrt() as f32, water.window as f32 / 7.5);
    (period >= early.min(0.7 * water.time).max(2.0))
        .then(|| (period - early).max(0.7 * period).round() as usize)
}
