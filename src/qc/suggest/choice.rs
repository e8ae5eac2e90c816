//! Chooses the steps: first the deconvolution, and then what is best after it.

use rayon::prelude::*;

use super::candidates::{self, Candidate, Setting};
use super::draft::Step;
use super::facts::{self, Marks, RECORDED_DB};
use super::sample::{FEWEST_TRACES, Kind, RAW_DECAY};
use super::trials::{Trial, Trials};
use crate::error::Result;
use crate::words::{plain, rounded};

/// Merits or bands that differ by less than this factor are alike.
const TELLING: f64 = 1.01;
const STEEPEST_DECAY: f64 = 3.0;

#[derive(Default)]
pub struct Choice {
    pub steps: Vec<Step>,
    /// The trials, as lines of comment.
    pub table: String,
    pub doubts: Vec<String>,
}

/// `raw` is the trial of no steps.
pub fn choose(trials: &Trials, kind: &Kind, raw: &Trial) -> Result<Choice> {
    let (sampling, cut) = (trials.sampling(), high_cut(trials));
    let marks = |steps: &[Step]| Ok(trials.run(&[steps, cut.as_slice()].concat())?.marks);
    let balanced = marks(&[Step::new("spectral-balance")])?;
    let setting = Setting {
        sampling,
        fold: kind.key.as_ref().map(|_| trials.sample.fold()),
        is_processed: kind.stacked.is_some() || (kind.key.as_deref() == Some("CDP") && raw.decay < RAW_DECAY),
        has_ground_roll: trials.ground_roll.is_some(),
    };
    // A band that a window cannot resolve is chance.
    let mut choice =
        match balanced.signal_hz * facts::window(sampling) as f64 * sampling.interval_ms() > 1000.0 {
            true => by_trial(&setting, &marks, [raw.marks, balanced])?,
            false => unseen(&setting, trials.sample.fold()),
        };
    choice.steps.extend(cut);
    if setting.is_processed {
        choice.doubts.push("the wavelet's phase: stacked or gained CDP data is taken to have been spiked already, and its phase is left alone".into());
    }

    let result = trials.run(&choice.steps)?;
    choice.doubts.extend(
        result.warnings.first().map(|warning| format!("whether this matters, from the trial: {warning}")),
    );
    if !setting.is_processed && raw.decay.min(result.decay) >= RAW_DECAY {
        if result.decay >= STEEPEST_DECAY {
            choice.doubts.push(format!("the decay, which is at least time to the power {STEEPEST_DECAY}, where the search ends; `agc` evens out any"));
        }
        choice.steps.push(Step::new("gain").set(
            "power",
            plain(result.decay),
            "the result decays as time to this power; 0 keeps the decay",
        ));
    }
    Ok(choice)
}

/// Keeps the result within the band that was recorded, if that ends well under the Nyquist frequency.
fn high_cut(trials: &Trials) -> Option<Step> {
    let (edge, nyquist) = (
        facts::band_edge(trials.sample.sections.iter().chain(&trials.reflections)),
        trials.sampling().nyquist_hz(),
    );
    let [pass, stop] = [0.85 * edge, (1.15 * edge).min(0.95 * nyquist)].map(|hertz| rounded(hertz, 2));
    let why = format!("the input is {RECORDED_DB} dB down at {} Hz", rounded(edge, 2));
    (edge > 0.0 && edge < 0.9 * nyquist)
        .then(|| Step::new("bandpass").set("corners", format!("[0, 0, {pass}, {stop}]"), why))
}

fn by_trial(
    setting: &Setting,
    marks: &(impl Fn(&[Step]) -> Result<Marks> + Sync),
    [raw, balanced]: [Marks; 2],
) -> Result<Choice> {
    let balance = |candidate: &Candidate| match candidate.is_blind {
        true => Step::new("spectral-balance").set("blue", 0, "sparse reflectivity is white"),
        false => Step::new("spectral-balance"),
    };
    let white = || Step::new("spectral-balance").set("blue", 0, "the last pass sets the slope");
    let with_balances = |candidate: &Candidate, count: usize| {
        marks(&[&candidate.steps[..], &[white(), balance(candidate)][2 - count..]].concat())
    };
    // One that does not fit such short traces is no candidate.
    let others = candidates::deconvolutions(setting, &balanced).into_par_iter();
    let mut ranked: Vec<(Marks, Candidate)> =
        others.filter_map(|other| Some((with_balances(&other, 1).ok()?, other))).collect();
    ranked.push((balanced, candidates::none(setting.is_processed)));
    let merit = |(marks, candidate): &(Marks, Candidate)| {
        candidate.objection(marks).map_or(marks.merit() / candidate.handicap, |_| 0.0)
    };
    ranked.sort_by(|a, b| merit(b).total_cmp(&merit(a)));

    let row = |label: &str, marks: &Marks| {
        format!("#   {label:40} {:9.1} {:8.1} {:7.2}", marks.signal_hz, marks.kurtosis, marks.ringing)
    };
    let mut table =
        format!("#   {:40} signal_hz kurtosis ringing merit\n", "Tried, each before spectral-balance");
    for trial @ (marks, candidate) in &ranked {
        let verdict = candidate
            .objection(marks)
            .map_or(format!("{:5.2}", merit(trial) / merit(&ranked[0])), str::to_owned);
        table += &format!("{} {verdict}\n", row(candidate.label, marks));
    }
    table += &format!("{}\n#\n", row("(the input as it is)", &raw));
    let close = ranked.get(1).filter(|second| TELLING * merit(second) > merit(&ranked[0]));
    let doubts = close
        .map(|(_, second)| format!("whether \"{}\" is better, as its merit is within 1%", second.label))
        .into_iter()
        .collect();

    let (once, best) = &ranked[0];
    let (without, twice) = rayon::join(|| with_balances(best, 0), || with_balances(best, 2));
    let [without, once, twice] = [without?.signal_hz, once.signal_hz, twice?.signal_hz];
    let mut steps = best.steps.clone();
    if TELLING * TELLING * once > without || steps.is_empty() {
        let mut why = format!("Whitens the signal alone: signal_hz goes from {without:.1} to {once:.1}.");
        if twice > TELLING * once && setting.has_ground_roll {
            steps.push(white().named("first").because(why));
            why = format!("With the ground roll down, a second pass measures better: signal_hz {twice:.1}.");
        }
        steps.push(balance(best).named("balance").because(why));
    }
    Ok(Choice { steps, table, doubts })
}

/// With no measure of the signal, no trial can be marked. This does little harm.
fn unseen(setting: &Setting, fold: usize) -> Choice {
    let decon = candidates::lattice(setting.sampling).set(
        "white_noise",
        1,
        "percent; lifts little of the unknown noise",
    );
    let why = match fold < FEWEST_TRACES {
        true => "there are too few traces",
        false => "neighbouring traces have little in common: they may be out of order, far apart, or noise",
    };
    let doubt = format!(
        "signal against noise, since {why}; so nothing was tried, and this flow is only a cautious start"
    );
    Choice {
        steps: (!setting.is_processed).then_some(decon).into_iter().collect(),
        doubts: vec![doubt],
        ..Choice::default()
    }
}
