//! A step's design from the whole survey, kept beside the last output.
//!
//! The file is a line of JSON, and then the design's numbers as little-endian floats.

use std::fs;
use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::identity::{self, FORMAT, RELEASE};
use super::{Identity, write_whole};
use crate::error::{Error, IoContext, Result};
use crate::plan::Plan;
use crate::step::Design;

#[derive(Serialize, Deserialize)]
struct Head {
    format: u32,
    /// The release that wrote it.
    version: String,
    module: String,
    interval_ms: f64,
    #[serde(flatten)]
    identity: Identity,
    basis: String,
    warnings: Vec<String>,
    /// Of the facts and the numbers.
    digest: String,
    facts: serde_json::Value,
}

fn digest(facts: &serde_json::Value, numbers: &[u8]) -> String {
    let mut digest = Xxh3::new();
    digest.update(facts.to_string().as_bytes());
    digest.update(numbers);
    format!("{:016x}", digest.digest())
}

pub fn store(plan: &Plan, stage: usize, design: &Design, path: &Path) -> Result<()> {
    let numbers: Vec<u8> = design.values.iter().flat_map(|value| value.to_le_bytes()).collect();
    let head = Head {
        format: FORMAT,
        version: RELEASE.into(),
        module: plan.descriptions[1 + stage].module.clone(),
        interval_ms: plan.shape_before(stage).sampling.interval_ms(),
        identity: Identity::on(plan, &plan.stages[stage].basis)?,
        basis: design.basis.clone(),
        warnings: design.warnings.clone(),
        digest: digest(&design.facts, &numbers),
        facts: design.facts.clone(),
    };
    let line = serde_json::to_vec(&head).map_err(|cause| Error::in_file(path, cause))?;
    write_whole(path, &[&line[..], b"\n", &numbers].concat())
}

fn load(path: &Path) -> Result<(Head, Vec<f32>)> {
    let mut start = [0; 10];
    let is_design = fs::File::open(path)
        .and_then(|mut file| file.read(&mut start))
        .reading(path)
        .map(|_| &start == b"{\"format\":")?;
    if !is_design {
        return Err(Error::in_file(
            path,
            "this is no design; name the `.design` file beside the last output of a run",
        ));
    }
    let bytes = fs::read(path).reading(path)?;
    let (line, numbers) =
        bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').map_or(bytes.len(), |end| end + 1));
    let head: Head = identity::parse(path, line)?;
    if head.digest != digest(&head.facts, numbers) {
        return Err(Error::in_file(
            path,
            "the design is damaged; copy it again, or remove it and run the flow that made it",
        ));
    }
    Ok((head, numbers.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect()))
}

fn adopt(plan: &mut Plan, stage: usize, (head, values): (Head, Vec<f32>), path: &Path) -> Result<()> {
    let Head { basis, warnings, facts, .. } = head;
    plan.adopt(stage, Design { basis, warnings, facts, values }, Some(path))
}

/// Gives a stage the design that it names, if it names one.
pub fn adopt_named(plan: &mut Plan, stage: usize) -> Result<()> {
    let Some(path) = plan.survey_design(stage).ok().and_then(|step| step.named_file()).map(Path::to_owned)
    else {
        return Ok(());
    };
    let (stored, ours) = (
        load(&path)?,
        (&plan.descriptions[1 + stage].module, plan.shape_before(stage).sampling.interval_ms()),
    );
    let theirs = (&stored.0.module, stored.0.interval_ms);
    if theirs != ours {
        let [theirs, ours] = [theirs, ours].map(|(module, interval)| format!("`{module}` at {interval} ms"));
        return Err(Error::usage(format!(
            "{} is a design for {theirs}, and this step is {ours}; name another",
            path.display()
        )));
    }
    adopt(plan, stage, stored, &path)
}

/// Gives the stages their stored designs, as far as those are of this input and these steps. Returns why the first
/// one that is there could not be used.
pub fn adopt_stored(plan: &mut Plan) -> Result<Option<String>> {
    (0..plan.legs.len()).try_fold(None, |stale, leg| Ok(stale.or(adopt_of_leg(plan, leg)?)))
}

fn adopt_of_leg(plan: &mut Plan, leg: usize) -> Result<Option<String>> {
    for stage in plan.undesigned_stages(leg) {
        let Some(path) = plan.design_path(stage).filter(|path| path.exists()) else { break };
        let stored = match load(&path) {
            Ok(stored) => stored,
            Err(error) => return Ok(Some(error.to_string())),
        };
        if let Some(conflict) = stored.0.identity.conflict(&Identity::on(plan, &plan.stages[stage].basis)?) {
            return Ok(Some(format!("{} is stale, because {conflict}", path.display())));
        }
        adopt(plan, stage, stored, &path)?;
    }
    Ok(None)
}
