//! `surface-multiples`: predicts what the sea surface sent down again from the line itself, and subtracts it.

use std::ops::Range;

use rayon::prelude::*;

use super::model::{
    EMIT, Emit, TAKEN_OUT, WATER_TIME, WATER_VELOCITY, recorded, samples_from_zero, wanted_gathers,
    water_slowness,
};
use super::spread::{NO_STREAMER, Spread};
use crate::dsp::geometry::{Point, distance};
use crate::dsp::multiples::surface::{Shot, Surface};
use crate::error::{Error, Result};
use crate::input::Gathers;
use crate::params::{Param, Settings};
use crate::step::{Built, Chunk, Context, Module, Reach, Step, Tally};
use crate::words::rounded;

pub const MODULE: Module = Module {
    name: "surface-multiples",
    summary: "Predicts all surface multiples of a 2-D marine line from the line itself, and subtracts them.",
    about: "It needs the shots of one streamer in their order along the line, with positions in SOU_X, SOU_Y, REC_X and REC_Y, \
        and no velocities. Put it before any gain or deconvolution, and after what takes out swell and bad traces. Near offsets, \
        dead channels and missing shots are filled for the prediction, which the direct wave is kept out of. Each shot's \
        model goes through one long filter, and then through short ones in patches where those clearly gain.\n\n\
        The shots under the streamer are held in memory. The line's first streamer length of shots lacks some of those, and \
        gains less. Without a `gather` in the flow, it takes FFIDs.",
    params: &[&EMIT.spec, &ITERATIONS.spec, &APERTURE.spec, &WATER_VELOCITY.spec],
    build,
};

static ITERATIONS: Param<usize> = Param::count(
    "iterations",
    1,
    8,
    "Each round predicts from the primaries of the last, which sets the higher orders right. Shallow water gains from 3.",
)
.default("2");
static APERTURE: Param<usize> = Param::count(
    "aperture",
    2,
    512,
    "Bounce points are taken so many receiver stations past the source and the receiver. A steep sea floor needs more.",
)
.default("32");

pub const NEAR_GAP: &str = "nearest offset over water depth";
/// Beyond this the prediction rests mostly on traces that are made up.
pub const MOST_NEAR_GAP: f64 = 1.0;
const FEATHERING: &str = "feathering (degrees)";
/// Beyond this the multiples bounce too far off the line.
const MOST_FEATHERING: f64 = 5.0;
const FEWEST_TRACES: usize = 8;
const TOO_FEW: &str = "left as they were, in shots of under 8 live traces";
const STRAY: &str = "left as they were, lying far beyond the rest of the spread; check their positions";
const OUT_OF_ORDER: &str = "behind the shot before, so that some shots under its streamer may be out of reach; sort them along the line";

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    if context.shape.is_stacked() {
        return Err(
            Error::usage("surface multiples are predicted from shots; put this step before `stack`").into()
        );
    }
    let (spread, aperture) = (Spread::of(context)?, settings.get(&APERTURE)?);
    let times = [samples_from_zero(context)?, context.sampling().usual_window()];
    let (rounds, slowness) = (settings.get(&ITERATIONS)?, water_slowness(settings, context)?);
    let shots = |length: f64| (length / spread.shot_step).ceil() as usize + 1;
    Ok(Box::new(SurfaceMultiples {
        surface: Surface::new(spread.station as f32, aperture, rounds, slowness, times),
        halo: spread.lengths.map(|length| shots(length.max(aperture as f64 * spread.station))),
        spread,
        emit: settings.get(&EMIT)?,
        gathers: context.gathers_by("FFID")?,
    }))
}

struct SurfaceMultiples {
    surface: Surface,
    spread: Spread,
    halo: [usize; 2],
    emit: Emit,
    gathers: Option<Gathers>,
}

/// A gather's live traces.
struct Fired {
    source: Point,
    /// With their offsets, which rise.
    traces: Vec<(usize, f64)>,
    strays: Vec<usize>,
}

impl SurfaceMultiples {
    fn fired(&self, chunk: &Chunk, gather: Range<usize>) -> Result<Fired> {
        let ends = |trace: usize| self.spread.ends(&chunk.header(trace));
        let live: Vec<usize> = gather.clone().filter(|&trace| chunk.is_live(trace)).collect();
        let source = ends(live.first().copied().unwrap_or(gather.start))[0];
        let refuse = |trace: usize, why: &str| {
            Error::data(format!(
                "{}: its gather cannot give surface multiples: {why}",
                chunk.name_trace(trace)
            ))
        };
        if let Some(&other) =
            live.iter().find(|&&trace| distance(ends(trace)[0], source) > self.spread.station)
        {
            return Err(refuse(
                other,
                "it has several sources; gather the traces by shot, with `sort` if need be",
            ));
        }
        if !self.spread.is_one_streamer(source, &live.iter().map(|&trace| ends(trace)[1]).collect::<Vec<_>>())
        {
            return Err(refuse(live[0], NO_STREAMER));
        }
        let farthest = 2.0 * self.spread.lengths[0].max(self.spread.lengths[1]);
        let (near, strays): (Vec<usize>, _) =
            live.iter().partition(|&&trace| self.spread.offset(ends(trace)).abs() <= farthest);
        let mut traces: Vec<_> =
            near.into_iter().map(|trace| (trace, self.spread.offset(ends(trace)))).collect();
        traces.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(Fired { source, traces, strays })
    }

    /// Only the halo counts, however many shots the chunk has, and none of a line alongside.
    fn serving(&self, fired: &[Fired], own: usize) -> Vec<bool> {
        let serves = |(other, shot): (usize, &Fired)| {
            let [along, aside] = self.spread.course(fired[own].source, shot.source);
            (own.saturating_sub(self.halo[0])..=own + self.halo[1]).contains(&other)
                && aside.abs() <= (0.5 * along.abs()).max(4.0 * self.spread.station)
        };
        fired.iter().enumerate().map(serves).collect()
    }
}

impl Step for SurfaceMultiples {
    fn reach(&self) -> Reach {
        Reach::Gather { bytes_per_trace: self.surface.bytes_per_leg() * 9 / 8, halo: self.halo }
    }

    fn usual_gathers(&self) -> Option<Gathers> {
        self.gathers.clone()
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let (level, wanted) = (chunk.level, wanted_gathers(chunk));
        let fired = chunk
            .gathers()
            .into_iter()
            .map(|gather| self.fired(chunk, gather))
            .collect::<Result<Vec<_>>>()?;
        let shot = |fired: &Fired| {
            let traces = fired.traces.iter().map(|&(trace, offset)| recorded(chunk, trace, offset));
            let traces = traces.filter(|_| fired.traces.len() >= FEWEST_TRACES).collect();
            self.surface.shot(level, self.spread.along(fired.source), traces)
        };
        let shots: Vec<Shot> = fired.par_iter().map(shot).collect();
        let sections = self.surface.sections(level, &shots);
        let predict = |&(own, _): &(usize, _)| {
            let multiples =
                || self.surface.multiples(level, &sections, &shots, own, &self.serving(&fired, own));
            (!shots[own].traces.is_empty()).then(|| (shots[own].water, multiples()))
        };
        let results: Vec<_> = wanted.par_iter().with_max_len(1).map(predict).collect();

        for ((own, gather), result) in wanted.into_iter().zip(results) {
            let traces: Vec<usize> = fired[own].traces.iter().map(|(trace, _)| *trace).collect();
            self.emit.skip(chunk, &fired[own].strays, STRAY);
            let Some((water, mut multiples)) = result else {
                self.emit.skip(chunk, &traces, TOO_FEW);
                continue;
            };
            let earlier =
                own.checked_sub(1).map(|earlier| &fired[earlier]).filter(|shot| !shot.traces.is_empty());
            if earlier.is_some_and(|shot| {
                self.spread.course(shot.source, fired[own].source)[0] < -self.spread.shot_step
            }) {
                chunk.count(gather.start, OUT_OF_ORDER, "shot", 1);
            }
            if chunk.own.contains(&gather.start) {
                let far = fired[own]
                    .traces
                    .iter()
                    .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
                    .map_or(traces[0], |far| far.0);
                chunk.tally.measure(WATER_TIME, f64::from(water.time) * chunk.sampling.interval_ms());
                let nearest =
                    fired[own].traces.iter().fold(f64::MAX, |nearest, (_, offset)| nearest.min(offset.abs()));
                chunk.tally.measure(NEAR_GAP, 2.0 * nearest * f64::from(water.slowness / water.time));
                chunk.tally.measure(FEATHERING, self.spread.feathering(self.spread.ends(&chunk.header(far))));
            }
            self.emit.store(chunk, &traces, &mut multiples);
        }
        Ok(())
    }

    fn review(&self, tally: &Tally) -> Option<String> {
        if let Some(ratio) = tally.mean(NEAR_GAP).filter(|&ratio| ratio > MOST_NEAR_GAP) {
            return Some(format!(
                "the nearest offset is {} times the water's depth, so the multiples are predicted mostly from traces that are made up, \
                 and primaries may suffer; use `taup-decon` in such shallow water",
                rounded(ratio, 2)
            ));
        }
        let feathering = tally.mean(FEATHERING).filter(|&degrees| degrees > MOST_FEATHERING).map(|degrees| {
            format!(
                "the streamer lies {} degrees off the line on average, by feathering or a bend, so the multiples of a sloping \
                 floor are predicted less well at far offsets; follow with `radon-demultiple`",
                rounded(degrees, 2)
            )
        });
        feathering.or(tally.mean(TAKEN_OUT).filter(|&decibels| decibels < 0.1).map(|_| {
            "it found next to no multiples; if there are some, put it before any gain, moveout or deconvolution, and check the delay".into()
        }))
    }
}
