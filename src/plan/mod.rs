//! A flow that is ready to run, its passes, and the terms in which a run is counted.

mod checked;
mod description;
mod job;
mod pass;
mod places;
mod totals;

pub use checked::{Basis, Leg, Plan, Stage};
pub use description::{Description, DesignUsed};
pub use job::{Cursor, Entry, Job};
pub use pass::{Pass, Task, Work};
pub use places::keys_path;
pub use totals::{Counts, Totals};
