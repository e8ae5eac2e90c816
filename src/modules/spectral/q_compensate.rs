//! `q-compensate`: gives back what absorption took.

use crate::dsp::spectral::absorption::{Correction, InverseQ, Path, Scratch};
use crate::error::Result;
use crate::params::common::REMUTE;
use crate::params::{Bounds, Mistake, Moment, Param, Settings, Value};
use crate::segy::Sampling;
use crate::step::{Built, Chunk, Context, Module, Pool, Step};

pub const MODULE: Module = Module {
    name: "q-compensate",
    summary: "Inverse Q filtering: undoes the loss of high frequencies and the dispersion that absorption brings.",
    about: "With t* the time since `start` over Q, frequency f is raised by e^(π f t*) and moved earlier by \
        (t* / π) ln(`reference` / f). The gain peaks at `gain_limit`, and falls back to 1 at the frequencies above, \
        where only noise is left. It belongs after `designature`. A statistical deconvolution takes out most \
        absorption by itself, and gains little from it.",
    params: &[&Q.spec, &START.spec, &CORRECT.spec, &GAIN_LIMIT.spec, &REFERENCE.spec, &REMUTE.spec],
    build,
};

static Q: Param<Vec<[f64; 2]>> = Param::time_values(
    "q",
    Bounds::from(1.0, f64::MAX),
    "The quality factor: one number, or pairs of true time and interval Q, as in `[[\"0.4s\", 80], [\"2s\", 150]]`. \
     Each holds from its time down to the next, and the first also above.",
)
.required();
static START: Param<Moment> = Param::moment(
    "start",
    "Where absorption begins: a true time, or a header that holds one in milliseconds. A water depth (`swdep` or `gwdep`) is turned into two-way time at 1500 m/s.",
)
.default("0ms");
static CORRECT: Param<Correction> = Param::choice(
    "correct",
    &[("both", Correction::Both), ("phase", Correction::Phase), ("amplitude", Correction::Amplitude)],
    "What is undone. `phase` lifts no noise, and leaves the amplitudes to `spectral-balance`.",
);
static GAIN_LIMIT: Param<f64> =
    Param::number("gain_limit", Bounds::from(0.0, 80.0).unit("dB"), "The most that any frequency is raised.")
        .default("20");
static REFERENCE: Param<f64> = Param::number(
    "reference",
    Bounds::above(0.0, 1e9).unit("Hz"),
    "The frequency that keeps its time. Give the data's dominant one to leave events where they are.",
)
.derived("the Nyquist frequency");

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (correction, nyquist) = (settings.get(&CORRECT)?, context.sampling().nyquist_hz());
    let limit_db = if correction == Correction::Phase { 0.0 } else { settings.get(&GAIN_LIMIT)? };
    let reference = if correction == Correction::Amplitude {
        nyquist
    } else {
        settings.get_or(&REFERENCE, Value::Number(nyquist))?
    };
    let (start, duration) =
        (settings.get(&START)?, context.sampling().samples as f64 * context.sampling().interval_ms());
    match &start {
        Moment::Header(name, field) if context.sampled_range(field)? == Some([0.0; 2]) => {
            settings
                .warnings
                .push(format!("`start` is the header {name}, which seems to be zero throughout"));
        }
        &Moment::Time(time) if time > 0.0 && time < 0.002 * duration => settings
            .warnings
            .push(format!("`start` is only {time} ms; if seconds were meant, write \"{time}s\"")),
        _ => {}
    }
    let start_unit_ms = unit_of(&start, context, settings)?;
    Ok(Box::new(QCompensate {
        start_unit_ms,
        inverse: InverseQ::new(correction, 10f64.powf(limit_db / 20.0), reference / nyquist),
        layers: settings.get(&Q)?,
        start,
        remute: settings.get(&REMUTE)?,
        scratch: Pool::default(),
    }))
}

/// The milliseconds in a unit of `start`.
fn unit_of(start: &Moment, context: &Context, settings: &mut Settings) -> Result<f64, Mistake> {
    const WATER_METRES_A_MS: f64 = 1.5;
    const FOOT: f64 = 0.3048;
    let Moment::Header(name, field) = start else { return Ok(1.0) };
    let is_one_of = |names: &[&str]| {
        names.iter().any(|name| {
            context
                .input
                .fields
                .find(name)
                .is_ok_and(|known| known.span() == field.span() && known.scalar == field.scalar)
        })
    };
    if is_one_of(&["swdep", "gwdep"]) {
        let (unit, metres) =
            if context.input.is_in_feet()? == Some(true) { ("feet", FOOT) } else { ("metres", 1.0) };
        settings.warnings.push(format!("{name} is a water depth, and is taken for {unit} at 1500 m/s; for another time, put it in a field of [headers]"));
        Ok(2.0 * metres / WATER_METRES_A_MS)
    } else if is_one_of(&["gelev", "selev", "sdepth", "gdel", "sdel", "sx", "sy", "gx", "gy", "offset"]) {
        Err(START.mistake(format!("{name} is a length, and `start` a time; work out milliseconds with `set-header`, into a field of [headers]")))
    } else {
        Ok(1.0)
    }
}

struct QCompensate {
    inverse: InverseQ,
    /// The top of each in milliseconds, and its Q.
    layers: Vec<[f64; 2]>,
    start: Moment,
    start_unit_ms: f64,
    remute: bool,
    scratch: Pool<Scratch>,
}

impl QCompensate {
    fn path(&self, sampling: Sampling, delay_ms: f64, start_ms: f64) -> Path {
        let (mut layer, mut reached, mut t_star) = (0, start_ms, 0.0);
        Path::new((0..sampling.samples).map(|t| {
            let time = delay_ms + t as f64 * sampling.interval_ms();
            while reached < time {
                let bottom = self.layers.get(layer + 1).map_or(f64::MAX, |[top, _]| *top);
                let end = bottom.clamp(reached, time);
                (t_star, reached) = (t_star + (end - reached) / self.layers[layer][1], end);
                layer += usize::from(bottom < time);
            }
            t_star / sampling.interval_ms()
        }))
    }
}

impl Step for QCompensate {
    fn whitens(&self) -> bool {
        true
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.scratch.with(|scratch| {
            let (mut path, mut made_for) = (Path::default(), None);
            for trace in chunk.live_traces() {
                let times @ [delay, start] = [chunk.header(trace).delay_ms(), self.start_unit_ms * self.start.of(&chunk.header(trace))];
                if !start.is_finite() || start >= delay + (chunk.sampling.samples - 1) as f64 * chunk.sampling.interval_ms() {
                    chunk.warn(trace, "passed unchanged, with a `start` that is not above the trace's end");
                    continue;
                }
                if made_for.replace(times) != Some(times) {
                    path = self.path(chunk.sampling, delay, start);
                }
                if path.is_too_long() {
                    chunk.warn(trace, "only partly compensated, since such absorption would leave nothing; check `q` and `start`");
                }
                self.inverse.apply(chunk.level, &path, chunk.trace(trace), chunk.live[trace].clone(), scratch);
                chunk.replace(trace, &scratch.result, self.remute);
            }
        });
        Ok(())
    }
}
