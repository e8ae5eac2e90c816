//! Runs a checked plan: cuts the input into chunks, takes them through the steps on rayon, and hands them on in order.

mod cutter;
pub mod design;
pub mod disk;
mod merge;
mod observer;
mod options;
pub mod preview;
mod probes;
mod pump;
mod resources;
mod run;
mod shard;
mod sink;
pub mod standing;
#[cfg(test)]
mod tests;
pub mod trial;
mod worker;
mod writing;

pub use merge::merge;
pub use observer::Observer;
pub use options::{MAX_THREADS, Options};
pub use resources::Memory;
pub use run::{run, run_designs, run_pass};
