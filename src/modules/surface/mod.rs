//! Surface-consistent deconvolution, which is designed from a whole survey.

mod geometry;
mod layout;
mod measure;
mod solve;
pub mod surface_consistent_decon;
mod terms;
mod terms_out;
