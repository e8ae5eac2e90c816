//! Lays bins over a survey, from its headers.

use crate::dsp::geometry::grid::Grid;
use crate::dsp::geometry::line::Line;
use crate::dsp::geometry::{Point, azimuth, between, distance, dot, first_centre, heading, midpoint};
use crate::dsp::tools::statistics::median;
use crate::segy::{Field, FieldTable, Header, TraceKind};

/// No trace has its source so far from its receiver, in metres or feet. So beside such a position, 0, 0 means none.
const FAR: f64 = 3e4;

/// The fields of the source's position, and of the receiver's.
#[derive(Clone, Copy)]
pub struct Coordinates([[Field; 2]; 2]);

impl Coordinates {
    pub fn new(fields: &FieldTable) -> Result<Self, String> {
        Ok(Self([
            [fields.find("SOU_X")?, fields.find("SOU_Y")?],
            [fields.find("REC_X")?, fields.find("REC_Y")?],
        ]))
    }

    /// None for an auxiliary trace, and for one that lacks either. `is_far` says that no station lies at 0, 0.
    pub fn of(&self, header: &Header, is_far: bool) -> Option<[Point; 2]> {
        let ends = self.0.map(|pair| pair.map(|field| header.get(&field)));
        let is_missing = ends.contains(&[0.0; 2]) && (is_far || distance(ends[0], ends[1]) > FAR);
        let is_sound = ends.as_flattened().iter().all(|value| value.abs() < 1e12);
        (is_sound && !is_missing && header.kind() != TraceKind::Auxiliary).then_some(ends)
    }
}

/// Whether 0, 0 lies well outside the survey.
pub fn lie_far_from_zero(traces: &[[Point; 2]]) -> bool {
    let placed = || traces.iter().filter(|trace| !trace.contains(&[0.0; 2]));
    let longest = placed().map(|trace| distance(trace[0], trace[1])).fold(0.0, f64::max);
    placed().next().is_some()
        && placed().flatten().all(|&station| distance(station, [0.0; 2]) > 3.0 * longest)
}

pub enum Bins {
    /// The first bin is centred at the place `first`.
    Line {
        line: Line,
        first: f64,
        size: f64,
    },
    Grid(Grid),
}

impl Bins {
    /// The numbers rise as the shots move on, or with the channels if the shots stand still.
    pub fn along(line: Line, traces: &[[Point; 2]], size: f64, turn: bool) -> Self {
        let place = |point: Point| line.locate(point).0;
        let (first, last) = (traces[0], traces[traces.len() - 1]);
        let moves = [0, 1].map(|role| place(last[role]) - place(first[role]));
        let is_backwards = if moves[0].abs() > size { moves[0] < 0.0 } else { moves[1] < 0.0 };
        let line = if turn && is_backwards { line.reversed() } else { line };
        let places: Vec<f64> = traces.iter().map(|&trace| line.locate(midpoint(trace)).0).collect();
        Self::Line { first: first_centre(&places, size), line, size }
    }
}

/// That of the receiver lines: the mean of the short steps from one channel to the next, whichever way they go.
pub fn inline_azimuth(traces: &[[Point; 2]]) -> Option<f64> {
    let steps =
        traces.windows(2).filter(|pair| pair[0][0] == pair[1][0]).map(|pair| between(pair[0][1], pair[1][1]));
    let steps: Vec<Point> = steps.filter(|step| *step != [0.0; 2]).collect();
    let usual = median(steps.iter().map(|&step| dot(step, step)))?;
    let short = || steps.iter().filter(|&&step| dot(step, step) < 2.0 * usual);
    let sum = |vectors: &mut dyn Iterator<Item = Point>| {
        vectors.fold([0.0; 2], |sum, next| [sum[0] + next[0], sum[1] + next[1]])
    };
    // Four times the angle is the same for lines that run either way, and for those that cross them.
    let rough = azimuth(sum(&mut short().map(|&step| heading(4.0 * azimuth(step))))) / 4.0;
    let along = |azimuth: f64| {
        short().filter(move |&&step| dot(step, heading(azimuth)).powi(2) > 0.8 * dot(step, step))
    };
    let rough = if along(rough + 90.0).count() > along(rough).count() { rough + 90.0 } else { rough };
    // Summed, the steps are whole lines, in which the stations' own scatter cancels.
    let forwards = |&step: &Point| step.map(|part| part * dot(step, heading(rough)).signum());
    Some((azimuth(sum(&mut along(rough).map(forwards))) * 1e4).round() / 1e4 % 180.0)
}
