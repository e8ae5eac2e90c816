//! Small dense positive definite systems.

use fearless_simd::{Level, f64x8, prelude::*};

use super::simd::dispatch;

/// Rows are worked on in blocks of so many columns, which are two vectors.
const BLOCK: usize = 16;

/// A symmetric matrix by its upper triangle, with the right-hand side as one more column.
#[derive(Default)]
pub struct System {
    size: usize,
    width: usize,
    entries: Vec<f64>,
    factors: Vec<f64>,
}

impl System {
    /// Makes it all zeros.
    pub fn reset(&mut self, size: usize) {
        (self.size, self.width) = (size, (size + 1).next_multiple_of(BLOCK));
        self.entries.clear();
        self.entries.resize(size * self.width, 0.0);
    }

    #[inline(always)]
    pub fn right_side(&mut self, row: usize) -> &mut f64 {
        &mut self.entries[row * self.width + self.size]
    }

    /// The entries that lie `lag` after the diagonal.
    #[inline(always)]
    pub fn diagonal(&mut self, lag: usize) -> impl Iterator<Item = &mut f64> {
        self.entries[lag..].iter_mut().step_by(self.width + 1).take(self.size - lag)
    }

    /// Spoils the entries. An unknown that the matrix says nothing of is zero.
    pub fn solve(&mut self, level: Level, solution: &mut Vec<f32>) {
        self.factors.resize(self.size, 0.0);
        dispatch!(level, simd => self.factorise(simd));
        let (size, unknowns) = (self.size, &mut self.factors);
        for (unknown, row) in unknowns.iter_mut().zip(self.entries.chunks_exact(self.width)) {
            *unknown = row[size];
        }
        for pivot in (0..size).rev() {
            let (above, [unknown, ..]) = unknowns.split_at_mut(pivot) else { break };
            *unknown *= self.entries[pivot * (self.width + 1)];
            for (left, row) in above.iter_mut().zip(self.entries.chunks_exact(self.width)) {
                *left -= row[pivot] * *unknown;
            }
        }
        solution.clear();
        solution.extend(unknowns.iter().map(|&unknown| unknown as f32));
    }

    /// To `D U` of `Uᵀ D U`, with the inverse of `D` on the diagonal. Each row takes in all above it, and is stored once.
    #[inline(always)]
    fn factorise<S: Simd>(&mut self, simd: S) {
        let width = self.width;
        for pivot in 0..self.size {
            let (above, row) = self.entries.split_at_mut(pivot * width);
            for (at, (factor, earlier)) in self.factors.iter_mut().zip(above.chunks_exact(width)).enumerate()
            {
                *factor = -earlier[pivot] * earlier[at];
            }
            for column in (pivot / BLOCK * BLOCK..width).step_by(BLOCK) {
                let own = &mut row[column..][..BLOCK];
                let mut sums = [f64x8::from_slice(simd, &own[..8]), f64x8::from_slice(simd, &own[8..])];
                for (&factor, earlier) in self.factors.iter().zip(above.chunks_exact(width)) {
                    let earlier = &earlier[column..][..BLOCK];
                    sums[0] = f64x8::from_slice(simd, &earlier[..8]).mul_add(factor, sums[0]);
                    sums[1] = f64x8::from_slice(simd, &earlier[8..]).mul_add(factor, sums[1]);
                }
                sums[0].store_slice(&mut own[..8]);
                sums[1].store_slice(&mut own[8..]);
            }
            row[pivot] = if row[pivot] > 0.0 { row[pivot].recip() } else { 0.0 };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{dot, levels, misfit, resonance, solve};

    fn solved(level: Level, matrix: &[Vec<f64>], right: &[f64]) -> Vec<f64> {
        let (mut system, mut solution) = (System::default(), Vec::new());
        system.reset(right.len());
        for (at, &value) in right.iter().enumerate() {
            *system.right_side(at) = value;
            system.diagonal(at).enumerate().for_each(|(row, entry)| *entry = matrix[row][row + at]);
        }
        system.solve(level, &mut solution);
        solution.into_iter().map(f64::from).collect()
    }

    #[test]
    fn it_agrees_with_elimination() {
        for (level, size) in levels().into_iter().flat_map(|level| [1, 15, 16, 37].map(|size| (level, size)))
        {
            let columns: Vec<_> = (0..size).map(|seed| resonance(seed, 100)).collect();
            let with = |other: &[f64]| columns.iter().map(|column| dot(column, other)).collect::<Vec<_>>();
            let (matrix, right): (Vec<_>, _) =
                (columns.iter().map(|column| with(column)).collect(), with(&resonance(99, 100)));
            assert!(misfit(&solved(level, &matrix, &right), &solve(matrix, right)) < 1e-6);
        }
    }

    #[test]
    fn it_solves_what_is_determined_and_leaves_the_rest_zero() {
        let matrix = [vec![4.0, 0.0, 2.0], vec![0.0; 3], vec![2.0, 0.0, 3.0]];
        assert_eq!(solved(Level::new(), &matrix, &[2.0, 0.0, -1.0]), [1.0, 0.0, -1.0]);
    }
}
