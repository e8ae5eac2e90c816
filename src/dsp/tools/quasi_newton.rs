//! Limited-memory BFGS, with a line search under which the penalty never rises.

use std::collections::VecDeque;

use fearless_simd::Level;

use super::series::{add_scaled, dot};

/// How many steps shape the next.
pub const REMEMBERED: usize = 6;
const BACKTRACKS: usize = 12;

pub trait Objective {
    /// Returns the penalty, which is not negative.
    fn evaluate(&mut self, unknowns: &[f32], gradient: &mut [f32]) -> f64;

    /// Multiplies by a guess at the inverse Hessian.
    fn precondition(&self, direction: &mut [f32]);
}

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub iterations: usize,
    /// It has converged when a step gains less than this fraction of the penalty, and the next promises no more.
    pub tolerance: f64,
}

#[derive(Debug, Clone, Default)]
pub struct History {
    /// At the start, and after each iteration.
    pub penalties: Vec<f64>,
    pub converged: bool,
}

impl History {
    pub fn iterations(&self) -> usize {
        self.penalties.len().saturating_sub(1)
    }

    pub fn last(&self) -> f64 {
        self.penalties.last().copied().unwrap_or(0.0)
    }

    /// Goes on with a run that started where this one ended.
    pub fn continue_with(&mut self, later: Self) {
        let known = usize::from(!self.penalties.is_empty());
        self.penalties.extend(later.penalties.into_iter().skip(known));
        self.converged = later.converged;
    }
}

struct Lesson {
    step: Vec<f32>,
    /// Of the gradient.
    change: Vec<f32>,
    /// Their product.
    curvature: f64,
}

pub fn minimise(
    level: Level,
    objective: &mut impl Objective,
    unknowns: &mut Vec<f32>,
    limits: Limits,
) -> History {
    let (mut gradient, mut new_gradient) = (vec![0.0; unknowns.len()], vec![0.0; unknowns.len()]);
    let mut history =
        History { penalties: vec![objective.evaluate(unknowns, &mut gradient)], converged: false };
    let (mut lessons, mut trial) = (VecDeque::new(), unknowns.clone());
    let (mut gained, mut boldness) = (f64::MAX, 1.0);
    loop {
        let (penalty, mut direction) = (history.last(), descent(level, objective, &lessons, &gradient));
        let slope = dot(level, &gradient, &direction);
        history.converged = gained.max(-0.5 * slope) <= limits.tolerance * penalty;
        if history.converged || history.iterations() >= limits.iterations {
            return history;
        }
        let (mut length, mut accepted) = (boldness, None);
        for _ in 0..if slope < 0.0 { BACKTRACKS } else { 0 } {
            trial.copy_from_slice(unknowns);
            add_scaled(&mut trial, length as f32, &direction);
            let reached = objective.evaluate(&trial, &mut new_gradient);
            if reached < penalty + 1e-4 * length * slope {
                accepted = Some(reached);
                break;
            }
            let least_of_parabola = -0.5 * slope * length / (reached - penalty - slope * length);
            length *= if least_of_parabola.is_nan() { 0.1 } else { least_of_parabola.clamp(0.1, 0.5) };
        }
        let Some(reached) = accepted else {
            // Nothing lower can be told from rounding.
            history.converged = penalty.is_finite();
            return history;
        };
        gained = penalty - reached;
        history.penalties.push(reached);
        std::mem::swap(unknowns, &mut trial);
        std::mem::swap(&mut gradient, &mut new_gradient);

        direction.iter_mut().for_each(|value| *value *= length as f32);
        let change: Vec<f32> = gradient.iter().zip(&new_gradient).map(|(now, before)| now - before).collect();
        let curvature = dot(level, &direction, &change);
        // Where the penalty curves down there is nothing to learn, and longer steps get out sooner.
        boldness = if curvature > 0.0 { 1.0 } else { 2.0 * length };
        if curvature > 0.0 {
            lessons.drain(..lessons.len().saturating_sub(REMEMBERED - 1));
            lessons.push_back(Lesson { step: direction, change, curvature });
        }
    }
}

/// Nocedal's two loops.
fn descent(
    level: Level,
    objective: &impl Objective,
    lessons: &VecDeque<Lesson>,
    gradient: &[f32],
) -> Vec<f32> {
    let mut direction: Vec<f32> = gradient.iter().map(|value| -value).collect();
    let mut shares = Vec::new();
    for lesson in lessons.iter().rev() {
        let share = dot(level, &lesson.step, &direction) / lesson.curvature;
        add_scaled(&mut direction, -share as f32, &lesson.change);
        shares.push(share);
    }
    objective.precondition(&mut direction);
    if let Some(last) = lessons.back() {
        let mut guessed = last.change.clone();
        objective.precondition(&mut guessed);
        let scale = (last.curvature / dot(level, &guessed, &last.change)) as f32;
        direction.iter_mut().for_each(|value| *value *= scale);
    }
    for (lesson, share) in lessons.iter().zip(shares.into_iter().rev()) {
        let excess = dot(level, &lesson.change, &direction) / lesson.curvature;
        add_scaled(&mut direction, (share - excess) as f32, &lesson.step);
    }
    direction
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Rosenbrock;

    impl Objective for Rosenbrock {
        fn evaluate(&mut self, unknowns: &[f32], gradient: &mut [f32]) -> f64 {
            let (x, y) = (unknowns[0], unknowns[1]);
            gradient.copy_from_slice(&[2.0 * (x - 1.0) - 400.0 * x * (y - x * x), 200.0 * (y - x * x)]);
            ((1.0 - x).powi(2) + 100.0 * (y - x * x).powi(2)).into()
        }

        fn precondition(&self, _: &mut [f32]) {}
    }

    #[test]
    fn it_goes_down_rosenbrocks_valley_and_says_when_it_was_cut_short() {
        let run = |iterations| {
            let mut unknowns = vec![-1.2, 1.0];
            (
                minimise(
                    Level::new(),
                    &mut Rosenbrock,
                    &mut unknowns,
                    Limits { iterations, tolerance: 1e-6 },
                ),
                unknowns,
            )
        };
        let (history, unknowns) = run(100);
        assert!(history.converged && history.penalties.is_sorted_by(|a, b| a > b));
        assert!(unknowns.iter().all(|value| (value - 1.0).abs() < 1e-3));
        assert!(!run(5).0.converged && run(5).0.iterations() == 5);
    }
}
