//! Which source, receiver, offset and midpoint a trace belongs to.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::segy::{Field, FieldTable, Header};
use crate::words::plain;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Term {
    Source,
    Receiver,
    Offset,
    Midpoint,
}

pub const TERMS: [(&str, Term); 4] = [
    ("source", Term::Source),
    ("receiver", Term::Receiver),
    ("offset", Term::Offset),
    ("midpoint", Term::Midpoint),
];

impl Term {
    pub fn name(self) -> &'static str {
        TERMS[self as usize].0
    }
}

/// The values that tell one member of a family from another.
pub type Key = [f64; 2];

/// For a map.
pub fn bits(key: Key) -> [u64; 2] {
    key.map(|value| (value + 0.0).to_bits())
}

/// Where a trace was recorded. Each pair is the source's and then the receiver's.
#[derive(Clone, Copy, Default)]
pub struct Site {
    pub stations: [Key; 2],
    pub positions: [[f64; 2]; 2],
    pub distance: f64,
    pub cdp: f64,
}

impl Site {
    pub const BYTES: usize = 80;

    pub fn write(&self, bytes: &mut [u8]) {
        let values = self.stations.iter().chain(&self.positions).flatten().chain([&self.distance, &self.cdp]);
        bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(bytes, value)| *bytes = value.to_le_bytes());
    }

    pub fn read(bytes: &[u8]) -> Self {
        let values = bytes.as_chunks().0;
        let pair = |at: usize| [at, at + 1].map(|at| f64::from_le_bytes(values[at]));
        let [distance, cdp] = pair(8);
        Self { stations: [pair(0), pair(2)], positions: [pair(4), pair(6)], distance, cdp }
    }
}

pub struct Geometry {
    /// One or two headers each.
    pub stations: [Vec<(String, Field)>; 2],
    coordinates: [[Field; 2]; 2],
    cdp: Field,
}

impl Geometry {
    pub const COORDINATES: [[&str; 2]; 2] = [["SOU_X", "SOU_Y"], ["REC_X", "REC_Y"]];

    pub fn new(stations: [Vec<(String, Field)>; 2], fields: &FieldTable) -> Result<Self> {
        let find = |name: &str| fields.find(name).map_err(Error::usage);
        let pair = |[x, y]: [&str; 2]| Ok::<_, Error>([find(x)?, find(y)?]);
        Ok(Self {
            stations,
            coordinates: [pair(Self::COORDINATES[0])?, pair(Self::COORDINATES[1])?],
            cdp: find("CDP")?,
        })
    }

    /// "SOU_X 100, SOU_Y 0, REC_X 250, REC_Y 0".
    pub fn name(&self, site: &Site) -> String {
        let values =
            self.stations.iter().zip(site.stations).flat_map(|(headers, key)| headers.iter().zip(key));
        values.map(|((name, _), value)| format!("{name} {}", plain(value))).collect::<Vec<_>>().join(", ")
    }

    pub fn site(&self, header: &Header) -> Site {
        let value = |field: &Field| Some(header.get(field)).filter(|value| value.is_finite()).unwrap_or(0.0);
        let key = |fields: &Vec<(String, Field)>| {
            [0, 1].map(|at| fields.get(at).map_or(0.0, |(_, field)| value(field)))
        };
        let positions @ [source, receiver] =
            self.coordinates.each_ref().map(|pair| pair.each_ref().map(value));
        let distance = match value(&header.roles.offset).abs() {
            0.0 => (receiver[0] - source[0]).hypot(receiver[1] - source[1]),
            stated => stated,
        };
        Site { stations: self.stations.each_ref().map(key), positions, distance, cdp: value(&self.cdp) }
    }
}

/// The widths by which offsets and midpoints are pooled.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Bins {
    pub offset: f64,
    /// None if there are no coordinates. CDP numbers then stand in, four to a bin.
    pub midpoint: Option<f64>,
}

impl Bins {
    pub fn key(&self, term: Term, site: &Site) -> Key {
        // Regular layouts put traces right on the edges, where rounding would choose.
        let bin = |value: f64, width: f64| (value / width + 0.1).floor();
        match (term, self.midpoint) {
            (Term::Source | Term::Receiver, _) => site.stations[term as usize],
            (Term::Offset, _) => [self.offset * bin(site.distance, self.offset), 0.0],
            (Term::Midpoint, Some(width)) => {
                [0, 1].map(|axis| bin(site.positions[0][axis].midpoint(site.positions[1][axis]), width))
            }
            (Term::Midpoint, None) => [bin(site.cdp, 4.0), 0.0],
        }
    }
}

/// The usual distance from a station to its nearest neighbour. None if all lie at one place.
pub fn spacing(positions: &[[f64; 2]]) -> Option<f64> {
    const TRIED: usize = 101;
    let nearest = |from: &[f64; 2]| {
        let squares = positions.iter().map(|to| (to[0] - from[0]).powi(2) + (to[1] - from[1]).powi(2));
        squares.filter(|&square| square > 0.0).min_by(f64::total_cmp)
    };
    let mut squares: Vec<f64> =
        positions.iter().step_by(positions.len().div_ceil(TRIED).max(1)).filter_map(nearest).collect();
    squares.sort_by(f64::total_cmp);
    squares.get(squares.len() / 2).map(|square| square.sqrt())
}
