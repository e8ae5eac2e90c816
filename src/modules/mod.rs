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
pub static REGISTRY: &[&Module] = &[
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

pub fn find(name: &str) -> Result<&'static Module, String> {
    REGISTRY.iter().copied().find(|module| same_name(module.name, name)).ok_or_else(|| {
        let hint = crate::words::suggest(name, REGISTRY.iter().map(|module| module.name));
        format!("there is no module `{name}`; {hint}")
    })
}
