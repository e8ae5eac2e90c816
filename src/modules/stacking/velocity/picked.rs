//! Picks as they come, line by line, made into functions.

use std::collections::HashMap;

use crate::words::plain;

/// No rock or water is slower, in metres or in feet a second. A smaller number has another unit, or has lost its
/// thousands to a separator.
pub const SLOWEST: f64 = 50.0;
/// And none is faster, in feet a second.
pub const FASTEST: f64 = 50_000.0;

/// What says where a function lies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Axes {
    Cdp,
    Bins,
    Coordinates,
}

impl Axes {
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Cdp => &["CDP"],
            Self::Bins => &["inline", "crossline"],
            Self::Coordinates => &["X", "Y"],
        }
    }

    /// "inline 3, crossline 20".
    pub fn describe(self, place: [f64; 2]) -> String {
        self.names()
            .iter()
            .zip(place)
            .map(|(name, value)| format!("{name} {}", plain(value)))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

pub struct Pick {
    pub line: usize,
    pub place: [f64; 2],
    /// In the file's unit.
    pub time: f64,
    pub velocity: f64,
}

/// A place, and its milliseconds and velocities.
pub type Function = ([f64; 2], Vec<[f64; 2]>);

pub struct Picked {
    pub axes: Axes,
    /// Never empty, and no two at one place.
    pub functions: Vec<Function>,
    /// What the file says, if it does.
    pub in_feet: Option<bool>,
    /// Each follows the file's name in a warning.
    pub doubts: Vec<String>,
}

impl Picked {
    /// `time_unit` is in milliseconds, if the file states it. `end_ms` is the time of the traces' last sample.
    pub fn collect(
        axes: Axes,
        picks: impl Iterator<Item = Pick>,
        time_unit: Option<f64>,
        end_ms: f64,
    ) -> Result<Self, String> {
        let (mut functions, mut seen, mut latest) = (Vec::<Function>::new(), HashMap::new(), 0f64);
        for Pick { line, place, time, velocity } in picks {
            let refuse =
                |problem: String| Err(format!("line {line}: {problem}, and write no thousands separators"));
            if !(SLOWEST..=FASTEST).contains(&velocity) {
                return refuse(format!("{} is no velocity; give metres or feet a second", plain(velocity)));
            } else if axes != Axes::Coordinates && place.iter().any(|number| number.fract() != 0.0) {
                return refuse(format!(
                    "{} is not a whole number; head the columns, or put the place first",
                    axes.describe(place)
                ));
            }
            match functions.last_mut().filter(|last| last.0 == place) {
                Some((_, picks)) if picks.last().is_some_and(|above| above[0] >= time) => {
                    return refuse(format!(
                        "the time {} is not after the one above; sort the lines by place and time",
                        plain(time)
                    ));
                }
                Some((_, picks)) => picks.push([time, velocity]),
                None => {
                    if let Some(earlier) = seen.insert(place.map(|value| (value + 0.0).to_bits()), line) {
                        return refuse(format!(
                            "{} has picks at line {earlier} too; sort the lines by place and time",
                            axes.describe(place)
                        ));
                    } else if let [.., (a, _), (b, _)] = &functions[..]
                        && axes == Axes::Cdp
                        && (place > *b) != (b > a)
                    {
                        return refuse(format!(
                            "CDP {} follows CDP {}; sort the lines by CDP and time",
                            place[0], b[0]
                        ));
                    }
                    functions.push((place, vec![[time, velocity]]));
                }
            }
            latest = latest.max(time);
        }
        // The two units are a thousand apart, and picks that end in the first hundredth of a trace are no use.
        let unit = time_unit.unwrap_or(if latest < 0.01 * end_ms { 1000.0 } else { 1.0 });
        if functions.is_empty() {
            return Err("the file holds no picks; export it again".into());
        } else if latest > 0.0 && !(0.01 * end_ms..100.0 * end_ms).contains(&(latest * unit)) {
            let (latest, end) = (plain(latest * unit), plain(end_ms));
            return Err(format!(
                "the picks end at {latest} ms, and the traces at {end} ms; head the times with their true unit, as in `Time (s)`"
            ));
        }
        functions.iter_mut().flat_map(|(_, picks)| picks).for_each(|pick| pick[0] *= unit);
        Ok(Self { axes, functions, in_feet: None, doubts: Vec::new() })
    }
}
