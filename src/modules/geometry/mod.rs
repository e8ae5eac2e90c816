//! Where the traces were recorded: tables of stations, and bins.

pub mod bin;
mod binning;
mod fold;
pub mod lookup;
mod sheet;
pub mod sps;
pub mod station_table;
