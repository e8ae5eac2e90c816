//! What a run left of one output.

use serde::{Deserialize, Serialize};

use super::identity::FileState;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Written {
    pub path: String,
    pub traces: u64,
    pub header_bytes: u64,
    pub trailer_bytes: u64,
    /// None for a stream.
    pub file: Option<FileState>,
}
