//! Line graphs.

use super::axes::{Axis, Frame, explain_blank, place};
use super::canvas::{Canvas, Colour, FAINT, Lettering};
use crate::qc::measuring::signal::Spectra;

/// The first six differ to the colour-blind too. The very first is for what went in.
const COLOURS: [Colour; 12] = [
    [110; 3],
    [0, 102, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [0; 3],
    [86, 180, 233],
    [136, 34, 85],
    [120, 130, 20],
    [90, 50, 190],
    [220, 20, 60],
];
const GRID: Colour = [228; 3];
const LOWEST_DB: f64 = -60.0;

pub struct Curve<'a> {
    /// For the legend.
    name: &'a str,
    points: &'a [[f64; 2]],
    /// A second line in the same colour, dashed.
    noise: &'a [[f64; 2]],
}

impl<'a> Curve<'a> {
    pub fn unnamed(points: &'a [[f64; 2]]) -> Self {
        Self { name: "", points, noise: &[] }
    }
}

pub fn spectra(title: &str, spectra: &[(&str, &Spectra)], size: [usize; 2]) -> Canvas {
    let curves: Vec<_> = spectra
        .iter()
        .map(|&(name, spectra)| Curve { name, points: &spectra.signal, noise: &spectra.noise })
        .collect();
    draw(title, ["Frequency (Hz)", "Amplitude (dB)"], &curves, Some([LOWEST_DB, 3.0]), size)
}

/// Without `range`, the vertical axis fits the curves.
pub fn draw(
    title: &str,
    labels: [&str; 2],
    curves: &[Curve],
    range: Option<[f64; 2]>,
    size: [usize; 2],
) -> Canvas {
    let [width, height] = Frame::inside(size, title);
    let extent = |axis: usize, margin: f64| {
        let values = || curves.iter().flat_map(|curve| curve.points.iter().map(move |point| point[axis]));
        match [values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max)] {
            [least, most] if least < most => {
                [least - margin * (most - least), most + margin * (most - least)]
            }
            [least, most] if least == most => [least - 1.0, most + 1.0],
            _ => [0.0, 1.0],
        }
    };
    let (across, [bottom, top]) = (extent(0, 0.0), range.unwrap_or_else(|| extent(1, 0.06)));
    let frame = Frame {
        title,
        across: Axis::linear(labels[0], across, width, 48.0),
        down: Axis::linear(labels[1], [top, bottom], height, 26.0),
        note: None,
    };
    let mut picture = Canvas::new(width, height);
    for x in frame.across.ticks.iter().map(|(x, _)| x.floor() + 0.5) {
        picture.line([[x, 0.0], [x, height as f32]], GRID, 1.0);
    }
    for y in frame.down.ticks.iter().map(|(y, _)| y.floor() + 0.5) {
        picture.line([[0.0, y], [width as f32, y]], GRID, 1.0);
    }
    let colours =
        || COLOURS.into_iter().cycle().skip(usize::from(matches!(curves, [Curve { name: "", .. }])));
    for (curve, colour) in curves.iter().zip(colours()) {
        let pixel = |&[x, y]: &[f64; 2]| [place(x, across, width), place(y, [top, bottom], height)];
        picture.dashed_line(curve.noise.iter().map(pixel), colour, 1.0);
        picture.line(curve.points.iter().map(pixel), colour, 1.6);
    }
    if curves.iter().any(|curve| !curve.noise.is_empty()) {
        let key = Lettering { colour: FAINT, anchor: 1.0, ..Lettering::centred(12.0) };
        picture.text([width as f32 - 4.0, 8.0], key, "— signal   - - noise");
    }
    if curves.iter().all(|curve| curve.points.is_empty()) {
        explain_blank(&mut picture, "no live sample");
    }
    // Short names stand in a row above the graph, and long ones in a list below it.
    let (mut graph, lettering) =
        (frame.around(&picture), Lettering { anchor: 0.0, ..Lettering::centred(14.0) });
    let is_short = title.is_empty() && curves.len() <= 2;
    let mut legend = Canvas::new(size[0], if is_short { 0 } else { 18 * curves.len() });
    for (index, (Curve { name, .. }, colour)) in
        curves.iter().zip(colours()).enumerate().filter(|(_, (curve, _))| !curve.name.is_empty())
    {
        let (lettering, name) = Lettering { colour, ..lettering }.fitted(name, width as f32 - 24.0);
        let (canvas, [x, y]) = match is_short {
            true => (&mut graph, [70.0 + 90.0 * index as f32, 7.0]),
            false => (&mut legend, [70.0, 7.0 + 18.0 * index as f32]),
        };
        canvas.line([[x, y], [x + 18.0, y]], colour, 2.0);
        canvas.text([x + 24.0, y], lettering, &name);
    }
    Canvas::column(vec![graph, legend])
}
