//! Changes one choice of a recipe at a time, and keeps the change if the trial stack is clearly better for it.

use super::layout::Layout;
use super::recipe::Recipe;
use super::sea;
use crate::error::Result;
use crate::qc::measuring::halves::{Flattened, Halves, Worth};
use crate::qc::suggest::choice::TELLING;
use crate::qc::suggest::draft::Step;
use crate::qc::suggest::stretch::Stretch;

/// Multiples count in the merit, so it may fall so far without them.
const UNHARMED: f64 = 0.75;

pub struct Score {
    pub whole: Worth,
    merit: f64,
}

pub struct Search<'a> {
    layout: &'a Layout,
    /// With its geometry, and edited.
    shots: Stretch,
    /// The last results of the slow steps, by their text.
    kept: Vec<(String, Stretch, Vec<String>)>,
    pub best: Recipe,
    /// None if the gathers are too small to be halved.
    pub worth: Option<Score>,
    /// What the steps of the best trial warned of.
    pub warnings: Vec<String>,
    /// As lines of comment.
    pub table: String,
}

impl<'a> Search<'a> {
    pub fn new(layout: &'a Layout, shots: Stretch, first: Recipe) -> Result<Self> {
        let table =
            format!("#   {:52} dB width_hz merit\n", "Trial stacks, each a change to the best so far");
        let mut search = Self {
            layout,
            shots,
            kept: Vec::new(),
            best: first.clone(),
            worth: None,
            warnings: Vec::new(),
            table,
        };
        search.best.window = search.halves(&first)?.0.map(|halves| halves.best_times());
        let (worth, warnings) = search.measure(&search.best.clone())?;
        search.table += &worth.as_ref().map(|worth| row("to begin with", worth, "")).unwrap_or_default();
        (search.worth, search.warnings) = (worth, warnings);
        Ok(search)
    }

    /// The shots after each list of steps in turn, and the warnings.
    fn prepared(&mut self, stages: [Vec<Step>; 2]) -> Result<(Stretch, Vec<String>)> {
        let (mut text, mut shots, mut warnings) = (String::new(), self.shots.clone(), Vec::new());
        for steps in stages.iter().filter(|steps| !steps.is_empty()) {
            text.extend(steps.iter().map(Step::text));
            (shots, warnings) = match self
                .kept
                .iter()
                .position(|(known, ..)| *known == text)
                .map(|at| self.kept.remove(at))
            {
                Some((_, shots, warnings)) => (shots, warnings),
                None => {
                    let (result, summary) = shots.through(self.layout.by_shot(), steps)?;
                    (result, [&warnings, summary.warnings()].concat())
                }
            };
            self.kept.drain(..self.kept.len().saturating_sub(2));
            self.kept.push((text.clone(), shots.clone(), warnings.clone()));
        }
        Ok((shots, warnings))
    }

    /// The gathers as they go into the stack.
    fn flat(&mut self, recipe: &Recipe) -> Result<(Stretch, Vec<String>)> {
        let (shots, warnings) = self.prepared([recipe.opening(None), recipe.decon.steps.clone()])?;
        // Each design runs the steps before it again.
        let (conditioned, _) = shots.through(&[], &recipe.conditioning(shots.sampling()))?;
        let sorted = if recipe.radon { self.layout.by_bin() } else { Vec::new() };
        let (flat, summary) =
            conditioned.through(&sorted, &recipe.flattening(shots.sampling(), self.layout.sort(), None))?;
        Ok((flat, [&warnings, summary.warnings()].concat()))
    }

    pub fn stack(&mut self) -> Result<Stretch> {
        let (flat, _) = self.flat(&self.best.clone())?;
        Ok(flat.through(&self.layout.by_bin(), &[Step::new("stack")])?.0)
    }

    /// Keeps each method that takes multiples out of what the last one left, and does not spoil the stack.
    pub fn try_demultiples(&mut self, water: f64) -> Result<()> {
        for step in sea::methods(water) {
            let module = step.module;
            let (shots, _) = self.prepared([self.best.opening(None), Vec::new()])?;
            let Some(measured @ [decibels, _]) = sea::measure(&shots, &step) else {
                self.table += &format!("#   {module}: the geometry cannot serve it\n");
                continue;
            };
            let bar = if decibels > sea::TELLING_DB { UNHARMED } else { f64::MAX };
            let (label, step) = (
                format!("{module}, which takes out {decibels:.1} dB"),
                step.because(sea::describe(measured)),
            );
            if self.worth.is_none() && decibels > sea::TELLING_DB {
                self.best.demultiple.push(step);
            } else {
                self.try_out(&label, bar, |recipe| recipe.demultiple.push(step));
            }
        }
        Ok(())
    }

    fn halves(&mut self, recipe: &Recipe) -> Result<(Option<Halves>, Vec<String>)> {
        let (flat, warnings) = self.flat(recipe)?;
        let keys: Vec<Vec<f64>> = self.layout.keys.iter().map(|name| flat.values(name)).collect();
        let key =
            |at: usize| keys.iter().fold(0, |key: u128, values| key << 64 | u128::from(values[at].to_bits()));
        let traces = flat.map_live(|at, header, samples| Some(Flattened::new(key(at), header, samples)));
        Ok((Halves::of(&traces, flat.sampling()), warnings))
    }

    fn measure(&mut self, recipe: &Recipe) -> Result<(Option<Score>, Vec<String>)> {
        let (halves, warnings) = self.halves(recipe)?;
        Ok((
            halves
                .zip(recipe.window)
                .map(|(halves, window)| Score { whole: halves.worth(window), merit: halves.merit(window) }),
            warnings,
        ))
    }

    /// It is kept if its merit is over `bar` times the best so far. Returns whether it was. One that cannot run is not.
    pub fn try_out(&mut self, label: &str, bar: f64, change: impl FnOnce(&mut Recipe)) -> bool {
        let Some(merit) = self.worth.as_ref().map(|score| score.merit) else { return false };
        let mut recipe = self.best.clone();
        change(&mut recipe);
        let Ok((Some(worth), warnings)) = self.measure(&recipe) else { return false };
        let is_kept = bar == 0.0 || worth.merit > bar * merit;
        self.table += &row(label, &worth, if is_kept { "  kept" } else { "" });
        if is_kept {
            (self.best, self.worth, self.warnings) = (recipe, Some(worth), warnings);
        }
        is_kept
    }

    /// Moves each corner of the band while that gains.
    pub fn fit_band(&mut self) {
        const MOST_MOVES: usize = 3;
        for factors in [[[1.0, 1.3], [1.0, 0.8]], [[1.45, 1.0], [0.6, 1.0]]] {
            for factors in factors {
                let mut step = || {
                    let band = self.best.band.scaled(factors, "by the trial stacks");
                    band.is_some_and(|band| {
                        self.try_out(&format!("a band of {}", band.describe()), TELLING, |recipe| {
                            recipe.band = band
                        })
                    })
                };
                if (0..MOST_MOVES).take_while(|_| step()).count() > 0 {
                    break;
                }
            }
        }
    }

    pub fn has_warning(&self, words: &str) -> bool {
        self.warnings.iter().any(|warning| warning.contains(words))
    }
}

fn row(label: &str, Score { whole, merit }: &Score, verdict: &str) -> String {
    format!("#   {label:50} {:4.1} {:8.1} {merit:5.1}{verdict}\n", whole.decibels, whole.width_hz)
}
