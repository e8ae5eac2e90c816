//! Where a flow's traces come from, and in what order.

mod gathers;
mod index;
mod memory;
mod patterns;
mod scratch;
mod sequence;
mod sorted;
mod source;

pub use gathers::Gathers;
pub use index::{Index, SortKey};
pub use memory::InMemory;
pub use patterns::expand;
pub use scratch::{Scratch, Written};
pub use sequence::{Reader, Sequence};
pub use sorted::BATCH_BYTES;
pub use source::{Input, Provided, Source, TraceNamer};
