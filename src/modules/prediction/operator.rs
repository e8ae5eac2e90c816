//! The parameters of a prediction filter, and of its adaptation.

use crate::dsp::prediction::wiener::Operator;
use crate::params::{Mistake, Param, Settings};
use crate::step::Context;

/// Local power is measured this far either way: enough to see a first break coming.
pub const LOCAL_POWER_MS: f64 = 80.0;

pub static LENGTH: Param<usize> = Param::lags(
    "length",
    1,
    "The operator's length, as in \"160ms\". Over the sample interval, it is the number of coefficients.",
)
.required();

pub static GAP: Param<usize> = Param::lags(
    "gap",
    1,
    "The prediction distance. One sample spikes the wavelet; a longer gap keeps that much of it.",
)
.default("1 sample");

pub static UPDATE: Param<Update> = Param::choice(
    "update",
    &[("sample", Update::Sample), ("window", Update::Window)],
    "Follows the gradient of the last sample, or its mean over `update_window`, which is smoother and slower.",
);
pub static UPDATE_WINDOW: Param<usize> =
    Param::span("update_window", "The time over which `update = \"window\"` averages.").default("24ms");

#[derive(Clone, Copy, PartialEq)]
pub enum Update {
    Sample,
    Window,
}

/// None for an update by sample.
pub fn update_window(settings: &mut Settings) -> Result<Option<usize>, Mistake> {
    (settings.get(&UPDATE)? == Update::Window).then(|| settings.get(&UPDATE_WINDOW)).transpose()
}

/// `length` and `gap`.
pub fn read_operator(settings: &mut Settings, context: &Context) -> Result<Operator, Mistake> {
    let operator = Operator { length: settings.get(&LENGTH)?, gap: settings.get(&GAP)? };
    let samples = context.sampling().samples;
    if operator.reach() >= samples {
        let reach = operator.reach();
        return Err(LENGTH.mistake(format!(
            "`gap` and `length` reach back {reach} samples, but a trace has only {samples}; shorten them"
        )));
    }
    Ok(operator)
}
