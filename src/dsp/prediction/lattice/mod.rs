//! Adaptive lattice filters (Akhmadiev, equations 2 to 4).
//!
//! Equation 4 is the ratio of two running sums, and is computed so. The causal sweep updates them
//! after each sample. The two-sided one smooths them both ways, on a coarse grid of cells, and
//! interpolates the reflection coefficients between the cells' edges.

mod line;
mod plane;
mod white_noise;

use fearless_simd::prelude::*;

use crate::dsp::tools::lanes::{Row, splat};
pub use line::Line;
pub use plane::Plane;

/// Added to decaying sums, so that they never become subnormal. Energies get the larger.
const TINY: f32 = 1e-30;
const LEAST_ENERGY: f32 = 1e-20;

#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    /// β.
    pub forgetting: f32,
    pub two_sided: bool,
    /// A fraction of the power.
    pub white_noise: f32,
    /// Samples in a cell. They share one weight.
    pub cell: usize,
}

impl Tuning {
    /// What is left of a sum after one cell.
    fn decay(&self) -> f32 {
        self.forgetting.powi(self.cell as i32).max(1e-6)
    }

    /// In cells. Two-sided sums are smooth over an eighth of the memory, and causal ones are not.
    fn knot_spacing(&self) -> usize {
        if self.two_sided { ((0.125 / (1.0 - self.forgetting)) as usize / self.cell).max(1) } else { 1 }
    }

    fn weight_of_cell<'a>(&self, weights: &'a [Row], cell: usize) -> &'a Row {
        &weights[(cell * self.cell + self.cell / 2).min(weights.len() - 1)]
    }
}

/// For each edge of a cell, the decayed sums of the cells before it and, if two-sided, of those after.
#[inline(always)]
fn smooth<S: Simd, const N: usize>(simd: S, tuning: &Tuning, cells: &[[Row; N]], edges: &mut Vec<[Row; N]>) {
    let decay = tuning.decay();
    edges.resize(cells.len() + 1, [Row::ZERO; N]);
    edges[0] = [Row::ZERO; N];
    let mut sums = [splat(simd, 0.0); N];
    for (cell, edge) in cells.iter().zip(&mut edges[1..]) {
        for i in 0..N {
            sums[i] = sums[i].mul_add(decay, cell[i].get(simd) + TINY);
            edge[i].set(sums[i]);
        }
    }
    let mut sums = [splat(simd, 0.0); N];
    for (cell, edge) in
        cells.iter().zip(edges.iter_mut()).rev().take(if tuning.two_sided { usize::MAX } else { 0 })
    {
        for i in 0..N {
            sums[i] = sums[i].mul_add(decay, cell[i].get(simd) + TINY);
            edge[i].set(edge[i].get(simd) + sums[i]);
        }
    }
}

#[cfg(test)]
mod tests;
