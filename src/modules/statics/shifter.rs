//! What all statics do to a trace: shift it with its mutes, and record that.

use crate::dsp::tools::sinc::Sinc;
use crate::error::{Error, Result};
use crate::segy::{Field, FieldTable, HeaderMut, Sampling};
use crate::step::{Chunk, Pool};

pub struct Shifter {
    sinc: Sinc,
    total: Field,
    scratch: Pool<[Vec<f32>; 2]>,
}

impl Shifter {
    pub fn new(fields: &FieldTable) -> Result<Self> {
        Ok(Self {
            sinc: Sinc::for_shifts(),
            total: fields.find("TOT_STAT").map_err(Error::usage)?,
            scratch: Pool::default(),
        })
    }

    /// Positive is later. A trace that is not live is left alone.
    pub fn shift(&self, chunk: &mut Chunk, trace: usize, milliseconds: f64) {
        if !chunk.is_live(trace) || milliseconds == 0.0 {
            return;
        }
        let sampling = chunk.sampling;
        self.scratch.with(|[spare, result]| {
            result.resize(sampling.samples, 0.0);
            self.sinc.shift(
                chunk.level,
                chunk.trace(trace),
                -milliseconds / sampling.interval_ms(),
                spare,
                result,
            );
            if result.iter().all(|&sample| sample == 0.0) {
                chunk.warn(
                    trace,
                    "shifted out of the record, and all zero now; check the static's unit and its headers",
                );
            }
            chunk.replace(trace, result, false);
        });
        let mut header = chunk.header_mut(trace);
        move_mute(&mut header, milliseconds, sampling);
        if !header.set(&self.total, header.view().get(&self.total) + milliseconds) {
            chunk.warn(trace, "with a total static too large for TOT_STAT, which holds its largest value");
        }
    }
}

/// An end of the muted zone that lies at an end of the trace stays there.
fn move_mute(header: &mut HeaderMut, milliseconds: f64, sampling: Sampling) {
    let (fields, first) = (header.roles.mute, header.view().delay_ms());
    let ([start, end], last) = (
        fields.map(|field| header.view().get(&field)),
        first + (sampling.samples - 1) as f64 * sampling.interval_ms(),
    );
    // The header's times are rounded.
    for (field, time, moves) in [(fields[0], start, start - 1.0 > first), (fields[1], end, end + 1.0 < last)]
    {
        if start < end && moves {
            header.set(&field, (time + milliseconds).max(first).min(last));
        }
    }
}
