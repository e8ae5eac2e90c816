//! Where a file's traces are and how they are stored. All detection happens here.
//!
//! Headers are claims. Each reading of them is tried against the file's size and against the trace
//! headers at the places it predicts, and the best-supported reading wins.

mod binary;
mod fit;
mod foreign;
mod passcal;
mod segy;
mod su;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::{Dialect, Endian, SampleFormat, Sampling, TRACE_HEADER};
use crate::words::counted;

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
}

#[derive(Debug, Clone, Default)]
pub struct Notes {
    /// What was worked out and not read.
    pub inferred: Vec<String>,
    pub warnings: Vec<String>,
}

impl Layout {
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
            _ if self.is_seismic_unix() => "Seismic Unix".into(),
            _ if self.dialect == Dialect::Passcal => "PASSCAL".into(),
            Some((major, minor)) => format!("SEG-Y revision {major}.{minor}"),
            None => "SEG-Y".into(),
        };
        format!("{kind}, {}, {}", self.format.name(), self.endian.name())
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

/// How well a family of readings explains a file.
enum Verdict {
    /// It accounts for every byte.
    Fits(Result<Layout, String>),
    /// The file is of this family, but damaged or mislabelled.
    Resembles(Result<Layout, String>),
    Foreign,
}

/// The error completes a sentence that starts with the file's name.
pub fn detect(bytes: &dyn Bytes, overrides: &Overrides) -> Result<Layout, String> {
    let layout = passcal::examine(bytes, overrides).unwrap_or_else(|| choose_family(bytes, overrides));
    layout.map(|layout| doubt_tiny_samples(bytes, layout))
}

/// The layout of a stream, from its first bytes. `ended` says that they are all of it.
pub fn stream_layout(start: &[u8], ended: bool, overrides: &Overrides) -> Result<Layout, String> {
    su::stream_layout(start, ended, overrides).map(|layout| doubt_tiny_samples(&start, layout))
}

/// Small integers, taken for floats, are subnormal or zero, and NaN or too large if they are negative.
fn doubt_tiny_samples(file: &dyn Bytes, mut layout: Layout) -> Layout {
    const PROBES: u64 = 16;
    let (format, probes, mut has_tiny) = (layout.format, PROBES.min(layout.traces), false);
    for probe in 0..probes {
        let (run, _) = layout.run_from(probe * layout.traces / probes);
        let bytes = file.read(run.offset + run.header_bytes() as u64, run.samples * format.width());
        let mut samples = vec![0.0; bytes.len() / format.width()];
        format.decode(
            fearless_simd::Level::new(),
            layout.endian,
            &bytes[..samples.len() * format.width()],
            &mut samples,
        );
        if samples.iter().any(|sample| sample.is_normal()) {
            return layout;
        }
        let is_lost =
            |(sample, bytes): (&f32, &[u8])| sample.is_finite() && bytes.iter().any(|byte| byte & 0x3f != 0);
        has_tiny |= samples.iter().zip(bytes.chunks(format.width())).any(is_lost);
    }
    if has_tiny {
        layout.notes.warnings.push(format!(
            "read as {}, every sample looked at is under 1e-38, as integers would be; if they are such, set `format = \"i{}\"`",
            format.name(),
            8 * format.width()
        ));
    }
    layout
}

fn choose_family(bytes: &dyn Bytes, overrides: &Overrides) -> Result<Layout, String> {
    // Told the format, the SEG-Y reading would take any 3600 bytes for a file header.
    if overrides.format.is_some()
        && !matches!(segy::examine(bytes, &Overrides { format: None, ..*overrides }), Verdict::Fits(_))
        && let Verdict::Fits(layout) = su::examine(bytes, overrides)
    {
        return layout;
    }
    let as_segy = segy::examine(bytes, overrides);
    if let Verdict::Fits(layout) = as_segy {
        return layout;
    }
    match (as_segy, su::examine(bytes, overrides), foreign::recognise(bytes)) {
        (_, Verdict::Fits(layout), _) => layout,
        (_, _, Some(problem)) => Err(problem),
        (Verdict::Resembles(layout), ..) | (_, Verdict::Resembles(layout), _) => layout,
        _ => Err(foreign::unrecognised(bytes)),
    }
}

/// Refuses a file that ends inside a trace, unless `salvage` is set.
fn judge_cut(fit: &fit::Fit, overrides: &Overrides, notes: &mut Notes) -> Result<(), String> {
    let Some(cut) = fit.cut else { return Ok(()) };
    let problem = format!(
        "the file is cut short: trace {} has only {} of its {} bytes",
        fit.traces + 1,
        cut.left_over,
        cut.needed
    );
    let whole = counted(fit.traces, "whole trace");
    if fit.traces == 0 {
        return Err(format!(
            "{problem}, and no trace is whole; copy it again, or set `samples` if the count is wrong"
        ));
    }
    if !overrides.salvage {
        return Err(format!("{problem}; copy it again, or set `salvage = true` to read the {whole}"));
    }
    notes.warnings.push(format!("{problem}; `salvage` keeps the {whole}"));
    Ok(())
}
