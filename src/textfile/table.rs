//! Columns of numbers under any title and headings, between blanks, commas, semicolons or tabs.

use std::collections::BTreeMap;

use crate::words::counted;

pub struct Table {
    /// The lines above the numbers.
    pub preamble: Vec<String>,
    /// One for each column, if the last of those lines has as many.
    pub headings: Option<Vec<String>>,
    pub columns: Vec<Vec<f64>>,
    /// Each row's line in the file, from 1.
    pub lines: Vec<usize>,
}

const COMMENT_SIGNS: [char; 4] = ['#', '%', '!', '/'];

const SPREADSHEET_ERRORS: [&str; 9] =
    ["#N/A", "#NAME?", "#NUM!", "#NULL!", "#REF!", "#DIV/0!", "#VALUE!", "#SPILL!", "#CALC!"];

/// With a decimal point or comma, or Fortran's `D` for the exponent.
pub fn number(text: &str) -> Option<f64> {
    let plain = text.trim().replace(',', ".").replace(['D', 'd'], "e").replace('\u{2212}', "-");
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

/// The milliseconds in the unit that `text` names.
pub fn unit_ms(text: &str) -> Option<f64> {
    text.to_lowercase().split(|sign: char| !sign.is_alphabetic()).find_map(|word| match word {
        "s" | "sec" | "secs" | "second" | "seconds" => Some(1000.0),
        "ms" | "msec" | "msecs" | "millisecond" | "milliseconds" => Some(1.0),
        "us" | "µs" | "μs" | "usec" | "microseconds" => Some(0.001),
        _ => None,
    })
}

/// Without quotes, and without the empty cells that spreadsheets leave at either end.
fn cells(line: &str) -> Vec<String> {
    let unquoted: String = line.split('"').step_by(2).collect();
    // In `0,5 1,25` the commas are decimal ones.
    let is_decimal = unquoted.split_whitespace().count() > 1
        && unquoted
            .split_whitespace()
            .all(|word| !word.contains('.') && word.trim_matches(',') == word && number(word).is_some());
    let separator = [';', '\t', '|', ',']
        .into_iter()
        .find(|&sign| unquoted.contains(sign) && !(sign == ',' && is_decimal));
    let mut is_quoted = false;
    let parts = line.split(|sign: char| {
        is_quoted ^= sign == '"';
        !is_quoted && separator.map_or(sign.is_whitespace(), |separator| sign == separator)
    });
    let mut cells: Vec<String> =
        parts.map(|part| part.trim().trim_matches(['"', '\'']).trim().to_owned()).collect();
    if separator.is_none_or(|separator| separator == '\t') {
        cells.retain(|cell| !cell.is_empty());
    }
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells.into_iter().skip_while(String::is_empty).collect()
}

impl Table {
    /// The error names the line and the cure.
    pub fn parse(text: &str) -> Result<Self, String> {
        let is_comment = |line: &str| {
            line.starts_with(COMMENT_SIGNS) && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
        };
        let mut lines: Vec<(usize, &str, Vec<String>)> = (1..)
            .zip(text.lines().map(str::trim))
            .map(|(at, line)| {
                (
                    at,
                    line,
                    if is_comment(line) {
                        Vec::new()
                    } else {
                        cells(line.split(" #").next().unwrap_or(line))
                    },
                )
            })
            .collect();
        let named = drop_text_columns(&mut lines);
        let is_numbers =
            |cells: &[String]| !cells.is_empty() && cells.iter().all(|cell| number(cell).is_some());
        let mut widths = BTreeMap::new();
        for (.., cells) in lines.iter().filter(|(.., cells)| is_numbers(cells)) {
            *widths.entry(cells.len()).or_insert(0) += 1;
        }
        let Some((&width, _)) = widths.iter().max_by_key(|(_, count)| **count) else {
            return Err(match lines.iter().rfind(|(.., cells)| !cells.is_empty()) {
                Some((at, line, _)) => format!(
                    "no line holds only numbers; line {at} reads `{}`; save the numbers as columns of plain text",
                    shortened(line)
                ),
                None => "the file holds no numbers; copy or export it again".into(),
            });
        };
        let is_mistyped = |cells: &[String]| {
            cells.len() == width
                && cells[0].contains(|sign: char| sign.is_ascii_digit())
                && is_numbers(&cells[1..])
        };
        // A spoilt row at either end must not pass for a heading or a footer.
        let is_row = |(.., cells): &(usize, &str, Vec<String>)| {
            cells.len() == width
                && cells.iter().any(|cell| number(cell).is_some())
                && (width == 1 || number(&cells[0]).is_some() || is_mistyped(cells))
        };
        let mut first = lines.iter().position(is_row).unwrap_or(0);
        if let [.., (.., headings), (.., spoilt)] = &lines[..first]
            && headings.len() == width
            && headings.iter().all(|cell| number(cell).is_none())
            && spoilt.iter().any(|cell| number(cell).is_some())
        {
            first -= 1;
        }
        let last = lines
            .iter()
            .rposition(|(.., cells)| {
                cells.first().is_some_and(|cell| number(cell).is_some()) || is_mistyped(cells)
            })
            .unwrap_or(0);

        let preamble: Vec<&str> =
            lines[..first].iter().map(|(_, line, _)| line.trim_start_matches(COMMENT_SIGNS).trim()).collect();
        let headings = preamble
            .iter()
            .rev()
            .map(|line| joined_to_units(cells(line)))
            .find(|cells| cells.iter().any(|cell| cell.contains(char::is_alphabetic)));
        let mut table = Self {
            headings: named.or(headings).filter(|headings| headings.len() == width),
            preamble: preamble.into_iter().map(str::to_owned).collect(),
            columns: vec![Vec::new(); width],
            lines: Vec::new(),
        };
        for (at, line, cells) in lines[first..=last].iter().filter(|(.., cells)| !cells.is_empty()) {
            if let Some(cell) = cells.iter().find(|cell| number(cell).is_none()) {
                return Err(format!(
                    "line {at}: `{}` is not a number; correct it, or start the line with # if it is a remark",
                    shortened(cell)
                ));
            }
            if cells.len() != width {
                return Err(format!(
                    "line {at}: `{}` has {}, and the other lines have {width}; correct it",
                    shortened(line),
                    counted(cells.len(), "number")
                ));
            }
            table.columns.iter_mut().zip(cells).for_each(|(column, cell)| column.extend(number(cell)));
            table.lines.push(*at);
        }
        Ok(table)
    }
}

/// Takes out the columns under a spreadsheet's headings that hold no number at all, such as a line's name or remarks.
/// If there were any, returns the headings that are left.
fn drop_text_columns(lines: &mut [(usize, &str, Vec<String>)]) -> Option<Vec<String>> {
    let numbers = |cells: &[String]| cells.iter().filter(|cell| number(cell).is_some()).count();
    let first = lines.iter().position(|(.., cells)| numbers(cells) >= 2)?;
    let top = lines[..first].iter().rposition(|(_, line, cells)| {
        line.contains([';', '\t', ',']) && cells.len() > 2 && numbers(cells) == 0
    })?;
    let has_number = |column: usize| {
        lines[first..].iter().any(|(.., cells)| cells.get(column).is_some_and(|cell| number(cell).is_some()))
    };
    let text_columns: Vec<usize> =
        (0..lines[top].2.len()).rev().filter(|&column| !has_number(column)).collect();
    for (.., cells) in &mut lines[top..] {
        text_columns.iter().for_each(|&column| _ = (column < cells.len()).then(|| cells.remove(column)));
    }
    (!text_columns.is_empty()).then(|| lines[top].2.clone())
}

/// Makes one heading of `Time` and `(ms)`.
fn joined_to_units(cells: Vec<String>) -> Vec<String> {
    cells.chunk_by(|_, next| next.starts_with(['(', '['])).map(|words| words.join(" ")).collect()
}

fn shortened(text: &str) -> String {
    text.chars().take(60).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_layout_gives_the_same_numbers() {
        for text in [
            "0 1.5\n0.5  -2e-1\n",
            "Far field, 3090 cu in\n2\n\nTime (ms)  Amplitude\n-----\n0.0 1.5D0\n\n# half way\n.5 \u{2212}0.2 # trough\nEND\n",
            "t,a\n0,1.5\n0.5,-0.2\n,,\n",
            "sep=;\nt;a;\n0;1,5;\n0,5;-0,2;\n",
            "\"t\",\"a\"\n\"0\",\"1,5\"\n\"0,5\",\"-0,2\"",
            "\t0\t1,5\n\t0,5\t-0,2",
            "0,0 1,5\n0,5 -0,2",
            "0, 1.5\n0.5, -0.2",
            "line,t,,a,remark\nL1,0,,1.5,\nL1,0.5,,-0.2,\"weak, late\"",
        ] {
            assert_eq!(Table::parse(text).unwrap().columns, [[0.0, 0.5], [1.5, -0.2]], "{text}");
        }
        assert_eq!(
            Table::parse("# Time (ms) Amplitude\n0 1").unwrap().headings.unwrap(),
            ["Time (ms)", "Amplitude"]
        );
    }

    #[test]
    fn a_spoilt_row_is_named_wherever_it_is() {
        for (text, said) in [
            ("0 1\n1 NaN\n2 3\n3 4", "line 2: `NaN`"),
            ("t a\n0 x\n1 2\n2 3", "line 2: `x`"),
            ("t,a\nn/a,1\n1,2\n2,3", "line 2: `n/a`"),
            ("0 1\n1 2\n2", "line 3: `2` has 1 number"),
            ("0,1\n1,#N/A\n2,3\n3,4", "line 2: `#N/A`"),
            ("1\n#NUM!\n2", "line 2: `#NUM!`"),
            ("t,a\n0,1\n#REF!,2\n2,3", "line 3: `#REF!`"),
            ("nothing\nhere\n", "line 2"),
            ("", "no numbers"),
        ] {
            let problem = Table::parse(text).err().unwrap();
            assert!(problem.contains(said), "{problem}");
        }
    }
}
