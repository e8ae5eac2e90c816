//! `nmo`: normal moveout, and its inverse.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::velocity::auto::Picker;
use super::velocity::{SLOWEST, Velocities};
use crate::dsp::stacking::moveout::{Moveout, Recorded, Scratch};
use crate::dsp::tools::polyline;
use crate::dsp::tools::series::nonzero_span;
use crate::error::Result;
use crate::params::common::DESIGN_FILE;
use crate::params::{Bounds, Mistake, Param, Picks, Settings};
use crate::segy::{Header, HeaderMut, Sampling};
use crate::step::gate::check_offsets;
use crate::step::{Built, Chunk, Context, Module, Pool, Step, SurveyDesign};

pub const MODULE: Module = Module {
    name: "nmo",
    summary: "Normal moveout with a stretch mute, or its inverse. It can pick its own velocities.",
    about: "The sample at time t is read, by a sinc of 16 points, from √(t² + (offset / velocity)²). Amplitudes are \
        not scaled by the stretch, and the mute has no taper, so that `stack` counts the fold truly. A mute that the \
        headers record moves with the samples.\n\n\
        A velocity file holds picks in columns, on HANDVEL, VFUNC or VELF cards or as `sunmo`'s \
        parameters, or is SEG-Y. Velocities are straight between times, and between CDPs, 3-D bins or coordinates, and \
        constant beyond them.\n\n\
        `velocity = \"auto\"` picks them from the semblance of groups of 9 CDPs, or of 3 by 3 bins, in a pass of its own. The \
        traces may come in any order. Of two events at one time it prefers the faster, since multiples are slow. The report \
        draws the panels with their picks. With `inverse`, it means those of the last `nmo` that picked.",
    params: &[
        &VELOCITY.spec,
        &STRETCH_LIMIT.spec,
        &INVERSE.spec,
        &VELOCITY_RANGE.spec,
        &VELOCITY_OUT.spec,
        &DESIGN_FILE.spec,
    ],
    build,
};

static VELOCITY: Param<Picks> = Param::picks(
    "velocity",
    Bounds::from(SLOWEST, f64::MAX),
    "The rms velocity in offset units a second: one number, pairs with true time as in `[[0, 1800], [\"2s\", 2600]]`, a file of picks, or `\"auto\"`.",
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

static VELOCITY_RANGE: Param<[f64; 2]> = Param::two(
    "velocity_range",
    Bounds::from(SLOWEST, 50_000.0),
    "The slowest and the fastest velocity that `auto` tries.",
)
.derived("250 to 25000");
static VELOCITY_OUT: Param<PathBuf> = Param::path(
    "velocity_out",
    "A file for the picks of `auto`, which can be edited and named as `velocity`.",
);

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (picks, stretch_limit, inverse) =
        (settings.get(&VELOCITY)?, settings.get(&STRETCH_LIMIT)? / 100.0, settings.get(&INVERSE)?);
    let source = match picks {
        Picks::Pairs(picks) => Source::Given(Velocities::everywhere(picks)),
        // A file of that name was read as picks before the word had a meaning.
        Picks::File(path) if is_auto(&path) && !path.is_file() => {
            match inverse && !settings.is_given(&DESIGN_FILE) {
                true => Source::Inherited(earlier_picker(context)?),
                false => Source::Picked(Arc::new(picker(settings, context, stretch_limit)?)),
            }
        }
        Picks::File(path) => Source::Given(
            Velocities::read(&path, context, &mut settings.warnings)
                .map_err(|error| VELOCITY.blame(error))?,
        ),
    };
    check_offsets(MODULE.name, settings, context)?;
    Ok(Box::new(Nmo { source, moveout: Moveout::new(stretch_limit, inverse), scratch: Pool::default() }))
}

fn is_auto(path: &Path) -> bool {
    path.as_os_str().eq_ignore_ascii_case("auto")
}

fn earlier_picker(context: &Context) -> Result<Arc<Picker>, Mistake> {
    let found = context.earlier.iter().rev().find_map(|step| step.legacy()?.downcast().ok());
    found.ok_or_else(|| VELOCITY.mistake("an inverse takes `auto` from an earlier `nmo` that has it, and there is none; name the `velocity_out` of an earlier run"))
}

fn picker(settings: &mut Settings, context: &mut Context, stretch_limit: f64) -> Result<Picker, Mistake> {
    let mut picker = Picker::new(context, stretch_limit).map_err(|error| VELOCITY.blame(error))?;
    (picker.named, picker.range) = (context.design_file(settings)?, settings.optional(&VELOCITY_RANGE));
    picker.table_slot = context.add_text_output(&VELOCITY_OUT, settings)?;
    if picker.range.is_some_and(|[slowest, fastest]| fastest < 1.05 * slowest) {
        return Err(VELOCITY_RANGE.mistake("`velocity_range` goes from the slowest velocity to one at least 5 percent faster, as in [1400, 4500]"));
    } else if picker.named.is_none() && context.shape.is_stacked() {
        return Err(
            VELOCITY.mistake("velocities can be picked only from gathers; move this step before `stack`")
        );
    }
    Ok(picker)
}

enum Source {
    Given(Velocities),
    Picked(Arc<Picker>),
    /// Those of an earlier step.
    Inherited(Arc<Picker>),
}

struct Nmo {
    source: Source,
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
        let functions = match &self.source {
            Source::Given(velocities) => velocities,
            Source::Picked(picker) | Source::Inherited(picker) => picker.velocities()?,
        };
        let (place, delay) = (functions.place(header), header.delay_ms());
        if curves.made_for == Some((place, delay)) {
            return Ok(());
        }
        // A function may fail to be read, and the scratch is used again.
        curves.made_for = None;
        let velocities = &mut curves.squared_slowness;
        velocities.clear();
        velocities.resize(sampling.samples + 1, 0.0);
        for (index, weight) in functions.around(place).into_iter().filter(|(_, weight)| *weight != 0.0) {
            let entry = match curves.sampled.iter().position(|(key, _)| *key == (index, delay)) {
                Some(at) => curves.sampled.remove(at),
                None => {
                    let picks = functions.function(index)?;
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
    fn legacy(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        if let Source::Picked(picker) = &self.source { Some(picker.clone()) } else { None }
    }

    fn survey_design(&self) -> Option<&dyn SurveyDesign> {
        if let Source::Picked(picker) = &self.source { Some(&**picker) } else { None }
    }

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
