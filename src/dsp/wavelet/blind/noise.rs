//! Noise as a model (Claerbout and Guitton): the result is `(d + n) * c`, and `n` pays a penalty of its own.
//!
//! With `H` the hyperbolic penalty, `g` the gain and `w` the weight, it minimises `⟨H(g r)⟩ + w ⟨P(g n)⟩`, where
//! `P` is `H` or half the square. The unknowns are the lags of `u` and then each block's noise spectra, where a
//! band is easy to keep to.

use num_complex::Complex32;
use rayon::prelude::*;

use super::bench::{Bench, by_lane, fade, lane_of, total, whole_circle};
use super::logarithm::{Logarithm, exponential, start};
use super::sparseness::{Sparseness, soft_clip, square};
use super::{Gather, Setup, Trace};
use crate::dsp::tools::fourier::Spectrum;
use crate::dsp::tools::lane_fourier::PAIRS;
use crate::dsp::tools::lanes::{LANES, Row};
use crate::dsp::tools::quasi_newton::{History, Objective, minimise};
use crate::dsp::tools::series::add_scaled;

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
    gather.load(setup, &cleaner_half(setup, gather, traces, model));
    let mut unknowns = start(setup, gather, setup.symmetric_lags);
    let mut joint = fit_noise(setup, gather, traces, model, &mut unknowns);
    joint.filter_is_free = true;
    let history = minimise(joint.logarithm.gather.level, &mut joint, &mut unknowns, setup.limits);

    // The filter is designed in the gates and under a gain, but the noise is wanted everywhere.
    let whole: Vec<Trace> =
        traces.iter().map(|trace| Trace { gate: trace.live.clone(), ..trace.clone() }).collect();
    gather.load_with_gain(setup, &cleaner_half(setup, gather, traces, model), 0.0);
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
    let sparseness = Sparseness::measure(setup, gather, &exponential(gather.level, setup, unknowns));
    gather.load_with_gain(setup, traces, gather.gain_power);
    let mut joint = Joint::new(Logarithm::with(setup, gather, unknowns, sparseness), traces, model, unknowns);
    joint.filter_is_free = false;
    minimise(gather.level, &mut joint, unknowns, setup.limits);
    joint
}

/// The traces with the least of their power in the noise's band, or all if that is the whole band. A start
/// from all would have a notch there.
fn cleaner_half<'a>(
    setup: &Setup,
    gather: &Gather,
    traces: &[Trace<'a>],
    model: NoiseModel,
) -> Vec<Trace<'a>> {
    let (size, places) = (setup.transforms.lanes.size, &setup.transforms.lanes.places);
    let bins = model.bins(size);
    if bins.len() == size {
        return traces.to_vec();
    }
    let share_in_band = |index: usize| {
        let (spectra, lane, sign) =
            (&gather.blocks()[index / LANES].spectra, lane_of(index) % PAIRS, [1.0, -1.0][index % 2]);
        let pair =
            |bin: usize| Complex32::new(spectra[places[bin]].0[lane], spectra[places[bin]].0[lane + PAIRS]);
        // Two real traces share one transform: each is (Z[k] ± Z̄[-k]) / 2, but for its phase.
        let power = |bin: usize| (pair(bin) + sign * pair((size - bin) % size).conj()).norm_sqr();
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
        let (filter, size) = (exponential(gather.level, setup, unknowns), setup.transforms.lanes.size);
        let folded = |bin: usize| bin.min(size - bin);
        let bins = model.bins(size);
        let gains = gather.blocks().iter().flat_map(|block| &block.gains).flat_map(|row| row.0);
        let gain = gains.map(|gain| f64::from(gain * gain)).sum::<f64>() / gather.count;
        let (sharpness, softness) = (logarithm.sparseness.sharpness, logarithm.sparseness.softness);
        let unit = (gain / gather.count / size as f64) as f32 * sharpness * sharpness;
        // ∂²/∂N² = ⟨g²⟩ (⟨H″⟩ C̄C + w), in the units of the spectra.
        let curvature = |bin: usize| unit * (softness * filter[folded(bin)].norm_sqr() + model.weight);
        let inverse_curvatures = bins.iter().map(|&bin| curvature(bin).recip()).collect();
        unknowns.resize(setup.lags() + LANES * bins.len() * gather.blocks().len(), 0.0);
        Self { logarithm, traces, model, filter_is_free: true, bins, inverse_curvatures }
    }

    /// Those of the band, in a transform's rows.
    fn places(&self) -> impl Iterator<Item = usize> {
        self.bins.iter().map(|&bin| self.logarithm.setup.transforms.lanes.places[bin])
    }

    /// A bench with a block's noise, in time. The adjoint is a transform, and a cut to the band.
    fn in_time(&self, noise: &[f32]) -> Bench<'a> {
        let mut bench = Bench::new(self.logarithm.gather.level, &self.logarithm.setup.transforms.lanes);
        let per_sample = 1.0 / bench.work.len() as f32;
        bench.work.fill(Row::ZERO);
        for (place, values) in self.places().zip(noise.as_chunks::<LANES>().0) {
            bench.work[place] = Row::from_fn(|lane| values[lane] * per_sample);
        }
        bench.transform_back();
        bench
    }

    /// With the sign that it has in the data.
    fn noise(&self, unknowns: &[f32]) -> Vec<Vec<f32>> {
        let (Logarithm { setup, gather, .. }, mut noise) = (&self.logarithm, Vec::new());
        let blocks = self.traces.chunks(LANES).zip(gather.scales.chunks(LANES));
        for ((traces, scales), spectra) in
            blocks.zip(unknowns[setup.lags()..].chunks(LANES * self.bins.len()))
        {
            let bench = self.in_time(spectra);
            for (index, (trace, &scale)) in traces.iter().zip(scales).enumerate() {
                let sample = |t: usize| match scale > 0.0 && trace.live.contains(&t) {
                    true => (-f64::from(bench.work[t].0[lane_of(index)]) / scale) as f32,
                    false => 0.0,
                };
                noise.push((0..trace.samples.len()).map(sample).collect());
            }
        }
        noise
    }

    /// With `u[0] = 0`, a filter may shrink everywhere else by growing in a band where the noise cancels the
    /// data, and the paper's penalty would let it. Integrating over `n` adds the log determinant of its
    /// Hessian, `½ ⟨ln(1 + a C̄C)⟩` over the band with `a = ⟨H″⟩ / w`, which takes that gain away. Its gradient is
    /// `a C / (1 + a C̄C)`.
    fn add_log_determinant(&self, filter: &[Complex32], gradient: &mut [Complex32]) -> f64 {
        let Sparseness { softness, coupling, .. } = self.logarithm.sparseness;
        let (size, ratio) = (self.logarithm.setup.transforms.lanes.size, softness / self.model.weight);
        let mut sum = 0.0;
        for &bin in self.bins.iter().take_while(|&&bin| 2 * bin <= size) {
            let hessian = 1.0 + ratio * filter[bin].norm_sqr();
            gradient[bin] += coupling * ratio / hessian * filter[bin];
            sum += f64::from(hessian.ln()) * if bin == 0 || 2 * bin == size { 0.5 } else { 1.0 };
        }
        f64::from(coupling) * sum / size as f64
    }

    /// One block's summed penalty, and its sums for the filter's gradient. The noise's gradient is `ΔN = w N + C̄ H′`,
    /// which is equation 12 with a weight.
    fn penalty_of_block(
        &self,
        index: usize,
        filter: &[Complex32],
        noise: &[f32],
        gradient: &mut [f32],
    ) -> (f64, Spectrum) {
        let (Logarithm { gather, sparseness, .. }, weight) = (&self.logarithm, self.model.weight);
        let (level, block, sharpness) = (gather.level, &gather.blocks()[index], sparseness.sharpness);
        // The noise ends as the data do. Otherwise their cut would leave swell outside its band.
        let live = by_lane(&self.traces[index * LANES..], |trace| trace.live.clone());
        let add = |sums: &mut [Row], rows: &[Row]| {
            sums.iter_mut().zip(rows).for_each(|(sum, row)| add_scaled(&mut sum.0, 1.0, &row.0))
        };

        let mut bench = self.in_time(noise);
        let mut by_own_penalty = bench.work[..block.gains.len()].to_vec();
        let own_penalty = if self.model.hyperbolic { soft_clip } else { square };
        let mut penalty = own_penalty(level, sharpness, weight, &mut by_own_penalty, &block.gains);
        fade(level, &live, &mut bench.work);
        bench.transform();
        let mut cleaned = bench.work.clone();
        add(&mut cleaned, &block.spectra);
        bench.filter(&cleaned, filter);
        penalty +=
            block.judge(&mut bench.work, &|result, gains| soft_clip(level, sharpness, 1.0, result, gains));
        let sums = bench.correlate(&cleaned);

        std::mem::swap(&mut cleaned, &mut bench.work);
        bench.filter(&cleaned, &filter.iter().map(Complex32::conj).collect::<Spectrum>());
        fade(level, &live, &mut bench.work);
        add(&mut bench.work, &by_own_penalty);
        bench.transform();
        let scale = (gather.count * filter.len() as f64).recip() as f32;
        for (place, gradient) in self.places().zip(gradient.as_chunks_mut::<LANES>().0) {
            *gradient = Row::from_fn(|lane| bench.work[place].0[lane] * scale).0;
        }
        (penalty, sums)
    }
}

impl Objective for Joint<'_> {
    fn evaluate(&mut self, unknowns: &[f32], gradient: &mut [f32]) -> f64 {
        let (Logarithm { setup, gather, sparseness, .. }, width) = (&self.logarithm, LANES * self.bins.len());
        let ((lags, noise), (by_lags, by_noise)) =
            (unknowns.split_at(setup.lags()), gradient.split_at_mut(setup.lags()));
        let (fourier, filter) = (&setup.transforms.lanes, exponential(gather.level, setup, lags));
        let circle = whole_circle(fourier, &filter);

        let blocks = noise.par_chunks(width).zip(by_noise.par_chunks_mut(width)).enumerate();
        let blocks =
            blocks.map(|(index, (noise, gradient))| self.penalty_of_block(index, &circle, noise, gradient));
        let (mut penalty, mut by_filter) = total(fourier, blocks.collect(), gather.count);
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
        for (values, factor) in
            noise.as_chunks_mut::<LANES>().0.iter_mut().zip(self.inverse_curvatures.iter().cycle())
        {
            values.iter_mut().for_each(|value| *value *= factor);
        }
    }
}
