//! Pictures of values by station, in which a bad geophone or a weak shot stands out.

use super::axes::{Axis, Frame, place};
use super::canvas::Canvas;
use super::curves::{self, Curve};
use super::seismic::shade;
use crate::step::findings::{Member, Stations};
use crate::words::plain;

/// The level that gets the full colour.
const CLIP_DB: f32 = 15.0;
const KEY: &str = "blue -15 dB, red +15 dB";
/// Stations that spread less than this across their line, against along it, need no map.
const NARROW: f64 = 0.03;

/// The value of the key that tells most members apart, and its name.
fn label(family: &Stations) -> (usize, &str) {
    let spread = |at: &usize| extent(family.members.iter().map(|member| member.key[*at]));
    let widest = (0..family.key_names.len())
        .rev()
        .max_by(|a, b| (spread(a)[1] - spread(a)[0]).total_cmp(&(spread(b)[1] - spread(b)[0])));
    widest.map_or((0, family.name), |at| (at, &family.key_names[at]))
}

fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[least, most], value| [least.min(value), most.max(value)])
}

fn along_line(family: &Stations) -> Vec<&Member> {
    let (at, mut members) = (label(family).0, family.members.iter().collect::<Vec<_>>());
    members.sort_by(|a, b| a.key[at].total_cmp(&b.key[at]));
    members
}

/// The rms of a member's spectrum, in decibels.
pub fn oddness(member: &Member) -> f32 {
    (member.spectrum.iter().map(|level| level * level).sum::<f32>() / member.spectrum.len() as f32).sqrt()
}

/// "REC_X 1250, REC_Y 0".
pub fn describe(family: &Stations, member: &Member) -> String {
    let values =
        family.key_names.iter().zip(member.key).map(|(name, value)| format!("{name} {}", plain(value)));
    values.collect::<Vec<_>>().join(", ")
}

/// A column for each member. Where several share a pixel, it shows the oddest.
pub fn spectra(family: &Stations, size: [usize; 2]) -> Canvas {
    let ([width, height], members, (at, name)) = (Frame::inside(size, ""), along_line(family), label(family));
    let (mut picture, count) = (Canvas::new(width, height), members[0].spectrum.len());
    for x in 0..width {
        let first = x * members.len() / width;
        let shared = &members[first..((x + 1) * members.len() / width).max(first + 1)];
        let shown = shared.iter().max_by(|a, b| oddness(a).total_cmp(&oddness(b))).unwrap_or(&members[first]);
        for y in 0..height {
            let level =
                shown.spectrum[((y as f64 + 0.5) * (count - 1) as f64 / height as f64).round() as usize];
            picture.set(x, y, shade((level / CLIP_DB).clamp(-1.0, 1.0), true));
        }
    }
    let keys: Vec<f64> = members.iter().map(|member| member.key[at]).collect();
    let down = Axis::linear("Frequency (Hz)", [0.0, (count - 1) as f64 * family.step_hz], height, 36.0);
    Frame { title: "", across: Axis::of_traces(name, &keys, width), down, note: Some(KEY) }.around(&picture)
}

pub fn levels(family: &Stations, size: [usize; 2]) -> Canvas {
    let (at, name) = label(family);
    let points: Vec<[f64; 2]> =
        along_line(family).iter().map(|member| [member.key[at], member.level.into()]).collect();
    curves::draw("", [name, "Level (dB)"], &[Curve::unnamed(&points)], None, size)
}

/// Whether the stations cover an area: the smaller eigenvalue of their covariance against the larger.
pub fn needs_map(family: &Stations) -> bool {
    let mean = |value: &dyn Fn([f64; 2]) -> f64| {
        family.members.iter().map(|member| value(member.position)).sum::<f64>() / family.members.len() as f64
    };
    let centre = [0, 1].map(|axis| mean(&|position| position[axis]));
    let [xx, xy, yy] = [[0, 0], [0, 1], [1, 1]]
        .map(|[a, b]| mean(&|position| (position[a] - centre[a]) * (position[b] - centre[b])));
    let (middle, apart) = (xx.midpoint(yy), (0.5 * (xx - yy)).hypot(xy));
    family.have_positions && middle - apart > NARROW * NARROW * (middle + apart)
}

/// Each station's level at its place, with the oddest on top.
pub fn map(family: &Stations, size: [usize; 2]) -> Canvas {
    let pixels @ [width, height] = Frame::inside(size, "");
    let extents = [0, 1].map(|axis| extent(family.members.iter().map(|member| member.position[axis])));
    let per_pixel = 1.06
        * [0, 1]
            .map(|axis| (extents[axis][1] - extents[axis][0]) / pixels[axis] as f64)
            .into_iter()
            .fold(0.0, f64::max);
    let ends = |axis: usize, signs: [f64; 2]| {
        signs.map(|sign| extents[axis][0].midpoint(extents[axis][1]) + sign * per_pixel * pixels[axis] as f64)
    };
    let (across, down) = (ends(0, [-0.5, 0.5]), ends(1, [0.5, -0.5]));

    let (mut picture, mut members) = (Canvas::new(width, height), family.members.iter().collect::<Vec<_>>());
    // White is a level here, so the ground is grey.
    picture.fill(
        [[0, 0], [width, 0], [width, height], [0, height]].map(|corner| corner.map(|at| at as f32)),
        [200; 3],
    );
    members.sort_by(|a, b| a.level.abs().total_cmp(&b.level.abs()));
    let radius = (0.3 * ((width * height) as f32 / members.len() as f32).sqrt()).clamp(1.5, 4.0);
    for member in members {
        let [x, y] = [place(member.position[0], across, width), place(member.position[1], down, height)];
        let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
            .map(|[right, below]| [x + radius * right, y + radius * below]);
        picture.fill(corners, shade((member.level / CLIP_DB).clamp(-1.0, 1.0), true));
    }
    Frame {
        title: "",
        across: Axis::linear("X", across, width, 90.0),
        down: Axis::linear("Y", down, height, 50.0),
        note: Some(KEY),
    }
    .around(&picture)
}
