//! Trace header fields: where they are, and what they are called.

mod field;
mod standard;

pub use field::{Field, FieldType};
pub use standard::{DELAY, TIME_SCALAR};

use super::Dialect;
use crate::words::{closest, same_name};
use standard::{COMMON, MUTE_END, MUTE_START, Named, OFFSET, SEGY_TAIL, SU_TAIL, TRACE_ID};

/// The fields that steps use unasked. `[headers]` may redefine each.
#[derive(Debug, Clone, Copy)]
pub struct Roles {
    pub trace_id: Field,
    pub offset: Field,
    pub delay: Field,
    /// The start and the end of the muted zone.
    pub mute: [Field; 2],
}

impl Roles {
    pub const STANDARD: Self =
        Self { trace_id: TRACE_ID, offset: OFFSET, delay: DELAY, mute: [MUTE_START, MUTE_END] };
}

/// The names in use: the standard ones, and the user's own, which win.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct FieldTable {
    pub own: Vec<(String, Field)>,
    /// Whether bytes 181 to 240 are Seismic Unix's.
    pub seismic_unix: bool,
}

const ABSOLUTE_OFFSET: Named = Named("", "AOFFSET", Field { absolute: true, ..OFFSET });

fn standard(seismic_unix: bool) -> impl Iterator<Item = &'static Named> + Clone {
    COMMON.iter().chain(if seismic_unix { SU_TAIL } else { SEGY_TAIL })
}

fn find_standard(name: &str, seismic_unix: bool) -> Option<&'static Named> {
    let mut known = standard(seismic_unix).chain([&ABSOLUTE_OFFSET]);
    let named = |known: &str| !known.is_empty() && same_name(known, name);
    known.find(|Named(su, promax, _)| named(su) || named(promax))
}

impl FieldTable {
    fn own_field(&self, name: &str) -> Option<Field> {
        self.own.iter().find(|(known, _)| !name.is_empty() && same_name(known, name)).map(|(_, field)| *field)
    }

    /// The user's field under either of a standard one's names.
    fn redefinition(&self, Named(su, promax, _): &Named) -> Option<Field> {
        self.own_field(su).or_else(|| self.own_field(promax))
    }

    /// A standard field, as the user's definitions leave it.
    fn resolve(&self, named: &Named) -> Field {
        match self.redefinition(named) {
            Some(own) => own,
            None if named.2.absolute => Field { absolute: true, ..self.roles().offset },
            None => self.with_own_scalar(named.2),
        }
    }

    fn with_own_scalar(&self, field: Field) -> Field {
        let moved = |byte: usize| {
            let scalar =
                standard(false).find(|named| named.2.byte == byte).and_then(|named| self.redefinition(named));
            scalar.filter(|own| own.kind.width() == 2).map_or(byte, |own| own.byte)
        };
        if self.own.is_empty() { field } else { Field { scalar: field.scalar.map(moved), ..field } }
    }

    pub fn roles(&self) -> Roles {
        if self.own.is_empty() {
            return Roles::STANDARD;
        }
        let of = |field: Field| {
            COMMON.iter().find(|named| named.2 == field).map_or(field, |named| self.resolve(named))
        };
        Roles {
            trace_id: of(TRACE_ID),
            offset: of(OFFSET),
            delay: of(DELAY),
            mute: [MUTE_START, MUTE_END].map(of),
        }
    }

    /// The Seismic Unix names of the standard fields that the user has put elsewhere, or given another type.
    pub fn moved(&self) -> Vec<&'static str> {
        let is_moved = |named: &&Named| {
            self.redefinition(named).is_some_and(|own| (own.byte, own.kind) != (named.2.byte, named.2.kind))
        };
        COMMON.iter().filter(is_moved).map(|named| named.0).collect()
    }

    /// The layout is found before any header has a name, so these definitions change less than they seem to.
    pub fn idle_definitions(&self) -> Vec<String> {
        let cures = [
            ("ns", "set `samples`"),
            ("dt", "set `interval`"),
            ("trwf", "bytes 169-170 scale integer samples"),
        ];
        let redefined = cures.iter().filter(|(name, _)| self.own_field(name).is_some());
        redefined
            .map(|(name, cure)| {
                format!("`{name}` under [headers] does not change how samples are read; {cure}")
            })
            .collect()
    }

    pub fn find(&self, name: &str) -> Result<Field, String> {
        let standard_field = || find_standard(name, self.seismic_unix).map(|named| self.resolve(named));
        if let Some(field) = self.own_field(name).or_else(standard_field) {
            return Ok(field);
        }
        if let Some(named @ Named(.., field)) = find_standard(name, !self.seismic_unix) {
            if let Some(own) = self.redefinition(named) {
                return Ok(own);
            }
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
        let standard =
            standard(self.seismic_unix).map(|named| (named.0, named.1, self.with_own_scalar(named.2)));
        standard.chain(self.own.iter().map(|(name, field)| (name.as_str(), "", *field)))
    }

    /// The numbers to turn when a header changes byte order. The user's fields replace those they overlap.
    /// `ends_in_name` says that bytes 233-240 are text, as revision 2 allows.
    pub fn numbers(&self, dialect: Dialect, ends_in_name: bool) -> Vec<std::ops::Range<usize>> {
        let words = |bytes: std::ops::Range<usize>| bytes.step_by(2).map(|at| at..at + 2);
        let mut spans: Vec<_> =
            standard(dialect == Dialect::SeismicUnix).map(|named| named.2.span()).collect();
        match dialect {
            Dialect::SeismicUnix => spans.extend(words(212..240)),
            Dialect::Passcal => {
                spans.retain(|span| span.end <= 180);
                spans.extend(words(198..200).chain(words(204..220)).chain(words(224..228)));
                spans.extend([200, 220, 228, 232, 236].map(|at| at..at + 4));
            }
            _ => spans.retain(|span| span.end <= 232 || !ends_in_name),
        }
        if dialect == Dialect::Extended {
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
    use crate::segy::Endian;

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
    fn a_redefinition_holds_under_both_names_and_for_what_derives_from_it() {
        let (far, scalar) = (Field::new(233, FieldType::F32), Field::new(201, FieldType::I16));
        let own = vec![("offset".into(), far), ("fldr".into(), far), ("scalco".into(), scalar)];
        let table = FieldTable { own, seismic_unix: false };
        assert_eq!([table.find("FFID"), Ok(table.roles().offset)], [Ok(far), Ok(far)]);
        assert_eq!(table.find("AOFFSET"), Ok(Field { absolute: true, ..far }));
        assert_eq!(table.find("SOU_X").unwrap().scalar, Some(201));
    }

    #[test]
    fn every_type_reads_what_was_written_and_integers_saturate() {
        for (name, kind) in FieldType::NAMED {
            let mut bytes = [0; 9];
            assert!(kind.write(&mut bytes, 2, 100.0) && kind.read(Endian::Big, &bytes, 2) == 100.0, "{name}");
        }
        let mut bytes = [0; 2];
        assert!(!FieldType::I16.write(&mut bytes, 1, -4e4) && bytes == i16::MIN.to_be_bytes());
    }

    #[test]
    fn an_own_field_is_turned_as_one_number() {
        let table =
            FieldTable { own: vec![("pick".into(), Field::new(91, FieldType::F32))], seismic_unix: false };
        let numbers = table.numbers(Dialect::Extended, true);
        assert!(numbers.contains(&(90..94)) && !numbers.contains(&(92..94)));
        assert!(numbers.contains(&(376..380)) && numbers.contains(&(408..416)));
    }
}
