//! `segyflow scan`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::console;
use super::display::{self, DisplayArgs, Gain, GatherChoice};
use super::flow_args::FlowArgs;
use crate::engine::{Options, preview};
use crate::error::{Error, Result};
use crate::input::Gathers;
use crate::plan::{Job, Plan};
use crate::qc::scan::{self, PANEL_BYTE, Variant};
use crate::qc::{Section, pick};
use crate::store::{Claims, write_whole};
use crate::words::same_name;

const MOST_VARIANTS: usize = 60;

/// Try parameter values on one gather, side by side. The flow's outputs are left alone
#[derive(clap::Args)]
pub struct Scan {
    #[command(flatten)]
    flow: FlowArgs,
    /// A parameter or a variable, and its values: decon.length=80,160,240. Several give every combination
    #[arg(long, value_name = "KEY=VALUES", required = true, value_parser = varied)]
    vary: Vec<(String, Vec<String>)>,
    /// The gather: FFID=12, or 12 for the flow's own key or count [default: the middle one]
    #[arg(long, value_name = "HEADER=VALUE", value_parser = GatherChoice::parse)]
    gather: Option<GatherChoice>,
    /// The picture. The panels go beside it as .sgy, and the table as .csv
    #[arg(long, short, value_name = "PNG", default_value = "scan.png", value_parser = display::png_path)]
    output: PathBuf,
    #[command(flatten)]
    display: DisplayArgs,
}

/// Commas inside brackets, braces or quotes belong to a value.
fn varied(text: &str) -> Result<(String, Vec<String>), &'static str> {
    const FORM: &str = "write a key and its values, as in decon.length=80,160,240";
    let (key, values) = text.split_once('=').ok_or(FORM)?;
    let (mut depth, mut quote) = (0, None);
    let is_between_values = |sign: char| {
        match (sign, quote) {
            ('"' | '\'', None) => quote = Some(sign),
            (_, Some(open)) if sign == open => quote = None,
            ('[' | '{', None) => depth += 1,
            (']' | '}', None) => depth -= 1,
            _ => {}
        }
        sign == ',' && depth == 0 && quote.is_none()
    };
    let values: Vec<String> = values.split(is_between_values).map(|value| value.trim().into()).collect();
    if values.iter().any(String::is_empty) { Err(FORM) } else { Ok((key.trim().into(), values)) }
}

/// The user named only the picture, so the files beside it may replace nothing but an earlier scan's.
fn check_replaceable(panels: &Path, table: &Path) -> Result<()> {
    for path in [panels, table] {
        let mut start = Vec::new();
        _ = path.is_file().then(|| File::open(path).map(|file| file.take(80).read_to_end(&mut start)));
        if path.exists() && !scan::is_own_file(&start) {
            return Err(Error::usage(format!(
                "the scan would overwrite {}, which no scan wrote; name another picture with -o",
                path.display()
            )));
        }
    }
    Ok(())
}

impl Scan {
    pub fn execute(self) -> Result<()> {
        let [picture, panels, table] =
            [self.output.clone(), self.output.with_extension("sgy"), self.output.with_extension("csv")];
        check_replaceable(&panels, &table)?;
        // Every combination is checked before any is run.
        let mut plans = Vec::new();
        for settings in self.combinations()? {
            let assigned = settings.iter().map(|(key, value)| format!("{key}={value}"));
            let plan = crate::flow::load(
                &self.flow.flow,
                &self.flow.set.iter().cloned().chain(assigned).collect::<Vec<_>>(),
            )?;
            preview::files(&plan)?;
            let mut claims = Claims::of_plan(&plan, None)?;
            [&picture, &panels, &table].into_iter().try_for_each(|path| claims.write(path))?;
            plans.push((settings, plan));
        }
        let (fields, pool) = (plans[0].1.input.fields.clone(), Options::default().thread_pool()?);
        console::notes(&plans[0].1.inferred);

        let (mut input, mut variants, mut said) = (None, Vec::new(), Vec::new());
        for (panel, (settings, mut plan)) in (2..).zip(plans) {
            plan.prepare()?;
            Options::default().fitted_to(&plan)?;
            let ([before, after], warnings) = pool.install(|| self.try_out(&plan))?;
            for warning in warnings {
                if !said.contains(&warning) {
                    console::say(format_args!("warning: panel {panel}: {warning}"));
                    said.push(warning);
                }
            }
            input.get_or_insert_with(|| (before.describe(&plan.input.gathers.keys()), before));
            variants.push(Variant { settings, section: after });
        }
        let Some((gather, input)) = input else { return Ok(()) };
        let [look, result_look] =
            [&input, &variants[0].section].map(|section| self.display.look(section, Gain::Fitted));
        let scan = scan::Scan {
            // One gain for all, unless the flow has applied one itself.
            result_gain: if (look.gain - result_look.gain).abs() > 0.5 {
                result_look.gain
            } else {
                look.gain
            },
            title: format!("{}: {gather}", self.flow.flow.display()),
            per_row: self.vary.last().map_or(1, |(_, values)| values.len()),
            times: self.display.times(&input),
            look,
            input,
            variants,
        };
        let rows = scan.table()?;
        for (path, bytes) in
            [(&picture, scan.png()?), (&panels, scan.segy(&fields)?), (&table, console::csv(&rows).into())]
        {
            write_whole(path, &bytes)?;
        }
        console::print(&console::table(&rows, &mut Vec::new()))?;
        let [picture, panels, table] = [&picture, &panels, &table].map(|path| path.display());
        console::say(format_args!(
            "wrote {picture}, {table}, and {panels} with the panel's number at byte {PANEL_BYTE}: {gather}"
        ));
        Ok(())
    }

    fn combinations(&self) -> Result<Vec<Vec<(String, String)>>> {
        let mut combinations: Vec<Vec<(String, String)>> = vec![Vec::new()];
        for (key, values) in &self.vary {
            if combinations[0].iter().any(|(earlier, _)| same_name(earlier, key)) {
                return Err(Error::usage(format!("--vary has `{key}` twice; give all its values at once")));
            }
            if combinations.len() * values.len() > MOST_VARIANTS {
                return Err(Error::usage(format!(
                    "--vary gives more than the {MOST_VARIANTS} panels that a picture holds; scan fewer values at a time"
                )));
            }
            let extend = |earlier: Vec<_>| {
                values.iter().map(move |value| [&earlier[..], &[(key.clone(), value.clone())]].concat())
            };
            combinations = combinations.into_iter().flat_map(extend).collect();
        }
        Ok(combinations)
    }

    /// The gather before the first step and after the last, and the warnings.
    fn try_out(&self, plan: &Plan) -> Result<([Section; 2], Vec<String>)> {
        let mut ends = Vec::new();
        let warnings = preview::replay(plan, self.job(plan)?, |step, chunk, traces| {
            for _ in [0, plan.stages.len()].into_iter().filter(|&end| end == step) {
                let section = Section::of_chunk(chunk, traces.clone(), &plan.input.fields);
                ends.push(self.display.labelled(section, &plan.input)?);
            }
            Ok(())
        })?;
        Ok((ends.try_into().map_err(|_| plan.input.nothing_selected())?, warnings))
    }

    fn job(&self, plan: &Plan) -> Result<Job> {
        let (input, survey) = (&plan.input, preview::files(plan)?);
        let Some(choice) = &self.gather else {
            return preview::gather_at(plan, survey.traces / 2)?.ok_or_else(|| input.nothing_selected());
        };
        let key = choice.key(input)?.or(input.gathers.keys().first().cloned());
        let trace = match (&key, &input.gathers) {
            (Some(key), _) => pick::find(survey, key, choice.value)?,
            (None, Gathers::Count(size)) => {
                let mut traces = input.traces(0..survey.traces, false)?;
                let earlier =
                    (choice.value >= 1.0).then(|| (choice.value as usize - 1).saturating_mul(*size as usize));
                let first = earlier.and_then(|earlier| traces.nth(earlier)).transpose()?;
                first
                    .ok_or_else(|| {
                        Error::data(format!(
                            "{} has no gather {} of {size} traces; they count from 1",
                            input.name(),
                            choice.value
                        ))
                    })?
                    .number
            }
            (None, _) => return Err(display::no_key(input, choice.value)),
        };
        let job = match (&key, &input.gathers) {
            (Some(key), Gathers::WholeInput) if plan.bytes_per_held_trace().is_none() => {
                preview::starting(plan, pick::gather_around(survey, key, trace)?)?
            }
            _ => preview::gather_at(plan, trace)?,
        };
        match key {
            Some((name, field))
                if !job.iter().flat_map(Job::headers).any(|header| header.get(&field) == choice.value) =>
            {
                Err(Error::usage(format!(
                    "the flow's `select` ({}) leaves out {name} {}; choose another gather",
                    input.selection, choice.value
                )))
            }
            _ => job.ok_or_else(|| input.nothing_selected()),
        }
    }
}
