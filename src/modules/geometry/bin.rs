//! `bin`: offsets and CDPs from the positions of sources and receivers.

use super::binning::{Bins, Coordinates, inline_azimuth, lie_far_from_zero};
use super::fold::Coverage;
use crate::dsp::geometry::grid::Grid;
use crate::dsp::geometry::line::Line;
use crate::dsp::geometry::{Point, azimuth, between, distance, dot, heading, midpoint};
use crate::error::{Error, Result};
use crate::params::{Bounds, Mistake, Param, Settings, Value};
use crate::segy::scalars::Scalars;
use crate::segy::{CoordinateUnit, Field, HeaderMut, TraceKind};
use crate::step::{Built, Chart, Chunk, Context, Module, Shape, Step};

pub const MODULE: Module = Module {
    name: "bin",
    summary: "Sets offsets and CDPs from the coordinates, along a 2-D line or on a 3-D grid.",
    about: "It sets `OFFSET`, `CDP`, and the bin's centre in `CDP_X` and `CDP_Y`. The report draws the stations and the fold.\n\n\
        With one `size`, the bins follow a straight line, or a smooth curve through the midpoints if the line is crooked. \
        They are centred on the midpoints, and count from 1 the way that the shots move. An offset is positive if the receiver \
        lies ahead. The line is laid from all of the files, so `select` changes no number, unless the files hold several lines.\n\n\
        With two, it also sets `ILINE_NO` and `XLINE_NO` from 1, and `CDP` is 10000 times the inline plus the crossline. \
        To give several runs one grid, set `origin` and `azimuth`, which `check` shows.",
    params: &[&SIZE.spec, &ORIGIN.spec, &AZIMUTH.spec],
    build,
};

static SIZE: Param<Vec<f64>> = Param::one_or_two(
    "size",
    Bounds::from(1e-4, 1e6),
    "The length of a bin, commonly half the receiver interval. In 3-D, its length along an inline and its width.",
)
.required();
static ORIGIN: Param<[f64; 2]> =
    Param::two("origin", Bounds::from(-1e12, 1e12), "The centre of the first bin. It needs `azimuth`.")
        .derived("from the midpoints");
static AZIMUTH: Param<f64> = Param::number(
    "azimuth",
    Bounds::from(-360.0, 360.0).unit("degrees"),
    "The way in which CDP or crossline numbers rise, clockwise from north. Inline numbers rise to the right of it. A 2-D line is then straight.",
)
.derived("that of the line, or of the receiver lines");

const CDPS_IN_AN_INLINE: f64 = 10_000.0;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (size, fields) = (settings.get(&SIZE)?, &context.input.fields);
    let find = |name: &str| fields.find(name).map_err(Error::usage);
    let (coordinates, unit) = (Coordinates::new(fields).map_err(Error::usage)?, find("counit")?);
    if context
        .sampled(|header| CoordinateUnit::of(header.get(&unit)))?
        .iter()
        .any(|unit| *unit != CoordinateUnit::Length)
    {
        return Err(SIZE.mistake("bytes 89-90 say that the coordinates are angles; give projected ones with `lookup`, and set `counit` to 1"));
    }
    let survey = |only_selected: bool| {
        let mut traces: Vec<_> = context
            .surveyed(only_selected, |header| coordinates.of(header, false))?
            .into_iter()
            .flatten()
            .collect();
        let is_far = lie_far_from_zero(&traces);
        traces.retain(|trace| !(is_far && trace.contains(&[0.0; 2])));
        Ok::<_, Error>((traces, is_far))
    };
    let (traces, is_far) = survey(false)?;
    let is_pipe = context.input.origin().is_none();
    if !is_pipe && traces.iter().all(|trace| *trace == [[0.0; 2]; 2]) {
        return Err(SIZE.mistake(format!("{} has no positions of both sources and receivers in SOU_X, SOU_Y, REC_X and REC_Y; put a `lookup` before this step", context.input.name())));
    }
    if settings.is_given(&ORIGIN) != settings.is_given(&AZIMUTH) && (is_pipe || settings.is_given(&ORIGIN))
        || is_pipe && !settings.is_given(&ORIGIN)
    {
        return Err(ORIGIN
            .mistake("set both `origin` and `azimuth`; only for files can they be found from the headers"));
    }
    let (bins, numbers) = match size[..] {
        [along, across] => {
            (lay_grid(settings, &traces, [along, across])?, vec![find("XLINE_NO")?, find("ILINE_NO")?])
        }
        _ => (lay_line(settings, &traces, size[0], || Ok(survey(true)?.0))?, Vec::new()),
    };
    let centre = ["CDP_X", "CDP_Y"].iter().filter_map(|name| fields.find(name).ok()).collect();
    Ok(Box::new(Bin {
        bins,
        coordinates,
        is_far,
        size: size[0],
        cdp: find("CDP")?,
        numbers,
        centre,
        scalars: Scalars::new(fields, 0),
    }))
}

fn lay_grid(settings: &mut Settings, traces: &[[Point; 2]], size: [f64; 2]) -> Result<Bins, Mistake> {
    let unknown =
        || AZIMUTH.mistake("the traces' order does not show the way of the receiver lines; set `azimuth`");
    let azimuth = settings.optional(&AZIMUTH).or_else(|| inline_azimuth(traces)).ok_or_else(unknown)?;
    let midpoints: Vec<Point> = traces.iter().copied().map(midpoint).collect();
    let origin = settings.optional(&ORIGIN).unwrap_or_else(|| {
        Grid::around(&midpoints, azimuth, size).origin.map(|value| (value * 1e3).round() / 1e3)
    });
    settings.settle(&AZIMUTH, Value::Number(azimuth));
    settings.settle(&ORIGIN, Value::Numbers(origin.into()));
    Ok(Bins::Grid(Grid::new(origin, azimuth, size)))
}

fn lay_line(
    settings: &mut Settings,
    traces: &[[Point; 2]],
    size: f64,
    selected: impl FnOnce() -> Result<Vec<[Point; 2]>>,
) -> Result<Bins> {
    let axis =
        |traces: &[[Point; 2]]| Line::axis_of(&traces.iter().copied().map(midpoint).collect::<Vec<_>>());
    let bins = match (settings.optional(&ORIGIN), settings.optional(&AZIMUTH).map(heading)) {
        (Some(origin), Some(direction)) => {
            return Ok(Bins::Line { line: Line::straight(origin, direction), first: 0.0, size });
        }
        (_, Some(direction)) => {
            Bins::along(Line::straight(axis(traces).vertices[0], direction), traces, size, false)
        }
        _ => match Line::fit(traces, size) {
            Some(line) => Bins::along(line, traces, size, true),
            None => {
                let selected = selected()?;
                let traces = if selected.is_empty() { traces } else { &selected };
                let line = Line::fit(traces, size).unwrap_or_else(|| {
                    settings.warnings.push("the receivers do not lie along one line, so a bin takes in midpoints that lie far apart; `select` one line, or give two sizes for a grid".into());
                    axis(traces)
                });
                Bins::along(line, traces, size, true)
            }
        },
    };
    if let Bins::Line { line, first, .. } = &bins
        && line.vertices.len() == 2
    {
        settings.settle(
            &ORIGIN,
            Value::Numbers(line.point_at(*first).map(|value| (value * 1e3).round() / 1e3).into()),
        );
        settings.settle(&AZIMUTH, Value::Number((azimuth(line.direction_at(0.0)) * 1e5).round() / 1e5));
    }
    Ok(bins)
}

struct Bin {
    bins: Bins,
    coordinates: Coordinates,
    /// Whether a position of 0, 0 can only mean none.
    is_far: bool,
    size: f64,
    cdp: Field,
    /// The crossline and the inline, in 3-D.
    numbers: Vec<Field>,
    /// Seismic Unix has none.
    centre: Vec<Field>,
    scalars: Scalars,
}

impl Bin {
    /// Returns what to warn of.
    fn place(&self, header: &mut HeaderMut) -> Option<&'static str> {
        let Some(ends @ [source, receiver]) = self.coordinates.of(&header.view(), self.is_far) else {
            return (header.view().kind() == TraceKind::Seismic).then_some("with no position for the source or the receiver, and left as they were; give them one with `lookup`, or `kill` them");
        };
        let (mut offset, mut doubt) = (distance(source, receiver), None);
        let (cdp, centre) = match &self.bins {
            Bins::Line { line, first, size } => {
                let place = line.locate(midpoint(ends)).0;
                let bin = ((place - first) / size + 0.5).floor();
                offset = offset.copysign(dot(between(source, receiver), line.direction_at(place)));
                (bin + 1.0, line.point_at(first + bin * size))
            }
            Bins::Grid(grid) => {
                let bin @ [along, across] = grid.bin(midpoint(ends));
                self.numbers.iter().zip(bin).for_each(|(field, bin)| _ = header.set(field, bin + 1.0));
                if !(0.0..CDPS_IN_AN_INLINE - 1.0).contains(&along) || across < 0.0 {
                    doubt = Some(
                        "outside the grid, with an inline under 1 or a crossline that is not from 1 to 9999; check `origin` and `azimuth`",
                    );
                }
                (CDPS_IN_AN_INLINE * (across + 1.0) + along + 1.0, grid.centre(bin))
            }
        };
        // Only a small bin is worth another scalar than the stations have.
        let decimals = (1.0 - self.size.log10()).ceil().max(0.0) as u32;
        self.centre
            .iter()
            .zip(centre)
            .for_each(|(field, value)| _ = self.scalars.set(header, field, value, decimals));
        if !(header.set(&self.cdp, cdp) & header.set(&header.roles.offset, offset)) {
            return Some(
                "with a CDP or an offset too large for its field; check their coordinates, and `size`",
            );
        }
        let is_rounded = (header.view().distance() - offset.abs()).abs() > 0.5 * self.size;
        doubt.or(is_rounded.then_some("had their offset rounded, since the field holds whole numbers; give OFFSET a finer one in [headers], as in OFFSET = { byte = 233, type = \"f32\" }"))
    }
}

impl Step for Bin {
    fn shape(&self, before: Shape) -> Shape {
        Shape { has_new_headers: true, ..before }
    }

    fn foresee(&self, header: &mut HeaderMut) {
        self.place(header);
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    fn chart(&self) -> Option<Box<dyn Chart + '_>> {
        Some(Box::new(Coverage::new(&self.bins, self.coordinates, self.is_far, self.cdp)))
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        for trace in chunk.wanted.clone() {
            self.place(&mut chunk.header_mut(trace)).into_iter().for_each(|doubt| chunk.warn(trace, doubt));
        }
        Ok(())
    }
}
