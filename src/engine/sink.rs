//! Where the results of a run go.

use super::worker::Parcel;
use crate::error::{Error, Result};
use crate::plan::Totals;
use crate::step::Chunk;
use crate::store::OpenOutputs;

pub trait Sink: Send {
    /// Takes the results, in the order of the run.
    fn accept(&mut self, parcel: &Parcel) -> Result<()>;

    /// Whether it takes the flow's outputs, encoded.
    fn takes_outputs(&self) -> bool {
        false
    }

    /// The run will not finish. Saves what can be saved, and says so in the error that it returns.
    fn abandon(&mut self, why: Error) -> Error {
        why
    }
}

/// For a run that is only watched.
impl Sink for Totals {
    fn accept(&mut self, parcel: &Parcel) -> Result<()> {
        self.absorb(&parcel.totals);
        Ok(())
    }
}

impl Sink for OpenOutputs {
    fn accept(&mut self, parcel: &Parcel) -> Result<()> {
        let cursor = (!parcel.chunk.gather_goes_on).then_some(parcel.cursor);
        // A design pass encodes no traces, and has its records for its one output.
        let Chunk { encoded, collected, .. } = &parcel.chunk;
        self.append(
            if encoded.is_empty() { std::slice::from_ref(collected) } else { encoded },
            cursor,
            &parcel.totals,
        )
    }

    fn takes_outputs(&self) -> bool {
        true
    }

    fn abandon(&mut self, why: Error) -> Error {
        self.give_up(why)
    }
}
