//! A time slice of a cube, as a section: a trace for each inline, whose samples are its crosslines.

use std::collections::BTreeMap;

use crate::dsp::tools::statistics::quantile;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::qc::Section;
use crate::segy::{RawTrace, Sampling, TraceKind};
use crate::words::plain;

/// A panel has no pixels for more.
const MOST_CROSSLINES: f64 = 4000.0;

/// At the sample nearest to a true time in milliseconds.
pub fn slice(input: &Input, time: f64) -> Result<Section> {
    let find = |name: &str| input.fields.find(name).map_err(Error::usage);
    let (inline, crossline, sampling) = (find("ILINE_NO")?, find("XLINE_NO")?, input.sampling());
    let (mut header, mut samples) = (vec![0; input.header_bytes()], vec![0.0; sampling.samples]);
    let mut lines = BTreeMap::<i64, (RawTrace, Vec<(f64, f32)>)>::new();
    for trace in input.traces(0..u64::MAX, false)? {
        let trace = trace?;
        let stored = trace.header();
        let at = ((time - stored.delay_ms()) / sampling.interval_ms()).round();
        if at < 0.0 || at >= sampling.samples as f64 || stored.kind() == TraceKind::Dead {
            continue;
        }
        trace.decode(fearless_simd::Level::new(), &mut header, &mut samples);
        let first = || {
            let mut kept = trace.clone();
            RawTrace::detach(std::slice::from_mut(&mut kept));
            (kept, Vec::new())
        };
        lines
            .entry(stored.get(&inline) as i64)
            .or_insert_with(first)
            .1
            .push((stored.get(&crossline), samples[at as usize]));
    }
    let numbers = || lines.values().flat_map(|(_, values)| values).map(|(number, _)| *number);
    let Some((first, last)) = numbers().reduce(f64::min).zip(numbers().reduce(f64::max)) else {
        return Err(Error::usage(format!(
            "no trace of {} has a sample at {} ms; --slice is in true time",
            input.name(),
            plain(time)
        )));
    };
    if lines.len() < 2 || first == last {
        return Err(Error::data(format!(
            "{} is no cube: ILINE_NO or XLINE_NO is the same throughout; if they lie in other bytes, name those with --header",
            input.name()
        )));
    }
    let steps =
        lines.values().flat_map(|(_, values)| values.windows(2).map(|pair| (pair[1].0 - pair[0].0).abs()));
    let step =
        quantile(steps.filter(|&step| step > 0.0), 0.25).unwrap_or(1.0).max((last - first) / MOST_CROSSLINES);
    let count = ((last - first) / step).round() as usize + 1;
    let mut section =
        Section::decode(input, &lines.values().map(|(trace, _)| trace.clone()).collect::<Vec<_>>());
    (section.sampling, section.label) =
        (Sampling { samples: count, interval_us: 1000.0 * step }, Some(("ILINE_NO".into(), inline)));
    for (trace, (_, values)) in section.traces.iter_mut().zip(lines.values()) {
        (trace.delay_ms, trace.is_seismic, trace.samples) = (first, true, vec![0.0; count]);
        values
            .iter()
            .for_each(|&(number, value)| trace.samples[((number - first) / step).round() as usize] = value);
    }
    Ok(section)
}
