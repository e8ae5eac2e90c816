//! `radon-demultiple`: takes out what still curves after moveout.

use std::ops::Range;

use super::model::{EMIT, Emit, TAKEN_OUT, wanted_gathers};
use crate::dsp::multiples::parabolic::Parabolic;
use crate::dsp::tools::statistics::rise;
use crate::error::Result;
use crate::input::Gathers;
use crate::params::{Bounds, Param, Settings, Value};
use crate::step::{Built, Chunk, Context, Module, Reach, Step, Tally};
use crate::words::{plain, rounded};

pub const MODULE: Module = Module {
    name: "radon-demultiple",
    summary: "Takes multiples out of CDP gathers by their moveout. It follows `nmo`.",
    about: "Each gather is fitted as a sum of parabolas, in rounds that each favour the strong ones of the last, so that \
        events of nearly the same moveout come apart. Those that curve down by more than `cut` are subtracted; the rest of \
        the gather, its noise too, is not touched. Offsets may be irregular, and mutes stay. Where a mute leaves too little \
        offset to tell `cut` from flat, the cut is raised.\n\n\
        Primaries go too if their velocity was picked too high. Gathers of under 6 offsets pass unchanged. Without a `gather` in the flow, it takes CDPs.",
    params: &[&MOVEOUT.spec, &CUT.spec, &FAR_OFFSET.spec, &WINDOW.spec, &EMIT.spec],
    build,
};

static MOVEOUT: Param<[f64; 2]> = Param::gate(
    "moveout",
    "The least and the most by which an event is later at `far_offset` than at zero offset. It must take in all events.",
)
.derived("-100 to 800 ms, or less on fine or short traces");
static CUT: Param<f64> = Param::time("cut", "What has more moveout than this is taken out.")
    .derived("60 ms, or less on fine or short traces");
static FAR_OFFSET: Param<f64> =
    Param::number("far_offset", Bounds::above(0.0, f64::MAX), "The offset at which moveouts are stated.")
        .derived("the largest of the input; from a pipe, of each gather");
static WINDOW: Param<[f64; 2]> = Param::gate(
    "window",
    "Multiples are taken out only between these true times, with a taper outside them.",
);

/// With fewer offsets, any event fits any parabola.
const FEWEST_TRACES: usize = 6;
const OFFSETS: &str = "offsets in a gather";

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (sampling, window) = (context.sampling(), context.sampling().usual_window());
    let (interval, usual) = (sampling.interval_ms(), window as f64 * sampling.interval_ms());
    let moveouts = settings
        .get_or(&MOVEOUT, Value::Numbers([-1.0, 8.0].map(|thirds| (thirds * usual / 3.0).round()).into()))?;
    let cut = settings.get_or(&CUT, Value::Number(usual / 5.0))?;
    if cut <= moveouts[0].max(0.0) || cut >= moveouts[1] || moveouts[0] > 0.0 {
        return Err(CUT.mistake(format!(
            "`moveout` must start at or under 0, and `cut` lie between 0 and its end; they are {} to {} ms, and {} ms",
            plain(moveouts[0]),
            plain(moveouts[1]),
            plain(cut)
        )));
    }
    if moveouts[1] - moveouts[0] > 2.0 * sampling.samples as f64 * interval {
        return Err(MOVEOUT.mistake("`moveout` spans more than twice the trace; narrow it"));
    }
    let farthest = context.surveyed(false, |header| header.distance())?.into_iter().reduce(f64::max);
    if farthest == Some(0.0) || context.shape.is_stacked() {
        return Err(FAR_OFFSET.mistake(
            "moveout needs gathers with offsets, and these traces are stacked or have none; put this step before `stack`, and after `bin`",
        ));
    }
    let far_offset = match farthest {
        Some(farthest) => Some(settings.get_or(&FAR_OFFSET, Value::Number(farthest))?),
        None => settings.optional(&FAR_OFFSET),
    };
    if let Some((far, farthest)) = far_offset.zip(farthest).filter(|(far, farthest)| *farthest > 1.2 * far) {
        return Err(FAR_OFFSET.mistake(format!(
            "`far_offset` is {}, but offsets reach {}; state the moveouts there, or leave those traces out with `select`",
            plain(far),
            plain(farthest)
        )));
    }
    Ok(Box::new(RadonDemultiple {
        parabolic: Parabolic::new(
            moveouts.map(|time| time / interval),
            cut / interval,
            sampling.samples,
            window,
        ),
        far_offset,
        times: settings.optional(&WINDOW),
        taper_ms: usual / 3.0,
        emit: settings.get(&EMIT)?,
        gathers: context.gathers_by("CDP")?,
    }))
}

struct RadonDemultiple {
    parabolic: Parabolic,
    far_offset: Option<f64>,
    times: Option<[f64; 2]>,
    taper_ms: f64,
    emit: Emit,
    gathers: Option<Gathers>,
}

impl Step for RadonDemultiple {
    fn reach(&self) -> Reach {
        Reach::Gather { bytes_per_trace: self.parabolic.bytes_per_trace(), halo: [0; 2] }
    }

    fn usual_gathers(&self) -> Option<Gathers> {
        self.gathers.clone()
    }

    fn extra_bytes(&self, _: usize, _: usize) -> usize {
        self.parabolic.bytes()
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        for (_, gather) in wanted_gathers(chunk) {
            let traces: Vec<usize> = gather.filter(|&trace| chunk.is_live(trace)).collect();
            let distances: Vec<f64> = traces.iter().map(|&trace| chunk.header(trace).distance()).collect();
            let distinct: std::collections::BTreeSet<u64> =
                distances.iter().map(|distance| distance.to_bits()).collect();
            if traces.first().is_some_and(|first| chunk.own.contains(first)) {
                chunk.tally.measure(OFFSETS, distinct.len() as f64);
            }
            // The ends of every line have such gathers, so only `review` warns of them.
            if distinct.len() < FEWEST_TRACES {
                self.emit.store(chunk, &traces, &mut vec![0.0; traces.len() * chunk.sampling.samples]);
                continue;
            }
            let delay = chunk.header(traces[0]).delay_ms();
            if traces.iter().any(|&trace| chunk.header(trace).delay_ms() != delay) {
                self.emit.skip(
                    chunk,
                    &traces,
                    "left as they were, in gathers of unlike delays; put a `trim` first",
                );
                continue;
            }
            let far = self.far_offset.unwrap_or(distances.iter().copied().fold(0.0, f64::max));
            let reaches: Vec<f64> = distances.iter().map(|distance| (distance / far).min(1.5)).collect();
            let live: Vec<Range<usize>> = traces.iter().map(|&trace| chunk.live[trace].clone()).collect();
            let mut multiples = traces.iter().map(|&trace| chunk.trace(trace)).collect::<Vec<_>>().concat();
            self.parabolic.model(chunk.level, &reaches, &live, &mut multiples);
            if let Some([start, end]) = self.times {
                let share = |t: usize| {
                    let time = delay + t as f64 * chunk.sampling.interval_ms();
                    rise(((time - start).min(end - time) / self.taper_ms) as f32, [-1.0, 0.0])
                };
                let shares: Vec<f32> = (0..chunk.sampling.samples).map(share).collect();
                multiples.iter_mut().zip(shares.iter().cycle()).for_each(|(sample, share)| *sample *= share);
            }
            self.emit.store(chunk, &traces, &mut multiples);
        }
        Ok(())
    }

    fn review(&self, tally: &Tally) -> Option<String> {
        if tally.mean(OFFSETS).is_some_and(|offsets| offsets < FEWEST_TRACES as f64) {
            return Some("most gathers have under 6 live offsets, and are left as they were; sort into CDP gathers first".into());
        }
        tally.mean(TAKEN_OUT).filter(|&decibels| decibels > 10.0).map(|decibels| {
            format!(
                "it took out {} dB, so next to nothing is flat; put `nmo` before it, with the primaries' velocities",
                rounded(decibels, 2)
            )
        })
    }
}
