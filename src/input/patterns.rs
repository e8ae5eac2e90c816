//! From patterns to files.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

const KEPT_BESIDE: [&str; 7] =
    ["design", "design-data", "json", "partial", "scratch", "scratch-keys", "sort-index"];

/// Replaces each pattern by its files. A file that exists under that very name is no pattern.
pub fn expand(patterns: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for pattern in patterns {
        let text = pattern.to_string_lossy();
        if text == "-" {
            return Err(Error::usage("\"-\" can only be the whole of the input's `path`; name a file here"));
        }
        if !text.contains(['*', '?', '[']) || pattern.exists() {
            paths.push(pattern.clone());
            continue;
        }
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches = glob::glob_with(&text, options).map_err(|cause| {
            Error::usage(format!("`{text}` is no file, and no valid pattern: {}", cause.msg))
        })?;
        let mut found = matches
            .map(|entry| entry.map_err(|cause| Error::io("read", cause.path(), cause.error())))
            .collect::<Result<Vec<_>>>()?;
        // Records and unfinished files lie beside outputs, and `out/*` should not trip over them.
        found.retain(|path| {
            !path.is_dir() && path.extension().is_none_or(|end| KEPT_BESIDE.iter().all(|kept| end != *kept))
        });
        if found.is_empty() {
            return Err(Error::data(format!(
                "no file matches `{text}`; check the pattern, which counts from the working directory"
            )));
        }
        found.sort_by(|a, b| by_name(a, b));
        paths.extend(found);
    }
    Ok(paths)
}

/// Puts `shot9` before `shot10`.
fn by_name(a: &Path, b: &Path) -> Ordering {
    let key = |path: &Path| {
        let runs =
            path.as_os_str().as_encoded_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        let padding =
            |run: &[u8]| if run[0].is_ascii_digit() { 20usize.saturating_sub(run.len()) } else { 0 };
        runs.flat_map(|run| std::iter::repeat_n(b'0', padding(run)).chain(run.iter().copied()))
            .collect::<Vec<u8>>()
    };
    key(a).cmp(&key(b)).then_with(|| a.cmp(b))
}
