//! Picking traces out of a file or a flow, and measuring them.

pub mod census;
pub mod halves;
pub mod measure;
pub mod pick;
pub mod section;
pub mod signal;
pub mod slice;
pub mod stacked;
