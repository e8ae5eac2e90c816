//! Velocity functions, from the files that the trade keeps them in, or picked from the data.

pub mod auto;
mod cards;
mod columns;
mod headings;
pub mod panel;
mod picked;
mod section;

use std::path::Path;
use std::sync::Arc;

pub use picked::SLOWEST;

use crate::dsp::tools::scatter::Scatter;
use crate::error::{Error, Result};
use crate::segy::{Field, FieldTable, Header, Survey};
use crate::step::Context;
use crate::words::plain;
use picked::{Axes, Picked};

/// A longer file is not taken for text.
const MOST_TEXT_BYTES: u64 = 32 << 20;

/// Functions at some places. Each is pairs of milliseconds, rising, and velocities.
pub struct Velocities {
    functions: Functions,
    /// None for one function.
    places: Option<(Locator, Scatter)>,
}

enum Functions {
    Held(Vec<Vec<[f64; 2]>>),
    /// These traces, which are read as they are needed: a cube of them may be as large as the stack.
    Stored(Arc<Survey>, Vec<u64>),
}

/// Finds a trace's place.
struct Locator {
    /// For coordinates, the CDP's if the format has those, and then the source's and the receiver's.
    pairs: Vec<[Field; 2]>,
    axes: Axes,
}

impl Locator {
    fn new(axes: Axes, fields: &FieldTable) -> Result<Self, String> {
        let pair = |[x, y]: [&str; 2]| Ok::<_, String>([fields.find(x)?, fields.find(y)?]);
        let pairs = match axes {
            Axes::Cdp => vec![pair(["CDP", "CDP"])?],
            Axes::Bins => vec![pair(["ILINE_NO", "XLINE_NO"])?],
            Axes::Coordinates => {
                let stations = [pair(["SOU_X", "SOU_Y"])?, pair(["REC_X", "REC_Y"])?];
                pair(["CDP_X", "CDP_Y"]).into_iter().chain(stations).collect()
            }
        };
        Ok(Self { pairs, axes })
    }

    fn place(&self, header: &Header) -> [f64; 2] {
        let value = |pair: &[Field; 2]| pair.map(|field| header.get(&field));
        match &self.pairs[..] {
            [cdp] if self.axes == Axes::Cdp => [value(cdp)[0], 0.0],
            [centre, _, _] if value(centre) != [0.0; 2] => value(centre),
            [.., source, receiver] => [0, 1].map(|axis| value(source)[axis].midpoint(value(receiver)[axis])),
            pairs => pairs.first().map_or([0.0; 2], value),
        }
    }
}

impl Velocities {
    pub fn everywhere(picks: Vec<[f64; 2]>) -> Self {
        Self { functions: Functions::Held(vec![picks]), places: None }
    }

    fn at_places(axes: Axes, functions: Vec<picked::Function>, fields: &FieldTable) -> Result<Self, String> {
        let (places, functions): (Vec<_>, _) = functions.into_iter().unzip();
        Self::placed(axes, &places, Functions::Held(functions), fields)
    }

    fn placed(
        axes: Axes,
        places: &[[f64; 2]],
        functions: Functions,
        fields: &FieldTable,
    ) -> Result<Self, String> {
        let finder = || {
            Ok::<_, String>((Locator::new(axes, fields)?, Scatter::new(places, axes == Axes::Coordinates)?))
        };
        Ok(Self { functions, places: (places.len() > 1).then(finder).transpose()? })
    }

    pub fn read(path: &Path, context: &mut Context, warnings: &mut Vec<String>) -> Result<Self> {
        let (blame, name) = (|problem: String| Error::in_file(path, problem), path.display());
        let (axes, places, functions) = match context.side_text(path, MOST_TEXT_BYTES)? {
            Some(text) => {
                let (sampling, delays) =
                    (context.sampling(), context.sampled_range(&context.input.fields.roles().delay)?);
                let end_ms = delays.map_or(0.0, |[_, latest]| latest.max(0.0))
                    + sampling.samples as f64 * sampling.interval_ms();
                let Picked { axes, functions, in_feet, doubts } = parse(&text, end_ms).map_err(blame)?;
                warnings.extend(
                    doubts
                        .into_iter()
                        .chain(unlike_units(in_feet, context.input.is_in_feet()?))
                        .map(|doubt| format!("{name} {doubt}")),
                );
                let (places, functions): (Vec<_>, _) = functions.into_iter().unzip();
                (axes, places, Functions::Held(functions))
            }
            None => {
                let not_text = |error: Error| {
                    blame(format!(
                        "this is not text of up to {} MiB, and not velocities as SEG-Y either: {error}",
                        MOST_TEXT_BYTES >> 20
                    ))
                };
                let survey = context.open_at_any_interval(&[path.into()], None).map_err(not_text)?;
                let (axes, places, numbers) = section::find_functions(&survey, &context.input.fields)?;
                (axes, places, Functions::Stored(survey, numbers))
            }
        };
        let velocities = Self::placed(axes, &places, functions, &context.input.fields).map_err(blame)?;
        let traces = context.sampled(|header| velocities.place(header))?;
        warnings.extend(apart(axes, &places, &traces).map(|doubt| format!("{name} {doubt}")));
        Ok(velocities)
    }

    pub fn place(&self, header: &Header) -> [f64; 2] {
        self.places.as_ref().map_or([0.0; 2], |(locator, _)| locator.place(header))
    }

    /// The functions around a place, and their weights.
    pub fn around(&self, place: [f64; 2]) -> [(usize, f64); 3] {
        self.places.as_ref().map_or([(0, 1.0), (0, 0.0), (0, 0.0)], |(_, scatter)| scatter.weights(place))
    }

    pub fn function(&self, index: usize) -> Result<std::borrow::Cow<'_, [[f64; 2]]>> {
        match &self.functions {
            Functions::Held(functions) => Ok(functions[index].as_slice().into()),
            Functions::Stored(survey, numbers) => section::function(survey, numbers[index]).map(Into::into),
        }
    }
}

/// `end_ms` is the time of the traces' last sample. The error names the line and the cure.
pub fn parse(text: &str, end_ms: f64) -> Result<Picked, String> {
    cards::parse(text, end_ms).unwrap_or_else(|| columns::parse(text, end_ms))
}

fn unlike_units(theirs_in_feet: Option<bool>, ours_in_feet: Option<bool>) -> Option<String> {
    let unit = |in_feet: bool| if in_feet { "feet" } else { "metres" };
    match (theirs_in_feet?, ours_in_feet) {
        (theirs, Some(ours)) if theirs != ours => Some(format!(
            "is in {}, and the input says that its offsets are in {}; nothing is converted",
            unit(theirs),
            unit(ours)
        )),
        (true, None) => Some(
            "is in feet, and the input does not say what its offsets are in; nothing is converted".into(),
        ),
        _ => None,
    }
}

/// Whether the traces lie wholly to one side of the picks.
fn apart(axes: Axes, picks: &[[f64; 2]], traces: &[[f64; 2]]) -> Option<String> {
    axes.names().iter().enumerate().find_map(|(axis, name)| {
        let range = |places: &[[f64; 2]]| places.iter().map(|place| [place[axis]; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        let ([first, last], [least, most]) = (range(picks)?, range(traces)?);
        (first < last && (most < first || least > last || [least, most] == [0.0; 2])).then(|| {
            let [first, last, least, most] = [first, last, least, most].map(plain);
            format!("has picks at {name} {first} to {last}, and the traces seem to lie at {least} to {most}, so all get the nearest functions")
        })
    })
}

#[cfg(test)]
mod tests;
