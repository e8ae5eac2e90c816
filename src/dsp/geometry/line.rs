//! The line along which a 2-D survey is binned: straight if that will do, or else a smooth curve through the midpoints.

use super::spine::{longest_path, thinned};
use super::{Point, between, distance, dot, midpoint, moved};
use crate::dsp::tools::statistics::quantile;

/// The segments that share a bounding circle.
const GROUP: usize = 16;
const MOST_VERTICES: usize = 1024;

/// It goes straight on past both ends.
pub struct Line {
    /// At least two.
    pub vertices: Vec<Point>,
    /// How far along each lies.
    places: Vec<f64>,
    circles: Vec<(Point, f64)>,
}

impl Line {
    fn through(mut vertices: Vec<Point>) -> Self {
        vertices.dedup();
        if let [only] = vertices[..] {
            vertices.push([only[0] + only[0].abs().max(1.0), only[1]]);
        }
        let lengths = vertices.windows(2).map(|pair| distance(pair[0], pair[1]));
        let places = [0.0]
            .into_iter()
            .chain(lengths)
            .scan(0.0, |sum, length| Some((*sum += length, *sum).1))
            .collect();
        let circle = |first: usize| {
            let group = &vertices[first..vertices.len().min(first + GROUP + 1)];
            let centre = group[group.len() / 2];
            (centre, group.iter().map(|&vertex| distance(centre, vertex)).fold(0.0, f64::max))
        };
        Self { circles: (0..vertices.len() - 1).step_by(GROUP).map(circle).collect(), vertices, places }
    }

    pub fn straight(origin: Point, direction: Point) -> Self {
        // Long, so that rounding in large coordinates does not turn it.
        Self::through(vec![origin, moved(origin, direction, 1e4)])
    }

    /// The straight line that lies nearest to the points.
    pub fn axis_of(points: &[Point]) -> Self {
        let mean = |value: &dyn Fn(Point) -> f64| {
            points.iter().map(|&point| value(point)).sum::<f64>() / points.len() as f64
        };
        let centre = [0, 1].map(|axis| mean(&|point| point[axis]));
        let [xx, xy, yy] = [[0, 0], [0, 1], [1, 1]]
            .map(|[a, b]| mean(&|point| (point[a] - centre[a]) * (point[b] - centre[b])));
        let (north, east) = (0.5 * (2.0 * xy).atan2(xx - yy)).sin_cos();
        Self::straight(centre, [east, north])
    }

    /// From each trace's source and receiver, for bins of `size`. None if the receivers cover an area or several lines.
    pub fn fit(traces: &[[Point; 2]], size: f64) -> Option<Self> {
        /// A crooked line needs no more of the midpoints than these.
        const ENOUGH: usize = 20_000;
        let receivers = thinned(&traces.iter().map(|trace| trace[1]).collect::<Vec<_>>(), size);
        let spine = Self::through(longest_path(&receivers));
        let extent =
            receivers.iter().map(|&receiver| distance(spine.vertices[0], receiver)).fold(0.0, f64::max);
        let strays =
            receivers.iter().filter(|&&receiver| spine.locate(receiver).1 > (4.0 * size).max(0.05 * extent));
        // A path may also wind through all lines of a spread, and is then far longer than the way that the waves take.
        let detour = |&[source, receiver]: &[Point; 2]| {
            (spine.locate(source).0 - spine.locate(receiver).0).abs() / distance(source, receiver)
        };
        let detour =
            quantile(traces.iter().step_by((traces.len() / 1000) | 1).map(detour), 0.75).unwrap_or(0.0);
        if 8 * strays.count() > receivers.len() || detour > 2.0 {
            return None;
        }
        let midpoints: Vec<Point> = traces.iter().copied().map(midpoint).collect();
        let straight = Self::axis_of(&midpoints);
        // Midpoints cut the corners of a line by about this much, so a finer curve would only follow their scatter.
        let far = quantile(traces.iter().map(|trace| distance(trace[0], trace[1])), 0.9).unwrap_or(0.0);
        let reach = (far / 4.0).max(12.0 * size);
        let some: Vec<Point> =
            midpoints.iter().copied().step_by(midpoints.len().div_ceil(ENOUGH) | 1).collect();
        let smooth = spine.smoothed(&some, reach).smoothed(&some, reach);
        let ends = [smooth.vertices[0], smooth.vertices[smooth.vertices.len() - 1]];
        let is_straight = smooth.length() - distance(ends[0], ends[1]) < 0.25 * size
            || smooth.vertices.iter().all(|&vertex| straight.locate(vertex).1 < size);
        Some(if is_straight { straight } else { smooth })
    }

    /// A weighted straight fit to the points within `reach` of each place.
    fn smoothed(&self, points: &[Point], reach: f64) -> Self {
        let mut placed: Vec<(f64, Point)> =
            points.iter().map(|&point| (self.locate(point).0, point)).collect();
        placed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (first, last) = (placed[0].0, placed[placed.len() - 1].0);
        let steps = ((8.0 * (last - first) / reach).ceil() as usize).clamp(1, MOST_VERTICES);
        let reach = reach.max(2.0 * (last - first) / steps as f64);
        let vertex = |step: usize| {
            let place = first + (last - first) * step as f64 / steps as f64;
            let [start, end] =
                [place - reach, place + reach].map(|end| placed.partition_point(|(at, _)| *at < end));
            let (mut moments, mut sums, base) = ([0.0; 3], [[0.0; 2]; 2], self.point_at(place));
            for &(at, point) in &placed[start..end] {
                let (away, aside) = ((at - place) / reach, between(base, point));
                let weight = (1.0 - away * away).powi(2);
                moments =
                    [moments[0] + weight, moments[1] + weight * away, moments[2] + weight * away * away];
                sums = [moved(sums[0], aside, weight), moved(sums[1], aside, weight * away)];
            }
            let determinant = moments[0] * moments[2] - moments[1] * moments[1];
            // In a gap of the survey the points lie to one side, and say little.
            (determinant > 0.05 * moments[0] * moments[2] && moments[2] > 1e-6 * moments[0]).then(|| {
                moved(moved(base, sums[0], moments[2] / determinant), sums[1], -moments[1] / determinant)
            })
        };
        match (0..=steps).filter_map(vertex).collect::<Vec<_>>() {
            vertices if vertices.len() > 1 => Self::through(vertices),
            _ => Self::axis_of(points),
        }
    }

    pub fn reversed(self) -> Self {
        Self::through(self.vertices.into_iter().rev().collect())
    }

    fn length(&self) -> f64 {
        self.places[self.places.len() - 1]
    }

    /// How far along the line its nearest point lies, and how far that is from `point`.
    pub fn locate(&self, point: Point) -> (f64, f64) {
        let last = self.vertices.len() - 2;
        let on_segment = |at: usize, is_open: bool| {
            let (along, length) = (self.direction(at), self.places[at + 1] - self.places[at]);
            let least = if is_open && at == 0 { f64::MIN } else { 0.0 };
            let most = if is_open && at == last { f64::MAX } else { length };
            let reached = dot(between(self.vertices[at], point), along).max(least).min(most);
            (self.places[at] + reached, distance(moved(self.vertices[at], along, reached), point))
        };
        let least_gap = |group: &usize| distance(self.circles[*group].0, point) - self.circles[*group].1;
        let likeliest = (0..self.circles.len()).min_by(|a, b| least_gap(a).total_cmp(&least_gap(b)));
        let mut nearest = (0, f64::MAX);
        for group in
            likeliest.into_iter().chain((0..self.circles.len()).filter(|&group| Some(group) != likeliest))
        {
            if least_gap(&group) < nearest.1 {
                let gaps = (group * GROUP..=last).take(GROUP).map(|at| (at, on_segment(at, false).1));
                nearest = gaps.fold(nearest, |nearest, next| if next.1 < nearest.1 { next } else { nearest });
            }
        }
        on_segment(nearest.0, true)
    }

    fn direction(&self, segment: usize) -> Point {
        between(self.vertices[segment], self.vertices[segment + 1])
            .map(|part| part / (self.places[segment + 1] - self.places[segment]))
    }

    fn segment_at(&self, place: f64) -> usize {
        self.places.partition_point(|&start| start <= place).clamp(1, self.places.len() - 1) - 1
    }

    pub fn direction_at(&self, place: f64) -> Point {
        self.direction(self.segment_at(place))
    }

    pub fn point_at(&self, place: f64) -> Point {
        let at = self.segment_at(place);
        moved(self.vertices[at], self.direction(at), place - self.places[at])
    }
}
