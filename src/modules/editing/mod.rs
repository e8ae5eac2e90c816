//! Gains, mutes and changes to headers.

pub mod gain;
pub mod kill;
pub mod mute;
