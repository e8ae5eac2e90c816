//! Gains, mutes and changes to headers.

mod expression;
pub mod gain;
pub mod kill;
pub mod mute;
pub mod set_header;
