//! The order of a sorted input: for each position in the run, the trace's number in the files.

use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::error::{Error, IoContext, Result};
use crate::segy::{Field, Header, RawTrace, Selection, Sorting, Survey};

/// More would only make a disk seek.
const MOST_READERS: usize = 4;

#[derive(Debug, Clone, PartialEq)]
pub struct SortKey {
    pub name: String,
    pub field: Field,
    pub falling: bool,
}

impl SortKey {
    /// An integer that compares as the value does: a float's bits do, once the negative ones are turned over.
    pub fn rank(&self, header: &Header) -> u64 {
        let bits = header.get(&self.field).to_bits();
        let rising = if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
        if self.falling { !rising } else { rising }
    }

    /// What the binary header calls a file with this for its first key.
    pub fn sorting(&self) -> Sorting {
        match self.field.byte {
            21 => Sorting::Cdp,
            9 | 17 | 73 | 77 => Sorting::Source,
            81 | 85 => Sorting::Receiver,
            37 => Sorting::Offset,
            _ => Sorting::Unknown,
        }
    }
}

pub enum Index {
    Held(Vec<u64>),
    /// As little-endian numbers from byte `start` on, which are read as they are needed.
    Stored {
        path: PathBuf,
        file: File,
        start: u64,
        traces: u64,
    },
}

impl Index {
    /// While it is built: the keys, the trace's number, and its place in the order. Afterwards it is 8.
    pub fn bytes_per_trace(keys: &[SortKey]) -> usize {
        8 * keys.len() + 16
    }

    /// The refusal of an index of so many traces, if it is past the limit.
    pub fn check_size(survey: &Survey, keys: &[SortKey], traces: u64, limit_bytes: usize) -> Result<()> {
        let each = Self::bytes_per_trace(keys);
        if traces <= (limit_bytes / each) as u64 {
            return Ok(());
        }
        Err(Error::usage(format!(
            "sorting {} takes {each} bytes a trace, and more than the {} MiB of `memory_limit`; raise that to {}, \
             which holds all its {} traces, or `select` fewer",
            survey.name(),
            limit_bytes >> 20,
            (survey.traces * each as u64).div_ceil(1 << 20),
            survey.traces
        )))
    }

    /// Reads every header. In a thread pool, it shares that out.
    pub fn build(
        survey: &Survey,
        selection: &Selection,
        keys: &[SortKey],
        limit_bytes: usize,
    ) -> Result<Self> {
        let (width, mut rows) = (keys.len() + 1, Vec::new());
        // The number comes last, which keeps equal keys in the order of the files.
        let fill = |row: &mut [u64], trace: RawTrace| {
            row.iter_mut().zip(keys).for_each(|(rank, key)| *rank = key.rank(&trace.header()));
            row[keys.len()] = trace.number;
        };
        if selection.takes_all() {
            Self::check_size(survey, keys, survey.traces, limit_bytes)?;
            rows = vec![0; width * survey.traces as usize];
            // Outside a pool, rayon would start threads of its own, which a forked process lacks.
            let threads =
                rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads().min(MOST_READERS));
            let share = (survey.traces as usize).div_ceil(threads);
            let read = |(first, rows): (u64, &mut [u64])| {
                let traces = rows.chunks_exact_mut(width).zip(survey.skim(first..first + share as u64));
                traces.into_iter().try_for_each(|(row, trace)| trace.map(|trace| fill(row, trace)))
            };
            let shares: Vec<_> = (0..).step_by(share).zip(rows.chunks_mut(share * width)).collect();
            match threads {
                1 => shares.into_iter().try_for_each(read)?,
                _ => shares.into_par_iter().try_for_each(read)?,
            }
        } else {
            for (count, trace) in (1..).zip(survey.skim(0..survey.traces).only(selection)) {
                Self::check_size(survey, keys, count, limit_bytes)?;
                rows.resize(count as usize * width, 0);
                fill(&mut rows[(count as usize - 1) * width..], trace?);
            }
        }
        Ok(Self::of_rows(&rows, width))
    }

    /// From a file with the ranks of each trace's keys, as little-endian numbers.
    pub fn of_ranks(path: &Path, survey: &Survey, keys: &[SortKey], limit_bytes: usize) -> Result<Self> {
        Self::check_size(survey, keys, survey.traces, limit_bytes)?;
        let (width, mut file) = (keys.len() + 1, BufReader::new(File::open(path).reading(path)?));
        let mut rows = vec![0u64; width * survey.traces as usize];
        for (row, number) in rows.chunks_exact_mut(width).zip(0..) {
            file.read_exact(bytemuck::cast_slice_mut(&mut row[..keys.len()])).reading(path)?;
            row.iter_mut().for_each(|rank| *rank = u64::from_le(*rank));
            row[keys.len()] = number;
        }
        Ok(Self::of_rows(&rows, width))
    }

    /// Each row has a trace's ranks, and then its number.
    fn of_rows(rows: &[u64], width: usize) -> Self {
        let row = |at: u64| &rows[at as usize * width..][..width];
        let mut order: Vec<u64> = (0..(rows.len() / width) as u64).collect();
        order.sort_unstable_by_key(|&at| row(at));
        order.iter_mut().for_each(|at| *at = row(*at)[width - 1]);
        Self::Held(order)
    }

    pub fn traces(&self) -> u64 {
        match self {
            Self::Held(numbers) => numbers.len() as u64,
            Self::Stored { traces, .. } => *traces,
        }
    }

    /// All are under `end`, the count of traces in the files.
    pub fn numbers(&self, positions: Range<u64>, end: u64) -> Result<Vec<u64>> {
        let (path, file, start) = match self {
            Self::Held(numbers) => {
                return Ok(numbers[positions.start as usize..positions.end as usize].into());
            }
            Self::Stored { path, file, start, .. } => (path, file, start),
        };
        let mut numbers = vec![0u64; (positions.end - positions.start) as usize];
        file.read_exact_at(bytemuck::cast_slice_mut(&mut numbers), start + 8 * positions.start)
            .reading(path)?;
        numbers.iter_mut().for_each(|number| *number = u64::from_le(*number));
        if numbers.iter().any(|&number| number >= end) {
            return Err(Error::in_file(path, "the index is damaged; remove it, and run again"));
        }
        Ok(numbers)
    }
}
