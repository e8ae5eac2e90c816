//! `trim`: keeps a window of true time.

use crate::dsp::tools::sinc::Sinc;
use crate::error::{Error, Result};
use crate::params::{Param, Settings};
use crate::segy::{HeaderMut, MAX_SAMPLES, Sampling};
use crate::step::{Built, Chunk, Context, Module, Pool, Shape, Step};
use crate::words::plain;

pub const MODULE: Module = Module {
    name: "trim",
    summary: "Cuts the traces to a window of true time.",
    about: "Each trace starts at its sample nearest to the window's start, and its recording delay (bytes 109-110) \
        becomes that sample's time. If that field cannot hold the time, as for a start between its \
        whole milliseconds, the trace is interpolated to start at the nearest that it can. So traces with unlike delays \
        come out aligned. Where a trace does not reach through the window, it gets zeros.",
    params: &[&WINDOW.spec],
    build,
};

static WINDOW: Param<[f64; 2]> =
    Param::gate("window", "The times to keep, `[start, end]`, both included.").required();

/// The delay field may miss the first sample's time by this fraction of the interval.
const TOLERANCE: f64 = 0.02;

const NOTHING_KEPT: &str = "all zero now, with no sample in `window`";

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let ([start, end], old) = (settings.get(&WINDOW)?, context.sampling());
    let (interval, steps) = (old.interval_ms(), ((end - start) / old.interval_ms()).round());
    if !(1.0..MAX_SAMPLES as f64).contains(&steps) {
        let cure = if steps < 1.0 {
            format!("for seconds, write [\"{}s\", \"{}s\"]", plain(start), plain(end))
        } else {
            "shorten it".into()
        };
        return Err(WINDOW.mistake(format!(
            "`window` must hold from 2 to {MAX_SAMPLES} samples of {} ms; {cure}",
            plain(interval)
        )));
    }
    if let Some([earliest, latest]) = context.sampled_range(&context.input.fields.roles().delay)? {
        let last = latest + (old.samples - 1) as f64 * interval;
        let traces = format!("the traces, which run from {} to {} ms", plain(earliest), plain(last));
        if end < earliest || start > last {
            return Err(WINDOW.mistake(format!(
                "`window` lies outside {traces}; it is in true time, with the recording delay"
            )));
        } else if start < earliest - interval || end > last + interval {
            settings.warnings.push(format!("`window` reaches past {traces}, so they are padded with zeros"));
        }
    }
    let trim = Trim {
        start,
        sampling: Sampling { samples: steps as usize + 1, ..old },
        sinc: Sinc::for_shifts(),
        spare: Pool::default(),
    };
    let tried = context.sampled(|header| {
        trim.restart(&mut HeaderMut {
            bytes: &mut header.bytes.to_vec(),
            dialect: header.dialect,
            roles: header.roles,
        })
    })?;
    tried.into_iter().try_for_each(|outcome| outcome.map(drop).map_err(|problem| WINDOW.mistake(problem)))?;
    Ok(Box::new(trim))
}

struct Trim {
    /// In milliseconds.
    start: f64,
    sampling: Sampling,
    sinc: Sinc,
    spare: Pool<Vec<f32>>,
}

impl Trim {
    /// Sets the delay, and returns the place among the old samples that is now the first.
    fn restart(&self, header: &mut HeaderMut) -> Result<f64, String> {
        let (delay, interval) = (header.view().delay_ms(), self.sampling.interval_ms());
        let nearest = ((self.start - delay) / interval).round();
        let mut held = |time: f64| {
            header.set(&header.roles.delay, time).then(|| (header.view().delay_ms() - delay) / interval)
        };
        if held(delay + nearest * interval).is_some_and(|first| (first - nearest).abs() <= TOLERANCE) {
            return Ok(nearest);
        }
        let first = held(self.start).ok_or_else(|| {
            format!("the recording delay cannot hold {} ms; start `window` earlier, or give `delrt` a wider field in [headers]", plain(self.start))
        })?;
        Ok(if (first - first.round()).abs() <= TOLERANCE { first.round() } else { first })
    }
}

impl Step for Trim {
    fn shape(&self, before: Shape) -> Shape {
        Shape { sampling: self.sampling, ..before }
    }

    fn foresee(&self, header: &mut HeaderMut) {
        _ = self.restart(header);
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.spare.with(|spare| {
            chunk.reshape(self.sampling, spare, |chunk, trace, result| {
                let first = self.restart(&mut chunk.header_mut(trace));
                let first = first.map_err(|problem| {
                    Error::data(format!("trim: {}: {problem}", chunk.name_trace(trace)))
                })?;
                if first.fract() != 0.0 {
                    self.sinc.shift(chunk.level, chunk.trace(trace), first, &mut Vec::new(), result);
                    if result.iter().all(|&sample| sample == 0.0) && chunk.is_live(trace) {
                        chunk.warn(trace, NOTHING_KEPT);
                    }
                    return Ok(());
                }
                let first = first as isize;
                let kept = chunk.trace(trace).get(first.max(0) as usize..).unwrap_or_default();
                let padding = first.min(0).unsigned_abs().min(result.len());
                let count = kept.len().min(result.len() - padding);
                result.fill(0.0);
                result[padding..][..count].copy_from_slice(&kept[..count]);
                if count == 0 {
                    chunk.warn(trace, NOTHING_KEPT);
                }
                Ok(())
            })
        })
    }
}
