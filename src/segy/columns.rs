//! Storing header values that a program gives by name: the choice of scalars, and what rounding costs.

use std::ops::Range;

use super::fields::TIME_SCALAR;
use super::{COARSE, CoordinateUnit, Field, Header, HeaderMut, Headers};
use crate::dsp::tools::statistics::median;
use crate::error::{Error, Result};
use crate::words::{counted, plain};

/// The first that keeps every value is taken, or else the finest that fits. Hundredths are the trade's habit.
const SCALARS: [i16; 5] = [-100, -1000, -10000, -10, 1];
/// Past this byte, a file may hold its vendor's fields in place of the standard's.
const LAST_CERTAIN_BYTE: usize = 180;

struct Column<'a> {
    name: &'a str,
    field: Field,
    values: &'a [f64],
}

/// Equal, but for the noise of arithmetic.
fn is_same(stored: f64, value: f64) -> bool {
    (stored - value).abs() <= 1e-9 + 1e-14 * value.abs()
}

impl Column<'_> {
    /// Returns what was stored, unless the value does not fit.
    fn store(&self, header: &mut HeaderMut, trace: usize) -> Option<f64> {
        let value = self.values[trace];
        let fits = value.is_finite() && header.set(&self.field, value);
        let stored = header.view().get(&self.field);
        (fits && (self.field.scalar.is_none() || (stored - value).abs() <= COARSE)).then_some(stored)
    }

    /// A hundredth of the usual step from one value to the next, which holds in any unit.
    fn resolution(&self) -> f64 {
        let pairs = self.values.windows(2).filter(|pair| !is_same(pair[0], pair[1]));
        let steps = pairs.map(|pair| (pair[1] - pair[0]).abs()).take(1000);
        median(steps).map_or(COARSE, |step| COARSE.min(step / 100.0))
    }
}

impl Headers {
    /// Stores a value for each trace under each name, and returns a warning for each field that had to be rounded.
    ///
    /// Where a scalar that is not among `columns` is too coarse or too fine, another is chosen, and the fields that
    /// share it keep their values. The scalar of times is left, since it would limit the mutes that steps store.
    /// If a value does not fit, nothing is changed.
    pub fn fill(&mut self, columns: &[(&str, &[f64])]) -> Result<Vec<String>> {
        let mut columns =
            columns.iter().map(|(name, values)| self.column(name, values)).collect::<Result<Vec<_>>>()?;
        // Scalars come before their fields, and the user's fields after the standard ones that they lie on.
        columns.sort_by_key(|column| (column.field.scalar.is_some(), self.is_own(&column.field)));
        let mut scalars: Vec<usize> = columns.iter().filter_map(|column| column.field.scalar).collect();
        scalars.sort_unstable();
        scalars.dedup();
        let changes: Vec<_> = scalars.into_iter().filter_map(|byte| self.rescaling(byte, &columns)).collect();
        self.store(&changes, &columns)?;
        Ok(columns.iter().filter_map(|column| self.loss(column, &columns)).collect())
    }

    /// Stores a value for each trace, under the field's scalar. If one does not fit, nothing is changed.
    pub fn set(&mut self, name: &str, values: &[f64]) -> Result<()> {
        let column = self.column(name, values)?;
        self.store(&[], &[column])
    }

    fn column<'a>(&self, name: &'a str, values: &'a [f64]) -> Result<Column<'a>> {
        let field = self.fields.find(name).map_err(Error::usage)?;
        let problem = if field.absolute {
            "cannot be set; set `OFFSET`".into()
        } else if values.len() != self.count() {
            let (values, traces) = (counted(values.len(), "value"), counted(self.count(), "trace"));
            format!("has {values} for {traces}; give one for each")
        } else if let Some(byte) = field.scalar.filter(|byte| *byte >= self.bytes_each()) {
            format!("has its scalar at byte {byte}, which runs past the end of the header; correct `scalar`")
        } else {
            return Ok(Column { name, field, values });
        };
        Err(Error::usage(format!("`{name}` {problem}")))
    }

    fn is_own(&self, field: &Field) -> bool {
        self.fields.own.iter().any(|(_, own)| own == field)
    }

    fn is_position(&self, field: &Field) -> bool {
        self.fields.find("scalco").is_ok_and(|scalco| field.scalar == Some(scalco.byte))
    }

    /// Whether `holds` of a copy of each trace's header.
    fn all_copies(&self, mut holds: impl FnMut(&mut HeaderMut, Header, usize) -> bool) -> bool {
        let (roles, mut copy) = (self.fields.roles(), vec![0; self.bytes_each()]);
        self.each(&roles).enumerate().all(|(trace, header)| {
            copy.copy_from_slice(header.bytes);
            holds(&mut HeaderMut { bytes: &mut copy, dialect: self.dialect, roles: &roles }, header, trace)
        })
    }

    fn store(&mut self, changes: &[Rescaling], columns: &[Column]) -> Result<()> {
        let put = |header: &mut HeaderMut, trace: usize| {
            changes.iter().for_each(|change| change.apply(header));
            columns.iter().find(|column| column.store(header, trace).is_none())
        };
        let mut misfit = None;
        self.all_copies(|copy, _, trace| {
            misfit = put(copy, trace).map(|column| (column, trace));
            misfit.is_none()
        });
        if let Some((column, trace)) = misfit {
            return Err(self.refusal(column, trace));
        }
        let (roles, size) = (self.fields.roles(), self.bytes_each());
        for (trace, bytes) in self.bytes.chunks_mut(size).enumerate() {
            put(&mut HeaderMut { bytes, dialect: self.dialect, roles: &roles }, trace);
        }
        Ok(())
    }

    /// A better value for the scalar at `byte`, if one is needed and may be chosen.
    fn rescaling(&self, byte: usize, columns: &[Column]) -> Option<Rescaling> {
        let is_given = |span: Range<usize>| columns.iter().any(|given| given.field.overlaps(span.clone()));
        if byte == TIME_SCALAR || is_given(byte - 1..byte + 1) {
            return None;
        }
        let scaled: Vec<_> = columns.iter().filter(|column| column.field.scalar == Some(byte)).collect();
        let roles = self.fields.roles();
        let is_covered = |field: &Field| {
            !self.is_own(field) && self.fields.own.iter().any(|(_, own)| own.overlaps(field.span()))
        };
        let mut others: Vec<Field> = self.fields.all().map(|(.., field)| field).collect();
        others.retain(|field| field.scalar == Some(byte) && !is_given(field.span()) && !is_covered(field));
        others.retain(|field| self.each(&roles).any(|header| header.get(field) != 0.0));
        let is_doubtful = |field: &Field| field.byte > LAST_CERTAIN_BYTE && !self.is_own(field);
        if !self.ends[0].is_empty() && others.iter().any(is_doubtful) {
            return None;
        }

        let keeps = |change: Option<&Rescaling>, is_near: &dyn Fn(usize, f64, f64) -> bool| {
            self.all_copies(|copy, header, trace| {
                change.iter().for_each(|change| change.apply(copy));
                others.iter().all(|field| is_same(copy.view().get(field), header.get(field)))
                    && scaled.iter().enumerate().all(|(index, column)| {
                        column
                            .store(copy, trace)
                            .is_some_and(|stored| is_near(index, stored, column.values[trace]))
                    })
            })
        };
        // A scalar that somebody chose stays for as long as it will do.
        let is_blank = self.each(&roles).all(|header| header.bytes[byte - 1..][..2] == [0, 0]);
        let limits: Vec<f64> =
            scaled.iter().map(|column| if is_blank { 0.0 } else { self.harmless_error(column) }).collect();
        if keeps(None, &|index, stored, value| {
            is_same(stored, value) || (stored - value).abs() <= limits[index]
        }) {
            return None;
        }
        let changes = |scalars: [i16; 5]| {
            scalars.into_iter().map(|scalar| Rescaling { byte, scalar, others: others.clone() })
        };
        let mut finest_first = SCALARS;
        finest_first.sort_unstable();
        changes(SCALARS)
            .find(|change| keeps(Some(change), &|_, stored, value| is_same(stored, value)))
            .or_else(|| changes(finest_first).find(|change| keeps(Some(change), &|_, _, _| true)))
    }

    /// How far a value may be rounded without a word. Measured ones have endless decimals, and others have none.
    fn harmless_error(&self, column: &Column) -> f64 {
        let Field { kind, scalar, .. } = column.field;
        if kind.is_integer() && scalar.is_none_or(|byte| byte == TIME_SCALAR) {
            return column.resolution().min(1e-3);
        }
        let (roles, counit) = (self.fields.roles(), self.fields.find("counit").ok());
        let unit = counit
            .zip(self.each(&roles).next())
            .map(|(counit, header)| CoordinateUnit::of(header.get(&counit)));
        // About a tenth of a metre, in seconds of arc and in degrees.
        column.resolution().min(match unit.filter(|_| self.is_position(&column.field)) {
            Some(CoordinateUnit::ArcSeconds | CoordinateUnit::Sexagesimal) => 3e-3,
            Some(CoordinateUnit::Degrees) => 1e-6,
            _ => COARSE,
        })
    }

    fn loss(&self, column: &Column, columns: &[Column]) -> Option<String> {
        let (roles, limit) = (self.fields.roles(), self.harmless_error(column));
        let Column { name, field, values } = *column;
        let pairs = self.each(&roles).map(|header| header.get(&field)).zip(values.iter().copied());
        let mut lost = (1..)
            .zip(pairs)
            .filter(|(_, (stored, value))| !is_same(*stored, *value) && (stored - value).abs() > limit);
        let (trace, (stored, value)): (usize, _) = lost.next()?;
        let rival = columns.iter().find(|other| other.name != name && other.field.overlaps(field.span()));
        let float = self.float_cure(column);
        let cure = match (rival, self.scalar_of(&field)) {
            (Some(rival), _) => format!("`{}` lies on the same bytes, so give only one of them", rival.name),
            (_, None) => format!("round the values yourself, or {float}"),
            (_, Some(byte)) => {
                let angles = if self.is_position(&field) {
                    " give degrees as seconds of arc with `counit` = 2,"
                } else {
                    ""
                };
                format!("give a finer {} if one fits,{angles} or {float}", self.scalar_name(byte))
            }
        };
        Some(format!(
            "`{name}` of trace {trace} is {}, and is stored as {} ({} changed so); {cure}",
            plain(value),
            plain(stored),
            counted(1 + lost.count(), "value")
        ))
    }

    fn refusal(&self, column: &Column, trace: usize) -> Error {
        let Column { name, field, values } = *column;
        let cure = match self.scalar_of(&field) {
            _ if !values[trace].is_finite() => "give a number for every trace".into(),
            Some(byte) => format!(
                "first set its scalar, {}, which is -10 for tenths and 10 for tens, and then every field under it; or {}",
                self.scalar_name(byte),
                self.float_cure(column)
            ),
            None => self.float_cure(column),
        };
        Error::usage(format!(
            "`{name}` of trace {} is {}, which does not fit bytes {}-{}; {cure}",
            trace + 1,
            plain(values[trace]),
            field.byte,
            field.span().end
        ))
    }

    /// Seismic Unix has none for times.
    fn scalar_of(&self, field: &Field) -> Option<usize> {
        field.scalar.filter(|byte| *byte != TIME_SCALAR || !self.fields.seismic_unix)
    }

    fn scalar_name(&self, byte: usize) -> String {
        let named = self.fields.all().filter(|(.., field)| field.span() == (byte - 1..byte + 1)).last();
        named.map_or(format!("the field at byte {byte}"), |(name, ..)| format!("`{name}`"))
    }

    fn float_cure(&self, Column { name, field, .. }: &Column) -> String {
        let kind = if field.kind.is_integer() && field.scalar.is_none() { "f32" } else { "f64" };
        format!(
            "keep them in a field of your own, as with define={{\"{name}\": {{\"byte\": 233, \"type\": \"{kind}\"}}}}, \
             which is [headers] in a flow"
        )
    }
}

/// A new value for the scalar at `byte`, and the fields in use that must be stored anew under it.
struct Rescaling {
    byte: usize,
    scalar: i16,
    others: Vec<Field>,
}

impl Rescaling {
    fn apply(&self, header: &mut HeaderMut) {
        let values: Vec<f64> = self.others.iter().map(|field| header.view().get(field)).collect();
        header.set_i16(self.byte, self.scalar);
        self.others.iter().zip(values).for_each(|(field, value)| _ = header.set(field, value));
    }
}
