//! The report's pictures of one gather, step by step.

use super::page::{Page, Picture, escaped};
use crate::engine::preview;
use crate::error::Result;
use crate::plan::{Description, Job, Plan};
use crate::qc::curves::Curve;
use crate::qc::signal::Spectra;
use crate::qc::{Clip, Look, Section, curves, measure, seismic};
use crate::step::Exhibit;

const PANEL: [usize; 2] = [480, 700];
const GRAPH: [usize; 2] = [480, 250];

/// The gather as it stands between two steps.
struct State {
    section: Section,
    look: Look,
    clip: f32,
    traces: Picture,
    autocorrelations: Picture,
    /// Those of the input, so that all steps compare.
    windows: [[f64; 2]; 3],
    spectra: [Spectra; 3],
}

impl State {
    fn new(section: Section, gain: f64, windows: [[f64; 2]; 3], page: &mut Page) -> Result<Self> {
        let (gained, look, times) = (section.gained(gain), Look { gain, ..Look::default() }, section.times());
        let panel = seismic::traces("", &gained, times, look, PANEL);
        let correlated = measure::autocorrelations(&gained, times);
        Ok(Self {
            traces: page.store(&panel.canvas)?,
            autocorrelations: page.store(&seismic::autocorrelations("", &correlated, false, GRAPH))?,
            spectra: Spectra::measure(&gained, windows),
            clip: panel.clip,
            section,
            look,
            windows,
        })
    }
}

/// Returns the gather's title.
pub fn draw(plan: &Plan, job: Job, number: usize, page: &mut Page) -> Result<String> {
    let (mut title, mut state, mut steps_shown) = (String::new(), None, 0);
    preview::replay(plan, job, |index, chunk, traces| {
        let step = &plan.descriptions[index];
        if step.module == "output" {
            return Ok(());
        }
        let section = Section::of_chunk(chunk, traces, &plan.input.fields);
        let Some(before) = &state else {
            title = section.describe(&chunk.keys);
            page.markup(&format!("<h2 id=\"gather-{number}\">{}</h2>", escaped(&title)));
            let (gain, windows) = (section.fitted_gain(), measure::thirds(&section));
            state = Some(State::new(section, gain, windows, page)?);
            return Ok(());
        };
        if section.traces.iter().zip(&before.section.traces).all(|(now, then)| now.samples == then.samples) {
            page.element("h3", &step.title());
            page.element("p", "This step leaves this gather as it was.");
            return Ok(());
        }
        // One gain for the display keeps the flip honest, until the flow changes the decay on purpose.
        let gain = if step.module == "gain" { section.fitted_gain() } else { before.look.gain };
        let after = State::new(section, gain, before.windows, page)?;
        compare(step, before, &after, page)?;
        if let Some(exhibit) = chunk.exhibits.first() {
            show_design(exhibit, chunk.sampling.interval_ms(), page)?;
        }
        (state, steps_shown) = (Some(after), steps_shown + 1);
        Ok(())
    })?;
    if let Some(input) = state.filter(|_| steps_shown == 0) {
        page.markup("<div class=\"row\">");
        page.show("Input", input.traces);
        page.show("Autocorrelation", input.autocorrelations);
        page.markup("</div>");
        show_spectra(&[("input", &input)], page)?;
    }
    Ok(title)
}

fn compare(step: &Description, before: &State, after: &State, page: &mut Page) -> Result<()> {
    page.element("h3", &step.title());
    page.markup("<div class=\"row\"><label class=\"flip\"><input type=\"checkbox\" autocomplete=\"off\" aria-label=\"Show after\">");
    page.show("Before (click to flip)", before.traces);
    page.show("After (click to flip)", after.traces);
    page.markup("</label>");
    page.show("After", after.traces);
    if let Ok(difference) = before.section.minus(&after.section) {
        let look = Look { clip: Clip::Amplitude(before.clip.max(after.clip)), ..before.look };
        let panel = seismic::traces("", &difference.gained(look.gain), difference.times(), look, PANEL);
        page.store_and_show("Before less after", &panel.canvas)?;
    }
    page.markup("</div><div class=\"row\">");
    page.show("Autocorrelation before", before.autocorrelations);
    page.show("Autocorrelation after", after.autocorrelations);
    page.markup("</div>");
    show_spectra(&[("before", before), ("after", after)], page)
}

fn show_spectra(states: &[(&str, &State)], page: &mut Page) -> Result<()> {
    page.markup("<div class=\"row\">");
    for (third, name) in ["Early", "Middle", "Late"].into_iter().enumerate() {
        let [start, end] = states[0].1.windows[third];
        let spectra: Vec<_> = states.iter().map(|(name, state)| (*name, &state.spectra[third])).collect();
        page.store_and_show(
            &format!("{name} spectrum, {start:.0} to {end:.0} ms"),
            &curves::spectra("", &spectra, GRAPH),
        )?;
    }
    page.markup("</div>");
    Ok(())
}

fn show_design(
    Exhibit { wavelet, lags, penalties }: &Exhibit,
    interval_ms: f64,
    page: &mut Page,
) -> Result<()> {
    let peak = wavelet.values.iter().fold(f32::MIN_POSITIVE, |peak, value| peak.max(value.abs()));
    let points = (wavelet.first_lag..).zip(&wavelet.values).filter(|(lag, _)| lags.contains(lag));
    let points: Vec<_> =
        points.map(|(lag, value)| [lag as f64 * interval_ms, f64::from(value / peak)]).collect();
    page.markup("<div class=\"row\">");
    page.store_and_show(
        "Wavelet",
        &curves::draw("", ["Time (ms)", "Amplitude"], &[Curve::unnamed(&points)], None, GRAPH),
    )?;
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
