//! Noise as a model (Claerbout and Guitton): the result is `(d + n) * c`, and `n` pays a penalty of its own.
//!
//! With `H` the hyperbolic penalty, `g` the gain and `w` the weight, it minimises `⟨H(g r)⟩ + w ⟨P(g n)⟩`, where
//! `P` is `H` or half the square. The unknowns are the lags of `u` and then each pair's noise spectrum, where a
//! band is easy to keep to.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;
use rayon::prelude::*;

use super::gather::{BLOCK_PAIRS, Bench, fades, total, whole_circle};
use super::logarithm::{Logarithm, exponential, start};
use super::sparseness::{Sparseness, soft_clip, square};
use super::{Gather, Setup, Trace};
use crate::dsp::quasi_newton::{History, Objective, minimise};
use crate::dsp::series::add_scaled;
use crate::dsp::simd::dispatch;

#[derive(Debug, Clone, Copy)]
pub struct NoiseModel {
    /// Of its penalty against the result's.
    pub weight: f32,
    /// Otherwise quadratic.
    pub hyperbolic: bool,
    /// As fractions of the Nyquist frequency.
    pub band: [f64; 2],
}

/// The lags of `u`, the history, and the noise in each trace.
pub fn solve(
    setup: &Setup,
    gather: &mut Gather,
    traces: &[Trace],
    model: NoiseModel,
) -> (Vec<f32>, History, Vec<Vec<f32>>) {
    gather.load(setup, &cleaner_half(gather, traces, model));
    let mut unknowns = start(setup, gather, setup.symmetric_lags);
    let mut joint = fit_noise(setup, gather, traces, model, &mut unknowns);
    joint.filter_is_free = true;
    let history = minimise(joint.logarithm.gather.level, &mut joint, &mut unknowns, setup.limits);

    // The filter is designed in the gates and under a gain, but the noise is wanted everywhere.
    let whole: Vec<Trace> =
        traces.iter().map(|trace| Trace { gate: trace.live.clone(), ..trace.clone() }).collect();
    gather.load_with_gain(setup, &cleaner_half(gather, traces, model), 0.0);
    unknowns.truncate(setup.lags());
    let noise = fit_noise(setup, gather, &whole, model, &mut unknowns).noise(&unknowns);
    (unknowns, history, noise)
}

/// Takes the threshold from the traces that `gather` holds, loads `traces`, and solves for their noise alone.
/// A filter that was free from the start would be quicker than the noise, and notch its band.
fn fit_noise<'a>(
    setup: &'a Setup,
    gather: &'a mut Gather,
    traces: &'a [Trace],
    model: NoiseModel,
    unknowns: &mut Vec<f32>,
) -> Joint<'a> {
    let sparseness = Sparseness::measure(setup, gather, &exponential(setup, unknowns));
    gather.load_with_gain(setup, traces, gather.gain_power);
    let mut joint = Joint::new(Logarithm::with(setup, gather, unknowns, sparseness), traces, model, unknowns);
    joint.filter_is_free = false;
    minimise(gather.level, &mut joint, unknowns, setup.limits);
    joint
}

/// The traces with the least of their power in the noise's band, or all if that is the whole band. A start
/// from all would have a notch there.
fn cleaner_half<'a>(gather: &Gather, traces: &[Trace<'a>], model: NoiseModel) -> Vec<Trace<'a>> {
    let (size, bins) = (gather.size, model.bins(gather.size));
    if bins.len() == size {
        return traces.to_vec();
    }
    let share_in_band = |index: usize| {
        let (pair, sign) = (&gather.spectra[index / 2 * size..][..size], [1.0, -1.0][index % 2]);
        // Two real traces share one transform: each is (Z[k] ± Z̄[-k]) / 2, but for its phase.
        let power = |bin: usize| (pair[bin] + sign * pair[(size - bin) % size].conj()).norm_sqr();
        bins.iter().copied().map(power).sum::<f32>() / (0..size).map(power).sum::<f32>()
    };
    let mut ranked: Vec<(f32, &Trace)> = (0..traces.len())
        .map(share_in_band)
        .zip(traces)
        .filter(|(_, trace)| !trace.gate.is_empty())
        .collect();
    ranked.sort_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
    ranked.iter().take(ranked.len().div_ceil(2)).map(|(_, trace)| (*trace).clone()).collect()
}

impl NoiseModel {
    /// Those in the band, on the whole circle. There is at least one.
    fn bins(&self, size: usize) -> Vec<usize> {
        let [low, high] = self.band.map(|edge| (edge * size as f64 / 2.0).round() as usize);
        (0..size).filter(|&bin| (low..=high).contains(&bin.min(size - bin))).collect()
    }
}

pub struct Joint<'a> {
    logarithm: Logarithm<'a>,
    traces: &'a [Trace<'a>],
    model: NoiseModel,
    filter_is_free: bool,
    /// The bins in the band, on the whole circle, and the inverse curvature at each.
    bins: Vec<usize>,
    inverse_curvatures: Vec<f32>,
}

impl<'a> Joint<'a> {
    /// Adds a noise of zero to `unknowns`, which are the lags.
    pub fn new(
        logarithm: Logarithm<'a>,
        traces: &'a [Trace],
        model: NoiseModel,
        unknowns: &mut Vec<f32>,
    ) -> Self {
        let Logarithm { setup, gather, .. } = logarithm;
        let (filter, size) = (exponential(setup, unknowns), gather.size);
        let folded = |bin: usize| bin.min(size - bin);
        let bins = model.bins(size);
        let gain = gather.gains.iter().map(|gains| f64::from(gains.norm_sqr())).sum::<f64>() / gather.count;
        let (sharpness, softness) = (logarithm.sparseness.sharpness, logarithm.sparseness.softness);
        let unit = (gain / gather.count / size as f64) as f32 * sharpness * sharpness;
        // ∂²/∂N² = ⟨g²⟩ (⟨H″⟩ C̄C + w), in the units of the spectra.
        let curvature = |bin: usize| unit * (softness * filter[folded(bin)].norm_sqr() + model.weight);
        let inverse_curvatures = bins.iter().map(|&bin| curvature(bin).recip()).collect();
        unknowns.resize(setup.lags() + 2 * bins.len() * (gather.spectra.len() / size), 0.0);
        Self { logarithm, traces, model, filter_is_free: true, bins, inverse_curvatures }
    }

    /// Leaves a pair's noise in the bench, in time. Its adjoint is a transform, and a cut to the band.
    fn to_time(&self, noise: &[Complex32], bench: &mut Bench) {
        let per_sample = 1.0 / bench.work.len() as f32;
        bench.work.fill(Complex32::ZERO);
        self.bins.iter().zip(noise).for_each(|(&bin, value)| bench.work[bin] = value * per_sample);
        bench.transform_back();
    }

    /// With the sign that it has in the data.
    fn noise(&self, unknowns: &[f32]) -> Vec<Vec<f32>> {
        let Logarithm { setup, gather, .. } = self.logarithm;
        let (spectra, mut bench): (&[Complex32], _) =
            (cast_slice(&unknowns[setup.lags()..]), Bench::new(setup));
        let noise_in = |(index, trace): (usize, &Trace)| {
            if index % 2 == 0 {
                self.to_time(&spectra[index / 2 * self.bins.len()..], &mut bench);
            }
            let (values, scale): (&[f32], _) = (cast_slice(&bench.work), gather.scales[index]);
            let is_known = |t: usize| scale > 0.0 && trace.live.contains(&t);
            let sample = |t: usize| {
                if is_known(t) { (-f64::from(values[2 * t + index % 2]) / scale) as f32 } else { 0.0 }
            };
            (0..trace.samples.len()).map(sample).collect()
        };
        self.traces.iter().enumerate().map(noise_in).collect()
    }

    /// With `u[0] = 0`, a filter may shrink everywhere else by growing in a band where the noise cancels the
    /// data, and the paper's penalty would let it. Integrating over `n` adds the log determinant of its
    /// Hessian, `½ ⟨ln(1 + a C̄C)⟩` over the band with `a = ⟨H″⟩ / w`, which takes that gain away. Its gradient is
    /// `a C / (1 + a C̄C)`.
    fn add_log_determinant(&self, filter: &[Complex32], gradient: &mut [Complex32]) -> f64 {
        let Sparseness { softness, coupling, .. } = self.logarithm.sparseness;
        let (size, ratio) = (self.logarithm.gather.size, softness / self.model.weight);
        let mut sum = 0.0;
        for &bin in self.bins.iter().take_while(|&&bin| 2 * bin <= size) {
            let hessian = 1.0 + ratio * filter[bin].norm_sqr();
            gradient[bin] += coupling * ratio / hessian * filter[bin];
            sum += f64::from(hessian.ln()) * if bin == 0 || 2 * bin == size { 0.5 } else { 1.0 };
        }
        f64::from(coupling) * sum / size as f64
    }

    /// One pair's summed penalty. Its gradient is `ΔN = w N + C̄ H′`, which is equation 12 with a weight.
    fn penalty_of_pair(
        &self,
        pair: usize,
        filter: &[Complex32],
        noise: &[Complex32],
        gradient: &mut [Complex32],
        bench: &mut Bench,
    ) -> f64 {
        let (Logarithm { gather, sparseness, .. }, weight) = (&self.logarithm, self.model.weight);
        let (level, size, sharpness) = (gather.level, gather.size, sparseness.sharpness);
        let gains: &[f32] = cast_slice(&gather.gains[pair * size..][..size]);

        self.to_time(noise, bench);
        let mut by_own_penalty: Vec<f32> = cast_slice(&bench.work).to_vec();
        let mut penalty = match self.model.hyperbolic {
            true => soft_clip(level, sharpness, weight, &mut by_own_penalty, gains),
            false => square(sharpness, weight, &mut by_own_penalty, gains),
        };
        self.fade(pair, cast_slice_mut(&mut bench.work));
        bench.transform();
        let cleaned: Vec<Complex32> =
            bench.work.iter().zip(&gather.spectra[pair * size..]).map(|(n, d)| n + d).collect();
        dispatch!(level, _ => bench.filter(&cleaned, filter));
        penalty += soft_clip(level, sharpness, 1.0, cast_slice_mut(&mut bench.work), gains);
        dispatch!(level, _ => bench.correlate(&cleaned));

        bench.work.iter_mut().zip(filter).for_each(|(slope, value)| *slope *= value.conj());
        bench.transform_back();
        let slope = cast_slice_mut(&mut bench.work);
        self.fade(pair, slope);
        add_scaled(slope, 1.0, &by_own_penalty);
        bench.transform();
        let scale = (gather.count * size as f64).recip() as f32;
        self.bins.iter().zip(gradient).for_each(|(&bin, gradient)| *gradient = bench.work[bin] * scale);
        penalty
    }

    /// The noise ends as the data do. Otherwise their cut would leave swell outside its band. It is its own adjoint.
    fn fade(&self, pair: usize, interleaved: &mut [f32]) {
        for side in 0..2 {
            let live = self.traces.get(2 * pair + side).map_or(0..0, |trace| trace.live.clone());
            for t in (0..live.start).chain(live.end..interleaved.len() / 2) {
                interleaved[2 * t + side] = 0.0;
            }
            fades(live).for_each(|(t, weight)| interleaved[2 * t + side] *= weight);
        }
    }
}

impl Objective for Joint<'_> {
    fn evaluate(&mut self, unknowns: &[f32], gradient: &mut [f32]) -> f64 {
        let (Logarithm { setup, gather, sparseness, .. }, width) = (&self.logarithm, self.bins.len());
        let ((lags, noise), (by_lags, by_noise)) =
            (unknowns.split_at(setup.lags()), gradient.split_at_mut(setup.lags()));
        let (noise, by_noise): (&[Complex32], &mut [Complex32]) =
            (cast_slice(noise), cast_slice_mut(by_noise));
        let filter = exponential(setup, lags);
        let circle = whole_circle(&filter);

        let blocks = noise.par_chunks(BLOCK_PAIRS * width).zip(by_noise.par_chunks_mut(BLOCK_PAIRS * width));
        let blocks = blocks.enumerate().map(|(block, (noise, gradient))| {
            let mut bench = Bench::new(setup);
            let pairs = (block * BLOCK_PAIRS..).zip(noise.chunks(width).zip(gradient.chunks_mut(width)));
            let penalty = pairs
                .map(|(pair, (noise, gradient))| {
                    self.penalty_of_pair(pair, &circle, noise, gradient, &mut bench)
                })
                .sum();
            (penalty, bench.sum)
        });
        let (mut penalty, mut by_filter) = total(blocks.collect(), gather.count);
        penalty += sparseness.add_white_noise(setup, &filter, &mut by_filter);
        penalty += self.add_log_determinant(&filter, &mut by_filter);
        self.logarithm.chain(&by_filter, &filter, by_lags);
        penalty += self.logarithm.damp_phase(lags, by_lags);
        if !self.filter_is_free {
            by_lags.fill(0.0);
        }
        penalty
    }

    fn precondition(&self, direction: &mut [f32]) {
        let (lags, noise) = direction.split_at_mut(self.logarithm.setup.lags());
        self.logarithm.precondition(lags);
        for pair in cast_slice_mut::<f32, Complex32>(noise).chunks_mut(self.bins.len()) {
            pair.iter_mut().zip(&self.inverse_curvatures).for_each(|(value, factor)| *value *= factor);
        }
    }
}
