//! Drives the built program as a user would.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod blind;
mod decon;
mod docs;
mod flows;
mod matching;
mod outputs;
mod pef;
mod support;
