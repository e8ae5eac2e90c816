//! The flags that `plot` and `scan` share.

use std::path::{Path, PathBuf};

use super::source::find_header;
use crate::error::{Error, Result};
use crate::flow::Time;
use crate::input::Input;
use crate::qc::measuring::census::Key;
use crate::qc::{Clip, FEW_TRACES, Look, Section};

#[derive(clap::Args)]
#[command(next_help_heading = "Display")]
pub struct DisplayArgs {
    /// The true times to show: 500..2000 in ms, 0.5s..2s, or ..3s
    #[arg(long, value_name = "START..END", value_parser = times, allow_hyphen_values = true)]
    time: Option<[Option<Time>; 2]>,
    /// Draw wiggles with filled peaks. Up to 8 traces always get them
    #[arg(long)]
    wiggle: bool,
    /// Draw blue to red, and not white to black
    #[arg(long, alias = "colour")]
    color: bool,
    /// The percentile of the amplitudes at which to clip [default: 98.5, or 100 for up to 8 traces]
    #[arg(long, value_name = "PERCENT", value_parser = percentile)]
    clip: Option<f64>,
    /// Multiply by this power of time for the display, or fit one with auto [default: 0 for plot, auto for scan]
    #[arg(long, value_name = "POWER", value_parser = gain)]
    gain: Option<Gain>,
    /// Even out the picture by an automatic gain: a window such as 500ms, auto or off [default: auto, if most of
    /// the picture would be too faint to see and no other flag sets the amplitudes]
    #[arg(long, value_name = "WINDOW", value_parser = agc)]
    agc: Option<Agc>,
    /// The header on the horizontal axis [default: one that changes steadily]
    #[arg(long, value_name = "HEADER")]
    label: Option<String>,
}

#[derive(Clone, Copy)]
pub enum Gain {
    Power(f64),
    Fitted,
}

fn gain(text: &str) -> Result<Gain, &'static str> {
    match text.parse() {
        Ok(power @ 0.0..=8.0) => Ok(Gain::Power(power)),
        _ if text.eq_ignore_ascii_case("auto") => Ok(Gain::Fitted),
        _ => Err("write a power from 0 to 8, or auto"),
    }
}

#[derive(Clone, Copy)]
enum Agc {
    Off,
    Usual,
    Window(Time),
}

fn agc(text: &str) -> Result<Agc, &'static str> {
    match Time::parse(text) {
        Ok(window) if window.milliseconds(1.0) > 0.0 => Ok(Agc::Window(window)),
        _ if text.eq_ignore_ascii_case("auto") => Ok(Agc::Usual),
        _ if text.eq_ignore_ascii_case("off") || text == "0" => Ok(Agc::Off),
        _ => Err("write a time such as 500ms, or auto, or off"),
    }
}

fn percentile(text: &str) -> Result<f64, &'static str> {
    let percent = text.trim_end_matches('%').parse().ok();
    percent
        .filter(|percent| (1.0..=100.0).contains(percent))
        .ok_or("write a percentile from 1 to 100, as in 98")
}

fn times(text: &str) -> Result<[Option<Time>; 2], String> {
    let (start, end) = text.split_once("..").ok_or("write START..END, as in 500..2000 or 0.5s..2s")?;
    let time = |text: &str| (!text.trim().is_empty()).then(|| Time::parse(text)).transpose();
    match [time(start)?, time(end)?] {
        [Some(Time::Milliseconds(start)), Some(Time::Milliseconds(end))] if start >= end => {
            Err("the end must be after the start; a bare number is in milliseconds".into())
        }
        ends => Ok(ends),
    }
}

impl DisplayArgs {
    pub fn times(&self, first: &Section) -> [Option<f64>; 2] {
        self.time
            .unwrap_or_default()
            .map(|end| end.map(|time| time.milliseconds(first.sampling.interval_ms())))
    }

    pub fn asks_for_agc(&self) -> bool {
        matches!(self.agc, Some(Agc::Usual | Agc::Window(_)))
    }

    pub fn look(&self, first: &Section, usual_gain: Gain) -> Look {
        let gain = match self.gain.unwrap_or(usual_gain) {
            Gain::Power(power) => power,
            Gain::Fitted => first.fitted_gain(),
        };
        let is_free = self.gain.is_none() && self.clip.is_none() && first.traces.len() > FEW_TRACES;
        let agc = match self.agc {
            Some(Agc::Window(window)) => Some(window.milliseconds(first.sampling.interval_ms())),
            Some(Agc::Usual) => Some(first.usual_agc()),
            None if is_free && first.gained(gain).needs_agc() => Some(first.usual_agc()),
            None | Some(Agc::Off) => None,
        };
        Look {
            agc,
            wiggle: self.wiggle,
            coloured: self.color,
            clip: self.clip.map_or(Clip::Usual, Clip::Percentile),
            gain,
            is_slice: false,
        }
    }

    pub fn labelled(&self, section: Section, input: &Input) -> Result<Section> {
        let label = self.label.as_deref().map(|name| find_header(input, name)).transpose()?;
        Ok(Section { label: label.or(section.label), ..section })
    }
}

/// `FFID=12`, or only `12`. For a stack it may be a range.
#[derive(Clone)]
pub struct GatherChoice {
    header: Option<String>,
    pub value: f64,
    pub last: Option<f64>,
}

impl GatherChoice {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let (header, value) =
            text.split_once('=').map_or((None, text), |(header, value)| (Some(header.into()), value));
        let number = |text: &str| {
            text.trim()
                .parse()
                .ok()
                .filter(|value: &f64| value.is_finite())
                .ok_or("write a header and one value, as in FFID=12")
        };
        match value.split_once("..") {
            Some((first, last)) => Ok(Self { header, value: number(first)?, last: Some(number(last)?) }),
            None => Ok(Self { header, value: number(value)?, last: None }),
        }
    }

    /// For where only one gather can be shown.
    pub fn single(&self, cure: &str) -> Result<&Self> {
        if self.last.is_some() {
            Err(Error::usage(format!("--gather takes one value here; {cure}")))
        } else {
            Ok(self)
        }
    }

    pub fn key(&self, input: &Input) -> Result<Option<Key>> {
        self.header.as_deref().map(|name| find_header(input, name)).transpose()
    }
}

/// Any other name would more likely be a slip, which could cost a file of data.
pub fn png_path(text: &str) -> Result<PathBuf, &'static str> {
    with_extension(text, &["png"]).ok_or("the picture is a PNG file; end its name in .png")
}

pub fn with_extension(text: &str, endings: &[&str]) -> Option<PathBuf> {
    let ending = Path::new(text).extension()?;
    endings.iter().any(|known| ending.eq_ignore_ascii_case(known)).then(|| text.into())
}

pub fn no_key(input: &Input, value: f64) -> Error {
    Error::usage(format!(
        "{}: no header is known to make its gathers; name one, as in --gather CDP={value}",
        input.name()
    ))
}
