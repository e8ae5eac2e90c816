//! What the generators share.

/// Of all but the surveys over `earth`, in seconds.
pub const INTERVAL: f64 = 0.004;

pub struct Trace {
    /// Values for 4-byte header fields, by byte position.
    pub fields: Vec<(usize, i32)>,
    pub dead: bool,
    pub samples: Vec<f32>,
}

/// Reflection coefficients have long tails: a few beds stand out.
pub fn reflection(random: &mut fastrand::Rng) -> f64 {
    -(1.0 - random.f64()).ln() * if random.bool() { 1.0 } else { -1.0 }
}
