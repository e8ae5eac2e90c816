//! The help text, the reference page and the JSON Schema, all from the modules' declarations.

use serde_json::{Value as Json, json};

use crate::modules::REGISTRY;
use crate::params::{Kind, Need, Spec};
use crate::segy::FieldType;
use crate::step::Module;

const WIDTH: usize = 96;

fn takes(kind: Kind) -> String {
    match kind {
        Kind::Flag => "true or false".into(),
        Kind::Number(bounds) => format!("number {}", bounds.describe()),
        Kind::Count { min, max } if max > 1 << 20 => format!("whole number from {min}"),
        Kind::Count { min, max } => format!("whole number from {min} to {max}"),
        Kind::Lags { .. } | Kind::Span | Kind::Interval | Kind::Time => "time".into(),
        Kind::Moment => "time, or a header".into(),
        Kind::TimeValues(bounds) => format!("number {}, or time-number pairs", bounds.describe()),
        Kind::Gate => "two times".into(),
        Kind::Choice(options) => {
            options.names().iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
        }
        Kind::Choices(options) => format!("any of {}", takes(Kind::Choice(options))),
        Kind::Path => "path".into(),
        Kind::Paths => "paths".into(),
        Kind::Headers | Kind::SortKeys => "headers".into(),
        Kind::Picks(bounds) => format!("number {}, time-number pairs, or a path", bounds.describe()),
        Kind::Assignments => "assignments".into(),
        Kind::Expression => "time, or an expression".into(),
        Kind::Words => "names".into(),
        Kind::Numbers { least: 1, .. } => "one or two numbers".into(),
        Kind::Numbers { .. } => "two numbers".into(),
        Kind::Corridor => "velocity and time".into(),
        Kind::Gathers => "headers, or a number".into(),
        Kind::Selection => "table of headers and values".into(),
        Kind::Frequencies(count) => format!("{count} frequencies in Hz"),
        Kind::Tones => "frequencies in Hz".into(),
        Kind::OffsetTimes => "time, or offset-time pairs".into(),
    }
}

fn default(need: Need) -> String {
    match need {
        Need::Required => "required".into(),
        Need::Optional => String::new(),
        Need::Default(text) => format!("`{text}`"),
        Need::Derived(how) => how.into(),
    }
}

fn wrapped(text: &str, indent: &str) -> String {
    let options = textwrap::Options::new(WIDTH).initial_indent(indent).subsequent_indent(indent);
    textwrap::fill(text, options.word_splitter(textwrap::WordSplitter::NoHyphenation)) + "\n"
}

/// For `segyflow modules`.
pub fn list() -> String {
    let width = REGISTRY.iter().map(|module| module.name.len() + 2).max().unwrap_or(0);
    let lines = REGISTRY.iter().map(|module| format!("{:width$}{}\n", module.name, module.summary));
    lines.collect::<String>() + "\n`segyflow modules NAME` gives a module's parameters.\n"
}

/// For `segyflow modules NAME`.
pub fn help(module: &Module) -> String {
    let parameters = module.params.iter().map(|spec| {
        let need = match spec.need {
            Need::Optional => String::new(),
            Need::Required => "; required".into(),
            need => format!("; default {}", default(need)),
        };
        let heading = format!("  {} ({}{need})", spec.name, takes(spec.kind)).replace('`', "");
        format!("{heading}\n{}", wrapped(spec.doc, "      "))
    });
    format!(
        "{}: {}\n\n{}\nParameters:{}\n{}",
        module.name,
        module.summary,
        wrapped(module.about, ""),
        if module.params.is_empty() { " none" } else { "" },
        parameters.collect::<String>()
    )
}

/// `docs/modules.md`.
pub fn markdown() -> String {
    let mut page = String::from(
        "# Modules\n\n<!-- Made by `segyflow modules --markdown` from the declarations in src/modules. -->\n\n\
         Every step also takes `name` and `enabled`. [Flows](flows.md) says how times, headers and selections are written.\n\n\
         | Module | What it does |\n|---|---|\n",
    );
    page.extend(
        REGISTRY.iter().map(|module| format!("| [`{0}`](#{0}) | {1} |\n", module.name, module.summary)),
    );
    for module in REGISTRY {
        page += &format!("\n## {}\n\n{}", module.name, wrapped(module.about, ""));
        if !module.params.is_empty() {
            page += "\n| Parameter | Takes | Default | Meaning |\n|---|---|---|---|\n";
        }
        page.extend(module.params.iter().map(|spec| {
            format!("| `{}` | {} | {} | {} |\n", spec.name, takes(spec.kind), default(spec.need), spec.doc)
        }));
    }
    page
}

fn parameter_schema(spec: &Spec) -> Json {
    let scalar = json!({ "type": ["string", "number"] });
    let several =
        |count: usize| json!({ "type": "array", "items": scalar, "minItems": count, "maxItems": count });
    let names = json!({ "type": ["string", "array"], "items": { "type": "string" } });
    let shape = match spec.kind {
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Number(bounds) => json!({
            "type": "number",
            if bounds.min_excluded { "exclusiveMinimum" } else { "minimum" }: bounds.min,
            if bounds.max_excluded { "exclusiveMaximum" } else { "maximum" }: bounds.max,
        }),
        Kind::Count { min, max } => json!({ "type": "integer", "minimum": min, "maximum": max }),
        Kind::Lags { .. } | Kind::Span | Kind::Interval | Kind::Time | Kind::Moment | Kind::Expression => {
            scalar
        }
        Kind::Gate | Kind::Corridor | Kind::Numbers { least: 2, .. } => several(2),
        Kind::Tones | Kind::Numbers { .. } => {
            json!({ "type": ["string", "number", "array"], "items": scalar })
        }
        Kind::Frequencies(count) => several(count),
        Kind::Choice(options) => json!({ "enum": options.names() }),
        Kind::Path => json!({ "type": "string" }),
        Kind::Paths | Kind::Choices(_) | Kind::Headers | Kind::SortKeys | Kind::Assignments | Kind::Words => {
            names
        }
        Kind::Gathers => json!({ "type": ["string", "array", "integer"], "items": { "type": "string" } }),
        Kind::Selection => {
            json!({ "type": "object", "additionalProperties": { "type": ["string", "number", "array"] } })
        }
        Kind::OffsetTimes | Kind::TimeValues(_) | Kind::Picks(_) => {
            json!({ "type": ["string", "number", "array"], "items": several(2) })
        }
    };
    let mut schema =
        json!({ "description": spec.doc, "anyOf": [shape, { "$ref": "#/definitions/variable" }] });
    if let Need::Default(text) = spec.need {
        schema["default"] = serde_json::from_str(text).unwrap_or(text.into());
    }
    schema
}

/// `docs/flow.schema.json`, for editors.
pub fn schema() -> String {
    let modules = REGISTRY.iter().map(|module| {
        let mut properties =
            json!({ "module": { "description": module.summary }, "name": {}, "enabled": {} });
        module.params.iter().for_each(|spec| properties[spec.name] = parameter_schema(spec));
        let required: Vec<_> = module
            .params
            .iter()
            .filter(|spec| matches!(spec.need, Need::Required))
            .map(|spec| spec.name)
            .collect();
        json!({
            "if": { "properties": { "module": { "const": module.name } } },
            "then": { "properties": properties, "required": required, "additionalProperties": false },
        })
    });
    let byte = json!({ "type": "integer", "minimum": 1 });
    let header = json!({
        "type": "object",
        "properties": { "byte": byte, "type": { "enum": FieldType::NAMED.map(|(name, _)| name) }, "scalar": byte },
        "required": ["byte"],
        "additionalProperties": false,
    });
    let step = json!({
        "type": "object",
        "properties": {
            "module": { "enum": REGISTRY.iter().map(|module| module.name).collect::<Vec<_>>() },
            "name": { "type": "string", "description": "Lets --set NAME.PARAMETER=VALUE reach this step." },
            "enabled": { "type": ["boolean", "string"], "default": true },
        },
        "required": ["module"],
        "allOf": modules.collect::<Vec<_>>(),
    });
    let schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "segyflow flow",
        "type": "object",
        "properties": {
            "vars": { "type": "object", "description": "Values for ${name}, which --set overrides." },
            "headers": { "type": "object", "description": "Your own trace header fields.", "additionalProperties": header },
            "step": { "type": "array", "items": step, "minItems": 1, "maxItems": super::document::MAX_STEPS },
        },
        "required": ["step"],
        "additionalProperties": false,
        "definitions": { "variable": { "type": "string", "pattern": "\\$\\{.+\\}" } },
    });
    format!("{schema:#}\n")
}
