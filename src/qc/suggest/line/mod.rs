//! `suggest --to-stack`: the flow of a whole line, judged on trial stacks of a stretch of it.

mod layout;
mod recipe;
mod sea;
mod search;

use super::choice::TELLING;
use super::draft::{self, Step};
use super::groundwork::Groundwork;
use super::stretch::Stretch;
use super::{Request, Suggestion, noise};
use crate::error::Result;
use crate::input::Input;
use crate::words::{counted, rounded};
use layout::Layout;
use recipe::{Decon, Recipe};
pub use sea::glance;
use search::Search;

/// Two dozen trials on so many take some seconds, whatever the size of the file.
const MOST_SAMPLES: usize = 7_000_000;

/// A line with its geometry.
pub struct Line {
    layout: Layout,
    shots: Stretch,
    in_feet: Option<bool>,
}

/// Whether the headers at the start of a file would do for a stack.
pub fn seems_placed(input: &Input) -> Result<bool> {
    let survey = input.files()?;
    let traces =
        (0..=16).map(|probe| survey.trace((survey.traces - 1) * probe / 16)).collect::<Result<Vec<_>>>()?;
    let varies = |name: &str| {
        input.fields.find(name).is_ok_and(|field| {
            traces.iter().any(|trace| trace.header().get(&field) != traces[0].header().get(&field))
        })
    };
    Ok(varies("FFID") && varies("OFFSET") && varies("CDP")
        || (varies("SOU_X") || varies("SOU_Y")) && (varies("REC_X") || varies("REC_Y")))
}

impl Line {
    pub fn read(input: &Input, any_kind: bool) -> Result<Self> {
        let (layout, shots) = Layout::of(&Stretch::read(input, MOST_SAMPLES, any_kind)?, &input.name())?;
        Ok(Self { layout, shots, in_feet: input.is_in_feet()? })
    }

    /// `input` is the step without its gathers.
    pub fn suggest(self, request: &Request, input: Step, groundwork: &Groundwork) -> Result<Suggestion> {
        let (layout, sampling) = (&self.layout, groundwork.setting.sampling);
        let kill = Step::new("kill").set(
            "auto",
            true,
            "noisy, weak, clipped and ringing traces; the run lists them",
        );
        let mut editing: Vec<Step> =
            groundwork.trials.opening.iter().cloned().chain(layout.has_shots.then_some(kill)).collect();
        // Clipping shows only in the samples as they were recorded.
        editing.sort_by_key(|step| step.module == "resample");
        let (shots, _) = self.shots.through(layout.by_shot(), &editing)?;
        let mut search = self.search(shots, groundwork)?;
        let lines = Vec::from_iter(
            layout
                .keys
                .split_last()
                .filter(|(_, line)| !line.is_empty())
                .map(|(_, line)| ("gather", format!("{line:?}"))),
        );
        let denoising =
            search.stack().ok().and_then(|stack| noise::denoising(&stack, &lines, !lines.is_empty()));

        let (best, table) = (&search.best, |name: &str| request.beside_output(&format!("-{name}.csv")));
        let steps = [
            layout.steps.clone(),
            editing,
            best.opening(Some(&table)),
            best.decon.steps.clone(),
            best.conditioning(sampling),
            vec![layout.sort()],
            best.flattening(sampling, layout.sort(), Some(&table)),
            vec![Step::new("stack")],
            Vec::from_iter(denoising),
            finishing(best),
            vec![Step::new("output").set("path", request.beside_output(""), "")],
        ];
        let input = input.set_all(&layout.arranged);
        let doubts = doubts(&search, layout);
        let unjudged = draft::unjudged(&doubts);
        let flow =
            format!("{}#\n{unjudged}\n{}", self.describe(&search), request.text(&input, &steps.concat()));
        Ok(Suggestion { flow, doubts })
    }

    fn search(&self, shots: Stretch, groundwork: &Groundwork) -> Result<Search<'_>> {
        let (sampling, on_land, first_breaks) =
            (shots.sampling(), self.layout.has_stations, layout::first_breaks(&shots));
        let (velocity, farthest) = (
            layout::refractor_velocity(&first_breaks),
            shots.values("AOFFSET").into_iter().fold(0.0, f64::max),
        );
        let decons = recipe::decons(&groundwork.setting, on_land, groundwork.decay());
        let first = Recipe {
            field_statics: layout::field_statics(&shots, velocity).filter(|_| on_land),
            refraction: on_land,
            demultiple: Vec::new(),
            radon: false,
            decon: decons[0].clone(),
            band: groundwork.band,
            top_mute: None,
            air_mute: None,
            agc: (4 * sampling.usual_window() / 3).min(sampling.samples / 5).max(8),
            stretch_limit: 40,
            rounds: on_land.into(),
            window: None,
        };
        let mut search = Search::new(&self.layout, shots, first)?;
        // The halves cannot see statics that are longer than the spread, so these go only if they do harm.
        if search.best.refraction {
            let bar =
                if search.has_warning("refraction-statics: ") && search.has_warning("nothing is shifted") {
                    0.0
                } else {
                    1.05
                };
            search.try_out("no refraction statics", bar, |recipe| recipe.refraction = false);
        }
        if search.best.field_statics.is_some() {
            search.try_out("no field statics", 1.15, |recipe| recipe.field_statics = None);
        }
        if let Some(water) = self.layout.water.filter(|_| self.layout.has_shots) {
            search.try_demultiples(water)?;
        }
        search.fit_band();
        let first_label = search.best.decon.label;
        decons[1..].iter().for_each(|decon| {
            _ = search.try_out(decon.label, TELLING, |recipe| recipe.decon = decon.clone())
        });
        // Nor can they see the phase, which only a deconvolution mends.
        search.try_out("(no deconvolution)", f64::MAX, |recipe| {
            recipe.decon = Decon { label: "", steps: Vec::new() }
        });
        if search.best.decon.label != first_label {
            search.fit_band();
        }
        // At sea the first breaks may be the sea floor, and the stretch mute takes out the direct wave.
        if let Some(mute) =
            recipe::top_mute(&first_breaks, sampling, farthest).filter(|_| self.layout.water.is_none())
        {
            search.try_out("a top mute", 1.0 / TELLING, |recipe| recipe.top_mute = Some(mute));
        }
        // First breaks of over 5000 are in feet a second, but in the hardest rock.
        let in_feet = self.in_feet.unwrap_or(velocity.is_some_and(|velocity| velocity > 5000.0));
        if on_land {
            search.try_out("a mute of the air wave", TELLING, |recipe| {
                recipe.air_mute = Some(recipe::air_mute(sampling, in_feet))
            });
        }
        search.try_out("half the gain's window", 1.05, |recipe| recipe.agc /= 2);
        search.try_out("a stretch of 25 percent", TELLING, |recipe| recipe.stretch_limit = 25);
        if on_land {
            // The rest of the line may need them, even if this stretch does not.
            let bar = if search.has_warning("it found nothing") { 0.0 } else { TELLING };
            _ = search.try_out("no residual statics", bar, |recipe| recipe.rounds = 0)
                || search.try_out("velocities and residual statics twice", 1.03, |recipe| recipe.rounds = 2);
        }
        if self.layout.water.is_some() {
            search.try_out("radon-demultiple", TELLING, |recipe| recipe.radon = true);
        }
        Ok(search)
    }

    fn describe(&self, search: &Search) -> String {
        let traces = counted(self.shots.count(), "trace");
        let (Some(worth), Some([start, end])) = (&search.worth, search.best.window) else {
            return draft::remark(&format!("The flow of a whole line, from {traces} of it."));
        };
        let text = format!(
            "The flow of a whole line, from trial stacks of {traces}. What two halves of each gather share from {} to {} ms is signal: \
             this flow's stack has it {:.1} dB over the noise, in a width of {:.0} Hz. The merit is like that width, but minds noise and the late times more.",
            rounded(start, 2),
            rounded(end, 2),
            worth.whole.decibels,
            worth.whole.width_hz
        );
        format!("{}#\n{}", draft::remark(&text), search.table)
    }
}

/// The noise is lowest after the stack, so whitening goes furthest there.
fn finishing(best: &Recipe) -> Vec<Step> {
    let balance = Step::new("spectral-balance").named("finish").set(
        "lift_limit",
        12,
        "dB; further down, stacking has made noise look like signal",
    );
    vec![
        balance.because("The stack has the least noise, so its signal can be whitened further."),
        best.band.step().renamed("final-band"),
    ]
}

fn doubts(search: &Search, layout: &Layout) -> Vec<String> {
    let mut doubts = Vec::new();
    match &search.worth {
        None => doubts.push(
            "any of the choices, since the stretch that was tried has too low a fold; this is the plain flow"
                .into(),
        ),
        Some(worth) if worth.whole.decibels < -6.0 => doubts.push(
            "any of the choices finely, since the trial stack is mostly noise; check the geometry".into(),
        ),
        Some(_) => {}
    }
    doubts.extend(
        search
            .warnings
            .iter()
            .take(3)
            .map(|warning| format!("whether this matters, from the trial: {warning}")),
    );
    doubts.extend((!layout.has_stations).then(|| match layout.water {
        Some(_) => "statics, since the line is at sea, by its water depths or its first breaks".into(),
        None => {
            "statics, since the headers have water depths, or the shots share no receiver stations".into()
        }
    }));
    let multiples =
        if search.best.demultiple.is_empty() { "multiples" } else { "the multiples that are left" };
    doubts.push(format!("polarity and absolute phase, which take a well or a signature, and {multiples}, which both halves share"));
    doubts
}
