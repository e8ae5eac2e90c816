//! `segyflow plot`.

use std::path::PathBuf;

use super::console;
use super::display::{self, DisplayArgs, Gain, GatherChoice};
use super::source::{self, SourceArgs, TraceNumbers};
use crate::error::{Error, Result};
use crate::flow::Time;
use crate::input::{Input, Sequence};
use crate::qc::drawing::figure::Figure;
use crate::qc::measuring::census::likely_key;
use crate::qc::measuring::pick;
use crate::qc::measuring::slice::slice;
use crate::qc::{Look, Section};
use crate::segy::{RawTrace, ValueRange};
use crate::store::{Claims, write_whole};
use crate::words::plain;

const MOST_FILES: usize = 12;

/// Draw files side by side, as a PNG picture
#[derive(clap::Args)]
pub struct Plot {
    /// SEG-Y, Seismic Unix or SEG-2 files, or - for Seismic Unix traces on standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The picture
    #[arg(long, short, value_name = "PNG", default_value = "plot.png", value_parser = display::png_path)]
    output: PathBuf,
    /// One gather: FFID=12, or 12 for the file's likeliest key [default: all of a small file, else the first]
    #[arg(long, value_name = "HEADER=VALUE", value_parser = GatherChoice::parse, conflicts_with = "traces")]
    gather: Option<GatherChoice>,
    /// These traces, counted from 1: 1..500, or 1.. for all. More than 2000 are thinned
    #[arg(long, value_name = "RANGE", value_parser = TraceNumbers::parse)]
    traces: Option<TraceNumbers>,
    /// One inline of a cube: short for --gather ILINE_NO=NUMBER
    #[arg(long, value_name = "NUMBER", conflicts_with_all = ["gather", "traces"], allow_hyphen_values = true)]
    inline: Option<i32>,
    /// One crossline of a cube: short for --gather XLINE_NO=NUMBER
    #[arg(long, value_name = "NUMBER", conflicts_with_all = ["gather", "traces", "inline"], allow_hyphen_values = true)]
    crossline: Option<i32>,
    /// A time slice of a cube, at this true time: 800 in ms, or 0.8s
    #[arg(long, value_name = "TIME", value_parser = Time::parse, allow_hyphen_values = true, conflicts_with_all = [
        "gather", "traces", "inline", "crossline", "spectra", "autocorrelations", "semblance", "time", "gain", "agc",
    ])]
    slice: Option<Time>,
    /// Add the first file less the second, at the first one's clip
    #[arg(long)]
    difference: bool,
    /// Add the amplitude spectra, in dB under each one's peak
    #[arg(long)]
    spectra: bool,
    /// Add the autocorrelations, under each panel
    #[arg(long)]
    autocorrelations: bool,
    /// Add the semblance of the CDPs that are drawn, with automatic picks, and the gather that those flatten
    #[arg(long)]
    semblance: bool,
    /// Clip every panel like the first, so that amplitudes compare
    #[arg(long)]
    same_clip: bool,
    /// The heading [default: the traces that are drawn]
    #[arg(long)]
    title: Option<String>,
    /// Of each panel, in pixels [default: 900 for one, else 520]
    #[arg(long, value_parser = clap::value_parser!(u16).range(200..=4000))]
    width: Option<u16>,
    /// Of each panel, in pixels
    #[arg(long, default_value = "800", value_parser = clap::value_parser!(u16).range(200..=4000))]
    height: u16,
    #[command(flatten)]
    display: DisplayArgs,
    #[command(flatten)]
    source: SourceArgs,
}

impl Plot {
    pub fn execute(mut self) -> Result<()> {
        for (header, number) in [("ILINE_NO", self.inline), ("XLINE_NO", self.crossline)] {
            let choice = number.map(|number| GatherChoice::parse(&format!("{header}={number}")));
            self.gather = choice.transpose().map_err(Error::usage)?.or(self.gather);
        }
        if self.files.len() > MOST_FILES {
            return Err(Error::usage(format!(
                "a picture holds up to {MOST_FILES} files; a pattern in quotes, such as 'line/*.sgy', is read as one"
            )));
        }
        let compares = self.same_clip || self.difference;
        if compares && self.display.asks_for_agc() {
            return Err(Error::usage(
                "under --agc amplitudes do not compare, as --same-clip and --difference need; use --gain auto with those",
            ));
        }
        let (mut claims, mut sections, mut captions) = (Claims::default(), Vec::new(), Vec::new());
        let mut semblance = None;
        for file in &self.files {
            let mut input = self.source.open(std::slice::from_ref(file))?;
            input.survey().iter().flat_map(|survey| &survey.files).for_each(|file| claims.read(&file.path));
            source::say_notes(&input);
            semblance = input.fields.find("CDP").ok().filter(|_| self.semblance);
            let (section, caption) = self.read(&mut input)?;
            sections.push((input.name(), section));
            captions.push(caption);
        }
        claims.write(&self.output)?;
        captions.dedup();

        let (first, is_alone) = (&sections[0].1, sections.len() == 1 && !self.semblance);
        let (look, is_slice) = (self.display.look(first, Gain::Power(0.0)), self.slice.is_some());
        let figure = Figure {
            title: self.title.clone().unwrap_or(captions.join("; ")),
            times: self.display.times(first),
            look: Look { agc: look.agc.filter(|_| !compares && !is_slice), is_slice, ..look },
            same_clip: self.same_clip,
            difference: self.difference,
            spectra: self.spectra,
            autocorrelations: self.autocorrelations,
            semblance,
            size: [self.width.unwrap_or(if is_alone { 900 } else { 520 }).into(), self.height.into()],
            sections,
        };
        write_whole(&self.output, &figure.png()?)?;
        if self.difference && !is_slice && !figure.sections[0].1.pairs_with(&figure.sections[1].1) {
            console::say("warning: the difference is between traces that differ in FFID, CHAN or CDP");
        }
        console::say(format_args!("wrote {}: {}", self.output.display(), captions.join("; ")));
        Ok(())
    }

    /// The traces to draw, and a caption for them.
    fn read(&self, input: &mut Input) -> Result<(Section, String)> {
        if let Some(time) = self.slice.map(|time| time.milliseconds(input.sampling().interval_ms())) {
            return Ok((slice(input, time)?, format!("the slice at {} ms", plain(time))));
        }
        let numbers = self.traces.unwrap_or(TraceNumbers::ALL);
        let mut scattered = None;
        let gather = match &self.gather {
            Some(choice) => {
                let key = choice
                    .single("for a range, use --select")?
                    .key(input)?
                    .map_or_else(|| likely_key(input), |key| Ok(Some(key)))?;
                let key = key.ok_or_else(|| display::no_key(input, choice.value))?;
                let run = match input.survey().map(|survey| Sequence::whole(survey)) {
                    Some(whole) => {
                        let run = pick::gather_around(whole, &key, pick::find(whole, &key, choice.value)?)?;
                        pick::seems_sorted(whole, &key, &run)?.then_some(run)
                    }
                    None => None,
                };
                if let Some(run) = run {
                    Some((key, run))
                } else {
                    scattered = Some(key.0.clone());
                    let only = ValueRange { first: Some(choice.value), last: Some(choice.value), step: None };
                    input.selection.0.push((key.0, key.1, vec![only]));
                    None
                }
            }
            None if self.traces.is_none() && input.selection.takes_all() => pick::usual(input)?,
            None => None,
        };
        let (keys, span) = gather.map_or((Vec::new(), numbers.span()), |(key, span)| (vec![key], span));
        let on_step = |trace: &RawTrace| numbers.takes(trace.number);
        let stored =
            pick::thinned(input, span, numbers.skips().then_some(&on_step)).map_err(source::reworded)?;
        if stored.is_empty() {
            return Err(numbers.nothing_in(input));
        }
        let is_run = stored[stored.len() - 1].number - stored[0].number < stored.len() as u64;
        if let Some(key) = scattered.filter(|_| !is_run) {
            console::say(format_args!(
                "note: {} is not sorted by {key}, so the gather's traces were collected from all of it, in its order",
                input.name()
            ));
        }
        let section = self.display.labelled(Section::decode(input, &stored), input)?;
        let caption = match input.selection.takes_all() {
            true if keys.is_empty() => section.describe(section.shared_key(&input.fields).as_slice()),
            true => section.describe(&keys),
            false => format!("{}, {}", input.selection, section.describe(&keys)),
        };
        Ok((section, caption))
    }
}
