//! A few megabytes of stored traces, and the decoding of one.
//!
//! Files are mapped or read a block at a time, and a block is freed when its last trace is dropped. So
//! neither resident pages nor page tables grow with the file, and a pipe's traces look the same.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{Level, Simd};
use memmap2::Mmap;

use super::bus_error::Registration;
use super::layout::Run;
use super::{Dialect, Endian, FieldTable, Header, Layout, Roles, SampleFormat, Tag, Traces, text};
use crate::dsp::tools::simd::dispatch;

pub enum Storage {
    /// The registration goes first, before its addresses can be mapped again.
    Mapped {
        _registration: Registration,
        map: Mmap,
    },
    Owned(Vec<u8>),
    /// These of some traces in memory. Their samples are in this machine's order, whatever their headers'.
    Held(Arc<Traces>, Range<usize>),
}

/// How a file's traces are stored.
#[derive(Clone)]
pub struct Codec {
    pub endian: Endian,
    pub format: SampleFormat,
    pub dialect: Dialect,
    roles: Roles,
    signature: Option<[u8; 4]>,
    /// The first trace's bytes 117-118.
    interval: [u8; 2],
    /// The header's numbers, if they must be turned to big-endian.
    numbers: Vec<Range<usize>>,
    /// Whether it is a scratch file.
    is_tagged: bool,
}

impl Codec {
    pub fn new(layout: &Layout, fields: &FieldTable, first_header: &[u8]) -> Arc<Self> {
        let numbers = match layout.endian {
            Endian::Big => Vec::new(),
            _ => fields.numbers(layout.dialect, first_header.get(232..240).is_some_and(text::is_text)),
        };
        let Layout { endian, format, dialect, signature, .. } = *layout;
        let interval = first_header.get(116..118).map_or([0; 2], |bytes| [bytes[0], bytes[1]]);
        let roles = fields.roles();
        Arc::new(Self { endian, format, dialect, roles, signature, interval, numbers, is_tagged: false })
    }

    pub fn of_scratch(layout: &Layout, fields: &FieldTable) -> Arc<Self> {
        Arc::new(Self { is_tagged: true, ..Arc::unwrap_or_clone(Self::new(layout, fields, &[])) })
    }
}

/// Traces of one size.
pub struct Block {
    pub storage: Storage,
    pub codec: Arc<Codec>,
    pub run: Run,
}

impl Block {
    /// A trace's header and samples.
    fn trace(&self, index: usize) -> (&[u8], &[u8]) {
        let (header_bytes, stride) = (self.run.header_bytes(), self.run.stride(self.codec.format));
        let bytes: &[u8] = match &self.storage {
            Storage::Mapped { map, .. } => map,
            Storage::Owned(bytes) => bytes,
            Storage::Held(traces, held) => {
                let (at, samples) = (held.start + index, self.run.samples);
                let header = &traces.headers.bytes[at * header_bytes..][..header_bytes];
                return (header, bytemuck::cast_slice(&traces.samples[at * samples..][..samples]));
            }
        };
        bytes[index * stride..][..stride].split_at(header_bytes)
    }

    fn is_held(&self) -> bool {
        matches!(self.storage, Storage::Held(..))
    }

    /// Its traces, numbered from `first_number` on.
    pub fn into_traces(self, first_number: u64) -> Vec<RawTrace> {
        let count = match &self.storage {
            Storage::Mapped { map, .. } => map.len() / self.run.stride(self.codec.format),
            Storage::Owned(bytes) => bytes.len() / self.run.stride(self.codec.format),
            Storage::Held(_, held) => held.len(),
        };
        let block = Arc::new(self);
        (0..count)
            .zip(first_number..)
            .map(|(index, number)| RawTrace { block: block.clone(), index, number, position: number })
            .collect()
    }
}

/// A trace as it is stored.
#[derive(Clone)]
pub struct RawTrace {
    block: Arc<Block>,
    index: usize,
    /// Its place in the files, from 0.
    pub number: u64,
    /// Its place in the order of reading, which only a sort makes differ.
    pub position: u64,
}

impl fmt::Debug for RawTrace {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "trace {}", self.number + 1)
    }
}

/// What was wrong with a trace, and has been put right.
#[derive(Debug, Clone, Copy, Default)]
pub struct Flaws {
    /// NaN or infinite samples, now zero.
    pub not_finite: usize,
    /// Samples too large for `f32`, now zero.
    pub overflowed: usize,
    /// Its header gives another sample count or interval than the file's other traces.
    pub odd_header: bool,
}

impl RawTrace {
    pub fn header(&self) -> Header<'_> {
        let Codec { endian, dialect, .. } = *self.block.codec;
        let dialect = self.tag().map_or(dialect, |tag| tag.dialect);
        Header { bytes: self.block.trace(self.index).0, endian, dialect, roles: &self.block.codec.roles }
    }

    /// Only a trace of a scratch file has one.
    pub fn tag(&self) -> Option<Tag> {
        self.block.codec.is_tagged.then(|| Tag::read(self.block.trace(self.index).1))
    }

    /// The number that names it: that in the flow's input, or else in the stack.
    pub fn origin(&self) -> u64 {
        self.tag().and_then(|tag| tag.origin).unwrap_or(self.number)
    }

    /// Copies traces of one block out of it, so that a few of them do not keep it all mapped.
    pub fn detach(traces: &mut [RawTrace]) {
        let Some(first) = traces.first().filter(|first| !first.block.is_held()) else { return };
        let bytes = traces
            .iter()
            .flat_map(|trace| <[_; 2]>::from(trace.block.trace(trace.index)))
            .collect::<Vec<_>>()
            .concat();
        let block = Arc::new(Block {
            storage: Storage::Owned(bytes),
            codec: first.block.codec.clone(),
            run: first.block.run,
        });
        for (index, trace) in traces.iter_mut().enumerate() {
            (trace.block, trace.index) = (block.clone(), index);
        }
    }

    /// Fills `header` in big-endian order and `samples` with finite values, both padded with zeros.
    pub fn decode(&self, level: Level, header: &mut [u8], samples: &mut [f32]) -> Flaws {
        const WEIGHTING_FACTOR: usize = 169;
        let codec = &*self.block.codec;
        let (stored_header, stored_samples) = self.block.trace(self.index);
        let kept = stored_header.len().min(header.len());
        header[..kept].copy_from_slice(&stored_header[..kept]);
        header[kept..].fill(0);
        for number in codec.numbers.iter().filter(|number| number.end <= kept) {
            codec.endian.swap(&mut header[number.clone()]);
        }

        let (samples, padding) = samples.split_at_mut(self.block.run.samples.min(samples.len()));
        padding.fill(0.0);
        codec.format.decode(
            level,
            match codec.is_tagged {
                true => Endian::Little,
                false if self.block.is_held() => Endian::NATIVE,
                false => codec.endian,
            },
            &stored_samples[..samples.len() * codec.format.width()],
            samples,
        );
        // Integer samples count in units of 2^-N. Far outside this range the field holds junk.
        let exponent = Endian::Big.u16(header, WEIGHTING_FACTOR) as i16;
        if codec.format.is_integer() && exponent != 0 && (-60..=100).contains(&exponent) {
            let unit = 2f32.powi(-i32::from(exponent));
            samples.iter_mut().for_each(|sample| *sample *= unit);
            header[WEIGHTING_FACTOR - 1..][..2].fill(0);
        }

        let stated: [u8; 4] = Endian::Big.take(stored_header, 115);
        let differs = |ours: &[u8], usual: &[u8]| {
            ours != usual && [ours, usual].iter().all(|bytes| bytes.iter().any(|&byte| byte != 0))
        };
        let odd_header = codec.signature.is_some_and(|usual| differs(&stated, &usual))
            || differs(&stated[2..], &codec.interval);
        let mut flaws = Flaws { odd_header, ..Flaws::default() };
        if !dispatch!(level, simd => all_finite(simd, samples)) {
            let count =
                if codec.format == SampleFormat::Ibm { &mut flaws.overflowed } else { &mut flaws.not_finite };
            for sample in samples.iter_mut().filter(|sample| !sample.is_finite()) {
                *sample = 0.0;
                *count += 1;
            }
        }
        flaws
    }
}

#[inline(always)]
fn all_finite<S: Simd>(_: S, samples: &[f32]) -> bool {
    let mut largest = 0;
    for sample in samples {
        largest = largest.max(sample.abs().to_bits());
    }
    largest < f32::INFINITY.to_bits()
}
