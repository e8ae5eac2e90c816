//! `resample`: the same times at another interval.

use crate::dsp::stacking::resample::Resampler;
use crate::dsp::tools::lanes::peak;
use crate::dsp::tools::series::nonzero_span;
use crate::error::Result;
use crate::params::common::REMUTE;
use crate::params::{Param, Settings};
use crate::segy::{MAX_SAMPLES, Overrides, Sampling};
use crate::step::{Built, Chunk, Context, Module, Pool, Shape, Step, is_constant};
use crate::words::plain;

pub const MODULE: Module = Module {
    name: "resample",
    summary: "Changes the sample interval, by any ratio, with a zero-phase anti-alias filter.",
    about: "Frequencies up to 0.8 of the lower Nyquist frequency are kept, and those that would alias are 80 dB down. \
        The first sample keeps its time, and the trace ends at or before its old end. Auxiliary traces are resampled \
        too. Later steps count their times in the new interval.",
    params: &[&INTERVAL.spec, &REMUTE.spec],
    build,
};

static INTERVAL: Param<f64> =
    Param::interval("interval", "The new sample interval, as in \"4ms\".").required();

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (old, interval_us) = (context.sampling(), Overrides::microseconds(settings.get(&INTERVAL)?));
    let [from, to] = [old.interval_us, interval_us].map(|interval| plain(interval / 1000.0));
    let steps = (old.samples - 1) as f64 * old.interval_us / interval_us;
    if !(1.0..MAX_SAMPLES as f64).contains(&steps) && from != to {
        let (samples, cure) = (
            steps as u64 + 1,
            if steps < 1.0 { "choose a finer one" } else { "choose a coarser one, or `trim` first" },
        );
        return Err(INTERVAL.mistake(format!(
            "at an interval of {to} ms a trace would have {samples} samples, and must have from 2 to {MAX_SAMPLES}; {cure}"
        )));
    }
    let picoseconds = |microseconds: f64| (microseconds * 1e6).round() as u64;
    let resampler = Resampler::new(picoseconds(old.interval_us), picoseconds(interval_us));
    if from == to {
        settings.warnings.push(format!("the interval is {to} ms already"));
    }
    let sampling = Sampling { samples: resampler.span(0..old.samples).end, interval_us };
    Ok(Box::new(Resample { resampler, sampling, remute: settings.get(&REMUTE)?, scratch: Pool::default() }))
}

struct Resample {
    resampler: Resampler,
    sampling: Sampling,
    remute: bool,
    scratch: Pool<[Vec<f32>; 2]>,
}

impl Step for Resample {
    fn shape(&self, before: Shape) -> Shape {
        Shape { sampling: self.sampling, ..before }
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.scratch.with(|[spare, padded]| {
            chunk.reshape(self.sampling, spare, |chunk, trace, result| {
                self.resample(chunk, trace, padded, result);
                Ok(())
            })
        })
    }
}

impl Resample {
    fn resample(&self, chunk: &mut Chunk, trace: usize, padded: &mut Vec<f32>, result: &mut [f32]) {
        let live = nonzero_span(chunk.trace(trace));
        let kept = self.resampler.span(live.clone());
        match chunk.fills[trace] {
            // Unless a mute or a gain has been drawn on it.
            Some(fill) if is_constant(chunk.trace(trace)) => result.fill(fill),
            _ => self.resampler.apply(chunk.level, chunk.trace(trace), live, padded, result),
        }
        // A pulse between two new samples is no mute.
        if (self.remute || chunk.fills[trace].is_some()) && !kept.is_empty() {
            result[..kept.start].fill(0.0);
            result[kept.end..].fill(0.0);
        }
        if !peak(chunk.level, result).is_finite() {
            result.fill(0.0);
            chunk.warn(trace, "set to zero, since resampling overflowed a 4-byte float");
        }
    }
}
