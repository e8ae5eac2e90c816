//! A marine line's water and multiples, and the steps that take those out.
//!
//! Two halves of a gather share its multiples, so trial stacks cannot show their loss. The steps are judged by how much
//! they take out, and the stacks only watch for harm.

use super::layout::water_velocity;
use crate::error::Result;
use crate::input::Input;
use crate::modules::{MOST_NEAR_GAP, NEAR_GAP, TAKEN_OUT, WATER_TIME};
use crate::qc::suggest::draft::{Step, quoted};
use crate::qc::suggest::stretch::Stretch;
use crate::words::{plain, rounded};

/// Less is not worth a step's time.
pub const TELLING_DB: f64 = 0.3;
/// A few shots.
const GLANCED_SAMPLES: usize = 1_000_000;

/// The methods for shots, in the order in which they would run. `water` is its velocity.
pub fn methods(water: f64) -> [Step; 2] {
    ["surface-multiples", "taup-decon"]
        .map(|module| Step::new(module).set("water_velocity", plain(water), ""))
}

/// How many decibels a step takes out of the shots, and the water's time in milliseconds. None if the geometry cannot serve it.
pub fn measure(shots: &Stretch, step: &Step) -> Option<[f64; 2]> {
    let run = |step: Step| {
        let (_, summary) = shots.through(&[("gather", quoted("FFID"))], &[step]).ok()?;
        let is_trusted = summary.measured(NEAR_GAP).is_none_or(|ratio| ratio <= MOST_NEAR_GAP);
        is_trusted.then_some([summary.measured(TAKEN_OUT)?, summary.measured(WATER_TIME)?])
    };
    let [decibels, time] = run(step.clone())?;
    // A Wiener filter takes a little out of any geology. At a lag where the water has no echo, that is all that it takes.
    let control = (step.module == "taup-decon")
        .then(|| run(step.clone().set("water_time", (2.4 * time).round(), "")))
        .flatten();
    Some([(decibels - control.map_or(0.0, |[decibels, _]| decibels)).max(0.0), time])
}

pub fn describe([decibels, time]: [f64; 2]) -> String {
    format!("The sea floor lies at {} ms, and this takes out {decibels:.1} dB.", rounded(time, 2))
}

/// A sentence on the multiples, if the input is shots at sea.
pub fn glance(input: &Input, any_kind: bool) -> Result<Option<String>> {
    let shots = Stretch::read(input, GLANCED_SAMPLES, any_kind)?;
    let measured = water_velocity(&shots).and_then(|water| measure(&shots, &methods(water)[1]));
    Ok(measured.map(|[decibels, time]| {
        format!(
            "the multiples, which are left in. The sea floor lies at {} ms, and its ringing alone is at least {:.0}% of the power; \
             see `taup-decon` and `surface-multiples`, which `suggest --to-stack` tries",
            rounded(time, 2),
            100.0 * (1.0 - 10f64.powf(-decibels / 10.0))
        )
    }))
}
