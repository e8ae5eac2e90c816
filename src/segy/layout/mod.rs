//! Where a file's traces are and how they are stored. All detection happens here.
//!
//! Headers are claims. Each reading of them is tried against the file's size and against the trace
//! headers at the places it predicts, and the best-supported reading wins.

mod binary;
mod detect;
mod fit;
mod foreign;
mod held;
mod passcal;
mod segy;
mod su;
#[cfg(test)]
mod tests;
mod verdict;

use std::ops::Range;
use std::sync::Arc;

use super::seg2::Record;
use super::{Dialect, Endian, SampleFormat, Sampling, TRACE_HEADER};
pub use detect::{detect, stream_layout};
pub use held::of_held;

/// What the user says of a file, against its headers.
#[derive(Debug, Clone, Copy, Default)]
pub struct Overrides {
    pub format: Option<SampleFormat>,
    pub endian: Option<Endian>,
    pub interval_us: Option<f64>,
    pub samples: Option<usize>,
    pub first_trace: Option<u64>,
    pub extra_headers: Option<usize>,
    /// Keep the whole traces of a file that was cut short.
    pub salvage: bool,
}

impl Overrides {
    /// An interval, without the noise that the change of unit leaves.
    pub fn microseconds(milliseconds: f64) -> f64 {
        (milliseconds * 1e9).round() / 1e6
    }
}

/// Traces of one size that follow each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Run {
    pub first_trace: u64,
    pub offset: u64,
    pub samples: usize,
    pub extra_headers: usize,
}

impl Run {
    pub fn header_bytes(&self) -> usize {
        TRACE_HEADER * (1 + self.extra_headers)
    }

    pub fn stride(&self, format: SampleFormat) -> usize {
        self.header_bytes() + self.samples * format.width()
    }
}

#[derive(Debug, Clone)]
pub struct Layout {
    pub dialect: Dialect,
    /// Major and minor, where the file states a known one.
    pub revision: Option<(u8, u8)>,
    pub endian: Endian,
    pub format: SampleFormat,
    /// With the length of the longest trace.
    pub sampling: Sampling,
    pub traces: u64,
    /// One, unless the traces vary in size.
    pub runs: Vec<Run>,
    /// Where the text header starts: after a tape label, if any.
    pub start: u64,
    pub extended_text: Range<u64>,
    pub trailer: Range<u64>,
    /// Bytes 115-118, if every trace header should repeat them.
    pub signature: Option<[u8; 4]>,
    pub notes: Notes,
    /// If the file is SEG-2. The rest then describes its traces as they are converted.
    pub seg2: Option<Arc<Record>>,
}

#[derive(Debug, Clone, Default)]
pub struct Notes {
    /// What was worked out and not read.
    pub inferred: Vec<String>,
    pub warnings: Vec<String>,
}

impl Layout {
    pub fn of_seg2(record: Record) -> Self {
        let run = Run {
            first_trace: 0,
            offset: record.first_offset(),
            samples: record.sampling.samples,
            extra_headers: 0,
        };
        Self {
            dialect: Dialect::Revision1,
            revision: None,
            endian: Endian::Big,
            format: SampleFormat::Ieee,
            sampling: record.sampling,
            traces: record.count() as u64,
            runs: vec![run],
            start: 0,
            extended_text: 0..0,
            trailer: 0..0,
            signature: None,
            notes: Notes { inferred: record.inferred.clone(), warnings: record.warnings.clone() },
            seg2: Some(Arc::new(record)),
        }
    }

    /// The names of the sample format and the byte order in the file.
    pub fn stored_as(&self) -> [&'static str; 2] {
        let converted = |record: &Arc<Record>| [record.coding().name(), record.endian.name()];
        self.seg2.as_ref().map_or([self.format.name(), self.endian.name()], converted)
    }

    pub fn is_seismic_unix(&self) -> bool {
        self.dialect == Dialect::SeismicUnix
    }

    pub fn has_file_header(&self) -> bool {
        !matches!(self.dialect, Dialect::SeismicUnix | Dialect::Passcal)
    }

    pub fn extra_headers(&self) -> usize {
        self.runs.iter().map(|run| run.extra_headers).max().unwrap_or(0)
    }

    /// The traces of the same size from `trace` on, and the trace at which they end.
    pub fn run_from(&self, trace: u64) -> (Run, u64) {
        let next = self.runs.partition_point(|run| run.first_trace <= trace);
        let run = self.runs[next - 1];
        let offset = run.offset + (trace - run.first_trace) * run.stride(self.format) as u64;
        (
            Run { first_trace: trace, offset, ..run },
            self.runs.get(next).map_or(self.traces, |run| run.first_trace),
        )
    }

    /// "SEG-Y revision 1.0, ibm, big-endian".
    pub fn describe(&self) -> String {
        let kind = match self.revision {
            _ if self.seg2.is_some() => "SEG-2".into(),
            _ if self.is_seismic_unix() => "Seismic Unix".into(),
            _ if self.dialect == Dialect::Passcal => "PASSCAL".into(),
            Some((major, minor)) => format!("SEG-Y revision {major}.{minor}"),
            None => "SEG-Y".into(),
        };
        format!("{kind}, {}", self.stored_as().join(", "))
    }
}

/// Random access to a file's bytes. Detection reads few, and never keeps them mapped.
pub trait Bytes {
    fn size(&self) -> u64;
    /// Shorter than `count` at the end of the file.
    fn read(&self, at: u64, count: usize) -> Vec<u8>;
}

impl Bytes for &[u8] {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, at: u64, count: usize) -> Vec<u8> {
        let rest = usize::try_from(at).ok().and_then(|at| self.get(at..)).unwrap_or_default();
        rest[..count.min(rest.len())].to_vec()
    }
}
