//! Where the traces of a stacked cube lie: a row for each inline, and a column for each crossline.

use std::ops::Range;

use crate::dsp::prediction::fx::Cell;
use crate::error::{Error, Result};
use crate::input::Gathers;
use crate::params::{Mistake, Param, Settings};
use crate::segy::{Field, Header, TraceKind};
use crate::step::{Chunk, Context};
use crate::words::plain;

pub static GRID: Param<Vec<(String, Field)>> = Param::headers(
    "grid",
    "For a stacked cube: the header that is constant along each line of the file, and the one that counts along it, as in \
     `[\"ILINE_NO\", \"XLINE_NO\"]`. Their increments are found. Edges may be ragged, and traces missing.",
);

/// A grid with so many cells to a trace is of headers that hold something else.
const SPARSEST: i64 = 64;

pub struct Grid {
    headers: [(String, Field); 2],
    /// On each axis.
    increments: [i64; 2],
    residues: [i64; 2],
}

fn common_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { common_divisor(b, a % b) }
}

impl Grid {
    pub fn read(settings: &mut Settings, context: &Context) -> Result<Option<Self>, Mistake> {
        let Some(headers) = settings.optional(&GRID) else { return Ok(None) };
        let Some(headers) = <[_; 2]>::try_from(headers).ok().filter(|[lines, along]| lines.1 != along.1)
        else {
            return Err(
                GRID.mistake("`grid` takes two different headers, as in [\"ILINE_NO\", \"XLINE_NO\"]")
            );
        };
        let mut grid = Self { headers, increments: [1; 2], residues: [0; 2] };
        let is_seismic =
            |header: &Header| context.input.ignore_trace_id || header.kind() == TraceKind::Seismic;
        let seen = context.surveyed(true, |header| is_seismic(header).then(|| grid.numbers(header)))?;
        let seen: Vec<Cell> = seen.into_iter().flatten().collect();
        let Some(first) = seen.first() else {
            return Err(GRID.mistake("a grid's increments are read before the run, which takes files with live traces, and no pipe"));
        };
        for axis in 0..2 {
            let increment =
                seen.iter().fold(0, |divisor, numbers| common_divisor(divisor, numbers[axis] - first[axis]));
            if increment == 0 {
                let (name, input) = (&grid.headers[axis].0, context.input.name());
                return Err(GRID.mistake(format!(
                    "{name} is {} throughout {input}; name the headers that hold the lines' numbers, or for one line leave `grid` out",
                    first[axis]
                )));
            }
            (grid.increments[axis], grid.residues[axis]) = (increment, first[axis].rem_euclid(increment));
        }
        let keys = context.input.gathers.keys();
        if context.input.gathers != Gathers::WholeInput
            && !matches!(&keys[..], [(_, field)] if *field == grid.headers[0].1)
        {
            let name = &grid.headers[0].0;
            return Err(GRID.mistake(format!(
                "a cube is read line by line; set `gather = \"{name}\"`, or put {} before this step",
                grid.sort()
            )));
        }
        Ok(Some(grid))
    }

    pub fn gathers(&self) -> Gathers {
        Gathers::Keys([self.headers[0].clone()].into())
    }

    fn sort(&self) -> String {
        format!("a `sort` with by = [\"{}\", \"{}\"]", self.headers[0].0, self.headers[1].0)
    }

    fn numbers(&self, header: &Header) -> Cell {
        self.headers.each_ref().map(|(_, field)| i64::from(header.get(field).round() as i32))
    }

    /// Each live trace and its cell, if the lines come in order and no cell twice.
    pub fn cells(&self, chunk: &Chunk) -> Result<Vec<(usize, Cell)>> {
        let refuse =
            |trace: usize, why: String| Err(Error::data(format!("{} {why}", chunk.name_trace(trace))));
        let mut cells = Vec::new();
        for trace in (0..chunk.places.len()).filter(|&trace| chunk.is_live(trace)) {
            let numbers = self.numbers(&chunk.header(trace));
            if let Some(axis) =
                (0..2).find(|&axis| numbers[axis].rem_euclid(self.increments[axis]) != self.residues[axis])
            {
                let (name, increment) = (&self.headers[axis].0, self.increments[axis]);
                return refuse(
                    trace,
                    format!(
                        "has {name} {}, off the rest's steps of {increment}; leave it out with `select`",
                        numbers[axis]
                    ),
                );
            }
            cells.push((trace, [0, 1].map(|axis| numbers[axis].div_euclid(self.increments[axis]))));
        }
        let mut direction = 0;
        for pair in cells.windows(2) {
            let step = (pair[1].1[0] - pair[0].1[0]).signum();
            if step * direction < 0 {
                return refuse(
                    pair[1].0,
                    format!("is out of order in {}; put {} before this step", self.headers[0].0, self.sort()),
                );
            }
            direction = if step == 0 { direction } else { step };
        }
        for line in cells.chunk_by(|a, b| a.1[0] == b.1[0]) {
            let mut line = line.to_vec();
            line.sort_by_key(|(_, cell)| cell[1]);
            if let Some(pair) = line.windows(2).find(|pair| pair[0].1 == pair[1].1) {
                let place = chunk.header(pair[1].0).describe(&self.headers);
                return refuse(
                    pair[1].0,
                    format!("is the second with {place}; `grid` is for a stack, with one trace in a bin"),
                );
            }
        }
        Ok(cells)
    }

    /// Runs of `cells` that lie more than `reach` rows from each other, and so can be filtered apart.
    pub fn blocks(&self, chunk: &Chunk, cells: &[(usize, Cell)], reach: usize) -> Result<Vec<Range<usize>>> {
        let mut blocks: Vec<Range<usize>> = Vec::new();
        for block in cells.chunk_by(|a, b| a.1[0].abs_diff(b.1[0]) <= reach as u64) {
            let [rows, columns] = [0, 1].map(|axis| {
                let places = block.iter().map(|(_, cell)| cell[axis]);
                places.clone().max().unwrap_or(0) - places.min().unwrap_or(0) + 1
            });
            if rows.saturating_mul(columns) > SPARSEST * block.len() as i64 + 100_000 {
                let (name, span) = (&self.headers[1].0, plain((columns * self.increments[1]) as f64));
                return Err(Error::data(format!(
                    "near {}, {name} spans {span} with few traces in between; check that `grid` names the right headers",
                    chunk.name_trace(block[0].0)
                )));
            }
            let start = blocks.last().map_or(0, |last| last.end);
            blocks.push(start..start + block.len());
        }
        Ok(blocks)
    }
}
