//! Reading and changing one trace header.

use super::endian::put;
use super::fields::{DELAY, OFFSET, TIME_SCALAR};
use super::{Endian, Field, TRACE_HEADER};
use crate::words::plain;

/// What bytes 181 and up mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Dialect {
    SeismicUnix,
    Revision0,
    #[default]
    Revision1,
    /// Revision 2, with header extension 1 after the standard header.
    Extended,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TraceKind {
    Seismic,
    Dead,
    Auxiliary,
}

/// The standard header, and any extra ones after it.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    pub bytes: &'a [u8],
    pub endian: Endian,
    pub dialect: Dialect,
}

const TRACE_ID: usize = 29;

impl Header<'_> {
    /// With its scalar applied.
    pub fn get(&self, field: &Field) -> f64 {
        let wide = field.extension.filter(|_| self.dialect == Dialect::Extended);
        let wide = wide.map_or(0.0, |(byte, kind)| kind.read(self.endian, self.bytes, TRACE_HEADER + byte));
        let value = if wide != 0.0 && wide.is_finite() {
            wide
        } else {
            let stored = field.kind.read(self.endian, self.bytes, field.byte);
            match field.scalar.map_or(1.0, |byte| self.scalar(byte)) {
                divisor if divisor < 0.0 => stored / -divisor,
                factor => stored * factor,
            }
        };
        // Adding zero makes -0 and 0 one key.
        (if field.absolute { value.abs() } else { value }) + 0.0
    }

    /// Positive multiplies, and negative divides.
    fn scalar(&self, byte: usize) -> f64 {
        let scalar = self.endian.u16(self.bytes, byte) as i16;
        let defined = matches!(self.dialect, Dialect::Revision1 | Dialect::Extended);
        // Junk is common in the time scalar, and would move every gate.
        let power_of_ten = matches!(scalar.unsigned_abs(), 10 | 100 | 1000 | 10000);
        if scalar == 0 || (byte == TIME_SCALAR && !(defined && power_of_ten)) { 1.0 } else { scalar.into() }
    }

    /// The time of the first sample.
    pub fn delay_ms(&self) -> f64 {
        self.get(&DELAY)
    }

    pub fn distance(&self) -> f64 {
        self.get(&OFFSET).abs()
    }

    pub fn kind(&self) -> TraceKind {
        const INTERPOLATED: u16 = 16384;
        match self.endian.u16(self.bytes, TRACE_ID) & !INTERPOLATED {
            0 | 1 | 11..=17 => TraceKind::Seismic,
            2 | 3 => TraceKind::Dead,
            _ => TraceKind::Auxiliary,
        }
    }

    /// The values of `fields` as one comparable key.
    pub fn key(&self, fields: &[(String, Field)]) -> u128 {
        fields.iter().fold(0, |key: u128, (_, field)| {
            let mut both = [0; 24];
            both[..16].copy_from_slice(&key.to_le_bytes());
            both[16..].copy_from_slice(&self.get(field).to_le_bytes());
            xxhash_rust::xxh3::xxh3_128(&both)
        })
    }

    /// "FFID 12, CHAN 7".
    pub fn describe(&self, fields: &[(String, Field)]) -> String {
        let values = fields.iter().map(|(name, field)| format!("{name} {}", plain(self.get(field))));
        values.collect::<Vec<_>>().join(", ")
    }
}

/// A big-endian header that a step may change.
pub struct HeaderMut<'a> {
    pub bytes: &'a mut [u8],
    pub dialect: Dialect,
}

impl HeaderMut<'_> {
    pub fn view(&self) -> Header<'_> {
        Header { bytes: self.bytes, endian: Endian::Big, dialect: self.dialect }
    }

    pub fn set_i16(&mut self, byte: usize, value: i16) {
        put(self.bytes, byte, &value.to_be_bytes());
    }

    pub fn set_kind(&mut self, kind: TraceKind) {
        self.set_i16(TRACE_ID, if kind == TraceKind::Dead { 2 } else { 1 });
    }

    /// Makes it the header of a live trace with a time axis of its own, and no statics or mutes.
    pub fn restart_at(&mut self, delay_ms: f64) {
        self.bytes[94..114].fill(0);
        if self.dialect != Dialect::SeismicUnix {
            self.set_i16(TIME_SCALAR, 0);
        }
        self.set_kind(TraceKind::Seismic);
        self.set_time(DELAY.byte, delay_ms);
    }

    /// Stores a time in one of the fields that the time scalar covers. Returns whether it fits.
    pub fn set_time(&mut self, byte: usize, milliseconds: f64) -> bool {
        let scalar = self.view().scalar(TIME_SCALAR);
        let stored = if scalar < 0.0 { milliseconds * -scalar } else { milliseconds / scalar };
        self.set_i16(byte, stored.round() as i16);
        stored.abs() <= i16::MAX.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::segy::FieldTable;

    fn value(bytes: &[u8], dialect: Dialect, name: &str) -> f64 {
        Header { bytes, endian: Endian::Big, dialect }.get(&FieldTable::default().find(name).unwrap())
    }

    #[test]
    fn coordinates_are_scaled_and_offsets_are_not() {
        let mut bytes = [0; 240];
        put(&mut bytes, 71, &(-100i16).to_be_bytes());
        put(&mut bytes, 73, &12345i32.to_be_bytes());
        put(&mut bytes, 37, &(-500i32).to_be_bytes());
        let values = ["SOU_X", "offset", "AOFFSET"].map(|name| value(&bytes, Dialect::Revision0, name));
        assert_eq!(values, [123.45, -500.0, 500.0]);
    }

    #[test]
    fn the_time_scalar_counts_from_revision_1_on() {
        let mut bytes = [0; 240];
        put(&mut bytes, 109, &(-250i16).to_be_bytes());
        put(&mut bytes, 215, &(-10i16).to_be_bytes());
        let dialects = [Dialect::Revision1, Dialect::Revision0, Dialect::SeismicUnix];
        assert_eq!(dialects.map(|dialect| value(&bytes, dialect, "delrt")), [-25.0, -250.0, -250.0]);
    }

    #[test]
    fn the_extension_overrides_unless_it_is_zero() {
        let mut bytes = [0; 480];
        put(&mut bytes, 9, &7i32.to_be_bytes());
        assert_eq!(value(&bytes, Dialect::Extended, "FFID"), 7.0);
        put(&mut bytes, 240 + 17, &5_000_000_000i64.to_be_bytes());
        assert_eq!(value(&bytes, Dialect::Extended, "FFID"), 5e9);
    }
}
