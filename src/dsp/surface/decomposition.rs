//! Splits values that were measured on traces into a term for each of four families, by damped least squares.
//!
//! With G the matrix that adds a trace's four terms, W the traces' weights and D the damping, conjugate gradients
//! solve `(GᵀWG + D) m = GᵀW d`. Sixteen kinds of value are solved at once, one in each lane.

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::lanes::{LANES, Row, splat};
use crate::dsp::tools::simd::dispatch;

pub const FAMILIES: usize = 4;
/// The terms of a trace.
pub type Members = [u32; FAMILIES];

pub struct System<'a> {
    pub members: &'a [Members],
    pub weights: &'a [f32],
    /// For each term, in traces. A term with an infinite one stays zero.
    pub damping: &'a [f32],
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub iterations: usize,
    /// Of the residual, against the right-hand side.
    pub tolerance: f64,
}

/// The sum of a trace's terms.
#[inline(always)]
pub fn modelled(terms: &[Row], members: &Members) -> Row {
    let [a, b, c, d] = members.map(|member| &terms[member as usize].0);
    Row::from_fn(|lane| (a[lane] + b[lane]) + (c[lane] + d[lane]))
}

/// Adds a trace's weighted values to `GᵀW d`.
#[inline(always)]
pub fn spread(sums: &mut [Row], members: &Members, weight: f32, values: &Row) {
    for &member in members {
        let sum = &mut sums[member as usize];
        *sum = Row::from_fn(|lane| sum.0[lane] + weight * values.0[lane]);
    }
}

fn dot(a: &[Row], b: &[Row], weights: impl Iterator<Item = f32>) -> [f64; LANES] {
    let mut sums = [0.0; LANES];
    for ((a, b), weight) in a.iter().zip(b).zip(weights) {
        (0..LANES).for_each(|lane| sums[lane] += f64::from(weight * a.0[lane] * b.0[lane]));
    }
    sums
}

/// A lane that has nothing left gets zero.
fn ratio(above: [f64; LANES], below: [f64; LANES]) -> Row {
    Row::from_fn(|lane| if below[lane] > 0.0 { (above[lane] / below[lane]) as f32 } else { 0.0 })
}

impl System<'_> {
    /// The summed weight of each term's traces.
    pub fn weighted_folds(&self) -> Vec<f64> {
        let mut folds = vec![0.0; self.damping.len()];
        for (members, &weight) in self.members.iter().zip(self.weights) {
            members.iter().for_each(|&member| folds[member as usize] += f64::from(weight));
        }
        folds
    }

    /// Improves `terms`, with `right` as `GᵀW d`. It gives up once `goes_on` says no. Returns whether it converged.
    pub fn solve(
        &self,
        level: Level,
        right: Vec<Row>,
        terms: &mut [Row],
        limits: Limits,
        goes_on: &dyn Fn() -> bool,
    ) -> bool {
        // Jacobi's preconditioner.
        let inverse: Vec<f32> = self
            .weighted_folds()
            .iter()
            .zip(self.damping)
            .map(|(fold, damping)| (*fold as f32 + damping).recip())
            .collect();
        let size = |rows: &[Row]| dot(rows, rows, inverse.iter().copied());
        let enough = size(&right).map(|size| size * limits.tolerance.powi(2));
        let (mut residual, mut product) = (right, vec![Row::ZERO; terms.len()]);
        dispatch!(level, simd => self.multiply(simd, terms, &mut product));
        add_scaled(&mut residual, &Row([-1.0; LANES]), &product);

        let (mut direction, mut last_size) = (vec![Row::ZERO; terms.len()], [0.0; LANES]);
        for _ in (0..limits.iterations).take_while(|_| goes_on()) {
            let now = size(&residual);
            if now.iter().zip(enough).all(|(now, enough)| *now <= enough) {
                return true;
            }
            let carried = ratio(now, std::mem::replace(&mut last_size, now));
            for ((direction, residual), inverse) in direction.iter_mut().zip(&residual).zip(&inverse) {
                *direction =
                    Row::from_fn(|lane| inverse * residual.0[lane] + carried.0[lane] * direction.0[lane]);
            }
            dispatch!(level, simd => self.multiply(simd, &direction, &mut product));
            // A lane that is done would only work on its rounding.
            let left = std::array::from_fn(|lane| if now[lane] > enough[lane] { now[lane] } else { 0.0 });
            let step = ratio(left, dot(&direction, &product, std::iter::repeat(1.0)));
            add_scaled(terms, &step, &direction);
            add_scaled(&mut residual, &Row::from_fn(|lane| -step.0[lane]), &product);
        }
        false
    }

    /// `product = (GᵀWG + D) terms`.
    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, terms: &[Row], product: &mut [Row]) {
        for ((product, term), &damping) in product.iter_mut().zip(terms).zip(self.damping) {
            product.set(if damping.is_finite() { term.get(simd) * damping } else { splat(simd, 0.0) });
        }
        for (members, &weight) in self.members.iter().zip(self.weights) {
            let [a, b, c, d] =
                [members[0] as usize, members[1] as usize, members[2] as usize, members[3] as usize];
            let sum = ((terms[a].get(simd) + terms[b].get(simd)) + (terms[c].get(simd) + terms[d].get(simd)))
                * weight;
            for member in [a, b, c, d] {
                let before = product[member].get(simd);
                product[member].set(before + sum);
            }
        }
    }
}

fn add_scaled(rows: &mut [Row], factors: &Row, added: &[Row]) {
    for (row, added) in rows.iter_mut().zip(added) {
        *row = Row::from_fn(|lane| row.0[lane] + factors.0[lane] * added.0[lane]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The minimum is where the gradient, worked out plainly in double precision, is zero.
    #[test]
    fn the_terms_minimise_the_damped_weighted_misfit() {
        let mut random = fastrand::Rng::with_seed(1);
        let members: Vec<Members> =
            (0..600).map(|trace| [trace / 20, 30 + trace / 20 + trace % 20, 80 + trace % 20, 100]).collect();
        let weights: Vec<f32> = members.iter().map(|_| random.f32()).collect();
        let values: Vec<Row> =
            members.iter().map(|_| Row::from_fn(|lane| lane as f32 * (random.f32() - 0.3))).collect();
        let damping: Vec<f32> = (0..=100).map(|term| if term < 100 { 0.05 } else { f32::INFINITY }).collect();
        for level in crate::testing::levels() {
            let (mut right, mut terms) = (vec![Row::ZERO; 101], vec![Row::ZERO; 101]);
            (0..600).for_each(|trace| spread(&mut right, &members[trace], weights[trace], &values[trace]));
            let (system, limits) = (
                System { members: &members, weights: &weights, damping: &damping },
                Limits { iterations: 300, tolerance: 1e-6 },
            );
            assert!(!system.solve(
                level,
                right.clone(),
                &mut terms,
                Limits { iterations: 2, ..limits },
                &|| true
            ));
            assert!(system.solve(level, right, &mut terms, limits, &|| true) && terms[100] == Row::ZERO);
            for (term, lane) in (0..100).flat_map(|term| [0, 1, 15].map(|lane| (term, lane))) {
                let misfit = |trace: usize| {
                    let sum: f64 =
                        members[trace].iter().map(|&member| f64::from(terms[member as usize].0[lane])).sum();
                    f64::from(weights[trace]) * (sum - f64::from(values[trace].0[lane]))
                };
                let gradient: f64 =
                    (0..600).filter(|&trace| members[trace].contains(&(term as u32))).map(misfit).sum();
                assert!((gradient + 0.05 * f64::from(terms[term].0[lane])).abs() < 1e-3, "{term} {lane}");
            }
        }
    }
}
