//! Text files as people and spreadsheets save them.

mod table;

use std::fs::File;
use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub use table::{Gaps, Table, number, time_unit_ms, unit_ms};

/// Up to one byte more than `most`, so that the caller can tell a file that is too long.
pub fn read_start(file: File, most: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(most + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// With plain line ends. None if it is not text in UTF-8, UTF-16 or Windows-1252.
pub fn decode(bytes: &[u8]) -> Option<String> {
    let zeros_at = |parity| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let text = match (Encoding::for_bom(bytes), std::str::from_utf8(bytes)) {
        (Some((encoding, _)), _) => encoding.decode(bytes).0,
        // In UTF-16 with no mark, the high byte of nearly every character is zero.
        _ if zeros_at(1) * 3 > bytes.len() && zeros_at(0) == 0 => UTF_16LE.decode(bytes).0,
        _ if zeros_at(0) * 3 > bytes.len() && zeros_at(1) == 0 => UTF_16BE.decode(bytes).0,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => WINDOWS_1252.decode(bytes).0,
    };
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    let mut plain = String::with_capacity(text.len());
    for (at, line) in text.split('\r').enumerate() {
        plain.extend([if at > 0 && !line.starts_with('\n') { "\n" } else { "" }, line]);
    }
    (!text.contains('\0')).then_some(plain)
}
