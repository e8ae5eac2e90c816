//! Where the results of a run go.

use super::worker::Parcel;
use crate::error::{Error, Result};
use crate::store::OpenOutputs;

pub trait Sink: Send {
    /// Takes the results, in the order of the run.
    fn accept(&mut self, parcel: &Parcel) -> Result<()>;

    /// The run will not finish. Saves what can be saved, and says so in the error that it returns.
    fn abandon(&mut self, why: Error) -> Error {
        why
    }
}

impl Sink for OpenOutputs {
    fn accept(&mut self, parcel: &Parcel) -> Result<()> {
        self.append(&parcel.chunk.encoded, parcel.cursor(), &parcel.totals)
    }

    fn abandon(&mut self, why: Error) -> Error {
        self.give_up(why)
    }
}
