//! Looking at data: header statistics, pictures, parameter scans, the report and suggested flows. It prints and writes nothing.

mod axes;
mod canvas;
pub mod census;
mod curves;
pub mod figure;
mod measure;
pub mod pick;
pub mod report;
pub mod scan;
mod section;
mod seismic;
mod signal;
pub mod stacked;
mod stations;
pub mod suggest;

pub use section::Section;
pub use seismic::{Clip, FEW_TRACES, Look};
