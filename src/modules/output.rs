//! `output`: writes the traces as they stand at this point of the flow.

use std::path::PathBuf;

use crate::error::Result;
use crate::params::{Param, Settings};
use crate::segy::{Endian, Form, SampleFormat};
use crate::step::{Built, Chunk, Context, Module, Outlet, Step};

pub const MODULE: Module = Module {
    name: "output",
    summary: "Writes SEG-Y or Seismic Unix traces, anywhere in a flow. The traces pass on.",
    about: "SEG-Y is written in the form that every viewer opens: big-endian revision 1 with 4-byte floats. \
        The steps so far are listed on blank cards of the text header. A file appears whole or not at all, and \
        its folder is created.",
    params: &[&PATH.spec, &FORMAT.spec, &REVISION.spec, &ENDIAN.spec, &KEEP_HEADER_TAIL.spec],
    build,
};

static PATH: Param<PathBuf> =
    Param::path("path", "The file to write. A name ending in `.su` gives Seismic Unix traces, and so does \"-\", on standard output.").required();
static FORMAT: Param<Format> = Param::choice(
    "format",
    &[("same", Format::Same), ("ieee", Format::Ieee), ("ibm", Format::Ibm)],
    "The samples of SEG-Y. `same` is IBM if the input is, and otherwise IEEE.",
);
static REVISION: Param<usize> = Param::count(
    "revision",
    1,
    2,
    "With 2, SEG-Y keeps the input's extended text headers, extra trace headers and trailer.",
)
.default("1");
static ENDIAN: Param<Order> = Param::choice(
    "endian",
    &[("same", Order::Same), ("big", Order::Big), ("little", Order::Little)],
    "The byte order of Seismic Unix traces. `same` is that of Seismic Unix input, and otherwise this machine's. A build with XDR needs `big`.",
);
static KEEP_HEADER_TAIL: Param<bool> = Param::flag(
    "keep_header_tail",
    false,
    "Copies header bytes 181-240 even where their meaning changes, as between SEG-Y and Seismic Unix.",
);

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Same,
    Ieee,
    Ibm,
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Same,
    Big,
    Little,
}

fn build(settings: &mut Settings, context: &mut Context) -> Built {
    let path = settings.get(&PATH)?;
    let format = context.input.layout().format;
    if format.is_finer_than_f32() {
        settings.warnings.push(format!(
            "the input's {} samples are rounded to 4-byte floats, of about seven digits",
            format.name()
        ));
    }
    if context.stays_in_memory(&path) {
        return Ok(Box::new(Writer(context.add_held_output(PATH.spec.name, path, None)?)));
    }
    let form = if Context::is_seismic_unix(&path) {
        if settings.is_given(&FORMAT) && settings.get(&FORMAT)? == Format::Ibm {
            return Err(
                FORMAT.mistake("Seismic Unix traces are always IEEE; leave out `format`, or write SEG-Y")
            );
        }
        let endian = match settings.get(&ENDIAN)? {
            Order::Same => context.seismic_unix_endian(),
            Order::Big => Endian::Big,
            Order::Little => Endian::Little,
        };
        settings
            .settle(&ENDIAN, ENDIAN.value_of(if endian == Endian::Big { Order::Big } else { Order::Little }));
        Form::SeismicUnix(endian)
    } else {
        let ibm = match settings.get(&FORMAT)? {
            Format::Same => context.input.layout().format == SampleFormat::Ibm,
            format => format == Format::Ibm,
        };
        settings.settle(&FORMAT, FORMAT.value_of(if ibm { Format::Ibm } else { Format::Ieee }));
        Form::Segy { ibm, revision_2: settings.get(&REVISION)? == 2 }
    };
    let mut encoder = context.encoder(form, context.sampling(), None).map_err(|error| PATH.blame(error))?;
    encoder.keep_tail = settings.get(&KEEP_HEADER_TAIL)?;
    settings.warnings.append(&mut encoder.losses);
    Ok(Box::new(Writer(context.add_output(PATH.spec.name, path, encoder))))
}

struct Writer(Outlet);

impl Step for Writer {
    fn should_change_samples(&self) -> bool {
        false
    }

    fn process(&self, chunk: &mut Chunk) -> Result<()> {
        self.0.write(chunk);
        Ok(())
    }
}
