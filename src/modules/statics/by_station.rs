//! The step that solves for a static at each station, by either method, and applies it.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::shifter::Shifter;
use super::solution::{ROLES, Solution};
use crate::error::{Error, Result};
use crate::modules::surface::geometry::{Geometry, Term};
use crate::modules::surface::stations::station_headers;
use crate::params::{Param, Settings};
use crate::segy::Field;
use crate::step::findings::Plot;
use crate::step::{Built, Chunk, Context, Design, Finding, Records, Step, SurveyDesign};

pub static STATICS_OUT: Param<PathBuf> =
    Param::path("statics_out", "A file for the statics, as a table that `lookup` reads.");

pub trait Method: Send + Sync {
    fn record_bytes(&self) -> usize;

    fn solve_bytes_per_trace(&self) -> usize;

    fn collect(&self, geometry: &Geometry, chunk: &mut Chunk);

    fn solve(&self, geometry: &Geometry, records: &Records) -> Result<Design>;

    /// Of a solution's `evidence`.
    fn plot(&self, evidence: [Vec<[f64; 2]>; 2]) -> Plot;
}

pub fn build(method: impl Method + 'static, settings: &mut Settings, context: &mut Context) -> Built {
    if context.shape.is_stacked() {
        return Err(
            Error::usage("a stack has no sources and receivers; move this step before `stack`").into()
        );
    }
    let (mut headers, fields) =
        (|term| station_headers(settings, context, term, true), &context.input.fields);
    let geometry = Geometry::new([headers(Term::Source)?, headers(Term::Receiver)?], fields)?;
    let find = |name| fields.find(name).map_err(Error::usage);
    Ok(Box::new(ByStation {
        method: Box::new(method),
        geometry,
        recorded: [find("SOU_STAT")?, find("REC_STAT")?],
        shifter: Shifter::new(fields)?,
        named: context.design_file(settings)?,
        table_slot: context.add_text_output(&STATICS_OUT, settings)?,
        solution: OnceLock::new(),
    }))
}

struct ByStation {
    method: Box<dyn Method>,
    geometry: Geometry,
    /// The headers that each role's static is added to.
    recorded: [Field; 2],
    shifter: Shifter,
    named: Option<PathBuf>,
    table_slot: Option<usize>,
    solution: OnceLock<Solution>,
}

impl Step for ByStation {
    /// Its design says why, if it changes nothing.
    fn should_change_samples(&self) -> bool {
        self.solution
            .get()
            .is_none_or(|solution| solution.stations.iter().flatten().any(|station| station.shift != 0.0))
    }

    fn survey_design(&self) -> Option<&dyn SurveyDesign> {
        Some(self)
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        let solution = self.solution.get().ok_or_else(|| Error::usage("the step has no design"))?;
        for trace in chunk.live_traces() {
            let (site, mut shift, mut is_reversed) = (self.geometry.site(&chunk.header(trace)), 0.0, false);
            for (role, field) in self.recorded.iter().enumerate() {
                let Some(station) = solution.find(role, site.stations[role]) else {
                    chunk.warn(
                        trace,
                        &format!(
                            "whose {} the design never saw, and which got no static for it",
                            ROLES[role]
                        ),
                    );
                    continue;
                };
                (shift, is_reversed) = (shift + station.shift, is_reversed != station.is_reversed);
                let mut header = chunk.header_mut(trace);
                header.set(field, header.view().get(field) + station.shift);
            }
            if is_reversed {
                chunk.trace_mut(trace).iter_mut().for_each(|sample| *sample = 0.0 - *sample);
            }
            self.shifter.shift(chunk, trace, shift);
        }
        Ok(())
    }
}

impl SurveyDesign for ByStation {
    fn named_file(&self) -> Option<&Path> {
        self.named.as_deref()
    }

    fn record_bytes(&self) -> usize {
        self.method.record_bytes()
    }

    fn solve_bytes_per_trace(&self) -> usize {
        self.method.solve_bytes_per_trace()
    }

    fn collect(&self, chunk: &mut Chunk) -> Result<()> {
        self.method.collect(&self.geometry, chunk);
        Ok(())
    }

    fn solve(&self, records: &Records) -> Result<Design> {
        if records.count == 0 {
            return Err(Error::data("no live trace reaches this step; check the steps before it"));
        }
        self.method.solve(&self.geometry, records)
    }

    fn adopt(&self, design: Design) -> Result<(), String> {
        let solution: Solution =
            serde_json::from_value(design.facts).map_err(|_| "it holds no statics; make it again")?;
        for (role, (theirs, ours)) in ROLES.iter().zip(solution.key_names.iter().zip(&self.geometry.stations))
        {
            if !theirs.iter().map(|(_, byte)| *byte).eq(ours.iter().map(|(_, field)| field.byte)) {
                let names: Vec<&str> = theirs.iter().map(|(name, _)| name.as_str()).collect();
                return Err(format!(
                    "it tells the {role}s apart by {}; set `{role}` so",
                    names.join(" and ")
                ));
            }
        }
        _ = self.solution.set(solution);
        Ok(())
    }

    fn traces_for(&self, slot: usize) -> Vec<u8> {
        self.solution
            .get()
            .filter(|_| self.table_slot == Some(slot))
            .map(Solution::table)
            .unwrap_or_default()
            .into_bytes()
    }

    fn findings(&self, _interval_ms: f64) -> Option<Vec<Finding>> {
        self.solution.get().map(|solution| solution.findings(self.method.plot(solution.evidence.clone())))
    }
}
