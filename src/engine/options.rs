//! How a plan is to be run.

use std::time::Duration;

use super::resources;
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::store::Shard;

/// Beyond this, threads only cost memory.
pub const MAX_THREADS: usize = 1024;

#[derive(Debug, Clone)]
pub struct Options {
    pub threads: Option<usize>,
    pub shard: Option<Shard>,
    pub resume: bool,
    /// How much work a kill may lose.
    pub checkpoint: Duration,
    /// Keeps what pictures need: a pipe's first gather, and the scratch files, which the caller must clear away.
    pub is_for_report: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            threads: None,
            shard: None,
            resume: false,
            checkpoint: Duration::from_secs(10),
            is_for_report: false,
        }
    }
}

impl Options {
    /// What the job was given: Slurm's share, within the processors that this process may use.
    pub fn thread_count(&self) -> usize {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let share = resources::slurm_share();
        self.threads.or(share.map(|share| share.min(allowed))).unwrap_or(allowed).clamp(1, MAX_THREADS)
    }

    /// With no more threads than there is memory for, or else the refusal.
    pub fn fitted_to(&self, plan: &Plan) -> Result<Self> {
        let threads = resources::threads_that_fit(plan, self.thread_count(), self.threads.is_some())?;
        Ok(Self { threads: Some(threads), ..self.clone() })
    }

    pub fn thread_pool(&self) -> Result<rayon::ThreadPool> {
        resources::share_one_heap_if_limited();
        let threads = self.thread_count();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.map_err(|cause| Error::data(format!("cannot start {threads} threads: {cause}; lower --threads")))
    }
}
