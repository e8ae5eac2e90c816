//! `segyflow info`.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::console;
use super::source::{self, SourceArgs};
use crate::error::{Error, Result};
use crate::input::{Input, expand};
use crate::qc::measuring::census::Census;
use crate::segy::{Dialect, SeismicFile, TEXT_RECORD, text};
use crate::words::{counted, plain, rounded};

/// So many extended text headers are shown.
const SHOWN_RECORDS: u64 = 100;

/// Say how a file is laid out, and print its text header
#[derive(clap::Args)]
pub struct Info {
    /// SEG-Y, Seismic Unix or SEG-2 files, or - for Seismic Unix traces on standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Also read every trace: header ranges, likely gather keys, amplitudes, dead traces
    #[arg(long)]
    scan: bool,
    /// Print a JSON object for each file
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
}

/// The JSON. A pipe has no size, and no trace count before it is scanned.
#[derive(Serialize)]
struct Facts {
    path: String,
    bytes: Option<u64>,
    kind: &'static str,
    revision: Option<String>,
    format: &'static str,
    endian: &'static str,
    traces: Option<u64>,
    samples: usize,
    interval_ms: f64,
    /// The first trace's.
    delay_ms: Option<f64>,
    variable_length: bool,
    first_trace: u64,
    extra_headers: usize,
    extended_text_headers: u64,
    trailer_records: u64,
    inferred: Vec<String>,
    warnings: Vec<String>,
    text_encoding: Option<&'static str>,
    text_header: Vec<String>,
    extended_text: Vec<String>,
    scan: Option<Census>,
}

impl Info {
    /// A file that cannot be read does not hide the others.
    pub fn execute(self) -> Result<()> {
        let files = self.files()?;
        let mut failures = 0;
        for (index, file) in files.iter().enumerate() {
            match self.describe(file, self.json) {
                Ok(text) => {
                    console::print(&if index > 0 && !self.json { format!("\n{text}") } else { text })?
                }
                Err(error) if files.len() == 1 => return Err(error),
                Err(error) => {
                    console::error(&error);
                    failures += 1;
                }
            }
        }
        if failures > 0 {
            Err(Error::data(format!("{failures} of {} files cannot be read", files.len())))
        } else {
            Ok(())
        }
    }

    fn files(&self) -> Result<Vec<PathBuf>> {
        if self.files == [Path::new("-")] { Ok(self.files.clone()) } else { expand(&self.files) }
    }

    pub fn objects(&self) -> Result<Vec<String>> {
        self.files()?.iter().map(|file| self.describe(file, true)).collect()
    }

    fn describe(&self, file: &Path, as_json: bool) -> Result<String> {
        let input = self.source.open(&[file.into()])?;
        let mut facts = Facts::of(&input)?;
        if self.scan || !input.selection.takes_all() {
            let bar = super::progress::bar(facts.traces);
            let census = Census::take(&input, |trace| bar.set_position(trace)).map_err(source::reworded);
            bar.finish_and_clear();
            facts.scan = Some(census.and_then(|census| {
                if census.traces > 0 { Ok(census) } else { Err(input.nothing_selected()) }
            })?);
        }
        match as_json {
            true => serde_json::to_string_pretty(&facts)
                .map(|json| json + "\n")
                .map_err(|cause| Error::in_file(file, cause)),
            false => Ok(facts.text(&input)),
        }
    }
}

impl Facts {
    fn of(input: &Input) -> Result<Self> {
        let (layout, survey) = (input.layout(), input.survey());
        let file = survey.map(|survey| &survey.files[0]);
        let head = file.map(SeismicFile::file_header).transpose()?.flatten();
        let main_text = head.as_ref().map(|head| &head[..TEXT_RECORD]);
        let records = |part: &Range<u64>| (part.end - part.start) / TEXT_RECORD as u64;
        let Range { start, end } = layout.extended_text;
        let extended = file
            .map(|file| file.read(start..end.min(start + SHOWN_RECORDS * TEXT_RECORD as u64)))
            .transpose()?;
        let [inferred, warnings] = source::notes(input).map(|notes| {
            let unnamed =
                |note: &String| note.strip_prefix(&format!("{}: ", input.name())).unwrap_or(note).to_owned();
            notes.iter().map(unnamed).collect()
        });
        Ok(Self {
            path: input.name(),
            bytes: file.map(|file| file.stamp.bytes),
            kind: match layout.dialect {
                _ if layout.seg2.is_some() => "seg2",
                Dialect::SeismicUnix => "su",
                Dialect::Passcal => "passcal",
                _ => "segy",
            },
            revision: layout.revision.map(|(major, minor)| format!("{major}.{minor}")),
            format: layout.stored_as()[0],
            endian: layout.stored_as()[1].trim_end_matches("-endian"),
            traces: survey.map(|survey| survey.traces),
            samples: layout.sampling.samples,
            interval_ms: layout.sampling.interval_ms(),
            delay_ms: survey
                .map(|survey| survey.trace(0))
                .transpose()?
                .map(|trace| trace.header().delay_ms()),
            variable_length: layout.runs.iter().any(|run| run.samples != layout.sampling.samples)
                || layout.seg2.as_ref().is_some_and(|record| record.is_ragged(layout.sampling.samples)),
            first_trace: layout.runs.first().map_or(0, |run| run.offset),
            extra_headers: layout.extra_headers(),
            extended_text_headers: records(&layout.extended_text),
            trailer_records: records(&layout.trailer),
            inferred,
            warnings,
            text_encoding: main_text.map(|record| text::Charset::of(record).name()),
            text_header: main_text.map(text::cards).unwrap_or_default(),
            extended_text: extended
                .unwrap_or_default()
                .chunks(TEXT_RECORD)
                .flat_map(text::cards)
                .filter(|card| !card.is_empty())
                .collect(),
            scan: None,
        })
    }

    fn text(&self, input: &Input) -> String {
        let mut text = format!("{}\n", self.path);
        let mut line = |label: &str, value: String| text += &format!("  {label:10} {value}\n");
        line("layout", input.layout().describe());
        self.bytes.into_iter().for_each(|bytes| {
            line("size", format!("{bytes} bytes, the first trace after {}", self.first_trace))
        });
        self.traces.into_iter().for_each(|traces| line("traces", traces.to_string()));
        let times = self.delay_ms.map(|delay| {
            format!(
                ", from {} to {} ms",
                plain(delay),
                plain(delay + (self.samples - 1) as f64 * self.interval_ms)
            )
        });
        let most = if self.variable_length { "up to " } else { "" };
        line(
            "samples",
            format!("{most}{} at {} ms{}", self.samples, plain(self.interval_ms), times.unwrap_or_default()),
        );
        let extras = [
            (self.extended_text_headers, "extended text header"),
            (self.extra_headers as u64, "extra trace header"),
            (self.trailer_records, "trailer record"),
        ];
        extras
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .for_each(|(count, noun)| line("with", counted(count, noun)));
        self.inferred.iter().for_each(|note| line("inferred", note.clone()));
        self.warnings.iter().for_each(|warning| line("warning", warning.clone()));

        if let Some(encoding) = self.text_encoding {
            let has_words = |card: &String| {
                !card.trim_start_matches(|c: char| "Cc ".contains(c) || c.is_ascii_digit()).is_empty()
                    || card.len() > 4
            };
            let cards: String = self
                .text_header
                .iter()
                .filter(|card| has_words(card))
                .map(|card| format!("  {card}\n"))
                .collect();
            text += &format!(
                "\nText header ({encoding}{})\n{cards}",
                if cards.is_empty() { ", blank" } else { "" }
            );
        }
        if !self.extended_text.is_empty() {
            text += &format!("\nExtended text\n  {}\n", self.extended_text.join("\n  "));
        }
        text + &self.scan.as_ref().map(census_text).unwrap_or_default()
    }
}

fn census_text(census: &Census) -> String {
    let Census { traces, dead, auxiliary, all_zero, constant, bad_samples, .. } = census;
    let constant = if *constant > 0 { format!(", {constant} constant") } else { String::new() };
    let mut text = format!(
        "\nScan\n  traces     {traces} ({dead} dead, {auxiliary} auxiliary, {all_zero} all zero{constant})\n"
    );
    if let Some(amplitudes) = &census.amplitudes {
        let [min, max, rms] =
            [amplitudes.min.into(), amplitudes.max.into(), amplitudes.rms].map(|value| rounded(value, 4));
        text += &format!("  amplitudes {min} to {max}, rms {rms}\n");
    }
    if census.clipped > 0 {
        text += &format!("  clipped    {}\n", counted(census.clipped, "trace"));
    }
    if census.odd_headers > 0 {
        text += &format!(
            "  warning    {} with another sample count or interval than the rest\n",
            counted(census.odd_headers, "trace")
        );
    }
    if *bad_samples > 0 {
        text += &format!(
            "  warning    {} NaN, infinite or too large, and read as zero\n",
            counted(*bad_samples, "sample")
        );
    }

    let mut rows =
        vec![["header", "ProMAX", "byte", "min", "max", "first", "last"].map(String::from).to_vec()];
    for header in &census.headers {
        let names =
            [header.name.clone(), header.promax_name.clone().unwrap_or_default(), header.byte.to_string()];
        let values =
            [header.min, header.max, header.first, header.last].map(|value| header.field.show(value));
        rows.push([&names[..], &values[..]].concat());
    }
    text +=
        &format!("\nHeaders in use, with their scalars applied\n{}", console::table(&rows, &mut Vec::new()));

    text += "\nLikely values of `gather`\n";
    for key in &census.gather_keys {
        let sizes = match (key.fewest_traces, key.most_traces) {
            (fewest, most) if fewest == most => most.to_string(),
            (fewest, most) => format!("{fewest} to {most}"),
        };
        let order = if key.sorted { "" } else { ", not in order" };
        text += &format!("  {:10} {} of {sizes} traces{order}\n", key.name, counted(key.gathers, "gather"));
    }
    if census.gather_keys.is_empty() {
        text += "  none: for a section, leave `gather` out, or give it a number of traces\n";
    }
    text
}
