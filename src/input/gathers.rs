//! How traces fall into gathers.

use std::sync::Arc;

use crate::segy::Field;

#[derive(Debug, Clone, PartialEq, Default)]
pub enum Gathers {
    #[default]
    WholeInput,
    Count(u64),
    Keys(Arc<[(String, Field)]>),
}

impl Gathers {
    pub fn keys(&self) -> Arc<[(String, Field)]> {
        if let Self::Keys(keys) = self { keys.clone() } else { Arc::default() }
    }
}
