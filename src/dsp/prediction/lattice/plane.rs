//! The 2-D lattice (Kayran, 1996). The stencil's samples are put in a row; stage `m` joins the
//! forward error at each place with the backward error `m` places on.
//!
//! Those two differ in energy, so each gets a reflection coefficient of its own.

use fearless_simd::{Level, prelude::*};

use super::{LEAST_ENERGY, TINY, Tuning, smooth};
use crate::dsp::tools::lanes::{Row, splat};
use crate::dsp::tools::simd::dispatch;

#[derive(Default)]
pub struct Plane {
    /// A trace's length of rows for each place.
    forward: Vec<Row>,
    backward: Vec<Row>,
    /// Σ fb, Σ f² and Σ b², weighted.
    cells: Vec<[Row; 3]>,
    edges: Vec<[Row; 3]>,
}

impl Plane {
    /// `errors` holds the traces on entry.
    pub fn filter(
        &mut self,
        level: Level,
        tuning: &Tuning,
        regressors: &[&[Row]],
        weights: &[Row],
        errors: &mut [Row],
    ) {
        let (samples, places) = (errors.len(), regressors.len());
        self.backward.clear();
        regressors.iter().for_each(|rows| self.backward.extend_from_slice(rows));
        self.forward.clear();
        self.forward.extend_from_slice(errors);
        self.forward.extend_from_slice(&self.backward[..(places - 1) * samples]);
        self.cells.resize(samples.div_ceil(tuning.cell), [Row::ZERO; 3]);

        for stage in 0..places {
            let backward = self.backward[stage * samples..].chunks_exact_mut(samples);
            for (forward, backward) in self.forward.chunks_exact_mut(samples).zip(backward) {
                if tuning.two_sided {
                    dispatch!(level, simd => {
                        sum_cells(simd, tuning, weights, forward, backward, &mut self.cells);
                        smooth(simd, tuning, &self.cells, &mut self.edges);
                        join_between_edges(simd, tuning, &self.edges, forward, backward);
                    });
                } else {
                    dispatch!(level, simd => join_causally(simd, tuning, weights, forward, backward));
                }
            }
        }
        errors.copy_from_slice(&self.forward[..samples]);
    }
}

#[inline(always)]
fn sum_cells<S: Simd>(
    simd: S,
    tuning: &Tuning,
    weights: &[Row],
    forward: &[Row],
    backward: &[Row],
    cells: &mut [[Row; 3]],
) {
    let noise = tuning.white_noise * tuning.cell as f32 + LEAST_ENERGY;
    let parts = forward.chunks(tuning.cell).zip(backward.chunks(tuning.cell));
    for (cell, ((forward, backward), sums)) in parts.zip(cells).enumerate() {
        let [mut cross, mut ahead, mut behind] = [splat(simd, 0.0); 3];
        for (f, b) in forward.iter().zip(backward) {
            let (f, b) = (f.get(simd), b.get(simd));
            (cross, ahead, behind) = (f.mul_add(b, cross), f.mul_add(f, ahead), b.mul_add(b, behind));
        }
        let weight = tuning.weight_of_cell(weights, cell).get(simd);
        sums[0].set(cross * weight);
        sums[1].set(ahead.mul_add(weight, noise));
        sums[2].set(behind.mul_add(weight, noise));
    }
}

#[inline(always)]
fn join_between_edges<S: Simd>(
    simd: S,
    tuning: &Tuning,
    edges: &[[Row; 3]],
    forward: &mut [Row],
    backward: &mut [Row],
) {
    let per_sample = 1.0 / tuning.cell as f32;
    let cross = -edges[0][0].get(simd);
    let mut early = (cross / edges[0][2].get(simd), cross / edges[0][1].get(simd));
    for ((forward, backward), sums) in
        forward.chunks_mut(tuning.cell).zip(backward.chunks_mut(tuning.cell)).zip(&edges[1..])
    {
        let cross = -sums[0].get(simd);
        let late = (cross / sums[2].get(simd), cross / sums[1].get(simd));
        let slopes = ((late.0 - early.0) * per_sample, (late.1 - early.1) * per_sample);
        let (mut onto_forward, mut onto_backward) =
            (slopes.0.mul_add(0.5, early.0), slopes.1.mul_add(0.5, early.1));
        for (forward, backward) in forward.iter_mut().zip(backward) {
            let (f, b) = (forward.get(simd), backward.get(simd));
            forward.set(onto_forward.mul_add(b, f));
            backward.set(onto_backward.mul_add(f, b));
            (onto_forward, onto_backward) = (onto_forward + slopes.0, onto_backward + slopes.1);
        }
        early = late;
    }
}

#[inline(always)]
fn join_causally<S: Simd>(
    simd: S,
    tuning: &Tuning,
    weights: &[Row],
    forward: &mut [Row],
    backward: &mut [Row],
) {
    let noise = tuning.white_noise + LEAST_ENERGY;
    // The energies start as one sample's.
    let (mut cross, mut ahead, mut behind) = (splat(simd, 0.0), splat(simd, 1.0), splat(simd, 1.0));
    for ((forward, backward), weight) in forward.iter_mut().zip(backward).zip(weights) {
        let (f, b, weight) = (forward.get(simd), backward.get(simd), weight.get(simd));
        forward.set((-cross / behind).mul_add(b, f));
        backward.set((-cross / ahead).mul_add(f, b));
        cross = cross.mul_add(tuning.forgetting, (f * weight).mul_add(b, TINY));
        ahead = ahead.mul_add(tuning.forgetting, (f * weight).mul_add(f, noise));
        behind = behind.mul_add(tuning.forgetting, (b * weight).mul_add(b, noise));
    }
}
