//! `[vars]`, `${name}` and `--set`.

use std::collections::HashMap;

use super::document::{Document, Entry, Raw, RawStep, find};
use super::mistakes::{Mistakes, Origin};
use crate::words::{fold, same_name, suggest};

/// How deep variables may refer to variables.
pub const MAX_DEPTH: usize = 16;
/// The most that substitution may do, in bytes made, so that a few lines cannot grow without bound.
const MAX_WORK: usize = 4 << 20;

/// Applies each `NAME=VALUE` and `STEP.PARAMETER=VALUE`.
pub fn assign(document: &mut Document, assignments: &[String], mistakes: &mut Mistakes) {
    for assignment in assignments {
        let origin = Origin::Assignment(assignment.clone());
        if let Err(problem) = assign_one(document, assignment, &origin) {
            mistakes.add(&origin, problem);
        }
    }
}

fn assign_one(document: &mut Document, assignment: &str, origin: &Origin) -> Result<(), String> {
    let (key, text) =
        assignment.split_once('=').ok_or("write NAME=VALUE for a variable, or STEP.PARAMETER=VALUE")?;
    let value = Raw::from_assignment(text, origin);
    match key.trim().split('.').collect::<Vec<_>>()[..] {
        _ if find(&document.vars, key).is_some() => set(&mut document.vars, key, value, origin),
        [name] => {
            let hint = suggest(name, document.vars.iter().map(|entry| entry.key.as_str()));
            return Err(format!(
                "[vars] has no variable `{name}` ({hint}); a parameter is set as STEP.PARAMETER=VALUE"
            ));
        }
        [step, parameter] => {
            set(&mut find_step(&mut document.steps, step)?.entries, parameter, value, origin)
        }
        [step, parameter, inner] => {
            let entries = &mut find_step(&mut document.steps, step)?.entries;
            let mut table = match find(entries, parameter).map(|entry| &entry.value) {
                Some(Raw::Table(table)) => table.clone(),
                _ => Vec::new(),
            };
            set(&mut table, inner, value, origin);
            set(entries, parameter, Raw::Table(table), origin);
        }
        _ => return Err(format!("`{key}` has too many dots; write STEP.PARAMETER=VALUE")),
    }
    Ok(())
}

fn set(entries: &mut Vec<Entry>, key: &str, value: Raw, origin: &Origin) {
    entries.retain(|entry| !same_name(&entry.key, key));
    entries.push(Entry { key: key.trim().into(), key_origin: origin.clone(), value, origin: origin.clone() });
}

/// By its name, or by its module if no other step has that.
fn find_step<'a>(steps: &'a mut [RawStep], wanted: &str) -> Result<&'a mut RawStep, String> {
    fn label<'s>(step: &'s RawStep, key: &str) -> Option<&'s str> {
        find(&step.entries, key)?.value.text()
    }
    let having = |key: &str| -> Vec<usize> {
        (0..steps.len())
            .filter(|&index| label(&steps[index], key).is_some_and(|label| same_name(label, wanted)))
            .collect()
    };
    match (&having("name")[..], &having("module")[..]) {
        (&[index, ..], _) | ([], &[index]) => Ok(&mut steps[index]),
        ([], []) => {
            let known: Vec<&str> =
                steps.iter().filter_map(|step| label(step, "name").or(label(step, "module"))).collect();
            Err(format!("there is no step `{wanted}`; {}", suggest(wanted, known)))
        }
        ([], several) => Err(format!(
            "{} steps run `{wanted}`; give the one you mean a `name`, and use that",
            several.len()
        )),
    }
}

/// Replaces every `${name}`. A value that cannot be worked out becomes `Raw::Broken`.
pub fn substitute(document: &mut Document, mistakes: &mut Mistakes) {
    let vars = document.vars.iter().map(|entry| (fold(&entry.key), entry)).collect();
    let mut expander = Expander { vars, chain: Vec::new(), work: 0 };
    for entry in document.steps.iter_mut().flat_map(|step| &mut step.entries).chain(&mut document.headers) {
        expander.chain.clear();
        // A value that is just one variable is blamed where that was set.
        let whole = if let Raw::Template(text) = &entry.value { sole_reference(text) } else { None };
        if let Some(var) = whole
            .and_then(|name| expander.vars.get(&fold(name)))
            .filter(|var| matches!(var.origin, Origin::Assignment(_)))
        {
            entry.origin = var.origin.clone();
        }
        entry.value = expander.expand(&entry.value).unwrap_or_else(|problem| {
            mistakes.add(&entry.origin, problem);
            Raw::Broken
        });
    }
}

fn sole_reference(text: &str) -> Option<&str> {
    text.strip_prefix("${")?.strip_suffix('}').filter(|name| !name.contains('}'))
}

struct Expander<'a> {
    vars: HashMap<String, &'a Entry>,
    /// The variables being expanded.
    chain: Vec<String>,
    work: usize,
}

impl Expander<'_> {
    fn expand(&mut self, raw: &Raw) -> Result<Raw, String> {
        self.work += 16 + raw.text().map_or(0, str::len);
        if self.work > MAX_WORK {
            return Err(format!(
                "the variables grow to more than {} MiB of text; simplify them",
                MAX_WORK >> 20
            ));
        }
        Ok(match raw {
            Raw::Template(text) => match sole_reference(text) {
                Some(name) => self.look_up(name)?,
                None => Raw::Text(self.interpolate(text)?),
            },
            Raw::List(items) => {
                Raw::List(items.iter().map(|item| self.expand(item)).collect::<Result<_, _>>()?)
            }
            Raw::Table(entries) => {
                let expanded = entries.iter().map(|entry| {
                    self.work += entry.key.len();
                    let Entry { key, key_origin, origin, value } = entry;
                    Ok(Entry {
                        key: key.clone(),
                        key_origin: key_origin.clone(),
                        origin: origin.clone(),
                        value: self.expand(value)?,
                    })
                });
                Raw::Table(expanded.collect::<Result<_, String>>()?)
            }
            Raw::Text(_) | Raw::Broken => raw.clone(),
        })
    }

    /// `$${` stands for `${` itself. Any other `$` is plain text.
    fn interpolate(&mut self, mut rest: &str) -> Result<String, String> {
        let mut text = String::new();
        while let Some((before, after)) = rest.split_once("${") {
            text += before;
            rest = after;
            if before.ends_with('$') {
                text.push('{');
                continue;
            }
            let (name, after) = rest
                .split_once('}')
                .ok_or("a `${` is not closed; write `${name}`, or `$${` for the text itself")?;
            text += self.look_up(name)?.text().ok_or_else(|| {
                format!("the variable `{name}` is a list or a table, so it must be the whole value")
            })?;
            rest = after;
        }
        Ok(text + rest)
    }

    fn look_up(&mut self, name: &str) -> Result<Raw, String> {
        let Some(&entry) = self.vars.get(&fold(name)) else {
            let mut known: Vec<&str> = self.vars.values().map(|entry| entry.key.as_str()).take(100).collect();
            known.sort_unstable();
            self.work += 100 * known.len();
            return Err(format!("[vars] has no variable `{name}`; {}", suggest(name, known)));
        };
        if self.chain.contains(&entry.key) {
            return Err(format!(
                "the variable `{name}` refers to itself: {} -> {name}",
                self.chain.join(" -> ")
            ));
        }
        if self.chain.len() == MAX_DEPTH {
            return Err(format!("variables are nested more than {MAX_DEPTH} deep; simplify them"));
        }
        self.chain.push(entry.key.clone());
        let value = self.expand(&entry.value)?;
        self.chain.pop();
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::path::Path;

    fn value(vars: &str, value: &str, assignments: &[&str]) -> Result<Raw, String> {
        let text = format!("[vars]\n{vars}\n[[step]]\nname = 'a'\nx = {value}");
        let assignments: Vec<String> = assignments.iter().map(|&text| text.into()).collect();
        let mut mistakes = Mistakes::default();
        let document = crate::flow::parse(&text, &assignments, &mut mistakes).unwrap();
        match mistakes.is_empty() {
            true => Ok(find(&document.steps[0].entries, "x").unwrap().value.clone()),
            false => Err(mistakes.into_error(Path::new("f.toml"), &text).to_string()),
        }
    }

    fn text(text: &str) -> Raw {
        Raw::Text(text.into())
    }

    #[test]
    fn variables_nest_and_keep_their_type_when_alone() {
        assert_eq!(value("n = 7\nline = 'L${n}'", "'${LINE}.sgy $5 $${n}'", &[]), Ok(text("L7.sgy $5 ${n}")));
        assert_eq!(value("gate = [1, 2]", "'${gate}'", &[]), Ok(Raw::List(vec![text("1"), text("2")])));
    }

    #[test]
    fn what_is_set_stays_text() {
        assert_eq!(value("v = 1", "'${v}'", &["v=007 \"${v}\""]), Ok(text("007 \"${v}\"")));
        assert_eq!(value("", "1", &["a.x=[1s, 3s]"]), Ok(Raw::List(vec![text("1s"), text("3s")])));
    }

    #[test]
    fn loops_and_runaway_growth_are_refused() {
        assert!(value("a = '${b}'\nb = 'x${a}'", "'${a}'", &[]).unwrap_err().contains("a -> b -> a"));
        let doubling: String =
            (0..15).map(|n| format!("v{n} = '{}'\n", format!("${{v{}}}", n + 1).repeat(10))).collect();
        assert!(value(&(doubling + "v15 = ''"), "'${v0}'", &[]).unwrap_err().contains("grow"));
    }

    #[test]
    fn a_misspelt_variable_or_step_gets_a_suggestion() {
        assert!(value("survey = 1", "'${survy}'", &[]).unwrap_err().contains("did you mean `survey`"));
        assert!(value("", "1", &["b.x=2"]).unwrap_err().contains("no step `b`"));
    }
}
