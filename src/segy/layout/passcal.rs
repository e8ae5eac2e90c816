//! PASSCAL recorders' files: one SEG-Y trace of integers, with no file header, and sizes of its own past byte 200.

use super::{Bytes, Layout, Notes, Overrides, Run};
use crate::segy::{Dialect, Endian, MAX_SAMPLES, SampleFormat, Sampling, TRACE_HEADER};

/// Files that were joined end to end are read too, if their traces are of one size.
pub(super) fn examine(file: &dyn Bytes, overrides: &Overrides) -> Option<Result<Layout, String>> {
    let orders = overrides.endian.map_or(vec![Endian::Big, Endian::Little], |endian| vec![endian]);
    let (endian, format, sampling) = orders.into_iter().find_map(|endian| {
        let (format, sampling) = stated(endian, &file.read(0, TRACE_HEADER))?;
        let stride = (TRACE_HEADER + sampling.samples * format.width()) as u64;
        let last = || stated(endian, &file.read(file.size() - stride, TRACE_HEADER));
        let fits = file.size().is_multiple_of(stride) && last() == Some((format, sampling));
        (fits && !holds_floats(file, endian, format, sampling.samples)).then_some((endian, format, sampling))
    })?;
    if overrides.samples.is_some_and(|samples| samples != sampling.samples)
        || overrides.format.is_some_and(|given| given.width() != format.width())
    {
        return None;
    }
    if sampling.samples > MAX_SAMPLES {
        return Some(Err(format!(
            "this PASSCAL trace has {} samples, and the limit is {MAX_SAMPLES}; cut it into shorter windows",
            sampling.samples
        )));
    }
    let (run, format) = (
        Run { first_trace: 0, offset: 0, samples: sampling.samples, extra_headers: 0 },
        overrides.format.unwrap_or(format),
    );
    let inferred = format!(
        "PASSCAL traces, read as counts: {}, {} (override: `format`, `endian`)",
        format.name(),
        endian.name()
    );
    Some(Ok(Layout {
        seg2: None,
        dialect: Dialect::Passcal,
        revision: None,
        endian,
        format,
        sampling: Sampling { interval_us: overrides.interval_us.unwrap_or(sampling.interval_us), ..sampling },
        traces: file.size() / run.stride(format) as u64,
        runs: vec![run],
        start: 0,
        extended_text: 0..0,
        trailer: 0..0,
        signature: None,
        notes: Notes { inferred: vec![inferred], warnings: Vec::new() },
    }))
}

/// A count of 32767 and an interval of 1 send the reader to the wide fields, which otherwise repeat them.
fn stated(endian: Endian, header: &[u8]) -> Option<(SampleFormat, Sampling)> {
    if header.len() < TRACE_HEADER {
        return None;
    }
    let format = *[SampleFormat::I16, SampleFormat::I32].get(usize::from(endian.u16(header, 205)))?;
    let [count, interval] = [115, 117].map(|byte| u32::from(endian.u16(header, byte)));
    let [wide_count, wide_interval] = [229, 201].map(|byte| endian.u32(header, byte));
    let samples = if wide_count > 0 && (count == 0 || count >= 32767 || count == wide_count & 0xffff) {
        wide_count
    } else {
        count
    };
    let interval = if interval <= 1 || interval == wide_interval & 0xffff { wide_interval } else { interval };
    let is_confirmed = samples == wide_count || interval == wide_interval;
    (is_confirmed && samples > 0 && interval > 0)
        .then_some((format, Sampling { samples: samples as usize, interval_us: interval.into() }))
}

/// Seismic Unix traces may have kept such a header. Taken for integers, nearly all floats are huge.
fn holds_floats(file: &dyn Bytes, endian: Endian, format: SampleFormat, samples: usize) -> bool {
    let bytes = file.read(TRACE_HEADER as u64, format.width() * samples.min(4096));
    let sizes = bytes
        .chunks_exact(4)
        .map(|word| (endian.u32(word, 1) as i32).unsigned_abs())
        .filter(|&size| size > 0);
    let (huge, all) = sizes.fold((0, 0), |(huge, all), size| (huge + usize::from(size >= 1 << 29), all + 1));
    format.width() == 4 && 10 * huge > 9 * all
}
