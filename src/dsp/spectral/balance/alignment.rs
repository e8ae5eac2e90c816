//! The time shift between neighbouring traces: a static for each pair, plus a dip for each window.
//!
//! A pair's whole trace fixes its static, and all of a strip's pairs fix a window's dip. So each shift rests on
//! many samples, and fitting it makes little coherence out of noise.

use fearless_simd::{Level, prelude::*};
use num_complex::{Complex32, Complex64};

use super::Grid;
use crate::dsp::tools::bins::{Bins, Split};
use crate::dsp::tools::lanes::{LANES, Row, Vector, parts, splat};
use crate::dsp::tools::series::store;
use crate::dsp::tools::simd::dispatch;

/// A window is so many times the largest dip, and so many times the largest static. Ground roll is steeper.
const WINDOW_OVER_DIP: usize = 16;
const WINDOW_OVER_STATIC: usize = 8;

/// A row for each lag in samples, of `e^(iω · lag)`: it takes that delay out of a cross-spectrum.
pub fn set_advances(level: Level, grid: &Grid, lags: &[f32], advances: &mut Vec<Bins>) {
    advances.resize(lags.len() * grid.blocks(), Bins::ZERO);
    dispatch!(level, simd => for (&lag, row) in lags.iter().zip(advances.chunks_exact_mut(grid.blocks())) {
        let narrow = |value: Complex64| Split::<Vector<_>>::splat(simd, Complex32::new(value.re as f32, value.im as f32));
        let mut turn = Complex64::cis(std::f64::consts::PI * f64::from(lag) / grid.bins() as f64);
        // The first block from the bits of each bin's number, and each later one by turning that.
        let mut first = narrow(Complex64::ONE);
        for bit in [1, 2, 4, 8] {
            let (has_bit, turned) =
                (Row::from_fn(|lane| (lane & bit) as f32).get(simd).simd_gt(0.0), first.times(narrow(turn)));
            first = Split { re: has_bit.select(turned.re, first.re), im: has_bit.select(turned.im, first.im) };
            turn *= turn;
        }
        let mut turned = Complex64::ONE;
        for block in row {
            block.set(first.times(narrow(turned)));
            turned *= turn;
        }
    });
}

/// Neighbouring traces, whose cross-spectra are made anew for each sum. Stored, they would not fit the cache.
pub struct Chain<'a> {
    pub traces: &'a [&'a [Bins]],
    /// For each trace but the last, whether it makes a pair with the next.
    pub links: &'a [bool],
    /// For each cell. With it, a loud band does not set the dip.
    pub whitening: &'a [Row],
}

/// What takes a pair's static out of a block, and 1. Both are zero for two traces that are no pair.
#[derive(Clone, Copy)]
struct Link {
    advance: Bins,
    weight: f32,
}

impl Chain<'_> {
    /// For each block and pair, the cross-spectrum summed over the windows, with their `advances` if `TURNS`.
    #[inline(always)]
    fn sum_by_pair<S: Simd, const TURNS: bool>(&self, simd: S, advances: &[Bins], sums: &mut [Bins]) {
        let Some((first, others)) = self.traces.split_first() else { return };
        let (blocks, whitening) = (sums.len() / others.len(), self.whitening);
        for window in (0..whitening.len()).step_by(blocks) {
            for (cell, sums) in (window..).zip(sums.chunks_exact_mut(others.len())) {
                let (mut near, whitening) = (first[cell].get(simd), whitening[cell].get(simd));
                let weight = if TURNS { advances[cell].get(simd).scaled(whitening) } else { near };
                for (trace, sum) in others.iter().zip(sums) {
                    let far = trace[cell].get(simd);
                    let cross = far.times(near.conjugate());
                    sum.set(match TURNS {
                        true => cross.times_plus(weight, sum.get(simd)),
                        false => cross.scaled_plus(whitening, sum.get(simd)),
                    });
                    near = far;
                }
            }
        }
    }

    /// For each cell, the sum of the pairs' cross-spectra: without their statics, and as they are.
    #[inline(always)]
    fn sum_by_window<S: Simd>(&self, simd: S, links: &[Link], [levelled, raw]: [&mut [Bins]; 2]) {
        let Some((first, others)) = self.traces.split_first() else { return };
        let cells = levelled
            .iter_mut()
            .zip(raw)
            .zip(self.whitening.iter().zip(links.chunks_exact(others.len()).cycle()));
        for (cell, ((levelled, raw), (whitening, links))) in cells.enumerate() {
            let (mut near, mut sums) = (first[cell].get(simd), [Split::zero(simd); 2]);
            for (trace, link) in others.iter().zip(links) {
                let far = trace[cell].get(simd);
                let cross = far.times(near.conjugate());
                sums = [
                    cross.times_plus(link.advance.get(simd), sums[0]),
                    cross.scaled_plus(splat(simd, link.weight), sums[1]),
                ];
                near = far;
            }
            levelled.set(sums[0].scaled(whitening.get(simd)));
            raw.set(sums[1].scaled(whitening.get(simd)));
        }
    }

    /// For each cell, the real and imaginary parts of the summed cross-spectra of traces one and two apart, with the
    /// shifts taken out.
    #[inline(always)]
    pub fn sum_aligned<S: Simd>(&self, simd: S, alignment: &Alignment, mut sums: [[&mut [Row]; 2]; 2]) {
        let Some((first, others)) = self.traces.split_first() else { return };
        let links = alignment.links.chunks_exact(others.len()).cycle();
        for (cell, ((whitening, dip), links)) in
            self.whitening.iter().zip(&alignment.dip_advances).zip(links).enumerate()
        {
            for lane in parts::<S>() {
                // The last two traces, conjugated and moved to the time of the last.
                let mut before = [first[cell].part(simd, lane).conjugate(), Split::zero(simd)];
                let [mut near, mut far] = [Split::zero(simd); 2];
                for (trace, link) in others.iter().zip(links) {
                    let (values, advance) = (trace[cell].part(simd, lane), link.advance.part(simd, lane));
                    let moved = [before[0].times(advance), before[1].times(advance)];
                    (near, far) = (values.times_plus(moved[0], near), values.times_plus(moved[1], far));
                    before = [values.conjugate(), moved[0]];
                }
                let dip = dip.part(simd, lane);
                let weight = dip.scaled(whitening.part(simd, lane));
                for ([real, imaginary], sum) in
                    sums.iter_mut().zip(&[near.times(weight), far.times(dip).times(weight)])
                {
                    real[cell].set_part::<S>(lane, sum.re);
                    imaginary[cell].set_part::<S>(lane, sum.im);
                }
            }
        }
    }
}

#[derive(Default)]
pub struct Alignment {
    /// For each block and pair.
    links: Vec<Link>,
    static_advances: Vec<Bins>,
    dip_advances: Vec<Bins>,
    sums: [Vec<Bins>; 2],
    correlations: Vec<f32>,
}

impl Alignment {
    pub fn fit(&mut self, level: Level, grid: &Grid, chain: &Chain) {
        let statics = self.fit_statics(level, grid, chain, false);
        let (least, most) = (statics.iter().zip(chain.links).filter(|(_, is_pair)| **is_pair))
            .fold((f32::MAX, f32::MIN), |(a, b), (&x, _)| (a.min(x), b.max(x)));
        let (cells, reach) = (chain.whitening.len(), 2 * grid.hop() / WINDOW_OVER_DIP);
        let [levelled, raw] = self.sums.each_mut().map(|sums| room_for(sums, cells));
        dispatch!(level, simd => chain.sum_by_window(simd, &self.links, [levelled, raw]));
        let (mut dips, coherence) = peaks(level, grid, &self.sums[0][..cells], reach, &mut self.correlations);
        // Where the dip changes much down the trace, what passed for statics may be different events' dips.
        if most - least > 1.0 || most.abs() > 1.0 {
            let (others, without_statics) =
                peaks(level, grid, &self.sums[1][..cells], reach, &mut self.correlations);
            if without_statics >= coherence {
                dips = others;
            }
        }
        set_advances(level, grid, &dips, &mut self.dip_advances);
        self.fit_statics(level, grid, chain, true);
    }

    /// Sets the links, and returns the statics in samples.
    fn fit_statics(&mut self, level: Level, grid: &Grid, chain: &Chain, knows_dips: bool) -> Vec<f32> {
        let (pairs, blocks) = (chain.links.len(), grid.blocks());
        let [by_block, by_pair] = self.sums.each_mut().map(|sums| room_for(sums, pairs * blocks));
        by_block.fill(Bins::ZERO);
        match knows_dips {
            true => {
                dispatch!(level, simd => chain.sum_by_pair::<_, true>(simd, &self.dip_advances, by_block))
            }
            false => dispatch!(level, simd => chain.sum_by_pair::<_, false>(simd, &[], by_block)),
        }
        for (pair, sums) in by_pair.chunks_exact_mut(blocks).enumerate() {
            sums.iter_mut().enumerate().for_each(|(block, sum)| *sum = by_block[block * pairs + pair]);
        }
        let (statics, _) =
            peaks(level, grid, by_pair, 2 * grid.hop() / WINDOW_OVER_STATIC, &mut self.correlations);
        set_advances(level, grid, &statics, &mut self.static_advances);
        self.links.clear();
        for block in 0..blocks {
            self.links.extend(chain.links.iter().enumerate().map(|(pair, &is_pair)| match is_pair {
                true => Link { advance: self.static_advances[pair * blocks + block], weight: 1.0 },
                false => Link { advance: Bins::ZERO, weight: 0.0 },
            }));
        }
        statics
    }
}

/// The first `count`, which hold whatever was left in them.
fn room_for(blocks: &mut Vec<Bins>, count: usize) -> &mut [Bins] {
    blocks.resize(blocks.len().max(count), Bins::ZERO);
    &mut blocks[..count]
}

/// The lag of each sum's highest correlation, by half samples and then by a parabola, and the sum of those heights.
fn peaks(
    level: Level,
    grid: &Grid,
    sums: &[Bins],
    reach: usize,
    correlations: &mut Vec<f32>,
) -> (Vec<f32>, f32) {
    let halves = 2 * reach.max(1) + 1;
    // Lag zero lies at `middle`.
    let (middle, count) = ((halves + 1).next_multiple_of(LANES), sums.len() / grid.blocks());
    correlations.resize(2 * middle * count.next_multiple_of(2), 0.0);
    if let Some(turns) = grid.turns.get(..middle * grid.blocks()) {
        dispatch!(level, simd => correlate(simd, grid.blocks(), turns, sums, correlations));
    } else {
        let fourier = &grid.by_half_samples;
        for (sum, out) in sums.chunks_exact(grid.blocks()).zip(correlations.chunks_exact_mut(2 * middle)) {
            let mut spectrum = vec![Complex32::ZERO; fourier.bins()];
            for (values, block) in spectrum.as_chunks_mut::<LANES>().0.iter_mut().zip(sum) {
                *values = std::array::from_fn(|lane| block.at(lane));
            }
            out.copy_from_slice(&fourier.taps(spectrum, -(middle as isize), 2 * middle).values);
        }
    }
    let mut total = 0.0;
    let lags = correlations.chunks_exact(2 * middle).take(count).map(|correlation| {
        let correlation = &correlation[middle - halves..=middle + halves];
        let (mut best, mut height) = (halves, correlation[halves]);
        for (at, &value) in correlation[..2 * halves].iter().enumerate().skip(1) {
            best = std::hint::select_unpredictable(value > height, at, best);
            height = if value > height { value } else { height };
        }
        total += height;
        0.5 * (best as f32 - halves as f32
            + peak_between([correlation[best - 1], height, correlation[best + 1]]))
    });
    (lags.collect(), total)
}

/// For a few lags, plain sums are quicker than a transform. Two spectra at a time share the loads of the `turns`.
#[inline(always)]
fn correlate<S: Simd>(simd: S, blocks: usize, turns: &[Bins], spectra: &[Bins], correlations: &mut [f32]) {
    let middle = turns.len() / blocks;
    for (spectra, out) in spectra.chunks(2 * blocks).zip(correlations.chunks_exact_mut(4 * middle)) {
        for (first, turns) in (0..).step_by(LANES).zip(turns.as_chunks::<LANES>().0.chunks_exact(blocks)) {
            let mut sums = [[splat(simd, 0.0); 2]; 2];
            for (turns, (a, b)) in turns.iter().zip(spectra.iter().zip(&spectra[spectra.len() - blocks..])) {
                for (lane, turn) in turns.iter().enumerate() {
                    for (sums, values) in sums.iter_mut().zip(&[a, b]) {
                        sums[0] = turn.re.get(simd).mul_add(values.re.0[lane], sums[0]);
                        sums[1] = turn.im.get(simd).mul_add(values.im.0[lane], sums[1]);
                    }
                }
            }
            for (&[even, odd], out) in sums.iter().zip(out.chunks_exact_mut(2 * middle)) {
                store((even + odd).reverse(), out, middle + 1 - first - LANES);
                store(even - odd, out, middle + first);
            }
        }
    }
}

/// Where a parabola through three values peaks, within half a step of the middle one.
#[inline(always)]
pub fn peak_between([early, height, late]: [f32; 3]) -> f32 {
    let curvature = early - 2.0 * height + late;
    if curvature < 0.0 { (0.5 * (early - late) / curvature).clamp(-0.5, 0.5) } else { 0.0 }
}
