//! The lattice along one trace: one reflection coefficient a stage, never beyond ±1.

use fearless_simd::{Level, prelude::*};

use super::white_noise::WhiteNoise;
use super::{LEAST_ENERGY, TINY, Tuning, smooth};
use crate::dsp::tools::lanes::{Row, Vector, splat, zeroed};
use crate::dsp::tools::simd::dispatch;

#[derive(Default)]
pub struct Line {
    /// Each stage sees it one sample later, so nothing is moved.
    backward: Vec<Row>,
    /// Σ 2fb and Σ f² + b², weighted.
    cells: Vec<[Row; 2]>,
    edges: Vec<[Row; 2]>,
    /// The reflection coefficient at each edge.
    reflections: Vec<Row>,
    noise: WhiteNoise,
}

impl Line {
    /// `errors` holds the traces on entry.
    pub fn filter(
        &mut self,
        level: Level,
        tuning: &Tuning,
        stages: usize,
        weights: &[Row],
        errors: &mut [Row],
    ) {
        self.backward.clear();
        self.backward.resize(stages, Row::ZERO);
        self.backward.extend_from_slice(errors);
        self.cells.resize(errors.len().div_ceil(tuning.cell), [Row::ZERO; 2]);
        zeroed(&mut self.reflections, self.cells.len() + 1);
        dispatch!(level, simd => self.run_stages(simd, tuning, stages, weights, errors));
    }

    #[inline(always)]
    fn run_stages<S: Simd>(
        &mut self,
        simd: S,
        tuning: &Tuning,
        stages: usize,
        weights: &[Row],
        errors: &mut [Row],
    ) {
        // With coefficients of zero, this only takes the first sums.
        self.step_between_edges(simd, tuning, stages, weights, errors);
        smooth(simd, tuning, &self.cells, &mut self.edges);
        self.noise.start(simd, &self.edges, tuning, stages);
        for stage in 1..=stages {
            if tuning.two_sided {
                for ((reflection, sums), added) in
                    self.reflections.iter_mut().zip(&self.edges).zip(&self.noise.added)
                {
                    reflection.set(ratio(simd, sums[0].get(simd), sums[1].get(simd), added));
                }
                self.step_between_edges(simd, tuning, stages - stage, weights, errors);
                smooth(simd, tuning, &self.cells, &mut self.edges);
            } else {
                self.step_causally(simd, tuning, stages - stage, weights, errors);
            }
            if tuning.white_noise > 0.0 && stage < stages {
                self.noise.add_stage(simd, &self.reflections, stage);
            }
        }
    }

    /// Equation 2, and in the same pass the sums for the next stage.
    #[inline(always)]
    fn step_between_edges<S: Simd>(
        &mut self,
        simd: S,
        tuning: &Tuning,
        shift: usize,
        weights: &[Row],
        forward: &mut [Row],
    ) {
        let (zero, per_sample) = (splat(simd, 0.0), 1.0 / tuning.cell as f32);
        let cells = forward.chunks_mut(tuning.cell).zip(self.backward[shift..].chunks_mut(tuning.cell));
        let mut delayed = zero;
        for (cell, ((forward, backward), sums)) in cells.zip(&mut self.cells).enumerate() {
            let slope =
                (self.reflections[cell + 1].get(simd) - self.reflections[cell].get(simd)) * per_sample;
            let mut reflection = slope.mul_add(0.5, self.reflections[cell].get(simd));
            let (mut cross, mut ahead, mut behind) = (zero, zero, zero);
            for (forward, backward) in forward.iter_mut().zip(backward) {
                let (f, b) = (forward.get(simd), backward.get(simd));
                let (f, b) = (reflection.mul_add(b, f), reflection.mul_add(f, b));
                forward.set(f);
                backward.set(b);
                (cross, ahead, behind) =
                    (f.mul_add(delayed, cross), f.mul_add(f, ahead), delayed.mul_add(delayed, behind));
                (delayed, reflection) = (b, reflection + slope);
            }
            let weight = tuning.weight_of_cell(weights, cell).get(simd);
            sums[0].set(cross * (weight + weight));
            sums[1].set((ahead + behind) * weight);
        }
    }

    /// Equations 2 to 4: each sample meets the coefficient of the samples before it.
    #[inline(always)]
    fn step_causally<S: Simd>(
        &mut self,
        simd: S,
        tuning: &Tuning,
        shift: usize,
        weights: &[Row],
        forward: &mut [Row],
    ) {
        // The energy starts as one sample's.
        let (mut cross, mut energy) = (splat(simd, 0.0), splat(simd, 2.0));
        let cells = forward.chunks_mut(tuning.cell).zip(self.backward[shift..].chunks_mut(tuning.cell));
        for (cell, (forward, backward)) in cells.enumerate() {
            let (weight, added) = (tuning.weight_of_cell(weights, cell).get(simd), &self.noise.added[cell]);
            self.reflections[cell].set(ratio(simd, cross, energy, added));
            for (forward, backward) in forward.iter_mut().zip(backward) {
                let (f, b, reflection) =
                    (forward.get(simd), backward.get(simd), ratio(simd, cross, energy, added));
                forward.set(reflection.mul_add(b, f));
                backward.set(reflection.mul_add(f, b));
                cross = cross.mul_add(tuning.forgetting, (f * b).mul_add(weight + weight, TINY));
                energy = energy.mul_add(tuning.forgetting, f.mul_add(f, b * b).mul_add(weight, LEAST_ENERGY));
            }
        }
    }
}

#[inline(always)]
fn ratio<S: Simd>(simd: S, cross: Vector<S>, energy: Vector<S>, added: &[Row; 2]) -> Vector<S> {
    -(cross + added[0].get(simd)) / (energy + added[1].get(simd))
}
