//! A trace in a scratch file: its big-endian header, its samples as little-endian floats, and a tag.
//!
//! The tag has what a run knows of a trace beside those, so that a sort changes nothing but the order.

use fearless_simd::Level;

use super::format::encode_ieee;
use super::layout::{Notes, Run};
use super::{Dialect, Endian, Header, Layout, SampleFormat, Sampling, TRACE_HEADER};

const DIALECTS: [Dialect; 5] =
    [Dialect::SeismicUnix, Dialect::Passcal, Dialect::Revision0, Dialect::Revision1, Dialect::Extended];

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tag {
    /// Its number in the flow's input. A stacked trace has none.
    pub origin: Option<u64>,
    /// The value that it came in with throughout, if it did.
    pub fill: Option<f32>,
    pub dialect: Dialect,
}

impl Tag {
    pub const BYTES: usize = 16;

    /// From the end of a stored trace.
    pub(super) fn read(trace: &[u8]) -> Self {
        let tag = &trace[trace.len() - Self::BYTES..];
        let (number, fill) = (Endian::Big.take(tag, 1), Endian::Big.take(tag, 9));
        Self {
            origin: u64::from_le_bytes(number).checked_sub(1),
            fill: Some(f32::from_le_bytes(fill)).filter(|&fill| fill != 0.0),
            dialect: DIALECTS.get(usize::from(tag[12])).copied().unwrap_or_default(),
        }
    }

    /// Fills `stored` with the whole trace.
    pub fn write(self, level: Level, header: Header, samples: &[f32], stored: &mut [u8]) {
        let (head, rest) = stored.split_at_mut(header.bytes.len());
        let (body, tag) = rest.split_at_mut(4 * samples.len());
        head.copy_from_slice(header.bytes);
        encode_ieee(level, Endian::Little, samples, body);
        let dialect = DIALECTS.iter().position(|&dialect| dialect == self.dialect).unwrap_or(0) as u32;
        tag[..8].copy_from_slice(&self.origin.map_or(0, |number| number + 1).to_le_bytes());
        tag[8..12].copy_from_slice(&self.fill.unwrap_or(0.0).to_le_bytes());
        tag[12..].copy_from_slice(&dialect.to_le_bytes());
    }

    /// Of a scratch file of so many `bytes`. The tag counts as further samples, which are never decoded.
    pub fn layout(sampling: Sampling, header_bytes: usize, bytes: u64) -> Layout {
        let (samples, extra_headers) = (sampling.samples + Self::BYTES / 4, header_bytes / TRACE_HEADER - 1);
        let run = Run { first_trace: 0, offset: 0, samples, extra_headers };
        Layout {
            seg2: None,
            dialect: Dialect::default(),
            revision: None,
            endian: Endian::Big,
            format: SampleFormat::Ieee,
            sampling,
            traces: bytes / run.stride(SampleFormat::Ieee) as u64,
            runs: vec![run],
            start: 0,
            extended_text: 0..0,
            trailer: 0..0,
            signature: None,
            notes: Notes::default(),
        }
    }
}
