//! Coordinates as lengths or as angles.

/// What bytes 89-90 say that coordinates are in.
#[derive(Clone, Copy, PartialEq)]
pub enum CoordinateUnit {
    Length,
    ArcSeconds,
    Degrees,
    /// As ±DDDMMSS.
    Sexagesimal,
}

impl CoordinateUnit {
    pub fn of(code: f64) -> Self {
        match code as i64 {
            2 => Self::ArcSeconds,
            3 => Self::Degrees,
            4 => Self::Sexagesimal,
            _ => Self::Length,
        }
    }

    /// On a scale on which means can be taken.
    pub fn even(self, value: f64) -> f64 {
        let size = value.abs();
        match self {
            Self::Sexagesimal => {
                (3600.0 * (size / 1e4).floor() + 60.0 * (size % 1e4 / 100.0).floor() + size % 100.0)
                    .copysign(value)
            }
            _ => value,
        }
    }

    /// The reverse, for a field that holds multiples of `step`: rounding must not give 60 seconds.
    pub fn written(self, value: f64, step: f64) -> f64 {
        let size = (value.abs() / step).round() * step;
        match self {
            Self::Sexagesimal => {
                (1e4 * (size / 3600.0).floor() + 100.0 * (size % 3600.0 / 60.0).floor() + size % 60.0)
                    .copysign(value)
            }
            _ => value,
        }
    }

    /// The longitude that is the same as `x` and nearest to `near`.
    pub fn beside(self, x: f64, near: f64) -> f64 {
        let turn = if self == Self::Degrees { 360.0 } else { 360.0 * 3600.0 };
        if self == Self::Length || x.abs().max(near.abs()) > turn {
            x
        } else {
            x - turn * ((x - near) / turn).round()
        }
    }
}
