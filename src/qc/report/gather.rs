//! The report's pictures of one gather, or of a stretch of the stack, step by step.

use super::design::show;
use super::page::{Page, Picture, escaped};
use crate::engine::preview;
use crate::error::Result;
use crate::plan::{Description, Job, Pass};
use crate::qc::drawing::{curves, seismic};
use crate::qc::measuring::halves::{Halves, Worth};
use crate::qc::measuring::measure;
use crate::qc::measuring::signal::{Recorded, Spectra};
use crate::qc::measuring::stacked::Stacked;
use crate::qc::{Clip, Look, Section};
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
    fn new(
        section: Section,
        gain: f64,
        windows: [[f64; 2]; 3],
        recorded: &Recorded,
        page: &mut Page,
    ) -> Result<Self> {
        let (gained, look, times) = (section.gained(gain), Look { gain, ..Look::default() }, section.times());
        let panel = seismic::traces("", &gained, times, look, PANEL);
        let correlated = measure::autocorrelations(&gained, times);
        Ok(Self {
            traces: page.store(&panel.canvas)?,
            autocorrelations: page.store(&seismic::autocorrelations("", &correlated, false, GRAPH))?,
            spectra: Spectra::measure(&gained, windows, recorded),
            clip: panel.clip,
            section,
            look,
            windows,
        })
    }
}

/// Draws what each step does to some traces.
struct Walk<'a> {
    page: &'a mut Page,
    state: State,
    recorded: Recorded,
    steps_shown: usize,
}

impl<'a> Walk<'a> {
    fn begin(title: &str, anchor: &str, section: Section, page: &'a mut Page) -> Result<Self> {
        page.markup(&format!("<h2 id=\"{anchor}\">{}</h2>", escaped(title)));
        let (gain, windows) = (section.fitted_gain(), measure::thirds(&section));
        let recorded = Recorded::of(&section);
        Ok(Self {
            state: State::new(section, gain, windows, &recorded, page)?,
            recorded,
            page,
            steps_shown: 0,
        })
    }

    fn step(&mut self, step: &Description, section: Section, exhibit: Option<&Exhibit>) -> Result<()> {
        let (page, before) = (&mut *self.page, &mut self.state);
        if ["output", "sort"].contains(&&*step.module) {
            return Ok(());
        }
        if section.traces.iter().zip(&before.section.traces).all(|(now, then)| now.samples == then.samples) {
            page.element("h3", &step.title());
            page.element("p", "This step leaves these samples as they were.");
            before.section = section;
            return Ok(());
        }
        if section.times() != before.section.times() {
            before.windows = measure::thirds(&section);
            before.spectra =
                Spectra::measure(&before.section.gained(before.look.gain), before.windows, &self.recorded);
        }
        // One gain for the display keeps the flip honest, until the flow changes the decay on purpose.
        let gain = if step.module == "gain" { section.fitted_gain() } else { before.look.gain };
        let after = State::new(section, gain, before.windows, &self.recorded, page)?;
        compare(step, before, &after, page)?;
        exhibit
            .iter()
            .try_for_each(|exhibit| show(&exhibit.finding(after.section.sampling.interval_ms()), page))?;
        (self.state, self.steps_shown) = (after, self.steps_shown + 1);
        Ok(())
    }

    fn show_alone(&mut self, caption: &str) -> Result<()> {
        self.page.markup("<div class=\"row\">");
        self.page.show(caption, self.state.traces);
        self.page.show("Autocorrelation", self.state.autocorrelations);
        self.page.markup("</div>");
        show_spectra(&[(&caption.to_lowercase(), &self.state)], self.page)
    }
}

/// Up to the stack, if there is one. Returns the gather's title.
pub fn draw(pass: &Pass, job: Job, anchor: &str, page: &mut Page) -> Result<String> {
    let (mut title, mut page, mut walk) = (String::new(), Some(page), None::<Walk>);
    preview::replay(pass, job, |index, chunk, traces| {
        let section = Section::of_chunk(chunk, traces, &pass.input.fields);
        if let Some(page) = page.take() {
            title = section.describe(&chunk.keys);
            walk = Some(Walk::begin(&title, anchor, section, page)?);
        } else if let Some(walk) = walk.as_mut().filter(|_| pass.stack().is_none_or(|stack| index <= stack)) {
            walk.step(&pass.descriptions[index], section, chunk.exhibits.first())?;
        }
        Ok(())
    })?;
    walk.filter(|walk| walk.steps_shown == 0)
        .iter_mut()
        .try_for_each(|walk| walk.show_alone(if pass.task.leg == 0 { "Input" } else { "Sorted" }))?;
    Ok(title)
}

pub fn draw_stack(pass: &Pass, stacked: Stacked, title: &str, anchor: &str, page: &mut Page) -> Result<()> {
    let steps = &pass.descriptions[pass.descriptions.len() - stacked.sections.len()..];
    let mut sections = steps.iter().zip(stacked.sections);
    let Some((_, first)) = sections.next() else { return Ok(()) };
    let mut walk = Walk::begin(title, anchor, first, page)?;
    if pass.stack().is_some() {
        walk.show_alone("Stack")?;
    }
    stacked.halves.iter().try_for_each(|halves| show_halves(halves, walk.page))?;
    sections.try_for_each(|(step, section)| walk.step(step, section, None))
}

fn show_halves(halves: &Halves, page: &mut Page) -> Result<()> {
    let times @ [start, end] = halves.best_times();
    let Worth { decibels, width_hz, spectra } = halves.worth(times);
    page.element("p", &format!("By what two halves of each gather share from {start:.0} to {end:.0} ms, the stack's signal is {decibels:.1} dB over its noise, and {width_hz:.0} Hz wide."));
    let peak = spectra.iter().map(|point| point[1].max(point[2])).fold(f64::MIN_POSITIVE, f64::max);
    let curve = |part: usize| {
        spectra.iter().map(|point| [point[0], 10.0 * (point[part] / peak).max(1e-12).log10()]).collect()
    };
    let spectra = Spectra { signal: curve(1), noise: curve(2) };
    page.markup("<div class=\"row\">");
    page.store_and_show(
        "Signal and noise, by the halves",
        &curves::spectra("", &[("stack", &spectra)], GRAPH),
    )?;
    page.markup("</div>");
    Ok(())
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
