//! What the binary header claims.

use super::{Bytes, Overrides};
use crate::segy::{Endian, FILE_HEADER, SampleFormat, TEXT_RECORD, text};

/// The most extended text or trailer records that are searched for when their count is not given.
const MAX_UNCOUNTED_RECORDS: u64 = 4096;
const MAX_EXTRA_HEADERS: usize = 255;
const RECORD: u64 = TEXT_RECORD as u64;

pub struct BinaryHeader {
    /// The text header too, so that byte positions are the standard's.
    bytes: Vec<u8>,
    pub start: u64,
    pub endian: Endian,
}

impl BinaryHeader {
    pub fn read(file: &dyn Bytes, start: u64, endian: Endian) -> Option<Self> {
        let bytes = file.read(start, FILE_HEADER);
        (bytes.len() == FILE_HEADER).then_some(Self { bytes, start, endian })
    }

    /// The order that bytes 3297-3300 state.
    pub fn marked_endian(&self) -> Option<Endian> {
        let orders = [Endian::Big, Endian::Little, Endian::PairSwapped];
        orders.into_iter().find(|order| order.u32(&self.bytes, 3297) == 0x0102_0304)
    }

    pub fn format_code(&self) -> u16 {
        self.endian.u16(&self.bytes, 3225)
    }

    pub fn format(&self) -> Option<SampleFormat> {
        SampleFormat::from_code(self.format_code())
    }

    pub fn revision(&self) -> Option<(u8, u8)> {
        match (self.bytes[3500], self.bytes[3501]) {
            known @ ((0..=2, 0) | (2, 1)) => Some(known),
            // Some writers store the two bytes as one little-endian number.
            (minor @ 0, major @ (1 | 2)) | (minor @ 1, major @ 2) if self.endian != Endian::Big => {
                Some((major, minor))
            }
            _ => None,
        }
    }

    pub fn is_revision_2(&self) -> bool {
        matches!(self.revision(), Some((2, _)))
    }

    pub fn samples(&self) -> usize {
        self.endian.u16(&self.bytes, 3221).into()
    }

    pub fn extended_samples(&self) -> usize {
        self.endian.u32(&self.bytes, 3269) as usize
    }

    /// Zero if none is given.
    pub fn interval_us(&self) -> f64 {
        let short = f64::from(self.endian.u16(&self.bytes, 3217));
        let long = self.endian.f64(&self.bytes, 3273);
        if self.is_revision_2() && is_plausible_interval(long) { long } else { short }
    }

    pub fn trace_count(&self) -> u64 {
        if self.is_revision_2() { self.endian.u64(&self.bytes, 3513) } else { 0 }
    }

    pub fn end(&self) -> u64 {
        self.start + FILE_HEADER as u64
    }

    /// -1 means that a closing stanza ends them.
    pub fn extended_text_count(&self) -> i16 {
        self.endian.u16(&self.bytes, 3505) as i16
    }

    /// The first trace's offset as the header states it, even if that is past the end of the file.
    pub fn stated_first_trace(&self, file: &dyn Bytes) -> Option<u64> {
        let offset = self.endian.u64(&self.bytes, 3521);
        if self.is_revision_2() && (self.end()..=file.size()).contains(&offset) {
            return Some(offset);
        }
        let records = match self.extended_text_count() {
            -1 => {
                let closes =
                    |n: &u64| text::opens_with(&file.read(self.end() + n * RECORD, 80), "((seg:endtext))");
                (0..MAX_UNCOUNTED_RECORDS.min(file.size() / RECORD)).find(closes)? + 1
            }
            count => u64::try_from(count).ok()?,
        };
        Some(self.end() + records * RECORD)
    }

    /// Where the traces may start, the likeliest first.
    pub fn first_traces(&self, file: &dyn Bytes, overrides: &Overrides) -> Vec<u64> {
        if let Some(offset) = overrides.first_trace {
            return vec![offset];
        }
        let is_text = |n: &u64| text::is_text(&file.read(self.end() + n * RECORD, TEXT_RECORD));
        let after_text = self.end() + RECORD * (0..MAX_UNCOUNTED_RECORDS).take_while(is_text).count() as u64;
        let offsets = self.stated_first_trace(file).into_iter().chain([after_text, self.end()]);
        distinct(offsets.filter(|&offset| offset <= file.size()))
    }

    /// How many extra headers a trace may have, the likeliest first.
    pub fn extra_headers(&self, overrides: &Overrides) -> Vec<usize> {
        if let Some(count) = overrides.extra_headers {
            return vec![count];
        }
        // The field has four bytes in revision 2.0 and two in 2.1, and writers mix them up.
        let stated = [self.endian.u16(&self.bytes, 3507).into(), self.endian.u32(&self.bytes, 3507) as usize];
        let stated = stated.into_iter().filter(|count| (1..=MAX_EXTRA_HEADERS).contains(count));
        if self.is_revision_2() {
            distinct(stated.chain([0]))
        } else {
            distinct([0].into_iter().chain(stated))
        }
    }

    /// -1 means some, of unknown number.
    pub fn trailer_count(&self) -> i32 {
        if self.is_revision_2() { self.endian.u32(&self.bytes, 3529) as i32 } else { 0 }
    }

    /// Where the traces may end, the likeliest first.
    pub fn ends(&self, file: &dyn Bytes) -> Vec<u64> {
        let before =
            |records: u64| file.size().checked_sub(records * RECORD).filter(|&end| end >= self.end());
        let is_trailer = |n: &u64| {
            let record = before(*n).map(|at| file.read(at, TEXT_RECORD)).unwrap_or_default();
            text::is_text(&record) || text::opens_with(&record, "((")
        };
        let seen = (1..=MAX_UNCOUNTED_RECORDS).take_while(is_trailer).count() as u64;
        let counts = match self.trailer_count() {
            -1 => [seen, 0, 0],
            stated => [u64::try_from(stated).unwrap_or(0), seen, 0],
        };
        distinct(counts.into_iter().filter_map(before))
    }
}

/// From a nanosecond to an hour: junk read as a double falls outside.
pub fn is_plausible_interval(microseconds: f64) -> bool {
    (1e-3..=3.6e9).contains(&microseconds)
}

/// Without repeats, in the order given.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}
