//! What a reading of a file comes to.

use super::{Layout, Notes, Overrides, fit};
use crate::words::counted;

/// How well a family of readings explains a file.
pub enum Verdict {
    /// It accounts for every byte.
    Fits(Result<Layout, String>),
    /// The file is of this family, but damaged or mislabelled.
    Resembles(Result<Layout, String>),
    Foreign,
}

/// Refuses a file that ends inside a trace, unless `salvage` is set.
pub fn judge_cut(fit: &fit::Fit, overrides: &Overrides, notes: &mut Notes) -> Result<(), String> {
    let Some(cut) = fit.cut else { return Ok(()) };
    let problem = format!(
        "the file is cut short: trace {} has only {} of its {} bytes",
        fit.traces + 1,
        cut.left_over,
        cut.needed
    );
    let whole = counted(fit.traces, "whole trace");
    if fit.traces == 0 {
        return Err(format!(
            "{problem}, and no trace is whole; copy it again, or set `samples` if the count is wrong"
        ));
    }
    if !overrides.salvage {
        return Err(format!("{problem}; copy it again, or set `salvage = true` to read the {whole}"));
    }
    notes.warnings.push(format!("{problem}; `salvage` keeps the {whole}"));
    Ok(())
}
