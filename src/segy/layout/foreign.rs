//! Says what a file that is not seismic looks like.

use super::Bytes;
use crate::segy::{FILE_HEADER, text};
use crate::words::counted;

/// Only a pipe brings it here.
const SEG_2: &str = "SEG-2, which is read from files only; give the file's path instead";

const SIGNATURES: &[(&[u8], &str)] = &[
    (b"\x1f\x8b", "a gzip archive; unpack it with `gunzip`"),
    (b"PK\x03\x04", "a zip archive; unpack it with `unzip`"),
    (b"BZh", "a bzip2 archive; unpack it with `bunzip2`"),
    (b"\xfd7zXZ", "an xz archive; unpack it with `unxz`"),
    (b"\x28\xb5\x2f\xfd", "a zstd archive; unpack it with `unzstd`"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it"),
    (b"Rar!", "a RAR archive; unpack it"),
    (b"version https://git-lfs", "a Git LFS pointer; fetch the data with `git lfs pull`"),
    (b"%PDF", "a PDF document; check the path"),
    (b"\x89PNG", "a PNG picture; check the path"),
    (b"\x89HDF", "an HDF5 file; export it as SEG-Y"),
    (b"\x55\x3a\x01\0", SEG_2),
    (b"\x3a\x55\0\x01", SEG_2),
];

/// A file of a known other kind.
pub fn recognise(file: &dyn Bytes) -> Option<String> {
    let start = file.read(0, 512);
    let lowered = String::from_utf8_lossy(&start)
        .trim_start_matches(['\u{feff}', ' ', '\n', '\r', '\t'])
        .to_lowercase();
    let looks = if start.is_empty() {
        return Some("the file is empty; copy it again".into());
    } else if let Some((_, looks)) = SIGNATURES.iter().find(|(magic, _)| start.starts_with(magic)) {
        looks
    } else if ["<!doctype", "<html", "<head", "<?xml"].iter().any(|tag| lowered.starts_with(tag)) {
        "an HTML or XML page, as left by a download that failed; fetch it again"
    } else if start.get(257..262) == Some(b"ustar") {
        "a tar archive; unpack it with `tar xf`"
    } else if is_seg_d(&start) {
        "SEG-D field data; convert it to SEG-Y, for example with Seismic Unix's `segdread`"
    } else {
        return None;
    };
    Some(format!("this is not SEG-Y or Seismic Unix data: it looks like {looks}"))
}

/// By its tape label, or by the decimal format code after the file number.
fn is_seg_d(start: &[u8]) -> bool {
    let labelled = start.get(4..9).is_some_and(|revision| revision.starts_with(b"SD") && revision[3] == b'.');
    labelled
        || matches!(
            start.get(2..4),
            Some([0x80, 0x15 | 0x22 | 0x24 | 0x36 | 0x38 | 0x42 | 0x44 | 0x48 | 0x58 | 0x80])
        )
}

pub fn unrecognised(file: &dyn Bytes) -> String {
    let size = counted(file.size(), "byte");
    if file.size() < FILE_HEADER as u64 {
        format!(
            "{size} are too few for SEG-Y, whose file header alone takes {FILE_HEADER}, and they are not Seismic Unix traces; check the path, or copy the file again"
        )
    } else if text::is_text(&file.read(0, 2 * FILE_HEADER)) {
        "this is not SEG-Y or Seismic Unix data: it looks like plain text; check the path".into()
    } else {
        format!(
            "this is not SEG-Y or Seismic Unix data: there is no known sample format at bytes 3225-3226, and no trace length fits its {size}; if it is SEG-Y with a blank binary header, set `format` and `samples`"
        )
    }
}
