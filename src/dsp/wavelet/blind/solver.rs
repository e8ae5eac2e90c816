//! Hands the logarithm method to one of its solvers.

use super::logarithm::{Logarithm, exponential, solve, start};
use super::noise::{self, NoiseModel};
use super::{Gather, Setup, Solution, Trace, descent};

#[derive(Debug, Clone, Copy)]
pub enum Solver {
    QuasiNewton(Option<NoiseModel>),
    Descent,
}

pub fn by_logarithm(setup: &Setup, gather: &mut Gather, traces: &[Trace], solver: Solver) -> Solution {
    let (mut lags, history, noise) = match solver {
        Solver::QuasiNewton(Some(model)) => noise::solve(setup, gather, traces, model),
        Solver::QuasiNewton(None) => {
            let (lags, history) = solve(setup, gather);
            (lags, history, Vec::new())
        }
        Solver::Descent => {
            let mut lags = start(setup, gather, setup.symmetric_lags);
            let history = descent::minimise(&mut Logarithm::new(setup, gather, &lags), &mut lags);
            (lags, history, Vec::new())
        }
    };
    lags.truncate(setup.lags());
    Solution { noise, ..setup.solution(&exponential(gather.level, setup, &lags), history) }
}
