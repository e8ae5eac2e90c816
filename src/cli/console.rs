//! Results go to standard output and messages to standard error, with no control character in either.

use std::fmt::Display;
use std::io::Write;
use std::path::Path;

use crate::error::{Error, IoContext, Result};
use crate::plan::{Description, Plan};
use crate::store::Summary;
use crate::words::printable;

pub fn print(text: &str) -> Result<()> {
    write_out(&printable(text))
}

/// With its tabs, which a flow inside it may hold.
pub fn print_script(text: &str) -> Result<()> {
    write_out(&text.split('\t').map(printable).collect::<Vec<_>>().join("\t"))
}

fn write_out(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).writing(Path::new("standard output"))
}

/// A log that cannot be written is no reason to stop a run.
pub fn say(line: impl Display) {
    _ = std::io::stderr().write_all(printable(&format!("{line}\n")).as_bytes());
}

pub fn error(error: &Error) {
    say(format_args!("error: {error}"));
}

pub fn warnings(warnings: &[String]) {
    warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
}

pub fn notes(notes: &[String]) {
    notes.iter().for_each(|note| say(format_args!("note: {note}")));
}

pub const NOTHING_LEFT: &str = "already finished, from this flow and this input; there is nothing left to do";

/// Which design from the whole survey each step has.
pub fn designs(steps: &[Description]) {
    for (step, design) in steps.iter().filter_map(|step| Some((step.title(), step.design.as_ref()?))) {
        say(format_args!("{step} has {design}"));
    }
}

/// The closing words of a pass that moves no traces. `names_next` is for `--design`, which has no numbers to go by.
pub fn designs_made(plan: &Plan, names_next: bool, quiet: bool) {
    for step in &plan.descriptions {
        let doubts = step.design.iter().flat_map(|design| &design.warnings);
        warnings(&doubts.map(|doubt| format!("{}: {doubt}", step.title())).collect::<Vec<_>>());
    }
    if !quiet {
        designs(&plan.descriptions);
    }
    if let Some(stage) = (0..plan.legs.len()).flat_map(|leg| plan.undesigned_stages(leg)).find(|_| names_next)
    {
        say(format_args!(
            "note: {} is designed next, by the same two commands",
            plan.descriptions[1 + stage].title()
        ));
    }
}

/// The closing summary of a run or a merge.
pub fn summary(summary: &Summary, quiet: bool) {
    warnings(&summary.warnings()[summary.known_beforehand..]);
    if quiet {
        return;
    }
    if summary.recalled {
        return say(NOTHING_LEFT);
    }
    notes(&summary.notes());
    say(summary.headline());
    let timings = summary.timings();
    let width = timings.iter().map(|(step, ..)| step.chars().count()).max().unwrap_or(0);
    for (step, seconds, measures) in timings {
        say(format!("  {step:width$} {seconds:7.2} s  {measures}").trim_end());
    }
    designs(&summary.steps);
    for output in summary.outputs.iter().filter(|output| !output.path.ends_with(".scratch-keys")) {
        let how = if output.parts.is_empty() { "to" } else { "to the parts of" };
        say(format_args!("wrote {} {how} {}", output.contents(), output.path));
    }
}

/// Right-aligned columns. `widths` only grow, so that a table can be printed in pieces.
pub fn table(rows: &[Vec<String>], widths: &mut Vec<usize>) -> String {
    for row in rows {
        widths.resize(widths.len().max(row.len()), 0);
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&*widths).map(|(cell, width)| format!("  {cell:>width$}"));
        cells.collect::<String>() + "\n"
    };
    rows.iter().map(line).collect()
}

pub fn csv(rows: &[Vec<String>]) -> String {
    let cell = |text: &String| {
        // A spreadsheet would run it. A signed number, with or without a unit, is no formula.
        let is_quantity = text.trim_end_matches(|c: char| c.is_alphabetic()).trim().parse::<f64>().is_ok()
            || text.parse::<f64>().is_ok();
        let is_formula = text.trim_start().starts_with(['=', '@', '+', '-']) && !is_quantity;
        let text = printable(&format!("{}{text}", if is_formula { "'" } else { "" }));
        if text.contains([',', ';', '"', '\n']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
    };
    rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(",") + "\n").collect()
}
