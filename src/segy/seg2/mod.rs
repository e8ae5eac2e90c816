//! SEG-2, the format of engineering seismographs. A record is shown to the rest as the SEG-Y that it would convert to.
//!
//! The file has a descriptor with a pointer to each trace. Each trace has a descriptor too, and all facts but the
//! sizes are in their strings (Pullan, 1990, Geophysics 55, 1260).

mod samples;
mod station;
mod strings;
#[cfg(test)]
mod tests;

use std::ops::Range;

use fearless_simd::Level;

use super::endian::put;
use super::layout::Bytes;
use super::{Endian, FILE_HEADER, MAX_SAMPLES, Sampling, TEXT_RECORD, TRACE_HEADER, text};
use crate::words::{counted, plain};
pub use samples::Coding;
use station::{Station, Units};
use strings::Strings;

const FILE_MARK: u16 = 0x3a55;
const TRACE_MARK: u16 = 0x4422;
/// The part of either descriptor that comes before its pointers or strings.
const FIXED: usize = 32;
const MOST_STRING_BYTES: u64 = 1 << 16;
/// The rest of the text header is left for the processing history.
const MOST_CARDS: usize = 12;

#[derive(Debug)]
pub struct Record {
    pub endian: Endian,
    /// With the length of the longest trace.
    pub sampling: Sampling,
    traces: Vec<Trace>,
    cards: Vec<String>,
    units: Option<Units>,
    pub inferred: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Debug)]
struct Trace {
    /// Where its samples start.
    offset: u64,
    samples: usize,
    coding: Coding,
    interval_us: Option<f64>,
    /// From what is stored to millivolts.
    descaling: f32,
    station: Station,
}

/// What the user says of a record, and what its name does.
#[derive(Clone, Copy, Default)]
pub struct Given<'a> {
    pub interval_us: Option<f64>,
    pub salvage: bool,
    pub file_stem: &'a str,
}

enum Fault {
    Cut(String),
    Damaged(String),
}

impl Record {
    /// None if the file is not marked as SEG-2. The error completes a sentence that starts with the file's name.
    pub fn examine(file: &dyn Bytes, given: Given) -> Option<Result<Self, String>> {
        let start = file.read(0, FIXED);
        let endian =
            [Endian::Little, Endian::Big].into_iter().find(|endian| endian.u16(&start, 1) == FILE_MARK)?;
        // The mark also spells "U:", but no text goes on with so small a revision number.
        (endian.u16(&start, 3) < 256).then(|| Self::read(file, endian, &start, given))
    }

    fn read(file: &dyn Bytes, endian: Endian, start: &[u8], given: Given) -> Result<Self, String> {
        let [room, count] = [5, 7].map(|byte| usize::from(endian.u16(start, byte)));
        if start.len() == FIXED && (count == 0 || 4 * count > room) {
            return Err(format!(
                "it starts as SEG-2 does, but bytes 5-8 give {} and {room} bytes for their pointers; copy or export it again",
                counted(count, "trace")
            ));
        }
        let table = file.read(FIXED as u64, 4 * count);
        if start.len() < FIXED || table.len() < 4 * count {
            return Err(format!(
                "this SEG-2 file is cut short at byte {}, before its first trace; copy it again",
                file.size()
            ));
        }
        let pointers: Vec<u64> = table.chunks(4).map(|word| endian.u32(word, 1).into()).collect();
        let (first, terminator) = ((FIXED + room) as u64, start[9]);
        let length = pointers.iter().min().map_or(0, |end| end.saturating_sub(first)).min(MOST_STRING_BYTES);
        let block = file.read(first, length as usize);
        let common = Strings::parse(&block, endian, terminator, None);
        let mut record = Self {
            endian,
            sampling: Sampling { samples: 0, interval_us: 0.0 },
            traces: Vec::with_capacity(count),
            cards: common.lines().take(MOST_CARDS).collect(),
            units: common.get("UNITS").and_then(Units::named),
            inferred: Vec::new(),
            warnings: Vec::new(),
        };
        for (number, &pointer) in (1..).zip(&pointers) {
            match record.read_trace(file, pointer, terminator, &common, number) {
                Ok(trace) => record.traces.push(trace),
                Err(Fault::Damaged(problem)) => {
                    return Err(format!(
                        "trace {number} of this SEG-2 file, at byte {}, {problem}; copy or export it again",
                        pointer + 1
                    ));
                }
                Err(Fault::Cut(how)) => {
                    let problem = format!("this SEG-2 file is cut short: trace {number} of {count} {how}");
                    let whole = counted(record.traces.len(), "whole trace");
                    match (record.traces.is_empty(), given.salvage) {
                        (true, _) => return Err(format!("{problem}; copy it again")),
                        (_, false) => {
                            return Err(format!(
                                "{problem}; copy it again, or set `salvage = true` to read the {whole}"
                            ));
                        }
                        _ => record.warnings.push(format!("{problem}; `salvage` keeps the {whole}")),
                    }
                    break;
                }
            }
        }
        record.settle_sampling(given.interval_us)?;
        record.number_shot(given.file_stem);
        Ok(record)
    }

    fn read_trace(
        &self,
        file: &dyn Bytes,
        pointer: u64,
        terminator: u8,
        common: &Strings,
        number: i32,
    ) -> Result<Trace, Fault> {
        /// Most descriptors are shorter, and so take one read.
        const USUAL: usize = 1024;
        let (mut block, endian) = (file.read(pointer, USUAL), self.endian);
        if block.len() < FIXED {
            return Err(Fault::Cut(format!(
                "starts at byte {}, and the file has {}",
                pointer + 1,
                file.size()
            )));
        }
        let (size, samples) = (usize::from(endian.u16(&block, 3)), endian.u32(&block, 9) as usize);
        if endian.u16(&block, 1) != TRACE_MARK || size < FIXED {
            return Err(Fault::Damaged("has no trace descriptor".into()));
        }
        let coding = Coding::of(block[12]);
        let coding = coding.ok_or_else(|| {
            Fault::Damaged(format!("has sample format {}, and SEG-2 knows 1 to 5", block[12]))
        })?;
        if samples > MAX_SAMPLES {
            return Err(Fault::Damaged(format!("has {samples} samples, and the limit is {MAX_SAMPLES}")));
        }
        let (offset, needed) = (pointer + size as u64, coding.bytes(samples) as u64);
        // Some recorders leave the size of the data at zero.
        if (1..needed).contains(&endian.u32(&block, 5).into()) {
            return Err(Fault::Damaged(format!(
                "has {} bytes of data, too few for its {samples} samples",
                endian.u32(&block, 5)
            )));
        }
        if offset + needed > file.size() {
            return Err(Fault::Cut(format!(
                "has only {} of its {} bytes",
                file.size() - pointer,
                size as u64 + needed
            )));
        }
        if size > USUAL {
            block = file.read(pointer, size);
        }
        let strings =
            Strings::parse(block.get(FIXED..size).unwrap_or_default(), endian, terminator, Some(common));
        let described = || {
            let descaling = strings.number("DESCALING_FACTOR")?.map(|factor| factor as f32);
            Ok(Trace {
                offset,
                samples,
                coding,
                interval_us: strings.number("SAMPLE_INTERVAL")?.map(|seconds| (seconds * 1e12).round() / 1e6),
                descaling: descaling.filter(|factor| factor.is_normal()).unwrap_or(1.0),
                station: Station::read(&strings, self.units, number)?,
            })
        };
        described().map_err(Fault::Damaged)
    }

    fn settle_sampling(&mut self, given_us: Option<f64>) -> Result<(), String> {
        let stated = self.traces[0].interval_us;
        let other =
            self.traces.iter().position(|trace| trace.interval_us != stated).filter(|_| given_us.is_none());
        let interval_us = given_us.or(stated).filter(|interval| (1e-3..=3.6e9).contains(interval));
        let interval_us = interval_us.ok_or("the first trace of this SEG-2 file has no usable SAMPLE_INTERVAL; set `interval`, as in `interval = \"0.25ms\"`")?;
        if let Some(other) = other {
            return Err(format!(
                "trace {} of this SEG-2 file has another SAMPLE_INTERVAL than the first one's {} ms; export them apart, or set `interval` if it holds for all",
                other + 1,
                plain(interval_us / 1000.0)
            ));
        }
        let samples = self.traces.iter().map(|trace| trace.samples).max().filter(|&samples| samples > 0);
        let samples =
            samples.ok_or("the traces of this SEG-2 file have no samples; copy or export it again")?;
        if self.is_ragged(samples) {
            self.warnings
                .push(format!("its traces vary in length, and are padded with zeros to {samples} samples"));
        }
        self.sampling = Sampling { samples, interval_us };
        Ok(())
    }

    pub fn is_ragged(&self, samples: usize) -> bool {
        self.traces.iter().any(|trace| trace.samples != samples)
    }

    /// Many recorders state a shot's number only in its file's name.
    fn number_shot(&mut self, file_stem: &str) {
        if self.traces.iter().all(|trace| trace.station.shot.is_some()) {
            return;
        }
        let shot = station::last_number(file_stem);
        self.traces.iter_mut().for_each(|trace| trace.station.shot = trace.station.shot.or(shot));
        self.inferred.push(match shot {
            Some(_) => {
                "the record states no shot number, so FFID is the last number in the file's name".into()
            }
            None => "neither the record nor the file's name has a shot number, so FFID is 0".into(),
        });
    }

    pub fn count(&self) -> usize {
        self.traces.len()
    }

    /// The first trace's.
    pub fn coding(&self) -> Coding {
        self.traces[0].coding
    }

    pub fn first_offset(&self) -> u64 {
        self.traces[0].offset
    }

    /// The bytes that hold the samples of these traces.
    pub fn span(&self, traces: Range<usize>) -> Range<u64> {
        let spans = self.traces[traces]
            .iter()
            .map(|trace| trace.offset..trace.offset + trace.coding.bytes(trace.samples) as u64);
        spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default()
    }

    /// As big-endian SEG-Y traces of floats. `stored` is their `span`.
    pub fn convert(&self, traces: Range<usize>, stored: &[u8]) -> Vec<u8> {
        let (start, stride) = (self.span(traces.clone()).start, TRACE_HEADER + 4 * self.sampling.samples);
        let (mut converted, mut samples, level) = (vec![0; traces.len() * stride], Vec::new(), Level::new());
        for (index, bytes) in traces.zip(converted.chunks_exact_mut(stride)) {
            let (trace, (header, body)) = (&self.traces[index], bytes.split_at_mut(TRACE_HEADER));
            trace.station.write(header, index + 1, self.sampling);
            samples.resize(trace.samples, 0.0);
            let own = &stored[(trace.offset - start) as usize..][..trace.coding.bytes(trace.samples)];
            trace.coding.decode(level, self.endian, own, &mut samples);
            samples.iter_mut().for_each(|sample| *sample *= trace.descaling);
            super::format::encode_ieee(level, Endian::Big, &samples, &mut body[..4 * trace.samples]);
        }
        converted
    }

    /// A text header with the file's strings, and a binary one with what SEG-2 knows.
    pub fn file_header(&self) -> Vec<u8> {
        const AS_RECORDED: u16 = 1;
        let mut head = [text::blank(), vec![0; FILE_HEADER - TEXT_RECORD]].concat();
        text::add_history(&mut head[..TEXT_RECORD], &self.cards);
        let system = self.units.map_or(0, |units| 1 + u16::from(units.in_feet));
        for (byte, value) in
            [(3213, self.count().min(i16::MAX as usize) as u16), (3229, AS_RECORDED), (3255, system)]
        {
            put(&mut head, byte, &value.to_be_bytes());
        }
        head
    }
}
