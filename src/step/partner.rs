//! A second input, and which of its traces belongs to each of the flow's.

use std::sync::Arc;

use super::{Chunk, Shape};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::segy::{Field, Header, Survey, TRACE_HEADER, TraceKind};
use crate::words::counted;

pub struct Partner {
    pub survey: Arc<Survey>,
    /// The headers to pair by. Without any, traces pair in order.
    keys: Vec<(String, Field)>,
    /// Each key in two halves, which packs tighter, and its trace. Sorted.
    index: Vec<([u64; 2], u64)>,
    /// What to do about two traces with one key.
    cure: &'static str,
    /// Whether the keys that reach the step are those in the input's files, and can be looked up beforehand.
    keys_are_stored: bool,
}

impl Partner {
    pub fn new(survey: Arc<Survey>, keys: Vec<(String, Field)>, cure: &'static str, shape: Shape) -> Self {
        Self { survey, keys, index: Vec::new(), cure, keys_are_stored: !shape.has_new_headers }
    }

    fn key(&self, header: &Header) -> [u64; 2] {
        let key = header.key(&self.keys);
        [(key >> 64) as u64, key as u64]
    }

    pub fn pairs_in_order(&self) -> bool {
        self.keys.is_empty()
    }

    pub fn check_count(&self, input: &str, traces: u64) -> Result<()> {
        if !self.pairs_in_order() || traces == self.survey.traces {
            return Ok(());
        }
        Err(Error::data(format!(
            "{} has {}, but {input} has {traces}; they pair in order, unless `match` names headers to pair by",
            self.survey.name(),
            counted(self.survey.traces, "trace")
        )))
    }

    /// Reads the keys of both sides, and refuses any that are missing or ambiguous.
    pub fn prepare(&mut self, input: &Input) -> Result<()> {
        if self.pairs_in_order() {
            return Ok(());
        }
        let is_seismic = |header: &Header| input.ignore_trace_id || header.kind() == TraceKind::Seismic;
        // Dead and auxiliary traces often share keys. They sort last, and lose.
        const IDLE: u64 = 1 << 63;
        let entries = self.survey.skim(0..u64::MAX).map(|trace| {
            trace.map(|trace| {
                (self.key(&trace.header()), trace.number | if is_seismic(&trace.header()) { 0 } else { IDLE })
            })
        });
        let mut index = entries.collect::<Result<Vec<_>>>()?;
        index.sort_unstable();
        if let Some([(_, first), (_, second)]) =
            index.windows(2).find(|pair| pair[0].0 == pair[1].0 && pair[1].1 < IDLE)
        {
            let (name, cure) = (self.survey.name_trace(*second), self.cure);
            return Err(Error::data(format!(
                "{name} has {}, as has trace {}; {cure}",
                self.keys_of(*second)?,
                first + 1
            )));
        }
        index.dedup_by_key(|(key, _)| *key);
        index.iter_mut().for_each(|(_, number)| *number &= !IDLE);
        self.index = index;

        let stored = input.survey().filter(|_| self.keys_are_stored);
        for trace in stored.into_iter().flat_map(|survey| survey.skim(0..u64::MAX).only(&input.selection)) {
            let trace = trace?;
            if is_seismic(&trace.header()) {
                self.find(&trace.header(), trace.origin())?;
            }
        }
        Ok(())
    }

    fn keys_of(&self, number: u64) -> Result<String> {
        let trace = self.survey.skim(number..number + 1).next().transpose()?;
        Ok(trace.map(|trace| trace.header().describe(&self.keys)).unwrap_or_default())
    }

    /// The partner of the input's trace `number`.
    pub fn find(&self, header: &Header, number: u64) -> Result<u64> {
        if self.pairs_in_order() {
            // Only a pipe can get this far with too many traces.
            return match number < self.survey.traces {
                true => Ok(number),
                false => self.check_count("the input so far", number + 1).map(|()| number),
            };
        }
        let key = self.key(header);
        match self.index.binary_search_by_key(&key, |(key, _)| *key) {
            Ok(position) => Ok(self.index[position].1),
            Err(_) => Err(Error::data(format!(
                "trace {} of the input has {}, and no trace of {} has; it runs from {} to {}; `select` only what both hold",
                number + 1,
                header.describe(&self.keys),
                self.survey.name(),
                self.keys_of(0)?,
                self.keys_of(self.survey.traces - 1)?
            ))),
        }
    }

    /// Fills `traces` as the chunk's data lie, on the same time axis. A dead or constant partner is zeros.
    pub fn read(&self, chunk: &mut Chunk, any_kind: bool, traces: &mut Vec<f32>) -> Result<()> {
        let (samples, interval) = (chunk.sampling.samples, chunk.sampling.interval_ms());
        traces.resize(chunk.data.len(), 0.0);
        let pair = |trace: usize| Ok((trace, self.find(&chunk.header(trace), chunk.places[trace].number)?));
        let pairs = (0..chunk.places.len())
            .filter(|&trace| chunk.is_live(trace))
            .map(pair)
            .collect::<Result<Vec<_>>>()?;

        let (mut header, mut unaligned) = ([0; TRACE_HEADER], Vec::new());
        for run in pairs.chunk_by(|a, b| b.1 == a.1 + 1) {
            for (&(trace, _), raw) in run.iter().zip(self.survey.read(run[0].1..run[0].1 + run.len() as u64))
            {
                let (raw, out) = (raw?, &mut traces[trace * samples..][..samples]);
                let shift =
                    ((chunk.header(trace).delay_ms() - raw.header().delay_ms()) / interval).round() as isize;
                let flaws = if !any_kind && raw.header().kind() != TraceKind::Seismic {
                    out.fill(0.0);
                    continue;
                } else if shift == 0 {
                    raw.decode(chunk.level, &mut header, out)
                } else {
                    chunk.warn(
                        trace,
                        "with another recording delay than in the reference, which was shifted to fit",
                    );
                    unaligned.resize(self.survey.sampling.samples, 0.0);
                    let flaws = raw.decode(chunk.level, &mut header, &mut unaligned);
                    let shifted =
                        |t: usize| t.checked_add_signed(shift).and_then(|t| unaligned.get(t)).copied();
                    out.iter_mut().enumerate().for_each(|(t, sample)| *sample = shifted(t).unwrap_or(0.0));
                    flaws
                };
                if super::is_constant(out) {
                    out.fill(0.0);
                }
                if let count @ 1.. = flaws.not_finite + flaws.overflowed {
                    chunk.count(
                        trace,
                        "of the reference set to zero for being NaN or too large",
                        "sample",
                        count,
                    );
                }
            }
        }
        Ok(())
    }
}
