//! The order and the gathers in which a later pass takes the traces up.

use std::path::PathBuf;

use crate::input::{Gathers, SortKey};

#[derive(Clone)]
pub struct Regrouping {
    /// Empty to keep their order.
    pub by: Vec<SortKey>,
    pub gathers: Gathers,
    /// Where the traces wait meanwhile, if the user says.
    pub folder: Option<PathBuf>,
}

impl Regrouping {
    /// For the stacks of these gathers. The last key changes from trace to trace, so the others make a line of them,
    /// as an inline is. Coordinates make no line.
    pub fn of_stack(stacked: &Gathers, folder: Option<PathBuf>) -> Self {
        let keys = stacked.keys();
        let gathers = match keys.split_last() {
            Some((_, line @ [(_, first), ..])) if first.scalar.is_none() => Gathers::Keys(line.into()),
            _ => Gathers::WholeInput,
        };
        Self { by: Vec::new(), gathers, folder }
    }
}
