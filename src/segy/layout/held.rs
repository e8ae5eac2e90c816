//! Traces in memory, seen as a file.

use super::binary::is_plausible_interval;
use super::{Layout, Notes, Overrides, Run};
use crate::segy::{Endian, FILE_HEADER, MAX_SAMPLES, SampleFormat, Sampling, Traces};

/// The error completes a sentence that starts with their name.
pub fn of_held(traces: &Traces, overrides: &Overrides) -> Result<Layout, String> {
    let (headers, count, all) = (&traces.headers, traces.headers.count(), traces.samples.len());
    let samples = all
        .checked_div(count)
        .filter(|samples| samples * count == all && (1..=MAX_SAMPLES).contains(samples));
    let samples = samples.ok_or(format!(
        "{all} samples do not make {count} traces of 1 to {MAX_SAMPLES} each; give a header for each trace"
    ))?;
    let interval_us = overrides.interval_us.unwrap_or(Overrides::microseconds(traces.interval_ms));
    if !is_plausible_interval(interval_us) {
        return Err(format!(
            "the interval of {} ms is not from 1 ns to an hour; correct it",
            traces.interval_ms
        ));
    }
    let [head, trailer] = headers.ends.each_ref().map(|end| end.len() as u64);
    Ok(Layout {
        seg2: None,
        dialect: headers.dialect,
        revision: headers.ends[0].get(3500..3502).map(|revision| (revision[0], revision[1])),
        endian: Endian::Big,
        format: SampleFormat::Ieee,
        sampling: Sampling { samples, interval_us },
        traces: count as u64,
        runs: vec![Run { first_trace: 0, offset: 0, samples, extra_headers: headers.extra_headers }],
        start: 0,
        extended_text: head.min(FILE_HEADER as u64)..head,
        trailer: head..head + trailer,
        signature: None,
        notes: Notes::default(),
    })
}
