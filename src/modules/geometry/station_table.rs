//! A text table whose columns are headers, and its rows by key.

use std::cmp::Ordering;

use super::sheet::{Column, Sheet, name_some};
use crate::segy::fields::TIME_SCALAR;
use crate::segy::{Field, FieldTable, FieldType};
use crate::textfile::{Gaps, Table, time_unit_ms};
use crate::words::{counted, plain};

type Named = (String, Field);

/// What the flow says of a table.
#[derive(Default)]
pub struct Reading {
    pub keys: Option<Vec<Named>>,
    pub columns: Option<Vec<String>>,
    /// The header that each row's number stands for.
    pub row: Option<Named>,
    pub input_in_feet: Option<bool>,
}

pub struct StationTable {
    pub keys: Vec<Column>,
    pub sheet: Sheet,
    /// Each row's line in the file.
    pub lines: Vec<usize>,
    /// The rows by rising key. Of those with one key, only the last.
    pub order: Vec<u32>,
    pub doubts: Vec<String>,
}

/// Keys are equal if a header could not tell them apart.
fn rank(field: &Field, value: f64) -> i128 {
    let held =
        if matches!(field.kind, FieldType::F32 | FieldType::Ibm) { f64::from(value as f32) } else { value };
    (held * 1e4).round() as i128
}

impl StationTable {
    /// The error names the line or the column, and the cure.
    pub fn parse(text: String, reading: &Reading, fields: &FieldTable) -> Result<Self, String> {
        let mut table = Table::parse(&text, Gaps::Marked)?;
        drop(text);
        let mut doubts = Vec::new();
        let mut columns = name_columns(&mut table, reading, fields, &mut doubts)?;
        if let Some((name, field)) = reading.row.clone() {
            columns.insert(
                0,
                Column { name, field, values: (1..=table.lines.len()).map(|row| row as f64).collect() },
            );
        }
        if let Some(twice) = (1..columns.len())
            .find(|&at| columns[..at].iter().any(|column| column.field == columns[at].field))
        {
            return Err(format!(
                "two columns are for {}; rename one, or pass over it with \"-\" in `columns`",
                columns[twice].name
            ));
        }
        let keys = take_keys(&mut columns, reading)?;
        let is_other = pass_other_part(&keys, &mut columns);
        if columns.is_empty() {
            return Err(format!(
                "it has no column to set a header from; head each with a header's name, or name them in `columns`{}",
                doubts.iter().map(|doubt| format!("\n{doubt}")).collect::<String>()
            ));
        }
        let gaps = |columns: &[Column]| {
            let rows = (0..table.lines.len())
                .filter(|&row| !is_other(row) && columns.iter().any(|column| column.values[row].is_nan()));
            name_some(rows, |row| format!("line {}", table.lines[row]))
        };
        doubts.extend(gaps(&keys).map(|(count, lines)| {
            format!("{} with no key, and passed over: {lines}", counted(count, "row"))
        }));
        doubts.extend(gaps(&columns).map(|(count, lines)| {
            format!("{} with an empty cell, which leaves its header as it is: {lines}", counted(count, "row"))
        }));
        drop(is_other);
        let mut parsed =
            Self { keys, sheet: Sheet::new(columns), lines: table.lines, order: Vec::new(), doubts };
        parsed.index();
        Ok(parsed)
    }

    fn index(&mut self) {
        let has_key = |row: &u32| self.keys.iter().all(|key| !key.values[*row as usize].is_nan());
        let mut order: Vec<u32> = (0..self.lines.len() as u32).filter(has_key).collect();
        let compare = |a: &u32, b: &u32| self.compare(*a, |at| self.keys[at].values[*b as usize]);
        order.sort_by(compare);
        let runs = || order.chunk_by(|a, b| compare(a, b).is_eq());
        let repeated = name_some(runs().filter(|rows| rows.len() > 1), |rows| {
            format!("{} and line {}", self.name_row(rows[0] as usize), self.lines[rows[1] as usize])
        });
        let kept = runs().map(|rows| rows[rows.len() - 1]).collect();
        self.doubts.extend(repeated.map(|(count, names)| {
            format!("{} in several rows, of which the last counts: {names}", counted(count, "key"))
        }));
        self.order = kept;
    }

    fn compare(&self, row: u32, key: impl Fn(usize) -> f64) -> Ordering {
        let of = |(at, column): (usize, &Column)| {
            rank(&column.field, column.values[row as usize]).cmp(&rank(&column.field, key(at)))
        };
        self.keys.iter().enumerate().map(of).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    pub fn find(&self, key: &[f64]) -> Option<usize> {
        let at = self.order.binary_search_by(|&row| self.compare(row, |at| key[at])).ok()?;
        Some(self.order[at] as usize)
    }

    /// "FFID 12 in line 7".
    pub fn name_row(&self, row: usize) -> String {
        let values = self.keys.iter().map(|key| format!("{} {}", key.name, plain(key.values[row])));
        format!("{} in line {}", values.collect::<Vec<_>>().join(", "), self.lines[row])
    }
}

/// One file may hold two tables, as of sources and receivers, each with the other's columns empty. Takes out the
/// columns of the one that has no key, and returns which rows are its.
fn pass_other_part<'a>(keys: &'a [Column], columns: &mut Vec<Column>) -> impl Fn(usize) -> bool + use<'a> {
    let has_no_key = |row: usize| keys.iter().all(|key| key.values[row].is_nan());
    let count = columns.len();
    columns.retain(|column| {
        column.values.iter().enumerate().any(|(row, value)| !value.is_nan() && !has_no_key(row))
    });
    let has_two_parts = columns.len() < count;
    move |row| has_two_parts && has_no_key(row)
}

fn take_keys(columns: &mut Vec<Column>, reading: &Reading) -> Result<Vec<Column>, String> {
    let known = columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ");
    let Some(keys) = &reading.keys else {
        return match columns.first().filter(|first| first.field.scalar.is_some() && reading.row.is_none()) {
            Some(first) => Err(format!(
                "its first column, {}, is seldom a key; say in `match` which of {known} picks a row",
                first.name
            )),
            None => Ok(columns.drain(..columns.len().min(1)).collect()),
        };
    };
    let take = |(name, field): &Named| match columns.iter().position(|column| column.field == *field) {
        Some(at) => Ok(columns.remove(at)),
        None => Err(format!(
            "it has no column for {name}, which `match` names{}; correct the heading, or name the columns in `columns`",
            if known.is_empty() { String::new() } else { format!(", but only for {known}") }
        )),
    };
    keys.iter().map(take).collect()
}

/// Those that are for headers.
fn name_columns(
    table: &mut Table,
    reading: &Reading,
    fields: &FieldTable,
    doubts: &mut Vec<String>,
) -> Result<Vec<Column>, String> {
    let (width, first) = (table.columns.len(), table.lines.first().copied().unwrap_or(1));
    let headings = match (&reading.columns, &table.headings) {
        (Some(names), _) if names.len() != width => {
            return Err(format!(
                "line {first} has {}, and `columns` names {}; name each column of numbers, with \"-\" for one to pass over",
                counted(width, "number"),
                names.len()
            ));
        }
        (Some(names), _) | (_, Some(names)) => names,
        _ => {
            return Err(format!(
                "no line above line {first} has a heading for each of its {}; add one, or name them in `columns`",
                counted(width, "column")
            ));
        }
    };
    if let Some(name) =
        table.wordy.iter().find(|name| reading.columns.is_none() && fields.find(parted(name).0).is_ok())
    {
        return Err(format!(
            "the column `{name}` holds no number, from line {first} on; write plain numbers with no unit and no separator of thousands, or remove it"
        ));
    }
    let mut columns = Vec::new();
    for (at, (heading, mut values)) in headings
        .iter()
        .zip(std::mem::take(&mut table.columns))
        .enumerate()
        .filter(|(_, (heading, _))| *heading != "-")
    {
        let (name, unit) = parted(heading);
        let field = match fields.find(name).and_then(|field| settable(name, field)) {
            Ok(field) => field,
            // The first column is the key, unless the flow says otherwise.
            Err(problem)
                if reading.columns.is_some()
                    || at == 0 && reading.keys.is_none() && reading.row.is_none() =>
            {
                return Err(format!("column {}: {problem}", at + 1));
            }
            Err(problem) => {
                doubts.push(format!("column {} is passed over: {problem}", at + 1));
                continue;
            }
        };
        match (unit.as_str(), time_unit_ms(&unit).filter(|_| field.scalar == Some(TIME_SCALAR))) {
            (_, Some(milliseconds)) => values.iter_mut().for_each(|value| *value *= milliseconds),
            ("" | "-" | "ms", _) => {}
            ("m" | "metres" | "meters" | "ft" | "feet", _) => {
                if reading.input_in_feet == Some(!unit.starts_with('f')) {
                    doubts.push(format!(
                        "`{heading}` is not in the unit that the input's header states; nothing is converted"
                    ));
                }
            }
            _ => {
                return Err(format!(
                    "the unit of `{heading}` is not understood; give lengths in m or ft, and times in ms or s"
                ));
            }
        }
        columns.push(Column { name: name.into(), field, values });
    }
    Ok(columns)
}

/// The name and the unit of `SOU_X (m)`.
fn parted(heading: &str) -> (&str, String) {
    let (name, unit) = heading.trim().split_once([' ', '(', '[']).unwrap_or((heading.trim(), ""));
    (name, unit.trim_matches([' ', '(', ')', '[', ']']).to_lowercase())
}

fn settable(name: &str, field: Field) -> Result<Field, String> {
    match field.byte {
        69 | 71 | TIME_SCALAR => {
            Err(format!("`{name}` is a scalar, and those are chosen to suit the values"))
        }
        115 | 117 => Err(format!("`{name}` follows the samples, and cannot be set")),
        _ => Ok(field),
    }
}
