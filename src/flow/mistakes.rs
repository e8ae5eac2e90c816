//! Collects what is wrong with a flow, and shows it all at once.

use std::ops::Range;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::error::{Error, ErrorKind};

/// More than this is one cause seen many times.
const SHOWN: usize = 20;

/// Where something was written.
#[derive(Debug, Clone, PartialEq, Default)]
pub enum Origin {
    /// Bytes of the flow's text.
    Text(Range<usize>),
    /// A `--set` argument.
    Assignment(String),
    #[default]
    WholeFlow,
}

#[derive(Default)]
pub struct Mistakes(Vec<(Origin, Error)>);

impl Mistakes {
    pub fn add(&mut self, origin: &Origin, message: impl Into<String>) {
        self.add_error(origin, Error::usage(message));
    }

    pub fn add_error(&mut self, origin: &Origin, error: Error) {
        self.0.push((origin.clone(), error));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The data is only blamed if the flow is blameless.
    pub fn into_error(mut self, path: &Path, text: &str) -> Error {
        let all = |kind: &ErrorKind| self.0.iter().all(|(_, error)| error.kind() == *kind);
        let kind =
            [ErrorKind::Data, ErrorKind::OutOfMemory].into_iter().find(all).unwrap_or(ErrorKind::Usage);
        self.0.sort_by_key(|(origin, _)| if let Origin::Text(span) = origin { span.start + 1 } else { 0 });
        self.0.dedup_by(|a, b| a.0 == b.0 && a.1.to_string() == b.1.to_string());
        let mut parts: Vec<String> =
            self.0.iter().take(SHOWN).map(|(origin, error)| show(path, text, origin, error)).collect();
        if self.0.len() > SHOWN {
            parts.push(format!("{}: {} more mistakes are not shown", path.display(), self.0.len() - SHOWN));
        }
        Error::new(kind, parts.join("\n\nerror: "))
    }
}

/// Without the leading "error: ", which whoever prints it adds.
fn show(path: &Path, text: &str, origin: &Origin, error: &Error) -> String {
    let (path, message) = (path.display().to_string(), error.to_string());
    match origin {
        Origin::WholeFlow => format!("{path}: {message}"),
        Origin::Assignment(assignment) => format!("{message}\n --> {path}, with --set {assignment}"),
        Origin::Text(span) => {
            // Only the first line of the span, which may be a whole table.
            let start =
                (0..=span.start.min(text.len())).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0);
            let line = text[start..].split('\n').next().unwrap_or_default();
            let end = line
                .char_indices()
                .map(|(at, _)| start + at)
                .find(|&at| at >= span.end)
                .unwrap_or(start + line.len());
            let snippet =
                Snippet::source(text).path(&path).annotation(AnnotationKind::Primary.span(start..end));
            let shown = Renderer::plain().render(&[Level::ERROR.primary_title(&message).element(snippet)]);
            shown.trim_start_matches("error: ").into()
        }
    }
}
