//! The picture of `plot --semblance`.

use std::collections::BTreeMap;

use super::canvas::Canvas;
use super::plots;
use crate::dsp::stacking::semblance::Trace;
use crate::dsp::stacking::velocity_analysis::{Analysis, Group};
use crate::dsp::tools::simd::chosen_level;
use crate::error::{Error, Result};
use crate::modules::stacking::velocity::panel::{Exhibit, held};
use crate::qc::Section;
use crate::segy::Field;

const STRETCH_LIMIT: f64 = 0.4;

/// The panel of the section's CDPs together, with the picks that `nmo` would make of them alone.
pub fn draw(name: &str, section: &Section, cdp: &Field, size: [usize; 2]) -> Result<Canvas> {
    let mut cdps: BTreeMap<i64, Vec<Trace>> = BTreeMap::new();
    for trace in section.live() {
        let mut samples = vec![0; trace.samples.len()];
        held(
            &trace.evened(section.sampling.usual_window() / 3).samples,
            bytemuck::cast_slice_mut(&mut samples),
        );
        let held =
            Trace { distance: trace.header().distance() as f32, delay_ms: trace.delay_ms as f32, samples };
        cdps.entry(trace.header().get(cdp) as i64).or_default().push(held);
    }
    cdps.values_mut().for_each(|traces| traces.sort_by(|a, b| a.distance.total_cmp(&b.distance)));
    cdps.retain(|_, traces| traces[0].distance < traces[traces.len() - 1].distance);
    let place = match (cdps.keys().next(), cdps.keys().next_back()) {
        (Some(first), Some(last)) if first < last => format!("CDP {first} to {last}"),
        (Some(only), _) => format!("CDP {only}"),
        _ => {
            return Err(Error::data(format!(
                "{name}: these traces have no CDP with several offsets; choose one with --gather CDP=100, or some with --select CDP=96..104"
            )));
        }
    };
    let groups = [Group { place: [0.0; 2], cdps: cdps.into_values().collect() }];
    let analysis = Analysis::new(chosen_level(), &groups, section.sampling.interval_ms(), None, &|| true);
    let plots = analysis
        .map(|analysis| Exhibit::new(place, &analysis, &groups, 0, STRETCH_LIMIT).plots())
        .unwrap_or_default();
    Ok(Canvas::row(plots.iter().map(|plot| plots::draw(plot, &plot.title, size)).collect()))
}
