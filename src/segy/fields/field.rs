//! One field of a trace header: its place, its type and its scalar.

use crate::segy::endian::put;
use crate::segy::{Endian, ibm};

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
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

    pub fn is_integer(self) -> bool {
        !matches!(self, Self::F32 | Self::F64 | Self::Ibm)
    }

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

    /// Big-endian, as the nearest value that it holds. Returns whether that is within its range.
    pub fn write(self, bytes: &mut [u8], byte: usize, value: f64) -> bool {
        let bits = 8 * self.width() as u32;
        let is_unsigned = matches!(self, Self::U8 | Self::U16 | Self::U32 | Self::U64);
        let least: i128 = if is_unsigned { 0 } else { -1 << (bits - 1) };
        let whole = value.round() as i128;
        match self {
            Self::F32 => put(bytes, byte, &(value as f32).to_be_bytes()),
            Self::F64 => put(bytes, byte, &value.to_be_bytes()),
            Self::Ibm => {
                ibm::encode(fearless_simd::Level::new(), &[value as f32], &mut bytes[byte - 1..][..4])
            }
            _ => {
                let held = whole.clamp(least, least + (1 << bits) - 1);
                put(bytes, byte, &held.to_be_bytes()[16 - self.width()..]);
                return held == whole;
            }
        }
        self == Self::F64 || (value as f32).is_finite()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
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
    /// Whether it has any of these bytes, which count from 0.
    pub fn overlaps(&self, bytes: std::ops::Range<usize>) -> bool {
        self.span().start < bytes.end && bytes.start < self.span().end
    }

    pub const fn new(byte: usize, kind: FieldType) -> Self {
        Self { byte, kind, scalar: None, extension: None, absolute: false }
    }

    pub const fn scaled_by(self, byte: usize) -> Self {
        Self { scalar: Some(byte), ..self }
    }

    pub(super) const fn extended(self, byte: usize, kind: FieldType) -> Self {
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
