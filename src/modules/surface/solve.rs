//! From the traces' cepstra to the terms, by reweighted least squares.
//!
//! The records stay on disk, and are read again for each round. Memory holds a trace's four members and its weight.

use fearless_simd::Level;
use rayon::prelude::*;

use super::geometry::{Geometry, Key, Site, TERMS, Term};
use super::layout::{Layout, Register, Request};
use super::measure::coefficients;
use super::terms::{Facts, Family};
use crate::dsp::surface::decomposition::{FAMILIES, Limits, System, modelled, spread};
use crate::dsp::tools::lanes::{LANES, Row};
use crate::dsp::tools::simd::chosen_level;
use crate::error::{Error, Result};
use crate::step::{Design, Records};
use crate::words::{counted, plain};

/// In traces, for each family. The data cannot tell whether what changes slowly along a line lies at the surface or
/// at depth, and damping shares that out. It must be light, or stations of low fold keep a part of their faults.
const DAMPING: [f32; FAMILIES] = [0.02, 0.02, 0.002, 0.05];
/// Geman and McClure's weight is a quarter at so many times the median misfit, and a hundredth at thrice that.
const WILD: f32 = 3.0;
const WILD_LISTED: usize = 200;
/// A misfit of a tenth of a decibel is none, however well the other traces fit.
const LEAST_MISFIT: f32 = 0.01;
const REWEIGHTINGS: usize = 4;
/// The weights need only the large misfits, which settle first.
const ROUGH: Limits = Limits { iterations: 30, tolerance: 1e-4 };
const FINE: Limits = Limits { iterations: 300, tolerance: 1e-5 };
/// The groups of lags that are solved side by side. Each holds four vectors of all terms.
const AT_ONCE: usize = 3;
/// 20 dB, which is more than planting or ground does to a station.
const FAULTY: f32 = std::f32::consts::LN_10;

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

    /// Moves what each family has in common into `mean`. For stations that is their median, which a broken one does
    /// not move. For the others it is their weighted mean, so that they change no trace on average.
    fn centre(&self, mean: &mut Row, terms: &mut [Row]) {
        let folds = self.system().weighted_folds();
        for (family, lane) in (0..FAMILIES).flat_map(|family| (0..LANES).map(move |lane| (family, lane))) {
            let range = Layout::range(&self.layout.registers, family);
            let (terms, folds) = (&mut terms[range.clone()], &folds[range]);
            let mut values: Vec<f32> = terms.iter().map(|term| term.0[lane]).collect();
            let shift = match family <= Term::Receiver as usize {
                true => *values.select_nth_unstable_by(terms.len() / 2, f32::total_cmp).1,
                false => {
                    (values.iter().zip(folds).map(|(value, fold)| f64::from(*value) * fold).sum::<f64>()
                        / folds.iter().sum::<f64>()) as f32
                }
            };
            terms.iter_mut().for_each(|term| term.0[lane] -= shift);
            mean.0[lane] += shift;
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
    let mut warnings = layout.check_folds(request)?;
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

    let families: Vec<_> =
        kept.iter().map(|&term| family(term, request.geometry, &layout.registers[term as usize])).collect();
    let mut levels = values.iter().step_by(width).skip(1);
    warnings.extend(families.iter().filter_map(|family| name_faulty(family, levels.by_ref())));
    let is_wild = |trace: usize| solver.weights[trace] < 0.1;
    let mut names = Vec::new();
    records.for_each(&mut |trace, record| {
        names.extend(
            (is_wild(trace) && names.len() < WILD_LISTED).then(|| request.geometry.name(&Site::read(record))),
        );
    })?;
    let some = names
        .iter()
        .take(3)
        .cloned()
        .chain((names.len() > 3).then(|| "and more, which the report lists".into()));
    let some = if names.is_empty() {
        String::new()
    } else {
        format!(". Wild: {}", some.collect::<Vec<_>>().join("; "))
    };
    let facts = serde_json::to_value(Facts { lags: request.lags, bins: layout.bins, families, wild: names })
        .map_err(|cause| Error::data(cause.to_string()))?;
    let stations = [Term::Source, Term::Receiver].into_iter().filter(|term| request.solved.contains(term));
    let stations: Vec<String> =
        stations.map(|term| counted(layout.registers[term as usize].members.len(), term.name())).collect();
    let of = if stations.is_empty() { "" } else { " of " };
    let wild = (0..solver.weights.len()).filter(|&trace| is_wild(trace)).count();
    let basis = format!(
        "{} ({wild} left out as wild){of}{}{some}",
        counted(records.count, "trace"),
        stations.join(" and ")
    );
    Ok(Design { basis, warnings, facts, values })
}

/// `levels` are each member's `c[0]`, and go on with the next family's.
fn name_faulty<'a>(family: &Family, levels: impl Iterator<Item = &'a f32>) -> Option<String> {
    let faulty: Vec<&Key> = family
        .keys
        .iter()
        .zip(levels)
        .filter(|(_, level)| level.abs() > FAULTY)
        .map(|(key, _)| key)
        .collect();
    let describe = |key: &&Key| {
        family
            .key_names
            .iter()
            .zip(*key)
            .map(|((name, _), value)| format!("{name} {}", plain(*value)))
            .collect::<Vec<_>>()
            .join(" ")
    };
    (family.term as usize <= Term::Receiver as usize && !faulty.is_empty()).then(|| {
        format!(
            "{} over 20 dB from the rest, and perhaps broken; the result hides that, so see the report, and `kill` those that are: {}{}",
            counted(faulty.len(), family.term.name()),
            faulty.iter().take(5).map(describe).collect::<Vec<_>>().join(", "),
            if faulty.len() > 5 { ", and more" } else { "" }
        )
    })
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
