//! Reading and changing one trace header.

use super::endian::put;
use super::fields::{DELAY, TIME_SCALAR};
use super::{Dialect, Endian, Field, Roles, TRACE_HEADER};
use crate::words::plain;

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
    pub roles: &'a Roles,
}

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
    pub(super) fn scalar(&self, byte: usize) -> f64 {
        let scalar = self.endian.u16(self.bytes, byte) as i16;
        let defined = matches!(self.dialect, Dialect::Revision1 | Dialect::Extended);
        // Junk is common in the time scalar, and would move every gate.
        let power_of_ten = matches!(scalar.unsigned_abs(), 10 | 100 | 1000 | 10000);
        if scalar == 0 || (byte == TIME_SCALAR && !(defined && power_of_ten)) { 1.0 } else { scalar.into() }
    }

    /// The time of the first sample.
    pub fn delay_ms(&self) -> f64 {
        self.get(&self.roles.delay)
    }

    pub fn distance(&self) -> f64 {
        self.get(&self.roles.offset).abs()
    }

    pub fn kind(&self) -> TraceKind {
        const INTERPOLATED: u16 = 16384;
        match self.get(&self.roles.trace_id) as i64 as u16 & !INTERPOLATED {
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
    pub roles: &'a Roles,
}

impl HeaderMut<'_> {
    pub fn view(&self) -> Header<'_> {
        Header { bytes: self.bytes, endian: Endian::Big, dialect: self.dialect, roles: self.roles }
    }

    pub fn set_i16(&mut self, byte: usize, value: i16) {
        put(self.bytes, byte, &value.to_be_bytes());
    }

    pub fn set_kind(&mut self, kind: TraceKind) {
        self.set(&self.roles.trace_id, if kind == TraceKind::Dead { 2.0 } else { 1.0 });
    }

    /// Makes it the header of a live trace with a time axis of its own, and no statics or mutes.
    pub fn restart_at(&mut self, delay_ms: f64) {
        self.bytes[94..114].fill(0);
        if !matches!(self.dialect, Dialect::SeismicUnix | Dialect::Passcal) {
            self.set_i16(TIME_SCALAR, 0);
        }
        self.set_kind(TraceKind::Seismic);
        // Viewers know only the standard place.
        self.set(&DELAY, delay_ms);
        self.set(&self.roles.delay, delay_ms);
    }

    /// Stores a value under the field's scalar, and in its wide twin if that is in use. Returns whether it fits.
    pub fn set(&mut self, field: &Field, value: f64) -> bool {
        if let Some((byte, kind)) = field.extension.filter(|_| self.dialect == Dialect::Extended)
            && kind.read(Endian::Big, self.bytes, TRACE_HEADER + byte) != 0.0
        {
            kind.write(self.bytes, TRACE_HEADER + byte, value);
        }
        let scalar = field.scalar.map_or(1.0, |byte| self.view().scalar(byte));
        field.kind.write(self.bytes, field.byte, if scalar < 0.0 { value * -scalar } else { value / scalar })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::segy::FieldTable;

    fn value(bytes: &[u8], dialect: Dialect, name: &str) -> f64 {
        Header { bytes, endian: Endian::Big, dialect, roles: &Roles::STANDARD }
            .get(&FieldTable::default().find(name).unwrap())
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
        put(&mut bytes, 240 + 9, &6_000_000_000u64.to_be_bytes());
        assert_eq!(value(&bytes, Dialect::Extended, "tracr"), 6e9);
        for (byte, name) in [
            (33, "gelev"),
            (49, "selev"),
            (57, "sdepth"),
            (65, "gdel"),
            (73, "sdel"),
            (81, "swdep"),
            (89, "gwdep"),
        ] {
            put(&mut bytes, 240 + byte, &(byte as f64 + 0.5).to_be_bytes());
            assert_eq!(value(&bytes, Dialect::Extended, name), byte as f64 + 0.5);
        }
    }
}
