//! What a step has to report, summed over chunks in their order.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::words::{counted, rounded};

/// How many of those affected are named.
const NAMED: usize = 5;
/// How many names a list keeps, and how many of them a message shows.
const LISTED: usize = 1000;
const SHOWN: usize = 12;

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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lists: Vec<List>,
    /// The rows of the step's table that have been used.
    #[serde(default, skip_serializing_if = "Marks::is_empty")]
    pub marks: Marks,
}

/// Traces that the user will want to find, by their headers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct List {
    /// It follows "3 traces".
    pub what: String,
    pub is_warning: bool,
    pub count: u64,
    /// All differ, though many traces may have one.
    pub names: Vec<String>,
    /// Whether `names` leaves some out.
    pub more: bool,
}

impl List {
    fn add(&mut self, name: &str) {
        if !self.more && !self.names.iter().rev().any(|known| known == name) {
            self.more = self.names.len() == LISTED;
            self.names.extend((!self.more).then(|| name.into()));
        }
    }

    pub fn describe(&self) -> String {
        let rest = if self.more || self.names.len() > SHOWN { "; the run record lists more" } else { "" };
        let shown = &self.names[..self.names.len().min(SHOWN)];
        format!("{} {}: {}{rest}", counted(self.count, "trace"), self.what, shown.join("; "))
    }
}

/// A set of numbers, as the starts and the ends of its runs.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Marks(BTreeMap<u32, u32>);

impl Marks {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn insert(&mut self, std::ops::Range { mut start, mut end }: std::ops::Range<u32>) {
        while let Some((&first, &last)) = self.0.range(..=end).next_back().filter(|(_, last)| **last >= start)
        {
            if first <= start && last >= end {
                return;
            }
            (start, end) = (start.min(first), end.max(last));
            self.0.remove(&first);
        }
        self.0.insert(start, end);
    }

    pub fn contains(&self, number: u32) -> bool {
        self.0.range(..=number).next_back().is_some_and(|(_, &end)| number < end)
    }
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

    /// Counts a trace, and lists its name.
    pub fn list(&mut self, what: &str, is_warning: bool, name: &str) {
        let list = self.list_of(what, is_warning);
        list.count += 1;
        list.add(name);
    }

    fn list_of(&mut self, what: &str, is_warning: bool) -> &mut List {
        let index = self.lists.iter().position(|list| list.what == what).unwrap_or(self.lists.len());
        if index == self.lists.len() {
            self.lists.push(List { what: what.into(), is_warning, count: 0, names: Vec::new(), more: false });
        }
        &mut self.lists[index]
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
        later.marks.0.iter().for_each(|(&start, &end)| self.marks.insert(start..end));
        for added in &later.lists {
            let list = self.list_of(&added.what, added.is_warning);
            added.names.iter().for_each(|name| list.add(name));
            (list.count, list.more) = (list.count + added.count, list.more || added.more);
        }
        for added in &later.events {
            let event = self.event(&added.what, &added.unit);
            event.count += added.count;
            event.first.extend_from_slice(&added.first);
            event.more |= added.more || event.first.len() > NAMED;
            event.first.truncate(NAMED);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn marks_are_a_set_whose_runs_never_touch(runs in prop::collection::vec((0..60u32, 1..6u32), 0..20)) {
            let mut marks = Marks::default();
            runs.iter().for_each(|&(start, length)| marks.insert(start..start + length));
            for number in 0..70 {
                prop_assert_eq!(marks.contains(number), runs.iter().any(|&(start, length)| (start..start + length).contains(&number)));
            }
            prop_assert!(marks.0.values().all(|end| !marks.0.contains_key(end)));
        }
    }
}
