//! Text headers: forty cards of eighty characters, in EBCDIC or ASCII.

use super::TEXT_RECORD;

const CARD: usize = 80;
/// "C12 " and the like.
const CARD_LABEL: usize = 4;

/// Code page 37, for ASCII 32 to 126.
const EBCDIC: [u8; 95] = [
    0x40, 0x5a, 0x7f, 0x7b, 0x5b, 0x6c, 0x50, 0x7d, 0x4d, 0x5d, 0x5c, 0x4e, 0x6b, 0x60, 0x4b, 0x61, 0xf0,
    0xf1, 0xf2, 0xf3, 0xf4, 0xf5, 0xf6, 0xf7, 0xf8, 0xf9, 0x7a, 0x5e, 0x4c, 0x7e, 0x6e, 0x6f, 0x7c, 0xc1,
    0xc2, 0xc3, 0xc4, 0xc5, 0xc6, 0xc7, 0xc8, 0xc9, 0xd1, 0xd2, 0xd3, 0xd4, 0xd5, 0xd6, 0xd7, 0xd8, 0xd9,
    0xe2, 0xe3, 0xe4, 0xe5, 0xe6, 0xe7, 0xe8, 0xe9, 0xba, 0xe0, 0xbb, 0xb0, 0x6d, 0x79, 0x81, 0x82, 0x83,
    0x84, 0x85, 0x86, 0x87, 0x88, 0x89, 0x91, 0x92, 0x93, 0x94, 0x95, 0x96, 0x97, 0x98, 0x99, 0xa2, 0xa3,
    0xa4, 0xa5, 0xa6, 0xa7, 0xa8, 0xa9, 0xc0, 0x4f, 0xd0, 0xa1,
];

const FROM_EBCDIC: [u8; 256] = {
    let (mut table, mut i) = ([0; 256], 0);
    while i < EBCDIC.len() {
        table[EBCDIC[i] as usize] = 32 + i as u8;
        i += 1;
    }
    table
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Charset {
    Ebcdic,
    Ascii,
}

impl Charset {
    pub fn of(bytes: &[u8]) -> Self {
        // Letters and blanks only: an EBCDIC blank is a printable `@` in ASCII.
        let wordy = |charset: Self| {
            let characters = bytes.iter().filter_map(|&byte| charset.decode(byte));
            characters.filter(|c| c.is_ascii_alphanumeric() || *c == ' ').count()
        };
        if wordy(Self::Ascii) > wordy(Self::Ebcdic) { Self::Ascii } else { Self::Ebcdic }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Ebcdic => "EBCDIC",
            Self::Ascii => "ASCII",
        }
    }

    fn decode(self, byte: u8) -> Option<char> {
        let ascii = if self == Self::Ascii { byte } else { FROM_EBCDIC[usize::from(byte)] };
        (32..127).contains(&ascii).then_some(ascii.into())
    }

    fn encode(self, character: char) -> u8 {
        let ascii = if (' '..='~').contains(&character) { character as u8 } else { b'?' };
        if self == Self::Ascii { ascii } else { EBCDIC[usize::from(ascii - 32)] }
    }

    /// For display: whatever is not printable becomes a blank.
    fn read(self, bytes: &[u8]) -> String {
        bytes.iter().map(|&byte| self.decode(byte).unwrap_or(' ')).collect()
    }
}

pub fn cards(record: &[u8]) -> Vec<String> {
    let charset = Charset::of(record);
    record.chunks(CARD).map(|card| charset.read(card).trim_end().to_owned()).collect()
}

/// Whether nearly all of it is printable, which headers and samples never are.
pub fn is_text(bytes: &[u8]) -> bool {
    let charset = Charset::of(bytes);
    let printable = bytes.iter().filter(|&&b| charset.decode(b).is_some() || b"\r\n\t".contains(&b)).count();
    !bytes.is_empty() && printable * 100 >= bytes.len() * 95
}

/// Whether a record opens with `opening`, in either character set, ignoring case and blanks.
pub fn opens_with(record: &[u8], opening: &str) -> bool {
    let start = &record[..record.len().min(CARD)];
    [Charset::Ascii, Charset::Ebcdic]
        .iter()
        .any(|set| set.read(start).replace(' ', "").to_lowercase().starts_with(opening))
}

/// Forty numbered cards with nothing on them.
pub fn blank() -> Vec<u8> {
    let text: String =
        (1..=TEXT_RECORD / CARD).map(|card| format!("{:CARD$}", format!("C{card:2}"))).collect();
    text.chars().map(|character| Charset::Ebcdic.encode(character)).collect()
}

/// Writes `lines` on blank cards, and returns whether all found room. No card with text on it changes.
pub fn add_history(record: &mut [u8], lines: &[String]) -> bool {
    let charset = Charset::of(record);
    let wrapped: Vec<String> = lines.iter().flat_map(|line| wrap(line, CARD - CARD_LABEL)).collect();
    let is_blank = |card: &[u8]| {
        // Writers pad with an ASCII blank or a line end in either character set.
        let is_padding = |byte: u8| {
            b"\0 \r\n".contains(&byte) || (charset == Charset::Ebcdic && [0x15, 0x25].contains(&byte))
        };
        let unreadable = card.iter().any(|&byte| !is_padding(byte) && charset.decode(byte).is_none());
        let text = charset.read(card);
        let (label, body) = text.split_at(CARD_LABEL);
        let label = label.strip_prefix(['C', 'c']).unwrap_or(label);
        !unreadable && body.trim().is_empty() && label.chars().all(|c| c == ' ' || c.is_ascii_digit())
    };
    let free: Vec<bool> = record.chunks_exact(CARD).map(is_blank).collect();
    // The last stretch that holds it all keeps the history together, and below that of earlier runs.
    let starts_room = |&card: &usize| {
        (card == 0 || !free[card - 1])
            && free[card..].iter().take_while(|&&free| free).count() >= wrapped.len()
    };
    let first = (0..free.len()).rev().find(starts_room).unwrap_or(0);
    let places: Vec<usize> = (first..free.len()).filter(|&card| free[card]).collect();
    for (&card, line) in places.iter().zip(&wrapped) {
        let text = format!("{:CARD$}", format!("C{:2} {line}", card + 1));
        record[card * CARD..][..CARD]
            .iter_mut()
            .zip(text.chars())
            .for_each(|(byte, c)| *byte = charset.encode(c));
    }
    places.len() >= wrapped.len()
}

fn wrap(line: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in line.split(' ') {
        let word: String = word.chars().take(width - 2).collect();
        match lines.last_mut() {
            Some(last) if last.chars().count() + 1 + word.chars().count() <= width => {
                *last += &format!(" {word}")
            }
            Some(_) => lines.push(format!("  {word}")),
            None => lines.push(word),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_history_goes_below_an_earlier_one() {
        let mut record = blank();
        assert!(add_history(&mut record, &["first".into()]));
        assert!(add_history(&mut record, &["word ".repeat(20).trim().into()]));
        let cards = cards(&record);
        assert_eq!(cards[0], "C 1 first");
        assert!(cards[1].starts_with("C 2 word") && cards[2].starts_with("C 3   word"));
        assert_eq!((cards[3].as_str(), record[0]), ("C 4", 0xc3));
    }

    #[test]
    fn an_ascii_header_stays_ascii() {
        let mut record = format!("{:3200}", "C 1 CLIENT\0\x1b").into_bytes();
        add_history(&mut record, &["décon".into()]);
        assert_eq!(&record[80..89], b"C 2 d?con");
        assert_eq!((cards(&record)[0].as_str(), record[11]), ("C 1 CLIENT", 0x1b));
    }

    #[test]
    fn cards_that_end_in_padding_of_another_kind_are_blank() {
        for end in [b' ', b'\n', 0x25] {
            let mut record = blank();
            record.chunks_mut(CARD).for_each(|card| card[CARD - 1] = end);
            assert!(add_history(&mut record, &["step".into()]));
        }
    }

    #[test]
    fn a_full_header_is_left_alone() {
        let mut record = vec![b'x'; 3200];
        assert!(!add_history(&mut record, &["step".into()]));
        assert_eq!(record, vec![b'x'; 3200]);
    }
}
