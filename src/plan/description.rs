//! A step, in words.

use serde::{Deserialize, Serialize};

/// A step as it will run, with every default filled in.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Description {
    /// Unique in the flow.
    pub name: String,
    pub module: String,
    /// Each value as text for people.
    pub parameters: serde_json::Map<String, serde_json::Value>,
}

impl Description {
    /// "decon (adaptive-decon)", or just the module.
    pub fn title(&self) -> String {
        if self.name.starts_with(&self.module) {
            self.name.clone()
        } else {
            format!("{} ({})", self.name, self.module)
        }
    }

    pub fn values(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str().unwrap_or_default()))
    }
}
