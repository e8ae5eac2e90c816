//! `--report`, for the commands that finish a flow.

use std::path::{Path, PathBuf};

use super::console;
use crate::engine::Options;
use crate::engine::design;
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::store::{Claims, Shard, Staged, Summary, sort_index, write_whole};

pub fn html_path(text: &str) -> Result<PathBuf, &'static str> {
    super::display::with_extension(text, &["html", "htm"])
        .ok_or("the report is a web page; end its name in .html")
}

/// Finds out before a long run that its report could not be written.
pub fn check(path: &Path, plan: &Plan, shard: Option<Shard>) -> Result<()> {
    Claims::of_plan(plan, shard)?.write(path)?;
    Staged::create(path).map(drop)
}

pub fn write(path: &Path, plan: &mut Plan, summary: &Summary, options: &Options, quiet: bool) -> Result<()> {
    let mut write = || {
        plan.prepare()?;
        sort_index::load(plan)?;
        let whole = Options { shard: None, resume: false, ..options.clone() };
        design::make_missing(plan, None, &whole, &())?;
        let page = crate::qc::report::html(plan, summary, &options.thread_pool()?)?;
        write_whole(path, page.as_bytes())
    };
    write().map_err(|error| {
        Error::new(
            error.kind(),
            format!("{error}; the flow's outputs are whole, and only the report is missing"),
        )
    })?;
    if !quiet {
        console::say(format_args!("wrote the report to {}", path.display()));
    }
    Ok(())
}
