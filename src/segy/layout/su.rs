//! Seismic Unix data: SEG-Y's traces with no file header, as IEEE floats in either byte order.

use super::fit::{self, Evidence, Fit, Guess};
use super::verdict::{Verdict, judge_cut};
use super::{Bytes, Layout, Notes, Overrides, Run};
use crate::segy::{Dialect, Endian, SampleFormat, Sampling, TRACE_HEADER, text};

pub(super) fn examine(file: &dyn Bytes, overrides: &Overrides) -> Verdict {
    let Some(fit) = best_fit(file, overrides) else { return Verdict::Foreign };
    // A lone header proves little, unless its trace is exactly the file.
    match (fit.evidence, fit.is_exact()) {
        (Evidence::For | Evidence::Silent, true) => Verdict::Fits(finish(file, fit, overrides)),
        (Evidence::For, false) => Verdict::Resembles(finish(file, fit, overrides)),
        _ => Verdict::Foreign,
    }
}

pub(super) fn stream_layout(start: &[u8], ended: bool, overrides: &Overrides) -> Result<Layout, String> {
    let fit = best_fit(&start, overrides).filter(|fit| match fit.evidence {
        Evidence::For => true,
        Evidence::Silent => fit.traces > 0 && (fit.is_exact() || ended),
        Evidence::Against => false,
    });
    match fit {
        // The stream judges its own end when it gets there.
        Some(fit) => finish(&start, Fit { cut: None, padding: 0, ..fit }, overrides),
        None if start.is_empty() => Err("no traces arrived; check the program before this one in the pipe".into()),
        None if text::is_text(&start[..start.len().min(TRACE_HEADER)]) => {
            Err("this starts with text, as SEG-Y does, but a pipe must carry Seismic Unix traces; give the file's path instead".into())
        }
        None => Err(super::foreign::recognise(&start).unwrap_or("these are not Seismic Unix traces; check the program before this one in the pipe".into())),
    }
}

fn best_fit(file: &dyn Bytes, overrides: &Overrides) -> Option<Fit> {
    let header = file.read(0, TRACE_HEADER);
    if header.len() < TRACE_HEADER || text::is_text(&header) {
        return None;
    }
    let orders = overrides.endian.map_or(vec![Endian::Big, Endian::Little], |endian| vec![endian]);
    let fits = orders.into_iter().filter_map(|endian| {
        let samples = overrides.samples.unwrap_or(endian.u16(&header, 115).into());
        let run = Run { first_trace: 0, offset: 0, samples, extra_headers: 0 };
        let guess =
            Guess { endian, format: overrides.format.unwrap_or(SampleFormat::Ieee), run, end: file.size() };
        (samples > 0).then(|| fit::try_guess(file, guess, overrides.samples.is_none()))
    });
    fits.max_by_key(|fit| (fit.rank(), std::cmp::Reverse(oddness(file, fit))))
}

/// Breaks the tie when a count such as 1028 reads the same in both orders: in the wrong one, the
/// exponents of neighbouring samples jump about, and small integers are huge.
fn oddness(file: &dyn Bytes, fit: &Fit) -> u32 {
    let start = file.read(0, 1 << 16);
    let endian = fit.guess.endian;
    let exponents: Vec<u32> =
        (TRACE_HEADER..start.len()).step_by(4).map(|at| endian.u32(&start, at + 1) >> 23 & 0xff).collect();
    let jumps =
        exponents.windows(2).filter(|pair| pair[0].abs_diff(pair[1]) > 16 && pair[0] * pair[1] != 0).count();
    let digits =
        (1..28).step_by(4).map(|byte| 32 - (endian.u32(&start, byte) as i32).unsigned_abs().leading_zeros());
    jumps as u32 + digits.sum::<u32>() + u32::from(!endian.u16(&start, 117).is_multiple_of(50))
}

fn finish(file: &dyn Bytes, fit: Fit, overrides: &Overrides) -> Result<Layout, String> {
    let (endian, mut notes) = (fit.guess.endian, Notes::default());
    judge_cut(&fit, overrides, &mut notes)?;
    fit.explain(&mut notes);
    if overrides.endian.is_none() {
        notes.inferred.push(format!("Seismic Unix traces, {} (override: `endian`)", endian.name()));
    }
    let interval_us = overrides.interval_us.unwrap_or(endian.u16(&file.read(0, TRACE_HEADER), 117).into());
    if interval_us == 0.0 {
        return Err("the first trace header gives no sample interval (`dt`); set `interval`, as in `interval = \"4ms\"`".into());
    }
    Ok(Layout {
        seg2: None,
        dialect: Dialect::SeismicUnix,
        revision: None,
        endian,
        format: fit.guess.format,
        sampling: Sampling { samples: fit.longest(), interval_us },
        traces: fit.traces,
        signature: fit.signature,
        runs: fit.runs,
        start: 0,
        extended_text: 0..0,
        trailer: 0..0,
        notes,
    })
}
