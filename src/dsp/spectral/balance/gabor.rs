//! A trace as the spectra of half-overlapping Hann windows, and back.
//!
//! Two windows go through each transform. For `z = a + ib`, their spectra are `A = (Z[k] + Z̄[-k]) / 2` and
//! `B = (Z[k] - Z̄[-k]) / 2i`. Both have an energy of 1, so neither drowns in the other's rounding.

use std::f32::consts::PI;
use std::ops::Range;

use bytemuck::cast_slice_mut;
use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use crate::dsp::tools::bins::{Bins, Split, join, part};
use crate::dsp::tools::ends::{self, CARRIED};
use crate::dsp::tools::fourier::{PairFourier, quick_size, ramp};
use crate::dsp::tools::lanes::{LANES, Row, Vector, peak_of, sized, splat, unit_scale};
use crate::dsp::tools::series::{load, store};
use crate::dsp::tools::simd::dispatch;

/// The transform is so many times the window, which leaves room for the lags of a smooth gain.
const PADDING: f32 = 1.6;
/// So many complex values are transformed at a time, while they are in the first-level cache.
const BATCH: usize = 512;
/// With its energy in this range, a window's squares have neither overflowed nor faded.
const SAFE_ENERGY: Range<f32> = 1e-12..1e12;

pub struct Gabor {
    /// Half a window. Window `k` is centred on sample `k · hop`.
    pub hop: usize,
    pub windows: usize,
    /// The frequencies under the Nyquist frequency.
    pub bins: usize,
    samples: usize,
    fourier: PairFourier,
    /// The rows of the transform's circle that are not all zeros, and how many lie before them.
    taper: Vec<Row>,
    lead: usize,
    /// Undoes the transform's scale, and fades the padding so that a filter's tails are not cut dead.
    fade: Vec<Row>,
}

/// Window after window. Each has an energy of 1, or is silent.
#[derive(Default)]
pub struct Spectra {
    pub blocks: Vec<Bins>,
    nyquist: Vec<f32>,
    /// What each window was divided by. Zero if it is silent.
    pub norms: Vec<f32>,
}

impl Spectra {
    /// The blocks of each, which the sums over traces then reach in one step.
    pub fn blocks_of<'a>(traces: &[&'a Self]) -> Vec<&'a [Bins]> {
        traces.iter().map(|trace| &trace.blocks[..]).collect()
    }

    #[inline(always)]
    pub fn is_heard(&self, window: usize) -> bool {
        self.norms[window] > 0.0
    }
}

#[derive(Default)]
pub struct Scratch {
    padded: Vec<f32>,
    /// A batch of windows, and what gives each an energy of 1.
    tapered: Vec<Row>,
    to_unit: Vec<f32>,
    /// The transforms of a batch of pairs of windows, and one row more.
    circles: Vec<Row>,
    work: Vec<Row>,
}

impl Gabor {
    pub fn new(samples: usize, window: usize) -> Self {
        let hop = window.div_ceil(2);
        // Twice a size, so that the bins fill whole vectors.
        let size = quick_size(2 * quick_size((PADDING * hop as f32) as usize));
        let margin = size / 2 - hop;
        let lead = margin / LANES;
        let taper = |at: usize| match at.checked_sub(margin) {
            Some(at) if at < 2 * hop => (PI * (at as f32 + 0.5) / (2 * hop) as f32).sin().powi(2),
            _ => 0.0,
        };
        let fade = |at: usize| ramp(at.min(size - 1 - at), margin / 2) / size as f32;
        Self {
            hop,
            windows: (samples - 1) / hop + 2,
            bins: size / 2,
            taper: (lead..size / LANES - lead)
                .map(|row| Row::from_fn(|lane| taper(row * LANES + lane)))
                .collect(),
            lead,
            samples,
            fade: (0..size / LANES).map(|row| Row::from_fn(|lane| fade(row * LANES + lane))).collect(),
            fourier: PairFourier::new(size),
        }
    }

    /// Of a window.
    pub fn blocks(&self) -> usize {
        self.bins / LANES
    }

    /// The pairs of windows in each batch.
    fn batches(&self, scratch: &mut Scratch) -> impl Iterator<Item = Range<usize>> + use<> {
        let (pairs, batch) = (self.windows.div_ceil(2), BATCH.div_ceil(2 * self.bins));
        sized(&mut scratch.circles, batch * 4 * self.blocks() + 1);
        sized(&mut scratch.work, (2 * self.fourier.scratch_size()).div_ceil(LANES));
        (0..pairs).step_by(batch).map(move |first| first..pairs.min(first + batch))
    }

    pub fn analyse(
        &self,
        level: Level,
        trace: &[f32],
        live: Range<usize>,
        scratch: &mut Scratch,
        out: &mut Spectra,
    ) {
        ends::pad(level, trace, live, [self.hop + CARRIED, 2 * self.hop + CARRIED], &mut scratch.padded);
        out.blocks.resize(self.windows * self.blocks(), Bins::ZERO);
        [&mut out.nyquist, &mut out.norms].into_iter().for_each(|part| part.resize(self.windows, 0.0));
        let (size, mut scale) = (2 * self.bins, 1.0);
        for pairs in self.batches(scratch) {
            dispatch!(level, simd => {
                self.taper_windows(simd, 2 * pairs.start..2 * pairs.end, &mut scale, scratch, &mut out.norms);
                self.lay_out_pairs(simd, scratch);
            });
            let circles: &mut [Complex32] = cast_slice_mut(&mut scratch.circles);
            let work = cast_slice_mut(&mut scratch.work);
            self.fourier.forward.process_with_scratch(&mut circles[..pairs.len() * size], work);
            dispatch!(level, simd => for (index, pair) in pairs.enumerate() {
                self.part_pair(simd, &circles[index * size..][..size + 1], pair, out);
            });
        }
    }

    /// `scale` is a power of two that suited the last window. It changes as need be, so that one wild sample does not
    /// erase the rest of its trace.
    #[inline(always)]
    fn taper_windows<S: Simd>(
        &self,
        simd: S,
        windows: Range<usize>,
        scale: &mut f32,
        Scratch { padded, tapered, to_unit, .. }: &mut Scratch,
        norms: &mut [f32],
    ) {
        let (taper, hop, first) =
            (&self.taper[..], self.hop, CARRIED + self.hop + self.lead * LANES - self.bins);
        let (rows, mut factor) =
            (sized(tapered, windows.len() * taper.len()).chunks_exact_mut(taper.len()), *scale);
        to_unit.resize(windows.len(), 0.0);
        for ((window, to_unit), rows) in windows.zip(to_unit).zip(rows) {
            let Some(norm) = norms.get_mut(window) else {
                rows.fill(Row::ZERO);
                *to_unit = 0.0;
                break;
            };
            let samples = &padded[first + window * hop..][..taper.len() * LANES];
            let mut energy = multiply(simd, samples, taper, factor, rows);
            if !SAFE_ENERGY.contains(&energy) {
                factor = unit_scale(peak_of(simd, &padded[CARRIED + window * hop..][..2 * hop]));
                energy = multiply(simd, samples, taper, factor, rows);
            }
            (*norm, *to_unit) =
                (energy.sqrt() / factor, if energy > 0.0 { energy.sqrt().recip() } else { 0.0 });
        }
        *scale = factor;
    }

    #[inline(always)]
    fn lay_out_pairs<S: Simd>(&self, simd: S, Scratch { tapered, to_unit, circles, .. }: &mut Scratch) {
        let (rows, lead, circles) = (self.taper.len(), self.lead, circles.as_chunks_mut::<2>().0);
        for (pair, &[first, second]) in to_unit.as_chunks().0.iter().enumerate() {
            let (a, b) = (&tapered[2 * pair * rows..][..rows], &tapered[(2 * pair + 1) * rows..][..rows]);
            let circle = &mut circles[pair * (rows + 2 * lead)..][..rows + 2 * lead];
            for at in 0..lead {
                (circle[at], circle[rows + lead + at]) = ([Row::ZERO; 2], [Row::ZERO; 2]);
            }
            for ([early, late], (a, b)) in circle[lead..].iter_mut().zip(a.iter().zip(b)) {
                let joined = (a.get(simd) * first).interleave(b.get(simd) * second);
                early.set(joined.0);
                late.set(joined.1);
            }
        }
    }

    /// `circle` has one value more, which is not used.
    #[inline(always)]
    fn part_pair<S: Simd>(&self, simd: S, circle: &[Complex32], pair: usize, out: &mut Spectra) {
        let half =
            |window: usize| if out.norms.get(window).is_some_and(|&norm| norm > 0.0) { 0.5 } else { 0.0 };
        let halves = [half(2 * pair), half(2 * pair + 1)];
        let (first, second) = out.blocks[2 * pair * self.blocks()..].split_at_mut(self.blocks());
        let [rising, falling] = [0, self.bins + 1].map(|start| &circle[start..].as_chunks().0[..first.len()]);
        for (block, first) in first.iter_mut().enumerate() {
            let ([a, b], [c, d]) =
                (part(simd, &rising[block]), part(simd, &falling[falling.len() - 1 - block]));
            let (c, d) = (c.reverse(), d.reverse());
            first.set(Split { re: (a + c) * halves[0], im: (b - d) * halves[0] });
            if let Some(second) = second.get_mut(block) {
                second.set(Split { re: (b + d) * halves[1], im: (c - a) * halves[1] });
            }
        }
        // Both ends of the spectrum are their own opposites.
        let [zero, nyquist] = [circle[0], circle[self.bins]].map(|value| [value.re, value.im]);
        for (side, blocks) in [first, second].into_iter().enumerate() {
            if let Some(block) = blocks.first_mut() {
                (block.re.0[0], block.im.0[0]) = (2.0 * halves[side] * zero[side], 0.0);
                out.nyquist[2 * pair + side] = 2.0 * halves[side] * nyquist[side];
            }
        }
    }

    /// The trace under real gains, which are `share` of the way from the first set to the second.
    pub fn synthesise<'a>(
        &self,
        level: Level,
        spectra: &Spectra,
        (gains, share): ([&[Row]; 2], f32),
        scratch: &'a mut Scratch,
    ) -> &'a [f32] {
        let size = 2 * self.bins;
        scratch.padded.clear();
        scratch.padded.resize((self.windows + 1) * self.hop + size, 0.0);
        for pairs in self.batches(scratch) {
            let circles: &mut [Complex32] = cast_slice_mut(&mut scratch.circles);
            dispatch!(level, simd => for (index, pair) in pairs.clone().enumerate() {
                self.join_pair(simd, spectra, (gains, share), pair, &mut circles[index * size..][..size + 1]);
            });
            let circles = &mut circles[..pairs.len() * size];
            self.fourier.inverse.process_with_scratch(circles, cast_slice_mut(&mut scratch.work));
            dispatch!(level, simd => self.overlap_and_add(simd, circles, 2 * pairs.start, &spectra.norms, &mut scratch.padded));
        }
        &scratch.padded[self.bins..][..self.samples]
    }

    /// `circle` has one value more, which is spoilt.
    #[inline(always)]
    fn join_pair<S: Simd>(
        &self,
        simd: S,
        spectra: &Spectra,
        ([from, to], share): ([&[Row]; 2], f32),
        pair: usize,
        circle: &mut [Complex32],
    ) {
        // A last window alone is its own partner, whose result is not used.
        let (blocks, windows) = (self.blocks(), [2 * pair, (2 * pair + 1).min(self.windows - 1)]);
        let [a, b] = [windows[0] * blocks, windows[1] * blocks];
        let rows = [
            (&spectra.blocks[a..][..blocks], &from[a..][..blocks], &to[a..][..blocks]),
            (&spectra.blocks[b..][..blocks], &from[b..][..blocks], &to[b..][..blocks]),
        ];
        let (rising, falling) = circle.split_at_mut(self.bins);
        let Some((nyquist, falling)) = falling.split_first_mut() else { return };
        let [rising, falling] = [rising, falling].map(|half| &mut half.as_chunks_mut().0[..blocks]);
        for block in 0..blocks {
            let mut gained = [Split::<Vector<S>>::zero(simd); 2];
            for (gained, (values, from, to)) in gained.iter_mut().zip(&rows) {
                let from = from[block].get(simd);
                *gained = values[block].get(simd).scaled((to[block].get(simd) - from).mul_add(share, from));
            }
            let [first, second] = gained;
            join(first.re - second.im, first.im + second.re, &mut rising[block]);
            join(
                (first.re + second.im).reverse(),
                (second.re - first.im).reverse(),
                &mut falling[blocks - 1 - block],
            );
        }
        let last = |side: usize| {
            let [from, to] = [rows[side].1[blocks - 1].0[LANES - 1], rows[side].2[blocks - 1].0[LANES - 1]];
            spectra.nyquist[windows[side]] * (from + share * (to - from))
        };
        *nyquist = Complex32::new(last(0), last(1));
    }

    /// `first` is the first window in the `circles`.
    #[inline(always)]
    fn overlap_and_add<S: Simd>(
        &self,
        simd: S,
        circles: &[Complex32],
        first: usize,
        norms: &[f32],
        sums: &mut [f32],
    ) {
        let size = 2 * self.bins;
        for side in 0..2 {
            for (pair, circle) in circles.chunks_exact(size).enumerate() {
                let window = first + 2 * pair + side;
                let Some(&norm) = norms.get(window).filter(|&&norm| norm > 0.0) else { continue };
                let sums = sums[window * self.hop..][..size].as_chunks_mut::<LANES>().0;
                for ((sums, values), fade) in sums.iter_mut().zip(circle.as_chunks().0).zip(&self.fade) {
                    let faded = part(simd, values)[side] * fade.get(simd);
                    store(faded.mul_add(norm, load(simd, sums, 0)), sums, 0);
                }
            }
        }
    }
}

/// Returns the energy of the products.
#[inline(always)]
fn multiply<S: Simd>(simd: S, samples: &[f32], taper: &[Row], scale: f32, out: &mut [Row]) -> f32 {
    let mut energy = splat(simd, 0.0);
    for ((samples, taper), out) in samples.as_chunks::<LANES>().0.iter().zip(taper).zip(out) {
        let value = load(simd, samples, 0) * (taper.get(simd) * scale);
        energy = value.mul_add(value, energy);
        out.set(value);
    }
    energy.reduce_sum()
}
