//! The mean positions of a gather's sources, receivers and bin centres.

use crate::segy::CoordinateUnit;

/// No trace has its source so far from its receiver, in metres or feet. So beside such a position, 0, 0 means none.
const FAR: f64 = 1e5;

/// Of the source, the receiver and the bin's centre, in that order.
pub struct Positions {
    unit: CoordinateUnit,
    /// Over the traces that have more than 0, 0.
    sums: [[f64; 2]; 3],
    counts: [u64; 3],
    first_x: Option<f64>,
}

impl Positions {
    pub fn new(unit: CoordinateUnit) -> Self {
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
        let zero_is_none = self.unit != CoordinateUnit::Length || (0..3).any(is_far);
        std::array::from_fn(|role| match self.counts[role] {
            0 if zero_is_none || are_blank[role] => None,
            count => Some(self.sums[role].map(|sum| sum / if zero_is_none { count } else { fold } as f64)),
        })
    }
}
