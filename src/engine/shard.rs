//! One balanced part of a survey, found without reading the others.

use std::ffi::{OsStr, OsString};
use std::fmt::{self, Display};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Plan;

use crate::error::Result;
use crate::modules::input::Gathers;
use crate::segy::Survey;

/// A gather longer than this is cut through, if the flow allows it.
const LONGEST_SEARCH: u64 = 100_000;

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

    /// The shard whose part of `whole`, or a file beside that part, has this name.
    pub fn named_in(name: &OsStr, whole: &Path) -> Option<Self> {
        let rest = name.as_encoded_bytes().strip_prefix(whole.file_stem()?.as_encoded_bytes())?;
        let numbers = str::from_utf8(rest.strip_prefix(b".part-")?.get(..12)?).ok()?;
        let shard: Self = numbers.replace("-of-", "/").parse().ok()?;
        name.as_encoded_bytes()
            .starts_with(shard.path(whole).file_name()?.as_encoded_bytes())
            .then_some(shard)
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

/// The input traces that a run answers for.
pub fn traces(plan: &Plan, shard: Option<Shard>) -> Result<Range<u64>> {
    match (plan.input.survey(), shard) {
        (None, _) => Ok(0..u64::MAX),
        (Some(survey), None) => Ok(0..survey.traces),
        (Some(survey), Some(Shard { index, count })) => {
            Ok(cut(plan, survey, index - 1, count)?..cut(plan, survey, index, count)?)
        }
    }
}

/// Where shard `index` ends and the next begins. Both work it out alike, so they need not talk.
fn cut(plan: &Plan, survey: &Survey, index: u32, count: u32) -> Result<u64> {
    let even = (u128::from(survey.traces) * u128::from(index) / u128::from(count)) as u64;
    if index == 0 || index == count {
        return Ok(even);
    }
    let whole_gathers = plan.bytes_per_held_trace().is_some();
    // Within half a shard, so that the cuts stay in order.
    let limit = if whole_gathers {
        survey.traces
    } else {
        even + (survey.traces / u64::from(count) / 2).min(LONGEST_SEARCH)
    };
    let selection = &plan.input.selection;
    let ahead = survey.skim(even..limit).only(selection);
    let mut boundary = None;
    match &plan.input.gathers {
        Gathers::WholeInput => {}
        Gathers::Count(size) if selection.takes_all() => {
            boundary = Some(even.next_multiple_of(*size)).filter(|&at| at < limit)
        }
        Gathers::Count(size) => {
            let before = survey.count(0..even, selection)?;
            let mut ahead = ahead.skip((before.next_multiple_of(*size) - before) as usize);
            boundary = ahead.next().transpose()?.map(|trace| trace.number);
        }
        Gathers::Keys(keys) => {
            let Some(previous) = survey.backwards(even, selection).next().transpose()? else {
                return Ok(even);
            };
            let key = previous.header().key(keys);
            for (passed, trace) in (1..).zip(ahead) {
                let trace = trace?;
                if trace.header().key(keys) != key {
                    boundary = Some(trace.number);
                    break;
                }
                plan.check_gather_size(passed, || {
                    format!("the gather with {}", trace.header().describe(keys))
                })?;
            }
        }
    }
    Ok(boundary.unwrap_or(if whole_gathers { survey.traces } else { even }))
}
