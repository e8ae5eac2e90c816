//! Runs a checked plan: cuts the input into chunks, takes them through the steps on rayon, and hands them on in order.

mod cutter;
mod options;
pub mod preview;
mod probes;
mod pump;
mod resources;
mod run;
mod shard;
mod sink;
mod worker;

pub use options::{MAX_THREADS, Options};
pub use pump::Observer;
pub use resources::Memory;
pub use run::{run, sort};
