//! Looking at data: header statistics, pictures, parameter scans, the report and suggested flows. It prints and writes nothing.

pub mod drawing;
pub mod measuring;
pub mod report;
pub mod scan;
pub mod suggest;

pub use drawing::seismic::{Clip, FEW_TRACES, Look};
pub use measuring::section::Section;
