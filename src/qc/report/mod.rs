//! The QC report: one page with no scripts and no links outside itself.
//!
//! A gather gets the same samples alone as in a run. So the pictures come from running a few again,
//! and the run itself does nothing for them.

mod design;
mod gather;
mod page;

use std::ops::Range;

use rayon::ThreadPool;

use crate::engine::preview;
use crate::engine::trial::USUAL_GATHERS;
use crate::error::Result;
use crate::input::{Gathers, Sequence};
use crate::plan::{Description, Pass, Plan};
use crate::qc::measuring::stacked::Stacked;
use crate::store::Summary;
use page::{Page, escaped};

const GATHERS: u64 = 3;

/// The pictures are of `legs`, which must have their traces.
pub fn html(plan: &Plan, legs: Range<usize>, summary: &Summary, pool: &ThreadPool) -> Result<String> {
    let (mut pictures, mut links) = (Page::default(), String::new());
    let mut link =
        |anchor: &str, title: String| links += &format!("<a href=\"#{anchor}\">{}</a>", escaped(&title));
    let mut spans = Vec::new();
    for pass in legs.clone().map(|leg| plan.through(leg)) {
        let end = pass.input.survey().map(|_| pass.input.sequence()).transpose()?.map_or(0, Sequence::end);
        let read = summary.totals.span.filter(|_| pass.task.leg == legs.start);
        spans.push((pass, read.or((end > 0).then_some([1, end]))));
    }

    let shows_stack = |pass: &Pass| pass.stack().is_some() || pass.input.is_stack();
    for (number, (pass, span)) in (1..).zip(spans.iter().filter(|(pass, _)| shows_stack(pass))) {
        let Some(span) = span else { continue };
        let stacking = (0..=pass.task.leg).map(|leg| plan.through(leg)).rfind(|pass| pass.stack().is_some());
        let stacking = stacking.map_or(pass.input, |pass| pass.input);
        let stacked = Stacked::make(pass, stacking, middle(pass, *span)?, pool)?;
        let (title, anchor) = match (stacked.describe(stacking), number) {
            (stack, 1) => (format!("The {stack}"), "stack".into()),
            (stack, _) => (format!("The {stack}, in {pass}"), format!("stack-{number}")),
        };
        gather::draw_stack(pass, stacked, &title, &anchor, &mut pictures)?;
        link(&anchor, title);
    }
    for stage in 0..plan.stages.len() {
        let anchor = format!("design-{}", stage + 2);
        design::draw(plan, stage, &anchor, &mut pictures)?.into_iter().for_each(|title| link(&anchor, title));
    }
    let of_gathers = spans.iter().filter(|(pass, _)| !pass.input.is_stack());
    let jobs =
        of_gathers.flat_map(|(pass, span)| preview::spread(pass, *span, GATHERS).map(move |job| (pass, job)));
    for (number, (pass, job)) in (1..).zip(jobs) {
        let anchor = format!("gather-{number}");
        link(&anchor, pool.install(|| gather::draw(pass, job?, &anchor, &mut pictures))?);
    }

    let (mut page, title) = (Page::default(), plan.flow_path.display().to_string());
    page.element("h1", &title);
    page.element("p", &format!("{}: {}", plan.input().name(), summary.headline()));
    page.markup(&format!("<nav>{links}<a href=\"#flow\">Flow</a><a href=\"#timings\">Timings</a></nav>"));
    page.markup("<h2 id=\"warnings\">Warnings</h2>");
    page.list("warnings", summary.warnings(), "None.");
    page.list("inferred", &[plan.inferred.clone(), summary.notes()].concat(), "");
    page.append(pictures);
    flow(summary, &mut page);
    timings(summary, &mut page);
    Ok(page.finish(&title))
}

/// The positions of a stretch of the stack, within a `span` that counts from 1.
fn middle(pass: &Pass, [first, last]: [u64; 2]) -> Result<Range<u64>> {
    let (centre, half) = (first.midpoint(last) - 1, USUAL_GATHERS as u64 / 2);
    let around = match pass.stack() {
        Some(_) => preview::gathers_around(pass, centre, USUAL_GATHERS)?,
        None if pass.reach().holds_gathers() || pass.input.gathers != Gathers::WholeInput => {
            preview::gathers_around(pass, centre, 1)?
        }
        None => centre.saturating_sub(half)..centre + half,
    };
    Ok(around.start.max(first - 1)..around.end.min(last))
}

fn flow(summary: &Summary, page: &mut Page) {
    page.markup("<h2 id=\"flow\">Flow</h2><div class=\"steps\">");
    for (number, (step, changed)) in (1..).zip(Description::with_changes(&summary.steps)) {
        let rows = step.values().map(|(name, value)| vec![name.into(), value.into()]);
        let rows = rows.chain(changed.map(|shape| vec!["it hands on".into(), shape.to_string()]));
        page.table(&[&format!("{number}. {}", step.title()), ""], rows);
    }
    page.markup("</div>");
    let written =
        summary.outputs.iter().map(|output| format!("Wrote {} to {}", output.contents(), output.path));
    page.list("outputs", &written.collect::<Vec<_>>(), "");
}

fn timings(summary: &Summary, page: &mut Page) {
    page.markup("<h2 id=\"timings\">Timings</h2>");
    let steps = summary.timings().into_iter();
    let rows = steps.map(|(step, seconds, measures)| vec![step, format!("{seconds:.2}"), measures]);
    page.table(&["Step", "Seconds, over all threads", ""], rows);
    page.element("footer", concat!("segyflow ", env!("CARGO_PKG_VERSION")));
}
