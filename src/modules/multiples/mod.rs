//! The modules that take out multiples.

mod model;
pub mod radon_demultiple;
mod spread;
pub mod surface_multiples;
pub mod taup_decon;

pub use model::{TAKEN_OUT, WATER_TIME};
pub use surface_multiples::{MOST_NEAR_GAP, NEAR_GAP};
