//! `suggest`: measures a few gathers, tries candidate flows on them, and writes the best with its reasons.

mod candidates;
mod choice;
mod draft;
mod facts;
mod first_breaks;
mod groundwork;
mod kind;
mod line;
mod marks;
mod noise;
mod passband;
mod pickup;
mod request;
mod sample;
mod stations;
mod stretch;
mod trials;

use crate::error::{Error, Result};
use crate::segy::TraceKind;
use crate::words::{counted, plain, rounded};
use draft::Step;
pub use draft::quoted;
use groundwork::Groundwork;
use kind::Kind;
pub use request::Request;
use sample::{RAW_DECAY, Sample};
use trials::{Trial, Trials};

/// The search for the decay ends at this power of time.
const STEEPEST_DECAY: f64 = 3.0;
/// Of a stack, for the trial of `fx-decon`.
const STACK_SAMPLES: usize = 4_000_000;

pub struct Suggestion {
    pub flow: String,
    /// What could not be judged, as sentences. They stand in the flow too.
    pub doubts: Vec<String>,
}

pub fn suggest(request: &Request) -> Result<Suggestion> {
    let mut input = Step::new("input").set("path", "\"${survey}\"", "");
    for (key, value) in &request.reading {
        input = input.set(key, value, "");
    }
    let plan = request.plan(&input, &[])?;
    let runs = Sample::take(&plan)?;
    if runs.jobs.is_empty() {
        return Err(Error::data(format!(
            "{}: the traces that were looked at are all dead or zero, or constant; choose live ones with --select",
            plan.input().name()
        )));
    }
    let any_kind = runs
        .sections
        .iter()
        .flat_map(|section| &section.traces)
        .all(|trace| trace.header().kind() != TraceKind::Seismic);
    if any_kind {
        input = input.set(
            "ignore_trace_id",
            true,
            "bytes 29-30 call every trace dead or auxiliary, yet they hold samples",
        );
    }
    let kind = Kind::judge(&plan, &runs, request.stacked)?;
    if let Some(why) = kind.stacked.as_ref().filter(|_| request.to_stack && kind.doubt.is_none()) {
        return Err(Error::data(format!(
            "{} is stacked already: {why}; leave out --to-stack, or add --stacked false if it is not",
            plan.input().name()
        )));
    }
    let (line, bare_input) =
        (request.to_stack.then(|| line::Line::read(plan.input(), any_kind)).transpose()?, input.clone());
    let sample = match &kind.key {
        Some(key) => Some(Sample::take(&request.plan(&input.clone().set("gather", quoted(key), ""), &[])?)?),
        None => None,
    };
    let sample = sample.filter(|sample| !sample.jobs.is_empty()).unwrap_or(runs);
    let input = match (&kind.key, &kind.stacked) {
        (Some(key), _) => {
            input.set("gather", quoted(key), "its values come in runs, and filters stop at their ends")
        }
        (None, Some(_)) => input,
        (None, None) => input.because("No header falls into gathers, so the input is taken as one section."),
    };
    let groundwork = Groundwork::lay(Trials::new(request, input, sample), &kind, request.to_stack)?;
    if let Some(line) = line {
        return line.suggest(request, bare_input, &groundwork);
    }
    let (decay, Groundwork { mut trials, setting, raw, probe, band }) = (groundwork.decay(), groundwork);
    // A surface-consistent design needs the gain before it.
    let has_stations =
        kind.stacked.is_none() && stations::are_shared_on_land(&plan, setting.has_ground_roll)?;
    if has_stations {
        // The decay is at least that of spreading, unless a gain has been applied.
        let (power, end) =
            (if decay < 0.5 { 0.0 } else { decay.max(1.0) }, trials.sample.sections[0].times()[1]);
        trials.opening.extend((power > 0.0).then(|| gain(power)));
        trials.opening.push(stations::offer(setting.sampling, &trials.first_breaks(), end));
    }
    let mut choice = choice::choose(&trials, &setting, &probe, band)?;

    let (result, mut doubts) = (trials.run(&choice.steps)?, choice.doubts);
    if !setting.is_processed && !has_stations && raw.decay.min(result.decay) >= RAW_DECAY {
        if result.decay >= STEEPEST_DECAY {
            doubts.push(format!("the decay, which is at least time to the power {STEEPEST_DECAY}, where the search ends; `agc` evens out any"));
        }
        choice.steps.push(gain(result.decay));
    }
    if kind.stacked.is_some() {
        let stack = stretch::Stretch::read(plan.input(), STACK_SAMPLES, any_kind)?;
        let arranged = Vec::from_iter(kind.key.as_ref().map(|key| ("gather", quoted(key))));
        let is_cube =
            kind.key.as_deref() == Some("ILINE_NO") && stack.varies("ILINE_NO") && stack.varies("XLINE_NO");
        let place = choice
            .steps
            .iter()
            .position(|step| ["spectral-balance", "bandpass"].contains(&step.module))
            .unwrap_or(0);
        choice.steps.splice(place..place, noise::denoising(&stack, &arranged, is_cube));
    }
    choice.steps.splice(..0, trials.opening.iter().cloned());
    choice.steps.push(Step::new("output").set("path", request.beside_output(""), ""));

    doubts.extend(kind.doubt.clone());
    doubts.extend(
        result.warnings.first().map(|warning| format!("whether this matters, from the trial: {warning}")),
    );
    if let (decibels @ marks::STRIPES_DB.., hertz) = result.marks.tone {
        let hertz = rounded(hertz, 3);
        doubts.push(format!("the peak at {hertz} Hz, which stands {decibels:.0} dB over its background in the result; it may be ringing, or a tone that is not steady"));
    }
    if setting.is_processed {
        doubts.push("the wavelet's phase: stacked or gained CDP data is taken to have been spiked already, and its phase is left alone".into());
    }
    if !kind.has_offsets && kind.stacked.is_none() {
        doubts.push("the first breaks' velocity, and whether the traces are in order of offset: the offsets are all alike".into());
    }
    if kind.stacked.is_none() && line::seems_placed(plan.input())? {
        doubts.push("how this flow stacks. The headers have geometry, so `suggest --to-stack` can write the whole line's flow, with statics and velocities".into());
    }
    let at_sea = (kind.has_offsets && !setting.is_processed)
        .then(|| line::glance(plan.input(), any_kind))
        .transpose()?
        .flatten();
    let multiples = if at_sea.is_some() { "" } else { ", and multiples of long period" };
    doubts.extend(at_sea);
    doubts.push(format!("polarity and absolute phase, which take a well or a signature{multiples}"));
    let unjudged = draft::unjudged(&doubts);
    let opening = draft::remark(&describe(&trials, &kind, &raw, &result));
    let flow =
        format!("{opening}#\n{}{unjudged}\n{}", choice.table, request.text(&trials.input, &choice.steps));
    Ok(Suggestion { flow, doubts })
}

fn gain(power: f64) -> Step {
    Step::new("gain").set(
        "power",
        plain(power),
        "the reflections decay as time to this power; 0 keeps the decay",
    )
}

/// What was measured on the input.
fn describe(trials: &Trials, kind: &Kind, raw: &Trial, result: &Trial) -> String {
    let (sections, interval) = (&trials.sample.sections, trials.sampling().interval_ms());
    let traces = counted(sections.iter().map(|section| section.traces.len()).sum::<usize>(), "trace");
    let places = counted(sections.len(), if kind.key.is_some() { "gather" } else { "run" });
    let stacked = kind.stacked.as_ref().map_or("not stacked".into(), |why| format!("stacked: {why}"));

    // To a hundredth of the trace or so, however long the delay.
    let step = 10f64.powf((trials.sampling().samples as f64 * interval / 100.0).log10().floor());
    let shown = |time: f64| plain((time / step).round() * step);
    let picks = trials.first_breaks();
    let mut times: Vec<f64> = picks.iter().map(|[_, time]| *time).collect();
    times.sort_by(f64::total_cmp);
    let [early, late] = [times.len() / 20, times.len() * 19 / 20].map(|rank| shown(times[rank]));
    let velocity = first_breaks::apparent_velocity(picks)
        .map(|velocity| format!(", moving out at {} offset units a second", rounded(velocity, 2)));
    let (echo, period) = raw.marks.echo;
    let mut sentences = vec![
        format!("Suggested from {traces} in {places}. The data is {stacked}."),
        format!(
            "First breaks lie at {early} to {late} ms{}, and all was judged below them.",
            velocity.unwrap_or_default()
        ),
        format!("Amplitudes fall as time to the power {}.", plain(raw.decay)),
    ];
    sentences.extend(
        trials
            .ground_roll
            .map(|share| format!("Ground roll or swell shows on {:.0}% of the traces.", 100.0 * share)),
    );
    if period > 0 {
        sentences.push(format!(
            "The strongest echo in the autocorrelation is {echo:.2}, at {} ms.",
            plain(period as f64 * interval)
        ));
    }
    let [early, late] = [&result.signals[1], &result.signals[2]].map(|signals| signals.first()?.band(0.25));
    if early.or(late).is_some() {
        let [early, late] =
            [early, late].map(|band| match band.map(|ends| ends.map(|hertz| rounded(hertz, 2))) {
                Some([low, high]) if low == "0" => format!("up to {high} Hz"),
                Some([low, high]) => format!("from {low} to {high} Hz"),
                None => "nowhere".into(),
            });
        sentences.push(format!("In the result, signal is over a quarter of the power {early} in the first third of the reflections, and {late} in the last."));
    }
    sentences.join(" ")
}
