//! Taking out a wavelet of any phase, known or not.

pub mod blind;
pub mod signature;
