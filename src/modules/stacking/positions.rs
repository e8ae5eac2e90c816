//! The mean positions of a gather's sources, receivers and bin centres.

/// No trace has its source so far from its receiver, in metres or feet. So beside such a position, 0, 0 means none.
const FAR: f64 = 1e5;

/// What bytes 89-90 say that coordinates are in.
#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Length,
    ArcSeconds,
    Degrees,
    /// As ±DDDMMSS.
    Sexagesimal,
}

impl Unit {
    pub fn of(code: f64) -> Self {
        match code as i64 {
            2 => Self::ArcSeconds,
            3 => Self::Degrees,
            4 => Self::Sexagesimal,
            _ => Self::Length,
        }
    }

    /// On a scale on which means can be taken.
    fn even(self, value: f64) -> f64 {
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
    fn beside(self, x: f64, near: f64) -> f64 {
        let turn = if self == Self::Degrees { 360.0 } else { 360.0 * 3600.0 };
        if self == Self::Length || x.abs().max(near.abs()) > turn {
            x
        } else {
            x - turn * ((x - near) / turn).round()
        }
    }
}

/// Of the source, the receiver and the bin's centre, in that order.
pub struct Positions {
    unit: Unit,
    /// Over the traces that have more than 0, 0.
    sums: [[f64; 2]; 3],
    counts: [u64; 3],
    first_x: Option<f64>,
}

impl Positions {
    pub fn new(unit: Unit) -> Self {
        Self { unit, sums: [[0.0; 2]; 3], counts: [0; 3], first_x: None }
    }

    pub fn add(&mut self, positions: [[f64; 2]; 3]) {
        for (role, position) in
            positions.into_iter().enumerate().filter(|(_, position)| *position != [0.0; 2])
        {
            let [x, y] = position.map(|value| self.unit.even(value));
            self.sums[role][0] += self.unit.beside(x, *self.first_x.get_or_insert(x));
            self.sums[role][1] += y;
            self.counts[role] += 1;
        }
    }

    /// On the even scale. None for what no trace has. `are_blank` says which are known to have been left out.
    pub fn means(&self, fold: u64, are_blank: [bool; 3]) -> [Option<[f64; 2]>; 3] {
        let is_far =
            |role: usize| self.sums[role].iter().any(|sum| sum.abs() > FAR * self.counts[role] as f64);
        let zero_is_none = self.unit != Unit::Length || (0..3).any(is_far);
        std::array::from_fn(|role| match self.counts[role] {
            0 if zero_is_none || are_blank[role] => None,
            count => Some(self.sums[role].map(|sum| sum / if zero_is_none { count } else { fold } as f64)),
        })
    }
}
