//! Columns of numbers under any title and headings, between blanks, commas, semicolons or tabs.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};

use crate::words::counted;

pub struct Table {
    /// The last lines above the numbers.
    pub preamble: Vec<String>,
    /// One for each column, if one of those lines has as many, and which that is.
    pub headings: Option<Vec<String>>,
    heading_line: Option<usize>,
    /// NaN stands for a gap.
    pub columns: Vec<Vec<f64>>,
    /// Each row's line in the file, from 1.
    pub lines: Vec<usize>,
    /// The headings of the columns that hold no number, and so are left out.
    pub wordy: Vec<String>,
}

/// Whether a row may leave cells empty.
#[derive(Clone, Copy, PartialEq)]
pub enum Gaps {
    /// Between blanks too, where a row of two numbers is the last two columns.
    Allowed,
    /// Only where separators show which they are.
    Marked,
    Refused,
}

/// No heading or remark that matters lies further above the numbers, and no table is wider.
const MOST_PREAMBLE: usize = 500;
const MOST_COLUMNS: usize = 1000;

const COMMENT_SIGNS: [char; 4] = ['#', '%', '!', '/'];

const SPREADSHEET_ERRORS: [&str; 9] =
    ["#N/A", "#NAME?", "#NUM!", "#NULL!", "#REF!", "#DIV/0!", "#VALUE!", "#SPILL!", "#CALC!"];

/// With a decimal point or comma, or Fortran's `D` for the exponent.
pub fn number(text: &str) -> Option<f64> {
    let plain =
        || text.trim().replace(',', ".").replace(['D', 'd'], "e").replace('\u{2212}', "-").parse().ok();
    text.parse().ok().or_else(plain).filter(|number: &f64| number.is_finite())
}

/// The milliseconds in the unit that `text` names.
pub fn unit_ms(text: &str) -> Option<f64> {
    text.to_lowercase().split(|sign: char| !sign.is_alphabetic()).find_map(time_unit_ms)
}

/// The milliseconds in a unit of time, given in lower case.
pub fn time_unit_ms(word: &str) -> Option<f64> {
    match word {
        "s" | "sec" | "secs" | "second" | "seconds" => Some(1000.0),
        "ms" | "msec" | "msecs" | "millisecond" | "milliseconds" => Some(1.0),
        "us" | "µs" | "μs" | "usec" | "microseconds" => Some(0.001),
        _ => None,
    }
}

/// Without quotes, and without the empty cells that spreadsheets leave at the end.
fn cells(line: &str) -> Vec<&str> {
    let unquoted: Cow<str> =
        if line.contains('"') { line.split('"').step_by(2).collect::<String>().into() } else { line.into() };
    // In `0,5 1,25` the commas are decimal ones.
    let is_decimal = || {
        unquoted.split_whitespace().nth(1).is_some()
            && unquoted
                .split_whitespace()
                .all(|word| !word.contains('.') && word.trim_matches(',') == word && number(word).is_some())
    };
    let separator = [';', '\t', '|', ',']
        .into_iter()
        .find(|&sign| unquoted.contains(sign) && !(sign == ',' && is_decimal()));
    let mut is_quoted = false;
    let parts = line.split(|sign: char| {
        is_quoted ^= sign == '"';
        !is_quoted && separator.map_or(sign.is_whitespace(), |separator| sign == separator)
    });
    // A tab that starts a line may stand for an empty cell. Elsewhere, several only line the columns up.
    let keeps = |(at, cell): &(usize, &str)| {
        !cell.is_empty() || separator.is_some_and(|separator| separator != '\t' || *at == 0)
    };
    let parts = parts.map(|part| part.trim().trim_matches(['"', '\'']).trim()).enumerate().filter(keeps);
    let mut cells: Vec<&str> = parts.map(|(_, cell)| cell).take(MOST_COLUMNS).collect();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// A line that is neither blank nor a comment. They are parted again for each pass, since kept they would take
/// twenty times the file.
struct Line<'a> {
    at: usize,
    text: &'a str,
    cells: Vec<&'a str>,
}

impl Line<'_> {
    fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| number(cell).is_some()).count()
    }

    fn is_numbers(&self) -> bool {
        !self.cells.is_empty() && self.cells.iter().all(|cell| cell.is_empty() || number(cell).is_some())
    }

    fn starts_with_number(&self) -> bool {
        self.cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| number(cell).is_some())
    }

    /// As in `3O,200,2090`.
    fn is_mistyped(&self, width: usize) -> bool {
        width > 1
            && self.cells.len() == width
            && self.cells[0].contains(|sign: char| sign.is_ascii_digit())
            && self.cells[1..].iter().all(|cell| number(cell).is_some())
    }

    /// As in `n/a,1`, and unlike `dt 0.5`.
    fn is_spoilt(&self, width: usize) -> bool {
        let is_key = |cell: &&str| {
            cell.len() > 4 && !cell.starts_with('#') && number(cell).is_none()
                || ["dt", "ns"].contains(&&*cell.to_lowercase())
        };
        self.cells.len() == width && self.numbers() > 0 && !self.cells.iter().any(is_key)
    }
}

/// Without the `dropped` columns.
fn lines<'a>(text: &'a str, dropped: &'a Dropped) -> impl Iterator<Item = Line<'a>> {
    let is_comment = |line: &str| {
        line.starts_with(COMMENT_SIGNS) && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
    };
    let lines =
        (1..).zip(text.lines()).filter(move |(_, text)| !text.trim().is_empty() && !is_comment(text.trim()));
    let parted = lines.map(move |(at, text)| {
        let cells = cells(text.split(" #").next().unwrap_or(text).trim_matches(' '));
        Line { at, text: text.trim(), cells: dropped.from(at, cells) }
    });
    parted.filter(|line| !line.cells.is_empty())
}

/// The columns that hold no number at all: empty ones, or under a spreadsheet's headings a line's name or remarks.
#[derive(Default)]
struct Dropped {
    from_line: usize,
    columns: Vec<bool>,
}

impl Dropped {
    fn find(text: &str) -> Self {
        let (none, mut top) = (Self::default(), None);
        let (mut has_number, mut has_text, mut first) = (Vec::new(), Vec::new(), None);
        for line in lines(text, &none) {
            if first.is_none() && line.numbers() < 2 && !line.is_numbers() {
                let is_heading =
                    line.text.contains([';', '\t', ',']) && line.cells.len() > 2 && line.numbers() == 0;
                top = if is_heading { Some((line.at, line.cells.len())) } else { top };
                continue;
            }
            first.get_or_insert(line.at);
            let width = has_number.len().max(line.cells.len()).max(top.map_or(0, |(_, width)| width));
            [&mut has_number, &mut has_text].into_iter().for_each(|flags| flags.resize(width, false));
            for (column, cell) in line.cells.iter().enumerate().filter(|_| line.numbers() > 0) {
                has_number[column] = has_number[column] || number(cell).is_some();
                has_text[column] |= !cell.is_empty();
            }
        }
        let is_dropped = |column: usize| {
            !has_number[column] && (!has_text[column] || top.is_some_and(|(_, width)| column < width))
        };
        Self {
            from_line: top.map(|(at, _)| at).or(first).unwrap_or(0),
            columns: (0..has_number.len()).map(is_dropped).collect(),
        }
    }

    fn from<'a>(&self, at: usize, mut cells: Vec<&'a str>) -> Vec<&'a str> {
        let mut dropped = self.columns.iter().filter(|_| at >= self.from_line);
        cells.retain(|_| dropped.next() != Some(&true));
        cells
    }
}

impl Table {
    /// The error names the line and the cure.
    pub fn parse(text: &str, gaps: Gaps) -> Result<Self, String> {
        let dropped = Dropped::find(text);
        let lines = || lines(text, &dropped);
        let width = width(lines(), gaps)?;
        // A spoilt row at either end must not pass for a heading or a footer.
        let is_short = |line: &Line| gaps != Gaps::Refused && line.cells.len() >= 2 && line.is_numbers();
        let is_row = |line: &Line| {
            line.cells.len() == width && line.starts_with_number()
                || line.is_mistyped(width)
                || is_short(line)
        };
        let (mut above, mut first, mut last) = ([None, None], None, 0);
        for line in lines() {
            last = if line.starts_with_number() || line.is_mistyped(width) { line.at } else { last };
            match (first, &above) {
                (Some(_), _) => {}
                (None, [Some(headings), Some(spoilt)])
                    if is_row(&line) && is_headed(headings, spoilt, width) =>
                {
                    first = Some(spoilt.at)
                }
                _ if is_row(&line) => first = Some(line.at),
                _ => above = [above[1].take(), Some(line)],
            }
        }
        let first = first.unwrap_or(1);

        let mut table = Self::headed(text, first, width, &dropped);
        for Line { at, text, mut cells } in
            lines().skip_while(|line| line.at < first).take_while(|line| line.at <= last)
        {
            if let Some(cell) = cells
                .iter()
                .find(|cell| number(cell).is_none() && (gaps == Gaps::Refused || !cell.is_empty()))
            {
                return Err(format!(
                    "line {at}: `{}` is not a number; correct it, or start the line with # if it is a remark",
                    shortened(cell)
                ));
            }
            if gaps != Gaps::Refused && (2..width).contains(&cells.len()) {
                if text.contains([';', '|']) || text.contains(',') && !text.contains([' ', '\t']) {
                    cells.resize(width, "");
                } else if gaps == Gaps::Allowed && cells.iter().filter(|cell| !cell.is_empty()).count() == 2 {
                    cells.splice(..0, std::iter::repeat_n("", width - cells.len()));
                }
            }
            if cells.len() != width {
                return Err(format!(
                    "line {at}: `{}` has {}, and the other lines have {width}; correct it",
                    shortened(text),
                    counted(cells.len(), "number")
                ));
            }
            table
                .columns
                .iter_mut()
                .zip(cells)
                .for_each(|(column, cell)| column.push(number(cell).unwrap_or(f64::NAN)));
            table.lines.push(at);
        }
        Ok(table)
    }

    /// With no rows yet. They start at line `first`.
    fn headed(text: &str, first: usize, width: usize, dropped: &Dropped) -> Self {
        let mut above = VecDeque::new();
        for (at, line) in (1..first).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
            above.drain(..above.len().saturating_sub(MOST_PREAMBLE));
            above.push_back((at, line.trim_matches(' ').trim_start_matches(COMMENT_SIGNS).trim_matches(' ')));
        }
        let wordy =
            || above.iter().enumerate().rev().filter(|(_, (_, line))| line.contains(char::is_alphabetic));
        let parted = |&(at, line): &(usize, &str)| {
            // A heading of several words is set off by more than one blank.
            let spaced: Vec<&str> = line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect();
            let ways = [dropped.from(at, cells(line)), cells(line.trim()), spaced].map(joined_to_units);
            ways.into_iter()
                .find(|cells| cells.len() == width && cells.iter().all(|cell| number(cell).is_none()))
        };
        let mut found = wordy().next().and_then(|(index, line)| Some((index, parted(line)?)));
        // The units may have a line of their own.
        if let Some((_, units)) = found.as_ref().filter(|(_, cells)| cells.iter().all(|cell| is_unit(cell)))
            && let Some((index, names)) =
                wordy().nth(1).and_then(|(index, line)| Some((index, parted(line)?)))
        {
            found =
                Some((index, names.iter().zip(units).map(|(name, unit)| format!("{name} {unit}")).collect()));
        }
        let ((heading_line, headings), preamble) =
            (found.unzip(), above.iter().map(|(_, line)| line.trim().to_owned()).collect());
        let top = above
            .iter()
            .find(|(at, _)| *at == dropped.from_line)
            .map(|(_, line)| cells(line))
            .unwrap_or_default();
        let wordy =
            top.iter().zip(&dropped.columns).filter(|(cell, is_dropped)| **is_dropped && !cell.is_empty());
        let wordy = wordy.map(|(cell, _)| cell.to_string()).collect();
        Self { preamble, headings, heading_line, columns: vec![Vec::new(); width], lines: Vec::new(), wordy }
    }

    /// The lines above the numbers, but for the headings.
    pub fn remarks(&self) -> impl Iterator<Item = &str> {
        self.preamble
            .iter()
            .enumerate()
            .filter(|(at, _)| Some(*at) != self.heading_line)
            .map(|(_, line)| line.as_str())
    }

    /// The refusal of a gap in a column.
    pub fn require_whole(&self, column: usize) -> Result<(), String> {
        let Some(row) = self.columns[column].iter().position(|value| value.is_nan()) else { return Ok(()) };
        Err(format!("line {}: a number is missing; fill it in, or remove the line", self.lines[row]))
    }
}

/// The commonest count of numbers in a line, or with gaps that of the first row, if it is more.
fn width<'a>(lines: impl Iterator<Item = Line<'a>>, gaps: Gaps) -> Result<usize, String> {
    let (mut widths, mut first, mut last) = (BTreeMap::new(), None, None);
    for line in lines {
        if line.is_numbers() {
            *widths.entry(line.cells.len()).or_insert(0) += 1;
            first = first.or(Some(line.cells.len()).filter(|&width| width > 1 && gaps != Gaps::Refused));
            // In a file of two tables, the second has the last columns.
            first = first
                .max(Some(line.cells.len()).filter(|_| gaps == Gaps::Marked && line.cells[0].is_empty()));
        }
        last = Some(line);
    }
    match (widths.into_iter().max_by_key(|(_, count)| *count), last) {
        (Some((width, _)), _) => Ok(width.max(first.unwrap_or(0))),
        (None, Some(Line { at, text, .. })) => Err(format!(
            "no line holds only numbers; line {at} reads `{}`; save the numbers as columns of plain text",
            shortened(text)
        )),
        (None, None) => Err("the file holds no numbers; copy or export it again".into()),
    }
}

fn is_headed(headings: &Line, spoilt: &Line, width: usize) -> bool {
    headings.cells.len() == width && headings.numbers() == 0 && spoilt.is_spoilt(width)
}

fn is_unit(cell: &str) -> bool {
    let unit = cell.trim_matches(['(', ')', '[', ']']).to_lowercase();
    ["", "-", "s", "ms", "us", "m", "ft", "m/s", "ft/s", "km/s", "bar m", "bar-m"].contains(&unit.as_str())
}

/// Makes one heading of `Time` and `(ms)`.
fn joined_to_units(cells: Vec<&str>) -> Vec<String> {
    let is_unit = |cell: &str| cell.starts_with(['(', '[']);
    cells.chunk_by(|name, next| is_unit(next) && !is_unit(name)).map(|words| words.join(" ")).collect()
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
            assert_eq!(
                Table::parse(text, Gaps::Refused).unwrap().columns,
                [[0.0, 0.5], [1.5, -0.2]],
                "{text}"
            );
        }
        assert_eq!(
            Table::parse("# Time (ms) Amplitude\n0 1", Gaps::Refused).unwrap().headings.unwrap(),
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
            let problem = Table::parse(text, Gaps::Refused).err().unwrap();
            assert!(problem.contains(said), "{problem}");
        }
    }
}
