//! Residual statics that make the stack most powerful (Ronen and Claerbout, 1985).
//!
//! Each station in turn is taken out of the stack, correlated with what is left, and put back at its best shift. All
//! is done on spectra, where a shift is a product. The band grows from low frequencies, which cannot skip a cycle.
//! Shifts can make events out of noise, so an eighth of the traces is kept out at first, to see whether they agree.

use std::f32::consts::TAU;

use fearless_simd::{Level, i32x16, prelude::*};
use num_complex::Complex32;

use crate::dsp::tools::bins::{Bins, Split};
use crate::dsp::tools::fourier::Fourier;
use crate::dsp::tools::lanes::{LANES, Row, Vector, splat};
use crate::dsp::tools::series::dot;
use crate::dsp::tools::simd::dispatch;

/// The share of the power that each stage takes in, and its sweeps.
const STAGES: [(f32, usize); 5] = [(0.2, 3), (0.4, 3), (0.7, 3), (1.0, 3), (1.0, 2)];
/// A stage ends early once the stations' mean move is under this share of the largest shift.
const SETTLED: f32 = 0.01;
/// The weight of each neighbouring CDP in the pilot. They tie together the stations that share no CDP.
const MIX: f32 = 0.5;
/// A station moves only to a peak that is so many times the rms of its correlation.
const TELLING_PEAK: f32 = 2.2;
/// And is reversed if the trough is so many times its peak.
const TELLING_TROUGH: f32 = 1.25;
/// In standard deviations.
const SURE: f64 = 4.0;

#[derive(Clone, Copy)]
pub struct Trace {
    /// The source and the receiver, in one numbering.
    pub stations: [u32; 2],
    pub cdp: u32,
    pub scale: f32,
}

pub struct Survey {
    pub traces: Vec<Trace>,
    /// For each trace, the real parts and then the imaginary ones.
    pub spectra: Vec<i8>,
    /// Whole vectors, from zero frequency.
    pub bins: usize,
    /// How many of the stations are sources, and how many there are.
    pub stations: [usize; 2],
    /// The CDPs on either side of each.
    pub neighbours: Vec<[Option<u32>; 2]>,
}

/// Times are in turns of the transform's circle.
pub struct Request {
    pub max_shift: f32,
    pub finds_polarity: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Static {
    /// Positive is later.
    pub shift: f32,
    pub is_reversed: bool,
}

pub struct Solution {
    pub statics: Vec<Static>,
    pub verdict: Verdict,
    /// The mean correlation of the traces that were kept out with their CDPs, before and after.
    pub agreement: [f64; 2],
    /// The stack's power after each sweep, over that before the first.
    pub gains: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
    Better,
    NoBetter,
    /// The traces share nothing.
    Noise,
}

fn is_kept_out(trace: usize) -> bool {
    (trace as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 61 == 0
}

struct Solver<'a> {
    survey: &'a Survey,
    level: Level,
    /// The traces of each station.
    members: Vec<Vec<u32>>,
    statics: Vec<Static>,
    /// Each station's shift and sign as a spectrum, and each CDP's sum.
    factors: Vec<Bins>,
    /// After the last comes one of zeros.
    stacks: Vec<Bins>,
    /// In a spectrum.
    blocks: usize,
    uses_all: bool,
    /// The stacks are kept up to date in so many blocks. The early sweeps give the rest no weight.
    band: usize,
    fourier: Fourier,
}

pub fn solve(survey: &Survey, request: &Request, level: Level, goes_on: &dyn Fn() -> bool) -> Solution {
    let mut solver = Solver::new(survey, level);
    let power = solver.power();
    let weights = solver.weights(&power, 1.0);
    let (before, first_power, mut gains) = (solver.agreements(&weights), solver.stack_power(), vec![1.0]);
    for (share, sweeps) in STAGES {
        let weights = solver.weights(&power, share);
        for _ in (0..sweeps).take_while(|_| goes_on()) {
            let before = solver.statics.clone();
            solver.sweep(&weights, request.max_shift, request.finds_polarity && share > 0.5);
            gains.push(solver.stack_power() / first_power);
            if has_settled(&before, &solver.statics, request.max_shift) {
                break;
            }
        }
        solver.centre();
    }
    let after = solver.agreements(&weights);
    let [was, is] = [&before, &after].map(|values| values.iter().sum::<f64>());
    let verdict = match is > SURE * after.iter().map(|value| value * value).sum::<f64>().sqrt() {
        true if is > was => Verdict::Better,
        true => Verdict::NoBetter,
        false => Verdict::Noise,
    };
    solver.uses_all = true;
    solver.centre();
    let weights = solver.weights(&power, 1.0);
    (0..2)
        .filter(|_| verdict == Verdict::Better)
        .for_each(|_| solver.sweep(&weights, request.max_shift, request.finds_polarity));
    Solution {
        statics: solver.statics,
        verdict,
        agreement: [was, is].map(|sum| sum / after.len().max(1) as f64),
        gains,
    }
}

fn has_settled(before: &[Static], after: &[Static], max_shift: f32) -> bool {
    let moves =
        before.iter().zip(after).map(|(before, after)| match before.is_reversed == after.is_reversed {
            true => (after.shift - before.shift).abs(),
            false => f32::INFINITY,
        });
    moves.sum::<f32>() < SETTLED * max_shift * before.len() as f32
}

impl<'a> Solver<'a> {
    fn new(survey: &'a Survey, level: Level) -> Self {
        let (stations, mut members) = (survey.stations[1], vec![Vec::new(); survey.stations[1]]);
        for (number, trace) in (0..).zip(&survey.traces) {
            trace.stations.iter().for_each(|&station| members[station as usize].push(number));
        }
        let blocks = survey.bins / LANES;
        let [factors, stacks] =
            [stations, survey.neighbours.len() + 1].map(|count| vec![Bins::ZERO; count * blocks]);
        let (statics, fourier) = (vec![Static::default(); stations], Fourier::at_least(6 * survey.bins));
        let mut solver = Self {
            survey,
            level,
            members,
            statics,
            factors,
            stacks,
            blocks,
            uses_all: false,
            band: 0,
            fourier,
        };
        solver.centre();
        solver
    }

    fn used(&self, traces: impl Iterator<Item = u32>) -> Vec<u32> {
        traces.filter(|&trace| self.uses_all || !is_kept_out(trace as usize)).collect()
    }

    fn all_used(&self) -> Vec<u32> {
        self.used(0..self.survey.traces.len() as u32)
    }

    fn set(&mut self, station: usize, new: Static) {
        let (mut factor, step) =
            (Complex32::from(if new.is_reversed { -1.0 } else { 1.0 }), Complex32::cis(-TAU * new.shift));
        for block in &mut self.factors[station * self.blocks..][..self.blocks] {
            *block = Bins::from_fn(|_| {
                let next = factor * step;
                std::mem::replace(&mut factor, next)
            });
        }
        self.statics[station] = new;
    }

    /// A shift of all sources, or of all receivers, changes no stack. Takes those out, and sums the stacks anew.
    fn centre(&mut self) {
        for family in [0..self.survey.stations[0], self.survey.stations[0]..self.survey.stations[1]] {
            let weighted = family.clone().map(|at| self.statics[at].shift * self.members[at].len() as f32);
            let mean = weighted.sum::<f32>() / self.survey.traces.len() as f32;
            let is_upside_down =
                2 * family.clone().filter(|&at| self.statics[at].is_reversed).count() > family.len();
            for at in family {
                let Static { shift, is_reversed } = self.statics[at];
                self.set(at, Static { shift: shift - mean, is_reversed: is_reversed != is_upside_down });
            }
        }
        self.stacks.fill(Bins::ZERO);
        self.band = self.blocks;
        self.add(&self.all_used(), 1.0);
    }

    /// Adds traces to their stacks, as they are shifted now.
    fn add(&mut self, traces: &[u32], sign: f32) {
        let (survey, factors, stacks, band) = (self.survey, &self.factors, &mut self.stacks, self.band);
        dispatch!(self.level, simd => for &trace in traces {
            let (stack, shifted) = (survey.traces[trace as usize].cdp as usize, Shifted::new(survey, factors, trace, band));
            for (block, sum) in stacks[stack * self.blocks..][..band].iter_mut().enumerate() {
                sum.set(shifted.at(simd, block).scaled_plus(splat(simd, sign * shifted.scale), sum.get(simd)));
            }
        });
    }

    fn stack(&self, cdp: Option<u32>) -> &[Bins] {
        &self.stacks[cdp.map_or(self.survey.neighbours.len(), |cdp| cdp as usize) * self.blocks..]
            [..self.blocks]
    }

    /// The sum over traces of the pilot times the conjugate of the shifted trace.
    fn cross_spectrum(&self, traces: &[u32], mix: f32) -> Vec<Complex32> {
        let (survey, mut sums) = (self.survey, vec![Bins::ZERO; self.blocks]);
        dispatch!(self.level, simd => for &trace in traces {
            let (cdp, shifted) = (survey.traces[trace as usize].cdp, Shifted::new(survey, &self.factors, trace, self.band));
            let [before, after] = survey.neighbours[cdp as usize];
            let (own, before, after) = (self.stack(Some(cdp)), self.stack(before), self.stack(after));
            for (block, sum) in sums[..self.band].iter_mut().enumerate() {
                let pilot = before[block].get(simd).plus(after[block].get(simd)).scaled_plus(splat(simd, mix), own[block].get(simd));
                let product = pilot.times(shifted.at(simd, block).conjugate());
                sum.set(product.scaled_plus(splat(simd, shifted.scale), sum.get(simd)));
            }
        });
        (0..survey.bins).map(|bin| sums[bin / LANES].at(bin % LANES)).collect()
    }

    fn sweep(&mut self, weights: &[f32], max_shift: f32, may_reverse: bool) {
        self.band = weights.iter().rposition(|&weight| weight > 0.0).map_or(0, |last| last / LANES + 1);
        for station in 0..self.statics.len() {
            let traces = self.used(self.members[station].iter().copied());
            self.add(&traces, -1.0);
            self.factors[station * self.blocks..][..self.blocks]
                .fill(Bins { re: Row([1.0; LANES]), im: Row::ZERO });
            let cross = self.cross_spectrum(&traces, MIX);
            self.set(station, self.best(&cross, weights, max_shift, may_reverse));
            self.add(&traces, 1.0);
        }
    }

    fn best(&self, cross: &[Complex32], weights: &[f32], max_shift: f32, may_reverse: bool) -> Static {
        let size = self.fourier.size as f32;
        let mut spectrum: Vec<Complex32> =
            cross.iter().zip(weights).map(|(value, weight)| value * weight).collect();
        let rms = (2.0 * spectrum.iter().map(Complex32::norm_sqr).sum::<f32>()).sqrt() / size;
        spectrum.resize(self.fourier.bins(), Complex32::ZERO);
        let reach = (max_shift * size).ceil() as usize;
        let values = self.fourier.taps(spectrum, -(reach as isize) - 1, 2 * reach + 3).values;
        let peak = |sign: f32| {
            let peaks = (0u16..).zip(values.windows(3)).filter_map(|(at, three)| {
                let [a, b, c] = [0, 1, 2].map(|at| sign * three[at]);
                let shift = (f32::from(at) - reach as f32 + 0.5 * (a - c) / (a - 2.0 * b + c)) / size;
                // Of two cycles that fit alike, the nearer is likelier.
                (b > a && b >= c && shift.abs() <= max_shift)
                    .then(|| (shift, b * (1.0 - 0.15 * (shift / max_shift).powi(2))))
            });
            peaks.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
        };
        match (peak(1.0), peak(-1.0)) {
            ((_, upright), (shift, height))
                if may_reverse && height > (TELLING_TROUGH * upright).max(2.0 * TELLING_PEAK * rms) =>
            {
                Static { shift, is_reversed: true }
            }
            ((shift, height), _) if height > TELLING_PEAK * rms => Static { shift, is_reversed: false },
            _ => Static::default(),
        }
    }

    /// Of the traces in use, summed at each frequency.
    fn power(&self) -> Vec<f32> {
        let (bins, mut sums) = (self.survey.bins, vec![0.0; self.survey.bins]);
        for trace in self.all_used().into_iter().map(|trace| trace as usize) {
            let ((real, imaginary), scale) = (
                self.survey.spectra[trace * 2 * bins..][..2 * bins].split_at(bins),
                self.survey.traces[trace].scale,
            );
            for ((sum, &re), &im) in sums.iter_mut().zip(real).zip(imaginary) {
                *sum += f64::from(scale * scale * (f32::from(re).powi(2) + f32::from(im).powi(2)));
            }
        }
        let count = self.all_used().len().max(1) as f64;
        sums.into_iter().map(|sum| (sum / count) as f32).collect()
    }

    fn stack_power(&self) -> f64 {
        bytemuck::cast_slice(&self.stacks).chunks(4096).map(|part| dot(self.level, part, part)).sum()
    }

    /// Half whitened, and fading out where this `share` of the power is reached.
    fn weights(&self, power: &[f32], share: f32) -> Vec<f32> {
        let near = |bin: usize| &power[bin.saturating_sub(4)..power.len().min(bin + 5)];
        let smooth: Vec<f32> =
            (0..power.len()).map(|bin| near(bin).iter().sum::<f32>() / near(bin).len() as f32).collect();
        let floor = 0.05 * smooth.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        let whitening: Vec<f32> = smooth.iter().map(|power| (floor / (power + floor)).sqrt()).collect();
        let sums: Vec<f32> = smooth
            .iter()
            .zip(&whitening)
            .scan(0.0, |sum, (power, weight)| Some((*sum += power * weight, *sum).1))
            .collect();
        let edge = sums.partition_point(|&sum| sum < share * sums[sums.len() - 1]).max(4) as f32;
        (0u32..)
            .zip(whitening)
            .map(|(bin, weight)| weight * (3.0 - 2.5 * bin as f32 / edge).clamp(0.0, 1.0))
            .collect()
    }

    /// The correlation of each trace that is kept out with the stack of its own CDP.
    fn agreements(&self, weights: &[f32]) -> Vec<f64> {
        let bins = self.survey.bins;
        let agreement = |trace: usize| {
            let Trace { cdp, scale, .. } = self.survey.traces[trace];
            let (real, imaginary) = self.survey.spectra[trace * 2 * bins..][..2 * bins].split_at(bins);
            let (cross, sums) = (self.cross_spectrum(&[trace as u32], 0.0), self.stack(Some(cdp)));
            let [mut product, mut own, mut stack] = [0.0; 3];
            for (bin, weight) in weights.iter().enumerate() {
                product += weight * cross[bin].re;
                own += weight * (scale * Complex32::new(real[bin].into(), imaginary[bin].into())).norm_sqr();
                stack += weight * sums[bin / LANES].at(bin % LANES).norm_sqr();
            }
            // An empty stack keeps the rounding of what went in and out.
            if stack > 1e-6 * own && own > 0.0 { f64::from(product / own.sqrt() / stack.sqrt()) } else { 0.0 }
        };
        (0..self.survey.traces.len()).filter(|&trace| is_kept_out(trace)).map(agreement).collect()
    }
}

/// A trace under the statics of both its stations.
struct Shifted<'a> {
    real: &'a [[i8; LANES]],
    imaginary: &'a [[i8; LANES]],
    factors: [&'a [Bins]; 2],
    scale: f32,
}

impl<'a> Shifted<'a> {
    #[inline(always)]
    fn new(survey: &'a Survey, factors: &'a [Bins], trace: u32, band: usize) -> Self {
        let (Trace { stations: [source, receiver], scale, .. }, blocks) =
            (survey.traces[trace as usize], survey.bins / LANES);
        let parts = &survey.spectra.as_chunks().0[trace as usize * 2 * blocks..];
        let factors =
            [&factors[source as usize * blocks..][..band], &factors[receiver as usize * blocks..][..band]];
        Self { real: &parts[..band], imaginary: &parts[blocks..][..band], factors, scale }
    }

    /// Without its scale.
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, block: usize) -> Split<Vector<S>> {
        let own = Split { re: widened(simd, &self.real[block]), im: widened(simd, &self.imaginary[block]) };
        own.times(self.factors[0][block].get(simd).times(self.factors[1][block].get(simd)))
    }
}

#[inline(always)]
fn widened<S: Simd>(simd: S, bytes: &[i8; LANES]) -> Vector<S> {
    let mut whole = [0; LANES];
    for lane in 0..LANES {
        whole[lane] = bytes[lane].into();
    }
    i32x16::load_array(simd, whole).to_float()
}
