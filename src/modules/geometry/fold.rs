//! The report's pictures of a geometry: the stations, the bins and the fold.

use std::collections::{BTreeMap, BTreeSet};

use super::binning::{Bins, Coordinates};
use crate::dsp::geometry::{Point, midpoint};
use crate::segy::{Field, Header, TraceKind};
use crate::step::findings::{Chart, Finding, Framing, Plot, Series, Shading};

/// A picture shows no more dots apart than these. A marine survey has a new position in each trace.
const MOST_DOTS: usize = 50_000;
const MOST_CELLS: i64 = 600;

/// Distinct points, of which ever fewer are taken as they grow many.
#[derive(Default)]
struct Dots {
    kept: BTreeSet<[u64; 2]>,
    /// How many bits of a point's hash must be zero.
    rarity: u32,
}

impl Dots {
    fn add(&mut self, point: Point) {
        let is_taken = |bits: &[u64; 2], rarity| {
            xxhash_rust::xxh3::xxh3_64(bytemuck::bytes_of(bits)).trailing_zeros() >= rarity
        };
        self.kept.extend(Some(point.map(f64::to_bits)).filter(|bits| is_taken(bits, self.rarity)));
        if self.kept.len() > MOST_DOTS {
            self.rarity += 1;
            self.kept.retain(|bits| is_taken(bits, self.rarity));
        }
    }

    fn points(&self) -> Vec<Point> {
        self.kept.iter().map(|bits| bits.map(f64::from_bits)).collect()
    }
}

pub struct Coverage<'a> {
    bins: &'a Bins,
    coordinates: Coordinates,
    is_far: bool,
    cdp: Field,
    /// Midpoints, receivers, sources, and pairs of CDP and offset.
    dots: [Dots; 4],
    folds: BTreeMap<[i64; 2], u32>,
}

impl<'a> Coverage<'a> {
    pub fn new(bins: &'a Bins, coordinates: Coordinates, is_far: bool, cdp: Field) -> Self {
        Self { bins, coordinates, is_far, cdp, dots: Default::default(), folds: BTreeMap::new() }
    }

    /// Where several bins share a cell, it has the highest fold.
    fn fold_map(&self) -> Option<Shading> {
        let range = |axis: usize| {
            Some([
                self.folds.keys().map(|bin| bin[axis]).min()?,
                self.folds.keys().map(|bin| bin[axis]).max()?,
            ])
        };
        let ranges = [range(0)?, range(1)?];
        let strides = ranges.map(|[first, last]| last.saturating_sub(first) / MOST_CELLS + 1);
        let cell = |axis: usize, bin: i64| (bin.saturating_sub(ranges[axis][0]) / strides[axis]) as usize;
        let mut columns = vec![vec![0.0; cell(1, ranges[1][1]) + 1]; cell(0, ranges[0][1]) + 1];
        for (bin, &fold) in &self.folds {
            let shown = &mut columns[cell(0, bin[0])][cell(1, bin[1])];
            *shown = f32::max(*shown, fold as f32);
        }
        Some(Shading {
            ends: ranges.map(|range| range.map(|bin| bin as f64)),
            columns,
            clip: *self.folds.values().max()? as f32,
        })
    }
}

impl Chart for Coverage<'_> {
    fn add(&mut self, header: &Header) {
        let Some(ends) = self.coordinates.of(header, self.is_far) else { return };
        let (cdp, centre) = (header.get(&self.cdp), midpoint(ends));
        let points = [centre, ends[1], ends[0], [cdp, header.get(&header.roles.offset)]];
        self.dots.iter_mut().zip(points).for_each(|(dots, point)| dots.add(point));
        let bin = match self.bins {
            Bins::Grid(grid) => grid.bin(centre).map(|bin| (bin + 1.0) as i64),
            Bins::Line { .. } => [cdp as i64, 0],
        };
        *self.folds.entry(bin).or_default() += u32::from(header.kind() == TraceKind::Seismic);
    }

    fn findings(&self) -> Vec<Finding> {
        let named = ["midpoints", "receivers", "sources"].into_iter().zip(&self.dots);
        let series = named.map(|(name, dots)| Series::dots(name, dots.points())).collect();
        let mut map = Plot {
            title: "Stations and midpoints".into(),
            labels: ["X", "Y"],
            frame: Framing::Map,
            series,
            shading: None,
        };
        let highest = self.folds.values().max().unwrap_or(&0);
        let title = format!("Fold of {} bins, up to {highest}", self.folds.len());
        let Bins::Line { line, first, size } = self.bins else {
            return vec![Finding::Plots(vec![
                map,
                Plot { title, labels: ["XLINE_NO", "ILINE_NO"], shading: self.fold_map(), ..Plot::default() },
            ])];
        };
        let centres = self.folds.keys().map(|[cdp, _]| line.point_at(first + (*cdp as f64 - 1.0) * size));
        map.series.push(Series::line("bins", centres.collect()));
        // An empty bin must show, but a wild CDP must not make a list of millions.
        let fold = |cdp: i64| [cdp as f64, self.folds.get(&[cdp, 0]).copied().unwrap_or(0).into()];
        let shown: BTreeSet<i64> = self
            .folds
            .keys()
            .flat_map(|[cdp, _]| [cdp.saturating_sub(1), *cdp, cdp.saturating_add(1)])
            .collect();
        let fold = Plot {
            title,
            labels: ["CDP", "Fold"],
            series: vec![Series::line("", shown.into_iter().map(fold).collect())],
            ..Plot::default()
        };
        let series = vec![Series::dots("", self.dots[3].points())];
        let chart =
            Plot { title: "Stacking chart".into(), labels: ["CDP", "Offset"], series, ..Plot::default() };
        vec![Finding::Plots(vec![map, fold]), Finding::Plots(vec![chart])]
    }
}
