//! The hum, other tones and crosstalk in the sample, as steps that take them out.

use super::draft::Step;
use super::facts::unit_hz;
use crate::dsp::spectral::hum::{FEWEST_SAMPLES, Periodogram, Trace};
use crate::dsp::tools::series::nonzero_span;
use crate::dsp::tools::simd::chosen_level;
use crate::modules::MAINS_HZ;
use crate::qc::Section;
use crate::qc::measuring::signal::Signal;
use crate::words::rounded;

/// A line this far over its background shows as stripes.
const AUDIBLE_DB: f64 = 5.0;
const MOST_TONES: usize = 8;
/// Crosstalk is worth taking out from this share of the power.
const TELLING_CROSSTALK: f64 = 0.08;

fn periodogram(section: &Section) -> Periodogram {
    let spans = section.live().map(|trace| (trace, nonzero_span(&trace.samples)));
    let traces: Vec<Trace> = (spans.filter(|(_, live)| live.len() >= FEWEST_SAMPLES))
        .map(|(trace, live)| Trace::new(chosen_level(), &trace.samples, live))
        .collect();
    Periodogram::new(&Periodogram::transform_for(section.sampling.samples), &traces)
}

/// Each one's decibels and hertz. Under 30 Hz of common data, a line is likelier ground roll or ringing.
fn lines(section: &Section) -> Vec<(f64, f64)> {
    let rate = 2.0 * section.sampling.nyquist_hz();
    let lines = periodogram(section).lines().into_iter().map(|line| (line.decibels, line.frequency * rate));
    lines.filter(|(_, hertz)| *hertz > 9.0 * unit_hz(section.sampling)).collect()
}

/// The decibels and hertz of the peak that would show most as stripes.
pub fn stripes(reflections: &Section) -> Option<(f64, f64)> {
    let rate = 2.0 * reflections.sampling.nyquist_hz();
    let unit = unit_hz(reflections.sampling) / rate;
    let (frequency, decibels) = periodogram(reflections).sharpest_peak(6.0 * unit, 3.0 * unit)?;
    Some((decibels, frequency * rate))
}

/// A step for mains hum, if there is any.
pub fn mains(sections: &[Section]) -> Option<Step> {
    let rate = 2.0 * sections[0].sampling.nyquist_hz();
    let hum = |section: &Section| {
        let spectrum = periodogram(section);
        MAINS_HZ.into_iter().flat_map(|hertz| spectrum.hum(hertz / rate, 40, false)).collect::<Vec<_>>()
    };
    let loudest = sections.iter().flat_map(hum).max_by(|a, b| a.decibels.total_cmp(&b.decibels));
    let (decibels, hertz) = loudest.map(|line| (line.decibels, rounded(line.frequency * rate, 3)))?;
    Some(hum_step().because(format!("Mains hum stands {decibels:.0} dB over its background, at {hertz} Hz.")))
}

fn hum_step() -> Step {
    Step::new("remove-hum").named("hum")
}

/// The step for `mains`, made to take out crosstalk too, if the `signals` show any that is wider than a tone.
pub fn with_crosstalk(mains: Option<Step>, signals: &[Signal]) -> Option<Step> {
    let first = signals.first()?;
    let share =
        |bin: usize| signals.iter().map(|signal| signal.crosstalk[bin]).sum::<f64>() / signals.len() as f64;
    let telling: Vec<usize> =
        (0..first.crosstalk.len()).filter(|&bin| share(bin) > TELLING_CROSSTALK).collect();
    (6 * telling.len() > first.crosstalk.len()).then(|| {
        let onset = rounded(telling[0] as f64 * first.step_hz, 2);
        mains.unwrap_or_else(hum_step).set(
            "crosstalk",
            onset,
            "from here up, far traces hold the same at the same instant",
        )
    })
}

/// A step for the other lines under `highest_hz` that most of the gathers have, such as an engine's.
pub fn tones(gathers: &[Section], highest_hz: f64) -> Option<Step> {
    let found: Vec<Vec<(f64, f64)>> = gathers.iter().map(lines).collect();
    let is_near = |a: f64, b: f64| (a - b).abs() < 0.01 * a;
    let is_common = |hertz: f64| {
        2 * found.iter().filter(|lines| lines.iter().any(|line| is_near(hertz, line.1))).count() > found.len()
    };
    let mut loud = found.concat();
    loud.retain(|&(decibels, hertz)| decibels > AUDIBLE_DB && hertz < highest_hz && is_common(hertz));
    loud.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut kept: Vec<f64> = Vec::new();
    for &(_, hertz) in &loud {
        if kept.len() < MOST_TONES && !kept.iter().any(|&other| is_near(hertz, other)) {
            kept.push(hertz);
        }
    }
    kept.sort_by(f64::total_cmp);
    let list = kept.into_iter().map(|hertz| rounded(hertz, 3)).collect::<Vec<_>>().join(", ");
    let why = format!("steady lines, up to {:.0} dB over their background", loud.first()?.0);
    Some(Step::new("remove-hum").named("tones").set("frequency", format!("[{list}]"), why).set(
        "harmonics",
        1,
        "",
    ))
}
