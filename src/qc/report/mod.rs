//! The QC report: one page with no scripts and no links outside itself.
//!
//! A gather gets the same samples alone as in a run. So the pictures come from running a few again,
//! and the run itself does nothing for them.

mod design;
mod gather;
mod page;

use rayon::ThreadPool;

use crate::engine::preview;
use crate::error::Result;
use crate::plan::{Description, Plan};
use crate::qc::measuring::stacked::{Stacked, USUAL_GATHERS};
use crate::store::Summary;
use crate::words::counted;
use page::{Page, escaped};

const GATHERS: u64 = 3;

pub fn html(plan: &Plan, summary: &Summary, pool: &ThreadPool) -> Result<String> {
    let (mut pictures, mut links) = (Page::default(), String::new());
    let mut link =
        |anchor: &str, title: String| links += &format!("<a href=\"#{anchor}\">{}</a>", escaped(&title));
    if let Some([first, last]) =
        summary.totals.span.filter(|_| plan.stack().is_some() && plan.input.survey().is_some())
    {
        let around = preview::gathers_around(plan, first.midpoint(last) - 1, USUAL_GATHERS)?;
        let stacked = Stacked::make(plan, around.start.max(first - 1)..around.end.min(last), pool)?;
        link("stack", gather::draw_stack(plan, stacked, "stack", &mut pictures)?);
    }
    for stage in 0..plan.stages.len() {
        let anchor = format!("design-{}", stage + 2);
        design::draw(plan, stage, &anchor, &mut pictures)?.into_iter().for_each(|title| link(&anchor, title));
    }
    for (number, job) in (1..).zip(preview::spread(plan, summary, GATHERS)) {
        let anchor = format!("gather-{number}");
        link(&anchor, pool.install(|| gather::draw(plan, job?, &anchor, &mut pictures))?);
    }

    let (mut page, title) = (Page::default(), plan.flow_path.display().to_string());
    page.element("h1", &title);
    page.element("p", &format!("{}: {}", plan.input.name(), summary.headline()));
    page.markup(&format!("<nav>{links}<a href=\"#flow\">Flow</a><a href=\"#timings\">Timings</a></nav>"));
    page.markup("<h2 id=\"warnings\">Warnings</h2>");
    page.list("warnings", summary.warnings(), "None.");
    page.list("inferred", &plan.inferred, "");
    page.append(pictures);
    flow(summary, &mut page);
    timings(summary, &mut page);
    Ok(page.finish(&title))
}

fn flow(summary: &Summary, page: &mut Page) {
    page.markup("<h2 id=\"flow\">Flow</h2><div class=\"steps\">");
    for (number, (step, changed)) in (1..).zip(Description::with_changes(&summary.steps)) {
        let rows = step.values().map(|(name, value)| vec![name.into(), value.into()]);
        let rows = rows.chain(changed.map(|shape| vec!["it hands on".into(), shape.to_string()]));
        page.table(&[&format!("{number}. {}", step.title()), ""], rows);
    }
    page.markup("</div>");
    let written = summary
        .outputs
        .iter()
        .map(|output| format!("Wrote {} to {}", counted(output.traces, "trace"), output.path));
    page.list("outputs", &written.collect::<Vec<_>>(), "");
}

fn timings(summary: &Summary, page: &mut Page) {
    page.markup("<h2 id=\"timings\">Timings</h2>");
    let steps = summary.timings().into_iter();
    let rows = steps.map(|(step, seconds, measures)| vec![step, format!("{seconds:.2}"), measures]);
    page.table(&["Step", "Seconds, over all threads", ""], rows);
    page.element("footer", concat!("segyflow ", env!("CARGO_PKG_VERSION")));
}
