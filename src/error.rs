//! The one error type: a finished message, and whose fault it is.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a flow could not be loaded or run. Its text names the file, the place and the cure.
#[derive(Debug, Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The broad cause of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A mistake in the flow or the options.
    Usage,
    /// Bad data, or a failed read or write.
    Data,
    /// The run was asked to stop.
    Interrupted,
    /// The program that read standard output has gone.
    ClosedPipe,
    /// The traces or their headers do not fit in memory.
    OutOfMemory,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn data(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Data, message)
    }

    pub(crate) fn in_file(path: &Path, problem: impl Display) -> Self {
        Self::data(format!("{}: {problem}", path.display()))
    }

    /// `action` completes "cannot …": "read", "write".
    pub(crate) fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        use io::ErrorKind::*;
        let cure = match cause.kind() {
            BrokenPipe => return Self::new(ErrorKind::ClosedPipe, "the pipe was closed"),
            NotFound => "; check the path, which counts from the working directory",
            PermissionDenied | ReadOnlyFilesystem => "; check the permissions, or choose another path",
            StorageFull | QuotaExceeded => "; free some space, or choose another disk",
            FileTooLarge => "; raise the limit on file size (`ulimit -f`), or choose another disk",
            NotADirectory | AlreadyExists => "; a part of the path is a file, not a folder",
            IsADirectory => "; name a file",
            _ => "",
        };
        Self::data(format!("cannot {action} {}: {cause}{cure}", path.display()))
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Names the file in a failed system call.
pub(crate) trait IoContext<T> {
    fn reading(self, path: &Path) -> Result<T>;
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io("read", path, &cause))
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io("write", path, &cause))
    }
}
