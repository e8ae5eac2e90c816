//! One step's parsed parameters, as its module reads them.

use super::{Need, Param, Spec, Value};
use crate::error::Error;

/// What is wrong with a step, and the parameter to point at.
#[derive(Debug)]
pub struct Mistake {
    pub param: Option<&'static str>,
    pub error: Error,
}

impl From<Error> for Mistake {
    fn from(error: Error) -> Self {
        Self { param: None, error }
    }
}

impl<T> Param<T> {
    pub fn mistake(&self, message: impl Into<String>) -> Mistake {
        self.blame(Error::usage(message))
    }

    pub fn blame(&self, error: Error) -> Mistake {
        Mistake { param: Some(self.spec.name), error }
    }
}

#[derive(Clone)]
pub struct Entry {
    pub spec: &'static Spec,
    pub value: Option<Value>,
    /// Whether the flow set it.
    pub given: bool,
    /// Whether the module asked for it. If not, it has no effect with the other settings.
    pub used: bool,
}

/// An entry for each of the module's parameters, in their order.
#[derive(Clone, Default)]
pub struct Settings {
    pub entries: Vec<Entry>,
    /// Choices that are allowed but unwise.
    pub warnings: Vec<String>,
}

impl Settings {
    pub fn add(&mut self, spec: &'static Spec, value: Option<Value>, given: bool) {
        self.entries.push(Entry { spec, value, given, used: false });
    }

    fn entry(&mut self, spec: &Spec) -> Option<&mut Entry> {
        self.entries.iter_mut().find(|entry| entry.spec.name == spec.name)
    }

    pub fn optional<T: Clone>(&mut self, param: &Param<T>) -> Option<T> {
        let entry = self.entry(&param.spec)?;
        entry.used = true;
        param.read(entry.value.as_ref()?)
    }

    /// A parameter that has a default, or that must be set.
    pub fn get<T: Clone>(&mut self, param: &Param<T>) -> Result<T, Mistake> {
        self.optional(param).ok_or_else(|| param.mistake(missing(&param.spec)))
    }

    pub fn is_given<T>(&mut self, param: &Param<T>) -> bool {
        self.entry(&param.spec).is_some_and(|entry| entry.given)
    }

    /// A parameter whose default the module works out, so that `check` can show it.
    pub fn get_or<T: Clone>(&mut self, param: &Param<T>, derived: Value) -> Result<T, Mistake> {
        debug_assert!(matches!(param.spec.need, Need::Derived(_)));
        if let Some(entry) = self.entry(&param.spec) {
            entry.value.get_or_insert(derived);
        }
        self.get(param)
    }

    /// Records the value that takes effect, where that differs from the one written.
    pub fn settle<T>(&mut self, param: &Param<T>, value: Value) {
        if let Some(entry) = self.entry(&param.spec) {
            entry.value = Some(value);
        }
    }
}

pub fn missing(spec: &Spec) -> String {
    let first_sentence = spec.doc.split(". ").next().unwrap_or_default().trim_end_matches('.');
    let mut letters = first_sentence.chars();
    let meaning: String = letters.next().into_iter().flat_map(char::to_lowercase).chain(letters).collect();
    format!("this step needs `{}`: {meaning}", spec.name)
}
