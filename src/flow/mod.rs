//! From the text of a flow to a checked plan: variables, units, and errors that point at a line.

mod document;
mod mistakes;
pub mod own_headers;
mod planner;
pub mod reference;
mod text;
mod units;
mod values;
mod variables;

use std::path::Path;
use std::sync::Arc;

#[cfg(any(test, fuzzing))]
pub use text::decode;
pub use units::Time;
pub use values::{interval, parse_selection_term};

use crate::error::{Error, Result};
use crate::input::Provided;
use crate::plan::Plan;
use crate::segy::Survey;
use document::Document;
use mistakes::Mistakes;

/// Reads a flow, applies `--set` assignments, and checks it all against the input's headers.
pub fn load(path: &Path, assignments: &[String]) -> Result<Plan> {
    load_with(&Provided::default(), path, assignments)
}

pub fn load_with(provided: &Provided, path: &Path, assignments: &[String]) -> Result<Plan> {
    let (text, is_guessed) = text::read(path)?;
    let suspect = is_guessed && text::beyond_ascii(text.as_bytes()).is_some();
    let mut plan = plan_with(provided, path, &text, assignments).map_err(|error| match suspect {
        true => Error::new(error.kind(), format!("{error}\nnote: {} is not UTF-8, and was read as Windows-1252; if words above are garbled, save it as UTF-8", path.display())),
        false => error,
    })?;
    let words =
        plan.descriptions.iter().flat_map(|step| step.values().map(|(_, value)| value).chain([&*step.name]));
    let doubtful = words.filter(|_| is_guessed).find(|word| !word.is_ascii());
    plan.warnings.extend(doubtful.map(|word| {
        format!(
            "{} is not UTF-8, and was read as Windows-1252; if `{word}` is wrong, save it as UTF-8",
            path.display()
        )
    }));
    Ok(plan)
}

/// `path` only names the text.
pub fn plan(path: &Path, text: &str, assignments: &[String]) -> Result<Plan> {
    plan_with(&Provided::default(), path, text, assignments)
}

/// For one of many flows on the same input, which may be slow to open.
pub fn plan_on(opened: &Arc<Survey>, path: &Path, text: &str) -> Result<Plan> {
    plan_with(&Provided { opened: Some(opened.clone()), ..Provided::default() }, path, text, &[])
}

pub fn plan_with(provided: &Provided, path: &Path, text: &str, assignments: &[String]) -> Result<Plan> {
    let mut mistakes = Mistakes::default();
    let plan = parse(text, assignments, &mut mistakes)
        .and_then(|document| planner::plan(path, &document, provided, &mut mistakes));
    match plan {
        Some(plan) if mistakes.is_empty() => Ok(Plan { text: text.into(), ..plan }),
        _ => Err(mistakes.into_error(path, text)),
    }
}

/// All that needs no other file.
fn parse(text: &str, assignments: &[String], mistakes: &mut Mistakes) -> Option<Document> {
    let mut document = Document::parse(text, mistakes)?;
    variables::assign(&mut document, assignments, mistakes);
    variables::substitute(&mut document, mistakes);
    Some(document)
}
