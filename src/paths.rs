//! Where a path leads, and the names of the files beside it.

use std::ffi::OsString;
use std::fs;
use std::path::{Component, Path, PathBuf};

/// `path` with `suffix` after its whole name.
pub fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(path);
    name.push(suffix);
    name.into()
}

/// Follows links, also where the last parts of the path do not exist yet.
pub fn resolve(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for part in std::path::absolute(follow_link(path)).unwrap_or_else(|_| path.into()).components() {
        if part == Component::ParentDir {
            resolved.pop();
        } else {
            resolved.push(part);
            resolved = resolved.canonicalize().unwrap_or(resolved);
        }
    }
    resolved
}

/// Where a write to `path` lands. Renaming onto a link would replace the link instead.
pub fn follow_link(path: &Path) -> PathBuf {
    links(path).last().unwrap_or_default()
}

/// `path`, and each that a link leads on to.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |path: &PathBuf| Some(path.with_file_name("").join(fs::read_link(path).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(40)
}

/// The descriptor that a path such as `/dev/stdout` stands for. Whatever is behind it was opened by another.
pub fn descriptor(path: &Path) -> Option<u32> {
    let table = fs::canonicalize("/dev/fd").ok()?;
    let entry =
        links(path).find(|link| folder_of(link).canonicalize().is_ok_and(|folder| folder == table))?;
    entry.file_name()?.to_str()?.parse().ok()
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
