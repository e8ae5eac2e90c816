//! The `[headers]` table: the user's own fields, by byte and type.

use super::document::{Entry, Raw, find};
use super::mistakes::Mistakes;
use super::values::count;
use crate::segy::{Field, FieldTable, FieldType, TRACE_HEADER};
use crate::words::{same_name, suggest};

const KEYS: [&str; 3] = ["byte", "type", "scalar"];
const LAST_BYTE: usize = 256 * TRACE_HEADER;

/// A field that is wrongly defined still gets its name, so that its uses are not reported too.
pub fn read(entries: &[Entry], mistakes: &mut Mistakes) -> FieldTable {
    let define = |entry: &Entry| {
        let field = from_table(&entry.value).unwrap_or_else(|problem| {
            if !entry.value.is_broken() {
                mistakes.add(&entry.origin, problem);
            }
            Field::new(1, FieldType::I32)
        });
        (entry.key.clone(), field)
    };
    FieldTable { own: entries.iter().map(define).collect(), seismic_unix: false }
}

fn from_table(raw: &Raw) -> Result<Field, String> {
    const EXAMPLE: &str = "a header is defined as in { byte = 189, type = \"i32\" }";
    let Raw::Table(entries) = raw else { return Err(EXAMPLE.into()) };
    if let Some(odd) = entries.iter().find(|entry| !KEYS.iter().any(|key| same_name(key, &entry.key))) {
        return Err(format!("a header's definition has no `{}`; {}", odd.key, suggest(&odd.key, KEYS)));
    }
    let [byte, kind, scalar] =
        KEYS.map(|key| find(entries, key).map(|entry| entry.value.text().unwrap_or("a list")));
    define(byte.ok_or(EXAMPLE)?, kind.unwrap_or("i32"), scalar)
}

pub fn define(byte: &str, kind: &str, scalar: Option<&str>) -> Result<Field, String> {
    let named = FieldType::NAMED.iter().find(|(name, _)| same_name(name, kind));
    let names = FieldType::NAMED.map(|(name, _)| name).join(", ");
    let (_, kind) = named.ok_or_else(|| format!("there is no header type `{kind}`; choose from {names}"))?;
    let field = Field::new(count("byte", byte, 1, LAST_BYTE)?, *kind);
    if field.span().start / TRACE_HEADER != (field.span().end - 1) / TRACE_HEADER {
        return Err(format!(
            "{} bytes from byte {} run past the end of the header; check `byte` and `type`",
            kind.width(),
            field.byte
        ));
    }
    scalar.map_or(Ok(field), |scalar| Ok(field.scaled_by(count("scalar", scalar, 1, LAST_BYTE)?)))
}

/// A field that the input's headers are too short to hold would silently read as zero.
pub fn check_fit(fields: &FieldTable, header_bytes: usize) -> Result<(), String> {
    match fields.own.iter().find(|(_, field)| field.span().end > header_bytes) {
        Some((name, field)) => Err(format!(
            "the header `{name}` is at byte {}, but the input's trace headers have only {header_bytes}",
            field.byte
        )),
        None => Ok(()),
    }
}
