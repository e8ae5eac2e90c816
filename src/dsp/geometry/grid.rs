//! The bins of a 3-D survey.

use super::{Point, between, dot, first_centre, heading, moved};

pub struct Grid {
    /// The centre of the first bin.
    pub origin: Point,
    /// Along an inline, and to the right of that.
    axes: [Point; 2],
    size: [f64; 2],
}

impl Grid {
    pub fn new(origin: Point, azimuth: f64, size: [f64; 2]) -> Self {
        Self { origin, axes: [heading(azimuth), heading(azimuth + 90.0)], size }
    }

    /// With its bins centred on the midpoints, and the first in their corner.
    pub fn around(midpoints: &[Point], azimuth: f64, size: [f64; 2]) -> Self {
        let mut grid = Self::new(midpoints[0], azimuth, size);
        for (axis, size) in grid.axes.into_iter().zip(size) {
            let places: Vec<f64> =
                midpoints.iter().map(|&point| dot(between(midpoints[0], point), axis)).collect();
            grid.origin = moved(grid.origin, axis, first_centre(&places, size));
        }
        grid
    }

    /// Counted from 0 along each axis.
    pub fn bin(&self, point: Point) -> [f64; 2] {
        [0, 1].map(|axis| (dot(between(self.origin, point), self.axes[axis]) / self.size[axis] + 0.5).floor())
    }

    pub fn centre(&self, bin: [f64; 2]) -> Point {
        (0..2).fold(self.origin, |point, axis| moved(point, self.axes[axis], bin[axis] * self.size[axis]))
    }
}
