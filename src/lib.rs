//! Runs ProMAX-style deconvolution flows on SEG-Y surveys.
//!
//! A flow is a TOML file that chains modules; `docs/flows.md` describes it.
//!
//! ```no_run
//! let summary = segyflow::Flow::new("flows/adaptive.toml").set("decon.rate", "0.2").threads(2).run()?;
//! println!("{} traces", summary.traces());
//! # Ok::<(), segyflow::Error>(())
//! ```
//!
//! A path in a flow may stand for traces in memory:
//!
//! ```
//! use segyflow::{Flow, Headers, Traces};
//!
//! let text = r#"step = [
//!     { module = "input", path = "shots" },
//!     { module = "trim", window = [4, 8] },
//!     { module = "output", path = "result" },
//! ]"#;
//! let traces = Traces { samples: vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0], interval_ms: 4.0, headers: Headers::new(2) };
//! let result = Flow::from_text("trim", text).with_traces("shots", traces).keep("result").run()?.take("result");
//! assert_eq!(result.map(|traces| traces.samples), Some(vec![2.0, 3.0, 5.0, 6.0]));
//! # Ok::<(), segyflow::Error>(())
//! ```

mod cli;
mod dsp;
mod engine;
mod error;
mod flow;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod input;
mod library;
mod modules;
mod params;
mod paths;
mod plan;
mod qc;
mod room;
mod segy;
mod step;
mod store;
mod synth;
#[cfg(test)]
mod testing;
mod textfile;
mod words;

pub use cli::{info, suggest};
pub use error::{Error, ErrorKind};
pub use library::Flow;
pub use segy::{Headers, Traces};
pub use store::Summary;

/// The `segyflow` program. They are public only for the binary's sake, and the Python package's.
#[doc(hidden)]
pub use cli::{command, main};
