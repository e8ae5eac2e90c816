//! The processing modules: each file declares its parameters and calls into `dsp`.
//! `kit` holds what they are built from.

mod adaptive_decon;
mod bandpass;
mod bidirectional_decon;
mod cross_equalize;
mod designature;
mod gain;
pub mod input;
mod kill;
pub mod kit;
mod lattice_pef;
mod mute;
mod output;
mod parsimonious_decon;
mod predictive_decon;
mod q_compensate;
mod rls_pef;
mod spectral_balance;

use crate::words::same_name;
use kit::Module;

/// In the order in which the reference lists them.
pub static REGISTRY: &[&Module] = &[
    &input::MODULE,
    &output::MODULE,
    &predictive_decon::MODULE,
    &adaptive_decon::MODULE,
    &lattice_pef::MODULE,
    &rls_pef::MODULE,
    &cross_equalize::MODULE,
    &bidirectional_decon::MODULE,
    &parsimonious_decon::MODULE,
    &designature::MODULE,
    &q_compensate::MODULE,
    &spectral_balance::MODULE,
    &gain::MODULE,
    &bandpass::MODULE,
    &mute::MODULE,
    &kill::MODULE,
];

pub fn find(name: &str) -> Result<&'static Module, String> {
    REGISTRY.iter().copied().find(|module| same_name(module.name, name)).ok_or_else(|| {
        let hint = crate::words::suggest(name, REGISTRY.iter().map(|module| module.name));
        format!("there is no module `{name}`; {hint}")
    })
}
