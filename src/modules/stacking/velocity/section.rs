//! Velocities as SEG-Y: a trace for each function, whose samples are the velocities at their times.

use std::collections::HashSet;

use fearless_simd::Level;

use super::Locator;
use super::headings::{refusal, unfit_in};
use super::picked::{Axes, FASTEST, SLOWEST};
use crate::dsp::tools::series::nonzero_span;
use crate::error::{Error, Result};
use crate::segy::{FieldTable, Survey, TRACE_HEADER, TraceKind, text};
use crate::words::rounded;

/// What places the functions, each one's place, and its trace.
pub fn find_functions(survey: &Survey, fields: &FieldTable) -> Result<(Axes, Vec<[f64; 2]>, Vec<u64>)> {
    let refuse = |problem: String| Error::data(format!("{}: {problem}", survey.name()));
    let cards = survey.files[0].file_header()?.map(|head| text::cards(&head)).unwrap_or_default();
    if !cards.iter().any(|card| ["RMS", "STACKING"].iter().any(|word| card.to_uppercase().contains(word))) {
        cards
            .iter()
            .find_map(|card| Some(refusal(card, unfit_in(card)?)))
            .map_or(Ok(()), |problem| Err(refuse(problem)))?;
    }
    let mut tried = Vec::new();
    for axes in [Axes::Bins, Axes::Cdp, Axes::Coordinates] {
        let Ok(locator) = Locator::new(axes, fields) else { continue };
        let (mut places, mut numbers) = (Vec::new(), Vec::new());
        for trace in survey.skim(0..survey.traces) {
            let trace = trace?;
            if trace.header().kind() != TraceKind::Dead {
                places.push(locator.place(&trace.header()));
                numbers.push(trace.number);
            }
        }
        let distinct = places.iter().map(|place| place.map(f64::to_bits)).collect::<HashSet<_>>().len();
        let is_area = [0, 1].iter().all(|&axis| places.iter().any(|place| place[axis] != places[0][axis]));
        if distinct == places.len() && !places.is_empty() {
            tried.push((axes == Axes::Bins && !is_area, (axes, places, numbers)));
        }
        if tried.last().is_some_and(|(is_one_line, _)| !is_one_line) {
            break;
        }
    }
    // On a 2-D line the CDP is the surer of the two.
    tried.sort_by_key(|(is_one_line, (axes, ..))| (*axes == Axes::Coordinates, *is_one_line));
    let (_, found) = tried.into_iter().next().ok_or_else(|| {
        refuse("its live traces do not each have their own CDP, inline and crossline, or coordinates; set those with `set-header`".into())
    })?;
    [0, found.2.len() / 2].into_iter().try_for_each(|at| function(survey, found.2[at]).map(drop))?;
    Ok(found)
}

/// Zeros at either end are padding.
pub fn function(survey: &Survey, number: u64) -> Result<Vec<[f64; 2]>> {
    let (trace, mut samples) = (survey.trace(number)?, vec![0.0; survey.sampling.samples]);
    trace.decode(Level::new(), &mut [0; TRACE_HEADER], &mut samples);
    let (live, delay) = (nonzero_span(&samples), trace.header().delay_ms());
    let picks: Vec<[f64; 2]> =
        live.map(|t| [delay + t as f64 * survey.sampling.interval_ms(), samples[t].into()]).collect();
    match picks
        .iter()
        .find(|[_, velocity]| !(SLOWEST..=FASTEST).contains(velocity))
        .or(picks.is_empty().then_some(&[delay, 0.0]))
    {
        None => Ok(picks),
        Some(&[time, value]) => Err(Error::data(format!(
            "{} holds {} at {} ms, which is no velocity; give rms velocities in metres or feet a second, and flag empty traces as dead",
            survey.name_trace(number),
            rounded(value, 4),
            rounded(time, 6)
        ))),
    }
}
