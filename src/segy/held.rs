//! Traces in memory, which a flow can read and make in place of a file's.

use std::fmt;

use super::{Dialect, Endian, FieldTable, Header, HeaderMut, Roles, TRACE_HEADER, TraceKind};
use crate::error::{Error, Result};
use crate::room;
use crate::words::counted;

/// Of a metre, a foot or a millisecond. A scaled field that is rounded by more has too coarse a scalar.
pub const COARSE: f64 = 0.1;

/// Traces of one length.
#[derive(Clone)]
pub struct Traces {
    /// Trace after trace, with as many for each of the headers.
    pub samples: Vec<f32>,
    /// The time from one sample to the next.
    pub interval_ms: f64,
    /// One for each trace.
    pub headers: Headers,
}

/// The headers of some traces, with the file headers that they came with.
#[derive(Clone, Default)]
pub struct Headers {
    /// Big-endian, trace after trace.
    pub(crate) bytes: Vec<u8>,
    pub(crate) extra_headers: usize,
    pub(crate) dialect: Dialect,
    pub(crate) fields: FieldTable,
    /// The file header with its extended text, and the trailer. They may be empty.
    pub(crate) ends: [Vec<u8>; 2],
    /// The steps that the traces have been through, which are not yet in the text header.
    pub(crate) history: Vec<String>,
}

/// All of `Headers` but its bytes.
type Sent = (usize, Dialect, FieldTable, [Vec<u8>; 2], Vec<String>);

impl fmt::Debug for Traces {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} samples at {} ms under {:?}",
            self.samples.len(),
            self.interval_ms,
            self.headers
        )
    }
}

impl fmt::Debug for Headers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&counted(self.count(), "trace header"))
    }
}

impl Traces {
    /// Makes room for `count` more, of so many `samples`.
    pub(crate) fn reserve(&mut self, count: usize, samples: usize) -> Result<()> {
        let (all, header_bytes) = (self.headers.count() + count, self.headers.bytes_each());
        let what =
            || format!("a result of {} or more; `select` fewer, or write a file", counted(all, "trace"));
        room::reserve(&mut self.samples, count.saturating_mul(samples), what)?;
        room::reserve(&mut self.headers.bytes, count.saturating_mul(header_bytes), what)
    }
}

impl Headers {
    /// Blank ones for so many live traces, which are numbered from 1.
    pub fn new(count: usize) -> Self {
        let mut bytes = vec![0; count * TRACE_HEADER];
        for (header, number) in bytes.chunks_mut(TRACE_HEADER).zip(1..=u32::MAX) {
            header[..8].copy_from_slice([number.to_be_bytes(); 2].as_flattened());
            HeaderMut { bytes: header, dialect: Dialect::Revision1, roles: &Roles::STANDARD }
                .set_kind(TraceKind::Seismic);
        }
        Self { bytes, ..Self::default() }
    }

    pub(crate) fn bytes_each(&self) -> usize {
        TRACE_HEADER * (1 + self.extra_headers)
    }

    /// How many traces they are for.
    pub fn count(&self) -> usize {
        self.bytes.len() / self.bytes_each()
    }

    /// Every field, by its ProMAX name if it has one, and else by its Seismic Unix name.
    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = Vec::new();
        for name in self.fields.all().map(|(su, promax, _)| if promax.is_empty() { su } else { promax }) {
            if !names.iter().any(|known| known == name) {
                names.push(name.into());
            }
        }
        names
    }

    pub(crate) fn each<'a>(&'a self, roles: &'a Roles) -> impl Iterator<Item = Header<'a>> {
        let header = move |bytes| Header { bytes, endian: Endian::Big, dialect: self.dialect, roles };
        self.bytes.chunks(self.bytes_each()).map(header)
    }

    /// A field's value for each trace, with its scalar applied. Either of its names will do.
    pub fn get(&self, name: &str) -> Result<Vec<f64>> {
        let field = self.fields.find(name).map_err(Error::usage)?;
        let mut values = room::list(self.count(), || format!("the values of `{name}`; pick fewer traces"))?;
        values.extend(self.each(&self.fields.roles()).map(|header| header.get(&field)));
        Ok(values)
    }

    /// For another process with the same release. It is no format to store.
    pub fn to_bytes(&self) -> Vec<u8> {
        let sent: Sent =
            (self.extra_headers, self.dialect, self.fields.clone(), self.ends.clone(), self.history.clone());
        [&serde_json::to_vec(&sent).unwrap_or_default()[..], b"\n", &self.bytes].concat()
    }

    /// The reverse of [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let parts =
            bytes.iter().position(|&byte| byte == b'\n').map(|end| (&bytes[..end], &bytes[end + 1..]));
        let headers = parts.and_then(|(line, bytes)| {
            let (extra_headers, dialect, fields, ends, history) =
                serde_json::from_slice::<Sent>(line).ok()?;
            Some((Self { bytes: Vec::new(), extra_headers, dialect, fields, ends, history }, bytes))
        });
        let is_whole = |(headers, bytes): &(Self, &[u8])| {
            headers.extra_headers < 256 && bytes.len().is_multiple_of(headers.bytes_each())
        };
        let (mut headers, bytes) = headers.filter(is_whole).ok_or_else(|| {
            Error::usage("these are not headers from this release of segyflow; read the traces again")
        })?;
        room::reserve(&mut headers.bytes, bytes.len(), || "these headers; send fewer at a time".into())?;
        headers.bytes.extend_from_slice(bytes);
        Ok(headers)
    }

    /// Those of these traces, counted from 0, in this order.
    pub fn pick(&self, traces: &[usize]) -> Result<Self> {
        let header = |&trace: &usize| {
            let missing =
                || Error::usage(format!("there is no trace {trace} among {}, counted from 0", self.count()));
            self.bytes.chunks(self.bytes_each()).nth(trace).ok_or_else(missing)
        };
        let mut bytes = room::list(traces.len() * self.bytes_each(), || {
            format!("a copy of {}; take fewer traces at a time", counted(traces.len(), "header"))
        })?;
        for trace in traces {
            bytes.extend_from_slice(header(trace)?);
        }
        Ok(Self {
            bytes,
            fields: self.fields.clone(),
            ends: self.ends.clone(),
            history: self.history.clone(),
            ..*self
        })
    }
}
