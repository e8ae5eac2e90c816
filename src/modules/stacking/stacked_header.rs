//! The header of a stacked trace, from those of the traces in it.

use crate::error::{Error, Result};
use crate::segy::{Dialect, Field, FieldTable, Header, HeaderMut, TraceKind};

/// They say how to read the others, or which trace this is, and so stay the first trace's.
const KEPT: [&str; 11] =
    ["tracl", "tracr", "trid", "scalel", "scalco", "counit", "delrt", "ns", "dt", "scalsp", "sctrh"];
const AVERAGED: [&str; 9] = ["gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep", "cdpx", "cdpy"];

pub struct Rules {
    /// Where the traces differ, these get their mean, and those zero.
    averaged: Vec<Field>,
    cleared: Vec<Field>,
    /// For x and for y: the source's, the receiver's, and the CDP's if the format has that.
    coordinates: [(Field, Field, Option<Field>); 2],
    fold: Field,
    pub cdp: Field,
}

impl Rules {
    pub fn new(fields: &FieldTable) -> Result<Self> {
        let find = |name: &str| fields.find(name).map_err(Error::usage);
        let axis = |names: [&str; 3]| Ok::<_, Error>((find(names[0])?, find(names[1])?, find(names[2]).ok()));
        let named = |names: &[&str]| names.iter().filter_map(|name| find(name).ok()).collect::<Vec<_>>();
        let (kept, mut averaged) = (named(&KEPT), named(&AVERAGED));
        let overlap = |a: &Field, b: &Field| a.span().start < b.span().end && b.span().start < a.span().end;
        let own = || fields.own.iter().map(|(_, field)| field);
        // A pick or a position of the user's own has a fraction or a scalar, and a count has neither.
        averaged.retain(|field| own().all(|own| own == field || !overlap(own, field)));
        averaged.extend(
            own().filter(|own| (own.scalar.is_some() || !own.kind.is_integer()) && !kept.contains(own)),
        );
        let is_replaced = |field: &Field| own().any(|own| own != field && overlap(own, field));
        let is_settled = |field: &Field| kept.iter().chain(&averaged).any(|other| overlap(other, field));
        let cleared = fields
            .all()
            .map(|(.., field)| field)
            .filter(|field| !is_replaced(field) && !is_settled(field))
            .collect();
        let coordinates = [axis(["sx", "gx", "cdpx"])?, axis(["sy", "gy", "cdpy"])?];
        Ok(Self { averaged, cleared, coordinates, fold: find("nhs")?, cdp: find("cdp")? })
    }
}

pub struct StackedHeader {
    first: Vec<u8>,
    dialect: Dialect,
    /// The bits in which a trace has differed from the first.
    differences: Vec<u8>,
    sums: Vec<f64>,
    midpoint_sums: [f64; 2],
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
            midpoint_sums: [0.0; 2],
            fold: 0,
        }
    }

    pub fn add(&mut self, rules: &Rules, header: &Header) {
        for ((difference, first), byte) in self.differences.iter_mut().zip(&self.first).zip(header.bytes) {
            *difference |= first ^ byte;
        }
        self.sums.iter_mut().zip(&rules.averaged).for_each(|(sum, field)| *sum += header.get(field));
        for (sum, (source, receiver, _)) in self.midpoint_sums.iter_mut().zip(&rules.coordinates) {
            *sum += header.get(source).midpoint(header.get(receiver));
        }
        self.fold += 1;
    }

    fn differs_in(&self, field: &Field) -> bool {
        self.differences[field.span()].iter().any(|&bits| bits != 0)
    }

    /// Returns whether the fold fits its field.
    pub fn write(&self, rules: &Rules, header: &mut HeaderMut) -> bool {
        header.bytes.copy_from_slice(&self.first);
        header.dialect = self.dialect;
        let mean = |sum: f64| sum / self.fold as f64;
        rules
            .cleared
            .iter()
            .filter(|field| self.differs_in(field))
            .for_each(|field| _ = header.set(field, 0.0));
        header.set(&header.roles.offset, 0.0);
        if self.fold == 0 {
            header.set_kind(TraceKind::Dead);
            return header.set(&rules.fold, 0.0);
        }
        rules.averaged.iter().zip(&self.sums).for_each(|(field, sum)| _ = header.set(field, mean(*sum)));
        let has_bin_centre =
            rules.coordinates.iter().filter_map(|axis| axis.2).any(|field| header.view().get(&field) != 0.0);
        for ((source, receiver, centre), sum) in rules.coordinates.iter().zip(self.midpoint_sums) {
            for field in [source, receiver].into_iter().chain(centre.as_ref().filter(|_| !has_bin_centre)) {
                header.set(field, mean(sum));
            }
        }
        header.set(&rules.fold, self.fold as f64)
    }
}
