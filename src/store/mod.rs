//! What lies on disk: staged outputs, checkpoints, records, and the parts of shards.

mod backlog;
mod checkpoint;
mod claims;
pub mod design;
mod identity;
mod merge;
mod outputs;
mod parts;
mod record;
pub mod scratch;
pub mod sort_index;
mod splice;
mod staged;
mod summary;
mod written;

pub use backlog::Backlog;
pub use checkpoint::Checkpoint;
pub use claims::Claims;
pub use identity::{Identity, Releases};
pub use merge::{count_on_disk, merge, remove_parts, verified_parts};
pub use outputs::OpenOutputs;
pub use parts::Shard;
pub use record::Record;
pub use staged::{Staged, remove_if_present, write_whole};
pub use summary::Summary;
