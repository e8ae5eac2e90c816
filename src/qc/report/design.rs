//! The report's pictures of what a step designed.

use std::ops::RangeBounds;

use super::page::{Page, escaped};
use crate::dsp::tools::fourier::Taps;
use crate::error::Result;
use crate::plan::Plan;
use crate::qc::drawing::curves::{self, Curve};
use crate::qc::drawing::stations;
use crate::step::surface_terms::{Family, Member};
use crate::step::{Exhibit, Findings, SurfaceTerms};

const GRAPH: [usize; 2] = [480, 250];
const PANEL: [usize; 2] = [720, 440];
/// So many of the oddest stations are named.
const NAMED: usize = 5;

/// A stage's design from the whole survey. Returns its title, if it has one.
pub fn draw(plan: &Plan, stage: usize, anchor: &str, page: &mut Page) -> Result<Option<String>> {
    let (step, findings) =
        (&plan.descriptions[1 + stage], plan.survey_design(stage).ok().and_then(|design| design.findings()));
    let (Some(used), Some(findings)) = (&step.design, findings) else { return Ok(None) };
    let title = format!("The design of {}", step.title());
    page.markup(&format!("<h2 id=\"{anchor}\">{}</h2>", escaped(&title)));
    page.element("p", &format!("All pictures show {used}."));
    match findings {
        Findings::Wavelet(exhibit) => {
            show_wavelet(&exhibit, plan.shape_before(stage).sampling.interval_ms(), page)?
        }
        Findings::Filter(filter) => {
            page.markup("<div class=\"row\">");
            show_taps("Filter", &filter, .., plan.shape_before(stage).sampling.interval_ms(), page)?;
            page.markup("</div>");
        }
        Findings::Surface(terms) => show_terms(&terms, page)?,
    }
    Ok(Some(title))
}

fn show_terms(terms: &SurfaceTerms, page: &mut Page) -> Result<()> {
    let highest = terms.mean.iter().copied().fold(f32::MIN, f32::max);
    let mean: Vec<[f64; 2]> = (0..)
        .zip(&terms.mean)
        .map(|(at, level)| [f64::from(at) * terms.step_hz, (level - highest).into()])
        .collect();
    page.markup("<div class=\"row\">");
    page.store_and_show(
        "Mean spectrum",
        &curves::draw("", ["Frequency (Hz)", "Amplitude (dB)"], &[Curve::unnamed(&mean)], None, GRAPH),
    )?;
    page.markup("</div>");
    for family in terms.families.iter().filter(|family| !family.members.is_empty()) {
        page.element("h3", &format!("The {} terms", family.name));
        page.markup("<div class=\"row wide\">");
        page.store_and_show("Spectra, over the mean", &stations::spectra(family, terms.step_hz, PANEL))?;
        match stations::needs_map(family) {
            true => page.store_and_show("Map of the levels", &stations::map(family, PANEL))?,
            false => page.store_and_show("Levels", &stations::levels(family, PANEL))?,
        }
        page.markup("</div>");
        if family.name != "offset" {
            list_oddest(family, page);
        }
    }
    Ok(())
}

fn list_oddest(family: &Family, page: &mut Page) {
    let mut members: Vec<(f32, &Member)> = family
        .members
        .iter()
        .map(|member| (stations::oddness(member).max(member.level.abs()), member))
        .collect();
    members.sort_by(|a, b| b.0.total_cmp(&a.0));
    let row = |(_, member): (f32, &Member)| {
        vec![
            stations::describe(family, member),
            member.fold.to_string(),
            format!("{:+.1}", member.level),
            format!("{:.1}", stations::oddness(member)),
        ]
    };
    page.table(
        &["Furthest from the mean", "Traces", "Level (dB)", "Rms of the spectrum (dB)"],
        members.into_iter().take(NAMED).map(row),
    );
}

fn show_taps(
    title: &str,
    taps: &Taps,
    lags: impl RangeBounds<isize>,
    interval_ms: f64,
    page: &mut Page,
) -> Result<()> {
    let peak = taps.values.iter().fold(f32::MIN_POSITIVE, |peak, value| peak.max(value.abs()));
    let points = (taps.first_lag..).zip(&taps.values).filter(|(lag, _)| lags.contains(lag));
    let points: Vec<_> =
        points.map(|(lag, value)| [lag as f64 * interval_ms, f64::from(value / peak)]).collect();
    page.store_and_show(
        title,
        &curves::draw("", ["Time (ms)", "Amplitude"], &[Curve::unnamed(&points)], None, GRAPH),
    )
}

pub fn show_wavelet(
    Exhibit { wavelet, lags, penalties }: &Exhibit,
    interval_ms: f64,
    page: &mut Page,
) -> Result<()> {
    page.markup("<div class=\"row\">");
    show_taps("Wavelet", wavelet, lags.clone(), interval_ms, page)?;
    if let [first, _, ..] = penalties[..] {
        let points: Vec<_> =
            (0..).zip(penalties).map(|(step, penalty)| [f64::from(step), 100.0 * penalty / first]).collect();
        let labels = ["Iteration", "Penalty (% of the first)"];
        page.store_and_show(
            "Convergence",
            &curves::draw("", labels, &[Curve::unnamed(&points)], None, GRAPH),
        )?;
    }
    page.markup("</div>");
    Ok(())
}
