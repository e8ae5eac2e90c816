//! The run record: JSON beside the last output, which also vouches for a shard's parts.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::identity::{self, FORMAT, FileState, Identity, RELEASE, Releases};
use super::written::Written;
use super::{Shard, Staged, Summary};
use crate::error::Result;
use crate::paths::beside;
use crate::plan::{Description, Pass, Plan, Totals, Work};

#[derive(Serialize, Deserialize)]
pub struct Record {
    pub format: u32,
    /// The release that wrote it.
    pub version: String,
    /// Those that wrote its traces.
    #[serde(default)]
    releases: Releases,
    pub flow: String,
    pub shard: Option<Shard>,
    pub merged_shards: Option<u32>,
    #[serde(flatten)]
    pub identity: Identity,
    pub steps: Vec<Description>,
    pub outputs: Vec<Written>,
    pub inferred: Vec<String>,
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    remarks: Vec<String>,
    pub totals: Totals,
    pub threads: usize,
    /// On the clock.
    pub seconds: f64,
}

impl Record {
    /// The file beside which that of a pass or a shard lies.
    pub fn anchor(pass: &Pass, shard: Option<Shard>) -> Option<PathBuf> {
        pass.anchor.as_ref().map(|whole| shard.map_or(whole.clone(), |shard| shard.path(whole)))
    }

    pub fn path(anchor: &Path) -> PathBuf {
        beside(anchor, ".run.json")
    }

    pub fn new(plan: &Plan, identity: &Identity, shard: Option<Shard>, summary: &Summary) -> Self {
        Self {
            format: FORMAT,
            version: RELEASE.into(),
            releases: summary.releases.clone(),
            flow: plan.flow_path.to_string_lossy().into(),
            shard,
            merged_shards: summary.merged_shards,
            identity: identity.clone(),
            steps: summary.steps.clone(),
            outputs: summary.outputs.clone(),
            inferred: plan.inferred.clone(),
            warnings: summary.warnings().to_vec(),
            remarks: summary.remarks.clone(),
            totals: summary.totals.clone(),
            threads: summary.threads,
            seconds: summary.seconds,
        }
    }

    /// The summary of a run that finds this work done.
    pub fn recall(self, pass: &Pass) -> Summary {
        let (record, releases) = (self.to_json(), Self::releases([&self]));
        let mut summary = Summary::new(pass, Totals::default(), Vec::new(), self.threads);
        summary.add_warnings(self.warnings);
        summary.remarks = self.remarks;
        (summary.steps, summary.totals) = (steps(pass, self.shard).into(), self.totals);
        (summary.outputs, summary.seconds) = (self.outputs, self.seconds);
        (summary.recalled, summary.merged_shards) = (true, self.merged_shards);
        (summary.record, summary.releases) = (record, releases);
        summary
    }

    /// Those that wrote the traces of all these.
    pub fn releases<'a>(records: impl IntoIterator<Item = &'a Self>) -> Releases {
        let of = |record: &Self| match record.releases.0.is_empty() {
            // The first two have one number, but only the second says what each step hands on.
            true if record.steps.iter().all(|step| step.hands_on.is_none()) => {
                [format!("{} (the first)", record.version)].into()
            }
            true => [record.version.clone()].into(),
            false => record.releases.0.clone(),
        };
        Releases(records.into_iter().flat_map(of).collect())
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    /// Why a finished run's outputs, if there are such, are of other work than this.
    pub fn conflict(pass: &Pass, identity: &Identity, shard: Option<Shard>) -> Option<String> {
        identity::load::<Self>(&Self::path(&Self::anchor(pass, shard)?)).ok()??.identity.conflict(identity)
    }

    fn differing_parameter(&self, pass: &Pass) -> Option<String> {
        let steps =
            self.steps.iter().zip(steps(pass, self.shard)).filter(|(then, now)| then.module == now.module);
        steps.flat_map(|(then, now)| then.values().map(move |value| (value, now))).find_map(
            |((name, then), step)| {
                let now =
                    step.values().find(|(other, _)| *other == name).map_or("not set", |(_, value)| value);
                (now != then).then(|| format!("{}.{name} was {then}, and is {now}", step.name))
            },
        )
    }

    /// The record of a shard or a whole run, if all that it wrote is still as it left it. Otherwise, what is wrong.
    pub fn verified(pass: &Pass, identity: &Identity, shard: Option<Shard>) -> Result<Self, String> {
        let anchor = Self::anchor(pass, shard).unwrap_or_default();
        let Some(record) = identity::load::<Self>(&Self::path(&anchor)).map_err(|error| error.to_string())?
        else {
            let started = Staged::partial_path(&anchor).exists() || anchor.exists();
            return Err(if started { "it has not finished" } else { "it is missing" }.into());
        };
        if let Some(conflict) = record.identity.conflict(identity) {
            return Err(record
                .differing_parameter(pass)
                .map_or(conflict.clone(), |which| format!("{conflict} ({which})")));
        }
        let earlier = &pass.plan.outputs[..if takes_in_earlier(pass, shard) { pass.slots.start } else { 0 }];
        if record.shard != shard || record.outputs.len() != earlier.len() + pass.outputs.len() {
            return Err(format!("{} belongs to other work", Self::path(&anchor).display()));
        }
        for (output, written) in earlier.iter().chain(&pass.outputs).zip(&record.outputs) {
            let whole = written.file.iter().map(|then| (shard, then));
            let parts = Shard::all(written.parts.len() as u32).map(Some).zip(&written.parts);
            if written.file.is_none() && written.parts.is_empty() {
                return Err("it went to a stream".into());
            }
            for (shard, then) in whole.chain(parts) {
                let path = shard.map_or(output.path.clone(), |shard| shard.path(&output.path));
                let now = FileState::of(&path)
                    .map_err(|_| format!("{} is missing or unreadable", path.display()))?;
                then.change(&now).map_or(Ok(()), Err)?;
            }
        }
        Ok(record)
    }
}

/// The record of a whole leg tells of the legs before it too, so that the last tells of the flow.
fn takes_in_earlier(pass: &Pass, shard: Option<Shard>) -> bool {
    shard.is_none() && pass.task.work == Work::Traces
}

fn steps<'a>(pass: &Pass<'a>, shard: Option<Shard>) -> &'a [Description] {
    match takes_in_earlier(pass, shard) {
        true => &pass.plan.descriptions[..=pass.plan.stages_of(pass.task.leg).end],
        false => pass.descriptions,
    }
}
