//! `spectral-balance`: whitens the signal, and leaves the noise down.

use crate::dsp::spectral::balance::{
    Balancer, Grid, HELD_DB, Noise, Outcome, Run, STRIPS_IN_A_PATCH, Target, Tuning,
};
use crate::error::Result;
use crate::params::common::REMUTE;
use crate::params::{Bounds, Param, Settings, Value};
use crate::step::{Built, Chunk, Context, METHOD_FAILED, Module, Pool, Reach, Step};
use crate::words::{plain, rounded};

pub const MODULE: Module = Module {
    name: "spectral-balance",
    summary: "Time-variant, zero-phase whitening of the signal alone. It follows a deconvolution.",
    about: "Signal is what neighbouring traces of a gather have in common, along one dip or two and through statics. \
        With T the total power and γ the signal's share of it, both local in time, trace and frequency, the gain is \
        √(γ/T) times frequency to the power `blue`. So bands that hold only noise or ground roll go down. Steady tones and \
        crosstalk count as noise, where the record is long and wide enough to tell. Where the signal has sunk out of \
        sight, its band is the one last seen.\n\n\
        No traces are mixed, and neighbours get nearly the same filter. The signal keeps its energy at each time, so \
        relative amplitudes stay. Traces with too few neighbours, or with nothing in common, pass unchanged with a warning.",
    params: &[
        &PATCH_TIME.spec,
        &PATCH_TRACES.spec,
        &SMOOTHING.spec,
        &BLUE.spec,
        &LIFT_LIMIT.spec,
        &NOISE.spec,
        &REMUTE.spec,
    ],
    build,
};

static PATCH_TIME: Param<usize> = Param::span(
    "patch_time",
    "The length of the windows. They overlap by half, and three are pooled. Dips of up to a sixteenth of it a trace are followed.",
)
.derived("300 ms, but 32 to 512 samples, and at most a third of the trace");
static PATCH_TRACES: Param<usize> =
    Param::count("patch_traces", 1, 1024, "About how many neighbouring traces of a gather are pooled.")
        .default("32");
static SMOOTHING: Param<f64> = Param::number(
    "smoothing",
    Bounds::above(0.0, f64::MAX).unit("Hz"),
    "Spectra are smoothed so far either way. Less follows notches, and also takes out geology.",
)
.derived("3 / `patch_time`, which is 10 Hz at 300 ms");
static BLUE: Param<f64> = Param::number(
    "blue",
    Bounds::from(-1.0, 2.0),
    "The signal's amplitude is shaped to this power of frequency. 0 is white; logged reflectivity has 0.25 to 0.75.",
)
.default("0.4");
static LIFT_LIMIT: Param<f64> = Param::number(
    "lift_limit",
    Bounds::from(0.0, 100.0).unit("dB"),
    "No frequency gains more than this over the signal's strong band. Without it, the limit is 12 dB where the signal has sunk out of sight, or (with a warning) where a band that is 30 dB down would take over, and about 45 dB elsewhere.",
);
static NOISE: Param<Noise> = Param::choice(
    "noise",
    &[("measured", Noise::Measured), ("ignore", Noise::Ignored)],
    "With `ignore` all is taken for signal, as in plain time-variant whitening. That needs no neighbours.",
);

/// A shorter window has too few frequencies to shape.
const SHORTEST_WINDOW: usize = 16;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (sampling, nyquist) = (context.sampling(), context.sampling().nyquist_hz());
    let usual = Tuning::usual(sampling.samples, sampling.interval_ms());
    let window = settings.get_or(&PATCH_TIME, Value::Count(usual.window))?;
    if window < SHORTEST_WINDOW {
        let least = plain(SHORTEST_WINDOW as f64 * sampling.interval_ms());
        return Err(PATCH_TIME
            .mistake(format!("`patch_time` is too short to hold a spectrum; write at least \"{least}ms\"")));
    }
    let usual_hertz = rounded(Tuning::usual_smoothing(window) * nyquist, 3).parse().unwrap_or(nyquist);
    let smoothing = settings.get_or(&SMOOTHING, Value::Number(usual_hertz))? / nyquist;
    let (patch_traces, noise) = (settings.get(&PATCH_TRACES)?, settings.get(&NOISE)?);
    if noise == Noise::Measured && patch_traces < STRIPS_IN_A_PATCH {
        return Err(PATCH_TRACES.mistake(format!(
            "noise is measured between traces, and that takes a `patch_traces` of {STRIPS_IN_A_PATCH} or more; raise it, or set `noise = \"ignore\"`"
        )));
    }
    Ok(Box::new(SpectralBalance {
        grid: Grid::new(sampling.samples, Tuning { window, patch_traces, smoothing, noise }),
        target: Target {
            blue: settings.get(&BLUE)? as f32,
            lift_limit: settings.optional(&LIFT_LIMIT).map(|decibels| decibels as f32),
        },
        remute: settings.get(&REMUTE)?,
        scratch: Pool::default(),
    }))
}

struct SpectralBalance {
    grid: Grid,
    target: Target,
    remute: bool,
    scratch: Pool<Balancer>,
}

impl Step for SpectralBalance {
    fn whitens(&self) -> bool {
        true
    }

    fn reach(&self) -> Reach {
        Reach::Neighbours { before: self.grid.reach(), after: self.grid.reach(), counts_traces: true }
    }

    /// The spectra of their overlapping windows.
    fn extra_bytes(&self, samples: usize, neighbours: usize) -> usize {
        4 * neighbours * samples * size_of::<f32>()
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let samples = chunk.sampling.samples;
        self.scratch.with(|balancer| {
            for gather in chunk.gathers() {
                let wanted = gather.start.max(chunk.wanted.start)..gather.end.min(chunk.wanted.end);
                if wanted.is_empty() {
                    continue;
                }
                let mut run = Run {
                    first: chunk.places[gather.start].index as usize,
                    data: &mut chunk.data[gather.start * samples..gather.end * samples],
                    live: &chunk.live[gather.clone()],
                };
                let places = wanted.start - gather.start..wanted.end - gather.start;
                for (trace, outcome) in
                    wanted.zip(balancer.balance(chunk.level, &self.grid, self.target, &mut run, places))
                {
                    if self.remute && outcome.is_shaped() && chunk.is_live(trace) {
                        chunk.remute(trace);
                    }
                    match outcome {
                        _ if !chunk.is_live(trace) => {}
                        Outcome::Shaped => {}
                        Outcome::Held => chunk
                            .warn(trace, &format!("lifted by no more than {HELD_DB} dB, since {TAKEOVER}")),
                        Outcome::Failed => chunk.warn(trace, METHOD_FAILED),
                        Outcome::TooFewTraces => chunk.warn(trace, TOO_FEW_TRACES),
                        Outcome::NoSignal => chunk.warn(trace, NO_SIGNAL),
                    }
                }
            }
        });
        Ok(())
    }
}

const TAKEOVER: &str =
    "a band that is nearly empty would have taken over; if it holds signal, set `lift_limit`";
const TOO_FEW_TRACES: &str = "passed unchanged, with too few live neighbours in the gather to tell signal from noise; \
    choose a larger `gather`, or set `noise = \"ignore\"`";
const NO_SIGNAL: &str = "passed unchanged, with nothing in common with the neighbours; \
    if the traces are out of order sort them, or set `noise = \"ignore\"`";
