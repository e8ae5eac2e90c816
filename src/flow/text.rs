//! Decodes a flow file, however it was saved.

use std::path::Path;

use encoding_rs::Encoding;

use crate::error::{Error, Result};
use crate::textfile;

pub const MAX_BYTES: u64 = 1 << 20;

/// Also returns whether Windows-1252 had to be guessed.
pub fn read(path: &Path) -> Result<(String, bool)> {
    let bytes = textfile::read_start(path, MAX_BYTES).map_err(|error| Error::usage(error.to_string()))?;
    let text = decode(&bytes).map_err(|problem| Error::usage(format!("{}: {problem}", path.display())))?;
    Ok((text, Encoding::for_bom(&bytes).is_none() && !bytes.contains(&0) && str::from_utf8(&bytes).is_err()))
}

pub fn decode(bytes: &[u8]) -> Result<String, String> {
    const NOT_A_FLOW: &str = "a flow is a short TOML text, and names the seismic data in its `input` step";
    if bytes.len() as u64 > MAX_BYTES {
        return Err(format!("this is over {} MiB, the limit for a flow file; {NOT_A_FLOW}", MAX_BYTES >> 20));
    }
    textfile::decode(bytes)
        .ok_or_else(|| format!("this is not text in UTF-8, UTF-16 or Windows-1252; {NOT_A_FLOW}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_way_of_saving_reads_alike() {
        let text = "path = \"línea\"\n";
        let wide =
            |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let saved = [
            marked.clone().into_bytes(),
            wide(&marked, u16::to_le_bytes),
            wide(&marked, u16::to_be_bytes),
            wide(text, u16::to_le_bytes),
            b"path = \"l\xednea\"\r".to_vec(),
        ];
        saved.iter().for_each(|bytes| assert_eq!(decode(bytes).unwrap(), text));
    }

    #[test]
    fn seismic_data_is_not_taken_for_a_flow() {
        assert!(decode(&[0xc3, 0x40, 0, 0, 1, 0, 0]).unwrap_err().contains("not text"));
        assert!(decode(&vec![b' '; 1 << 21]).unwrap_err().contains("1 MiB"));
    }
}
