//! From the traces' cepstra to the terms, by reweighted least squares.
//!
//! The records stay on disk, and are read again for each round. Memory holds a trace's four members and its weight.

use std::collections::HashMap;
use std::ops::Range;

use fearless_simd::Level;
use rayon::prelude::*;

use super::geometry::{Bins, Geometry, Key, Site, TERMS, Term, bits, spacing};
use super::measure::coefficients;
use super::terms::{Facts, Family};
use crate::dsp::lanes::{LANES, Row, chosen_level};
use crate::dsp::surface::{FAMILIES, Limits, Members, System, modelled, spread};
use crate::error::{Error, Result};
use crate::step::{Design, Records};
use crate::words::{counted, rounded};

/// In traces, for each family. The data cannot tell whether what changes slowly along a line lies at the surface or
/// at depth, and damping shares that out. It must be light, or stations of low fold keep a part of their faults.
const DAMPING: [f32; FAMILIES] = [0.02, 0.02, 0.002, 0.05];
/// Geman and McClure's weight is a quarter at so many times the median misfit, and a hundredth at thrice that.
const WILD: f32 = 3.0;
/// A misfit of a tenth of a decibel is none, however well the other traces fit.
const LEAST_MISFIT: f32 = 0.01;
const REWEIGHTINGS: usize = 4;
/// The weights need only the large misfits, which settle first.
const ROUGH: Limits = Limits { iterations: 30, tolerance: 1e-4 };
const FINE: Limits = Limits { iterations: 300, tolerance: 1e-5 };
/// The groups of lags that are solved side by side. Each holds four vectors of all terms.
const AT_ONCE: usize = 3;
/// The usual offset lies in about this bin.
const OFFSET_BINS: f64 = 32.0;
/// With one station to a bin, the midpoints of a line that is shot at every second station would tell odd receivers from even.
const STATIONS_IN_A_BIN: f64 = 2.0;
/// Under the first mean fold a term is each trace's own, and under the second it takes much geology with it.
const FOLDS: [f64; 2] = [1.5, 4.0];

pub struct Request<'a> {
    pub geometry: &'a Geometry,
    pub lags: usize,
    pub solved: &'a [Term],
    pub applied: &'a [Term],
    pub offset_bin: Option<f64>,
}

/// The members of one family, as they are met.
#[derive(Default)]
struct Register {
    places: HashMap<[u64; 2], u32>,
    members: Vec<(Key, [f64; 2], u32)>,
}

impl Register {
    fn enter(&mut self, key: Key, position: [f64; 2]) -> u32 {
        let place = *self.places.entry(bits(key)).or_insert(self.members.len() as u32);
        if place as usize == self.members.len() {
            self.members.push((key, position, 0));
        }
        // The least position, so that the traces' order has no say.
        let (_, least, fold) = &mut self.members[place as usize];
        (*least, *fold) = (if position < *least { position } else { *least }, *fold + 1);
        place
    }

    /// Sorts the members by key. Returns each one's new place.
    fn sort(&mut self) -> Vec<u32> {
        self.members.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]).then(a.0[1].total_cmp(&b.0[1])));
        let mut moved = vec![0; self.members.len()];
        self.members
            .iter()
            .zip(0..)
            .for_each(|((key, ..), place)| moved[self.places[&bits(*key)] as usize] = place);
        self.places = HashMap::new();
        moved
    }

    fn spacing(&self) -> Option<f64> {
        spacing(&self.members.iter().map(|(_, position, _)| *position).collect::<Vec<_>>())
    }
}

/// Which terms each trace has. They are numbered through the families.
struct Layout {
    registers: [Register; FAMILIES],
    bins: Bins,
    members: Vec<Members>,
}

impl Layout {
    fn read(request: &Request, records: &Records) -> Result<Self> {
        let (mut registers, mut distances): ([Register; FAMILIES], _) = (Default::default(), 0.0);
        let mut members = vec![[0; FAMILIES]; records.count as usize];
        let mut bins = Bins { offset: 1.0, midpoint: None };
        // The stations come first, since they set the bins.
        for terms in [[Term::Source, Term::Receiver], [Term::Offset, Term::Midpoint]] {
            records.for_each(&mut |trace, record| {
                let site = Site::read(record);
                distances += site.distance;
                for (term, position) in terms.into_iter().zip(site.positions) {
                    let key = if request.solved.contains(&term) || terms[0] == Term::Source {
                        bins.key(term, &site)
                    } else {
                        [0.0; 2]
                    };
                    members[trace][term as usize] = registers[term as usize].enter(key, position);
                }
            })?;
            for term in terms.map(|term| term as usize) {
                let (first, moved) = (Self::range(&registers, term).start as u32, registers[term].sort());
                members.iter_mut().for_each(|members| members[term] = first + moved[members[term] as usize]);
            }
            if terms[0] == Term::Source {
                let usual = rounded(distances / records.count as f64 / OFFSET_BINS, 1)
                    .parse()
                    .ok()
                    .filter(|width: &f64| *width > 0.0);
                let midpoint = registers[1].spacing().or_else(|| registers[0].spacing());
                bins = Bins {
                    offset: request.offset_bin.or(usual).unwrap_or(1.0),
                    midpoint: midpoint.map(|spacing| STATIONS_IN_A_BIN * spacing),
                };
            }
        }
        Ok(Self { registers, bins, members })
    }

    fn range(registers: &[Register], family: usize) -> Range<usize> {
        let first = registers[..family].iter().map(|register| register.members.len()).sum();
        first..first + registers[family].members.len()
    }

    /// Refuses stations that have a trace each, and warns of those that have few.
    fn check_folds(&self, request: &Request) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for (term, other) in [(Term::Source, "receiver"), (Term::Receiver, "source")]
            .into_iter()
            .filter(|(term, _)| request.applied.contains(term))
        {
            let (name, count) = (term.name(), self.registers[term as usize].members.len());
            let fold = self.members.len() as f64 / count as f64;
            let problem = format!("the {count} {name}s have only {} traces each", rounded(fold, 2));
            if fold < FOLDS[0] {
                return Err(Error::data(format!(
                    "{problem}, so their terms would erase the amplitudes; give it more shots, or set `{name}` to a header that \
                     names each station (for a streamer, \"CHAN\"), or set `terms = [\"{other}\", \"offset\"]`"
                )));
            }
            warnings.extend(
                (fold < FOLDS[1]).then(|| format!("{problem}, so their terms hold some geology too")),
            );
        }
        Ok(warnings)
    }
}

struct Solver<'a> {
    level: Level,
    records: &'a Records,
    layout: &'a Layout,
    weights: Vec<f32>,
    damping: Vec<f32>,
}

impl Solver<'_> {
    fn system(&self) -> System<'_> {
        System { members: &self.layout.members, weights: &self.weights, damping: &self.damping }
    }

    /// Improves `terms` for the lags from `first` on. Returns the weighted mean that they add to.
    fn fit(&self, first: usize, terms: &mut [Row], limits: Limits) -> Result<Row> {
        let (mut sums, total) =
            ([0.0; LANES], self.weights.iter().map(|&weight| f64::from(weight)).sum::<f64>());
        self.records.for_each(&mut |trace, record| {
            let values = coefficients(record, first).0;
            (0..LANES).for_each(|lane| sums[lane] += f64::from(self.weights[trace] * values[lane]));
        })?;
        let (mean, mut right) =
            (Row::from_fn(|lane| (sums[lane] / total) as f32), vec![Row::ZERO; terms.len()]);
        self.records.for_each(&mut |trace, record| {
            let values = coefficients(record, first).0;
            spread(
                &mut right,
                &self.layout.members[trace],
                self.weights[trace],
                &Row::from_fn(|lane| values[lane] - mean.0[lane]),
            );
        })?;
        self.system().solve(self.level, right, terms, limits, &|| self.records.check_stop().is_ok());
        self.records.check_stop().map(|()| mean)
    }

    /// By the rms misfit of each trace's smooth log spectrum, which is `√(c₀² + ½ Σ cₙ²)` over the first lags.
    fn reweigh(&mut self, mean: &Row, terms: &[Row]) -> Result<()> {
        let (members, weights) = (&self.layout.members, &mut self.weights);
        self.records.for_each(&mut |trace, record| {
            let (values, model) = (coefficients(record, 0).0, modelled(terms, &members[trace]).0);
            let squares = Row::from_fn(|lane| (values[lane] - mean.0[lane] - model[lane]).powi(2)).0;
            weights[trace] = 0.5 * (squares[0] + squares.iter().sum::<f32>());
        })?;
        let median = *weights.clone().select_nth_unstable_by(members.len() / 2, f32::total_cmp).1;
        let scale = WILD * WILD * median.max(LEAST_MISFIT * LEAST_MISFIT);
        weights.iter_mut().for_each(|square| *square = (1.0 + *square / scale).powi(-2));
        Ok(())
    }

    /// Moves each family's weighted mean into `mean`, so that the families that are not applied change no trace on average.
    fn centre(&self, mean: &mut Row, terms: &mut [Row]) {
        let folds = self.system().weighted_folds();
        for range in (0..FAMILIES).map(|family| Layout::range(&self.layout.registers, family)) {
            let (terms, folds) = (&mut terms[range.clone()], &folds[range]);
            for lane in 0..LANES {
                let shift =
                    (terms.iter().zip(folds).map(|(term, fold)| f64::from(term.0[lane]) * fold).sum::<f64>()
                        / folds.iter().sum::<f64>()) as f32;
                terms.iter_mut().for_each(|term| term.0[lane] -= shift);
                mean.0[lane] += shift;
            }
        }
    }
}

pub fn solve(request: &Request, records: &Records) -> Result<Design> {
    if records.count == 0 || records.count > u64::from(u32::MAX / 4) {
        return Err(Error::data(match records.count {
            0 => "no live trace has more samples in `window` than the filter has lags; widen it, or check the input".into(),
            count => format!("{count} traces are more than one design holds; `select` a part of the survey"),
        }));
    }
    let layout = Layout::read(request, records)?;
    let warnings = layout.check_folds(request)?;
    let damping =
        TERMS.iter().zip(&layout.registers).zip(DAMPING).flat_map(|(((_, term), register), damping)| {
            std::iter::repeat_n(
                if request.solved.contains(term) { damping } else { f32::INFINITY },
                register.members.len(),
            )
        });
    let mut solver = Solver {
        level: chosen_level(),
        records,
        layout: &layout,
        weights: vec![1.0; layout.members.len()],
        damping: damping.collect(),
    };
    let count = solver.damping.len();
    let mut rough = vec![Row::ZERO; count];
    for _ in 0..REWEIGHTINGS {
        let mean = solver.fit(0, &mut rough, ROUGH)?;
        solver.reweigh(&mean, &rough)?;
    }
    drop(rough);

    // Midpoints are many, and are kept only to be applied.
    let is_kept = |term: &Term| {
        request.solved.contains(term) && (*term != Term::Midpoint || request.applied.contains(term))
    };
    let kept: Vec<Term> = TERMS.iter().map(|(_, term)| *term).filter(is_kept).collect();
    let places = || kept.iter().flat_map(|&term| Layout::range(&layout.registers, term as usize));
    let (width, firsts) = (1 + request.lags, (0..=request.lags).step_by(LANES).collect::<Vec<_>>());
    let mut values = vec![0.0; (1 + places().count()) * width];
    for firsts in firsts.chunks(AT_ONCE) {
        let solved = firsts.par_iter().map(|&first| {
            let mut terms = vec![Row::ZERO; count];
            let mut mean = solver.fit(first, &mut terms, FINE)?;
            solver.centre(&mut mean, &mut terms);
            Ok([mean].into_iter().chain(places().map(|place| terms[place])).collect::<Vec<Row>>())
        });
        for (rows, &first) in solved.collect::<Result<Vec<_>>>()?.iter().zip(firsts) {
            for (cepstrum, row) in values.chunks_mut(width).zip(rows) {
                cepstrum[first..].iter_mut().zip(row.0).for_each(|(value, solved)| *value = solved);
            }
        }
    }

    let families =
        kept.iter().map(|&term| family(term, request.geometry, &layout.registers[term as usize])).collect();
    let facts = serde_json::to_value(Facts { lags: request.lags, bins: layout.bins, families })
        .map_err(|cause| Error::data(cause.to_string()))?;
    let [sources, receivers] = [Term::Source, Term::Receiver]
        .map(|term| counted(layout.registers[term as usize].members.len(), term.name()));
    let wild = solver.weights.iter().filter(|&&weight| weight < 0.1).count();
    let basis =
        format!("{} ({wild} left out as wild) of {sources} and {receivers}", counted(records.count, "trace"));
    Ok(Design { basis, warnings, facts, values })
}

fn family(term: Term, geometry: &Geometry, Register { members, .. }: &Register) -> Family {
    let key_names = match geometry.stations.get(term as usize) {
        Some(headers) => headers.iter().map(|(name, field)| (name.clone(), field.byte)).collect(),
        None => vec![(term.name().into(), 0)],
    };
    Family {
        term,
        key_names,
        keys: members.iter().map(|member| member.0).collect(),
        positions: members.iter().map(|member| member.1).collect(),
        folds: members.iter().map(|member| member.2).collect(),
    }
}
