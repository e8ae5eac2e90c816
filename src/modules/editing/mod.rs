//! Gains, mutes and changes to headers.

pub mod expression;
pub mod gain;
pub mod kill;
pub mod mute;
pub mod set_header;
