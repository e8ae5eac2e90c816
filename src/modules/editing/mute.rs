//! `mute`: zeros above or below a line of offsets and times, or along a wave.

use std::f64::consts::FRAC_PI_2;

use crate::dsp::tools::polyline;
use crate::error::Result;
use crate::params::{Param, Settings};
use crate::segy::{Header, HeaderMut};
use crate::step::gate::check_offsets;
use crate::step::{Built, Chunk, Context, Module, Step};

pub const MODULE: Module = Module {
    name: "mute",
    summary: "Tapered top, bottom and corridor mutes, by offset.",
    about: "Times are true times, straight between the offsets given and constant beyond them. The offset's sign \
        is ignored, unless one of those given is negative.\n\n\
        The headers `muts` and `mute` (bytes 111-114) get the start and the end of the muted zone. They hold one \
        zone, so a top mute goes before a bottom one, and a deeper top mute that is there already stays. A `corridor` is not recorded. \
        `stack` leaves it out of the fold, but filters fill it again, so put it after them.",
    params: &[&TOP.spec, &BOTTOM.spec, &CORRIDOR.spec, &TAPER.spec],
    build,
};

static TOP: Param<Vec<[f64; 2]>> = Param::offset_times(
    "top",
    "Zeros everything before this time: one time, or pairs as in `[[100, \"0.2s\"], [3000, \"2.1s\"]]`.",
);
static BOTTOM: Param<Vec<[f64; 2]>> = Param::offset_times("bottom", "Zeros everything after this time.");
static CORRIDOR: Param<[f64; 2]> = Param::corridor(
    "corridor",
    "Zeros a band of this width that is centred on the time offset / velocity, as in `[335, \"30ms\"]` for the air wave.",
);
static TAPER: Param<usize> =
    Param::lags("taper", 0, "The length of the ramp, a squared sine, on the live side of the mute.")
        .default("20ms");

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (top, bottom) = (settings.optional(&TOP).map(Line), settings.optional(&BOTTOM).map(Line));
    let corridor = settings.optional(&CORRIDOR);
    if corridor.is_some() {
        check_offsets(CORRIDOR.spec.name, settings, context)?;
    } else if top.is_none() && bottom.is_none() {
        return Err(TOP.mistake(
            "this step needs `top`, `bottom` or `corridor`, as in top = [[100, \"0.2s\"], [3000, \"2.1s\"]]",
        ));
    }
    for (param, line) in [(&TOP, &top), (&BOTTOM, &bottom)] {
        if line.as_ref().is_some_and(|line| line.0.len() > 1) {
            check_offsets(param.spec.name, settings, context)?;
        }
    }
    let length = settings.get(&TAPER)?;
    let taper = (1..=length).map(|at| (FRAC_PI_2 * at as f64 / (length + 1) as f64).sin().powi(2) as f32);
    Ok(Box::new(Mute { top, bottom, corridor, taper: taper.collect() }))
}

/// Offsets, rising, and their times in milliseconds.
struct Line(Vec<[f64; 2]>);

impl Line {
    fn time(&self, header: &Header) -> f64 {
        let offset = if self.0[0][0] < 0.0 { header.get(&header.roles.offset) } else { header.distance() };
        polyline::value_at(&self.0, offset)
    }
}

struct Mute {
    top: Option<Line>,
    bottom: Option<Line>,
    /// A velocity, and a width in milliseconds.
    corridor: Option<[f64; 2]>,
    taper: Vec<f32>,
}

impl Step for Mute {
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let (samples, interval) = (chunk.sampling.samples, chunk.sampling.interval_ms());
        for trace in chunk.scalable_traces() {
            let (header, delay) = (chunk.header(trace), chunk.header(trace).delay_ms());
            let [top, bottom] =
                [&self.top, &self.bottom].map(|line| line.as_ref().map(|line| line.time(&header)));
            let corridor = self.corridor.map(|[velocity, width]| {
                [-0.5, 0.0, 0.5].map(|side| 1000.0 * header.distance() / velocity + side * width)
            });
            let nearest = |time: f64| ((time - delay) / interval).round();
            let (values, length) = (chunk.trace_mut(trace), self.taper.len() as f64);
            // A line outside the trace may still reach into it with its ramp.
            if let Some(first_live) = top.map(nearest) {
                self.fade_in(values.iter_mut(), first_live.max(-length) as isize);
            }
            if let Some(last_live) = bottom.map(nearest) {
                self.fade_in(
                    values.iter_mut().rev(),
                    ((samples - 1) as f64 - last_live).max(-length) as isize,
                );
            }
            if let Some([first, centre, last]) = corridor.map(|times| times.map(nearest)) {
                let centre = centre.clamp(0.0, samples as f64);
                let (above, below) = values.split_at_mut(centre as usize);
                self.fade_in(above.iter_mut().rev(), (centre - first).max(-length) as isize);
                self.fade_in(below.iter_mut(), (last + 1.0 - centre).max(-length) as isize);
            }
            let end = delay + (samples - 1) as f64 * interval;
            if !record(&mut chunk.header_mut(trace), top, bottom, [delay, end]) {
                chunk.warn(
                    trace,
                    "muted at a time too large for header bytes 111-114, which hold their largest value",
                );
            }
            if chunk.trace(trace).iter().all(|&sample| sample == 0.0) {
                chunk.warn(trace, "muted from end to end");
            }
        }
        Ok(())
    }
}

impl Mute {
    fn fade_in<'a>(&self, samples: impl Iterator<Item = &'a mut f32>, mut zeros: isize) {
        let mut taper = self.taper[zeros.min(0).unsigned_abs()..].iter();
        for sample in samples {
            match if zeros > 0 { Some(&0.0) } else { taper.next() } {
                Some(weight) => *sample = *sample * weight + 0.0,
                None => break,
            }
            zeros -= 1;
        }
    }
}

/// `first` and `last` are the times of the trace's ends. Returns whether the zone fits the header.
fn record(header: &mut HeaderMut, top: Option<f64>, bottom: Option<f64>, [first, last]: [f64; 2]) -> bool {
    let fields = header.roles.mute;
    let [start, end] = fields.map(|field| header.view().get(&field));
    // The header's times are rounded.
    let (has_top, has_bottom) = (start < end && end + 1.0 < last, start < end && start - 1.0 > first);
    let zone = match (top.filter(|&top| top > first), bottom.filter(|&bottom| bottom < last)) {
        (Some(top), _) => [first, if has_top { top.max(end) } else { top }.min(last)],
        (None, Some(bottom)) if !has_top => {
            [if has_bottom { bottom.min(start) } else { bottom }.max(first), last]
        }
        _ => return true,
    };
    header.set(&fields[0], zone[0]) & header.set(&fields[1], zone[1])
}
