//! Where a flow's traces come from, and in what order.

mod gathers;
mod patterns;
mod source;

pub use gathers::Gathers;
pub use patterns::expand;
pub use source::{Input, Source};
