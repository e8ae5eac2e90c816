//! `segyflow scan`.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::console;
use super::display::{self, DisplayArgs, Gain, GatherChoice};
use super::flow_args::FlowArgs;
use super::subject::{self, Subject, Tried};
use crate::engine::Options;
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::qc::scan::{self, PANEL_BYTE, Variant};
use crate::store::{Claims, remove_if_present, write_whole};
use crate::words::same_name;

const MOST_VARIANTS: usize = 60;

/// Try parameter values on one gather or a stretch of the stack, side by side. The flow's outputs are left alone
#[derive(clap::Args)]
pub struct Scan {
    #[command(flatten)]
    flow: FlowArgs,
    /// A parameter or a variable, and its values: decon.length=80,160,240. Several give every combination
    #[arg(long, value_name = "KEY=VALUES", required = true, value_parser = varied)]
    vary: Vec<(String, Vec<String>)>,
    /// The gather: FFID=12, or 12 for the flow's own key or count. If the flow stacks, a range too:
    /// CDP=100..300 [default: the middle one, or 200 around it]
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
            let plan = self.load(&settings)?;
            plan.input().files()?;
            let mut claims = Claims::of_plan(&plan, None)?;
            [&picture, &panels, &table].into_iter().try_for_each(|path| claims.write(path))?;
            plans.push((settings, plan));
        }
        let (fields, pool) = (plans[0].1.input().fields.clone(), Options::default().thread_pool()?);
        console::notes(&plans[0].1.inferred);

        let mut subject = Subject::new(self.gather.as_ref(), &pool);
        let (input_name, mut reference) =
            (if plans[0].1.stacking_leg().is_some() { "no decon" } else { "input" }, self.load(&plans[0].0)?);
        if reference.stacking_leg().is_some() {
            console::say("note: panel 1 has the settings of panel 2, without any deconvolution or whitening");
        }
        subject::bypass_for_reference(&mut reference);
        let Tried { section: input, caption: gather, halves: input_halves, .. } =
            subject.try_out(&mut reference)?;
        let input = self.display.labelled(input, reference.input())?;
        let (mut variants, mut said, mut designs) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (panel, (settings, mut plan)) in (2..).zip(plans) {
            let Tried { section, warnings, halves, .. } = subject.try_out(&mut plan)?;
            for (step, design) in
                plan.descriptions.iter().filter_map(|step| Some((step.title(), step.design.as_ref()?)))
            {
                let shown = if design.path.is_some() {
                    design.to_string()
                } else {
                    format!("a trial design, from {}", design.basis)
                };
                console::say(format_args!("note: panel {panel}: {step} has {shown}"));
                designs.insert(design.path.clone().unwrap_or("trial".into()));
            }
            for warning in warnings {
                if !said.contains(&warning) {
                    console::say(format_args!("warning: panel {panel}: {warning}"));
                    said.push(warning);
                }
            }
            variants.push(Variant {
                settings,
                halves,
                section: self.display.labelled(section, plan.input())?,
            });
        }
        let [look, result_look] =
            [&input, &variants[0].section].map(|section| self.display.look(section, Gain::Fitted));
        let scan = scan::Scan {
            // One gain for all, unless the flow has applied one itself.
            result_gain: if (look.gain - result_look.gain).abs() > 0.5 {
                result_look.gain
            } else {
                look.gain
            },
            title: match Vec::from_iter(designs).join(", ") {
                none if none.is_empty() => format!("{}: {gather}", self.flow.flow.display()),
                designs => format!("{}: {gather}; design: {designs}", self.flow.flow.display()),
            },
            per_row: self.vary.last().map_or(1, |(_, values)| values.len()),
            times: self.display.times(&input),
            look,
            input,
            input_name,
            input_halves,
            variants,
        };
        let rows = scan.table()?;
        let traces = scan.segy(&fields)?;
        write_whole(&picture, &scan.png()?)?;
        write_whole(&table, console::csv(&rows).as_bytes())?;
        traces.as_ref().map_or_else(|| remove_if_present(&panels), |bytes| write_whole(&panels, bytes))?;
        console::print(&console::table(&rows, &mut Vec::new()))?;
        let [picture, panels, table] = [&picture, &panels, &table].map(|path| path.display());
        console::say(match traces {
            Some(_) => format!(
                "wrote {picture}, {table}, and {panels} with the panel's number at byte {PANEL_BYTE}: {gather}"
            ),
            None => format!(
                "wrote {picture} and {table}, but no {panels}, since the panels differ in interval: {gather}"
            ),
        });
        Ok(())
    }

    fn load(&self, settings: &[(String, String)]) -> Result<Plan> {
        let assigned = settings.iter().map(|(key, value)| format!("{key}={value}"));
        crate::flow::load(&self.flow.flow, &self.flow.set.iter().cloned().chain(assigned).collect::<Vec<_>>())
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
}
