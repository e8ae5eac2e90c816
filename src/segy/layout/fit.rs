//! Tries one reading of the headers against the bytes that are there.

use super::{Bytes, Notes, Run};
use crate::segy::{Endian, MAX_SAMPLES, SampleFormat, TRACE_HEADER, text};
use crate::words::counted;

/// How many trace headers are looked at, spread through the file.
const PROBES: u64 = 32;
/// Tape blocks and disk sectors pad by less than this.
const MAX_PADDING: u64 = 1 << 20;

/// One reading.
#[derive(Debug, Clone, Copy)]
pub struct Guess {
    pub endian: Endian,
    pub format: SampleFormat,
    /// The first trace.
    pub run: Run,
    /// Where the traces should end.
    pub end: u64,
}

/// What the trace headers say of a guess.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// Where it expects headers there is something else.
    Against,
    /// The headers are blank, or there is only one.
    Silent,
    For,
}

#[derive(Debug, Clone, Copy)]
pub struct Cut {
    pub left_over: u64,
    pub needed: usize,
}

#[derive(Debug, Clone)]
pub struct Fit {
    pub guess: Guess,
    pub runs: Vec<Run>,
    pub traces: u64,
    pub evidence: Evidence,
    pub padding: u64,
    pub cut: Option<Cut>,
    /// Bytes 115-118, if all the headers seen repeat them.
    pub signature: Option<[u8; 4]>,
}

impl Fit {
    pub fn is_exact(&self) -> bool {
        self.cut.is_none() && self.padding == 0
    }

    /// Headers found where they were expected count for more than a size that divides, which can be chance.
    pub fn rank(&self) -> (Evidence, bool, bool, bool) {
        (self.evidence, self.traces > 0, self.cut.is_none(), self.padding == 0)
    }

    pub fn longest(&self) -> usize {
        self.runs.iter().map(|run| run.samples).max().unwrap_or(0)
    }

    pub fn explain(&self, notes: &mut Notes) {
        let shortest = self.runs.iter().map(|run| run.samples).min().unwrap_or(0);
        if shortest < self.longest() {
            notes.warnings.push(format!(
                "the traces vary in length from {shortest} to {} samples; the shorter are padded with zeros",
                self.longest()
            ));
        }
        if self.padding > 0 {
            notes
                .inferred
                .push(format!("the last {} are padding, and are skipped", counted(self.padding, "byte")));
        }
        if self.evidence == Evidence::Against {
            notes.warnings.push(format!(
                "{} samples a trace fit the file's size, but the trace headers then differ in sample count \
                 or interval; look at the data, and set `samples` or `format` if it is scrambled",
                self.longest()
            ));
        }
    }
}

pub fn signature(header: &[u8]) -> [u8; 4] {
    Endian::Big.take(header, 115)
}

/// Whether header extension 1 follows the standard header. Its name is optional.
pub fn has_extension(headers: &[u8]) -> bool {
    let name = headers.get(472..480);
    name.is_some_and(|name| text::opens_with(name, "seg00001") || name == [0; 8])
}

/// The sample count that a trace's own headers give, or zero.
pub fn stated_samples(endian: Endian, headers: &[u8]) -> usize {
    let wide = if has_extension(headers) { endian.u32(headers, TRACE_HEADER + 137) as usize } else { 0 };
    if wide != 0 { wide } else { endian.u16(headers, 115).into() }
}

fn is_padding(file: &dyn Bytes, from: u64, end: u64) -> bool {
    end - from <= MAX_PADDING && {
        let rest = file.read(from, (end - from) as usize);
        // One repeated filler: zero, a blank in either character set, or DOS's end-of-file mark.
        rest.iter().all(|byte| *byte == rest[0] && [0, 0x20, 0x40, 0x1a, 0xff].contains(byte))
    }
}

/// The best of the two ways to follow a guess: with traces of one size, or each as long as it says.
pub fn try_guess(file: &dyn Bytes, guess: Guess, may_vary: bool) -> Fit {
    let fixed = fixed_length(file, guess);
    // In a cut file the last, partial header still agrees. If it does not, that trace may just be shorter.
    let last_agrees = fixed.cut.is_none_or(|cut| {
        let last = file.read(guess.end - cut.left_over, TRACE_HEADER);
        last.len() < TRACE_HEADER || Some(signature(&last)) == fixed.signature
    });
    if !may_vary || (fixed.signature.is_some() && last_agrees) {
        return fixed;
    }
    variable_length(file, guess).filter(|varied| varied.rank() > fixed.rank()).unwrap_or(fixed)
}

fn fixed_length(file: &dyn Bytes, guess: Guess) -> Fit {
    let (start, stride) = (guess.run.offset, guess.run.stride(guess.format) as u64);
    let header = |trace: u64| file.read(start + trace * stride, TRACE_HEADER);
    let first = header(0);
    let mut traces = (guess.end - start) / stride;
    let left_over = (guess.end - start) % stride;

    let first_is_blank = first.iter().all(|&byte| byte == 0);
    // Zeros at the end could as well be a cut trace with a blank header, if the first has one.
    let padded = left_over > 0
        && traces > 0
        && !first_is_blank
        && is_padding(file, start + traces * stride, guess.end);
    if padded {
        let filler = file.read(guess.end - 1, 1);
        let is_filler =
            |trace: u64| file.read(start + trace * stride, stride as usize).iter().all(|b| [*b] == *filler);
        let most = (MAX_PADDING / stride) as usize;
        traces -= (1..traces).rev().take(most).take_while(|&trace| is_filler(trace)).count() as u64;
    }

    // A partial trace still shows its header.
    let visible = traces + u64::from(!padded && left_over >= TRACE_HEADER as u64);
    let spread =
        (1..=PROBES).map(|probe| (visible.saturating_sub(1) as u128 * probe as u128 / PROBES as u128) as u64);
    let places = super::binary::distinct(
        [1, 2].into_iter().chain(spread).filter(|trace| (1..visible).contains(trace)),
    );
    let probes: Vec<Vec<u8>> = places.into_iter().map(header).collect();
    let (evidence, repeated) = weigh(&first, &probes);
    Fit {
        guess,
        runs: vec![guess.run],
        traces,
        evidence,
        padding: if padded { guess.end - start - traces * stride } else { 0 },
        cut: (left_over > 0 && !padded).then_some(Cut { left_over, needed: stride as usize }),
        signature: repeated.then(|| signature(&first)),
    }
}

/// The evidence of the probed headers, and whether all repeat the first one's sample count and interval.
fn weigh(first: &[u8], probes: &[Vec<u8>]) -> (Evidence, bool) {
    if text::is_text(first) || probes.iter().any(|probe| text::is_text(probe)) {
        return (Evidence::Against, false);
    }
    // Blank headers prove nothing: they may be dead traces, or the zeros of a mute.
    let filled: Vec<_> = probes.iter().filter(|probe| probe.iter().any(|&byte| byte != 0)).collect();
    let agreeing = filled.iter().filter(|probe| signature(probe) == signature(first)).count();
    if filled.is_empty() {
        (Evidence::Silent, false)
    } else if agreeing == filled.len() && (signature(first) != [0; 4] || filled.len() == probes.len()) {
        (if signature(first) == [0; 4] { Evidence::Silent } else { Evidence::For }, true)
    } else {
        // Headers are mostly zeros in the same places, and samples are not.
        let alike = |probe: &&&Vec<u8>| {
            first.iter().zip(probe.iter()).filter(|(a, b)| a == b).count() * 3 >= TRACE_HEADER * 2
        };
        (
            if filled.iter().filter(alike).count() == filled.len() {
                Evidence::Silent
            } else {
                Evidence::Against
            },
            false,
        )
    }
}

/// Walks from header to header. None unless sizes do vary, and every header on the way is sound.
fn variable_length(file: &dyn Bytes, guess: Guess) -> Option<Fit> {
    let wanted = TRACE_HEADER * (1 + guess.run.extra_headers.min(1));
    let interval = guess.endian.u16(&file.read(guess.run.offset, TRACE_HEADER), 117);
    let mut fit = Fit {
        guess,
        runs: Vec::new(),
        traces: 0,
        evidence: Evidence::For,
        padding: 0,
        cut: None,
        signature: None,
    };
    let mut offset = guess.run.offset;
    while offset < guess.end {
        let left_over = guess.end - offset;
        let headers = file.read(offset, wanted);
        if headers.iter().all(|&byte| byte == 0) && is_padding(file, offset, guess.end) {
            fit.padding = left_over;
            break;
        }
        if left_over < wanted as u64 {
            fit.cut = Some(Cut { left_over, needed: fit.runs.last()?.stride(guess.format) });
            break;
        }
        let own_count =
            if has_extension(&headers) { guess.endian.u16(&headers, TRACE_HEADER + 157) } else { 0 };
        let extra_headers = if own_count == 0 { guess.run.extra_headers } else { own_count.into() };
        let samples = match stated_samples(guess.endian, &headers) {
            0 if own_count != 0 => guess.run.samples,
            stated => stated,
        };
        let sound = (1..=MAX_SAMPLES).contains(&samples) && extra_headers <= guess.run.extra_headers;
        if !sound || guess.endian.u16(&headers, 117) != interval || text::is_text(&headers) {
            return None;
        }
        let run = Run { first_trace: fit.traces, offset, samples, extra_headers };
        if run.stride(guess.format) as u64 > left_over {
            fit.cut = Some(Cut { left_over, needed: run.stride(guess.format) });
            break;
        }
        if fit.runs.last().is_none_or(|last| (last.samples, last.extra_headers) != (samples, extra_headers)) {
            fit.runs.push(run);
        }
        fit.traces += 1;
        offset += run.stride(guess.format) as u64;
    }
    (fit.runs.len() > 1).then_some(fit)
}
