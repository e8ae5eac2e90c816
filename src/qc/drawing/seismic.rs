//! Traces as variable density or wiggles.

use super::axes::{Axis, Frame, explain_blank};
use super::canvas::{Canvas, Colour, INK};
use crate::qc::measuring::section::{Section, Trace};
use crate::words::{plain, rounded};

/// So few traces are wavelets or test signals, which want wiggles and no clip.
pub const FEW_TRACES: usize = 8;
/// Wiggles closer than this many pixels are a smear.
const WIGGLE_SPACING: usize = 4;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Clip {
    #[default]
    Usual,
    Percentile(f64),
    /// That of another panel.
    Amplitude(f32),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Look {
    pub wiggle: bool,
    /// Blue to red, and not white to black.
    pub coloured: bool,
    pub clip: Clip,
    /// The power of time that the traces have been given for display.
    pub gain: f64,
    /// The window of an automatic gain that only the picture gets, in milliseconds.
    pub agc: Option<f64>,
    /// Whether the samples are crosslines, and not times.
    pub is_slice: bool,
}

pub struct Panel {
    pub canvas: Canvas,
    pub clip: f32,
}

pub fn traces(title: &str, section: &Section, times: [f64; 2], look: Look, size: [usize; 2]) -> Panel {
    draw(title, if look.is_slice { "XLINE_NO" } else { "Time (ms)" }, section, times, look, size)
}

pub fn autocorrelations(title: &str, section: &Section, coloured: bool, size: [usize; 2]) -> Canvas {
    let look = Look {
        coloured,
        clip: Clip::Amplitude(if section.traces.len() <= FEW_TRACES { 1.0 } else { 0.3 }),
        ..Look::default()
    };
    draw(title, "Lag (ms)", section, section.times(), look, size).canvas
}

fn draw(title: &str, down: &str, section: &Section, times: [f64; 2], look: Look, size: [usize; 2]) -> Panel {
    let ([width, height], count) = (Frame::inside(size, title), section.traces.len());
    let wiggle = look.wiggle || count <= FEW_TRACES;
    let stride = if wiggle { (count * WIGGLE_SPACING).div_ceil(width) } else { 1 };
    let columns: Vec<Vec<f32>> = section
        .traces
        .iter()
        .map(|trace| {
            let evened = look.agc.map(|window| trace.evened(section.half_of(window)));
            resample(evened.as_ref().unwrap_or(trace), section.sampling.interval_ms(), times, height)
        })
        .collect();

    let mut sizes: Vec<f32> = (columns.iter().zip(&section.traces))
        .filter(|(_, trace)| trace.is_seismic)
        .flat_map(|(column, _)| column.iter().map(|value| value.abs()).filter(|&size| size > 0.0))
        .collect();
    let mut at_percentile = |percent: f64| {
        let rank = (percent / 100.0 * sizes.len().saturating_sub(1) as f64).round() as usize;
        let clip = if sizes.is_empty() { 0.0 } else { *sizes.select_nth_unstable_by(rank, f32::total_cmp).1 };
        (clip, format!(" ({}%)", plain(percent)))
    };
    let (clip, basis) = match look.clip {
        Clip::Amplitude(clip) if clip > 0.0 => (clip, String::new()),
        Clip::Percentile(percent) => at_percentile(percent),
        _ => at_percentile(if count <= FEW_TRACES { 100.0 } else { 98.5 }),
    };

    let mut picture = Canvas::new(width, height);
    if clip == 0.0 || columns.iter().flatten().all(|&value| value == 0.0) {
        explain_blank(
            &mut picture,
            if sizes.is_empty() && clip == 0.0 { "no live sample" } else { "all zero" },
        );
    } else if wiggle {
        wiggles(&mut picture, &columns, stride, clip);
    } else {
        density(&mut picture, &columns, clip, look.coloured);
    }
    let notes = [
        (clip > 0.0).then(|| format!("clip {}{basis}", rounded(clip.into(), 2))),
        (look.gain != 0.0).then(|| format!("gain t^{}", plain(look.gain))),
        look.agc.map(|window| format!("AGC {} ms", plain(window))),
        (stride > 1).then(|| format!("1 trace in {stride}")),
    ];
    let label = section.label.as_ref().map_or("Trace", |(name, _)| name);
    let frame = Frame {
        title,
        across: Axis::of_traces(label, &section.label_values(), width),
        down: Axis::linear(down, times, height, 36.0),
        note: Some(&notes.into_iter().flatten().collect::<Vec<_>>().join(", ")),
    };
    Panel { canvas: frame.around(&picture), clip }
}

/// A value for each row of pixels: the mean over its height, so that a long trace does not alias.
fn resample(trace: &Trace, interval_ms: f64, [start, end]: [f64; 2], rows: usize) -> Vec<f32> {
    let (first, per_row) =
        ((start - trace.delay_ms) / interval_ms, (end - start) / interval_ms / rows as f64);
    let sample =
        |t: f64| if t < 0.0 { 0.0 } else { trace.samples.get(t as usize).map_or(0.0, |&x| f64::from(x)) };
    let cubic = |place: f64| {
        let (x, [a, b, c, d]) =
            (place - place.floor(), [-1.0, 0.0, 1.0, 2.0].map(|step| sample(place.floor() + step)));
        b + 0.5 * x * (c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a)))
    };
    let mean = |from: f64| {
        let (from, to) = (from + 0.5, from + 0.5 + per_row);
        let covered = (from as usize..(to.ceil() as usize).min(trace.samples.len())).map(|t| t as f64);
        covered.map(|t| sample(t) * (to.min(t + 1.0) - from.max(t))).sum::<f64>() / per_row
    };
    let row = |row: usize| match first + row as f64 * per_row {
        top if per_row > 1.0 => mean(top),
        top => cubic(top + 0.5 * per_row),
    };
    (0..rows).map(|at| (row(at) as f32).clamp(f32::MIN, f32::MAX)).collect()
}

fn density(picture: &mut Canvas, columns: &[Vec<f32>], clip: f32, coloured: bool) {
    let per_pixel = columns.len() as f32 / picture.width as f32;
    for x in 0..picture.width {
        let place = ((x as f32 + 0.5) * per_pixel - 0.5).clamp(0.0, (columns.len() - 1) as f32);
        // Between traces it blends, but where there are more traces than pixels that would only blur.
        let place = if per_pixel >= 1.0 { place.round() } else { place };
        let (left, right, share) = (&columns[place as usize], &columns[place.ceil() as usize], place.fract());
        for (y, (left, right)) in left.iter().zip(right).enumerate() {
            picture.set(
                x,
                y,
                shade(((left * (1.0 - share) + right * share) / clip).clamp(-1.0, 1.0), coloured),
            );
        }
    }
}

/// Positive is black, or red.
pub fn shade(value: f32, coloured: bool) -> Colour {
    let end: Colour = if value > 0.0 { [165, 10, 30] } else { [15, 65, 160] };
    match coloured {
        true => end.map(|full| (255.0 - value.abs() * f32::from(255 - full)).round() as u8),
        // The eye tells no more greys apart than these, and they compress better.
        false => [(4.0 * (31.875 * (1.0 - value)).round()) as u8; 3],
    }
}

/// Positive lobes are filled. A sample at the clip swings one trace, or under half of one if there are few.
fn wiggles(picture: &mut Canvas, columns: &[Vec<f32>], stride: usize, clip: f32) {
    let spacing = picture.width as f32 / columns.len() as f32;
    let swing = spacing * stride as f32 * if columns.len() <= FEW_TRACES { 0.47 } else { 1.0 };
    for (trace, column) in columns.iter().enumerate().step_by(stride) {
        let (axis, bottom) = ((trace as f32 + 0.5) * spacing, picture.height as f32);
        let point =
            |(y, value): (usize, &f32)| [axis + swing * (value / clip).clamp(-2.0, 2.0), y as f32 + 0.5];
        let points = || column.iter().enumerate().map(point);
        let lobes = points().map(|[x, y]| [x.max(axis), y]);
        picture.fill(lobes.chain([[axis, bottom], [axis, 0.0]]), INK);
        picture.line(points(), INK, if columns.len() <= FEW_TRACES { 1.0 } else { 0.6 });
    }
}
