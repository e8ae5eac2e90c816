//! Turns traces into the bytes of a SEG-Y or Seismic Unix file. It does no writing itself.

use std::ops::Range;

use fearless_simd::Level;

use super::endian::put;
use super::fields::TIME_SCALAR;
use super::format::encode_ieee;
use super::{
    Dialect, Endian, FILE_HEADER, Field, FieldTable, FieldType, Header, SampleFormat, Sampling, SeismicFile,
    TEXT_RECORD, TRACE_HEADER, ibm, text,
};
use crate::error::{Error, Result};
use crate::words::{counted, plain};

/// Extended text or a trailer beyond this is not carried over.
const MAX_TEXT_BYTES: u64 = 10_000 * TEXT_RECORD as u64;
const TIMES: Range<usize> = 94..114;
/// Where SEG-Y and Seismic Unix part ways.
const TAIL: Range<usize> = 180..TRACE_HEADER;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Big-endian with 4-byte floats; revision 1, unless `revision_2` is asked for or the sampling needs it.
    Segy {
        ibm: bool,
        revision_2: bool,
    },
    SeismicUnix(Endian),
}

/// Header bytes that could not be carried over to a trace's new form.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dropped {
    /// Bytes 181-240, between SEG-Y, Seismic Unix and PASSCAL.
    Tail,
    /// Bytes 215-216 of revision 0, which revision 1 would take for a time scalar.
    FalseTimeScalar,
    /// The fractions or the excess of scaled times, in Seismic Unix.
    Times,
}

/// What an output holds of the traces that its headers count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Share {
    All,
    /// Whole ensembles, but not those of one file.
    Ensembles,
    /// Parts of ensembles.
    Traces,
    OneForEachGather,
}

/// The codes of the binary header's bytes 3229-3230.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sorting {
    Unknown = 0,
    Cdp = 2,
    Stacked = 4,
    Source = 5,
    Receiver = 6,
    Offset = 7,
}

pub struct Encoder {
    pub form: Form,
    pub sampling: Sampling,
    /// Copy bytes 181-240 between SEG-Y and Seismic Unix, although their meaning changes.
    pub keep_tail: bool,
    /// The traces stay in memory, so their samples keep this machine's order.
    pub is_held: bool,
    pub share: Share,
    pub extra_headers: usize,
    numbers: Vec<Range<usize>>,
    /// What comes before the traces, and after.
    pub head: Vec<u8>,
    pub trailer: Vec<u8>,
    /// What the form has no room for.
    pub losses: Vec<String>,
}

impl Encoder {
    /// The file headers take after `template`'s, with `history` on their blank cards.
    pub fn new(
        form: Form,
        sampling: Sampling,
        template: Option<&SeismicFile>,
        fields: &FieldTable,
        history: &[String],
    ) -> Result<Self> {
        let mut encoder = Self {
            form,
            sampling,
            keep_tail: false,
            is_held: false,
            share: Share::All,
            extra_headers: 0,
            numbers: fields.numbers(Dialect::SeismicUnix, false),
            head: Vec::new(),
            trailer: Vec::new(),
            losses: Vec::new(),
        };
        let interval = sampling.interval_us;
        let beyond_16_bits = sampling.samples > u16::MAX.into() || interval > u16::MAX.into();
        let keeps_all = matches!(form, Form::Segy { revision_2: true, .. });
        match form {
            Form::SeismicUnix(_) if beyond_16_bits || interval < 0.5 => {
                return Err(Error::usage(format!(
                    "Seismic Unix cannot hold {} samples at {} microseconds; write SEG-Y",
                    sampling.samples,
                    plain(interval)
                )));
            }
            Form::SeismicUnix(_) if interval.fract() != 0.0 => {
                encoder.losses.push(format!(
                    "the interval of {} microseconds is rounded; SEG-Y would keep it",
                    plain(interval)
                ));
            }
            Form::SeismicUnix(_) => {}
            Form::Segy { ibm, revision_2 } => {
                let needs_revision_2 = beyond_16_bits || interval.fract() != 0.0;
                if needs_revision_2 && !revision_2 {
                    encoder.losses.push("only revision 2 can hold this sample count or interval, and older viewers will not open it".into());
                }
                encoder.head = file_header(template, sampling, ibm, revision_2 || needs_revision_2)?;
                if !text::add_history(&mut encoder.head[..TEXT_RECORD], history) {
                    encoder.losses.push(
                        "the text header has too few blank cards for the whole processing history".into(),
                    );
                }
            }
        }
        if matches!(form, Form::SeismicUnix(_)) && !fields.seismic_unix && !fields.moved().is_empty() {
            encoder.losses.push(format!(
                "Seismic Unix knows nothing of [headers], and will take `{}` from the standard bytes, which are copied as they are; set it there with `sushw`, or write SEG-Y",
                fields.moved().join("`, `")
            ));
        }
        let signed = [("interval", interval), ("sample count", sampling.samples as f64)];
        for (what, value) in signed.into_iter().filter(|(_, value)| (32768.0..65536.0).contains(value)) {
            encoder.losses.push(format!(
                "the {what} of {} is over 32767, which some readers take for negative or replace; check it in yours",
                plain(value) + if what == "interval" { " microseconds" } else { "" }
            ));
        }
        if let Some(template) = template.filter(|_| matches!(form, Form::Segy { .. })) {
            encoder.losses.extend(doubt_vendor_fields(template, fields)?);
        }
        match template {
            Some(template) if keeps_all => encoder.keep_revision_2_parts(template)?,
            Some(template) => encoder.list_dropped_parts(template),
            None => {}
        }
        Ok(encoder)
    }

    /// A count that may no longer hold becomes zero, which says that it is not known.
    pub fn recount(&mut self, share: Share) {
        self.share = share;
        let per_ensemble: u16 = match share {
            _ if self.head.is_empty() => return,
            Share::All | Share::Ensembles => return,
            Share::Traces => 0,
            Share::OneForEachGather => 1,
        };
        // Data traces, auxiliary traces and fold; then revision 2's wide fields for them.
        for (byte, count) in [(3213, per_ensemble), (3215, 0), (3227, per_ensemble)] {
            put(&mut self.head, byte, &count.to_be_bytes());
        }
        if self.head[3500] == 2 {
            [3261, 3265, 3293].into_iter().for_each(|byte| put(&mut self.head, byte, &[0; 4]));
        }
    }

    pub fn state_sorting(&mut self, sorting: Sorting) {
        if !self.head.is_empty() {
            put(&mut self.head, 3229, &(sorting as u16).to_be_bytes());
        }
    }

    fn keep_revision_2_parts(&mut self, template: &SeismicFile) -> Result<()> {
        let layout = &template.layout;
        let [extended, trailer] = [&layout.extended_text, &layout.trailer].map(|part| part.end - part.start);
        if extended.max(trailer) > MAX_TEXT_BYTES {
            return Err(Error::in_file(
                &template.path,
                "its extended text or trailer is too long to carry over; leave out `revision = 2`",
            ));
        }
        self.extra_headers = layout.extra_headers();
        self.head.extend(template.read(layout.extended_text.clone())?);
        self.trailer = template.read(layout.trailer.clone())?;
        put(&mut self.head, 3505, &((extended / TEXT_RECORD as u64) as u16).to_be_bytes());
        put(&mut self.head, 3507, &(self.extra_headers as u16).to_be_bytes());
        put(&mut self.head, 3529, &((trailer / TEXT_RECORD as u64) as u32).to_be_bytes());
        if layout.endian != Endian::Big
            && self.extra_headers > usize::from(layout.dialect == Dialect::Extended)
        {
            self.losses.push("extra trace headers of unknown layout keep their byte order; define their fields under [headers] to turn them".into());
        }
        Ok(())
    }

    fn list_dropped_parts(&mut self, template: &SeismicFile) {
        let layout = &template.layout;
        let records = |part: &Range<u64>| (part.end - part.start) / TEXT_RECORD as u64;
        let parts = [
            (records(&layout.extended_text), "extended text header"),
            (layout.extra_headers() as u64, "extra trace header"),
            (records(&layout.trailer), "trailer record"),
        ];
        let dropped: Vec<_> =
            parts.iter().filter(|(count, _)| *count > 0).map(|(count, noun)| counted(*count, noun)).collect();
        if !dropped.is_empty() {
            self.losses.push(format!(
                "left out, since many readers refuse them: {}; SEG-Y with `revision = 2` keeps them",
                dropped.join(", ")
            ));
        }
    }

    pub fn trace_bytes(&self) -> usize {
        TRACE_HEADER * (1 + self.extra_headers) + 4 * self.sampling.samples
    }

    /// Fills `bytes`, which are `trace_bytes` long. The header must be big-endian.
    pub fn encode(
        &self,
        level: Level,
        header: Header,
        samples: &[f32],
        bytes: &mut [u8],
    ) -> [Option<Dropped>; 2] {
        let (head, body) = bytes.split_at_mut(TRACE_HEADER * (1 + self.extra_headers));
        let kept = head.len().min(header.bytes.len());
        head[..kept].copy_from_slice(&header.bytes[..kept]);
        head[kept..].fill(0);
        let dropped = [self.unscale_times(header, head), self.translate(header, head)];
        put(head, 115, &short(self.sampling.samples as f64));
        put(head, 117, &short(self.sampling.interval_us));
        if header.dialect == Dialect::Extended && self.extra_headers > 0 {
            self.repair_extension(&mut head[TRACE_HEADER..]);
        }
        const NTR: usize = 205;
        if matches!(self.form, Form::SeismicUnix(_))
            && self.share != Share::All
            && header.dialect == Dialect::SeismicUnix
        {
            put(head, NTR, &[0; 4]);
        }
        match self.form {
            _ if self.is_held => body.copy_from_slice(bytemuck::cast_slice(samples)),
            Form::Segy { ibm: true, .. } => ibm::encode(level, samples, body),
            Form::Segy { .. } => encode_ieee(level, Endian::Big, samples, body),
            Form::SeismicUnix(endian) => {
                self.numbers.iter().for_each(|number| endian.swap(&mut head[number.clone()]));
                encode_ieee(level, endian, samples, body);
            }
        }
        dropped
    }

    /// Seismic Unix knows no time scalar, so its times are stored in whole milliseconds.
    fn unscale_times(&self, header: Header, head: &mut [u8]) -> Option<Dropped> {
        let has_scalar = matches!(header.dialect, Dialect::Revision1 | Dialect::Extended);
        if !(matches!(self.form, Form::SeismicUnix(_))
            && has_scalar
            && Endian::Big.u16(head, TIME_SCALAR) > 1)
        {
            return None;
        }
        let mut is_exact = true;
        for byte in TIMES.step_by(2).map(|at| at + 1) {
            let time = header.get(&Field::new(byte, FieldType::I16).scaled_by(TIME_SCALAR));
            is_exact &= FieldType::I16.write(head, byte, time) && time.fract() == 0.0;
        }
        // Left in a copied tail, it would scale them again on the way back.
        if self.keep_tail && head[TIMES] != header.bytes[TIMES] {
            put(head, TIME_SCALAR, &[0, 0]);
        }
        (!is_exact).then_some(Dropped::Times)
    }

    /// Clears what would mean something else in the new form.
    fn translate(&self, header: Header, head: &mut [u8]) -> Option<Dropped> {
        let to_seismic_unix = matches!(self.form, Form::SeismicUnix(_));
        let scalar = Endian::Big.u16(head, TIME_SCALAR) as i16;
        let is_scaled = scalar.unsigned_abs() > 1 && head[TIMES].iter().any(|&byte| byte != 0);
        let crosses =
            to_seismic_unix != (header.dialect == Dialect::SeismicUnix) || header.dialect == Dialect::Passcal;
        if crosses && !self.keep_tail {
            let held_something = head[TAIL].iter().any(|&byte| byte != 0);
            head[TAIL].fill(0);
            return held_something.then_some(Dropped::Tail);
        }
        if header.dialect == Dialect::Revision0 && is_scaled && !self.keep_tail {
            put(head, TIME_SCALAR, &[0, 0]);
            return Some(Dropped::FalseTimeScalar);
        }
        None
    }

    /// Where the extension states a size of its own, it must be the new one.
    fn repair_extension(&self, extension: &mut [u8]) {
        let samples = (self.sampling.samples as u32).to_be_bytes();
        let (interval, count) =
            (self.sampling.interval_us.to_be_bytes(), (self.extra_headers as u16).to_be_bytes());
        for (byte, value) in [(137, &samples[..]), (145, &interval[..]), (157, &count[..])] {
            if extension[byte - 1..][..value.len()].iter().any(|&stored| stored != 0) {
                put(extension, byte, value);
            }
        }
    }
}

/// Revision 0 leaves bytes 181-240 to vendors, so nothing says where their numbers start and end.
fn doubt_vendor_fields(template: &SeismicFile, fields: &FieldTable) -> Result<Option<String>> {
    let layout = &template.layout;
    if layout.dialect != Dialect::Revision0 || layout.endian == Endian::Big || layout.traces == 0 {
        return Ok(None);
    }
    for trace in [0, layout.traces / 2, layout.traces - 1] {
        let start = layout.run_from(trace).0.offset;
        let header = template.read(start..start + TRACE_HEADER as u64)?;
        let is_defined = |at: &usize| fields.own.iter().any(|(_, field)| field.span().contains(at));
        if let Some(at) = TAIL.into_iter().find(|at| header[*at] != 0 && !is_defined(at)) {
            return Ok(Some(format!(
                "header bytes 181-240 are in use (as at byte {}), and are turned to big-endian as revision 1's \
                 fields; if a vendor's lie otherwise they are scrambled, so define those under [headers]",
                at + 1
            )));
        }
    }
    Ok(None)
}

/// A count or interval for a 16-bit field: zero, "not given", if it is too large.
fn short(value: f64) -> [u8; 2] {
    u16::try_from(value.round() as u64).unwrap_or(0).to_be_bytes()
}

fn file_header(
    template: Option<&SeismicFile>,
    sampling: Sampling,
    ibm: bool,
    revision_2: bool,
) -> Result<Vec<u8>> {
    let stored = template.map(SeismicFile::file_header).transpose()?.flatten();
    let mut head = stored.unwrap_or_else(|| [text::blank(), vec![0; FILE_HEADER - TEXT_RECORD]].concat());
    let layout = template.map(|template| &template.layout);
    let endian = layout.map_or(Endian::Big, |layout| layout.endian);
    let revision = layout.and_then(|layout| layout.revision);
    let was_revision_2 = matches!(revision, Some((2, _)));
    let survey_type = if revision == Some((2, 1)) { endian.u16(&head, 3509) } else { 0 };

    let later_widths: &[usize] = if was_revision_2 { &[4, 4, 4, 8, 8, 4, 4, 4] } else { &[] };
    let mut at = TEXT_RECORD;
    for width in [4; 3].iter().chain(&[2; 24]).chain(later_widths) {
        endian.swap(&mut head[at..at + width]);
        at += width;
    }
    // Unassigned bytes may hold anything, and stay, but must not turn into revision 2's fields or outlive them.
    if was_revision_2 != revision_2 {
        head[3260..3300].fill(0);
    } else if endian != Endian::Big {
        head[3296..3300].fill(0);
    }
    if was_revision_2 && revision_2 {
        endian.swap(&mut head[3510..3512]);
    } else {
        head[3510..3512].fill(0);
    }
    head[3502..3510].fill(0);
    head[3512..3532].fill(0);

    let format = if ibm { SampleFormat::Ibm } else { SampleFormat::Ieee };
    put(&mut head, 3217, &short(sampling.interval_us));
    put(&mut head, 3221, &short(sampling.samples as f64));
    put(&mut head, 3225, &(format as u16).to_be_bytes());
    // Revision 2.1, where the count of extra headers has the two bytes that readers expect.
    put(&mut head, 3501, if revision_2 { &[2, 1] } else { &[1, 0] });
    put(&mut head, 3503, &1u16.to_be_bytes());
    if revision_2 {
        put(&mut head, 3269, &(sampling.samples as u32).to_be_bytes());
        put(&mut head, 3273, &sampling.interval_us.to_be_bytes());
        put(&mut head, 3297, &0x0102_0304u32.to_be_bytes());
        put(&mut head, 3509, &survey_type.to_be_bytes());
    }
    Ok(head)
}
