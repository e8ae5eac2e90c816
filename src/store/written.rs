//! What a run left of one output.

use serde::{Deserialize, Serialize};

use super::identity::FileState;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Written {
    pub path: String,
    pub traces: u64,
    pub header_bytes: u64,
    pub trailer_bytes: u64,
    /// None for a stream, and for a scratch file that stays in the `parts` that shards wrote.
    pub file: Option<FileState>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<FileState>,
}
