//! `sort`: puts the traces in another order, and into other gathers.

use std::path::PathBuf;

use crate::input::{Gathers, Index, SortKey};
use crate::params::{Param, Settings, Value};
use crate::step::{Built, Chunk, Context, Module, Regrouping, Step};

pub const MODULE: Module = Module {
    name: "sort",
    summary: "Puts the traces in the order of some headers, as the steps before it have left them.",
    about: "It ends a pass: the traces go to a scratch file, which the next steps read through an index. The file is \
        about as large as the traces are in 4-byte floats, and goes when the run has succeeded. `check` states the disk that it needs. \
        To sort by what the files hold, before any other step, the input's own `sort` needs no such file.",
    params: &[&BY.spec, &GATHER.spec, &SCRATCH.spec],
    build,
};

static BY: Param<Vec<SortKey>> = Param::sort_keys(
    "by",
    "The headers, as in `[\"CDP\", \"OFFSET\"]`. `-` before one reverses it, and traces with equal keys keep their order.",
)
.required();
static GATHER: Param<Gathers> =
    Param::gathers("gather", "The gathers from here on: a header, a list of headers, or a number of traces.")
        .derived("the first header of `by`");
static SCRATCH: Param<PathBuf> = Param::path(
    "scratch",
    "The folder for the scratch file, in place of the last output's. In shards, every node must see it.",
);

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let (by, input) = (settings.get(&BY)?, context.input);
    let Some(SortKey { name, field, .. }) = by.first() else {
        return Err(BY.mistake("`by` is empty; name a header, as in [\"CDP\", \"OFFSET\"]"));
    };
    let gathers = settings.get_or(&GATHER, Value::Gathers(Gathers::Keys([(name.clone(), *field)].into())))?;
    let folder = settings.optional(&SCRATCH);
    if let Some(file) = folder.as_ref().filter(|folder| folder.exists() && !folder.is_dir()) {
        return Err(SCRATCH.mistake(format!("{} is a file; name a folder", file.display())));
    }
    if let Some(survey) = input.origin().filter(|_| input.reads_all() && !context.shape.is_stacked()) {
        Index::check_size(survey, &by, survey.traces, input.memory_limit_bytes)
            .map_err(|error| BY.blame(error))?;
    }
    if context.sampled_range(field)? == Some([0.0; 2]) && !context.shape.is_stacked() {
        settings.warnings.push(format!("{name} seems to be zero throughout; set it before this step"));
    }
    Ok(Box::new(Sort(Regrouping { by, gathers, folder })))
}

struct Sort(Regrouping);

impl Step for Sort {
    fn regrouping(&self) -> Option<&Regrouping> {
        Some(&self.0)
    }

    fn should_change_samples(&self) -> bool {
        false
    }

    fn process(&self, _: &mut Chunk) -> crate::error::Result<()> {
        Ok(())
    }
}
