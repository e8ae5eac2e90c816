//! Time-variant spectral shaping by the signal and the noise that neighbouring traces show.
//!
//! With T the total power and γ the signal's share of it, the gain √(γ/T) · f^blue gives the best linear estimate
//! of a reflectivity whose amplitude rises as f^blue. It is real and smooth and mixes no traces, so it cannot
//! invent events. A gather is cut into strips of traces, on a grid that starts at its first trace. Each strip
//! gets gains from the strips around it, and a trace's gain lies between those of the two nearest.

mod alignment;
mod coherence;
mod gabor;
mod gain;

use std::collections::VecDeque;
use std::ops::Range;

use fearless_simd::Level;

use super::fourier::Fourier;
pub use coherence::Estimate;
use coherence::{Meter, Sums};
use gabor::{Gabor, Spectra};
pub use gain::Outcome;

/// Power under this fraction of a window's mean is neither signal, nor lifted any further: 40 dB.
const FLOOR: f32 = 1e-4;
/// The weights of the strips that are pooled. They count as 4.3 strips of equal weight.
const ACROSS_STRIPS: [f32; 5] = [1.0, 2.0, 3.0, 2.0, 1.0];
pub const STRIPS_IN_A_PATCH: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Noise {
    Measured,
    Ignored,
}

#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    /// In samples.
    pub window: usize,
    pub patch_traces: usize,
    /// The half-width of the triangle, as a fraction of the Nyquist frequency.
    pub smoothing: f64,
    pub noise: Noise,
}

impl Tuning {
    /// What serves field records. 300 ms holds a few periods of the lowest signal, and little change of dip.
    /// Finely sampled data has higher frequencies, and coarsely sampled data needs some bins.
    pub fn usual(samples: usize, interval_ms: f64) -> Self {
        let window = ((300.0 / interval_ms).round() as usize).min(512).min(samples / 3).max(32);
        Self { window, patch_traces: 32, smoothing: Self::usual_smoothing(window), noise: Noise::Measured }
    }

    /// Twice the resolution of the Hann window.
    pub fn usual_smoothing(window: usize) -> f64 {
        (6.0 / window as f64).min(1.0)
    }
}

/// What is the same for every gather.
pub struct Grid {
    gabor: Gabor,
    /// Of twice the windows' size.
    by_half_samples: Fourier,
    /// The traces in a strip, and how many strips on either side are pooled with it.
    strip: usize,
    pooled: usize,
    noise: Noise,
    along_frequency: Vec<f32>,
    /// How many independent values that smoothing takes in.
    independent_bins: f32,
    /// Each bin's number, and about the inverse of that.
    frequencies: Vec<f32>,
    periods: Vec<f32>,
}

impl Grid {
    pub fn new(samples: usize, Tuning { window, patch_traces, smoothing, noise }: Tuning) -> Self {
        let gabor = Gabor::new(samples, window);
        let half_width = ((smoothing * gabor.bins as f64) as f32).clamp(1.0, gabor.bins as f32);
        let reach = half_width.ceil() as usize - 1;
        let mut triangle: Vec<f32> =
            (0..=2 * reach).map(|at| half_width - at.abs_diff(reach) as f32).collect();
        let sum: f32 = triangle.iter().sum();
        triangle.iter_mut().for_each(|weight| *weight /= sum);
        // A triangle is worth 1.5 half-widths, and a Hann window's bins are alike over 1.5 / its length.
        let resolutions = half_width * gabor.hop as f32 / gabor.bins as f32;
        Self {
            by_half_samples: Fourier::at_least(4 * gabor.bins),
            strip: patch_traces.div_ceil(STRIPS_IN_A_PATCH),
            pooled: if patch_traces < STRIPS_IN_A_PATCH { patch_traces / 2 } else { ACROSS_STRIPS.len() / 2 },
            noise,
            along_frequency: triangle,
            independent_bins: resolutions.hypot(1.0),
            frequencies: (0..gabor.bins).map(|bin| bin as f32).collect(),
            periods: (0..gabor.bins).map(|bin| (bin as f32 + half_width).recip()).collect(),
            gabor,
        }
    }

    /// How many traces either way have a say in a trace's result.
    pub fn reach(&self) -> usize {
        (self.pooled + 2) * self.strip
    }

    /// From 0 to 1, as the width of `shares` grows between `widths`, in frequencies that a window tells apart.
    #[inline(always)]
    fn trust(&self, shares: &[f32], [least, enough]: [f32; 2]) -> f32 {
        let width = shares.iter().sum::<f32>() * self.gabor.hop as f32 / self.gabor.bins as f32;
        ((width - least) / (enough - least)).clamp(0.0, 1.0)
    }

    /// The frequencies of a window, from zero to just under the Nyquist frequency.
    pub fn bins(&self) -> usize {
        self.gabor.bins
    }

    /// Window `k` is centred on sample `k · hop`.
    pub fn hop(&self) -> usize {
        self.gabor.hop
    }
}

/// Neighbouring traces of one gather.
pub struct Run<'a> {
    /// The first one's index in the gather.
    pub first: usize,
    /// Each one's samples and their live part, which is empty for one that does not count.
    pub traces: &'a [(&'a [f32], Range<usize>)],
}

#[derive(Default)]
struct Strip {
    number: usize,
    /// With their indices in the gather.
    traces: Vec<(usize, Spectra)>,
    sums: Sums,
    gains: Vec<f32>,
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
    /// Shows `visit` what is known around each strip, with the places of its traces in the run.
    pub fn measure(
        &mut self,
        level: Level,
        grid: &Grid,
        run: &Run,
        mut visit: impl FnMut(Range<usize>, &Estimate),
    ) {
        let strips = run.strips(grid);
        self.start(level, grid, run, strips.start);
        for number in strips {
            self.estimate_at(level, grid, run, number);
            let [start, end] = [number, number + 1]
                .map(|edge| (edge * grid.strip).saturating_sub(run.first).min(run.traces.len()));
            visit(start..end, &self.estimate);
        }
    }

    /// Balances the live traces at `wanted` in the run into `results`, which has room for all of those places.
    /// A result is only there if its outcome is `Shaped`.
    pub fn balance(
        &mut self,
        level: Level,
        grid: &Grid,
        blue: f32,
        run: &Run,
        wanted: Range<usize>,
        results: &mut [f32],
    ) -> Vec<Outcome> {
        let (strips, samples) = (run.strips(grid), results.len() / wanted.len());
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
            strip.outcome = gain::design(level, grid, &self.estimate, &shape, &mut strip.gains);

            let oldest = self.held[0].number;
            for strip in self.held.range(place.saturating_sub(1)..=place) {
                for (index, spectra) in strip.traces.iter().filter(|(index, _)| wanted.contains(index)) {
                    let (ends, share) = between(*index);
                    if ends[1] != number {
                        continue;
                    }
                    let ([from, to], slot) = (ends.map(|end| &self.held[end - oldest]), index - wanted.start);
                    if from.outcome == Outcome::Shaped || to.outcome == Outcome::Shaped {
                        let (gains, out) = (
                            ([&from.gains[..], &to.gains], share),
                            &mut results[slot * samples..][..samples],
                        );
                        grid.gabor.synthesise(level, spectra, gains, &mut self.scratch, out);
                    } else {
                        outcomes[slot] = strip.outcome;
                    }
                }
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
            let trace = index.checked_sub(run.first).and_then(|at| run.traces.get(at));
            if let Some((samples, live)) = trace.filter(|(_, live)| !live.is_empty()) {
                let mut spectra = self.spare_spectra.pop().unwrap_or_default();
                grid.gabor.analyse(level, samples, live.clone(), &mut self.scratch, &mut spectra);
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
        self.first / grid.strip..(self.first + self.traces.len()).div_ceil(grid.strip)
    }
}

#[cfg(test)]
mod tests;
