//! The processing modules: each file declares its parameters and calls into `dsp`.
//! What a family shares lies in its folder.

mod editing;
pub mod geometry;
pub mod input;
mod multiples;
mod output;
mod prediction;
mod spectral;
pub mod stacking;
mod statics;
mod surface;
mod wavelet;

pub use multiples::{MOST_NEAR_GAP, NEAR_GAP, TAKEN_OUT, WATER_TIME};
pub use spectral::remove_hum::MAINS_HZ;

use crate::step::Module;
use crate::words::same_name;

/// In the order in which the reference lists them.
pub const REGISTRY: &[&Module] = &[
    &input::MODULE,
    &output::MODULE,
    &prediction::predictive_decon::MODULE,
    &prediction::adaptive_decon::MODULE,
    &prediction::lattice_pef::MODULE,
    &prediction::rls_pef::MODULE,
    &prediction::cross_equalize::MODULE,
    &prediction::fx_decon::MODULE,
    &multiples::surface_multiples::MODULE,
    &multiples::taup_decon::MODULE,
    &multiples::radon_demultiple::MODULE,
    &surface::surface_consistent_decon::MODULE,
    &wavelet::bidirectional_decon::MODULE,
    &wavelet::parsimonious_decon::MODULE,
    &wavelet::designature::MODULE,
    &spectral::q_compensate::MODULE,
    &spectral::spectral_balance::MODULE,
    &spectral::remove_hum::MODULE,
    &editing::gain::MODULE,
    &spectral::bandpass::MODULE,
    &editing::mute::MODULE,
    &editing::kill::MODULE,
    &editing::set_header::MODULE,
    &geometry::lookup::MODULE,
    &geometry::bin::MODULE,
    &statics::field_static::MODULE,
    &statics::refraction_statics::MODULE,
    &statics::residual_statics::MODULE,
    &stacking::resample::MODULE,
    &stacking::trim::MODULE,
    &stacking::sort::MODULE,
    &stacking::nmo::MODULE,
    &stacking::stack::MODULE,
];

/// All that the unit tests plan with. Since the modules are constants, the rest are then not compiled a second time.
const IN_UNIT_TESTS: &[&Module] = &[
    &input::MODULE,
    &output::MODULE,
    &prediction::predictive_decon::MODULE,
    &wavelet::bidirectional_decon::MODULE,
    &spectral::bandpass::MODULE,
    &stacking::stack::MODULE,
];

pub fn find(name: &str) -> Result<&'static Module, String> {
    let modules = if cfg!(test) { IN_UNIT_TESTS } else { REGISTRY };
    modules.iter().copied().find(|module| same_name(module.name, name)).ok_or_else(|| {
        let hint = crate::words::suggest(name, modules.iter().map(|module| module.name));
        format!("there is no module `{name}`; {hint}")
    })
}
