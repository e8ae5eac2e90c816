//! The flow as written: variables, header definitions and steps, each knowing its place in the text.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::mistakes::{Mistakes, Origin};
use crate::words::{fold, same_name, suggest};

pub const MAX_STEPS: usize = 200;

/// A value before anything is known of its meaning. Numbers and flags stay text, as from `--set`.
#[derive(Debug, Clone, PartialEq)]
pub enum Raw {
    /// From the flow, where `${name}` stands for a variable.
    Template(String),
    Text(String),
    List(Vec<Raw>),
    Table(Vec<Entry>),
    /// Its mistake has been reported.
    Broken,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub key: String,
    pub key_origin: Origin,
    pub value: Raw,
    pub origin: Origin,
}

#[derive(Debug, Clone)]
pub struct RawStep {
    pub origin: Origin,
    pub entries: Vec<Entry>,
}

#[derive(Debug, Default)]
pub struct Document {
    pub vars: Vec<Entry>,
    pub headers: Vec<Entry>,
    pub steps: Vec<RawStep>,
}

pub fn find<'a>(entries: &'a [Entry], key: &str) -> Option<&'a Entry> {
    entries.iter().find(|entry| same_name(&entry.key, key))
}

impl Raw {
    pub fn text(&self) -> Option<&str> {
        if let Self::Template(text) | Self::Text(text) = self { Some(text) } else { None }
    }

    /// A list's items, or the value alone.
    pub fn items(&self) -> &[Raw] {
        if let Self::List(items) = self { items } else { std::slice::from_ref(self) }
    }

    pub fn is_broken(&self) -> bool {
        match self {
            Self::Broken => true,
            Self::List(items) => items.iter().any(Self::is_broken),
            Self::Table(entries) => entries.iter().any(|entry| entry.value.is_broken()),
            _ => false,
        }
    }

    /// A form that is the same however the flow is laid out. Stored fingerprints depend on it.
    pub fn canonical(&self) -> String {
        match self {
            Self::Template(text) | Self::Text(text) => format!("{}:{text}", text.len()),
            Self::List(items) => format!("[{}]", items.iter().map(Self::canonical).collect::<String>()),
            Self::Table(entries) => canonical(entries),
            Self::Broken => String::new(),
        }
    }

    /// The value of a `--set`: a list or table if it is written as one, and otherwise text, exactly as given.
    pub fn from_assignment(text: &str, origin: &Origin) -> Self {
        let list = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        if list.is_some() || (text.starts_with('{') && text.ends_with('}')) {
            let (value, errors) = DeValue::parse_recoverable(text);
            if errors.is_empty() {
                return convert(value.get_ref(), Some(origin), &mut Mistakes::default());
            }
        }
        match list.filter(|items| !items.contains(['[', ']'])) {
            // The shell has eaten the quotes of ["1s", "3s"].
            Some(items) => Self::List(items.split(',').map(|item| Self::Text(item.trim().into())).collect()),
            None => Self::Text(text.into()),
        }
    }
}

pub fn canonical(entries: &[Entry]) -> String {
    let mut pairs: Vec<String> =
        entries.iter().map(|entry| format!("{}={}", fold(&entry.key), entry.value.canonical())).collect();
    pairs.sort();
    format!("{{{}}}", pairs.join(","))
}

/// `assigned` is the origin of everything in a `--set` value, which holds no variables.
fn convert(value: &DeValue, assigned: Option<&Origin>, mistakes: &mut Mistakes) -> Raw {
    match value {
        DeValue::String(text) if assigned.is_none() => Raw::Template(text.to_string()),
        DeValue::String(text) => Raw::Text(text.to_string()),
        DeValue::Integer(number) => Raw::Text(
            i128::from_str_radix(number.as_str(), number.radix())
                .map_or(number.to_string(), |n| n.to_string()),
        ),
        DeValue::Float(number) => Raw::Text(number.as_str().into()),
        DeValue::Boolean(flag) => Raw::Text(flag.to_string()),
        DeValue::Datetime(time) => Raw::Text(time.to_string()),
        DeValue::Array(items) => {
            Raw::List(items.iter().map(|item| convert(item.get_ref(), assigned, mistakes)).collect())
        }
        DeValue::Table(table) => Raw::Table(entries(table, assigned, mistakes)),
    }
}

fn entries(table: &DeTable, assigned: Option<&Origin>, mistakes: &mut Mistakes) -> Vec<Entry> {
    let (mut entries, mut seen) = (Vec::new(), std::collections::HashSet::new());
    for (key, value) in table {
        let [key_origin, origin] =
            [key.span(), value.span()].map(|span| assigned.cloned().unwrap_or(Origin::Text(span)));
        if !seen.insert(fold(key.get_ref())) {
            mistakes.add(
                &key_origin,
                format!("`{}` is given twice, since letter case does not count; remove one", key.get_ref()),
            );
        }
        entries.push(Entry {
            key: key.get_ref().to_string(),
            key_origin,
            value: convert(value.get_ref(), assigned, mistakes),
            origin,
        });
    }
    entries
}

impl Document {
    /// None if the text is not TOML, since what follows from a guess would only mislead.
    pub fn parse(text: &str, mistakes: &mut Mistakes) -> Option<Self> {
        let (table, errors) = DeTable::parse_recoverable(text);
        let mut lines_reported = Vec::new();
        for error in errors.iter().take(100) {
            let span = error.span().unwrap_or(0..0);
            let before = &text.as_bytes()[..span.start.min(text.len())];
            let start = before.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
            if !lines_reported.contains(&start) {
                lines_reported.push(start);
                let line = text[start..].lines().next().unwrap_or_default();
                mistakes.add(
                    &Origin::Text(span),
                    syntax_cause(line).map_or_else(
                        || format!("this is not valid TOML: {}", error.message()),
                        str::to_owned,
                    ),
                );
            }
        }
        if !errors.is_empty() {
            return None;
        }
        let mut document = Self::default();
        for (key, value) in table.get_ref() {
            let origin = Origin::Text(key.span());
            match (fold(key.get_ref()).as_str(), value.get_ref()) {
                ("vars", DeValue::Table(table)) => document.vars.extend(entries(table, None, mistakes)),
                ("headers", DeValue::Table(table)) => document.headers.extend(entries(table, None, mistakes)),
                ("step", DeValue::Array(steps)) => document.add_steps(steps, mistakes),
                ("step", _) => mistakes.add(&origin, "a step starts with `[[step]]`, in double brackets"),
                (name @ ("vars" | "headers"), _) => {
                    mistakes.add(&origin, format!("`{name}` is a table; start it with `[{name}]`"))
                }
                (name, _) => mistakes.add(
                    &origin,
                    format!("a flow has no part `{name}`; {}", suggest(name, ["step", "vars", "headers"])),
                ),
            }
        }
        // `[[step]]` and `[[Step]]` are two arrays to TOML.
        document.steps.sort_by_key(|step| if let Origin::Text(span) = &step.origin { span.start } else { 0 });
        if let Some(step) = document.steps.get(MAX_STEPS) {
            mistakes.add(&step.origin, format!("a flow may have at most {MAX_STEPS} steps; split it"));
            return None;
        }
        (mistakes.is_empty() || !document.steps.is_empty()).then_some(document)
    }

    fn add_steps(&mut self, steps: &[Spanned<DeValue>], mistakes: &mut Mistakes) {
        for step in steps {
            let origin = Origin::Text(step.span());
            match step.get_ref() {
                DeValue::Table(table) => {
                    self.steps.push(RawStep { origin, entries: entries(table, None, mistakes) })
                }
                _ => mistakes.add(&origin, "a step is a table; start it with `[[step]]`"),
            }
        }
    }
}

pub const DECIMAL_COMMA: &str = "a decimal comma is not understood; write a point, as in 0.1";
pub const WINDOWS_PATH: &str = "in double quotes a backslash starts an escape; write a Windows path in single quotes, or with forward slashes";

pub fn has_decimal_comma(text: &str) -> bool {
    text.as_bytes()
        .windows(3)
        .any(|three| three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit())
}

/// The usual reasons why a line that looks right is not TOML.
fn syntax_cause(line: &str) -> Option<&'static str> {
    let value = line.split_once('=').map(|(_, value)| value.split('#').next().unwrap_or_default().trim());
    if line.contains(['“', '”', '‘', '’', '„']) && !line.trim_start().starts_with('#') {
        return Some("these are a word processor's curved quotes; type plain ones: \"");
    }
    if line.contains('\u{a0}') {
        return Some("this line holds a no-break space, as from a web page; type a plain one");
    }
    if line.trim().eq_ignore_ascii_case("[step]") {
        return Some("a step starts with `[[step]]`, in double brackets");
    }
    match value? {
        value if value.contains('"') && value.contains('\\') => Some(WINDOWS_PATH),
        value if !value.contains(['[', '{', '"', '\'']) && has_decimal_comma(value) => Some(DECIMAL_COMMA),
        value if ["True", "TRUE", "False", "FALSE"].contains(&value) => {
            Some("TOML writes `true` and `false` in small letters")
        }
        value
            if !value.contains(['"', '\'', '{'])
                && value.contains(char::is_alphabetic)
                && !["true", "false"].contains(&value) =>
        {
            Some("names, paths and times with a unit go in quotes, as in \"160ms\"")
        }
        _ => None,
    }
}
