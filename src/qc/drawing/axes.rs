//! The frame around a panel: its title, ticks and labels.

use super::canvas::{Canvas, FAINT, INK, Lettering};
use crate::words::plain;

const LEFT: usize = 66;
const RIGHT: usize = 20;
const TITLE: usize = 26;
/// For the horizontal axis, with its label.
const RULER: usize = 42;
const NOTE: usize = 24;
const LABEL: Lettering = Lettering::centred(14.0);

pub struct Axis {
    pub label: String,
    /// The pixels from the left or the top, and the value there.
    pub ticks: Vec<(f32, f64)>,
}

impl Axis {
    /// Round values, at least `spacing` pixels apart. `ends` may run either way.
    pub fn linear(label: &str, ends: [f64; 2], pixels: usize, spacing: f64) -> Self {
        let step = round_steps((ends[1] - ends[0]).abs() * spacing / pixels as f64).next().unwrap_or(1.0);
        let (first, last) = (ends[0].min(ends[1]) / step, ends[0].max(ends[1]) / step);
        let values =
            ((first - 1e-9).ceil() as i64..=(last + 1e-9).floor() as i64).map(|count| count as f64 * step);
        Self {
            label: label.into(),
            ticks: values.take(100).map(|value| (place(value, ends, pixels), value)).collect(),
        }
    }

    /// For a header's `values`, one for each trace. Ticks stand where a value begins, on round ones if there are such.
    pub fn of_traces(label: &str, values: &[f64], pixels: usize) -> Self {
        let begins = (0..values.len()).filter(|&at| at == 0 || values[at] != values[at - 1]);
        let all: Vec<(f32, f64)> =
            begins.map(|at| ((at as f32 + 0.5) * pixels as f32 / values.len() as f32, values[at])).collect();
        let spacing = 16.0 + all.iter().map(|(_, value)| LABEL.width(&plain(*value))).fold(24.0, f32::max);
        let round = round_steps(1.0).take(30).find_map(|step| {
            let ticks: Vec<_> = all.iter().copied().filter(|(_, value)| value % step == 0.0).collect();
            ticks.windows(2).all(|pair| pair[1].0 - pair[0].0 >= spacing).then_some(ticks)
        });
        let mut ticks = round.filter(|ticks| ticks.len() >= 3).unwrap_or(all);
        ticks.dedup_by(|next, kept| next.0 - kept.0 < spacing);
        Self { label: label.into(), ticks }
    }
}

pub fn place(value: f64, [start, end]: [f64; 2], pixels: usize) -> f32 {
    ((value - start) / (end - start) * pixels as f64) as f32
}

/// 1, 2 and 5 times the powers of ten, from `least` up.
fn round_steps(least: f64) -> impl Iterator<Item = f64> {
    let first = least.log10().floor().clamp(-300.0, 200.0) as i32;
    let steps = (first..first + 40).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
    steps.filter(move |step| *step >= least)
}

pub struct Frame<'a> {
    pub title: &'a str,
    pub across: Axis,
    pub down: Axis,
    /// Seismic panels have their headers above, and a note on the display below.
    pub note: Option<&'a str>,
}

impl Frame<'_> {
    /// What is left of a panel's `size` for the picture itself.
    pub fn inside([width, height]: [usize; 2], title: &str) -> [usize; 2] {
        [width - LEFT - RIGHT, height - RULER - NOTE - if title.is_empty() { 0 } else { TITLE }]
    }

    pub fn around(&self, picture: &Canvas) -> Canvas {
        let heading = if self.title.is_empty() { 0 } else { TITLE };
        let mut canvas = Canvas::new(LEFT + picture.width + RIGHT, heading + RULER + picture.height + NOTE);
        let top = heading + if self.note.is_some() { RULER } else { NOTE - 5 };
        canvas.paste(picture, LEFT, top);
        let [left, right, top, bottom] =
            [LEFT - 1, LEFT + picture.width, top - 1, top + picture.height].map(|pixel| pixel as f32 + 0.5);
        canvas.line([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]], INK, 1.0);

        let (middle, room) = ((left + right) / 2.0, right - left + 2.0 * RIGHT as f32 - 4.0);
        let (lettering, title) = Lettering::centred(17.0).fitted(self.title, room);
        canvas.text([middle, 16.0], lettering, &title);
        let (edge, outward) = if self.note.is_some() { (top, -1.0) } else { (bottom, 1.0) };
        for &(at, value) in &self.across.ticks {
            let x = (left + at).floor().min(right - 0.5) + 0.5;
            canvas.line([[x, edge], [x, edge + 5.0 * outward]], INK, 1.0);
            let half = LABEL.width(&plain(value)) / 2.0;
            canvas.text(
                [x.min(canvas.width as f32 - half - 1.0), edge + 14.0 * outward],
                LABEL,
                &plain(value),
            );
        }
        canvas.text([middle, edge + 31.0 * outward], LABEL, &self.across.label);
        for &(at, value) in &self.down.ticks {
            let y = (top + at).floor() + 0.5;
            canvas.line([[left - 5.0, y], [left, y]], INK, 1.0);
            canvas.text([left - 8.0, y], Lettering { anchor: 1.0, ..LABEL }, &plain(value));
        }
        canvas.text([11.0, (top + bottom) / 2.0], Lettering { upright: true, ..LABEL }, &self.down.label);
        let (lettering, note) =
            Lettering { colour: FAINT, ..Lettering::centred(13.0) }.fitted(self.note.unwrap_or(""), room);
        canvas.text([middle, bottom + 12.0], lettering, &note);
        canvas
    }
}

/// Says in the middle of a picture why it is blank.
pub fn explain_blank(picture: &mut Canvas, why: &str) {
    let (lettering, why) = Lettering { colour: FAINT, ..LABEL }.fitted(why, picture.width as f32 - 8.0);
    picture.text([picture.width as f32 / 2.0, picture.height as f32 / 2.0], lettering, &why);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(axis: &Axis) -> Vec<f64> {
        axis.ticks.iter().map(|(_, value)| *value).collect()
    }

    #[test]
    fn a_time_axis_has_round_ticks_at_their_true_places() {
        let axis = Axis::linear("", [-100.0, 900.0], 500, 90.0);
        assert_eq!(values(&axis), [0.0, 200.0, 400.0, 600.0, 800.0]);
        assert_eq!(axis.ticks[0].0, 50.0);
    }

    #[test]
    fn a_header_axis_shows_only_values_that_traces_have() {
        let channels: Vec<f64> = (1..=100).map(f64::from).collect();
        assert_eq!(values(&Axis::of_traces("", &channels, 300)), [20.0, 40.0, 60.0, 80.0, 100.0]);
        let offsets: Vec<f64> = channels.iter().map(|channel| 262.0 + 25.0 * channel).collect();
        let ticks = values(&Axis::of_traces("", &offsets, 300));
        assert!(ticks.len() >= 3 && ticks.iter().all(|tick| offsets.contains(tick)));
    }
}
