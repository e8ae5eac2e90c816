//! A marine shot: the water's time, and its traces as they would be at other offsets.

use std::sync::LazyLock;

use fearless_simd::Level;

use crate::dsp::tools::fourier::Fourier;
use crate::dsp::tools::lanes::{LANES, peak, unit_scale};
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::sinc::Sinc;
use crate::dsp::tools::statistics::rise;

/// So many of the nearest traces show the sea floor.
const NEAR_TRACES: usize = 8;
const PHASES: usize = 512;
static SINC: LazyLock<Sinc> = LazyLock::new(Sinc::for_shifts);

#[derive(Clone, Copy)]
pub struct Recorded<'a> {
    /// Its sign tells the sides of a split spread apart.
    pub offset: f32,
    /// The time of the first sample.
    pub start: isize,
    pub samples: &'a [f32],
}

impl Recorded<'_> {
    /// From time zero on.
    pub fn lay_out(&self, scale: f32, out: &mut [f32]) {
        let samples = self.samples.get(self.start.min(0).unsigned_abs()..).unwrap_or_default();
        out.fill(0.0);
        out.iter_mut()
            .skip(self.start.max(0) as usize)
            .zip(samples)
            .for_each(|(out, sample)| *out = scale * sample);
    }

    /// The reverse, into as many values as it has samples.
    pub fn take_back(&self, scale: f32, laid_out: &[f32], out: &mut [f32]) {
        let values = laid_out.get(self.start.max(0) as usize..).unwrap_or_default();
        out.fill(0.0);
        let rest = out.iter_mut().skip(self.start.min(0).unsigned_abs());
        rest.zip(values).for_each(|(out, value)| *out = value / scale);
    }
}

/// The power of two that brings the largest sample near 1.
pub fn common_scale(level: Level, traces: &[Recorded]) -> f32 {
    unit_scale(traces.iter().map(|trace| peak(level, trace.samples)).fold(0.0, f32::max))
}

/// All times are in samples.
#[derive(Debug, Clone, Copy)]
pub struct Water {
    /// Straight down and up.
    pub time: f32,
    /// For each unit of offset.
    pub slowness: f32,
    /// `Sampling::usual_window`, by which the wavelet's length is guessed.
    pub window: usize,
}

impl Water {
    /// From the onset of the near traces' stack. Where the direct wave hides that, from the period of the ringing.
    pub fn under(level: Level, traces: &[Recorded], samples: usize, slowness: f32, window: usize) -> Self {
        let mut near = traces.to_vec();
        near.sort_by(|a, b| a.offset.abs().total_cmp(&b.offset.abs()));
        near.truncate(NEAR_TRACES);
        let (pulse, scale) = (window as f32 / 5.0, common_scale(level, &near));
        let (mut stack, mut trace) = (vec![0.0f32; samples], vec![0.0; samples + 1]);
        for recorded in &near {
            recorded.lay_out(scale, &mut trace);
            let direct = recorded.offset.abs() * slowness;
            for (sum, vertical) in stack.iter_mut().zip(0i32..) {
                let time = ((vertical as f32).powi(2) + direct * direct).sqrt();
                if let Some(&[early, late]) = trace.get(time as usize..).and_then(<[f32]>::first_chunk) {
                    let gain = (vertical as f32).sqrt() * f32::from(time > direct + pulse);
                    *sum += gain * (early + (late - early) * time.fract());
                }
            }
        }
        let largest = peak(level, &stack);
        let strong = stack.iter().position(|value| value.abs() > 0.25 * largest).unwrap_or(0);
        let reach = pulse as usize / 2;
        let floor = 0.3 * peak(level, &stack[strong..samples.min(strong + reach + 1)]);
        let onset =
            (strong.saturating_sub(reach)..samples).find(|&t| stack[t].abs() > floor).unwrap_or(0) as f32;

        let direct = near.first().map_or(0.0, |trace| trace.offset.abs() * slowness);
        let hidden = ((direct + 1.5 * pulse).powi(2) - direct * direct).sqrt();
        // The first that is seen may also be the first multiple of a hidden floor.
        let lags = (pulse / 3.0).ceil() as usize..(onset.max(hidden) + pulse) as usize + 1;
        let time = (onset < 2.0 * hidden).then(|| period(&near, scale, samples, lags, window)).flatten();
        let time = time.filter(|&time| onset < hidden || time < hidden.min(0.7 * onset));
        Self { time: time.unwrap_or(onset), slowness, window }
    }

    pub fn floor_at(&self, offset: f32) -> f32 {
        self.time.hypot(offset * self.slowness)
    }

    /// Zeros the direct wave, as far as it lies above the sea floor, which may be somewhat shallower there.
    pub fn mute_direct_wave(&self, offset: f32, trace: &mut [f32]) {
        let (direct, taper) = (offset.abs() * self.slowness, (self.window as f32 / 25.0).max(2.0));
        let (start, end) =
            (direct - taper, (0.85 * self.time).hypot(direct).min(direct + self.window as f32));
        for (t, sample) in
            trace.iter_mut().enumerate().take((end + 1.0) as usize).skip((start - taper) as usize)
        {
            *sample *= (1.0 - rise(t as f32, [start - taper, start])).max(rise(t as f32, [end - taper, end]));
        }
    }

    /// A trace at offset `to`, from one at `from`, by the difference in moveout. Velocity rises from the water's, and
    /// the shift is held through the sea floor's wavelet, which a stretch would spoil.
    pub fn move_out(&self, level: Level, [from, to]: [f32; 2], trace: &mut [f32], spare: &mut Moving) {
        let change = (from * from - to * to) * self.slowness * self.slowness;
        let (floor, window) = (self.floor_at(to).max(1.0), self.window as f32);
        if (change / floor).abs() < 0.02 {
            return;
        }
        let (Moving { padded, places, gains, values }, count) = (spare, trace.len().next_multiple_of(4));
        padded.clear();
        padded.resize(LANES + SINC.before(), 0.0);
        padded.extend_from_slice(trace);
        padded.resize(padded.len() + LANES, 0.0);
        places.resize(count, 0);
        [&mut *gains, values].into_iter().for_each(|list| list.resize(count, 0.0));
        dispatch!(level, simd => {
            for ((place, gain), t) in places.iter_mut().zip(gains.iter_mut()).zip(0i32..) {
                let event = floor.max(t as f32 - window / 3.0);
                let squared_ratio = 1.0 + (event - floor) / (event + window);
                let moved = (event * event + change / squared_ratio).max(0.0).sqrt();
                *place = ((t as f32 + LANES as f32 + moved - event).max(0.0) * PHASES as f32 + 0.5) as u32;
                *gain = (moved / event).min(3.0);
            }
            SINC.values::<_, PHASES>(simd, padded, places, values);
            trace.iter_mut().zip(values.iter().zip(&*gains)).for_each(|(sample, (value, gain))| *sample = value * gain);
        });
    }
}

#[derive(Default)]
pub struct Moving {
    padded: Vec<f32>,
    places: Vec<u32>,
    gains: Vec<f32>,
    values: Vec<f32>,
}

/// The deepest trough among these `lags` of the autocorrelation, once the wavelet's broad shape is taken out of that.
fn period(
    traces: &[Recorded],
    scale: f32,
    samples: usize,
    lags: std::ops::Range<usize>,
    window: usize,
) -> Option<f32> {
    let fourier = Fourier::at_least(samples + lags.end.min(samples));
    let (mut power, mut trace) = (vec![0.0; fourier.bins()], vec![0.0; samples]);
    for recorded in traces {
        recorded.lay_out(scale, &mut trace);
        // Late times have come nearly straight up.
        trace.iter_mut().zip(0i32..).for_each(|(sample, t)| *sample *= (t as f32 / samples as f32).powi(2));
        power.iter_mut().zip(fourier.spectrum(&trace, 0)).for_each(|(sum, value)| *sum += value.norm_sqr());
    }
    let broad = fourier.smoothed(&power, window / 10 + 1);
    let floor = 0.01 * broad.iter().fold(f32::MIN_POSITIVE, |most, &value| most.max(value));
    let whitened = power.iter().zip(&broad).map(|(power, broad)| ((power - broad) / (broad + floor)).into());
    let correlation = fourier.taps(whitened, 0, lags.end.min(samples)).values;
    let deepest =
        (lags.start..correlation.len()).min_by(|&a, &b| correlation[a].total_cmp(&correlation[b]))?;
    (correlation[deepest] < 0.0).then_some(deepest as f32)
}
