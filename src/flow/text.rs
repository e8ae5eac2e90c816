//! Decodes a flow file, however it was saved.

use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    Encoding, ISO_8859_2, ISO_8859_4, ISO_8859_13, WINDOWS_1250, WINDOWS_1252, WINDOWS_1254, WINDOWS_1257,
    WINDOWS_1258,
};

use crate::error::{Error, IoContext, Result};
use crate::textfile;

pub const MAX_BYTES: u64 = 1 << 20;

/// Also returns whether Windows-1252 had to be guessed.
pub fn read(path: &Path) -> Result<(String, bool)> {
    let bytes = std::fs::File::open(path)
        .and_then(|file| textfile::read_start(file, MAX_BYTES))
        .reading(path)
        .map_err(|error| Error::usage(error.to_string()))?;
    let text = decode(&bytes).map_err(|problem| Error::usage(format!("{}: {problem}", path.display())))?;
    let is_guessed =
        Encoding::for_bom(&bytes).is_none() && !bytes.contains(&0) && str::from_utf8(&bytes).is_err();
    if is_guessed
        && let Some(line) = beyond_ascii(&bytes)
        && let Some(encoding) = foreign_code_page(&bytes)
    {
        return Err(Error::usage(format!(
            "{}:{line}: the flow's encoding is not UTF-8 but a code page, perhaps {encoding}, so this line cannot be \
             read for certain; save it as UTF-8, in the editor or with `iconv -f {encoding} -t UTF-8`",
            path.display()
        )));
    }
    Ok((text, is_guessed))
}

/// The number of the first line with such a byte outside its comment.
pub fn beyond_ascii(bytes: &[u8]) -> Option<usize> {
    let has_one = |line: &[u8]| {
        let mut quote = None;
        let mut code = line.iter().take_while(|&&byte| {
            if b"'\"".contains(&byte) && quote.is_none_or(|open| open == byte) {
                quote = quote.xor(Some(byte));
            }
            byte != b'#' || quote.is_some()
        });
        code.any(|byte| !byte.is_ascii())
    };
    bytes.split(|byte| *byte == b'\n').position(has_one).map(|index| index + 1)
}

/// Its likeliest name, unless the text may be Western. A few words do not tell one such page from another.
fn foreign_code_page(bytes: &[u8]) -> Option<&'static str> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let is_latin = [
        WINDOWS_1252,
        WINDOWS_1250,
        WINDOWS_1254,
        WINDOWS_1257,
        WINDOWS_1258,
        ISO_8859_2,
        ISO_8859_4,
        ISO_8859_13,
    ]
    .contains(&guess);
    // Accented letters stand among plain ones.
    let has_foreign_word =
        bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()) && run[0] != run[1]);
    // In those pages a word has two such bytes in a row, but for katakana in Shift JIS. "µs" has not.
    let has_pair =
        bytes.windows(2).any(|pair| pair[0] == 0x83 || !(pair[0].is_ascii() || pair[1].is_ascii()));
    ((!is_latin && has_pair) || has_foreign_word).then(|| guess.name())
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
    fn western_words_are_not_taken_for_another_code_page() {
        for word in ["500µs", "Ñu", "línea", "aquisição", "größe", "Åsgård"] {
            assert_eq!(
                foreign_code_page(&WINDOWS_1252.encode(&format!("path = '{word}'")).0),
                None,
                "{word}"
            );
        }
    }

    #[test]
    fn seismic_data_is_not_taken_for_a_flow() {
        assert!(decode(&[0xc3, 0x40, 0, 0, 1, 0, 0]).unwrap_err().contains("not text"));
        assert!(decode(&vec![b' '; 1 << 21]).unwrap_err().contains("1 MiB"));
    }
}
