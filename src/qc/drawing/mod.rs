//! Pictures of traces, curves and stations.

pub mod axes;
pub mod canvas;
pub mod curves;
pub mod figure;
pub mod plots;
pub mod seismic;
pub mod semblance;
pub mod stations;
