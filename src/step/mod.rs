//! The contract between the engine and the modules, and the means to keep it.

mod chunk;
mod context;
mod contract;
pub mod gate;
mod group;
mod module;
mod outlet;
mod partner;
mod pool;
mod reach;
mod shape;
mod tally;

pub use chunk::{Carried, Chunk, Encoded, Exhibit, METHOD_FAILED, Place, is_constant, nonzero_span};
pub use context::Context;
pub use contract::Step;
pub use group::Group;
pub use module::{Built, Module};
pub use outlet::{Outlet, Output};
pub use partner::Partner;
pub use pool::Pool;
pub use reach::Reach;
pub use shape::{Shape, Traces};
pub use tally::Tally;
