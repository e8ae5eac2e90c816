//! `lookup`: sets headers from a table of stations, or from SPS files.

use std::path::{Path, PathBuf};

use super::sheet::{Sheet, name_some};
use super::sps::{Missing, Sps};
use super::station_table::{Reading, StationTable};
use crate::error::{Error, Result};
use crate::params::{Mistake, Param, Settings, Value};
use crate::segy::scalars::Scalars;
use crate::segy::{Field, Header, HeaderMut, TraceKind};
use crate::step::{Built, Chunk, Context, Module, Shape, Step, Tally};
use crate::words::counted;

pub const MODULE: Module = Module {
    name: "lookup",
    summary: "Sets trace headers from a table of stations, or from SPS files.",
    about: "A trace gets the row that has its values of `match`. Scalars are chosen that keep the table's decimals, and \
        the other fields under them keep their values. A trace with no row keeps its headers. Those traces, rows with no \
        trace, and keys with several rows are counted and named.\n\n\
        [Geometry](geometry.md) describes the files. `bin` then works out offsets and CDPs.",
    params: &[&TABLE.spec, &MATCH.spec, &COLUMNS.spec, &ROW.spec, &SPS.spec],
    build,
};

static TABLE: Param<PathBuf> = Param::path(
    "table",
    "Text with columns of numbers, each headed by a header's name, as in `FFID,SOU_X,SOU_Y`.",
);
static MATCH: Param<Vec<(String, Field)>> = Param::headers("match", "The headers that pick a row.")
    .derived("`row`, or else the first column; `FFID` and `CHAN` for `sps`");
static COLUMNS: Param<Vec<String>> = Param::words(
    "columns",
    "A header for each column of numbers, in place of the table's headings. `\"-\"` passes over one.",
);
static ROW: Param<Vec<(String, Field)>> = Param::headers(
    "row",
    "The header that a row's number stands for, from 1, as where the rows are the channels.",
);
static SPS: Param<Vec<PathBuf>> =
    Param::paths("sps", "The S, R and X files of SPS 1 or 2.1, in any order, in place of `table`.");

const MOST_BYTES: u64 = 1 << 30;

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (source, keys, name) = match (settings.optional(&TABLE), settings.optional(&SPS)) {
        (Some(path), None) => read_table(&path, settings, context)?,
        (None, Some(paths)) => read_sps(&paths, settings, context)?,
        _ => return Err(TABLE.mistake("this step needs either a `table` of stations or the `sps` files")),
    };
    let doubts = match &source {
        Source::Table(table) => &table.doubts,
        Source::Sps(sps) => &sps.doubts,
    };
    settings.warnings.extend(doubts.iter().map(|doubt| format!("{name}: {doubt}")));
    let duration = context.sampling().samples as f64 * context.sampling().interval_ms();
    let scalars = Scalars::new(&context.input.fields, if 100.0 * duration < i16::MAX.into() { 2 } else { 1 });
    Ok(Box::new(Lookup { source, keys, name, scalars }))
}

fn text_of(path: &Path, context: &mut Context) -> Result<String> {
    let refusal = || {
        Error::in_file(
            path,
            "this is not text of up to 1 GiB; save a spreadsheet as CSV, and unpack an archive",
        )
    };
    context.side_text(path, MOST_BYTES)?.ok_or_else(refusal)
}

/// With the keys, and the files' name in messages.
type Read = Result<(Source, Vec<(String, Field)>, String), Mistake>;

fn read_table(path: &Path, settings: &mut Settings, context: &mut Context) -> Read {
    let row = settings.optional(&ROW).unwrap_or_default();
    if row.len() > 1 {
        return Err(ROW.mistake("`row` takes one header"));
    }
    let reading = Reading {
        keys: settings.optional(&MATCH),
        columns: settings.optional(&COLUMNS),
        row: row.into_iter().next(),
        input_in_feet: context.input.is_in_feet()?,
    };
    let text = text_of(path, context).map_err(|error| TABLE.blame(error))?;
    let table = StationTable::parse(text, &reading, &context.input.fields)
        .map_err(|problem| TABLE.blame(Error::in_file(path, problem)))?;
    let keys: Vec<_> = table.keys.iter().map(|key| (key.name.clone(), key.field)).collect();
    settings.settle(&MATCH, Value::Headers(keys.clone()));
    Ok((Source::Table(table), keys, path.display().to_string()))
}

fn read_sps(paths: &[PathBuf], settings: &mut Settings, context: &mut Context) -> Read {
    let usual = ["FFID", "CHAN"].iter().map(|&name| Ok((name.into(), context.input.fields.find(name)?)));
    let keys = settings
        .get_or(&MATCH, Value::Headers(usual.collect::<Result<_, String>>().map_err(Error::usage)?))?;
    if keys.len() != 2 {
        return Err(MATCH.mistake("with `sps`, `match` is two headers: the record's number, and the channel"));
    }
    let mut read = || {
        let texts = crate::input::expand(paths)?
            .into_iter()
            .map(|path| Ok((path.display().to_string(), text_of(&path, context)?)));
        Sps::parse(&texts.collect::<Result<Vec<_>>>()?, &context.input.fields).map_err(Error::data)
    };
    Ok((Source::Sps(read().map_err(|error| SPS.blame(error))?), keys, "the SPS files".into()))
}

enum Source {
    Table(StationTable),
    Sps(Sps),
}

struct Lookup {
    source: Source,
    keys: Vec<(String, Field)>,
    name: String,
    scalars: Scalars,
}

/// The row or the relation that a trace uses, and where its values are.
struct Found<'a> {
    entry: usize,
    rows: [Option<(&'a Sheet, usize)>; 2],
}

impl Lookup {
    /// The error names what is missing.
    fn find(&self, header: &Header) -> Result<Found<'_>, String> {
        let key: Vec<f64> = self.keys.iter().map(|(_, field)| header.get(field)).collect();
        match &self.source {
            Source::Table(table) => {
                let row = table.find(&key).ok_or_else(|| header.describe(&self.keys))?;
                Ok(Found { entry: row, rows: [Some((&table.sheet, row)), None] })
            }
            Source::Sps(sps) => match sps.find(key[0], key[1]) {
                Ok((entry, rows)) => {
                    Ok(Found { entry, rows: [0, 1].map(|role| Some((&sps.sheets[role], rows[role]))) })
                }
                Err(Missing::Relation) => Err(header.describe(&self.keys)),
                Err(Missing::Point(name)) => Err(name),
            },
        }
    }

    /// Returns a header that was rounded.
    fn apply<'a>(&self, found: &Found<'a>, header: &mut HeaderMut) -> Result<Option<&'a str>, String> {
        found.rows.iter().flatten().try_fold(None, |rounded, &(sheet, row)| {
            Ok(rounded.or(sheet.apply(row, &self.scalars, header)?))
        })
    }

    fn name_entry(&self, entry: usize) -> String {
        match &self.source {
            Source::Table(table) => table.name_row(entry),
            Source::Sps(sps) => sps.name_relation(entry),
        }
    }
}

impl Step for Lookup {
    fn shape(&self, before: Shape) -> Shape {
        Shape { has_new_headers: true, ..before }
    }

    fn foresee(&self, header: &mut HeaderMut) {
        if let Ok(found) = self.find(&header.view()) {
            _ = self.apply(&found, header);
        }
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let lacking = format!("with no row in {}, and left as they were", self.name);
        for trace in chunk.wanted.clone() {
            let is_own = chunk.own.contains(&trace);
            let found = match self.find(&chunk.header(trace)) {
                Ok(found) => found,
                Err(name) if is_own && chunk.header(trace).kind() != TraceKind::Auxiliary => {
                    chunk.tally.list(&lacking, true, &name);
                    continue;
                }
                Err(_) => continue,
            };
            let mut header = chunk.header_mut(trace);
            let (applied, dialect) = (self.apply(&found, &mut header), header.dialect);
            chunk.dialects[trace] = dialect;
            let refusal = |problem| {
                Error::data(format!("lookup: {}: {}: {problem}", self.name, self.name_entry(found.entry)))
            };
            if let Some(name) = applied.map_err(refusal)? {
                chunk.warn(trace, &format!("had {name} rounded, since its field holds no finer value; give it another in [headers], as in {name} = {{ byte = 233, type = \"f32\" }}"));
            }
            chunk.tally.marks.insert(found.entry as u32..found.entry as u32 + 1);
        }
        Ok(())
    }

    fn remark(&self, tally: &Tally) -> Option<String> {
        let is_unused = |entry: &usize| !tally.marks.contains(*entry as u32);
        let name = |entry| self.name_entry(entry);
        let ((count, names), unit) = match &self.source {
            Source::Table(table) => {
                (name_some(table.order.iter().map(|&row| row as usize).filter(is_unused), name)?, "row")
            }
            Source::Sps(sps) => (name_some((0..sps.relations()).filter(is_unused), name)?, "relation"),
        };
        Some(format!("{} of {} had no trace: {names}", counted(count, unit), self.name))
    }
}
