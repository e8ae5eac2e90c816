//! `taup-decon`: gapped deconvolution of each plane wave of a marine shot.

use super::model::{
    EMIT, Emit, WATER_TIME, WATER_VELOCITY, recorded, samples_from_zero, wanted_gathers, water_slowness,
};
use crate::dsp::multiples::taup::TauP;
use crate::dsp::multiples::water::{Recorded, Water};
use crate::error::Result;
use crate::input::Gathers;
use crate::params::common::white_noise;
use crate::params::{Moment, Need, Param, Settings, Value};
use crate::step::{Built, Chunk, Context, Module, Reach, Step};

pub const MODULE: Module = Module {
    name: "taup-decon",
    summary: "Takes the ringing of shallow water out of marine shots, by gapped deconvolution in tau-p.",
    about: "The water layer's multiples are periodic only along a plane wave. Each side of a shot is filled to zero offset and \
        fitted as plane waves, and each wave gets a Wiener filter whose gap is a little under its own period. Only what those \
        predict is taken back and subtracted, so the transform leaves no mark on the rest.\n\n\
        It wants a nearly level sea floor, and shots before any gain that follows the data. Without a `gather` in the flow, it takes FFIDs.",
    params: &[&TIME.spec, &LENGTH.spec, &WATER_VELOCITY.spec, &WHITE_NOISE.spec, &EMIT.spec],
    build,
};

static TIME: Param<Moment> = Param::moment(
    "water_time",
    "The two-way time of the sea floor at zero offset, or a header that holds it in ms.",
)
.needing(Need::Derived("found on each shot's near traces; the run states it"));
static LENGTH: Param<usize> = Param::lags(
    "length",
    2,
    "The operator's length. One that reaches past twice the water's time takes peg-legs out more fully.",
)
.derived("180 ms, or less on fine or short traces");
static WHITE_NOISE: Param<f64> = white_noise("1");

const FEWEST_TRACES: usize = 12;
const TOO_FEW: &str =
    "left as they were, with under 12 live offsets on their side of the source; set `gather` to shots";
const TOO_FAR: &str = "left as they were, since the direct wave would arrive long after their end; check OFFSET and `water_velocity`";
const NO_WATER: &str =
    "left as they were, with a water time under two samples or past half the trace; set `water_time`";

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let window = context.sampling().usual_window();
    if context.shape.is_stacked()
        || context.sampled_range(&context.input.fields.roles().offset)? == Some([0.0; 2])
    {
        return Err(TIME.mistake(
            "plane waves need shots with offsets, and these traces are stacked or have none; set OFFSET, or use a gapped `predictive-decon`",
        ));
    }
    Ok(Box::new(TauPDecon {
        taup: TauP {
            samples: samples_from_zero(context)?,
            length: settings.get_or(&LENGTH, Value::Count((3 * window / 5).max(2)))?,
            white_noise: settings.get(&WHITE_NOISE)? / 100.0,
        },
        time: settings.optional(&TIME),
        slowness: water_slowness(settings, context)?,
        window,
        emit: settings.get(&EMIT)?,
        gathers: context.gathers_by("FFID")?,
    }))
}

struct TauPDecon {
    taup: TauP,
    time: Option<Moment>,
    slowness: f32,
    window: usize,
    emit: Emit,
    gathers: Option<Gathers>,
}

impl TauPDecon {
    /// The water's time in milliseconds and the multiples, or why there are none. `side` is by rising distance.
    fn predict(&self, chunk: &Chunk, side: &[usize]) -> Result<(f64, Vec<f32>), &'static str> {
        let traces: Vec<Recorded> =
            side.iter().map(|&trace| recorded(chunk, trace, chunk.header(trace).distance())).collect();
        let (slowness, window, interval) = (self.slowness, self.window, chunk.sampling.interval_ms());
        // From a pipe, the delay was not known beforehand.
        let lead = traces
            .iter()
            .map(|trace| trace.start)
            .max()
            .unwrap_or(0)
            .clamp(0, 8 * chunk.sampling.samples as isize);
        let taup = TauP { samples: chunk.sampling.samples + lead as usize, ..self.taup };
        if traces.chunk_by(|a, b| a.offset == b.offset).count() < FEWEST_TRACES {
            return Err(TOO_FEW);
        } else if traces[traces.len() - 1].offset * slowness > 3.0 * taup.samples as f32 {
            return Err(TOO_FAR);
        }
        let water = match &self.time {
            Some(time) => {
                Water { time: (time.of(&chunk.header(side[0])) / interval) as f32, slowness, window }
            }
            None => Water::under(chunk.level, &traces, taup.samples, slowness, window),
        };
        if !(2.0..taup.samples as f32 / 2.0).contains(&water.time) {
            return Err(NO_WATER);
        }
        let mut multiples = vec![0.0; side.len() * chunk.sampling.samples];
        taup.predict(chunk.level, &water, &traces, &mut multiples);
        Ok((f64::from(water.time) * interval, multiples))
    }
}

impl Step for TauPDecon {
    /// There are about twice as many plane waves as traces, each half as long again, in six copies.
    fn reach(&self) -> Reach {
        Reach::Gather { bytes_per_trace: 24 * self.taup.samples * size_of::<f32>(), halo: [0; 2] }
    }

    fn usual_gathers(&self) -> Option<Gathers> {
        self.gathers.clone()
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        for (_, gather) in wanted_gathers(chunk) {
            let mut traces: Vec<usize> = gather.filter(|&trace| chunk.is_live(trace)).collect();
            traces.sort_by(|&a, &b| chunk.header(a).distance().total_cmp(&chunk.header(b).distance()));
            let offset = |trace: usize| chunk.header(trace).get(&chunk.roles.offset);
            // A trace at the source goes with the longer side.
            let is_behind = 2 * traces.iter().filter(|&&trace| offset(trace) < 0.0).count() > traces.len();
            let sides: (Vec<usize>, Vec<usize>) =
                traces.iter().partition(|&&trace| offset(trace) < 0.0 || (is_behind && offset(trace) == 0.0));
            for side in [sides.0, sides.1] {
                match self.predict(chunk, &side) {
                    Ok((time, mut multiples)) => {
                        if chunk.own.contains(&side[0]) {
                            chunk.tally.measure(WATER_TIME, time);
                        }
                        self.emit.store(chunk, &side, &mut multiples);
                    }
                    Err(why) => self.emit.skip(chunk, &side, why),
                }
            }
        }
        Ok(())
    }
}
