//! Time-variant spectral shaping by the signal and the noise that neighbouring traces show.
//!
//! With T the total power and γ the signal's share of it, the gain √(γ/T) · f^blue gives the best linear estimate
//! of a reflectivity whose amplitude rises as f^blue. It is real and smooth and mixes no traces, so it cannot
//! invent events. A gather is cut into strips of traces, on a grid that starts at its first trace. Each strip
//! gets gains from the strips around it, and a trace's gain lies between those of the two nearest.

mod alignment;
mod audit;
mod coherence;
mod estimate;
mod gabor;
mod gain;
mod grid;
mod junk;
mod tones;

use std::collections::VecDeque;
use std::ops::Range;

use fearless_simd::Level;

pub use audit::{Patch, audit};
use coherence::{Meter, Sums};
use estimate::Estimate;
use gabor::Spectra;
pub use gain::{HELD_DB, Outcome, Target};
use grid::ACROSS_STRIPS;
pub use grid::{Grid, Noise, STRIPS_IN_A_PATCH, Tuning};
pub use junk::{cut_off_islands, emptiness};

use crate::dsp::tools::lanes::{Row, peak};

/// Neighbouring traces of one gather.
pub struct Run<'a> {
    /// The first one's index in the gather.
    pub first: usize,
    /// Trace after trace.
    pub data: &'a mut [f32],
    /// Each one's live part, which is empty for one that does not count.
    pub live: &'a [Range<usize>],
}

#[derive(Default)]
struct Strip {
    number: usize,
    /// With their indices in the gather.
    traces: Vec<(usize, Spectra)>,
    sums: Sums,
    gains: Vec<Row>,
    outcome: Outcome,
}

/// Walks through a run, and holds only the strips that are being pooled.
#[derive(Default)]
pub struct Balancer {
    held: VecDeque<Strip>,
    spare_strips: Vec<Strip>,
    spare_spectra: Vec<Spectra>,
    scratch: gabor::Scratch,
    meter: Meter,
    estimate: Estimate,
}

impl Balancer {
    /// Balances the live traces at `wanted` in the run. One whose outcome is not shaped is left as it was.
    pub fn balance(
        &mut self,
        level: Level,
        grid: &Grid,
        Target { blue, lift_limit }: Target,
        run: &mut Run,
        wanted: Range<usize>,
    ) -> Vec<Outcome> {
        let strips = run.strips(grid);
        let (wanted, mut outcomes) =
            (run.first + wanted.start..run.first + wanted.end, vec![Outcome::Shaped; wanted.len()]);
        // The strips whose middles lie on either side of a trace, and how far it is from the first to the second.
        let between = |index: usize| {
            let (past, twice) = ((2 * index + 1).saturating_sub(grid.strip), 2 * grid.strip);
            let before = past / twice;
            ([before, (before + 1).min(strips.end - 1)], (past % twice) as f32 / twice as f32)
        };
        let numbers = between(wanted.start).0[0]..=between(wanted.end - 1).0[1];
        let shape: Vec<f32> =
            grid.frequencies.iter().map(|bin| (bin.max(0.5) / grid.bins() as f32).powf(2.0 * blue)).collect();

        self.start(level, grid, run, *numbers.start());
        for number in numbers {
            let place = self.estimate_at(level, grid, run, number);
            let strip = &mut self.held[place];
            strip.outcome = gain::design(level, grid, &self.estimate, (&shape, lift_limit), &mut strip.gains);

            let oldest = self.held[0].number;
            for strip in self.held.range(place.saturating_sub(1)..=place) {
                for (index, spectra) in strip.traces.iter().filter(|(index, _)| wanted.contains(index)) {
                    let (ends, share) = between(*index);
                    if ends[1] != number {
                        continue;
                    }
                    let ([from, to], slot) = (ends.map(|end| &self.held[end - oldest]), index - wanted.start);
                    if !from.outcome.is_shaped() && !to.outcome.is_shaped() {
                        outcomes[slot] = strip.outcome;
                        continue;
                    }
                    let result = grid.gabor.synthesise(
                        level,
                        spectra,
                        ([&from.gains, &to.gains], share),
                        &mut self.scratch,
                    );
                    if !peak(level, result).is_finite() {
                        outcomes[slot] = Outcome::Failed;
                        continue;
                    }
                    run.data[(index - run.first) * result.len()..][..result.len()].copy_from_slice(result);
                    if from.outcome == Outcome::Held || to.outcome == Outcome::Held {
                        outcomes[slot] = Outcome::Held;
                    }
                }
            }
            // The next strip takes over this memory, while it is still in the cache.
            for strip in self.held.range_mut(..place) {
                self.spare_spectra.extend(strip.traces.drain(..).map(|(_, spectra)| spectra));
            }
        }
        outcomes
    }

    /// Makes ready to estimate from strip `number` on.
    fn start(&mut self, level: Level, grid: &Grid, run: &Run, number: usize) {
        self.release_before(usize::MAX);
        self.load(level, grid, run, number.saturating_sub(grid.pooled).max(run.strips(grid).start));
    }

    /// Returns the strip's place among those held.
    fn estimate_at(&mut self, level: Level, grid: &Grid, run: &Run, number: usize) -> usize {
        // A strip is summed once the next is there, since its last pair reaches into that.
        let last = (number + grid.pooled).min(run.strips(grid).end - 1);
        while let Some(newest) = self.held.back().map(|strip| strip.number).filter(|&newest| newest <= last) {
            self.load(level, grid, run, newest + 1);
            if let [.., strip, next] = self.held.make_contiguous() {
                let first_of_next =
                    next.traces.first().filter(|(index, _)| *index == next.number * grid.strip);
                let chain: Vec<_> = strip
                    .traces
                    .iter()
                    .chain(first_of_next)
                    .map(|(index, spectra)| (*index, spectra))
                    .collect();
                self.meter.sum(level, grid, &chain, strip.traces.len(), &mut strip.sums);
            }
        }
        self.release_before(number.saturating_sub(grid.pooled.max(1)));
        let pooled =
            self.held.iter().filter(|strip| strip.number <= last && strip.number + grid.pooled >= number);
        let weight = |strip: &Strip| ACROSS_STRIPS[ACROSS_STRIPS.len() / 2 + strip.number - number];
        self.estimate.pool(
            level,
            grid,
            &pooled.map(|strip| (weight(strip), &strip.sums)).collect::<Vec<_>>(),
        );
        number - self.held[0].number
    }

    fn load(&mut self, level: Level, grid: &Grid, run: &Run, number: usize) {
        let mut strip = Strip { number, ..self.spare_strips.pop().unwrap_or_default() };
        for index in number * grid.strip..(number + 1) * grid.strip {
            if let Some((samples, live)) = run.live_trace(index) {
                let mut spectra = self.spare_spectra.pop().unwrap_or_default();
                grid.gabor.analyse(level, samples, live, &mut self.scratch, &mut spectra);
                strip.traces.push((index, spectra));
            }
        }
        self.held.push_back(strip);
    }

    fn release_before(&mut self, number: usize) {
        let old = self.held.partition_point(|strip| strip.number < number);
        for mut strip in self.held.drain(..old) {
            self.spare_spectra.extend(strip.traces.drain(..).map(|(_, spectra)| spectra));
            self.spare_strips.push(strip);
        }
    }
}

impl Run<'_> {
    fn strips(&self, grid: &Grid) -> Range<usize> {
        self.first / grid.strip..(self.first + self.live.len()).div_ceil(grid.strip)
    }

    /// By its index in the gather.
    fn live_trace(&self, index: usize) -> Option<(&[f32], Range<usize>)> {
        let (at, samples) = (index.checked_sub(self.first)?, self.data.len() / self.live.len());
        let live = self.live.get(at).filter(|live| !live.is_empty())?;
        Some((&self.data[at * samples..][..samples], live.clone()))
    }
}

#[cfg(test)]
mod tests;
