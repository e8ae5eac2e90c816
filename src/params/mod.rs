//! Declaring parameters, and reading their values.

pub mod common;
mod param;
mod settings;

pub use param::{Bounds, Kind, Moment, Need, Param, Picks, Spec, Value};
pub use settings::{Mistake, Settings, missing};
