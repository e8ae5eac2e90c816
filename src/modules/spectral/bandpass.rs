//! `bandpass`: a zero-phase filter with four corners.

use std::f64::consts::FRAC_PI_2;

use crate::dsp::tools::convolver::{Convolver, Filter, Transform};
use crate::dsp::tools::trend::Trend;
use crate::error::Result;
use crate::params::common::REMUTE;
use crate::params::{Param, Settings, Value};
use crate::step::{Built, Chunk, Context, Module, Pool, Step};

pub const MODULE: Module = Module {
    name: "bandpass",
    summary: "A zero-phase band-pass filter with four corners.",
    about: "The gain rises from 0 to 1 between the first two corners, and falls between the last two, as a squared \
        sine, like that of Seismic Unix's `sufilter`. Each trace is carried on past its ends by prediction, so that \
        they do not ring, and a bias or a drift is carried on as a straight line.",
    params: &[&CORNERS.spec, &REMUTE.spec],
    build,
};

static CORNERS: Param<[f64; 4]> = Param::frequencies(
    "corners",
    "As in `[4, 8, 60, 80]`. Start with 0, 0 for no low cut, and end with the Nyquist frequency twice for no high cut.",
)
.derived("3 Hz, 8 Hz, and 0.6 and 0.8 of the Nyquist frequency");

/// A ramp rings for about so many times the inverse of its width.
const RINGING: f64 = 3.0;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (sampling, nyquist) = (context.sampling(), context.sampling().nyquist_hz());
    let usual = vec![(0.1 * nyquist).min(3.0), (0.2 * nyquist).min(8.0), 0.6 * nyquist, 0.8 * nyquist];
    let [stop_low, pass_low, pass_high, stop_high] = settings.get_or(&CORNERS, Value::Numbers(usual))?;

    let ramps = [(pass_low > 0.0, pass_low - stop_low), (pass_high < nyquist, stop_high - pass_high)];
    let narrowest =
        ramps.iter().filter(|(cuts, _)| *cuts).fold(nyquist, |least, (_, width)| least.min(*width));
    let samples_of = |seconds: f64| ((2.0 * nyquist * seconds).round() as usize).clamp(1, sampling.samples);
    let transform = Transform::new(sampling.samples, samples_of(RINGING / narrowest));
    let level_window = if pass_low > 0.0 { samples_of(2.0 * RINGING / (stop_low + pass_low)) } else { 128 };
    let rise = |past: f64, width: f64| {
        if past >= width { 1.0 } else { (FRAC_PI_2 * (past / width).max(0.0)).sin().powi(2) }
    };
    let gain = |bin: usize| {
        let hertz = nyquist * (2.0 * bin as f64 / transform.real.size as f64);
        (rise(hertz - stop_low, pass_low - stop_low) * rise(stop_high - hertz, stop_high - pass_high)) as f32
    };
    let spectrum: Vec<_> = (0..transform.real.bins()).map(|bin| gain(bin).into()).collect();
    Ok(Box::new(Bandpass {
        filter: transform.filter_of(&spectrum),
        gain_at_zero: gain(0).into(),
        transform,
        level_window,
        remute: settings.get(&REMUTE)?,
        scratch: Pool::default(),
    }))
}

struct Bandpass {
    transform: Transform,
    filter: Filter,
    gain_at_zero: f64,
    /// The samples at each end that show a bias: three periods of the lowest frequency kept.
    level_window: usize,
    remute: bool,
    scratch: Pool<(Convolver, Vec<f32>)>,
}

impl Step for Bandpass {
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.scratch.with(|(convolver, level)| {
            for trace in chunk.live_traces() {
                let (samples, live) = (chunk.trace(trace), chunk.live[trace].clone());
                // A short pulse among zeros has no bias, whatever its shape.
                let trend = Trend::of(&samples[live.clone()], self.level_window)
                    .filter(|_| 8 * live.len() > samples.len());
                let Some(trend) = trend else {
                    let result = convolver.apply(chunk.level, &self.transform, &self.filter, samples, live);
                    chunk.replace(trace, result, self.remute);
                    continue;
                };
                samples.clone_into(level);
                trend.add(-1.0, &mut level[live.clone()]);
                convolver
                    .apply(chunk.level, &self.transform, &self.filter, level, live.clone())
                    .clone_into(level);
                // A zero-phase filter scales a straight line by its gain at zero frequency.
                trend.add(self.gain_at_zero, &mut level[live]);
                chunk.replace(trace, level, self.remute);
            }
        });
        Ok(())
    }
}
