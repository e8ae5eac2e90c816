//! A solved design: the mean cepstrum, and what each member of each family adds to it.

use std::collections::HashMap;
use std::f64::consts::{LN_10, PI};

use serde::{Deserialize, Serialize};

use super::geometry::{Bins, Key, Site, Term, bits};
use crate::step::findings::{Finding, Graph, Member, Stations};

/// Enough to sum a spectrum by, for each lag.
const FREQUENCIES: usize = 4;

#[derive(Serialize, Deserialize)]
pub struct Facts {
    /// Some of the traces that were left out, by their stations.
    #[serde(default)]
    pub wild: Vec<String>,
    pub lags: usize,
    pub bins: Bins,
    pub families: Vec<Family>,
}

#[derive(Serialize, Deserialize)]
pub struct Family {
    pub term: Term,
    /// What each value of a key is. A header has its byte too, and all else 0.
    pub key_names: Vec<(String, usize)>,
    /// Rising.
    pub keys: Vec<Key>,
    pub positions: Vec<[f64; 2]>,
    pub folds: Vec<u32>,
}

pub struct Terms {
    pub facts: Facts,
    /// A cepstrum for the mean, and then one for each member.
    values: Vec<f32>,
    /// For each family, its members' places among those.
    places: Vec<HashMap<[u64; 2], usize>>,
    /// `⟨P cos nω⟩ / ⟨P⟩` for the mean power spectrum P.
    in_band: Vec<f32>,
}

impl Terms {
    /// None if the parts do not fit each other.
    pub fn new(facts: Facts, values: Vec<f32>) -> Option<Self> {
        let mut next = 1..;
        let places = facts
            .families
            .iter()
            .map(|family| family.keys.iter().map(|key| bits(*key)).zip(&mut next).collect())
            .collect();
        let is_whole =
            |family: &Family| [family.positions.len(), family.folds.len()] == [family.keys.len(); 2];
        if facts.lags.checked_add(1)?.checked_mul(next.start) != Some(values.len())
            || !facts.families.iter().all(is_whole)
        {
            return None;
        }
        let count = FREQUENCIES * (1 + facts.lags);
        let cosines = Cosines::new(facts.lags, (0..count).map(|at| (at as f64 + 0.5) / count as f64));
        let logs = cosines.spectrum(&values[..=facts.lags]);
        let highest = logs.iter().copied().fold(f32::MIN, f32::max);
        let powers: Vec<f32> = logs.iter().map(|log| (2.0 * (log - highest)).exp()).collect();
        let total: f32 = powers.iter().sum();
        let in_band = cosines
            .0
            .iter()
            .map(|cosines| {
                cosines.iter().zip(&powers).map(|(cosine, power)| cosine * power).sum::<f32>() / total
            })
            .collect();
        Some(Self { facts, values, places, in_band })
    }

    fn cepstrum(&self, place: usize) -> &[f32] {
        &self.values[place * (1 + self.facts.lags)..][..=self.facts.lags]
    }

    pub fn mean(&self) -> &[f32] {
        self.cepstrum(0)
    }

    pub fn family(&self, term: Term) -> Option<usize> {
        self.facts.families.iter().position(|family| family.term == term)
    }

    /// None for a member that the design never saw.
    pub fn find(&self, term: Term, site: &Site) -> Option<&[f32]> {
        let place = self.places[self.family(term)?].get(&bits(self.facts.bins.key(term, site)))?;
        Some(self.cepstrum(*place))
    }

    /// The log amplitude of a term, averaged over the band that the survey has.
    pub fn level(&self, cepstrum: &[f32]) -> f32 {
        cepstrum.iter().zip(&self.in_band).map(|(coefficient, weight)| coefficient * weight).sum()
    }

    /// At `count` frequencies, `step_hz` apart. Midpoints are left out.
    pub fn spectra(&self, count: usize, step_hz: f64, nyquist_hz: f64) -> Spectra {
        const DECIBELS: f32 = (20.0 / LN_10) as f32;
        let cosines = Cosines::new(self.facts.lags, (0..count).map(|at| at as f64 * step_hz / nyquist_hz));
        let spectrum =
            |cepstrum: &[f32]| cosines.spectrum(cepstrum).into_iter().map(|log| DECIBELS * log).collect();
        let shown = |(family, places): (&Family, &HashMap<[u64; 2], usize>)| {
            let member = |at: usize| {
                let cepstrum = self.cepstrum(places[&bits(family.keys[at])]);
                let (level, spectrum) = (DECIBELS * self.level(cepstrum), spectrum(cepstrum));
                Member {
                    key: family.keys[at],
                    position: family.positions[at],
                    fold: family.folds[at],
                    level,
                    spectrum,
                }
            };
            let key_names = family.key_names.iter().map(|(name, _)| name.clone()).collect();
            Stations {
                name: family.term.name(),
                have_positions: family.term != Term::Offset,
                step_hz,
                key_names,
                members: (0..family.keys.len()).map(member).collect(),
            }
        };
        let families =
            self.facts.families.iter().zip(&self.places).filter(|(family, _)| family.term != Term::Midpoint);
        Spectra { step_hz, mean: spectrum(self.mean()), families: families.map(shown).collect() }
    }
}

/// The terms in decibels, `step_hz` apart from zero up.
pub struct Spectra {
    step_hz: f64,
    pub mean: Vec<f32>,
    pub families: Vec<Stations>,
}

impl Spectra {
    pub fn findings(self) -> Vec<Finding> {
        let highest = self.mean.iter().copied().fold(f32::MIN, f32::max);
        let point = |(at, level): (u32, &f32)| [f64::from(at) * self.step_hz, (level - highest).into()];
        let points = (0..).zip(&self.mean).map(point).collect();
        let mean = Graph { title: "Mean spectrum", labels: ["Frequency (Hz)", "Amplitude (dB)"], points };
        let families = self.families.into_iter().filter(|family| !family.members.is_empty());
        [Finding::Graphs(vec![mean])].into_iter().chain(families.map(Finding::Stations)).collect()
    }
}

/// `cos nω` for each lag, at some frequencies.
struct Cosines(Vec<Vec<f32>>);

impl Cosines {
    /// The frequencies are fractions of the Nyquist frequency.
    fn new(lags: usize, frequencies: impl Iterator<Item = f64> + Clone) -> Self {
        Self(
            (0..=lags)
                .map(|lag| {
                    frequencies.clone().map(|frequency| (PI * frequency * lag as f64).cos() as f32).collect()
                })
                .collect(),
        )
    }

    fn spectrum(&self, cepstrum: &[f32]) -> Vec<f32> {
        let mut logs = vec![0.0; self.0[0].len()];
        for (coefficient, cosines) in cepstrum.iter().zip(&self.0) {
            logs.iter_mut().zip(cosines).for_each(|(log, cosine)| *log += coefficient * cosine);
        }
        logs
    }
}
