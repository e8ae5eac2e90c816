//! Time shifts for the near surface.

pub mod field_static;
mod shifter;
