//! Moveout, resampling and the stack.

pub mod moveout;
pub mod picking;
pub mod resample;
pub mod semblance;
pub mod stack;
pub mod velocity_analysis;
