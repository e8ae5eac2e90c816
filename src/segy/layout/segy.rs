//! Chooses among the readings of a SEG-Y file's headers, and says what it inferred.

use super::binary::{BinaryHeader, distinct, is_plausible_interval};
use super::fit::{self, Evidence, Fit, Guess};
use super::verdict::{Verdict, judge_cut};
use super::{Bytes, Layout, Notes, Overrides, Run};
use crate::segy::{Dialect, Endian, MAX_SAMPLES, SampleFormat, Sampling, TEXT_RECORD, TRACE_HEADER, text};
use crate::words::{counted, plain};

const TAPE_LABEL: u64 = 128;
const OBSOLETE_FIXED_POINT: u16 = 4;

pub(super) fn examine(file: &dyn Bytes, overrides: &Overrides) -> Verdict {
    let headers = plausible_headers(file, overrides);
    let labelled: Vec<_> = headers.iter().filter(|header| header.format().is_some()).collect();
    let candidates = if labelled.is_empty() { headers.iter().collect() } else { labelled };

    let fits = candidates.iter().filter_map(|&header| {
        Some((header, best_fit(file, header, overrides.format.or(header.format())?, overrides)?))
    });
    // Reversed, so that the likelier wins a tie.
    let best = fits.rev().max_by_key(|(_, fit)| fit.rank());
    if let Some((header, fit)) = &best {
        let sound = fit.evidence == Evidence::For && fit.cut.is_none();
        if sound || (fit.evidence == Evidence::Silent && fit.is_exact() && fit.traces > 0) {
            return Verdict::Fits(finish(file, header, fit.clone(), overrides));
        }
    }
    if best.as_ref().is_none_or(|(_, fit)| fit.evidence != Evidence::For)
        && let Some(problem) = candidates.iter().find_map(|header| suggest_format(file, header, overrides))
    {
        return Verdict::Resembles(Err(problem));
    }
    match (best, candidates.iter().find(|header| header.format().is_some())) {
        (Some((header, fit)), _) => Verdict::Resembles(finish(file, header, fit, overrides)),
        (None, Some(header)) => Verdict::Resembles(Err(explain_no_fit(file, header))),
        (None, None) => Verdict::Foreign,
    }
}

/// The file header in each place and byte order in which it may stand, the likeliest first.
fn plausible_headers(file: &dyn Bytes, overrides: &Overrides) -> Vec<BinaryHeader> {
    let read_at = |start| {
        let marked = BinaryHeader::read(file, start, Endian::Big).and_then(|header| header.marked_endian());
        let orders = match overrides.endian {
            Some(endian) => vec![endian],
            None => distinct(marked.into_iter().chain([Endian::Big, Endian::Little])),
        };
        orders.into_iter().filter_map(move |endian| BinaryHeader::read(file, start, endian))
    };
    [0, TAPE_LABEL].into_iter().flat_map(read_at).collect()
}

fn best_fit(
    file: &dyn Bytes,
    header: &BinaryHeader,
    format: SampleFormat,
    overrides: &Overrides,
) -> Option<Fit> {
    let mut best: Option<Fit> = None;
    let ends = header.ends(file);
    for offset in header.first_traces(file, overrides) {
        for extra_headers in header.extra_headers(overrides) {
            let first = file.read(offset, TRACE_HEADER * (1 + extra_headers.min(1)));
            let extended = header.extended_samples();
            let stated = [
                if header.is_revision_2() { extended } else { 0 },
                header.samples(),
                if text::is_text(&first) { 0 } else { fit::stated_samples(header.endian, &first) },
                if header.samples() == 0 { extended } else { 0 },
            ];
            let counts = overrides.samples.map_or(distinct(stated), |samples| vec![samples]);
            let counts = counts.into_iter().filter(|count| (1..=MAX_SAMPLES).contains(count));
            for (choice, samples) in counts.enumerate() {
                let run = Run { first_trace: 0, offset, samples, extra_headers };
                // A trailer of unknown length, which need not be text, ends where the trace count says.
                let by_count = header
                    .trace_count()
                    .checked_mul(run.stride(format) as u64)
                    .and_then(|n| n.checked_add(offset));
                let by_count = by_count
                    .filter(|&end| header.trailer_count() == -1 && end > offset && end <= file.size());
                for end in by_count.into_iter().chain(ends.iter().copied()).filter(|&end| end >= offset) {
                    // The walk ignores `samples`, so once is enough.
                    let may_vary = choice == 0 && overrides.samples.is_none();
                    let fit =
                        fit::try_guess(file, Guess { endian: header.endian, format, run, end }, may_vary);
                    if best.as_ref().is_none_or(|best| is_better(&fit, best)) {
                        best = Some(fit);
                    }
                }
            }
        }
    }
    // What the header states may simply be that there are no traces.
    let stated_empty =
        header.stated_first_trace(file) == Some(file.size()) && overrides.first_trace.is_none();
    best.filter(|fit| !stated_empty || fit.traces == 0 || fit.evidence == Evidence::For).or_else(|| {
        let run = Run { first_trace: 0, offset: file.size(), samples: header.samples(), extra_headers: 0 };
        let guess = Guess { endian: header.endian, format, run, end: file.size() };
        (stated_empty && run.samples > 0).then(|| fit::try_guess(file, guess, false))
    })
}

/// A stride that is a multiple of the true one finds headers too, so among confirmed fits more traces win.
fn is_better(fit: &Fit, than: &Fit) -> bool {
    let confirmed = fit.rank() == than.rank() && fit.evidence == Evidence::For;
    fit.rank() > than.rank() || (confirmed && fit.guess.end == than.guess.end && fit.traces > than.traces)
}

/// The refusal of a file that makes sense only with samples of another width than it claims.
fn suggest_format(file: &dyn Bytes, header: &BinaryHeader, overrides: &Overrides) -> Option<String> {
    let claimed = overrides.format.or(header.format());
    let width = [4, 2, 1, 8, 3]
        .into_iter()
        .filter(|&width| claimed.is_none_or(|c| c.width() != width))
        .find(|&width| {
            let format = SampleFormat::ALL.into_iter().find(|format| format.width() == width);
            let fit = format.and_then(|format| best_fit(file, header, format, overrides));
            // Blank trace headers cannot confirm a width, so then the rest must look like SEG-Y.
            let believable = header.format_code() <= 16
                && header.samples() > 0
                && text::is_text(&file.read(header.start, 80));
            let enough = if believable && claimed.is_none() { Evidence::Silent } else { Evidence::For };
            fit.is_some_and(|fit| fit.is_exact() && fit.traces > 0 && fit.evidence >= enough)
        })?;
    let problem = match (claimed, header.format_code()) {
        (Some(format), _) => format!(
            "{} samples take {} each, which does not fit the file's size",
            format.name(),
            counted(format.width(), "byte")
        ),
        (None, OBSOLETE_FIXED_POINT) => {
            "sample format 4 (fixed point with gain) is obsolete, and is not read".into()
        }
        (None, code) => {
            format!("the sample format at bytes 3225-3226 is {code}, which SEG-Y does not define")
        }
    };
    let names: Vec<_> = SampleFormat::ALL
        .iter()
        .filter(|f| f.width() == width)
        .map(|f| format!("\"{}\"", f.name()))
        .collect();
    Some(format!(
        "{problem}; {width}-byte samples fit, so if the label is wrong set `format` to one of {}",
        names.join(", ")
    ))
}

fn explain_no_fit(file: &dyn Bytes, header: &BinaryHeader) -> String {
    if header.is_revision_2() && header.extended_samples() > MAX_SAMPLES {
        format!(
            "the binary header claims {} samples a trace, and the limit is {MAX_SAMPLES}; if that is wrong, set `samples`",
            header.extended_samples()
        )
    } else if file.size() == header.end() {
        "the file holds headers but no traces; copy or export it again".into()
    } else {
        "neither the binary header nor the first trace header gives the number of samples in a trace; set `samples`".into()
    }
}

fn finish(
    file: &dyn Bytes,
    header: &BinaryHeader,
    fit: Fit,
    overrides: &Overrides,
) -> Result<Layout, String> {
    let Guess { endian, format, run, end } = fit.guess;
    let mut notes = Notes::default();
    if endian == Endian::PairSwapped && format.width() == 3 {
        return Err(
            "SEG-Y defines no pair-swapped form of 3-byte samples; set `endian` to \"big\" or \"little\""
                .into(),
        );
    }
    if fit.evidence == Evidence::Against && fit.cut.is_some() {
        return Err(explain_misfit(file, header, &fit));
    }
    judge_cut(&fit, overrides, &mut notes)?;
    fit.explain(&mut notes);

    let first = file.read(run.offset, TRACE_HEADER * (1 + run.extra_headers.min(1)));
    note_structure(file, header, &fit, overrides, &mut notes);
    if overrides.samples.is_none() && fit.runs.len() == 1 && fit.traces > 0 {
        note_sample_count(header, &first, run.samples, &mut notes);
    }
    if overrides.format.is_none() {
        notes.warnings.extend(doubt_float_label(file, &fit));
    }
    let interval_us = match overrides.interval_us {
        Some(given) => given,
        None => choose_interval(header, &first, &mut notes)?,
    };
    let records = (header.end()..run.offset).step_by(TEXT_RECORD).take(1000);
    if records.into_iter().any(|at| text::opens_with(&file.read(at, 80), "((seg:layout")) {
        notes.warnings.push("its layout stanza is not read, and headers are taken from their standard places; define those that it moves under [headers]".into());
    }
    let whole_records = |bytes: u64| bytes - bytes % TEXT_RECORD as u64;
    Ok(Layout {
        seg2: None,
        dialect: match header.revision() {
            _ if fit::has_extension(&first) => Dialect::Extended,
            Some((1.., _)) => Dialect::Revision1,
            _ => Dialect::Revision0,
        },
        revision: header.revision(),
        endian,
        format,
        sampling: Sampling { samples: fit.longest(), interval_us },
        traces: fit.traces,
        signature: fit.signature,
        runs: fit.runs,
        start: header.start,
        extended_text: header.end()..header.end() + whole_records(run.offset.saturating_sub(header.end())),
        trailer: end..end + whole_records(file.size() - end),
        notes,
    })
}

fn explain_misfit(file: &dyn Bytes, header: &BinaryHeader, fit: &Fit) -> String {
    let Guess { format, run, end, .. } = fit.guess;
    if header.stated_first_trace(file).is_some_and(|offset| offset > file.size())
        && text::is_text(&file.read(header.end(), 80))
    {
        return "the file is cut short inside its extended text headers, before any trace; copy it again"
            .into();
    }
    format!(
        "the {} bytes from offset {} on are no whole number of traces of {} {} samples, and the trace headers \
         are not where that length puts them; the file is damaged, or needs `samples`, `format` or `first_trace`",
        end - run.offset,
        run.offset,
        run.samples,
        format.name()
    )
}

fn note_structure(
    file: &dyn Bytes,
    header: &BinaryHeader,
    fit: &Fit,
    overrides: &Overrides,
    notes: &mut Notes,
) {
    let Guess { endian, run, end, .. } = fit.guess;
    if header.start > 0 {
        notes.inferred.push(format!("a tape label of {TAPE_LABEL} bytes comes first, and is skipped"));
    }
    if overrides.endian.is_none() && endian != header.marked_endian().unwrap_or(Endian::Big) {
        notes.inferred.push(format!(
            "{}, the order in which its format code makes sense (override: `endian`)",
            endian.name()
        ));
    }
    if header.revision().is_none() {
        notes.inferred.push("bytes 3501-3502 name no known revision, so it is read as revision 0".into());
    }
    if overrides.first_trace.is_none() && header.stated_first_trace(file) != Some(run.offset) {
        notes.inferred.push(format!(
            "the traces start at offset {}, although bytes 3505-3506 count {} extended text headers (override: `first_trace`)",
            run.offset,
            header.extended_text_count()
        ));
    }
    if header.extra_headers(overrides)[0] != run.extra_headers {
        let found = counted(run.extra_headers, "extra header");
        notes
            .inferred
            .push(format!("a trace has {found}, against the binary header (override: `extra_headers`)"));
    }
    if end < file.size() && header.trailer_count() == 0 {
        notes.inferred.push(format!("the last {} bytes are a text trailer", file.size() - end));
    }
    if ![0, fit.traces].contains(&header.trace_count()) && fit.cut.is_none() {
        notes.warnings.push(format!(
            "the binary header counts {} traces, but the file holds {}; check that it was copied whole",
            header.trace_count(),
            fit.traces
        ));
    }
}

fn note_sample_count(header: &BinaryHeader, first: &[u8], samples: usize, notes: &mut Notes) {
    let extended = if header.is_revision_2() { header.extended_samples() } else { 0 };
    let in_binary = if extended == 0 { header.samples() } else { extended };
    let in_trace = fit::stated_samples(header.endian, first);
    if in_binary != samples || (in_trace != samples && in_trace != 0 && samples <= u16::MAX.into()) {
        notes.inferred.push(format!(
            "{samples} samples a trace, which fits the file's size; the binary header says {in_binary} and \
             the first trace header {in_trace} (override: `samples`)"
        ));
    }
}

fn choose_interval(header: &BinaryHeader, first: &[u8], notes: &mut Notes) -> Result<f64, String> {
    let wide = if fit::has_extension(first) { header.endian.f64(first, TRACE_HEADER + 145) } else { 0.0 };
    let in_trace = if is_plausible_interval(wide) { wide } else { header.endian.u16(first, 117).into() };
    let in_binary = header.interval_us();
    let shown = |microseconds: f64| format!("{} ms", plain(microseconds / 1000.0));
    if in_binary == 0.0 && in_trace == 0.0 {
        return Err("neither the binary header nor the first trace header gives a sample interval; set `interval`, as in `interval = \"4ms\"`".into());
    }
    if in_binary == 0.0 {
        notes.inferred.push(format!(
            "an interval of {}, from the first trace header (override: `interval`)",
            shown(in_trace)
        ));
        return Ok(in_trace);
    }
    // Sixteen bits hold a fractional interval only roughly.
    if (in_binary - in_trace).abs() < 1.0 {
        return Ok(if in_trace.fract() == 0.0 { in_binary } else { in_trace });
    }
    if in_trace != 0.0 && in_binary <= u16::MAX.into() {
        notes.warnings.push(format!(
            "the interval is {} in the binary header and {} in the first trace header; the first is used (override: `interval`)",
            shown(in_binary),
            shown(in_trace)
        ));
    }
    Ok(in_binary)
}

/// An IBM fraction never starts with a zero digit once normalised; those bits of an IEEE float often do.
fn doubt_float_label(file: &dyn Bytes, fit: &Fit) -> Option<String> {
    const TRACES: u64 = 16;
    let Guess { endian, format, .. } = fit.guess;
    let (run, traces) = (fit.runs[0], fit.runs.get(1).map_or(fit.traces, |next| next.first_trace));
    if format.is_integer() || format.width() != 4 {
        return None;
    }
    let mut leading_digits = [0usize; 16];
    for trace in distinct((0..TRACES.min(traces)).map(|probe| probe * traces / TRACES.min(traces))) {
        let at = run.offset + trace * run.stride(format) as u64 + run.header_bytes() as u64;
        let samples = file.read(at, 4 * run.samples.min(4096));
        let words = samples.chunks_exact(4).map(|word| endian.u32(word, 1));
        words
            .filter(|word| word & 0x00ff_ffff != 0)
            .for_each(|word| leading_digits[(word >> 20 & 15) as usize] += 1);
    }
    let (zeros, all) = (leading_digits[0], leading_digits.iter().sum::<usize>());
    match format {
        SampleFormat::Ibm if zeros >= 3 && zeros * 50 > all => Some(format!(
            "the samples are labelled IBM, but {}% of those looked at are unnormalised, as IEEE floats would \
             seem; if the amplitudes look wrong, set `format = \"ieee\"`",
            100 * zeros / all
        )),
        SampleFormat::Ieee if zeros == 0 && leading_digits[1..].iter().all(|&count| count >= 20) => {
            Some("the samples are labelled IEEE, but their bits look like IBM floats; if the amplitudes look wrong, set `format = \"ibm\"`".into())
        }
        _ => None,
    }
}
