//! Shaping the spectrum, and taking out what does not belong in it.

pub mod absorption;
pub mod balance;
pub mod band;
pub mod hum;
