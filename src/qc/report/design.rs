//! The report's pictures of what a step designed, or found in the headers.

use super::page::{Page, escaped};
use crate::error::Result;
use crate::plan::Plan;
use crate::qc::drawing::curves::{self, Curve};
use crate::qc::drawing::{plots, stations};
use crate::step::Foresight;
use crate::step::findings::{Finding, Graph, Member, Stations};

const GRAPH: [usize; 2] = [480, 250];
const PANEL: [usize; 2] = [720, 440];
/// So many of the oddest stations are named.
const NAMED: usize = 5;

/// A stage's chart, from every header of the files. Returns its title, if it has one.
fn chart(plan: &Plan, stage: usize, anchor: &str, page: &mut Page) -> Result<Option<String>> {
    let (input, step) = (plan.input(), &plan.stages[stage].step);
    let (Some(mut chart), Some(survey)) = (step.chart(), input.survey()) else { return Ok(None) };
    let mut foresight =
        Foresight::new(input, plan.stages[..=stage].iter().map(|stage| &*stage.step).collect());
    for trace in survey.skim(0..survey.traces).only(&input.selection) {
        chart.add(&foresight.header(&trace?));
    }
    let title = format!("The result of {}", plan.descriptions[1 + stage].title());
    page.markup(&format!("<h2 id=\"{anchor}\">{}</h2>", escaped(&title)));
    chart.findings().iter().try_for_each(|finding| show(finding, page))?;
    Ok(Some(title))
}

/// A stage's design from the whole survey, or its chart. Returns the title, if it has either.
pub fn draw(plan: &Plan, stage: usize, anchor: &str, page: &mut Page) -> Result<Option<String>> {
    let (step, interval_ms) =
        (&plan.descriptions[1 + stage], plan.shape_before(stage).sampling.interval_ms());
    let findings = plan.survey_design(stage).ok().and_then(|design| design.findings(interval_ms));
    let (Some(used), Some(findings)) = (&step.design, findings) else {
        return chart(plan, stage, anchor, page);
    };
    let title = format!("The design of {}", step.title());
    page.markup(&format!("<h2 id=\"{anchor}\">{}</h2>", escaped(&title)));
    page.element("p", &format!("All pictures show {used}."));
    findings.iter().try_for_each(|finding| show(finding, page))?;
    Ok(Some(title))
}

pub fn show(finding: &Finding, page: &mut Page) -> Result<()> {
    match finding {
        Finding::Graphs(graphs) => show_graphs(graphs, page),
        Finding::Stations(family) => show_stations(family, page),
        Finding::Plots(plots) => {
            page.markup("<div class=\"row wide\">");
            plots
                .iter()
                .try_for_each(|plot| page.store_and_show(&plot.title, &plots::draw(plot, "", PANEL)))?;
            page.markup("</div>");
            Ok(())
        }
        Finding::Table { headings, rows } => {
            page.table(headings, rows.iter().cloned());
            Ok(())
        }
    }
}

fn show_graphs(graphs: &[Graph], page: &mut Page) -> Result<()> {
    page.markup("<div class=\"row\">");
    for Graph { title, labels, points } in graphs {
        page.store_and_show(title, &curves::draw("", *labels, &[Curve::unnamed(points)], None, GRAPH))?;
    }
    page.markup("</div>");
    Ok(())
}

fn show_stations(family: &Stations, page: &mut Page) -> Result<()> {
    page.element("h3", &format!("The {} terms", family.name));
    page.markup("<div class=\"row wide\">");
    page.store_and_show("Spectra, over the mean", &stations::spectra(family, PANEL))?;
    match stations::needs_map(family) {
        true => page.store_and_show("Map of the levels", &stations::map(family, PANEL))?,
        false => page.store_and_show("Levels", &stations::levels(family, PANEL))?,
    }
    page.markup("</div>");
    if family.have_positions {
        list_oddest(family, page);
    }
    Ok(())
}

fn list_oddest(family: &Stations, page: &mut Page) {
    let mut members: Vec<(f32, &Member)> = family
        .members
        .iter()
        .map(|member| (stations::oddness(member).max(member.level.abs()), member))
        .collect();
    members.sort_by(|a, b| b.0.total_cmp(&a.0));
    let row = |(_, member): (f32, &Member)| {
        vec![
            stations::describe(family, member),
            member.fold.to_string(),
            format!("{:+.1}", member.level),
            format!("{:.1}", stations::oddness(member)),
        ]
    };
    page.table(
        &["Furthest from the mean", "Traces", "Level (dB)", "Rms of the spectrum (dB)"],
        members.into_iter().take(NAMED).map(row),
    );
}
