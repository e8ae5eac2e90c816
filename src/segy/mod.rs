//! SEG-Y, Seismic Unix and SEG-2 files. Byte positions count from 1, as in the standard.

mod block;
mod bus_error;
mod columns;
mod coordinate_unit;
mod dialect;
mod endian;
pub mod fields;
mod file;
mod format;
mod header;
mod held;
pub mod ibm;
pub mod layout;
pub mod scalars;
pub mod seg2;
mod selection;
mod stream;
mod survey;
mod tag;
pub mod text;
mod writer;

pub use block::RawTrace;
pub use bus_error::explain_bus_errors;
pub use coordinate_unit::CoordinateUnit;
pub use dialect::Dialect;
pub use endian::Endian;
pub use fields::{Field, FieldTable, FieldType, Roles};
pub use file::{SeismicFile, Stamp, sampled_digest, sampled_digest_of};
pub use format::SampleFormat;
pub use header::{Header, HeaderMut, TraceKind};
pub use held::{COARSE, Headers, Traces};
pub use layout::{Layout, Overrides};
pub use selection::{Selection, ValueRange};
pub use stream::SuStream;
pub use survey::Survey;
pub use tag::Tag;
pub use writer::{Dropped, Encoder, Form, Share, Sorting};

pub const TRACE_HEADER: usize = 240;
pub const TEXT_RECORD: usize = 3200;
pub const FILE_HEADER: usize = 3600;

/// The most samples in a trace.
pub const MAX_SAMPLES: usize = 1_000_000;

/// The time axis that the traces of a file share.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sampling {
    pub samples: usize,
    pub interval_us: f64,
}

impl Sampling {
    pub fn interval_ms(&self) -> f64 {
        self.interval_us / 1000.0
    }

    pub fn nyquist_hz(&self) -> f64 {
        5e5 / self.interval_us
    }

    /// True time in seconds to the `power`, for each sample. Times under one interval count as one.
    pub fn power_of_time(&self, delay_ms: f64, power: f64) -> Vec<f32> {
        let seconds = |t: usize| (delay_ms + t as f64 * self.interval_ms()).max(self.interval_ms()) / 1000.0;
        (0..self.samples).map(|t| seconds(t).powf(power) as f32).collect()
    }

    /// What built-in times are multiplied by. They suit intervals from 0.25 to 10 ms. Finer or coarser data is of
    /// another band, and gets the counts of samples that common data would.
    pub fn time_scale(&self) -> f64 {
        match self.interval_ms() {
            fine if fine < 0.25 => fine / (2000.0 / self.samples as f64).clamp(1.0, 4.0),
            coarse if coarse > 10.0 => coarse / 8.0,
            _ => 1.0,
        }
    }

    /// The samples in which a wave's strength and spectrum can be taken as steady: 300 ms of common data.
    pub fn usual_window(&self) -> usize {
        crate::dsp::spectral::balance::Tuning::usual(self.samples, self.interval_ms()).window
    }

    /// A built-in time as a count of samples: at least one, and at most the trace.
    pub fn samples_in(&self, milliseconds: f64) -> usize {
        ((milliseconds * self.time_scale() / self.interval_ms()).round() as usize)
            .clamp(1, self.samples.max(1))
    }
}
