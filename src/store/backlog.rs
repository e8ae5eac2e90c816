//! What is left of a run in shards.

use std::path::PathBuf;

use super::checkpoint::Checkpoint;
use super::identity::{self, Identity};
use super::record::Record;
use super::{Shard, Staged};
use crate::error::Result;
use crate::plan::Pass;

#[derive(Default)]
pub struct Backlog {
    /// The outputs are there and whole, so that no shard is needed.
    pub is_finished: bool,
    /// The merge that made them did not remove all the parts.
    pub has_leftovers: bool,
    pub waiting: Vec<u32>,
    pub running: Vec<u32>,
    /// Resume files of waiting shards that another flow or input left, each with what differs.
    pub foreign_progress: Vec<(PathBuf, String)>,
}

impl Backlog {
    pub fn of(pass: &Pass, count: u32) -> Result<Self> {
        let identity = Identity::of(pass)?;
        let mut backlog = Self::default();
        if let Ok(whole) = Record::verified(pass, &identity, None) {
            return Ok(Self {
                is_finished: true,
                has_leftovers: super::merge::has_leftovers(pass, &whole, count),
                ..backlog
            });
        }
        for shard in Shard::all(count) {
            let anchor = Record::anchor(pass, Some(shard)).unwrap_or_default();
            if Staged::is_locked(&anchor) {
                backlog.running.push(shard.index);
            } else if Record::verified(pass, &identity, Some(shard)).is_err() {
                backlog.waiting.push(shard.index);
                let path = Checkpoint::path(&anchor);
                let conflict = match identity::load::<Checkpoint>(&path) {
                    Ok(saved) => saved.and_then(|saved| saved.identity.conflict(&identity)),
                    Err(_) => Some("it cannot be read".into()),
                };
                backlog.foreign_progress.extend(conflict.map(|conflict| (path, conflict)));
            }
        }
        Ok(backlog)
    }
}
