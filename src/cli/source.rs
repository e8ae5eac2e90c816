//! The flags of the commands that read a file without a flow.

use std::ops::Range;
use std::path::PathBuf;

use super::console;
use crate::error::{Error, Result};
use crate::flow::{own_headers, parse_selection_term};
use crate::input::{Input, Provided};
use crate::modules::input::{ENDIANS, FORMATS};
use crate::qc::suggest::quoted;
use crate::segy::{
    Endian, Field, FieldTable, FieldType, MAX_SAMPLES, Overrides, SampleFormat, Selection, ValueRange,
};
use crate::words::{plain, same_name, suggest};

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the file")]
pub struct SourceArgs {
    /// Only traces with these values: FFID=12, CHAN=1..48, "CDP=100.. by 50"
    #[arg(long, value_name = "HEADER=VALUES")]
    select: Vec<String>,
    /// Name a header field of your own: pick=181:f32, or x=185:i32:71 with the byte of its scalar
    #[arg(long, value_name = "NAME=BYTE:TYPE", value_parser = definition)]
    define: Vec<(String, Field)>,
    /// Override the sample format: ibm, ieee and the others of `segyflow modules input`
    #[arg(long, value_parser = |text: &str| choice(text, &FORMATS))]
    format: Option<SampleFormat>,
    /// Override the byte order: big, little or pair-swapped
    #[arg(long, value_parser = |text: &str| choice(text, &ENDIANS))]
    endian: Option<Endian>,
    /// Override the sample interval, as in 4ms
    #[arg(long, value_name = "TIME", value_parser = |text: &str| crate::flow::interval("interval", text))]
    interval: Option<f64>,
    /// Override the number of samples in a trace
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=MAX_SAMPLES as i64))]
    samples: Option<u32>,
    /// Override the number of bytes before the first trace
    #[arg(long, value_name = "BYTES")]
    first_trace: Option<u32>,
    /// Override the number of extra headers on each trace
    #[arg(long, value_name = "N")]
    extra_headers: Option<u8>,
    /// Read the whole traces of a file that was cut short
    #[arg(long)]
    salvage: bool,
}

fn choice<T: Copy>(text: &str, options: &[(&str, T)]) -> Result<T, String> {
    let found = options.iter().find(|(name, _)| same_name(name, text)).map(|(_, option)| *option);
    found.ok_or_else(|| suggest(text, options.iter().map(|(name, _)| *name)))
}

fn definition(text: &str) -> Result<(String, Field), String> {
    let (name, place) = text.split_once('=').ok_or("write NAME=BYTE:TYPE, as in pick=181:f32")?;
    let mut parts = place.splitn(3, ':');
    let field =
        own_headers::define(parts.next().unwrap_or(place), parts.next().unwrap_or("i32"), parts.next())?;
    Ok((name.trim().into(), field))
}

impl SourceArgs {
    pub fn open(&self, paths: &[PathBuf]) -> Result<Input> {
        let overrides = Overrides {
            format: self.format,
            endian: self.endian,
            interval_us: self.interval.map(Overrides::microseconds),
            samples: self.samples.map(|samples| samples as usize),
            first_trace: self.first_trace.map(u64::from),
            extra_headers: self.extra_headers.map(usize::from),
            salvage: self.salvage,
        };
        let fields = FieldTable { own: self.define.clone(), seismic_unix: false };
        let mut input = Input::new(paths, &overrides, fields, &Provided::default()).map_err(reworded)?;
        own_headers::check_fit(&input.fields, input.header_bytes()).map_err(Error::usage)?;
        let term = |text: &String| {
            let (header, values) = text.split_once('=').ok_or("write HEADER=VALUES, as in FFID=100..200")?;
            parse_selection_term(header, values, &input.fields)
        };
        let terms = self
            .select
            .iter()
            .map(|text| term(text).map_err(|problem| usage(&format!("--select {text}: {problem}"))));
        input.selection = Selection(terms.collect::<Result<_>>()?);
        Ok(input)
    }

    /// The same as parameters of a flow's input step, with their values in TOML.
    pub fn as_parameters(&self) -> Vec<(&'static str, String)> {
        let terms = self.select.iter().filter_map(|term| term.split_once('='));
        let terms: Vec<String> =
            terms.map(|(header, values)| format!("{} = {}", key(header), quoted(values))).collect();
        let endian = ENDIANS.iter().find(|(_, endian)| Some(*endian) == self.endian);
        let parameters = [
            ("select", (!terms.is_empty()).then(|| format!("{{ {} }}", terms.join(", ")))),
            ("format", self.format.map(|format| quoted(format.name()))),
            ("endian", endian.map(|(name, _)| quoted(name))),
            ("interval", self.interval.map(|interval| quoted(&format!("{}ms", plain(interval))))),
            ("samples", self.samples.map(|samples| samples.to_string())),
            ("first_trace", self.first_trace.map(|bytes| bytes.to_string())),
            ("extra_headers", self.extra_headers.map(|count| count.to_string())),
            ("salvage", self.salvage.then(|| "true".into())),
        ];
        parameters.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }

    /// What `--define` says, as the lines of a flow's `[headers]`.
    pub fn as_headers(&self) -> Vec<String> {
        let line = |(name, field): &(String, Field)| {
            let kind =
                FieldType::NAMED.iter().find(|(_, kind)| *kind == field.kind).map_or("i32", |(name, _)| name);
            let scalar = field.scalar.map(|byte| format!(", scalar = {byte}")).unwrap_or_default();
            format!("{} = {{ byte = {}, type = \"{kind}\"{scalar} }}", key(name), field.byte)
        };
        self.define.iter().map(line).collect()
    }
}

/// A header's name as a TOML key.
fn key(name: &str) -> String {
    let is_bare =
        !name.is_empty() && name.chars().all(|sign| sign.is_ascii_alphanumeric() || "_-".contains(sign));
    if is_bare { name.into() } else { quoted(name.trim()) }
}

pub fn find_header(input: &Input, name: &str) -> Result<(String, Field)> {
    Ok((name.trim().into(), input.fields.find(name).map_err(|problem| usage(&problem))?))
}

/// What was inferred of the files, or is doubtful, in terms of flags.
pub fn notes(input: &Input) -> [Vec<String>; 2] {
    let notes = input.notes();
    [notes.inferred, notes.warnings].map(|notes| notes.iter().map(|note| as_flags(note)).collect())
}

pub fn say_notes(input: &Input) {
    let [inferred, warnings] = notes(input);
    console::notes(&inferred);
    console::warnings(&warnings);
}

fn usage(problem: &str) -> Error {
    Error::usage(as_flags(problem))
}

pub fn reworded(error: Error) -> Error {
    Error::new(error.kind(), as_flags(&error.to_string()))
}

/// The readers name their cures as a flow's parameters, and here those are flags.
fn as_flags(message: &str) -> String {
    const OVERRIDES: [&str; 7] =
        ["format", "endian", "interval", "samples", "first_trace", "extra_headers", "salvage"];
    let reword = |(index, part): (usize, &str)| match part.split_once(" = ").unwrap_or((part, "true")) {
        (name, value) if index % 2 == 1 && OVERRIDES.contains(&name) => {
            let value = if value == "true" { "" } else { value.trim_matches('"') };
            format!("--{} {value}", name.replace('_', "-")).trim_end().to_owned()
        }
        _ => part.replace("under [headers]", "with --define"),
    };
    message.split('`').enumerate().map(reword).collect::<Vec<_>>().join("`")
}

/// Trace numbers, from 1, as given to `--traces`.
#[derive(Clone, Copy)]
pub struct TraceNumbers(ValueRange);

impl TraceNumbers {
    pub fn parse(text: &str) -> Result<Self, String> {
        let range = ValueRange::parse(text)?;
        let is_count = |number: f64| number >= 1.0 && number.fract() == 0.0;
        match [range.first, range.last, range.step].into_iter().flatten().all(is_count) {
            true => Ok(Self(range)),
            false => Err("traces are counted in whole numbers from 1, as in 1..100".into()),
        }
    }

    pub const ALL: Self = Self(ValueRange { first: None, last: None, step: None });

    /// Counted from 0.
    pub fn span(&self) -> Range<u64> {
        self.0.first.map_or(0, |first| first as u64 - 1)..self.0.last.map_or(u64::MAX, |last| last as u64)
    }

    pub fn skips(&self) -> bool {
        self.0.step.is_some()
    }

    pub fn takes(&self, number: u64) -> bool {
        self.0.step.is_none_or(|step| (number - self.span().start).is_multiple_of(step as u64))
    }

    /// For when they, and the input's selection, leave nothing.
    pub fn nothing_in(&self, input: &Input) -> Error {
        match input.survey().filter(|survey| self.span().start >= survey.traces) {
            Some(survey) => {
                Error::data(format!("{} has only {} traces; choose from those", input.name(), survey.traces))
            }
            None if input.selection.takes_all() => {
                Error::data(format!("{} has no such traces; choose others", input.name()))
            }
            None => input.nothing_selected(),
        }
    }
}
