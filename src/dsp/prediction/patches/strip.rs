//! What is to be solved: the traces that share their patches, and the filter.

use std::ops::Range;

#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    pub length: usize,
    /// The lag of the oldest sample. The others follow it, and may pass lag zero.
    pub reach: usize,
    pub patch_samples: usize,
    /// A fraction of the source's power in the patch.
    pub white_noise: f64,
    pub least_absolute: bool,
    /// Whether each trace counts alike in a patch, however loud.
    pub balanced: bool,
}

/// One trace of a strip: the traces that share their patches.
pub struct Member<'a> {
    pub source: &'a [f32],
    pub target: &'a [f32],
    /// Powers of two that bring each near 1. The filter is shared, so their ratio must be too.
    pub scales: [f32; 2],
    /// With an rms near 1. If it is there, it is both source and target in the design.
    pub evened: Option<&'a [f32]>,
    /// The samples to design from.
    pub gate: Range<usize>,
    /// The taper across traces.
    pub weight: f32,
    /// Its share of the prediction is added here, unless this is empty.
    pub prediction: &'a mut [f32],
}

/// The scaled traces of a strip.
pub struct Strip<'a> {
    pub sources: &'a [f32],
    pub targets: &'a [f32],
    pub stride: usize,
    pub members: &'a [Member<'a>],
    /// The sources' energy over the targets'.
    pub power_ratio: f64,
    /// Whether the targets are the sources.
    pub predicts_itself: bool,
}
