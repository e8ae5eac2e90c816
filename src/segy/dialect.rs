//! The variants of the trace header.

/// What bytes 181 and up mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, serde::Deserialize)]
pub enum Dialect {
    SeismicUnix,
    /// One trace of integers, with no file header.
    Passcal,
    Revision0,
    #[default]
    Revision1,
    /// Revision 2, with header extension 1 after the standard header.
    Extended,
}
