//! The numerics, on plain slices. Nothing here knows of files, headers or TOML.
//!
//! A kernel is a pair: a function that takes the vector `Level` and dispatches, and an
//! `#[inline(always)]` body that is compiled once for each level. A kernel's struct owns its scratch.

pub mod editing;
pub mod geometry;
pub mod multiples;
pub mod prediction;
pub mod spectral;
pub mod stacking;
pub mod statics;
pub mod surface;
pub mod tools;
pub mod wavelet;
