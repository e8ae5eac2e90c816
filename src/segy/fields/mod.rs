//! Trace header fields: where they are, and what they are called.

mod standard;

pub use standard::{DELAY, MUTE_END, MUTE_START, OFFSET, TIME_SCALAR};

use super::{Endian, ibm};
use crate::words::{closest, same_name};
use standard::{COMMON, Named, SEGY_TAIL, SU_TAIL};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FieldType {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
    Ibm,
}

impl FieldType {
    pub const NAMED: [(&str, Self); 11] = [
        ("i32", Self::I32),
        ("i16", Self::I16),
        ("i8", Self::I8),
        ("i64", Self::I64),
        ("u32", Self::U32),
        ("u16", Self::U16),
        ("u8", Self::U8),
        ("u64", Self::U64),
        ("f32", Self::F32),
        ("f64", Self::F64),
        ("ibm", Self::Ibm),
    ];

    pub fn width(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 | Self::Ibm => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    pub fn read(self, endian: Endian, bytes: &[u8], byte: usize) -> f64 {
        match self {
            Self::I8 => i8::from_be_bytes(endian.take(bytes, byte)).into(),
            Self::U8 => u8::from_be_bytes(endian.take(bytes, byte)).into(),
            Self::I16 => (endian.u16(bytes, byte) as i16).into(),
            Self::U16 => endian.u16(bytes, byte).into(),
            Self::I32 => (endian.u32(bytes, byte) as i32).into(),
            Self::U32 => endian.u32(bytes, byte).into(),
            Self::I64 => endian.u64(bytes, byte) as i64 as f64,
            Self::U64 => endian.u64(bytes, byte) as f64,
            Self::F32 => f32::from_bits(endian.u32(bytes, byte)).into(),
            Self::F64 => endian.f64(bytes, byte),
            Self::Ibm => ibm::value(endian.u32(bytes, byte)),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Field {
    /// Past 240 it lies in the extra trace headers of revision 2.
    pub byte: usize,
    pub kind: FieldType,
    /// The byte of the scalar that applies to it.
    pub scalar: Option<usize>,
    /// Its wider twin in header extension 1, which wins unless it is zero.
    pub extension: Option<(usize, FieldType)>,
    pub absolute: bool,
}

impl Field {
    pub const fn new(byte: usize, kind: FieldType) -> Self {
        Self { byte, kind, scalar: None, extension: None, absolute: false }
    }

    pub const fn scaled_by(self, byte: usize) -> Self {
        Self { scalar: Some(byte), ..self }
    }

    const fn extended(self, byte: usize, kind: FieldType) -> Self {
        Self { extension: Some((byte, kind)), ..self }
    }

    /// A value with all the digits that the field holds, and no more.
    pub fn show(&self, value: f64) -> String {
        match self.kind {
            _ if value != 0.0 && !(1e-6..1e20).contains(&value.abs()) => format!("{value:.6e}"),
            FieldType::F32 | FieldType::Ibm => (value as f32).to_string(),
            _ => value.to_string(),
        }
    }

    /// Its place in the header, counted from 0.
    pub fn span(&self) -> std::ops::Range<usize> {
        self.byte - 1..self.byte - 1 + self.kind.width()
    }
}

/// The names in use: the standard ones, and the user's own, which win.
#[derive(Debug, Clone, Default)]
pub struct FieldTable {
    pub own: Vec<(String, Field)>,
    /// Whether bytes 181 to 240 are Seismic Unix's.
    pub seismic_unix: bool,
}

const ABSOLUTE_OFFSET: Named = Named("", "AOFFSET", Field { absolute: true, ..OFFSET });

fn standard(seismic_unix: bool) -> impl Iterator<Item = &'static Named> + Clone {
    COMMON.iter().chain(if seismic_unix { SU_TAIL } else { SEGY_TAIL })
}

fn find_standard(name: &str, seismic_unix: bool) -> Option<Field> {
    let mut known = standard(seismic_unix).chain([&ABSOLUTE_OFFSET]);
    let named = |known: &str| !known.is_empty() && same_name(known, name);
    known.find(|Named(su, promax, _)| named(su) || named(promax)).map(|named| named.2)
}

impl FieldTable {
    pub fn find(&self, name: &str) -> Result<Field, String> {
        let own = self.own.iter().find(|(known, _)| same_name(known, name)).map(|(_, field)| *field);
        if let Some(field) = own.or_else(|| find_standard(name, self.seismic_unix)) {
            return Ok(field);
        }
        if let Some(field) = find_standard(name, !self.seismic_unix) {
            let (is, is_not) =
                if self.seismic_unix { ("Seismic Unix", "SEG-Y") } else { ("SEG-Y", "Seismic Unix") };
            return Err(format!(
                "`{name}` is a {is_not} field, and in {is} data byte {} means something else; \
                 if it does hold `{name}`, define it under [headers]",
                field.byte
            ));
        }
        let known =
            standard(self.seismic_unix).chain([&ABSOLUTE_OFFSET]).flat_map(|named| [named.1, named.0]);
        let known = known.map(|name| -> &str { name }).chain(self.own.iter().map(|(name, _)| name.as_str()));
        Err(match closest(name, known) {
            Some(meant) => format!("there is no header `{name}`; did you mean `{meant}`?"),
            None => format!("there is no header `{name}`; define it by byte and type under [headers]"),
        })
    }

    /// Every stored field, as its Seismic Unix name, its ProMAX name (or "") and its place.
    pub fn all(&self) -> impl Iterator<Item = (&str, &str, Field)> {
        let standard = standard(self.seismic_unix).map(|named| (named.0, named.1, named.2));
        standard.chain(self.own.iter().map(|(name, field)| (name.as_str(), "", *field)))
    }

    /// The numbers to turn when a header changes byte order. The user's fields replace those they overlap.
    pub fn numbers(&self, seismic_unix: bool, extension: bool) -> Vec<std::ops::Range<usize>> {
        // Bytes 233-240 are a name in SEG-Y, and 213-240 are 16-bit words in Seismic Unix.
        let mut spans: Vec<_> = standard(seismic_unix).map(|n| n.2.span()).filter(|s| s.end <= 232).collect();
        if seismic_unix {
            spans.extend((212..240).step_by(2).map(|at| at..at + 2));
        }
        if extension {
            let widths = [8; 17].into_iter().chain([4, 4, 8, 4, 2, 2, 8, 8]);
            spans.extend(widths.scan(240, |at, width| Some(std::mem::replace(at, *at + width)..*at)));
        }
        for (_, field) in &self.own {
            let own = field.span();
            spans.retain(|span| span.end <= own.start || own.end <= span.start);
            spans.push(own);
        }
        spans
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standard_fields_tile_the_header() {
        let spans: Vec<_> = standard(false).map(|named| named.2.span()).collect();
        assert!(spans.windows(2).all(|pair| pair[0].end == pair[1].start));
        assert_eq!((spans[0].start, spans[spans.len() - 1].end), (0, 240));
    }

    #[test]
    fn both_families_of_names_reach_one_field() {
        let table = FieldTable::default();
        assert_eq!(table.find("fldr"), table.find("ffid"));
        assert_eq!(table.find("sou-x").unwrap().byte, 73);
        assert!(table.find("FFDI").unwrap_err().contains("`FFID`"));
    }

    #[test]
    fn a_segy_name_past_byte_180_is_refused_on_seismic_unix_data() {
        let table = FieldTable { seismic_unix: true, ..FieldTable::default() };
        assert!(table.find("iline").unwrap_err().contains("byte 189"));
    }

    #[test]
    fn an_own_field_is_turned_as_one_number() {
        let table =
            FieldTable { own: vec![("pick".into(), Field::new(91, FieldType::F32))], seismic_unix: false };
        let numbers = table.numbers(false, true);
        assert!(numbers.contains(&(90..94)) && !numbers.contains(&(92..94)));
        assert!(numbers.contains(&(376..380)) && numbers.contains(&(408..416)));
    }
}
