//! `suggest`: measures a few gathers, tries candidate flows on them, and writes the best with its reasons.

mod candidates;
mod choice;
mod draft;
mod facts;
mod request;
mod sample;
mod stations;
mod trials;

use crate::error::{Error, Result};
use crate::segy::TraceKind;
use crate::words::{counted, plain, rounded};
use draft::Step;
pub use draft::quoted;
use facts::FirstBreaks;
pub use request::Request;
use sample::{Kind, Sample};
use trials::{Trial, Trials};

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
            plan.input.name()
        )));
    }
    if runs
        .sections
        .iter()
        .flat_map(|section| &section.traces)
        .all(|trace| trace.header().kind() != TraceKind::Seismic)
    {
        input = input.set(
            "ignore_trace_id",
            true,
            "bytes 29-30 call every trace dead or auxiliary, yet they hold samples",
        );
    }
    let kind = Kind::judge(&plan, &runs, request.stacked)?;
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
    let trials = Trials::new(request, input, sample);
    let raw = trials.run(&[])?;
    let mut choice = choice::choose(&trials, &kind, &raw)?;
    let offered =
        kind.stacked.is_none().then(|| stations::offer(&plan, trials.ground_roll.is_some())).transpose()?;
    choice.steps.splice(..0, trials.low_cut().into_iter().chain(offered.flatten()));
    choice.steps.push(Step::new("output").set("path", &request.output, ""));

    let mut doubts = choice.doubts;
    if !kind.has_offsets && kind.stacked.is_none() {
        doubts.push("the first breaks' velocity, and whether the traces are in order of offset: the offsets are all alike".into());
    }
    if let Some(hertz) = trials.reflections.iter().find_map(facts::hum) {
        doubts.push(format!(
            "the line at {} Hz, which may be hum; neighbouring traces share it, so it counts as signal",
            rounded(hertz, 2)
        ));
    }
    doubts.push(
        "polarity and absolute phase, which take a well or a signature, and multiples of long period".into(),
    );
    let unjudged: String =
        doubts.iter().map(|doubt| draft::remark(&format!("Not judged: {doubt}."))).collect();
    let opening = draft::remark(&describe(&trials, &kind, &raw));
    let flow =
        format!("{opening}#\n{}{unjudged}\n{}", choice.table, request.text(&trials.input, &choice.steps));
    Ok(Suggestion { flow, doubts })
}

/// What was measured on the input.
fn describe(trials: &Trials, kind: &Kind, raw: &Trial) -> String {
    let (sections, interval) = (&trials.sample.sections, trials.sampling().interval_ms());
    let traces = counted(sections.iter().map(|section| section.traces.len()).sum::<usize>(), "trace");
    let places = counted(sections.len(), if kind.key.is_some() { "gather" } else { "run" });
    let stacked = kind.stacked.as_ref().map_or("not stacked".into(), |why| format!("stacked: {why}"));

    // To a hundredth of the trace or so, however long the delay.
    let step = 10f64.powf((trials.sampling().samples as f64 * interval / 100.0).log10().floor());
    let shown = |time: f64| plain((time / step).round() * step);
    let picks: Vec<[f64; 2]> =
        trials.gathers().flat_map(|(section, picks)| FirstBreaks::times(picks, section)).collect();
    let mut times: Vec<f64> = picks.iter().map(|[_, time]| *time).collect();
    times.sort_by(f64::total_cmp);
    let [early, late] = [times.len() / 20, times.len() * 19 / 20].map(|rank| shown(times[rank]));
    let velocity = facts::apparent_velocity(picks)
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
    let bands = trials.reflections.first().map(facts::bands);
    if let Some(bands) = bands.filter(|bands| bands.iter().any(|(_, band)| band.is_some())) {
        let [early, late] = bands.map(|(times, band)| {
            let band = match band.map(|ends| ends.map(|hertz| rounded(hertz, 2))) {
                Some([low, high]) if low == "0" => format!("up to {high} Hz"),
                Some([low, high]) => format!("from {low} to {high} Hz"),
                None => "nowhere".into(),
            };
            format!("{band} at {} to {} ms", shown(times[0]), shown(times[1]))
        });
        sentences.push(format!("Signal is above noise {early}, and {late}."));
    }
    sentences.join(" ")
}
