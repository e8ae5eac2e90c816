//! Dots and lines over a shaded grid: maps, charts and velocity panels.

use super::axes::{Axis, Frame, explain_blank, place};
use super::canvas::{Canvas, Colour, INK, Lettering};
use super::seismic::shade;
use crate::step::findings::{Framing, Plot, Shading};

/// For three series and more, the first is a pale ground for the others.
const COLOURS: [Colour; 5] = [[175; 3], [0, 102, 178], [213, 94, 0], INK, [0, 158, 115]];

pub fn draw(plot: &Plot, title: &str, size: [usize; 2]) -> Canvas {
    let pixels @ [width, height] = Frame::inside(size, title);
    let [across, [bottom, top]] = extents(plot, pixels);
    let down = if plot.frame == Framing::Section { [bottom, top] } else { [top, bottom] };
    let mut picture = Canvas::new(width, height);
    match &plot.shading {
        Some(shading) => fill(&mut picture, shading, plot.frame),
        None if plot.series.iter().all(|series| series.points.is_empty()) => {
            explain_blank(&mut picture, "nothing to show")
        }
        None => {}
    }
    let colours = || COLOURS.into_iter().cycle().skip(usize::from(plot.series.len() < 3));
    for (series, colour) in plot.series.iter().zip(colours()) {
        let points = series.points.iter().map(|&[x, y]| [place(x, across, width), place(y, down, height)]);
        if series.is_line {
            picture.line(points, colour, 1.5);
            continue;
        }
        let radius = if series.points.len() > 1000 { 0.9 } else { 2.0 };
        for [x, y] in points {
            picture.fill(
                [
                    [x - radius, y - radius],
                    [x + radius, y - radius],
                    [x + radius, y + radius],
                    [x - radius, y + radius],
                ],
                colour,
            );
        }
    }
    let (across, down) =
        (Axis::linear(plot.labels[0], across, width, 80.0), Axis::linear(plot.labels[1], down, height, 40.0));
    let mut framed = Frame { title, across, down, note: None }.around(&picture);
    let (mut x, y) = (70.0, (size[1] - height - 57) as f32);
    for (series, colour) in plot.series.iter().zip(colours()).filter(|(series, _)| !series.name.is_empty()) {
        let (lettering, key) =
            (Lettering { colour, anchor: 0.0, ..Lettering::centred(14.0) }, format!("■ {}", series.name));
        framed.text([x, y], lettering, &key);
        x += lettering.width(&key) + 16.0;
    }
    framed
}

/// The least and the most on each axis.
fn extents(plot: &Plot, pixels: [usize; 2]) -> [[f64; 2]; 2] {
    if let Some(Shading { ends, columns, .. }) = &plot.shading {
        let counts = [columns.len(), columns.first().map_or(0, Vec::len)];
        return [0, 1].map(|axis| {
            let [first, last] = ends[axis];
            let half = if counts[axis] > 1 { 0.5 * (last - first) / (counts[axis] - 1) as f64 } else { 0.5 };
            [first - half, last + half]
        });
    }
    let ranges = [0, 1].map(|axis| {
        let values = plot.series.iter().flat_map(|series| &series.points).map(|point| [point[axis]; 2]);
        values.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
    });
    let mut per_pixel = [0, 1].map(|axis| 1.08 * (ranges[axis][1] - ranges[axis][0]) / pixels[axis] as f64);
    if plot.frame == Framing::Map {
        per_pixel = [per_pixel[0].max(per_pixel[1]); 2];
    }
    [0, 1].map(|axis| {
        let half = if per_pixel[axis] > 0.0 { 0.5 * per_pixel[axis] * pixels[axis] as f64 } else { 1.0 };
        [-half, half].map(|away| ranges[axis][0].midpoint(ranges[axis][1]) + away)
    })
}

fn fill(picture: &mut Canvas, Shading { columns, clip, .. }: &Shading, frame: Framing) {
    let (width, height) = (picture.width, picture.height);
    for (x, column) in (0..width).filter_map(|x| Some((x, columns.get(x * columns.len() / width)?))) {
        for y in 0..height {
            let along = if frame == Framing::Section { y } else { height - 1 - y };
            let value = column.get(along * column.len() / height).unwrap_or(&0.0);
            picture.set(x, y, shade((value / clip.max(f32::MIN_POSITIVE)).clamp(-1.0, 1.0), true));
        }
    }
}
