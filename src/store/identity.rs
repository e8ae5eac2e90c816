//! Tells whether stored work came from this flow and this input.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::write_whole;
use crate::error::{Error, IoContext, Result};
use crate::plan::{Basis, Pass, Plan};
use crate::segy::{SeismicFile, Stamp, sampled_digest};

/// Of run records, resume files, designs and sort indexes. A later release must read every earlier format.
pub const FORMAT: u32 = 1;

pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// The releases that have had a hand in some work.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Releases(pub BTreeSet<String>);

impl Releases {
    pub fn only(release: &str) -> Self {
        Self([release.into()].into())
    }

    /// Those whose resume files do not name them.
    pub fn unnamed() -> Self {
        Self::only("0.1.0")
    }

    pub fn warning(&self) -> Option<String> {
        (self.0.len() > 1).then(|| {
            let names = self.0.iter().cloned().collect::<Vec<_>>().join(" and ");
            format!("parts of this work come from the releases {names}, whose results may differ; see the notes on upgrading, or run it all again")
        })
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FileState {
    pub path: String,
    pub bytes: u64,
    /// Seconds and nanoseconds since 1970.
    pub modified: (i64, u32),
    /// Of pieces spread through the file.
    pub digest: String,
}

impl FileState {
    pub fn of(path: &Path) -> Result<Self> {
        let stamp = Stamp::of(&fs::metadata(path).reading(path)?);
        Ok(Self::new(path, &stamp, sampled_digest(path, stamp.bytes)?))
    }

    /// As it was when it was opened. If it has changed since, this fits no file.
    pub fn as_opened(file: &SeismicFile) -> Result<Self> {
        Ok(Self::new(&file.path, &file.stamp, Self::of(&file.path)?.digest))
    }

    fn new(path: &Path, &Stamp { bytes, modified_ns }: &Stamp, digest: String) -> Self {
        let modified =
            (modified_ns.div_euclid(1_000_000_000) as i64, modified_ns.rem_euclid(1_000_000_000) as u32);
        Self { path: path.to_string_lossy().into(), bytes, modified, digest }
    }

    /// How `now` differs from this.
    pub fn change(&self, now: &Self) -> Option<String> {
        if self.bytes != now.bytes {
            Some(format!("{} has {} bytes, and had {}", now.path, now.bytes, self.bytes))
        } else if self.digest != now.digest {
            Some(format!("{} has other contents than it had", now.path))
        } else {
            (self.modified != now.modified).then(|| {
                format!("{} has been modified since, or copied without its time (`cp -p`)", now.path)
            })
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Identity {
    pub fingerprint: String,
    pub inputs: Vec<FileState>,
}

impl Identity {
    pub fn of(pass: &Pass) -> Result<Self> {
        Self::on(pass.plan, pass.basis)
    }

    /// Of the files as the plan read them, however much later this is asked.
    pub fn on(plan: &Plan, basis: &Basis) -> Result<Self> {
        let with_traces = plan.surveys(basis).flat_map(|survey| survey.on_disk()).map(FileState::as_opened);
        let others = plan.side_files[..basis.side_files]
            .iter()
            .map(|file| Ok(FileState::new(&file.path, &file.stamp, file.digest.clone())));
        let inputs = with_traces.chain(others);
        Ok(Self { fingerprint: basis.fingerprint.clone(), inputs: inputs.collect::<Result<_>>()? })
    }

    /// Why work stored under this identity does not belong to `now`.
    pub fn conflict(&self, now: &Self) -> Option<String> {
        if self.fingerprint != now.fingerprint {
            return Some("it comes from another flow, or other --set values".into());
        }
        if self.inputs.len() != now.inputs.len() {
            return Some(format!(
                "the input has changed: it has {} files, and had {}",
                now.inputs.len(),
                self.inputs.len()
            ));
        }
        let change = self.inputs.iter().zip(&now.inputs).find_map(|(then, now)| then.change(now))?;
        Some(format!("the input has changed: {change}"))
    }
}

pub fn store(path: &Path, value: &impl Serialize) -> Result<()> {
    let mut text = serde_json::to_vec_pretty(value).map_err(|cause| Error::in_file(path, cause))?;
    text.push(b'\n');
    write_whole(path, &text)
}

/// None if there is no such file.
pub fn load<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    match fs::read(path) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(None),
        read => parse(path, &read.reading(path)?).map(Some),
    }
}

/// JSON that states its format.
pub fn parse<T: DeserializeOwned>(path: &Path, text: &[u8]) -> Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let damaged = |cause| {
        Error::in_file(path, format!("the file is damaged ({cause}); remove it, and run that work again"))
    };
    match serde_json::from_slice::<Versioned>(text).map_err(damaged)?.format {
        FORMAT => serde_json::from_slice(text).map_err(damaged),
        format => Err(Error::in_file(
            path,
            format!(
                "the file has format {format}, and this segyflow reads {FORMAT}; use the release that wrote it"
            ),
        )),
    }
}
