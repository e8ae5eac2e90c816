//! The multiples of a flattened gather, by a parabolic Radon transform that reweighting makes sparse
//! (Hampson, 1986; Trad, Ulrych and Sacchi, 2003).

use std::ops::Range;

use fearless_simd::Level;

use super::radon::{Band, Curves, Radon};
use crate::dsp::tools::bins::BinFourier;
use crate::dsp::tools::fourier::Fourier;
use crate::dsp::tools::lanes::{peak, unit_scale};
use crate::dsp::tools::power_map::PowerMap;
use crate::dsp::tools::series::add_scaled;
use crate::dsp::tools::simd::dispatch;
use crate::dsp::tools::statistics::rise;

/// The iterations of each round. All but the first are weighted by the model of the one before.
const ROUNDS: [usize; 4] = [1, 2, 3, 5];
/// The variance of an empty part of the model, against the mean at its time.
const LEAST_VARIANCE: f32 = 0.04;

/// Moveouts are in samples, at the far offset.
pub struct Parabolic {
    moveouts: [f64; 2],
    cut: f64,
    samples: usize,
    window: usize,
    fourier: Fourier,
}

impl Parabolic {
    pub fn new(moveouts: [f64; 2], cut: f64, samples: usize, window: usize) -> Self {
        let room = (moveouts[1].max(0.0) - moveouts[0].min(0.0)) as usize;
        Self { moveouts, cut, samples, window, fourier: BinFourier::plan(samples + room) }
    }

    /// Of the transform of a gather, at the most.
    pub fn bytes(&self) -> usize {
        ((self.moveouts[1] - self.moveouts[0]) as usize / 2 + 10) * self.fourier.size * 6 * size_of::<f32>()
    }

    pub fn bytes_per_trace(&self) -> usize {
        6 * self.fourier.size * size_of::<f32>()
    }

    /// Replaces the traces by their multiples. `reaches` are their offsets over the far offset.
    pub fn model(&self, level: Level, reaches: &[f64], live: &[Range<usize>], traces: &mut [f32]) {
        let gain = self.even_out(level, traces);
        let (samples, span) = (self.samples, self.fourier.size);
        // Counted from the nearest trace, the model lies at the times where the gather shows it.
        let least = reaches.iter().fold(f64::MAX, |least, reach| least.min(reach * reach));
        let shapes: Vec<[f64; 2]> = reaches.iter().map(|reach| [reach * reach - least, 0.0]).collect();
        let band = Band::of(&self.fourier, traces, samples);
        let curves =
            Curves::spanning(self.moveouts, shapes.iter().fold(0.0, |most, shape| shape[0].max(most)), &band);
        let mut radon = Radon::new(level, &self.fourier, (curves, &band), [samples, span], &shapes, live);

        let (mut model, mut residual) = (vec![0.0; curves.count * span], traces.to_vec());
        let mut variances = vec![0.0; model.len()];
        radon.fit(ROUNDS[0], None, &mut model, &mut residual);
        for &iterations in &ROUNDS[1..] {
            self.reweight(level, &mut model, &mut variances);
            radon.spread(&model, &mut residual);
            residual.iter_mut().zip(&*traces).for_each(|(residual, sample)| *residual = sample - *residual);
            radon.fit(iterations, Some(&variances), &mut model, &mut residual);
        }

        let cuts = self.cuts(&shapes, live, &band);
        for (curve, samples) in model.chunks_exact_mut(span).enumerate() {
            let (moveout, half) = (curves.at(curve) as f32, curves.step as f32 / 2.0);
            samples
                .iter_mut()
                .zip(&cuts)
                .for_each(|(sample, cut)| *sample *= rise(moveout - cut, [-half, half]));
        }
        radon.spread(&model, traces);
        for trace in traces.chunks_exact_mut(samples) {
            trace.iter_mut().zip(&gain).for_each(|(sample, gain)| *sample /= gain);
        }
    }

    /// One slow gain for all traces, so that the few iterations serve all times. Returns it.
    fn even_out(&self, level: Level, traces: &mut [f32]) -> Vec<f32> {
        let (scale, mut gain) = (unit_scale(peak(level, traces)), vec![0.0; self.samples]);
        traces.iter_mut().for_each(|sample| *sample *= scale);
        let power = PowerMap::new(level, traces, self.samples, self.window / 2).pooled().smoothed([0, 3]);
        let floor = 1e-4 * power.mean();
        power.map(|power| (floor / (power + floor)).sqrt()).smoothed([0, 2]).along(0, &mut gain);
        for trace in traces.chunks_exact_mut(self.samples) {
            trace.iter_mut().zip(&gain).for_each(|(sample, gain)| *sample *= gain);
        }
        gain.iter().map(|gain| gain * scale).collect()
    }

    /// Variances follow the model's envelope against the mean at its time, so that weak events are sharpened too. The
    /// model is shrunk where they are small, or its smear would stay.
    fn reweight(&self, level: Level, model: &mut [f32], variances: &mut [f32]) {
        let span = self.fourier.size;
        let envelope = PowerMap::new(level, model, span, self.window / 25).smoothed([0, 1]).map(f32::sqrt);
        let mut means = vec![1e-6 * envelope.mean() + f32::MIN_POSITIVE; span];
        let share = span as f32 / model.len() as f32;
        for (curve, variances) in variances.chunks_exact_mut(span).enumerate() {
            envelope.along(curve, variances);
            add_scaled(&mut means, share, variances);
        }
        means.iter_mut().for_each(|mean| *mean = mean.recip());
        dispatch!(level, _ => for (variances, model) in variances.chunks_exact_mut(span).zip(model.chunks_exact_mut(span)) {
            for ((variance, sample), inverse) in variances.iter_mut().zip(model).zip(&means) {
                *variance = (*variance * inverse).max(0.0) + LEAST_VARIANCE;
                *sample *= variance.sqrt() / (variance.sqrt() + 1.0);
            }
        });
    }

    /// The cut at each time of the model. Under a mute the live traces may span too little moveout to tell it from none.
    fn cuts(&self, shapes: &[[f64; 2]], live: &[Range<usize>], band: &Band) -> Vec<f32> {
        let mut apertures = vec![0.0f64; self.samples];
        for ([shape, _], live) in shapes.iter().zip(live) {
            apertures[live.start..].iter_mut().for_each(|aperture| *aperture = aperture.max(*shape));
        }
        let resolved = self.cut.min(0.75 / band.mean);
        let cut = |aperture: f64| self.cut.max(resolved / aperture.max(1e-9)) as f32;
        // Past the trace's end, the circle holds what starts below it, and then what starts above time zero.
        let late = (-self.moveouts[0]).max(0.0) as usize;
        let at = |t: usize| if t < self.samples + late { t.min(self.samples - 1) } else { 0 };
        (0..self.fourier.size).map(|t| cut(apertures[at(t)])).collect()
    }
}
