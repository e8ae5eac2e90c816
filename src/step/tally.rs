//! What a step has to report, summed over chunks in their order.

use serde::{Deserialize, Serialize};

use crate::words::rounded;

/// How many of those affected are named.
const NAMED: usize = 5;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    /// Processor time, summed over threads.
    pub seconds: f64,
    pub events: Vec<Event>,
    pub measures: Vec<Measure>,
    /// Live traces, if the step is meant to change them.
    #[serde(default)]
    pub changed: u64,
    #[serde(default)]
    pub unchanged: u64,
    /// The traces whose spectrum was looked at, and those that lay mostly outside their input's band.
    #[serde(default)]
    pub spectra: u64,
    #[serde(default)]
    pub out_of_band: u64,
}

/// Something that happened to some traces or gathers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Event {
    pub what: String,
    /// What is counted: "trace", "gather", "sample".
    pub unit: String,
    pub count: u64,
    /// The first few: the trace's number in the input, from 1, and its gather's keys.
    pub first: Vec<(u64, String)>,
    /// Whether `first` leaves some out.
    pub more: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Measure {
    pub name: String,
    pub count: u64,
    pub sum: f64,
    pub min: f64,
    pub max: f64,
    /// Whether the sum is what matters, and not the mean.
    pub is_total: bool,
}

impl Measure {
    /// "iterations 8.5 (6 to 11)".
    fn describe(&self) -> String {
        let [mean, min, max] =
            [self.sum / self.count as f64, self.min, self.max].map(|value| rounded(value, 3));
        match self.is_total {
            true => format!("{} {}", self.name, self.sum),
            false if min == max => format!("{} {mean}", self.name),
            false => format!("{} {mean} ({min} to {max})", self.name),
        }
    }
}

impl Tally {
    /// `place` is only worked out for the first few.
    pub fn record(&mut self, what: &str, unit: &str, count: u64, place: impl FnOnce() -> (u64, String)) {
        let event = self.event(what, unit);
        event.count += count;
        if event.first.len() < NAMED {
            event.first.push(place());
        } else {
            event.more = true;
        }
    }

    fn event(&mut self, what: &str, unit: &str) -> &mut Event {
        let index = self.events.iter().position(|event| event.what == what).unwrap_or(self.events.len());
        if index == self.events.len() {
            self.events.push(Event {
                what: what.into(),
                unit: unit.into(),
                count: 0,
                first: Vec::new(),
                more: false,
            });
        }
        &mut self.events[index]
    }

    pub fn measure(&mut self, name: &str, value: f64) {
        if value.is_finite() {
            self.add_measure(&Measure {
                name: name.into(),
                count: 1,
                sum: value,
                min: value,
                max: value,
                is_total: false,
            });
        }
    }

    pub fn add_up(&mut self, name: &str, count: u64) {
        let sum = count as f64;
        self.add_measure(&Measure { name: name.into(), count: 1, sum, min: sum, max: sum, is_total: true });
    }

    pub fn mean(&self, name: &str) -> Option<f64> {
        self.measures
            .iter()
            .find(|measure| measure.name == name)
            .map(|measure| measure.sum / measure.count as f64)
    }

    pub fn describe_measures(&self) -> String {
        self.measures.iter().map(Measure::describe).collect::<Vec<_>>().join(", ")
    }

    fn add_measure(&mut self, added: &Measure) {
        match self.measures.iter_mut().find(|measure| measure.name == added.name) {
            Some(measure) => {
                (measure.count, measure.sum) = (measure.count + added.count, measure.sum + added.sum);
                (measure.min, measure.max) = (measure.min.min(added.min), measure.max.max(added.max));
            }
            None => self.measures.push(added.clone()),
        }
    }

    /// Adds what came later in the input.
    pub fn absorb(&mut self, later: &Self) {
        self.seconds += later.seconds;
        (self.changed, self.unchanged) = (self.changed + later.changed, self.unchanged + later.unchanged);
        (self.spectra, self.out_of_band) =
            (self.spectra + later.spectra, self.out_of_band + later.out_of_band);
        later.measures.iter().for_each(|measure| self.add_measure(measure));
        for added in &later.events {
            let event = self.event(&added.what, &added.unit);
            event.count += added.count;
            event.first.extend_from_slice(&added.first);
            event.more |= added.more || event.first.len() > NAMED;
            event.first.truncate(NAMED);
        }
    }
}
