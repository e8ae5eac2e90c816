//! Shaping the amplitude spectrum.

pub mod bandpass;
pub mod q_compensate;
pub mod spectral_balance;
