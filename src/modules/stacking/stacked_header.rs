//! The header of a stacked trace, from those of the traces in it.

use super::positions::Positions;
use crate::error::{Error, Result};
use crate::segy::{CoordinateUnit, Dialect, Endian, Field, Header, HeaderMut, TraceKind};
use crate::step::Context;

/// They say how to read the others, or which trace this is, and so stay the first trace's.
const KEPT: [&str; 11] =
    ["tracl", "tracr", "trid", "scalel", "scalco", "counit", "delrt", "ns", "dt", "scalsp", "sctrh"];
const AVERAGED: [&str; 7] = ["gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep"];
/// A gather with one of these for a key is a bin.
const OF_BINS: [&str; 5] = ["cdp", "iline", "xline", "cdpx", "cdpy"];
/// These name a recorded trace. A bin has none, though they are equal throughout one that holds a single trace.
const OF_RECORDS: [&str; 3] = ["fldr", "tracf", "ep"];
/// The scalars of elevations and of coordinates, which no other fields than those written here go by.
const COARSENED: [usize; 2] = [69, 71];

pub struct Rules {
    /// Where the traces differ, these get their mean, and those zero.
    averaged: Vec<Field>,
    cleared: Vec<Field>,
    /// Zero even where they do not.
    dropped: Vec<Field>,
    keys: Vec<Field>,
    /// The x and y of the source, the receiver, and the bin's centre if the format has that.
    coordinates: [Option<[Field; 2]>; 3],
    /// Those that the survey leaves at 0, 0.
    are_blank: [bool; 3],
    is_by_bin: bool,
    unit: Field,
    fold: Field,
    pub cdp: Field,
}

impl Rules {
    pub fn new(context: &Context) -> Result<Self> {
        let fields = &context.input.fields;
        let find = |name: &str| fields.find(name).map_err(Error::usage);
        let named = |names: &[&str]| names.iter().filter_map(|name| find(name).ok()).collect::<Vec<_>>();
        let (kept, mut averaged) = (named(&KEPT), named(&AVERAGED));
        let own = || fields.own.iter().map(|(_, field)| field);
        let is_replaced = |field: &Field| own().any(|own| own != field && own.overlaps(field.span()));
        let coordinates = [["sx", "sy"], ["gx", "gy"], ["cdpx", "cdpy"]]
            .map(|[x, y]| Some([find(x).ok()?, find(y).ok()?]).filter(|pair| !pair.iter().any(is_replaced)));
        let placed: Vec<Field> =
            coordinates.iter().flatten().flatten().copied().chain([fields.roles().offset]).collect();
        // A pick or a position of the user's own has a fraction or a scalar, and a count has neither.
        averaged.retain(|field| !is_replaced(field));
        let is_measured = |own: &&Field| own.scalar.is_some() || !own.kind.is_integer();
        averaged.extend(own().filter(is_measured).filter(|own| !kept.contains(own) && !placed.contains(own)));
        let is_settled = |field: &Field| {
            kept.iter().chain(&averaged).chain(&placed).any(|other| other.overlaps(field.span()))
        };
        let cleared = fields
            .all()
            .map(|(.., field)| field)
            .filter(|field| !is_replaced(field) && !is_settled(field))
            .collect();

        let keys: Vec<Field> = context.input.gathers.keys().iter().map(|(_, field)| *field).collect();
        let is_by_bin = named(&OF_BINS).iter().any(|field| keys.contains(field));
        let mut dropped = Vec::new();
        for field in named(&OF_RECORDS).into_iter().filter(|field| is_by_bin && !is_replaced(field)) {
            // Some systems keep the inline's or the line's number there.
            let is_inline =
                |header: &Header| find("iline").is_ok_and(|inline| header.get(&inline) == header.get(&field));
            let names_line = context.sampled_range(&field)?.is_some_and(|[least, most]| {
                least == most || context.sampled(is_inline).is_ok_and(|all| !all.contains(&false))
            });
            dropped.extend((!names_line).then_some(field));
        }
        let mut rules = Self {
            averaged,
            cleared,
            dropped,
            keys,
            coordinates,
            are_blank: [false; 3],
            is_by_bin,
            unit: find("counit")?,
            fold: find("nhs")?,
            cdp: find("cdp")?,
        };
        // A station at 0, 0 is a true one only if the offsets bear that out.
        let sampled = context.sampled(|header| (rules.positions(header), header.distance()))?;
        let is_blank = |role: usize| {
            let is_left_out = |(positions, offset): &([[f64; 2]; 3], f64)| {
                let [x, y] = positions[1 - role];
                positions[role] == [0.0; 2] && (x.hypot(y) - offset).abs() >= 0.5 * x.hypot(y)
            };
            !sampled.is_empty() && sampled.iter().all(is_left_out)
        };
        rules.are_blank = [is_blank(0), is_blank(1), true];
        Ok(rules)
    }

    fn positions(&self, header: &Header) -> [[f64; 2]; 3] {
        self.coordinates.map(|pair| pair.map_or([0.0; 2], |pair| pair.map(|field| header.get(&field))))
    }

    /// Whether every stacked trace lies at zero offset.
    pub fn zeroes(&self, offset: &Field) -> bool {
        self.is_by_bin && !self.keys.iter().any(|key| key.byte == offset.byte)
    }
}

pub struct StackedHeader {
    first: Vec<u8>,
    dialect: Dialect,
    /// The bits in which a trace has differed from the first.
    differences: Vec<u8>,
    sums: Vec<f64>,
    positions: Positions,
    pub fold: u64,
}

impl StackedHeader {
    /// With no trace in it yet.
    pub fn new(rules: &Rules, first: &Header) -> Self {
        Self {
            first: first.bytes.into(),
            dialect: first.dialect,
            differences: vec![0; first.bytes.len()],
            sums: vec![0.0; rules.averaged.len()],
            positions: Positions::new(CoordinateUnit::of(first.get(&rules.unit))),
            fold: 0,
        }
    }

    pub fn add(&mut self, rules: &Rules, header: &Header) {
        for ((difference, first), byte) in self.differences.iter_mut().zip(&self.first).zip(header.bytes) {
            *difference |= first ^ byte;
        }
        self.sums.iter_mut().zip(&rules.averaged).for_each(|(sum, field)| *sum += header.get(field));
        self.positions.add(rules.positions(header));
        self.fold += 1;
    }

    fn differs_in(&self, field: &Field) -> bool {
        self.differences[field.span()].iter().any(|&bits| bits != 0)
    }

    /// Returns whether the fold and the means fit their fields.
    pub fn write(&self, rules: &Rules, header: &mut HeaderMut) -> bool {
        header.bytes.copy_from_slice(&self.first);
        header.dialect = self.dialect;
        let (offset, first) = (
            header.roles.offset,
            Header { bytes: &self.first, endian: Endian::Big, dialect: self.dialect, roles: header.roles },
        );
        let gone = rules
            .cleared
            .iter()
            .chain([&offset])
            .filter(|field| self.differs_in(field))
            .chain(&rules.dropped);
        gone.chain(rules.zeroes(&offset).then_some(&offset)).for_each(|field| _ = header.set(field, 0.0));
        let mut values: Vec<(Field, f64)> = Vec::new();
        if self.fold == 0 {
            header.set_kind(TraceKind::Dead);
        } else {
            values.extend(
                rules.averaged.iter().zip(&self.sums).map(|(field, sum)| (*field, sum / self.fold as f64)),
            );
            values.extend(self.coordinates(rules, &first, &offset));
        }
        values.retain(|(field, _)| !rules.keys.contains(field));
        values.extend(
            rules
                .keys
                .iter()
                .filter(|key| !key.absolute || self.differs_in(key))
                .map(|key| (*key, first.get(key))),
        );
        set_all(header, &values) & header.set(&rules.fold, self.fold as f64)
    }

    /// Source and receiver each get their own mean, which keeps one that is equal throughout. In a bin, and wherever
    /// both move and the offset with them, they get the midpoint.
    fn coordinates(&self, rules: &Rules, first: &Header, offset: &Field) -> Vec<(Field, f64)> {
        let [source, receiver, centre] = self.positions.means(self.fold, rules.are_blank);
        let midpoint = source
            .or(receiver)
            .zip(receiver.or(source))
            .map(|(a, b)| [0, 1].map(|axis| a[axis].midpoint(b[axis])));
        let moves =
            |role: usize| rules.coordinates[role].iter().flatten().any(|field| self.differs_in(field));
        let is_midpoint = rules.zeroes(offset) || moves(0) && moves(1) && self.differs_in(offset);
        let [source, receiver] = if is_midpoint { [midpoint; 2] } else { [source, receiver] };
        let unit = CoordinateUnit::of(first.get(&rules.unit));
        let written = |(field, value): (Field, f64)| (field, unit.written(value, step_of(first, &field)));
        let placed = rules.coordinates.into_iter().zip([source, receiver, centre.or(midpoint)]);
        placed
            .filter_map(|(pair, position)| Some(pair?.into_iter().zip(position?)))
            .flatten()
            .map(written)
            .collect()
    }
}

/// The least change that a field can hold.
fn step_of(header: &Header, field: &Field) -> f64 {
    match field.scalar.map(|byte| Endian::Big.u16(header.bytes, byte) as i16) {
        _ if !field.kind.is_integer() => 1e-6,
        Some(divisor @ ..0) => -f64::from(divisor).recip(),
        factor => factor.unwrap_or(1).max(1).into(),
    }
}

/// Traces with a coarser scalar than the first's may give a mean that does not fit under it, and it is then coarsened.
fn set_all(header: &mut HeaderMut, values: &[(Field, f64)]) -> bool {
    loop {
        let Some(field) = values
            .iter()
            .fold(None, |unfit, (field, value)| if header.set(field, *value) { unfit } else { Some(field) })
        else {
            return true;
        };
        let step = 10.0 * step_of(&header.view(), field);
        let Some(byte) = field.scalar.filter(|byte| COARSENED.contains(byte) && step <= 1e4) else {
            return false;
        };
        header.set_i16(byte, if step < 1.0 { -step.recip().round() } else { step.round() } as i16);
    }
}
