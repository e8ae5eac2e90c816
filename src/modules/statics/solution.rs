//! A static for each source and each receiver: how it is stored, listed and drawn.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::modules::surface::geometry::{Geometry, Key, Site, bits};
use crate::step::Design;
use crate::step::findings::{Finding, Framing, Plot, Series};
use crate::words::{counted, plain, rounded};

pub const ROLES: [&str; 2] = ["source", "receiver"];

#[derive(Clone, Serialize, Deserialize)]
pub struct Station {
    pub key: Key,
    pub position: [f64; 2],
    /// In milliseconds. Positive is later.
    pub shift: f64,
    pub is_reversed: bool,
}

/// Numbers the stations as they come.
#[derive(Default)]
pub struct Register {
    pub stations: [Vec<Station>; 2],
    numbers: [HashMap<[u64; 2], u32>; 2],
}

impl Register {
    /// Each role counts from zero.
    pub fn add(&mut self, site: &Site) -> [u32; 2] {
        [0, 1].map(|role| {
            let (key, stations) = (site.stations[role], &mut self.stations[role]);
            *self.numbers[role].entry(bits(key)).or_insert_with(|| {
                stations.push(Station {
                    key,
                    position: site.positions[role],
                    shift: 0.0,
                    is_reversed: false,
                });
                stations.len() as u32 - 1
            })
        })
    }

    /// How many are sources, and how many there are.
    pub fn counts(&self) -> [usize; 2] {
        [self.stations[0].len(), self.stations[0].len() + self.stations[1].len()]
    }
}

#[derive(Serialize, Deserialize)]
pub struct Solution {
    /// The headers of each role's key, and their bytes.
    pub key_names: [Vec<(String, usize)>; 2],
    /// By rising key.
    pub stations: [Vec<Station>; 2],
    /// What shows how well it fits: dots, and a line.
    pub evidence: [Vec<[f64; 2]>; 2],
}

impl Solution {
    pub fn new(
        geometry: &Geometry,
        Register { mut stations, .. }: Register,
        evidence: [Vec<[f64; 2]>; 2],
    ) -> Self {
        for stations in &mut stations {
            stations.sort_by(|a, b| a.key[0].total_cmp(&b.key[0]).then(a.key[1].total_cmp(&b.key[1])));
            // As the table has them, so that it gives the same samples.
            stations
                .iter_mut()
                .for_each(|station| station.shift = (100.0 * station.shift).round() / 100.0 + 0.0);
        }
        let key_names = geometry
            .stations
            .each_ref()
            .map(|headers| headers.iter().map(|(name, field)| (name.clone(), field.byte)).collect());
        Self { key_names, stations, evidence }
    }

    /// `outcome` says how well it fits.
    pub fn into_design(self, traces: usize, outcome: &str, warnings: Vec<String>) -> Design {
        let describe = |role: usize| {
            let stations = &self.stations[role];
            let rms = (stations.iter().map(|station| station.shift.powi(2)).sum::<f64>()
                / stations.len().max(1) as f64)
                .sqrt();
            let most = stations.iter().map(|station| station.shift.abs()).fold(0.0, f64::max);
            format!(
                "{} ({} ms rms, up to {})",
                counted(stations.len(), ROLES[role]),
                rounded(rms, 2),
                rounded(most, 2)
            )
        };
        let reversed: Vec<String> = self.reversed().map(|(role, station)| self.name(role, station)).collect();
        let reversed = match reversed.len() {
            0 => String::new(),
            count => format!(
                "; {count} reversed: {}{}",
                reversed[..count.min(5)].join("; "),
                if count > 5 { "; and more" } else { "" }
            ),
        };
        let basis = format!(
            "{} of {} and {}; {outcome}{reversed}",
            counted(traces, "trace"),
            describe(0),
            describe(1)
        );
        Design { basis, warnings, facts: serde_json::to_value(self).unwrap_or_default(), values: Vec::new() }
    }

    pub fn find(&self, role: usize, key: Key) -> Option<&Station> {
        let order =
            |station: &Station| station.key[0].total_cmp(&key[0]).then(station.key[1].total_cmp(&key[1]));
        self.stations[role].binary_search_by(order).ok().map(|at| &self.stations[role][at])
    }

    fn reversed(&self) -> impl Iterator<Item = (usize, &Station)> {
        (0..2).flat_map(|role| {
            self.stations[role]
                .iter()
                .filter(|station| station.is_reversed)
                .map(move |station| (role, station))
        })
    }

    fn name(&self, role: usize, station: &Station) -> String {
        let values = self.key_names[role]
            .iter()
            .zip(station.key)
            .map(|((name, _), value)| format!("{name} {}", plain(value)));
        values.collect::<Vec<_>>().join(", ")
    }

    /// The sources and then the receivers, each with the other's columns empty.
    pub fn table(&self) -> String {
        let names = self
            .key_names
            .each_ref()
            .map(|names| names.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>());
        let mut text = format!(
            "# Statics in ms. Read them by a `lookup` with match = {:?} and another with match = {:?},\n\
             # and apply them by a `static` with shift = \"SOU_STAT + REC_STAT\". That reverses no station.\n\
             {},SOU_STAT,{},REC_STAT\n",
            names[0],
            names[1],
            names[0].join(","),
            names[1].join(",")
        );
        let gaps = names.each_ref().map(|names| ",".repeat(names.len() + 1));
        for (role, station) in
            (0..2).flat_map(|role| self.stations[role].iter().map(move |station| (role, station)))
        {
            let cells: Vec<String> = station.key[..names[role].len()]
                .iter()
                .chain([&station.shift])
                .map(|value| plain(*value))
                .collect();
            let (before, after) = if role == 0 { ("", &*gaps[1]) } else { (&*gaps[0], "") };
            text += &format!(
                "{before}{}{after}{}\n",
                cells.join(","),
                if station.is_reversed { " # reversed" } else { "" }
            );
        }
        text
    }

    pub fn findings(&self, evidence: Plot) -> Vec<Finding> {
        let mut findings = vec![Finding::Plots(vec![self.profile(), evidence])];
        findings.extend(self.map().map(|map| Finding::Plots(vec![map])));
        let rows: Vec<_> = self
            .reversed()
            .map(|(role, station)| vec![ROLES[role].into(), self.name(role, station)])
            .collect();
        findings.extend((!rows.is_empty()).then(|| Finding::Table { headings: vec!["Reversed", ""], rows }));
        findings
    }

    fn extent(&self, axis: usize) -> f64 {
        let values = || self.stations[1].iter().map(|station| station.position[axis]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    }

    fn profile(&self) -> Plot {
        let (axis, has_positions) =
            (usize::from(self.extent(1) > self.extent(0)), self.extent(0).max(self.extent(1)) > 0.0);
        let place = |station: &Station| if has_positions { station.position[axis] } else { station.key[0] };
        let series = [(1, "receivers"), (0, "sources")].map(|(role, name)| {
            Series::dots(
                name,
                self.stations[role].iter().map(|station| [place(station), station.shift]).collect(),
            )
        });
        let labels = [if has_positions { ["X", "Y"][axis] } else { "Station" }, "Static (ms)"];
        Plot { title: "Statics".into(), labels, series: series.into(), ..Plot::default() }
    }

    /// If the stations cover an area.
    fn map(&self) -> Option<Plot> {
        let positions: Vec<[f64; 2]> = self.stations[1].iter().map(|station| station.position).collect();
        let axis = (positions.len() > 2).then(|| crate::dsp::geometry::line::Line::axis_of(&positions))?;
        let width = positions.iter().map(|&position| axis.locate(position).1).fold(0.0, f64::max);
        let all = || self.stations.iter().flatten();
        let rms = (all().map(|station| station.shift.powi(2)).sum::<f64>() / all().count() as f64).sqrt();
        let series =
            [("within the rms", 0.0), ("moved up", -1.0), ("moved down", 1.0)].map(|(name, sign)| {
                let is_taken = |station: &&Station| {
                    sign == if station.shift.abs() > rms { station.shift.signum() } else { 0.0 }
                };
                Series::dots(name, all().filter(is_taken).map(|station| station.position).collect())
            });
        let map = Plot {
            title: "Map of the statics".into(),
            labels: ["X", "Y"],
            frame: Framing::Map,
            series: series.into(),
            shading: None,
        };
        (width > 0.1 * self.extent(0).max(self.extent(1))).then_some(map)
    }
}
