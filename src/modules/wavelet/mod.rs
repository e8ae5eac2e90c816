//! Taking out a wavelet of any phase, known or found blindly.

pub mod bidirectional_decon;
mod blind;
pub mod designature;
mod method;
pub mod parsimonious_decon;
mod saved;
mod signature_text;
mod whole_survey;
