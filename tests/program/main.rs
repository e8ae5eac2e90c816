//! Drives the built program as a user would.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod balance;
mod blind;
mod conditioning;
mod decon;
mod design_pass;
mod docs;
mod faults;
mod flows;
mod headers;
mod hum;
mod inputs;
mod inspection;
mod intervals;
mod known;
mod line;
mod matching;
mod multiples;
mod noise;
mod outputs;
mod passes;
mod pef;
mod pictures;
mod placing;
mod report;
mod set_header;
mod shards;
mod sorting;
mod stacked_headers;
mod stacking;
mod stored;
mod submit;
mod suggest;
mod support;
mod surface;
mod time_axis;
