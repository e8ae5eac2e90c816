//! `designature`: takes out a known far-field signature, with its ghosts.

use std::path::{Path, PathBuf};

use super::saved::{self, Saved, Wavelets};
use super::signature_text;
use crate::dsp::tools::fourier::{Fourier, Taps};
use crate::dsp::wavelet::signature::{Designature, Target, resampled};
use crate::error::Error;
use crate::params::common::REMUTE;
use crate::params::{Bounds, Mistake, Param, Settings, Value};
use crate::segy::Sampling;
use crate::step::{Built, Context, Module};
use crate::words::{counted, plain, rounded};

pub const MODULE: Module = Module {
    name: "designature",
    summary: "Takes out a known far-field signature and its ghosts, or makes it zero-phase or minimum-phase.",
    about: "The signature is brought to the data's interval, and gets a ghost for each depth that is given: leave out \
        those that it has already. The ghosts are for vertical rays. With `spike` the result is in the data's units \
        over the signature's. It lifts noise where the signature is weak, so follow it with `spectral-balance`.\n\n\
        A text file has a line for each sample, under any headings. Its interval comes from a column of times, or \
        from a line such as `dt = 0.0005`. Times with no unit are taken in the one that puts the interval between a \
        hundredth of the data's and ten times it. `segyflow check` shows what was found.",
    params: &[
        &SIGNATURE.spec,
        &SOURCE_DEPTH.spec,
        &RECEIVER_DEPTH.spec,
        &TARGET.spec,
        &WHITE_NOISE.spec,
        &TRACE.spec,
        &SIGNATURE_INTERVAL.spec,
        &TIME_ZERO.spec,
        &WATER_VELOCITY.spec,
        &SEA_SURFACE.spec,
        &REMUTE.spec,
    ],
    build,
};

static SIGNATURE: Param<PathBuf> = Param::path(
    "signature",
    "The far-field signature, as SEG-Y, Seismic Unix or text columns, at any interval. \
     One trace serves the whole input; several are found by the keys of `gather`.",
)
.required();
static SOURCE_DEPTH: Param<f64> = depth("source_depth", "Adds the ghost of a source so deep.");
static RECEIVER_DEPTH: Param<f64> = depth("receiver_depth", "Adds the ghost of a streamer so deep.");
static TARGET: Param<Target> = Param::choice(
    "target",
    &[("spike", Target::Spike), ("zero-phase", Target::ZeroPhase), ("minimum-phase", Target::MinimumPhase)],
    "What the signature becomes. The last two keep its amplitude spectrum, and so the bubble's ripple and the notches.",
);
static WHITE_NOISE: Param<f64> = Param::number(
    "white_noise",
    Bounds::from(0.0, 100.0).unit("percent"),
    "Frequencies that are weaker than this, against the signature's mean power, are not restored.",
)
.default("0.1");
static TRACE: Param<usize> = Param::count(
    "trace",
    1,
    u32::MAX as usize,
    "Takes this one of several signatures for the whole input: a trace, or a column of amplitudes.",
);
static SIGNATURE_INTERVAL: Param<f64> =
    Param::interval("signature_interval", "The signature's sample interval.").derived("the file's");
static TIME_ZERO: Param<f64> = Param::time(
    "time_zero",
    "The time in the signature to which events are moved. Its own times are those of its column or its recording delay, or start at 0.",
)
.default("0ms");
static WATER_VELOCITY: Param<f64> =
    Param::number("water_velocity", Bounds::from(1000.0, 2000.0).unit("m/s"), "For the ghosts' delays.")
        .default("1500");
static SEA_SURFACE: Param<f64> = Param::number(
    "sea_surface",
    Bounds::from(-1.0, 0.0),
    "The ghosts' reflection coefficient. A calm sea has -1, and waves fill the notches.",
)
.default("-0.95");

const fn depth(name: &'static str, doc: &'static str) -> Param<f64> {
    Param::number(name, Bounds::above(0.0, 1000.0).unit("m"), doc)
}

/// A longer file is not taken for text.
const MOST_TEXT_BYTES: u64 = 32 << 20;
/// A signature begins where it first reaches this fraction of its peak. Recording filters and the guns' own rise take
/// some samples of the data, and more than so many is a delay.
const ONSET: f32 = 0.1;
const RISE_SAMPLES: f64 = 6.0;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (path, sampling) = (settings.get(&SIGNATURE)?, context.sampling());
    let Opened { wavelets, first, interval_ms, shift_ms } = open(settings, context, &path)?;
    let interval_ms = settings.get_or(&SIGNATURE_INTERVAL, Value::Number(interval_ms))?;
    let shift_ms = shift_ms - settings.get(&TIME_ZERO)?;
    check(settings, &path, &first, [interval_ms, shift_ms], sampling)?;

    let depths: Vec<f64> =
        [&SOURCE_DEPTH, &RECEIVER_DEPTH].into_iter().filter_map(|param| settings.optional(param)).collect();
    let (velocity, surface) = if depths.is_empty() {
        (1.0, 0.0)
    } else {
        (settings.get(&WATER_VELOCITY)?, settings.get(&SEA_SURFACE)?)
    };
    // An inverse can ring for as long as the trace.
    let reach = sampling.samples;
    let design = Designature {
        fourier: Fourier::at_least(4 * reach),
        reach,
        ghosts: depths.iter().map(|depth| 2000.0 * depth / velocity / sampling.interval_ms()).collect(),
        surface,
        target: settings.get(&TARGET)?,
        white_noise: settings.get(&WHITE_NOISE)? as f32 / 100.0,
    };
    let [interval, shift] = [interval_ms, shift_ms].map(|time| time / sampling.interval_ms());
    saved::step(settings, context, wavelets, reach, move |signature| {
        let at_our_interval =
            resampled(&signature.values, signature.first_lag as f64 * interval + shift, interval, reach);
        design.filter(&at_our_interval.window(-(reach as isize), 2 * reach + 1))
    })
}

/// The lags are in the signature's own samples.
struct Opened {
    wavelets: Wavelets,
    first: Taps,
    interval_ms: f64,
    /// The time of lag zero.
    shift_ms: f64,
}

fn open(settings: &mut Settings, context: &mut Context, path: &Path) -> Result<Opened, Mistake> {
    let (trace, blame) = (settings.optional(&TRACE), |error| SIGNATURE.blame(error));
    if let Some(text) = context.side_text(path, MOST_TEXT_BYTES).map_err(blame)? {
        let (interval_ms, data_interval_ms) =
            (settings.optional(&SIGNATURE_INTERVAL), context.sampling().interval_ms());
        let signature = signature_text::parse(
            &text,
            &signature_text::Hints {
                trace,
                interval_ms,
                data_interval_ms,
                has_time_zero: settings.is_given(&TIME_ZERO),
            },
        )
        .map_err(|problem| blame(Error::in_file(path, problem)))?;
        let first = Taps { values: signature.values, first_lag: 0 };
        let wavelets = Wavelets::One(first.clone());
        return Ok(Opened {
            wavelets,
            first,
            interval_ms: signature.interval_ms,
            shift_ms: signature.first_ms,
        });
    }

    let survey = context
        .open_at_any_interval(&[path.into()], settings.optional(&SIGNATURE_INTERVAL))
        .map_err(blame)?;
    let number = trace.map_or(0, |trace| trace as u64 - 1);
    if number >= survey.traces {
        let held = counted(survey.traces, "trace");
        return Err(TRACE.mistake(format!("{} has only {held}; choose one of those", survey.name())));
    }
    let (first, interval_ms) =
        (saved::read_taps(&survey, number).map_err(blame)?, survey.sampling.interval_ms());
    let wavelets = match trace.is_some() || survey.traces == 1 {
        true => Wavelets::One(first.clone()),
        false => Wavelets::Saved(Saved::of(survey, context, &SIGNATURE, "pick one with `trace`")?),
    };
    Ok(Opened { wavelets, first, interval_ms, shift_ms: 0.0 })
}

/// A signature that starts late would move every event up by as much, and nothing in the result would show it.
fn check(
    settings: &mut Settings,
    path: &Path,
    signature: &Taps,
    [interval_ms, shift_ms]: [f64; 2],
    sampling: Sampling,
) -> Result<(), Mistake> {
    let peak = signature.values.iter().fold(0.0, |peak: f32, value| peak.max(value.abs()));
    if peak == 0.0 {
        return Err(
            SIGNATURE.blame(Error::in_file(path, "every amplitude is zero; name another file or `trace`"))
        );
    }
    let [onset, top] = [ONSET, 1.0].map(|share| {
        let at = signature.values.iter().position(|value| value.abs() >= share * peak).unwrap_or(0);
        (signature.first_lag + at as isize) as f64 * interval_ms + shift_ms
    });
    let (rise, name) = (RISE_SAMPLES * sampling.interval_ms(), path.display());
    if onset > rise || top < -rise {
        let start = rounded(onset + settings.get(&TIME_ZERO)?, 4);
        let cure = format!("if that is not meant, set `time_zero = \"{start}ms\"`");
        if top.abs() >= sampling.samples as f64 * sampling.interval_ms() {
            return Err(
                TIME_ZERO.mistake(format!("{name} lies more than a trace's length from time zero; {cure}"))
            );
        }
        let (distance, way) = (rounded(onset.abs(), 4), if onset > 0.0 { "earlier" } else { "later" });
        settings.warnings.push(format!(
            "{name} begins {distance} ms from time zero, so every event will be moved that much {way}; {cure}"
        ));
    }
    if interval_ms > 1.01 * sampling.interval_ms() {
        let nyquist = plain(500.0 / interval_ms);
        settings.warnings.push(format!(
            "{name} is sampled more coarsely than the data, which will lose all above {nyquist} Hz"
        ));
    }
    Ok(())
}
