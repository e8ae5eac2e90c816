//! `nmo`: normal moveout, and its inverse.

use super::velocity::{SLOWEST, Velocities};
use crate::dsp::stacking::moveout::{Moveout, Recorded, Scratch};
use crate::dsp::tools::polyline;
use crate::dsp::tools::series::nonzero_span;
use crate::error::Result;
use crate::params::{Bounds, Param, Picks, Settings};
use crate::segy::{Header, HeaderMut, Sampling};
use crate::step::gate::check_offsets;
use crate::step::{Built, Chunk, Context, Module, Pool, Step};

pub static MODULE: Module = Module {
    name: "nmo",
    summary: "Normal moveout with a stretch mute, or its inverse.",
    about: "The sample at time t is read, by a sinc of 16 points, from √(t² + (offset / velocity)²). Amplitudes are \
        not scaled by the stretch, and the mute has no taper, so that `stack` counts the fold truly. A mute that the \
        headers record moves with the samples.\n\n\
        A velocity file holds picks in columns, on HANDVEL, VFUNC or VELF cards or as `sunmo`'s \
        parameters, or is SEG-Y. Velocities are straight between times, and between CDPs, 3-D bins or coordinates, and \
        constant beyond them.",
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

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let velocities = match settings.get(&VELOCITY)? {
        Picks::Pairs(picks) => Velocities::everywhere(picks),
        Picks::File(path) => {
            Velocities::read(&path, context, &mut settings.warnings).map_err(|error| VELOCITY.blame(error))?
        }
    };
    check_offsets(MODULE.name, settings, context)?;
    let moveout = Moveout::new(settings.get(&STRETCH_LIMIT)? / 100.0, settings.get(&INVERSE)?);
    Ok(Box::new(Nmo { velocities, moveout, scratch: Pool::default() }))
}

struct Nmo {
    velocities: Velocities,
    moveout: Moveout,
    scratch: Pool<(Curves, Scratch)>,
}

/// Values at each sample's time. Neighbouring traces mostly share them.
#[derive(Default)]
struct Curves {
    /// Some functions, by their index and the delay. The last used come last.
    sampled: Vec<((usize, f64), Vec<f64>)>,
    /// A place and a delay, and `1 / v²` there with times in samples.
    made_for: Option<([f64; 2], f64)>,
    squared_slowness: Vec<f64>,
}

/// A shot's traces lie among several functions, and the next shot's among the same.
const FUNCTIONS_KEPT: usize = 16;

impl Nmo {
    fn update(&self, curves: &mut Curves, header: &Header, sampling: Sampling) -> Result<()> {
        let (place, delay) = (self.velocities.place(header), header.delay_ms());
        if curves.made_for == Some((place, delay)) {
            return Ok(());
        }
        // A function may fail to be read, and the scratch is used again.
        curves.made_for = None;
        let velocities = &mut curves.squared_slowness;
        velocities.clear();
        velocities.resize(sampling.samples + 1, 0.0);
        for (index, weight) in self.velocities.around(place).into_iter().filter(|(_, weight)| *weight != 0.0)
        {
            let entry = match curves.sampled.iter().position(|(key, _)| *key == (index, delay)) {
                Some(at) => curves.sampled.remove(at),
                None => {
                    let picks = self.velocities.function(index)?;
                    let times =
                        (0..=sampling.samples).map(|t| delay + (t as f64 - 1.0) * sampling.interval_ms());
                    ((index, delay), times.map(|time| polyline::value_at(&picks, time)).collect())
                }
            };
            velocities.iter_mut().zip(&entry.1).for_each(|(sum, velocity)| *sum += weight * velocity);
            curves.sampled.drain(..curves.sampled.len().saturating_sub(FUNCTIONS_KEPT));
            curves.sampled.push(entry);
        }
        let seconds = sampling.interval_ms() / 1000.0;
        velocities.iter_mut().for_each(|velocity| *velocity = (seconds * *velocity).powi(-2));
        curves.made_for = Some((place, delay));
        Ok(())
    }
}

/// If the header records a muted zone, it gets the one that the result has at that end.
fn move_mute(header: &mut HeaderMut, live: std::ops::Range<usize>, sampling: Sampling) {
    let (fields, delay) = (header.roles.mute, header.view().delay_ms());
    let ([start, end], time) =
        (fields.map(|field| header.view().get(&field)), |t: usize| delay + t as f64 * sampling.interval_ms());
    let last = time(sampling.samples - 1);
    // The header's times are rounded.
    let zone = match () {
        _ if start >= end => return,
        _ if live.is_empty() => [delay, last],
        _ if start - 1.0 > delay && end + 1.0 >= last => [time(live.end - 1), last],
        _ => [delay, time(live.start)],
    };
    fields.iter().zip(zone).for_each(|(field, time)| _ = header.set(field, time));
}

impl Step for Nmo {
    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.scratch.with(|(curves, scratch)| {
            for trace in chunk.live_traces() {
                let (header, sampling) = (chunk.header(trace), chunk.sampling);
                if header.distance() == 0.0 {
                    continue;
                }
                self.update(curves, &header, sampling)?;
                let recorded = Recorded {
                    samples: chunk.trace(trace),
                    live: chunk.live[trace].clone(),
                    delay: header.delay_ms() / sampling.interval_ms(),
                    offset: header.distance(),
                    squared_slowness: &curves.squared_slowness,
                };
                self.moveout.apply(chunk.level, &recorded, scratch);
                let live = nonzero_span(&scratch.result);
                move_mute(&mut chunk.header_mut(trace), live.clone(), sampling);
                if live.is_empty() {
                    chunk.warn(trace, "muted from end to end; if their offsets are true, check `velocity` and `stretch_limit`");
                }
                chunk.replace(trace, &scratch.result, false);
            }
            Ok(())
        })
    }
}
