//! Surface-consistent deconvolution, which is designed from a whole survey.

pub mod geometry;
mod layout;
mod measure;
mod solve;
pub mod stations;
pub mod surface_consistent_decon;
mod terms;
mod terms_out;
