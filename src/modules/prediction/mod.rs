//! Filters that predict a trace: from its past, from its neighbours, or from a reference.

pub mod adaptive_decon;
pub mod cross_equalize;
pub mod design;
pub mod fx_decon;
mod grid;
pub mod lattice_pef;
mod match_survey;
mod nrms;
pub mod operator;
mod patched;
mod pef;
pub mod predictive_decon;
pub mod rls_pef;
