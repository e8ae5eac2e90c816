//! A flow's outputs, and how a step writes to one.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fearless_simd::Level;
use rayon::prelude::*;

use super::Chunk;
use crate::paths::descriptor;
use crate::segy::{Dialect, Dropped, Encoder, Form, HeaderMut, Headers, Roles, TRACE_HEADER, TraceKind};

/// A file or stream that the flow writes.
#[derive(Clone)]
pub struct Output {
    pub path: PathBuf,
    /// The parameter that named it.
    pub param: &'static str,
    pub contents: Contents,
    /// If it stays in memory, its headers before any trace has come.
    pub held: Option<Headers>,
}

#[derive(Clone)]
pub enum Contents {
    Traces(Arc<Encoder>),
    /// A table that a design gives.
    Text,
    /// Those of a design pass, of so many bytes each.
    Records(usize),
    /// Traces for a later pass, and their sort keys.
    Scratch(usize),
    Keys(usize),
}

impl Contents {
    /// What comes before the traces, and after.
    pub fn ends(&self) -> [&[u8]; 2] {
        if let Self::Traces(encoder) = self { [&encoder.head, &encoder.trailer] } else { [&[]; 2] }
    }

    /// Of a trace, a record or a character.
    pub fn bytes_each(&self) -> usize {
        match self {
            Self::Traces(encoder) => encoder.trace_bytes(),
            Self::Text => 1,
            Self::Records(bytes) | Self::Scratch(bytes) | Self::Keys(bytes) => *bytes,
        }
    }
}

impl Output {
    pub fn is_standard_output(&self) -> bool {
        self.path == Path::new("-")
    }

    /// Whether it is a pipe, a device or memory, which is written as it comes and never renamed onto.
    pub fn is_stream(&self) -> bool {
        self.held.is_some()
            || self.is_standard_output()
            || descriptor(&self.path).is_some()
            || self.path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
    }
}

/// A step's handle on one output.
pub struct Outlet {
    pub(super) slot: usize,
    pub(super) encoder: Arc<Encoder>,
}

impl Outlet {
    /// Writes the chunk's own traces as they stand.
    pub fn write(&self, chunk: &mut Chunk) {
        let (mut encoded, size) = (std::mem::take(&mut chunk.encoded), self.encoder.trace_bytes());
        let bytes =
            encoded.get_mut(self.slot).map_or(&mut [][..], |encoded| encoded.append(chunk.own.len() * size));
        let encode =
            |(bytes, trace)| self.encoder.encode(chunk.level, chunk.header(trace), chunk.trace(trace), bytes);
        let dropped: Vec<_> = bytes
            .par_chunks_mut(size)
            .zip(chunk.own.clone())
            .with_min_len(Chunk::PIECE)
            .map(encode)
            .collect();
        chunk.encoded = encoded;
        chunk.own.clone().zip(dropped).for_each(|(trace, dropped)| {
            dropped.into_iter().for_each(|dropped| Self::warn_of(dropped, chunk, trace))
        });
    }

    pub fn is_for(&self, slot: usize) -> bool {
        self.slot == slot
    }

    /// A trace that belongs to no trace of the input, under a blank header that `edit` fills in.
    pub fn encode_alone(&self, samples: &[f32], edit: impl FnOnce(&mut HeaderMut)) -> Vec<u8> {
        let dialect = if matches!(self.encoder.form, Form::SeismicUnix(_)) {
            Dialect::SeismicUnix
        } else {
            Dialect::Revision1
        };
        let mut header = HeaderMut { bytes: &mut [0; TRACE_HEADER], dialect, roles: &Roles::STANDARD };
        header.set_kind(TraceKind::Seismic);
        edit(&mut header);
        let mut bytes = vec![0; self.encoder.trace_bytes()];
        self.encoder.encode(Level::new(), header.view(), samples, &mut bytes);
        bytes
    }

    fn warn_of(dropped: Option<Dropped>, chunk: &mut Chunk, trace: usize) {
        match dropped {
            Some(Dropped::Times) => chunk.warn(
                trace,
                "had the delay, a static or a mute time rounded or clipped, since Seismic Unix holds whole milliseconds up to 32767; SEG-Y would keep it",
            ),
            Some(Dropped::Tail) if chunk.dialects[trace] == Dialect::Passcal => chunk.warn(
                trace,
                "had header bytes 181-240 cleared, which are PASSCAL's own (`keep_header_tail = true` copies them)",
            ),
            Some(Dropped::Tail) => chunk.warn(
                trace,
                "had header bytes 181-240 cleared, which mean other things in SEG-Y and Seismic Unix (`keep_header_tail = true` copies them)",
            ),
            Some(Dropped::FalseTimeScalar) => chunk.warn(
                trace,
                "had header bytes 215-216 cleared, which revision 1 would take for a time scalar (`keep_header_tail = true` copies them)",
            ),
            None => {}
        }
    }

    /// Writes other samples under a copy of a trace's header, which `edit` may change. Only for the chunk's own.
    pub fn write_beside(
        &self,
        chunk: &mut Chunk,
        trace: usize,
        samples: &[f32],
        edit: impl FnOnce(&mut HeaderMut),
    ) {
        let mut bytes = chunk.header(trace).bytes.to_vec();
        let mut header = HeaderMut { bytes: &mut bytes, dialect: chunk.dialects[trace], roles: &chunk.roles };
        edit(&mut header);
        if let Some(encoded) = chunk.encoded.get_mut(self.slot).filter(|_| chunk.own.contains(&trace)) {
            self.encoder.encode(
                chunk.level,
                header.view(),
                samples,
                encoded.append(self.encoder.trace_bytes()),
            );
        }
    }
}
