//! Runs a checked plan: cuts the input into chunks, takes them through the steps on rayon, and hands them on in order.

mod cutter;
pub mod design;
mod observer;
mod options;
mod pass;
pub mod preview;
mod probes;
mod pump;
mod resources;
mod run;
mod shard;
mod sink;
mod worker;

pub use observer::Observer;
pub use options::{MAX_THREADS, Options};
pub use pass::sort;
pub use resources::Memory;
pub use run::run;
