//! A flow that is ready to run, and the terms in which a run is counted.

mod checked;
mod description;
mod design_pass;
mod job;
mod totals;

pub use checked::{Basis, Plan, Stage};
pub use description::{Description, DesignUsed};
pub use job::{Cursor, Entry, Job};
pub use totals::{Counts, Totals};
