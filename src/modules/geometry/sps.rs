//! Shell's processing support format, revisions 1 and 2.1: source points (S), receiver points (R), and the
//! relations (X) that say which channels of each record lay at which points.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use super::sheet::{Column, Sheet, name_some};
use crate::segy::FieldTable;
use crate::words::{counted, plain};

/// Columns count from 1, as in the standard.
type Columns = RangeInclusive<usize>;

struct Revision {
    name: &'static str,
    /// A point's line, number and index.
    point: [Columns; 3],
    /// Its static, depth, datum, uphole time, water depth, easting, northing and elevation.
    values: [Columns; 8],
    record: Columns,
    source: [Columns; 3],
    /// The first, the last and the step.
    channels: [Columns; 3],
    /// The line, the first point, the last, and their index.
    receivers: [Columns; 4],
}

static REVISIONS: [Revision; 2] = [
    Revision {
        name: "2.1",
        point: [2..=11, 12..=21, 24..=24],
        values: [27..=30, 31..=34, 35..=38, 39..=40, 41..=46, 47..=55, 56..=65, 66..=71],
        record: 8..=15,
        source: [18..=27, 28..=37, 38..=38],
        channels: [39..=43, 44..=48, 49..=49],
        receivers: [50..=59, 60..=69, 70..=79, 80..=80],
    },
    Revision {
        name: "1",
        point: [2..=17, 18..=25, 26..=26],
        values: [29..=32, 33..=36, 37..=40, 41..=42, 43..=46, 47..=55, 56..=65, 66..=71],
        record: 8..=11,
        source: [14..=29, 30..=37, 38..=38],
        channels: [39..=42, 43..=46, 47..=47],
        receivers: [48..=63, 64..=71, 72..=79, 80..=80],
    },
];

/// The headers for a point's values, its line and its number: a source's, and a receiver's. ProMAX's names for lines
/// and stations have no standard bytes, and are set if `[headers]` gives them some.
const HEADERS: [[&str; 10]; 2] = [
    ["SOU_STAT", "DEPTH", "sdel", "UPHOLE", "SOU_H2OD", "SOU_X", "SOU_Y", "SOU_ELEV", "S_LINE", "SOURCE"],
    ["REC_STAT", "", "gdel", "gut", "REC_H2OD", "REC_X", "REC_Y", "REC_ELEV", "R_LINE", "REC_SLOC"],
];
const KINDS: [(char, &str); 2] = [('S', "source"), ('R', "receiver")];

/// One line of a file.
#[derive(Clone, Copy)]
struct Card<'a> {
    file: &'a str,
    line: usize,
    text: &'a str,
}

impl<'a> Card<'a> {
    fn cell(&self, columns: &Columns) -> &'a str {
        self.text.get(columns.start() - 1..self.text.len().min(*columns.end())).unwrap_or_default().trim()
    }

    fn refusal(&self, columns: &Columns, revision: &Revision) -> String {
        format!(
            "{}: line {}: columns {}-{} hold `{}`, where SPS {} has a number; restore the fixed columns, or save the positions as a `table`",
            self.file,
            self.line,
            columns.start(),
            columns.end(),
            self.cell(columns),
            revision.name
        )
    }

    /// NaN if it is blank.
    fn value(&self, columns: &Columns, revision: &Revision) -> Result<f64, String> {
        match self.cell(columns) {
            "" => Ok(f64::NAN),
            cell => cell
                .parse()
                .ok()
                .filter(|value: &f64| value.is_finite())
                .ok_or_else(|| self.refusal(columns, revision)),
        }
    }

    fn number(&self, columns: &Columns, revision: &Revision) -> Result<f64, String> {
        Some(self.value(columns, revision)?)
            .filter(|value| !value.is_nan())
            .ok_or_else(|| self.refusal(columns, revision))
    }

    /// Revision 2.1 ends a point's number in column 21, and leaves blank the two where revision 1 has its middle.
    fn revision(&self) -> &'static Revision {
        let is_number = |columns| self.cell(&columns).parse::<f64>().is_ok();
        &REVISIONS
            [usize::from(!(is_number(2..=11) && is_number(12..=21) && self.cell(&(22..=23)).is_empty()))]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Point {
    /// Its place in `Sps::lines`.
    line: u32,
    hundredths: i64,
    /// Counts the times that a point was occupied.
    index: u8,
}

struct Relation {
    record: f64,
    channels: [f64; 3],
    source: Point,
    receivers: [Point; 2],
    /// Its line in its file.
    line: usize,
}

#[derive(Default)]
pub struct Sps {
    /// The sources', and the receivers'.
    pub sheets: Vec<Sheet>,
    rows: [HashMap<Point, usize>; 2],
    /// By rising record.
    relations: Vec<Relation>,
    /// The survey's lines, which revision 1 may give any name.
    lines: Vec<String>,
    pub doubts: Vec<String>,
}

/// What the files lack for a trace.
pub enum Missing {
    Relation,
    /// "source line 3 point 104".
    Point(String),
}

impl Sps {
    /// From each file's name and text. The error names the file, the line and the cure.
    pub fn parse(files: &[(String, String)], fields: &FieldTable) -> Result<Self, String> {
        let cards = || {
            files.iter().flat_map(|(file, text)| {
                (1..).zip(text.lines()).map(move |(line, text)| Card { file, line, text })
            })
        };
        let is_passed = |card: &Card| {
            card.text.trim().is_empty() || card.text.starts_with(['H', 'C']) || card.text.starts_with("EOF")
        };
        let is_sound = |card: &Card| {
            card.text.starts_with(['S', 'R', 'X']) && card.text.is_ascii() && !card.text.contains('\t')
        };
        if let Some(Card { file, line, .. }) = cards().find(|card| !is_passed(card) && !is_sound(card)) {
            return Err(format!(
                "{file}: line {line} is no SPS record, which has H, S, R or X in its first column, and fixed columns of plain text with no tabs; correct it, or use `table`"
            ));
        }
        let of_kind = |kind: char| cards().filter(move |card| card.text.starts_with(kind));
        if let Some(kind) = "SRX".chars().find(|&kind| of_kind(kind).next().is_none()) {
            let names: Vec<&str> = files.iter().map(|(name, _)| name.as_str()).collect();
            return Err(format!(
                "{}: there are no {kind} records; name the S, the R and the X file",
                names.join(", ")
            ));
        }
        let revision = of_kind('S').next().map_or(&REVISIONS[0], |card| card.revision());
        let (mut sps, mut lines) = (Self::default(), HashMap::new());
        for (role, (kind, _)) in KINDS.into_iter().enumerate() {
            sps.read_points(of_kind(kind), role, revision, fields, &mut lines)?;
        }
        for card in of_kind('X') {
            let [line, first, last, index] = revision.receivers.clone();
            let step = card.value(&revision.channels[2], revision)?.max(1.0);
            let relation = Relation {
                record: card.number(&revision.record, revision)?,
                channels: [
                    card.number(&revision.channels[0], revision)?,
                    card.number(&revision.channels[1], revision)?,
                    step,
                ],
                source: sps.point(&card, &revision.source, revision, &mut lines)?,
                receivers: [
                    sps.point(&card, &[line.clone(), first, index.clone()], revision, &mut lines)?,
                    sps.point(&card, &[line, last, index], revision, &mut lines)?,
                ],
                line: card.line,
            };
            sps.relations.push(relation);
        }
        sps.relations.sort_by(|a, b| a.record.total_cmp(&b.record));
        sps.doubt_overlaps();
        Ok(sps)
    }

    fn point<'a>(
        &mut self,
        card: &Card<'a>,
        [line, number, index]: &[Columns; 3],
        revision: &Revision,
        lines: &mut HashMap<&'a str, u32>,
    ) -> Result<Point, String> {
        let line = *lines.entry(card.cell(line)).or_insert_with_key(|written| {
            let name = written.parse().map_or(written.to_string(), plain);
            let place = self.lines.iter().position(|known| *known == name).unwrap_or(self.lines.len());
            self.lines.extend((place == self.lines.len()).then_some(name));
            place as u32
        });
        let hundredths = (100.0 * card.number(number, revision)?).round() as i64;
        Ok(Point { line, hundredths, index: card.value(index, revision)?.max(1.0) as u8 })
    }

    fn read_points<'a>(
        &mut self,
        cards: impl Iterator<Item = Card<'a>>,
        role: usize,
        revision: &Revision,
        fields: &FieldTable,
        lines: &mut HashMap<&'a str, u32>,
    ) -> Result<(), String> {
        const POSITION: std::ops::Range<usize> = 5..7;
        let (mut values, mut repeated) = (vec![Vec::new(); HEADERS[role].len()], Vec::new());
        for (row, card) in cards.enumerate() {
            let point = self.point(&card, &revision.point, revision, lines)?;
            for (at, columns) in revision.values.iter().enumerate() {
                values[at].push(if POSITION.contains(&at) {
                    card.number(columns, revision)?
                } else {
                    card.value(columns, revision)?
                });
            }
            values[8].push(self.lines[point.line as usize].parse().unwrap_or(f64::NAN));
            values[9].push((point.hundredths as f64 / 100.0).round());
            repeated.extend(self.rows[role].insert(point, row).map(|_| (point, card.line)));
        }
        let repeated = name_some(repeated.into_iter(), |(point, line)| {
            format!("{} in line {line}", self.name_point(role, point))
        });
        self.doubts.extend(repeated.map(|(count, names)| {
            format!("{} given again, of which the last counts: {names}", counted(count, "point"))
        }));
        let column = |(name, values): (&&str, Vec<f64>)| {
            let field = fields.find(name).ok().filter(|_| values.iter().any(|value| !value.is_nan()))?;
            Some(Column { name: name.to_string(), field, values })
        };
        self.sheets.push(Sheet::new(HEADERS[role].iter().zip(values).filter_map(column).collect()));
        Ok(())
    }

    fn doubt_overlaps(&mut self) {
        let overlapping = self.relations.chunk_by(|a, b| a.record == b.record).filter_map(|relations| {
            let mut rising: Vec<&Relation> =
                relations.iter().filter(|relation| relation.channels[2] == 1.0).collect();
            rising.sort_by(|a, b| a.channels[0].total_cmp(&b.channels[0]));
            let pair = rising.windows(2).find(|pair| pair[1].channels[0] <= pair[0].channels[1])?;
            Some(format!("record {} in lines {} and {}", pair[0].record, pair[0].line, pair[1].line))
        });
        let doubt = name_some(overlapping, |name| name);
        self.doubts.extend(doubt.map(|(count, names)| {
            format!(
                "{} with a channel in several relations, of which the last counts: {names}",
                counted(count, "record")
            )
        }));
    }

    fn name_point(&self, role: usize, Point { line, hundredths, index }: Point) -> String {
        let index = if index > 1 { format!(" index {index}") } else { String::new() };
        format!(
            "{} line {} point {}{index}",
            KINDS[role].1,
            self.lines[line as usize],
            plain(hundredths as f64 / 100.0)
        )
    }

    pub fn relations(&self) -> usize {
        self.relations.len()
    }

    pub fn name_relation(&self, at: usize) -> String {
        format!("record {} in line {}", self.relations[at].record, self.relations[at].line)
    }

    /// The relation of a trace, and the rows of its source and its receiver.
    pub fn find(&self, record: f64, channel: f64) -> Result<(usize, [usize; 2]), Missing> {
        let end = self.relations.partition_point(|relation| relation.record <= record);
        let has_channel = |at: &usize| {
            let [first, last, step] = self.relations[*at].channels;
            (first.min(last)..=first.max(last)).contains(&channel) && (channel - first) % step == 0.0
        };
        let at = (0..end)
            .rev()
            .take_while(|&at| self.relations[at].record == record)
            .find(has_channel)
            .ok_or(Missing::Relation)?;
        let Relation { channels: [first, last, _], source, receivers: [from, to], .. } = self.relations[at];
        let along = if first == last { 0.0 } else { (channel - first) / (last - first) };
        let hundredths =
            (from.hundredths as f64 + along * (to.hundredths as f64 - from.hundredths as f64)).round() as i64;
        let row = |role: usize, point| {
            self.rows[role].get(&point).copied().ok_or_else(|| Missing::Point(self.name_point(role, point)))
        };
        Ok((at, [row(0, source)?, row(1, Point { hundredths, ..from })?]))
    }
}
