//! Shards, and the names of the parts that they write.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::fmt::{self, Display};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::words::number_ranges;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// From 1.
    pub index: u32,
    pub count: u32,
}

impl Shard {
    pub const MAX_COUNT: u32 = 9999;

    pub fn all(count: u32) -> impl Iterator<Item = Self> {
        (1..=count).map(move |index| Self { index, count })
    }

    /// The reverse of `path`: the shard and the whole file's path, if this is a part or a file beside one.
    pub fn of_part(part: &Path) -> Option<(Self, PathBuf)> {
        const MARK: &[u8] = b".part-";
        let name = part.file_name()?.as_bytes();
        let (stem, rest) = name.split_at(name.windows(MARK.len()).rposition(|window| window == MARK)?);
        let (numbers, ending) = rest[MARK.len()..].split_at_checked("0000-of-0000".len())?;
        let shard = str::from_utf8(numbers).ok()?.replace("-of-", "/").parse().ok()?;
        Some((shard, part.with_file_name(OsStr::from_bytes(&[stem, ending].concat()))))
    }

    /// Warnings for a list of files in which the parts of some output are not all there, or are there twice.
    pub fn check_sets<'a>(paths: impl Iterator<Item = &'a Path>) -> Vec<String> {
        let mut sets = BTreeMap::<PathBuf, BTreeSet<(u32, u32)>>::new();
        for (shard, whole) in paths.filter_map(Self::of_part) {
            sets.entry(whole).or_default().insert((shard.count, shard.index));
        }
        let check = |(whole, found): (PathBuf, BTreeSet<(u32, u32)>)| {
            let (count, other, name) = (found.first()?.0, found.last()?.0, whole.display());
            if count != other {
                return Some(format!(
                    "the parts of {name} come from runs with {count} and {other} shards, so traces are read twice; end the pattern in -of-{other:04}.*"
                ));
            }
            // An empty Seismic Unix part is not opened.
            let is_there = |shard: &Self| {
                found.contains(&(count, shard.index))
                    || shard.path(&whole).metadata().is_ok_and(|part| part.len() == 0)
            };
            let missing: Vec<u32> =
                Self::all(count).filter(|shard| !is_there(shard)).map(|shard| shard.index).collect();
            (!missing.is_empty()).then(|| {
                format!(
                    "only some of {name} is read: part {} of {count} is not among the files",
                    number_ranges(&missing)
                )
            })
        };
        sets.into_iter().filter_map(check).collect()
    }

    /// `out.sgy` becomes `out.part-0002-of-0016.sgy`.
    pub fn path(&self, whole: &Path) -> PathBuf {
        let mut name = OsString::from(whole.file_stem().unwrap_or_default());
        name.push(format!(".part-{:04}-of-{:04}", self.index, self.count));
        if let Some(extension) = whole.extension() {
            name.push(".");
            name.push(extension);
        }
        whole.with_file_name(name)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some((index.trim().parse().ok()?, count.trim().parse().ok()?)));
        match numbers {
            Some((index, count @ 1..=Self::MAX_COUNT)) if (1..=count).contains(&index) => {
                Ok(Self { index, count })
            }
            _ => Err(format!("write I/N, as in 3/16, with I from 1 to N and N at most {}", Self::MAX_COUNT)),
        }
    }
}

impl Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}
