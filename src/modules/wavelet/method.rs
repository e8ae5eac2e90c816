//! What differs between the blind modules.

use super::saved::TapsOutlet;
use crate::dsp::wavelet::blind::{Gather, Setup, Solution, Trace};
use crate::error::Result;
use crate::input::Input;
use crate::step::{Chunk, Outlet};

/// Samples for each lag: under the first nothing is designed, and under the second there is a warning.
pub const FEWEST_SAMPLES: usize = 2;
const SAFE_SAMPLES: usize = 20;

/// What is doubtful about a design from so many samples, as words to follow "3 gathers".
pub fn doubts(setup: &Setup, solution: &Solution, samples: usize) -> impl Iterator<Item = &'static str> {
    let doubts = [
        (
            !solution.history.converged && setup.limits.iterations > 0,
            "did not converge; raise `iterations`, or shorten the lags",
        ),
        (
            samples < SAFE_SAMPLES * (setup.causal + setup.anticausal),
            "with few samples for the lags, so spikes may be invented; pool more traces with `gather`",
        ),
    ];
    doubts.into_iter().filter(|(holds, _)| *holds).map(|(_, what)| what)
}

pub fn is_finite(solution: &Solution) -> bool {
    let values = solution.filter.values.iter().chain(&solution.wavelet.values);
    values.chain(solution.noise.iter().flatten()).all(|value| value.is_finite())
}

pub trait Method: Send + Sync + 'static {
    /// The working memory for a trace, in multiples of its transform's size.
    fn copies(&self) -> usize;

    fn prepare(&mut self, _input: &Input) -> Result<()> {
        Ok(())
    }

    /// `gather` is loaded with `traces`, the first of which is this one of a chunk, unless they are the survey's.
    fn design(
        &self,
        setup: &Setup,
        gather: &mut Gather,
        traces: &[Trace],
        first: Option<(&Chunk, usize)>,
    ) -> Result<Solution>;
}

#[derive(Default)]
pub struct SideOutputs {
    pub wavelet: Option<TapsOutlet>,
    pub filter: Option<TapsOutlet>,
    pub noise: Option<Outlet>,
}
