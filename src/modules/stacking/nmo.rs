//! `nmo`: normal moveout, and its inverse.

use std::path::Path;

use super::velocities::{self, Function, SLOWEST};
use crate::dsp::moveout::{Moveout, Recorded, Scratch};
use crate::dsp::polyline;
use crate::error::{Error, Result};
use crate::params::{Bounds, Mistake, Param, Picks, Settings};
use crate::segy::{Field, Sampling};
use crate::step::gate::check_offsets;
use crate::step::{Built, Chunk, Context, Module, Pool, Step, nonzero_span};
use crate::textfile;

pub static MODULE: Module = Module {
    name: "nmo",
    summary: "Normal moveout with a stretch mute, or its inverse.",
    about: "The sample at time t is read, by a sinc of 16 points, from √(t² + (offset / velocity)²). Amplitudes are \
        not scaled by the stretch, and the mute has no taper, so that `stack` counts the fold truly.\n\n\
        A velocity file is text as spreadsheets save it, with a line for each pick: CDP, time and velocity, in that \
        order or under such headings. Without CDPs, one function serves the whole line. Times are in the unit of their \
        heading, or else in whichever of seconds and milliseconds fits the traces. Velocities headed km/s become m/s, and feet are not converted. They are straight between \
        times and between CDPs, and constant beyond them.",
    params: &[&VELOCITY.spec, &STRETCH_LIMIT.spec, &INVERSE.spec],
    build,
};

static VELOCITY: Param<Picks> = Param::picks(
    "velocity",
    Bounds::from(SLOWEST, f64::MAX),
    "The rms velocity in offset units a second: one number, pairs with true time as in `[[0, 1800], [\"2s\", 2600]]`, or a file of picks.",
)
.required();
static STRETCH_LIMIT: Param<f64> = Param::number(
    "stretch_limit",
    Bounds::from(1.0, f64::MAX).unit("percent"),
    "Samples are zeroed where the wavelet would grow longer by more than this.",
)
.default("30");
static INVERSE: Param<bool> =
    Param::flag("inverse", false, "Puts the moveout back. What was muted stays zero.");

/// A longer file is not taken for picks.
const MOST_TEXT_BYTES: u64 = 32 << 20;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let cdp = context.input.fields.find("CDP").map_err(Error::usage)?;
    let functions = match settings.get(&VELOCITY)? {
        Picks::Pairs(picks) => vec![Function { cdp: 0.0, picks }],
        Picks::File(path) => read(&path, &cdp, settings, context)?,
    };
    check_offsets(MODULE.name, settings, context)?;
    let moveout = Moveout::new(settings.get(&STRETCH_LIMIT)? / 100.0, settings.get(&INVERSE)?);
    Ok(Box::new(Nmo { functions, cdp, moveout, scratch: Pool::default() }))
}

fn read(
    path: &Path,
    cdp: &Field,
    settings: &mut Settings,
    context: &mut Context,
) -> Result<Vec<Function>, Mistake> {
    let blame = |problem: String| VELOCITY.blame(Error::in_file(path, problem));
    let bytes = textfile::read_start(path, MOST_TEXT_BYTES).map_err(|error| VELOCITY.blame(error))?;
    let text = textfile::decode(&bytes).filter(|_| bytes.len() as u64 <= MOST_TEXT_BYTES);
    let text = text.ok_or_else(|| {
        blame(format!("this is not text of up to {} MiB; save the picks as CSV", MOST_TEXT_BYTES >> 20))
    })?;
    context.side_files.push(path.into());
    let (sampling, delays) =
        (context.sampling(), context.sampled_range(&context.input.fields.roles().delay)?);
    let end_ms =
        delays.map_or(0.0, |[_, latest]| latest.max(0.0)) + sampling.samples as f64 * sampling.interval_ms();
    let velocities::Velocities { functions, in_feet } = velocities::parse(&text, end_ms).map_err(blame)?;

    let name = path.display();
    if let ([first, .., last], Some([least, most])) = (&functions[..], context.sampled_range(cdp)?)
        && (most < first.cdp || least > last.cdp)
    {
        settings.warnings.push(format!(
            "{name} has picks at CDP {} to {}, and the traces seem to lie at {least} to {most}, so all get the nearest function",
            first.cdp, last.cdp
        ));
    }
    let unit = |in_feet: bool| if in_feet { "feet" } else { "metres" };
    match (in_feet, context.input.is_in_feet()?) {
        (Some(theirs), Some(ours)) if theirs != ours => settings.warnings.push(format!(
            "{name} is in {}, and the input says that its offsets are in {}; nothing is converted",
            unit(theirs),
            unit(ours)
        )),
        (Some(true), None) => settings.warnings.push(format!(
            "{name} is in feet, and the input does not say what its offsets are in; nothing is converted"
        )),
        _ => {}
    }
    Ok(functions)
}

struct Nmo {
    functions: Vec<Function>,
    cdp: Field,
    moveout: Moveout,
    scratch: Pool<(Curves, Scratch)>,
}

/// Values at each sample's time. Neighbouring traces mostly share them.
#[derive(Default)]
struct Curves {
    /// The first function's index and the delay, and the velocities of it and the next.
    between: Option<(usize, f64)>,
    velocities: [Vec<f64>; 2],
    /// The next function's share, and `1 / v²` with times in samples.
    share: Option<f64>,
    squared_slowness: Vec<f64>,
}

impl Nmo {
    fn update(&self, curves: &mut Curves, cdp: f64, delay_ms: f64, sampling: Sampling) {
        let first = self.functions.partition_point(|function| function.cdp <= cdp).saturating_sub(1);
        let pair = [first, (first + 1).min(self.functions.len() - 1)].map(|index| &self.functions[index]);
        if curves.between.replace((first, delay_ms)) != Some((first, delay_ms)) {
            let times =
                || (0..=sampling.samples).map(|t| delay_ms + (t as f64 - 1.0) * sampling.interval_ms());
            curves.velocities =
                pair.map(|function| times().map(|time| polyline::value_at(&function.picks, time)).collect());
            curves.share = None;
        }
        let share = polyline::value_at(&[[pair[0].cdp, 0.0], [pair[1].cdp, 1.0]], cdp);
        if curves.share.replace(share) != Some(share) {
            let ([near, far], seconds) = (&curves.velocities, sampling.interval_ms() / 1000.0);
            curves.squared_slowness.clear();
            curves.squared_slowness.extend(
                near.iter().zip(far).map(|(near, far)| (seconds * (near + share * (far - near))).powi(-2)),
            );
        }
    }
}

impl Step for Nmo {
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.scratch.with(|(curves, scratch)| {
            for trace in chunk.live_traces() {
                let (header, sampling) = (chunk.header(trace), chunk.sampling);
                if header.distance() == 0.0 {
                    continue;
                }
                self.update(curves, header.get(&self.cdp), header.delay_ms(), sampling);
                let recorded = Recorded {
                    samples: chunk.trace(trace),
                    live: chunk.live[trace].clone(),
                    delay: header.delay_ms() / sampling.interval_ms(),
                    offset: header.distance(),
                    squared_slowness: &curves.squared_slowness,
                };
                self.moveout.apply(chunk.level, &recorded, scratch);
                if nonzero_span(&scratch.result).is_empty() {
                    chunk.warn(trace, "muted from end to end; if their offsets are true, check `velocity` and `stretch_limit`");
                }
                chunk.replace(trace, &scratch.result, false);
            }
        });
        Ok(())
    }
}
