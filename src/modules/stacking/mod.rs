//! From shots to a stack: the steps that change the time axis or the number of traces.

pub mod nmo;
pub mod resample;
pub mod stack;
mod stacked_header;
pub mod trim;
mod velocities;
