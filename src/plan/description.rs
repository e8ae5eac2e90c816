//! A step, in words.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use crate::step::Shape;
use crate::words::{counted, plain};

/// A step as it will run, with every default filled in.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Description {
    /// Unique in the flow.
    pub name: String,
    pub module: String,
    /// Each value as text for people.
    pub parameters: serde_json::Map<String, serde_json::Value>,
    /// Records of the first release do not have it.
    #[serde(default)]
    pub hands_on: Option<HandedOn>,
    /// For a step that is designed from the whole survey, once it has its design.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub design: Option<DesignUsed>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DesignUsed {
    /// None if it is not stored.
    pub path: Option<String>,
    pub basis: String,
    pub warnings: Vec<String>,
}

impl Display for DesignUsed {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = self.path.as_ref().map(|path| format!(" in {path}")).unwrap_or_default();
        write!(formatter, "the design{place}, from {}", self.basis)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct HandedOn {
    pub samples: usize,
    pub interval_ms: f64,
    /// Whether there is one trace for each gather.
    pub stacked: bool,
}

impl From<Shape> for HandedOn {
    fn from(shape: Shape) -> Self {
        Self {
            samples: shape.sampling.samples,
            interval_ms: shape.sampling.interval_ms(),
            stacked: shape.is_stacked(),
        }
    }
}

impl Display for HandedOn {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let traces = if self.stacked { "a trace for each gather, of " } else { "" };
        write!(formatter, "{traces}{} at {} ms", counted(self.samples, "sample"), plain(self.interval_ms))
    }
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

    /// Each step, and what it hands on if that is not what it was handed.
    pub fn with_changes(steps: &[Self]) -> impl Iterator<Item = (&Self, Option<HandedOn>)> {
        let before = steps.iter().take(1).chain(steps);
        steps
            .iter()
            .zip(before)
            .map(|(step, before)| (step, step.hands_on.filter(|_| step.hands_on != before.hands_on)))
    }

    pub fn values(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str().unwrap_or_default()))
    }
}
