//! What a surface-consistent design found, as spectra.

pub struct SurfaceTerms {
    /// Between two values of a spectrum. They start at zero.
    pub step_hz: f64,
    /// In decibels, as are all levels here.
    pub mean: Vec<f32>,
    pub families: Vec<Family>,
}

/// The sources, the receivers or the offsets.
pub struct Family {
    /// "source".
    pub name: &'static str,
    /// What each value of a member's key is.
    pub key_names: Vec<String>,
    /// By rising key.
    pub members: Vec<Member>,
}

pub struct Member {
    pub key: [f64; 2],
    pub position: [f64; 2],
    pub fold: u32,
    /// Over the band, as the mean spectrum weights it.
    pub level: f32,
    pub spectrum: Vec<f32>,
}
