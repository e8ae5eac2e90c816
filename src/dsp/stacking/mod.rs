//! Moveout, resampling and the stack.

pub mod moveout;
pub mod resample;
pub mod stack;
