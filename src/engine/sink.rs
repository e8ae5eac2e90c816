//! Where the results of a pass go.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use super::worker::Parcel;
use crate::error::{Error, IoContext, Result};
use crate::plan::{Pass, Totals};
use crate::store::OpenOutputs;

pub trait Sink: Send {
    /// Takes the results, in the order of the run.
    fn accept(&mut self, pass: &Pass, parcel: &Parcel) -> Result<()>;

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
    fn accept(&mut self, _: &Pass, parcel: &Parcel) -> Result<()> {
        self.absorb(&parcel.totals);
        Ok(())
    }
}

impl Sink for OpenOutputs {
    fn accept(&mut self, pass: &Pass, parcel: &Parcel) -> Result<()> {
        let cursor = (!parcel.chunk.gather_goes_on).then_some(parcel.cursor);
        self.append(pass.encoded(&parcel.chunk), cursor, &parcel.totals)
    }

    fn takes_outputs(&self) -> bool {
        true
    }

    fn abandon(&mut self, why: Error) -> Error {
        self.give_up(why)
    }
}

/// What a pass collects or sets down, in a file that is in no folder's list. It goes however the program ends.
pub struct Unnamed {
    pub file: File,
    /// For messages.
    pub name: PathBuf,
    pub bytes: u64,
}

impl Unnamed {
    pub fn create(folder: PathBuf) -> Result<Self> {
        let name = folder.join("(scratch)");
        let file =
            fs::create_dir_all(&folder).and_then(|()| tempfile::tempfile_in(&folder)).writing(&name)?;
        Ok(Self { file, name, bytes: 0 })
    }

    pub fn into_parts(self) -> Vec<(PathBuf, Option<File>)> {
        vec![(self.name, Some(self.file))]
    }
}

impl Sink for Unnamed {
    fn accept(&mut self, _: &Pass, parcel: &Parcel) -> Result<()> {
        let bytes = parcel.chunk.collected.bytes();
        self.bytes += bytes.len() as u64;
        self.file.write_all(bytes).writing(&self.name)
    }
}

/// The first sink, and maybe a second that only gets a copy.
pub struct Tee<'a>(pub &'a mut dyn Sink, pub Option<&'a mut dyn Sink>);

impl Sink for Tee<'_> {
    fn accept(&mut self, pass: &Pass, parcel: &Parcel) -> Result<()> {
        self.1.iter_mut().try_for_each(|second| second.accept(pass, parcel))?;
        self.0.accept(pass, parcel)
    }

    fn takes_outputs(&self) -> bool {
        self.0.takes_outputs()
    }

    fn abandon(&mut self, why: Error) -> Error {
        self.0.abandon(why)
    }
}
