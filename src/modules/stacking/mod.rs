//! From shots to a stack: the steps that change the time axis or the number of traces.

pub mod nmo;
pub mod place;
mod positions;
pub mod resample;
pub mod sort;
pub mod stack;
mod stacked_header;
pub mod trim;
pub mod velocity;
