//! Seismic Unix traces from a pipe.

use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use super::block::{Block, Codec, Storage};
use super::layout::{self, Run};
use super::{FieldTable, Layout, Overrides, RawTrace, Selection, TRACE_HEADER};
use crate::error::{Error, IoContext, Result};

/// Two of the longest traces and a header: enough to tell the byte order.
const LOOKAHEAD: u64 = 2 * (240 + 4 * 65535) + 240;
const BLOCK_BYTES: usize = 256 << 10;
const NAME: &str = "standard input";

pub struct SuStream {
    reader: Box<dyn Read + Send>,
    pub layout: Layout,
    codec: Arc<Codec>,
    overrides: Overrides,
    /// Traces that it leaves out are dropped as they arrive.
    pub selection: Selection,
    /// How many traces have arrived.
    pub arrived: u64,
    ready: std::vec::IntoIter<RawTrace>,
    ended: bool,
    /// Said at the end: traces that were padded, or a last one that was dropped.
    pub warnings: Vec<String>,
}

impl SuStream {
    pub fn open(
        mut reader: impl Read + Send + 'static,
        overrides: &Overrides,
        fields: &FieldTable,
    ) -> Result<Self> {
        let mut start = Vec::new();
        reader.by_ref().take(LOOKAHEAD).read_to_end(&mut start).reading(Path::new(NAME))?;
        let layout = layout::stream_layout(&start, (start.len() as u64) < LOOKAHEAD, overrides);
        let layout = layout.map_err(|problem| Error::in_file(Path::new(NAME), problem))?;
        Ok(Self {
            codec: Codec::new(&layout, fields, &start),
            reader: Box::new(Cursor::new(start).chain(BufReader::with_capacity(1 << 16, reader))),

            layout,
            overrides: *overrides,
            selection: Selection::default(),
            arrived: 0,
            ready: Vec::new().into_iter(),
            ended: false,
            warnings: Vec::new(),
        })
    }

    fn next_block(&mut self) -> Result<Vec<RawTrace>> {
        let run = Run { first_trace: 0, offset: 0, samples: self.layout.sampling.samples, extra_headers: 0 };
        let stride = run.stride(self.layout.format);
        let (first, mut bytes) = (self.arrived, Vec::with_capacity(BLOCK_BYTES + stride));
        while bytes.len() < BLOCK_BYTES && !self.ended {
            let start = bytes.len();
            self.ended = !self.read_trace(&mut bytes)?;
            self.arrived += u64::from(!self.ended);
            bytes.resize(if self.ended { start } else { start + stride }, 0);
        }
        let mut block =
            Block { storage: Storage::Owned(bytes), codec: self.codec.clone(), run }.into_traces(first);
        if !self.selection.takes_all() {
            block.retain(|trace| self.selection.takes(&trace.header()));
            RawTrace::detach(&mut block);
        }
        Ok(block)
    }

    /// Appends one trace. False at the end of the stream.
    fn read_trace(&mut self, bytes: &mut Vec<u8>) -> Result<bool> {
        let (start, number, longest) = (bytes.len(), self.arrived + 1, self.layout.sampling.samples);
        let mut needed = TRACE_HEADER;
        match self.append(bytes, needed).reading(Path::new(NAME))? {
            0 => return Ok(false),
            TRACE_HEADER => {
                let samples =
                    self.overrides.samples.unwrap_or(self.layout.endian.u16(&bytes[start..], 115).into());
                if samples == 0 || samples > longest {
                    return Err(Error::data(format!(
                        "{NAME}: trace {number} claims {samples} samples, but the first traces have {longest}; \
                         make them alike with `suvlength`, or save the stream and read the file"
                    )));
                }
                if samples < longest && self.warnings.is_empty() && self.layout.runs.len() == 1 {
                    self.warnings.push(format!(
                        "{NAME}: short traces are padded with zeros, the first being trace {number}"
                    ));
                }
                needed += samples * self.layout.format.width();
                self.append(bytes, needed - TRACE_HEADER).reading(Path::new(NAME))?;
            }
            _ => {}
        }
        let got = bytes.len() - start;
        if got < needed {
            let problem = format!("{NAME}: the stream is cut short, {got} bytes into trace {number}");
            if !self.overrides.salvage {
                return Err(Error::data(format!(
                    "{problem}; check the program before this one, or set `salvage = true`"
                )));
            }
            self.warnings.push(format!("{problem}; `salvage` keeps the traces before it"));
        }
        Ok(got == needed)
    }

    fn append(&mut self, bytes: &mut Vec<u8>, count: usize) -> io::Result<usize> {
        self.reader.by_ref().take(count as u64).read_to_end(bytes)
    }
}

impl Iterator for SuStream {
    type Item = Result<RawTrace>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.len() == 0 && !self.ended {
            match self.next_block() {
                Ok(block) => self.ready = block.into_iter(),
                Err(error) => {
                    self.ended = true;
                    return Some(Err(error));
                }
            }
        }
        self.ready.next().map(Ok)
    }
}
