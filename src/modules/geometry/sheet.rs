//! Rows of values for headers, from either kind of table.

use crate::segy::scalars::{Scalars, decimals, fits};
use crate::segy::{Field, HeaderMut};
use crate::words::plain;

/// So many rows or keys are named in a message.
const NAMED: usize = 5;

pub struct Column {
    pub name: String,
    pub field: Field,
    /// NaN leaves the header as it is.
    pub values: Vec<f64>,
}

pub struct Sheet {
    /// Each with the decimals that its field gets.
    columns: Vec<(Column, u32)>,
}

impl Sheet {
    /// The columns under one scalar get the same decimals in all rows, since many programs read a scalar only once.
    pub fn new(columns: Vec<Column>) -> Self {
        let decimals_of = |column: &Column| {
            let family = || {
                columns
                    .iter()
                    .filter(|other| other.field.scalar == column.field.scalar && other.field.scalar.is_some())
            };
            let values = || family().flat_map(|column| column.values.iter().filter(|value| !value.is_nan()));
            let (needed, largest) = values().fold((0, 0.0), |(needed, largest): (u32, f64), value| {
                (needed.max(decimals(*value)), largest.max(value.abs()))
            });
            (0..=needed).rev().find(|&decimals| fits(&column.field, largest, decimals)).unwrap_or(0)
        };
        let decimals: Vec<u32> = columns.iter().map(decimals_of).collect();
        Self { columns: columns.into_iter().zip(decimals).collect() }
    }

    /// Returns the first column whose value was rounded by enough to matter. The error says what does not fit.
    pub fn apply(
        &self,
        row: usize,
        scalars: &Scalars,
        header: &mut HeaderMut,
    ) -> Result<Option<&str>, String> {
        /// In metres, feet or milliseconds.
        const HARMLESS: f64 = 0.051;
        let mut rounded = None;
        for (Column { name, field, values }, decimals) in
            self.columns.iter().filter(|(column, _)| !column.values[row].is_nan())
        {
            if !scalars.set(header, field, values[row], *decimals) {
                let (value, last) = (plain(values[row]), field.span().end);
                return Err(format!(
                    "{name} {value} does not fit bytes {}-{last}; correct it, or give {name} a wider field in [headers]",
                    field.byte
                ));
            }
            if (header.view().get(field) - values[row]).abs() > HARMLESS {
                rounded = rounded.or(Some(name.as_str()));
            }
        }
        Ok(rounded)
    }
}

/// Their count, and the first few.
pub fn name_some<T>(items: impl Iterator<Item = T>, name: impl Fn(T) -> String) -> Option<(usize, String)> {
    let mut items = items.fuse();
    let names: Vec<String> = items.by_ref().take(NAMED).map(name).collect();
    let rest = items.count();
    (!names.is_empty())
        .then(|| (names.len() + rest, names.join("; ") + if rest > 0 { "; and more" } else { "" }))
}
