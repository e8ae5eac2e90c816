//! `input`: where a flow's traces come from, and how they fall into gathers.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::input::{Gathers, Index, Input, Provided, SortKey};
use crate::params::{Mistake, Need, Param, Settings, Value};
use crate::segy::{Endian, FieldTable, MAX_SAMPLES, Overrides, SampleFormat, Selection};
use crate::step::{Built, Context, Module};

pub const MODULE: Module = Module {
    name: "input",
    summary: "Reads SEG-Y, Seismic Unix or SEG-2 traces. It is the first step of every flow.",
    about: "The layout is worked out from the file, and whatever had to be inferred is reported with the \
        parameter that overrides it. Several files are read as one, and a gather may go on from one into the next.",
    params: &[
        &PATH.spec,
        &GATHER.spec,
        &SELECT.spec,
        &SORT.spec,
        &FORMAT.spec,
        &ENDIAN.spec,
        &INTERVAL.spec,
        &SAMPLES.spec,
        &FIRST_TRACE.spec,
        &EXTRA_HEADERS.spec,
        &SALVAGE.spec,
        &IGNORE_TRACE_ID.spec,
        &MEMORY_LIMIT.spec,
    ],
    build,
};

static PATH: Param<Vec<PathBuf>> = Param::paths(
    "path",
    "A file, a pattern such as \"shots/*.sgy\", a list of those, or \"-\" for Seismic Unix traces on standard input. \
     A list is read in the order given, and a pattern's files by name, with numbers compared by value.",
)
.required();
static GATHER: Param<Gathers> = Param::gathers(
    "gather",
    "A header, a list of headers, or a number of traces. A gather is a run of traces with equal keys.",
)
.derived("the first header of `sort`, or else the whole input");
static SELECT: Param<Selection> = Param::selection(
    "select",
    "Reads only these traces, as in `{ FFID = \"1.. by 100\", CHAN = [1, \"10..20\"] }`.",
);
static SORT: Param<Vec<SortKey>> = Param::sort_keys(
    "sort",
    "Reads the traces in the order of these headers, as in `[\"CDP\", \"OFFSET\"]`. `-` before one reverses it, and traces \
     with equal keys keep the order of the files. No sorted copy is made.",
);
static FORMAT: Param<SampleFormat> =
    Param::choice("format", &FORMATS, "Overrides the sample format.").needing(Need::Optional);
static ENDIAN: Param<Endian> =
    Param::choice("endian", &ENDIANS, "Overrides the byte order.").needing(Need::Optional);
static INTERVAL: Param<f64> = Param::interval("interval", "Overrides the sample interval.");
static SAMPLES: Param<usize> =
    Param::count("samples", 1, MAX_SAMPLES, "Overrides the number of samples in a trace.");
static FIRST_TRACE: Param<usize> = Param::count(
    "first_trace",
    0,
    u32::MAX as usize,
    "Overrides the number of bytes before the first trace: 3600 in a plain file.",
);
static EXTRA_HEADERS: Param<usize> =
    Param::count("extra_headers", 0, 255, "Overrides the number of extra 240-byte headers on each trace.");
static SALVAGE: Param<bool> =
    Param::flag("salvage", false, "Reads the whole traces of a file that was cut short.");
static IGNORE_TRACE_ID: Param<bool> = Param::flag(
    "ignore_trace_id",
    false,
    "Processes traces whatever bytes 29-30 say, for files in which they hold junk.",
);
static MEMORY_LIMIT: Param<usize> = Param::count(
    "memory_limit",
    1,
    1 << 24,
    "The memory in MiB for the index of a sort, and for the gathers in work where a step needs whole ones.",
)
.default("2048");

pub const FORMATS: [(&str, SampleFormat); 13] = {
    let (mut named, mut i) = ([("", SampleFormat::Ibm); 13], 0);
    while i < named.len() {
        named[i] = (SampleFormat::ALL[i].name(), SampleFormat::ALL[i]);
        i += 1;
    }
    named
};
pub const ENDIANS: [(&str, Endian); 3] =
    [("big", Endian::Big), ("little", Endian::Little), ("pair-swapped", Endian::PairSwapped)];

/// The first step is opened by [`open`], so this is only reached by a later one.
fn build(_: &mut Settings, _: &mut Context) -> Built {
    Err(Error::usage(
        "a flow has one `input`, as its first step; give it a list of paths to read several files",
    )
    .into())
}

/// Opens the files. `gather`, `select` and `sort` name headers, so they are read afterwards, by `arrange`.
pub fn open(settings: &mut Settings, fields: FieldTable, provided: &Provided) -> Result<Input, Mistake> {
    let overrides = Overrides {
        format: settings.optional(&FORMAT),
        endian: settings.optional(&ENDIAN),
        interval_us: settings.optional(&INTERVAL).map(Overrides::microseconds),
        samples: settings.optional(&SAMPLES),
        first_trace: settings.optional(&FIRST_TRACE).map(|bytes| bytes as u64),
        extra_headers: settings.optional(&EXTRA_HEADERS),
        salvage: settings.get(&SALVAGE)?,
    };
    let mut input =
        Input::new(&settings.get(&PATH)?, &overrides, fields, provided).map_err(|error| PATH.blame(error))?;
    input.ignore_trace_id = settings.get(&IGNORE_TRACE_ID)?;
    input.memory_limit_bytes = settings.get(&MEMORY_LIMIT)? << 20;
    Ok(input)
}

pub fn arrange(input: &mut Input, settings: &mut Settings) -> Result<(), Mistake> {
    input.selection = settings.optional(&SELECT).unwrap_or_default();
    input.sort = settings.optional(&SORT).unwrap_or_default();
    let Some(SortKey { name, field, .. }) = input.sort.first() else {
        input.gathers = settings.optional(&GATHER).unwrap_or_default();
        return Ok(());
    };
    input.gathers =
        settings.get_or(&GATHER, Value::Gathers(Gathers::Keys([(name.clone(), *field)].into())))?;
    let Some(survey) = input.survey() else {
        return Err(SORT
            .mistake("a pipe cannot be sorted; save it to a file and name that, or put `susort` before it"));
    };
    let known = if input.selection.takes_all() { survey.traces } else { 0 };
    Index::check_size(survey, &input.sort, known, input.memory_limit_bytes).map_err(|error| SORT.blame(error))
}
