//! What a run left of one output.

use serde::{Deserialize, Serialize};

use super::identity::FileState;
use crate::words::counted;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Written {
    pub path: String,
    /// Or bytes, of text.
    pub traces: u64,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_text: bool,
    pub header_bytes: u64,
    pub trailer_bytes: u64,
    /// None for a stream, and for a scratch file that stays in the `parts` that shards wrote.
    pub file: Option<FileState>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<FileState>,
}

impl Written {
    /// "3 traces".
    pub fn contents(&self) -> String {
        if self.is_text { "a table".into() } else { counted(self.traces, "trace") }
    }
}
