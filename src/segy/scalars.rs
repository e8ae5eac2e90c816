//! Chooses a header's scalars so that a new value keeps its decimals.

use super::fields::TIME_SCALAR;
use super::{Dialect, Endian, Field, FieldTable, HeaderMut};

/// The standard's finest scalar is -10000.
const MOST_DECIMALS: u32 = 4;

/// How many a value needs, up to the most that a scalar gives.
pub fn decimals(value: f64) -> u32 {
    let is_whole = |scaled: f64| (scaled - scaled.round()).abs() < 1e-5;
    (0..MOST_DECIMALS).find(|&count| is_whole(value * f64::from(10u32.pow(count)))).unwrap_or(MOST_DECIMALS)
}

/// Whether an integer field holds a value with so many decimals.
pub fn fits(field: &Field, value: f64, decimals: u32) -> bool {
    field.kind.write(&mut [0; 8], 1, value * f64::from(10u32.pow(decimals)))
}

pub struct Scalars {
    /// All fields that have one.
    scaled: Vec<Field>,
    /// Times have 16 bits, so each decimal shortens the longest mute that can be recorded later.
    time_decimals: u32,
}

impl Scalars {
    pub fn new(fields: &FieldTable, time_decimals: u32) -> Self {
        let mut scaled: Vec<Field> = Vec::new();
        // The user's fields come last, and replace those that they overlap.
        for (.., field) in fields.all() {
            scaled.retain(|known| !known.overlaps(field.span()));
            scaled.extend(field.scalar.map(|_| field));
        }
        Self { scaled, time_decimals }
    }

    /// Stores a value with so many decimals, or with the most that all fields under its scalar can hold. Those keep
    /// their values. Returns whether it fits at all. The header's dialect may change.
    pub fn set(&self, header: &mut HeaderMut, field: &Field, value: f64, mut decimals: u32) -> bool {
        let Some(byte) = field.scalar.filter(|_| field.kind.is_integer()) else {
            return header.set(field, value);
        };
        let is_time = byte == TIME_SCALAR;
        let has_scalar = match header.dialect {
            Dialect::Revision0 if is_time => Endian::Big.u16(header.bytes, byte) == 0,
            Dialect::SeismicUnix | Dialect::Passcal => !is_time,
            _ => true,
        };
        decimals = decimals.min(if is_time { self.time_decimals } else { MOST_DECIMALS });
        let scalar = header.view().scalar(byte);
        let steps = if scalar < 0.0 { -scalar } else { scalar.recip() };
        let is_fine_enough = steps % f64::from(10u32.pow(decimals)) == 0.0;
        if !has_scalar || is_fine_enough && fits(field, value * steps, 0) {
            return header.set(field, value);
        }
        let others =
            self.scaled.iter().filter(|other| other.scalar == field.scalar && other.byte != field.byte);
        let values: Vec<(&Field, f64)> =
            others.map(|other| (other, header.view().get(other))).chain([(field, value)]).collect();
        let wanted = values
            .iter()
            .map(|(_, value)| self::decimals(*value))
            .take(values.len() - 1)
            .fold(decimals, u32::max);
        let holds_all = |decimals: &u32| values.iter().all(|(field, value)| fits(field, *value, *decimals));
        let Some(chosen) = (0..=wanted).rev().find(holds_all) else { return header.set(field, value) };
        if is_time && header.dialect == Dialect::Revision0 {
            header.dialect = Dialect::Revision1;
        }
        header.set_i16(byte, if chosen == 0 { 1 } else { -10i16.pow(chosen) });
        values.into_iter().all(|(field, value)| header.set(field, value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::segy::Roles;

    #[test]
    fn a_scalar_grows_finer_or_coarser_and_the_other_fields_keep_their_values() {
        let table = FieldTable::default();
        let [sx, sy, scalco, delay, uphole] =
            ["sx", "sy", "scalco", "delrt", "sut"].map(|name| table.find(name).unwrap());
        let mut header =
            HeaderMut { bytes: &mut [0; 240], dialect: Dialect::Revision0, roles: &Roles::STANDARD };
        let scalars = Scalars::new(&table, 1);
        let mut set = |field, value, read: [Field; 3]| {
            assert!(scalars.set(&mut header, field, value, decimals(value)));
            read.map(|field| header.view().get(&field))
        };
        assert_eq!(set(&sx, 12.0, [sx, sy, scalco]), [12.0, 0.0, 0.0]);
        assert_eq!(set(&sy, 0.0625, [sx, sy, scalco]), [12.0, 0.0625, -10000.0]);
        assert_eq!(set(&sx, 6_500_000.125, [sx, sy, scalco]), [6_500_000.13, 0.06, -100.0]);
        set(&delay, -10.0, [delay; 3]);
        assert_eq!(set(&uphole, 7.26, [delay, uphole, sy]), [-10.0, 7.3, 0.06]);
        assert!(!scalars.set(&mut header, &uphole, 4e4, 0));
    }
}
