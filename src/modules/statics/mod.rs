//! Time shifts for the near surface.

mod by_station;
pub mod field_static;
pub mod refraction_statics;
pub mod residual_statics;
mod shifter;
mod solution;
