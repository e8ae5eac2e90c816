//! What white noise in the input would add to a stage's sums.
//!
//! That takes the filter so far, whose cost goes with its length at every stage. So it is kept only at knots, which are
//! a fixed share of the memory apart. A longer filter has a longer memory, and the whole cost stays linear.

use fearless_simd::prelude::*;

use super::{LEAST_ENERGY, Tuning};
use crate::dsp::tools::lanes::{Row, sized, splat};

#[derive(Default)]
pub struct WhiteNoise {
    /// In cells.
    spacing: usize,
    /// At each knot, without its first coefficient, which is 1.
    filters: Vec<Row>,
    /// At each knot, what noise of unit energy adds to the two sums.
    gains: Vec<[Row; 2]>,
    /// At each edge: the noise's energy, and what it adds.
    energies: Vec<Row>,
    pub added: Vec<[Row; 2]>,
}

impl WhiteNoise {
    #[inline(always)]
    pub fn start<S: Simd>(&mut self, simd: S, edges: &[[Row; 2]], tuning: &Tuning, stages: usize) {
        self.spacing = tuning.knot_spacing().min(edges.len() - 1);
        let knots = (edges.len() - 1).div_ceil(self.spacing) + 1;
        sized(&mut self.filters, knots * stages);
        self.gains.clear();
        self.gains.resize(knots, [Row::ZERO, Row::from_fn(|_| 1.0)]);
        self.added.resize(edges.len(), [Row::ZERO; 2]);
        for ((energy, added), sums) in
            sized(&mut self.energies, edges.len()).iter_mut().zip(&mut self.added).zip(edges)
        {
            energy.set(sums[1].get(simd).mul_add(tuning.white_noise, LEAST_ENERGY));
            *added = [Row::ZERO, *energy];
        }
    }

    /// Levinson's step (equation 1). Noise through the forward filter and the delayed backward one has
    /// the energy Σ a[i]² and the correlation Σ a[i]·a[stage + 1 - i].
    #[inline(always)]
    pub fn add_stage<S: Simd>(&mut self, simd: S, reflections: &[Row], stage: usize) {
        let (stages, last) = (self.filters.len() / self.gains.len(), reflections.len() - 1);
        for (knot, (filter, gains)) in self.filters.chunks_exact_mut(stages).zip(&mut self.gains).enumerate()
        {
            let k = reflections[last.min(knot * self.spacing)].get(simd);
            filter[stage - 1].set(k);
            let (early, late) = filter[..stage - 1].split_at_mut(stage / 2);
            // From both ends inwards. Each early coefficient meets the late one of the turn before.
            let (mut correlation, mut outer) = (splat(simd, 0.0), k);
            let (early, middle) = early.split_at_mut(late.len());
            for (early, late) in early.iter_mut().zip(late.iter_mut().rev()) {
                let (a, b) = (early.get(simd), late.get(simd));
                let (a, b) = (k.mul_add(b, a), k.mul_add(a, b));
                early.set(a);
                late.set(b);
                (correlation, outer) = (a.mul_add(outer, correlation), b);
            }
            let correlation = match middle {
                [middle] => {
                    middle.set(k.mul_add(middle.get(simd), middle.get(simd)));
                    middle.get(simd).mul_add(outer, correlation) * 2.0
                }
                _ => outer.mul_add(outer, correlation * 2.0),
            };
            let (cross, energy) = (gains[0].get(simd), gains[1].get(simd));
            gains[0].set(correlation);
            // Only rounding could put the energy under the correlation, and a coefficient past 1.
            gains[1].set(k.mul_add(k.mul_add(energy, cross + cross), energy).max(correlation.abs()).max(1.0));
        }
        if self.spacing > 1 {
            return self.interpolate(simd);
        }
        for ((added, gains), energy) in self.added.iter_mut().zip(&self.gains).zip(&self.energies) {
            let [cross, power, energy] = [gains[0].get(simd), gains[1].get(simd), energy.get(simd)];
            added[0].set(cross * energy);
            added[1].set(power * energy);
        }
    }

    #[inline(always)]
    fn interpolate<S: Simd>(&mut self, simd: S) {
        let last = self.added.len() - 1;
        let stretches = self.added.chunks_mut(self.spacing).zip(self.energies.chunks(self.spacing));
        for (knot, (added, energies)) in stretches.enumerate() {
            let (from, to) = (&self.gains[knot], self.gains.get(knot + 1).unwrap_or(&self.gains[knot]));
            let per_edge = ((last - knot * self.spacing).clamp(1, self.spacing) as f32).recip();
            for (edge, (added, energy)) in added.iter_mut().zip(energies).enumerate() {
                for ((added, from), to) in added.iter_mut().zip(from).zip(to) {
                    let gain = (to.get(simd) - from.get(simd))
                        .mul_add(edge as i32 as f32 * per_edge, from.get(simd));
                    added.set(gain * energy.get(simd));
                }
            }
        }
    }
}
