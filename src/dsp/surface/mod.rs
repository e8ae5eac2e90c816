//! Surface-consistent terms.

pub mod cepstrum;
pub mod decomposition;
