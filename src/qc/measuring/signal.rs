//! Signal and noise in a section.
//!
//! Signal is what neighbouring traces share through dips and statics, less tones, crosstalk, islands above its band,
//! and whatever lies where nothing was recorded.

use std::ops::Range;

use rayon::prelude::*;

use super::section::{Section, Trace};
use crate::dsp::spectral::balance::{Grid, Patch, Tuning, audit, cut_off_islands, emptiness};
use crate::dsp::tools::polyline;
use crate::dsp::tools::series::nonzero_span;
use crate::dsp::tools::simd::chosen_level;
use crate::dsp::tools::statistics::Powers;

/// So many traces are measured at once, which bounds the memory.
const MOST_TRACES: usize = 128;
/// So many standard deviations of chance are taken off a share, since a root of noise would pass for some width.
const CHANCE: f64 = 2.0;
/// The least share that means anything, however many cells it is the mean of.
const LEAST_SHARE: f64 = 0.02;

/// The band that was recorded. A result cannot show it, once it has been whitened.
#[derive(Clone, Default)]
pub struct Recorded {
    /// Hertz, and from 0 to 1 how empty the input is there. None, if nothing is known.
    emptiness: Vec<[f64; 2]>,
}

impl Recorded {
    pub fn of(input: &Section) -> Self {
        let survey = Survey::new(input);
        survey.recorded(&survey.cells(), &Self::default())
    }

    fn emptiness_at(&self, hertz: f64) -> f64 {
        if self.emptiness.is_empty() { 0.0 } else { polyline::value_at(&self.emptiness, hertz) }
    }

    /// The frequency from which on it is empty, if there is one.
    pub fn edge(&self) -> Option<f64> {
        let last = self.emptiness.iter().rposition(|[_, empty]| *empty < 0.5)?;
        Some(self.emptiness.get(last + 1)?[0])
    }
}

pub struct Signal {
    /// The signal's share of the power, at even steps from zero to just under the Nyquist frequency.
    pub shares: Vec<f64>,
    /// The same for crosstalk.
    pub crosstalk: Vec<f64>,
    pub step_hz: f64,
    /// (∫ √S df)² / ∫ (S + N) df, as a mean over windows. For a flat, clean band it is the band's width. It falls with
    /// colour, and with every bit of noise that is lifted.
    pub width_hz: f64,
    /// That width for each few neighbouring traces.
    pub widths_across: Vec<f64>,
}

/// A section's patches. Their traces are places in `live`.
struct Survey<'a> {
    section: &'a Section,
    grid: Grid,
    live: Vec<&'a Trace>,
    patches: Vec<Patch>,
}

/// One window of one patch.
struct Cell<'a> {
    patch: usize,
    total: &'a [f32],
    share: &'a [f32],
    crosstalk: &'a [f32],
    chance: f64,
    /// In milliseconds.
    times: [f64; 2],
    /// As in the spectra, each trace counts alike, and its loud times count most.
    loudness: f64,
    live_samples: f64,
}

impl<'a> Survey<'a> {
    fn new(section: &'a Section) -> Self {
        let (sampling, live) = (section.sampling, section.live().collect::<Vec<_>>());
        let grid = Grid::new(sampling.samples, Tuning::usual(sampling.samples, sampling.interval_ms()));
        let size = live.len().div_ceil(live.len().div_ceil(MOST_TRACES).max(1)).max(1);
        let measure = |(part, traces): (usize, &[&Trace])| {
            let traces: Vec<_> =
                traces.iter().map(|trace| (&trace.samples[..], nonzero_span(&trace.samples))).collect();
            let placed = move |patch: Patch| Patch {
                traces: part * size + patch.traces.start..part * size + patch.traces.end,
                ..patch
            };
            audit(chosen_level(), &grid, &traces).into_iter().map(placed)
        };
        let patches = live.par_chunks(size).enumerate().flat_map_iter(measure).collect();
        Self { section, grid, live, patches }
    }

    fn step_hz(&self) -> f64 {
        self.section.sampling.nyquist_hz() / self.grid.bins() as f64
    }

    /// Those that are not silent.
    fn cells(&self) -> Vec<Cell<'_>> {
        let (sampling, bins, hop) = (self.section.sampling, self.grid.bins(), self.grid.hop());
        let mut cells = Vec::new();
        for (number, patch) in self.patches.iter().enumerate() {
            let traces = &self.live[patch.traces.clone()];
            let spans: Vec<Range<usize>> = traces.iter().map(|trace| nonzero_span(&trace.samples)).collect();
            let powers: Vec<Powers> =
                traces.iter().map(|trace| Powers::new(&trace.samples, 0..sampling.samples)).collect();
            for (window, &chance) in patch.chance.iter().enumerate().filter(|(_, chance)| chance.is_finite())
            {
                let [start, end] = [(window * hop).saturating_sub(hop / 2), window * hop + hop / 2]
                    .map(|at| at.min(sampling.samples));
                let loudness = |powers: &Powers| powers.of(start..end) / powers.of(0..sampling.samples);
                let live =
                    |span: &Range<usize>| span.end.min(end).saturating_sub(span.start.max(start)) as f64;
                let row = window * bins..(window + 1) * bins;
                cells.push(Cell {
                    patch: number,
                    total: &patch.total[row.clone()],
                    share: &patch.share[row.clone()],
                    crosstalk: patch.crosstalk.get(row).unwrap_or_default(),
                    chance: chance.into(),
                    times: [start, end].map(|at| traces[0].delay_ms + at as f64 * sampling.interval_ms()),
                    loudness: powers.iter().map(loudness).sum::<f64>() * (end - start) as f64,
                    live_samples: spans.iter().map(live).sum(),
                });
            }
        }
        cells.retain(|cell| cell.loudness > 0.0);
        cells
    }

    /// What both this section and its `input` hold.
    fn recorded(&self, cells: &[Cell], input: &Recorded) -> Recorded {
        let mut total = vec![0.0; self.grid.bins()];
        let samples: f64 = cells.iter().map(|cell| cell.live_samples).sum();
        for cell in cells {
            crate::dsp::tools::series::add_scaled(
                &mut total,
                (cell.live_samples / samples) as f32,
                cell.total,
            );
        }
        let point = |(bin, empty): (usize, f32)| {
            let hertz = bin as f64 * self.step_hz();
            [hertz, input.emptiness_at(hertz).max(empty.into())]
        };
        Recorded { emptiness: emptiness(&self.grid, &total).into_iter().enumerate().map(point).collect() }
    }

    /// For each frequency, how far what is shared there counts.
    fn support(&self, cells: &[Cell], input: &Recorded) -> Vec<f64> {
        let (recorded, samples) =
            (self.recorded(cells, input), cells.iter().map(|cell| cell.live_samples).sum::<f64>());
        let mean = |(bin, [_, empty]): (usize, &[f64; 2])| {
            let sum: f64 = cells.iter().map(|cell| cell.live_samples * f64::from(cell.share[bin])).sum();
            ((1.0 - empty) * (sum / samples - LEAST_SHARE).max(0.0)) as f32 + f32::EPSILON
        };
        let islands = cut_off_islands(
            &self.grid,
            &mut recorded.emptiness.iter().enumerate().map(mean).collect::<Vec<_>>(),
        );
        islands
            .into_iter()
            .zip(recorded.emptiness)
            .map(|(kept, [_, empty])| f64::from(kept) * (1.0 - empty))
            .collect()
    }
}

impl Signal {
    /// Between each pair of times. None where there are too few live traces to tell.
    pub fn measure<const N: usize>(
        section: &Section,
        times: [[f64; 2]; N],
        input: &Recorded,
    ) -> [Option<Self>; N] {
        let survey = Survey::new(section);
        let cells = survey.cells();
        let support = survey.support(&cells, input);
        times.map(|[from, to]| {
            let cells: Vec<&Cell> =
                cells.iter().filter(|cell| cell.times[1] > from && cell.times[0] < to).collect();
            (!cells.is_empty()).then(|| Self::of(&survey, &cells, &support))
        })
    }

    fn of(survey: &Survey, cells: &[&Cell], support: &[f64]) -> Self {
        let mean = |bin: usize, part: fn(&Cell, usize) -> f32| {
            let power = |cell: &Cell| cell.loudness * f64::from(cell.total[bin]);
            let sum: f64 = cells.iter().map(|cell| power(cell) * f64::from(part(cell, bin))).sum();
            sum / cells.iter().map(|cell| power(cell)).sum::<f64>().max(f64::MIN_POSITIVE)
        };
        let share = |(bin, support): (usize, &f64)| {
            support * less_chance(mean(bin, |cell, bin| cell.share[bin]), LEAST_SHARE)
        };
        let crosstalk = |bin: usize| mean(bin, |cell, bin| cell.crosstalk.get(bin).copied().unwrap_or(0.0));

        let mut widths = vec![[0.0; 2]; survey.patches.len()];
        for cell in cells {
            let (mut amplitude, mut power) = (0.0, f64::MIN_POSITIVE);
            for ((&total, &share), support) in cell.total.iter().zip(cell.share).zip(support) {
                amplitude +=
                    (f64::from(total) * support * less_chance(share.into(), CHANCE * cell.chance)).sqrt();
                power += f64::from(total);
            }
            let [sum, weight] = &mut widths[cell.patch];
            *sum += cell.live_samples * survey.step_hz() * amplitude * amplitude / power;
            *weight += cell.live_samples;
        }
        let [sum, weight] = widths.iter().fold([0.0; 2], |[a, b], [sum, weight]| [a + sum, b + weight]);
        Self {
            shares: support.iter().enumerate().map(share).collect(),
            crosstalk: (0..support.len()).map(crosstalk).collect(),
            step_hz: survey.step_hz(),
            width_hz: sum / weight,
            widths_across: widths.iter().map(|[sum, weight]| sum / weight.max(1.0)).collect(),
        }
    }

    pub fn share_at(&self, hertz: f64) -> f64 {
        let place = (hertz / self.step_hz).min((self.shares.len() - 1) as f64);
        let [below, above] = [place.floor(), place.ceil()].map(|bin| self.shares[bin as usize]);
        below + place.fract() * (above - below)
    }

    /// The lowest and the highest frequency at which the signal has this share of the power.
    pub fn band(&self, least: f64) -> Option<[f64; 2]> {
        let is_clear = |share: &f64| *share >= least;
        let ends = [self.shares.iter().position(is_clear)?, self.shares.iter().rposition(is_clear)?];
        Some(ends.map(|bin| bin as f64 * self.step_hz))
    }
}

/// Chance has no say where the traces are alike.
fn less_chance(share: f64, chance: f64) -> f64 {
    (share - chance * (1.0 - share)).clamp(0.0, 1.0)
}

/// Hertz and decibels under the peak of signal and noise together.
pub struct Spectra {
    /// Everything, if the two cannot be told apart.
    pub signal: Vec<[f64; 2]>,
    pub noise: Vec<[f64; 2]>,
}

impl Spectra {
    pub fn measure<const N: usize>(section: &Section, times: [[f64; 2]; N], input: &Recorded) -> [Self; N] {
        let mut signals = Signal::measure(section, times, input).into_iter();
        times.map(|times| {
            let total = super::measure::spectrum(section, times);
            let Some(signal) = signals.next().flatten() else {
                return Self { signal: total, noise: Vec::new() };
            };
            let part = |share: fn(f64) -> f64| {
                total
                    .iter()
                    .map(|&[hertz, level]| {
                        [hertz, level + 10.0 * share(signal.share_at(hertz)).max(1e-9).log10()]
                    })
                    .collect()
            };
            Self { signal: part(|share| share), noise: part(|share| 1.0 - share) }
        })
    }
}
