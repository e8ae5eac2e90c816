//! Chooses the steps. The plain flow stands, unless another is clearly better and does no harm.

use rayon::prelude::*;

use super::candidates::{self, Candidate, Setting};
use super::draft::Step;
use super::facts::unit_hz;
use super::marks::{LIFTS, MOST_LIFTED, Marks, NARROWS};
use super::passband::{Passband, usual_high};
use super::sample::FEWEST_TRACES;
use super::trials::{Trial, Trials};
use crate::error::Result;

/// Merits or bands that differ by less than this factor are alike.
pub const TELLING: f64 = 1.02;
/// The plain flow is left only for so many times its merit.
const CLEAR_WIN: f64 = 1.1;

/// Ground roll rules a result whose band is so many times wider without it.
const RULING: f64 = 1.4;

/// From this width on, in frequencies that a window tells apart, the signal is strong: 15 Hz of common data.
const STRONG: f64 = 4.5;

/// Where the signal is less of the power than this at every frequency, or narrower than a window resolves,
/// `spectral-balance` finds it in some patches only, and leaves blotches that no mark shows.
const VISIBLE: f64 = 0.33;

pub struct Choice {
    pub steps: Vec<Step>,
    /// The trials, as lines of comment.
    pub table: String,
    pub doubts: Vec<String>,
}

/// A candidate as it was tried.
struct Entry {
    candidate: Candidate,
    band: Passband,
    marks: Marks,
    objection: Option<&'static str>,
}

impl Entry {
    fn merit(&self) -> f64 {
        self.marks.merit() / self.candidate.handicap
    }
}

/// `probe` is the trial of the plain deconvolution alone, whose signal sets `band`.
pub fn choose(trials: &Trials, setting: &Setting, probe: &Trial, band: Passband) -> Result<Choice> {
    let (unit, decon) = (unit_hz(setting.sampling), candidates::plain(setting));
    let marks = |steps: &[Step], band: Passband| Ok(trials.run(&[steps, &[band.step()]].concat())?.marks);
    let (band, plain) = fitted(setting, band, |band| marks(&decon, band))?;
    let mut choice =
        Choice { steps: [&decon[..], &[band.step()]].concat(), table: String::new(), doubts: Vec::new() };
    if plain.signal_hz < unit || plain.clearest < VISIBLE {
        let why = match trials.sample.fold() < FEWEST_TRACES {
            true => "since there are too few traces",
            false if plain.signal_hz > 0.15 * unit => {
                "finely enough to compare flows, since the signal is weak"
            }
            false => {
                "since neighbouring traces have little in common: they may be out of order, far apart, or noise"
            }
        };
        choice.doubts.push(format!("signal against noise, {why}; so this is the plain flow"));
        return Ok(choice);
    }

    // A weak signal is easily outdone by interference, so the balance then keeps to the plain band, and is gentle.
    let is_strong = plain.signal_hz > STRONG * unit;
    let wide = match band.wide(setting.sampling, &probe.signals[1], trials.baseline.edge()) {
        _ if !is_strong => band,
        // The balance sinks ground roll by itself, unless the traces are so close that they share it.
        wide if band.low > 5.0 * unit => wide,
        wide => wide.from(band.low.min(1.5 * unit)),
    };
    let gentle = |candidate: Candidate| candidate.smoothed(6.0 * unit);
    let try_out = |candidate: Candidate, balances: usize, band: Passband| -> Result<Entry> {
        let marks = marks(&candidate.with_balances(balances), band)?;
        let shrill = (!is_strong && marks.is_shrill(&plain)).then_some("lifts interference");
        let objection =
            candidate.objection(&marks).or(shrill).or(marks.harm(&plain, usual_high(setting.sampling)));
        Ok(Entry { objection, candidate, band, marks })
    };
    let at_its_best = |candidate: Candidate| -> Result<Entry> {
        let mut entry = try_out(if is_strong { candidate } else { gentle(candidate) }, 1, wide)?;
        while let Some(lower) = entry
            .band
            .lowered()
            .filter(|lower| entry.objection == Some(LIFTS) && lower.high > 0.6 * wide.high)
        {
            entry = try_out(entry.candidate, 1, lower)?;
        }
        match entry.objection {
            Some(NARROWS) if is_strong => try_out(gentle(entry.candidate), 1, entry.band),
            _ => Ok(entry),
        }
    };
    let alone = at_its_best(candidates::none(setting))?;
    // One that does not fit such short traces is no candidate.
    let others = candidates::deconvolutions(setting, &alone.marks, is_strong).into_par_iter();
    let mut ranked: Vec<Entry> = others.filter_map(|other| at_its_best(other).ok()).collect();
    ranked.push(alone);
    ranked.sort_by(|a, b| b.merit().total_cmp(&a.merit()));
    choice.table = table(&ranked, &plain, setting);

    let mut fit = ranked.iter().filter(|entry| entry.objection.is_none());
    let wins = |entry: &&Entry| {
        entry.merit() > CLEAR_WIN * plain.merit() && CLEAR_WIN * entry.marks.signal_hz > plain.signal_hz
    };
    let Some(best) = fit.next().filter(wins) else {
        choice.table += "# None wins by a tenth without harm, so this is the plain flow.\n#\n";
        return Ok(choice);
    };
    if let Some(second) = fit.next().filter(|second| TELLING * second.merit() > best.merit()) {
        choice
            .doubts
            .push(format!("whether \"{}\" is better, as its merit is within 2%", second.candidate.label));
    }
    choice.steps =
        [balanced_as_is_best(best, is_strong && setting.has_ground_roll, try_out)?, vec![best.band.step()]]
            .concat();
    Ok(choice)
}

/// Raises the low cut while ground roll rules the result, and lowers the high cut while that lifts less of what was
/// faint. Returns the marks there.
fn fitted(
    setting: &Setting,
    band: Passband,
    marks: impl Fn(Passband) -> Result<Marks>,
) -> Result<(Passband, Marks)> {
    let mut best = (band, marks(band)?);
    while setting.has_ground_roll && 3.5 * best.0.low < band.high {
        let higher = best.0.from(1.7 * best.0.low);
        match marks(higher)? {
            marks if marks.band_hz[1] > RULING * best.1.band_hz[1] => best = (higher, marks),
            _ => break,
        }
    }
    // Under strong ground roll all of the signal is faint, and no high cut would change that.
    while let Some(lower) = best.0.lowered().filter(|_| best.1.lifted > MOST_LIFTED) {
        match marks(lower)? {
            marks if marks.lifted < 0.8 * best.1.lifted => best = (lower, marks),
            _ => break,
        }
    }
    Ok(best)
}

/// The winner's steps with one `spectral-balance`, or two.
fn balanced_as_is_best(
    best: &Entry,
    may_repeat: bool,
    try_out: impl Fn(Candidate, usize, Passband) -> Result<Entry> + Sync,
) -> Result<Vec<Step>> {
    let with = |balances: usize| try_out(best.candidate.clone(), balances, best.band);
    let (without, twice) = rayon::join(|| with(0), || may_repeat.then(|| with(2)).transpose());
    let (without, once) = (without?, best.marks.signal_hz);
    let mut reasons = vec![format!(
        "Whitens the signal alone: signal_hz goes from {:.1} to {once:.1}.",
        without.marks.signal_hz
    )];
    if let Some(twice) =
        twice?.filter(|twice| twice.objection.is_none() && twice.marks.signal_hz > TELLING * once)
    {
        reasons.push(format!(
            "With the ground roll down, a second pass measures better: signal_hz {:.1}.",
            twice.marks.signal_hz
        ));
    }
    let mut steps = best.candidate.with_balances(reasons.len());
    let balances = steps.split_off(steps.len() - reasons.len());
    steps.extend(balances.into_iter().zip(reasons).map(|(step, why)| step.because(why)));
    Ok(steps)
}

fn table(ranked: &[Entry], plain: &Marks, setting: &Setting) -> String {
    let row = |label: &str, marks: &Marks, merit: f64, objection: &str| {
        let Marks { signal_hz, kurtosis, ringing, .. } = marks;
        let row = format!(
            "#   {label:40} {signal_hz:9.1} {kurtosis:8.1} {ringing:7.2} {:5.2}  {objection}",
            merit / plain.merit()
        );
        format!("{}\n", row.trim_end())
    };
    let rows = ranked
        .iter()
        .map(|entry| row(entry.candidate.label, &entry.marks, entry.merit(), entry.objection.unwrap_or("")));
    let label = if setting.is_processed {
        "(the plain flow: a band-pass alone)"
    } else {
        "(the plain flow: spiking, band-pass)"
    };
    format!(
        "#   {:40} signal_hz kurtosis ringing merit\n{}{}#\n",
        "Tried, each before spectral-balance",
        rows.collect::<String>(),
        row(label, plain, plain.merit(), "")
    )
}
