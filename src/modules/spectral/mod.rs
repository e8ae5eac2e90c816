//! Shaping the amplitude spectrum.

pub mod bandpass;
pub mod q_compensate;
pub mod remove_hum;
pub mod spectral_balance;
