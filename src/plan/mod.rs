//! A flow that is ready to run, and the terms in which a run is counted.

mod checked;
mod description;
mod job;
mod totals;

pub use checked::{Plan, Stage};
pub use description::Description;
pub use job::{Cursor, Entry, Job};
pub use totals::{Counts, Totals};
