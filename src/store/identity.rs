//! Tells whether stored work came from this flow and this input.

use std::fs;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::write_whole;
use crate::error::{Error, IoContext, Result};
use crate::plan::Plan;
use crate::segy::{Stamp, sampled_digest};

/// Of run records, resume files, designs and sort indexes. A later release must read every earlier format.
pub const FORMAT: u32 = 1;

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
        let Stamp { bytes, modified_ns } = Stamp::of(&fs::metadata(path).reading(path)?);
        let modified =
            (modified_ns.div_euclid(1_000_000_000) as i64, modified_ns.rem_euclid(1_000_000_000) as u32);
        Ok(Self {
            path: path.to_string_lossy().into(),
            bytes,
            modified,
            digest: sampled_digest(path, bytes)?,
        })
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
    pub fn of(plan: &Plan) -> Result<Self> {
        let inputs = plan.files_read().map(FileState::of);
        Ok(Self { fingerprint: plan.fingerprint.clone(), inputs: inputs.collect::<Result<_>>()? })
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
