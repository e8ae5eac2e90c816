//! The signal's share of a section, for judging a result.
//!
//! The balance's own γ would not do: it is what the balance maximises, and its shifts are fitted to the very cells
//! that it then measures. That makes a likeness of 0.1 to 0.2 out of pure noise, and hides any signal weaker than
//! that. Here a pair's shift in a window comes only from its other windows and from other pairs, so noise gives zero.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::Level;
use num_complex::Complex32;

use super::alignment::{peak_between, set_advances};
use super::gabor::{Scratch, Spectra};
use super::grid::{ACROSS_STRIPS, FLOOR, Grid};
use super::junk::{self, Stack};
use super::tones::Tones;
use crate::dsp::tools::bins::Bins;
use crate::dsp::tools::lanes::{LANES, Row};
use crate::dsp::tools::series::{add_scaled, load};
use crate::dsp::tools::simd::dispatch;

/// For each round: how many times the largest shift a window is, and the say of other pairs. The first only finds
/// the signal's band, the second the shifts, and the last two correct them: for statics, and then for dips.
const ROUNDS: [(usize, f32); 4] = [(8, 1.0), (8, 0.5), (24, 0.15), (48, 1.0)];
/// A static holds down the trace, so a pair's other windows have a say, which falls by this factor with each.
const ALONG_TRACE: f32 = 0.8;
const WINDOWS_HEARD: usize = 8;
/// A dip holds across traces, so the pairs on either side have a say too.
const ACROSS_PAIRS: [f32; 5] = [1.0, 0.9, 0.7, 0.5, 0.3];
/// Fewer pairs than this tell too little.
const FEWEST_PAIRS: usize = 3;

/// What is known around some neighbouring traces, window after window.
pub struct Patch {
    /// Their places among those given.
    pub traces: Range<usize>,
    /// T, of windows with an energy of 1.
    pub total: Vec<f32>,
    /// γ, without bias, and so under zero at times.
    pub share: Vec<f32>,
    /// For each window, the rms of γ on pure noise. Infinite if it is silent.
    pub chance: Vec<f32>,
    /// The share of each cell that was taken for crosstalk. Empty if there is none.
    pub crosstalk: Vec<f32>,
}

/// `traces` are live, and neighbours. Nothing, if they are too few.
pub fn audit(level: Level, grid: &Grid, traces: &[(&[f32], Range<usize>)]) -> Vec<Patch> {
    if traces.len() <= FEWEST_PAIRS {
        return Vec::new();
    }
    let mut scratch = Scratch::default();
    let analyse = |(samples, live): &(&[f32], Range<usize>)| {
        let mut spectra = Spectra::default();
        grid.gabor.analyse(level, samples, live.clone(), &mut scratch, &mut spectra);
        spectra
    };
    let mut spectra: Vec<Spectra> = traces.iter().map(analyse).collect();
    let strips: Vec<Range<usize>> = (0..traces.len())
        .step_by(grid.strip)
        .map(|first| first..traces.len().min(first + grid.strip))
        .collect();
    let powers = |spectra: &[Spectra]| -> Vec<Vec<f32>> {
        strips.iter().map(|strip| mean_power(level, grid, &spectra[strip.clone()])).collect()
    };
    let totals = powers(&spectra);
    spectra.iter_mut().for_each(|trace| equalise(level, grid, trace));
    let evened = powers(&spectra);

    let mut pairs = Pairs::new(level, grid, &spectra, &strips, &evened);
    let mut weights = band_weights(grid, &vec![1.0; grid.bins()]);
    let mut crosstalk = vec![Vec::new(); strips.len()];
    for (round, (reach, say)) in ROUNDS.into_iter().enumerate() {
        let shifts = pairs.shifts(grid, &weights, (4 * grid.hop() / reach).max(2), say);
        pairs.advance(level, grid, &shifts, 1.0);
        if round == 0 {
            crosstalk = pairs.discount_crosstalk(level, grid, &spectra, &strips, &evened);
        }
        weights = band_weights(grid, &pairs.mean_share(level, grid));
        if round == 0 {
            pairs.advance(level, grid, &shifts, -1.0);
        }
    }
    let patches = pairs.shares(level, grid, &strips).into_iter().zip(crosstalk).enumerate();
    let patches = patches.map(|(strip, ((share, chance), crosstalk))| {
        let mut total = pooled(grid, &totals, strip);
        let weight: f32 = around(strip, strips.len()).map(|(_, weight)| weight).sum();
        total.iter_mut().for_each(|power| *power /= weight);
        Patch { traces: strips[strip].clone(), total, share, chance, crosstalk }
    });
    patches.collect()
}

/// Over the traces that sound in each window, and smoothed along frequency.
fn mean_power(level: Level, grid: &Grid, traces: &[Spectra]) -> Vec<f32> {
    let mut power = vec![Row::ZERO; grid.gabor.windows * grid.blocks()];
    for (window, row) in power.chunks_exact_mut(grid.blocks()).enumerate() {
        let weight = (traces.iter().filter(|trace| trace.is_heard(window)).count().max(1) as f32).recip();
        dispatch!(level, simd => for trace in traces {
            for (power, values) in row.iter_mut().zip(&trace.blocks[window * grid.blocks()..]) {
                power.set(values.get(simd).power() * weight + power.get(simd));
            }
        });
    }
    smoothed(level, grid, power)
}

fn smoothed(level: Level, grid: &Grid, mut plane: Vec<Row>) -> Vec<f32> {
    grid.smooth_along_frequency(level, &mut Vec::new(), &mut plane);
    cast_slice(&plane).to_vec()
}

/// Whitens a trace by its own mean spectrum, so that one that rings or hisses does not speak for its neighbours.
fn equalise(level: Level, grid: &Grid, trace: &mut Spectra) {
    let (bins, heard) = (grid.bins(), trace.norms.iter().filter(|&&norm| norm > 0.0).count().max(1));
    let mut own = vec![FLOOR; bins];
    let power = mean_power(level, grid, std::slice::from_ref(trace));
    power.chunks_exact(bins).for_each(|row| add_scaled(&mut own, 1.0 / heard as f32, row));
    for (row, blocks) in power.chunks_exact(bins).zip(trace.blocks.chunks_exact_mut(grid.blocks())) {
        let level = row.iter().zip(&own).map(|(power, own)| power / own).sum::<f32>() / bins as f32 + FLOOR;
        for (block, own) in blocks.iter_mut().zip(own.as_chunks::<LANES>().0) {
            scale(block, own.map(|own| (own * level).sqrt().recip()));
        }
    }
}

fn scale(block: &mut Bins, factors: [f32; LANES]) {
    [block.re, block.im] = [block.re, block.im].map(|part| Row::from_fn(|lane| part.0[lane] * factors[lane]));
}

/// The say that each frequency has in the shifts: by its share of signal, but little for those of ground roll, and
/// less above the band of deep reflections, where interference is often the likest thing. They are 15 and 60 Hz in
/// windows of 300 ms.
fn band_weights(grid: &Grid, shares: &[f32]) -> Vec<f32> {
    let weight = |(bin, share): (&f32, &f32)| {
        let x = (bin * grid.hop() as f32 / grid.bins() as f32 / 4.5).powi(2);
        x / (1.0 + x) / (1.0 + x / 16.0) * (share.max(0.0) + 0.01)
    };
    grid.frequencies.iter().zip(shares).map(weight).collect()
}

/// The strips that are pooled with one, and their weights.
fn around(strip: usize, strips: usize) -> impl Iterator<Item = (usize, f32)> {
    junk::centred(ACROSS_STRIPS, strip, strips)
}

/// The weighted sum over the strips and the windows around each cell. A plane has a row for each window.
fn pooled(grid: &Grid, planes: &[Vec<f32>], strip: usize) -> Vec<f32> {
    let (windows, mut sum) = (grid.gabor.windows, vec![0.0; planes[strip].len()]);
    let width = sum.len() / windows;
    for (window, row) in sum.chunks_exact_mut(width).enumerate() {
        for (other, across) in around(strip, planes.len()) {
            for (near, along) in junk::neighbours(window, windows) {
                add_scaled(row, across * along, &planes[other][near * width..]);
            }
        }
    }
    sum
}

/// Each trace with the next, whitened.
struct Pairs {
    cross: Vec<Vec<Bins>>,
    /// The mean power of the two. Zero where either is silent.
    powers: Vec<Vec<Row>>,
}

impl Pairs {
    fn new(
        level: Level,
        grid: &Grid,
        spectra: &[Spectra],
        strips: &[Range<usize>],
        evened: &[Vec<f32>],
    ) -> Self {
        let (mut pairs, mut tones) = (Self { cross: Vec::new(), powers: Vec::new() }, Tones::default());
        for (strip, power) in strips.iter().zip(evened) {
            let chain: Vec<&Spectra> =
                spectra[strip.start..spectra.len().min(strip.end + 1)].iter().collect();
            let whitening: Vec<f32> = power.iter().map(|power| (power + 10.0 * FLOOR).recip()).collect();
            let mut credits = Vec::new();
            tones.find(level, grid, &chain, &mut credits);
            for pair in chain.windows(2) {
                let (blocks, cells) = (grid.blocks(), power.len() / LANES);
                let (mut cross, mut powers) = (vec![Bins::ZERO; cells], vec![Row::ZERO; cells]);
                let heard =
                    (0..grid.gabor.windows).filter(|&at| pair[0].is_heard(at) && pair[1].is_heard(at));
                dispatch!(level, simd => for cell in heard.flat_map(|window| window * blocks..(window + 1) * blocks) {
                    let (near, far) = (pair[0].blocks[cell].get(simd), pair[1].blocks[cell].get(simd));
                    let (whitening, credit) = (load(simd, &whitening, cell * LANES), credits.get(cell).unwrap_or(&Row([1.0; LANES])));
                    cross[cell].set(far.times(near.conjugate()).scaled(whitening * credit.get(simd)));
                    powers[cell].set((near.power() + far.power()) * whitening * 0.5);
                });
                pairs.cross.push(cross);
                pairs.powers.push(powers);
            }
        }
        pairs
    }

    /// In samples, for each pair and window. `reach` is in half samples.
    fn shifts(&self, grid: &Grid, weights: &[f32], reach: usize, say_of_others: f32) -> Vec<Vec<f32>> {
        let (windows, lags) = (grid.gabor.windows, 2 * reach + 1);
        let (inverse, size) = (&grid.by_half_samples.inverse, grid.by_half_samples.size);
        let (mut spectrum, mut circle, mut work) = (Vec::new(), vec![0.0; size], inverse.make_scratch_vec());
        let mut correlate = |cross: &Vec<Bins>| {
            let mut rows = Vec::with_capacity(windows * lags);
            for row in cross.chunks_exact(grid.blocks()) {
                spectrum.clear();
                for (block, weights) in row.iter().zip(weights.as_chunks::<LANES>().0) {
                    spectrum.extend((0..LANES).map(|lane| block.at(lane) * weights[lane]));
                }
                spectrum.resize(size / 2 + 1, Complex32::ZERO);
                _ = inverse.process_with_scratch(&mut spectrum, &mut circle, &mut work);
                rows.extend(circle[size - reach..].iter().chain(&circle[..=reach]));
            }
            rows
        };
        let correlations: Vec<Vec<f32>> = self.cross.iter().map(&mut correlate).collect();

        let (mut others, mut votes) = (vec![0.0; windows * lags], vec![0.0; lags]);
        let mut of_pair = |pair: usize| {
            others.fill(0.0);
            for (away, weight) in (1..).zip(ACROSS_PAIRS) {
                let sides =
                    [pair.wrapping_sub(away), pair + away].into_iter().filter_map(|at| correlations.get(at));
                sides.for_each(|rows| add_scaled(&mut others, weight, rows));
            }
            let shift = |window: usize| {
                votes.fill(0.0);
                for (near, weight) in junk::neighbours(window, windows) {
                    add_scaled(&mut votes, 2.0 * weight * say_of_others, &others[near * lags..]);
                }
                let heard = window.saturating_sub(WINDOWS_HEARD)..windows.min(window + WINDOWS_HEARD + 1);
                for other in heard.filter(|&other| other != window) {
                    let weight = ALONG_TRACE.powi(other.abs_diff(window) as i32);
                    add_scaled(&mut votes, weight, &correlations[pair][other * lags..]);
                }
                let best =
                    (1..lags - 1).fold(reach, |best, lag| if votes[lag] > votes[best] { lag } else { best });
                0.5 * (best as f32 - reach as f32
                    + peak_between([votes[best - 1], votes[best], votes[best + 1]]))
            };
            (0..windows).map(shift).collect()
        };
        (0..self.cross.len()).map(&mut of_pair).collect()
    }

    /// Takes `sign` times the shifts out of the cross-spectra.
    fn advance(&mut self, level: Level, grid: &Grid, shifts: &[Vec<f32>], sign: f32) {
        let mut turns = Vec::new();
        for (cross, shifts) in self.cross.iter_mut().zip(shifts) {
            set_advances(
                level,
                grid,
                &shifts.iter().map(|shift| sign * shift).collect::<Vec<_>>(),
                &mut turns,
            );
            dispatch!(level, simd => for (block, turn) in cross.iter_mut().zip(&turns) {
                block.set(block.get(simd).times(turn.get(simd)));
            });
        }
    }

    /// Returns each strip's crosstalk.
    fn discount_crosstalk(
        &mut self,
        level: Level,
        grid: &Grid,
        spectra: &[Spectra],
        strips: &[Range<usize>],
        evened: &[Vec<f32>],
    ) -> Vec<Vec<f32>> {
        let stack = |strip: &Range<usize>| {
            let mut stack = Stack::default();
            stack.set(level, grid, &spectra[strip.clone()].iter().collect::<Vec<_>>());
            stack
        };
        let stacks: Vec<Stack> = strips.iter().map(stack).collect();
        let found = self.shares(level, grid, strips).into_iter().enumerate().map(|(strip, (shares, _))| {
            let (near, weights): (Vec<_>, Vec<_>) =
                around(strip, strips.len()).map(|(other, weight)| (&stacks[other], weight)).unzip();
            let weight: f32 = weights.iter().sum();
            let total: Vec<f32> = pooled(grid, evened, strip).iter().map(|power| power / weight).collect();
            let junk = junk::crosstalk(level, grid, &near, &total, &shares).unwrap_or_default();
            for cross in self.cross.iter_mut().take(strips[strip].end).skip(strips[strip].start) {
                cross
                    .iter_mut()
                    .zip(junk.as_chunks().0)
                    .for_each(|(block, junk)| scale(block, junk.map(junk::credit)));
            }
            junk
        });
        found.collect()
    }

    /// The real parts and the powers of some pairs, summed into so many `rows` and smoothed.
    fn summed(&self, level: Level, grid: &Grid, pairs: Range<usize>, rows: usize) -> [Vec<f32>; 2] {
        let [mut common, mut power] = [(); 2].map(|()| vec![Row::ZERO; rows]);
        for (cross, powers) in self.cross.iter().zip(&self.powers).take(pairs.end).skip(pairs.start) {
            for (cross, powers) in cross.chunks_exact(rows).zip(powers.chunks_exact(rows)) {
                common
                    .iter_mut()
                    .zip(cross)
                    .for_each(|(sum, block)| add_scaled(&mut sum.0, 1.0, &block.re.0));
                add_scaled(cast_slice_mut(&mut power), 1.0, cast_slice(powers));
            }
        }
        [common, power].map(|plane| smoothed(level, grid, plane))
    }

    /// γ at each frequency, over all pairs and windows.
    fn mean_share(&self, level: Level, grid: &Grid) -> Vec<f32> {
        let [common, power] = self.summed(level, grid, 0..self.cross.len(), grid.blocks());
        common.iter().zip(power).map(|(common, power)| common / (power + FLOOR)).collect()
    }

    /// For each strip, γ in each cell, and its rms by chance in each window.
    fn shares(&self, level: Level, grid: &Grid, strips: &[Range<usize>]) -> Vec<(Vec<f32>, Vec<f32>)> {
        let (mut common, mut powers, mut counts) = (Vec::new(), Vec::new(), Vec::new());
        for strip in strips {
            let mut heard = vec![0.0; grid.gabor.windows];
            for power in self.powers.iter().take(strip.end).skip(strip.start) {
                for (heard, row) in heard.iter_mut().zip(power.chunks_exact(grid.blocks())) {
                    *heard += f32::from(row.iter().flat_map(|row| row.0).any(|power| power > 0.0));
                }
            }
            let [likeness, power] = self.summed(level, grid, strip.clone(), heard.len() * grid.blocks());
            common.push(likeness);
            powers.push(power);
            counts.push(heard);
        }
        let of_strip = |strip: usize| {
            let (common, powers) = (pooled(grid, &common, strip), pooled(grid, &powers, strip));
            let chance = |window: usize| {
                let weights = around(strip, strips.len()).flat_map(|(other, across)| {
                    junk::neighbours(window, grid.gabor.windows)
                        .map(move |(near, along)| (other, near, across * along))
                });
                let [sum, squares] = weights.fold([0.0; 2], |[sum, squares], (other, near, weight)| {
                    [sum + weight * counts[other][near], squares + weight * weight * counts[other][near]]
                });
                if sum > 0.0 { (0.5 * squares / grid.independent_bins).sqrt() / sum } else { f32::INFINITY }
            };
            let shares = common.iter().zip(powers).map(|(common, power)| (common / (power + FLOOR)).min(1.0));
            (shares.collect(), (0..grid.gabor.windows).map(chance).collect())
        };
        (0..strips.len()).map(of_strip).collect()
    }
}
