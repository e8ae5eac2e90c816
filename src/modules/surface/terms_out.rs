//! The terms as traces, whose samples are frequencies.

use std::path::PathBuf;

use super::geometry::Geometry;
use super::terms::{Spectra, Terms};
use crate::params::{Mistake, Param, Settings};
use crate::segy::{Field, FieldTable, HeaderMut, Sampling};
use crate::step::findings::Member;
use crate::step::{Context, Outlet};

pub static TERMS_OUT: Param<PathBuf> = Param::path(
    "terms_out",
    "A file for the terms, as amplitude spectra in dB whose milliseconds are hertz (or kilohertz, for intervals of 0.1 ms and under). `FFID` is 1 for the mean, \
     2 for sources, 3 for receivers and 4 for offsets, and `CHAN` counts within each. The headers also hold the coordinates or \
     the offset, the fold, and in `SOURCE` the first value of the key.",
);

/// Frequencies at a round step, which resolves the terms.
#[derive(Clone, Copy)]
pub struct Frequencies {
    count: usize,
    step_hz: f64,
    nyquist_hz: f64,
}

impl Frequencies {
    pub fn new(sampling: Sampling, lags: usize) -> Self {
        let (nyquist_hz, fine) = (sampling.nyquist_hz(), sampling.nyquist_hz() / lags.max(100) as f64);
        let decade = 10f64.powf(fine.log10().floor());
        let step_hz =
            [5.0, 2.0].map(|digit| digit * decade).into_iter().find(|&step| step <= fine).unwrap_or(decade);
        Self { count: (nyquist_hz / step_hz) as usize + 1, step_hz, nyquist_hz }
    }

    pub fn spectra(&self, terms: &Terms) -> Spectra {
        terms.spectra(self.count, self.step_hz, self.nyquist_hz)
    }

    /// The interval's field holds up to 32767 microseconds.
    fn sampling(&self) -> Sampling {
        let per_hertz = if self.step_hz <= 32.0 { 1000.0 } else { 1.0 };
        Sampling { samples: self.count, interval_us: (per_hertz * self.step_hz).round().clamp(1.0, 32000.0) }
    }
}

pub fn open(
    settings: &mut Settings,
    context: &mut Context,
    frequencies: Frequencies,
) -> Result<Option<Outlet>, Mistake> {
    let path = settings.optional(&TERMS_OUT);
    path.map(|path| context.add_side_output(&TERMS_OUT, path, Some(frequencies.sampling()))).transpose()
}

pub fn encode(outlet: &Outlet, terms: &Spectra) -> Vec<u8> {
    let table = FieldTable::default();
    let set = |header: &mut HeaderMut, name: &str, value: f64| {
        table.find(name).is_ok_and(|field: Field| header.set(&field, value))
    };
    let mut bytes =
        outlet.encode_alone(&terms.mean, |header| _ = set(header, "FFID", 1.0) & set(header, "CHAN", 1.0));
    for family in &terms.families {
        let kind = ["source", "receiver"].iter().position(|name| *name == family.name);
        for (Member { key, position, fold, spectrum, .. }, number) in family.members.iter().zip(1..) {
            bytes.extend(outlet.encode_alone(spectrum, |header| {
                let ffid = kind.map_or(4.0, |kind| 2.0 + kind as f64);
                for (name, value) in [
                    ("FFID", ffid),
                    ("CHAN", f64::from(number)),
                    ("TR_FOLD", f64::from(*fold)),
                    ("SOURCE", key[0]),
                ] {
                    set(header, name, value);
                }
                let Some(names) = kind.map(|kind| Geometry::COORDINATES[kind]) else {
                    set(header, "OFFSET", key[0]);
                    return;
                };
                // The finest scalar under which both fit.
                _ = [-100.0, -10.0, 1.0].into_iter().find(|&scalar| {
                    set(header, "scalco", scalar)
                        & set(header, names[0], position[0])
                        & set(header, names[1], position[1])
                });
            }));
        }
    }
    bytes
}
