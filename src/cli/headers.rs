//! `segyflow headers`.

use std::path::PathBuf;

use super::console;
use super::source::{self, SourceArgs, TraceNumbers};
use crate::error::Result;
use crate::input::Input;
use crate::segy::{Field, RawTrace};

/// Rows are printed so many at a time.
const BATCH: usize = 2000;
const USUAL: [&str; 14] = [
    "FFID", "CHAN", "CDP", "ILINE_NO", "XLINE_NO", "OFFSET", "SOU_X", "SOU_Y", "REC_X", "REC_Y", "CDP_X",
    "CDP_Y", "delrt", "TRC_TYPE",
];

/// Print trace headers as a table or CSV, with their scalars applied
#[derive(clap::Args)]
pub struct Headers {
    /// SEG-Y, Seismic Unix or SEG-2 files, read as one, or - for Seismic Unix traces on standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The headers, by Seismic Unix or ProMAX name [default: the usual ones that the first traces use]
    #[arg(long, short, value_name = "NAME,...", value_delimiter = ',')]
    fields: Vec<String>,
    /// Only these traces, counted from 1: 1..100, or "1.. by 240"
    #[arg(long, value_name = "RANGE", value_parser = TraceNumbers::parse)]
    traces: Option<TraceNumbers>,
    /// Print comma-separated values
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    source: SourceArgs,
}

impl Headers {
    pub fn execute(self) -> Result<()> {
        let (input, numbers) = (self.source.open(&self.files)?, self.traces.unwrap_or(TraceNumbers::ALL));
        let chosen =
            self.fields.iter().map(|name| source::find_header(&input, name)).collect::<Result<Vec<_>>>()?;
        source::say_notes(&input);
        let traces = input.traces(numbers.span(), false)?;
        let mut traces =
            traces.filter(|trace| trace.as_ref().map_or(true, |trace| numbers.takes(trace.number)));
        let mut next_batch =
            || traces.by_ref().take(BATCH).collect::<Result<Vec<_>>>().map_err(source::reworded);

        let mut batch = next_batch()?;
        if batch.is_empty() {
            return Err(numbers.nothing_in(&input));
        }
        let fields = if chosen.is_empty() { in_use(&input, &batch) } else { chosen };
        let mut rows =
            vec![["trace".into()].into_iter().chain(fields.iter().map(|(name, _)| name.clone())).collect()];
        let mut widths = Vec::new();
        while !batch.is_empty() {
            rows.extend(batch.drain(..).map(|trace| {
                let values = fields.iter().map(|(_, field)| field.show(trace.header().get(field)));
                [(trace.number + 1).to_string()].into_iter().chain(values).collect()
            }));
            console::print(&if self.csv { console::csv(&rows) } else { console::table(&rows, &mut widths) })?;
            rows.clear();
            batch = next_batch()?;
        }
        Ok(())
    }
}

fn in_use(input: &Input, traces: &[RawTrace]) -> Vec<(String, Field)> {
    let usual = USUAL.iter().filter_map(|name| source::find_header(input, name).ok());
    let used = usual.filter(|(_, field)| traces.iter().any(|trace| trace.header().get(field) != 0.0));
    used.chain(input.fields.own.iter().cloned()).collect()
}
