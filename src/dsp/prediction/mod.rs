//! Prediction and matching filters: stationary, in patches, and adaptive.

mod autocorrelation;
pub mod burg;
pub mod fx;
pub mod lattice;
pub mod lms;
pub mod loudness;
pub mod patches;
pub mod rls;
pub mod rls_lattice;
pub mod robust;
pub mod stencil;
pub mod wiener;
