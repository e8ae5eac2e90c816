//! Linear interpolation between values at scattered places: along a line, or over Delaunay triangles. Beyond them
//! it keeps the value of the nearest edge.

use spade::{DelaunayTriangulation, HasPosition, Point2, PositionInTriangulation, Triangulation};

type Place = [f64; 2];

/// A crooked line is at most so many times as long as the way between its ends.
const CROOKED: f64 = 1.3;

pub struct Vertex(Place, usize);

impl HasPosition for Vertex {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.0.into()
    }
}

pub enum Scatter {
    /// The line's direction, and how far along it each place is, rising, with its index.
    Line(Place, Vec<(f64, usize)>),
    Area(Box<DelaunayTriangulation<Vertex>>),
}

fn minus(a: Place, b: Place) -> Place {
    [a[0] - b[0], a[1] - b[1]]
}

fn dot(a: Place, b: Place) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

fn cross(a: Place, b: Place) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

impl Scatter {
    /// `places` are two or more, and differ. If a line `may_wander`, it is not taken for an area of thin triangles,
    /// which would join places that are far apart along it.
    pub fn new(places: &[Place], may_wander: bool) -> Result<Self, String> {
        let length = |a: Place, b: Place| dot(minus(a, b), minus(a, b)).sqrt();
        let furthest = |from: Place| {
            places
                .iter()
                .copied()
                .fold(from, |best, place| if length(place, from) > length(best, from) { place } else { best })
        };
        let start = furthest(places[0]);
        let chord = minus(furthest(start), start);
        let direction = chord.map(|part| part / length(chord, [0.0; 2]));
        let mut along: Vec<(f64, usize)> =
            places.iter().map(|&place| dot(place, direction)).zip(0..).collect();
        along.sort_by(|a, b| a.0.total_cmp(&b.0));
        let path: f64 = along.windows(2).map(|pair| length(places[pair[0].1], places[pair[1].1])).sum();
        if places.iter().all(|&place| cross(minus(place, start), chord) == 0.0)
            || may_wander && path < CROOKED * length(chord, [0.0; 2])
        {
            return Ok(Self::Line(direction, along));
        }
        let vertices = places.iter().zip(0..).map(|(&place, index)| Vertex(place, index)).collect();
        let triangles = DelaunayTriangulation::bulk_load(vertices)
            .map_err(|_| "a place is too large or too small to be one; correct it")?;
        Ok(Self::Area(Box::new(triangles)))
    }

    /// The indices of the places around `place`, and weights that sum to 1.
    pub fn weights(&self, place: Place) -> [(usize, f64); 3] {
        let place = place.map(|value| if value.abs() > 1e-30 { value.clamp(-1e30, 1e30) } else { 0.0 });
        let between =
            |[first, second]: [usize; 2], share: f64| [(first, 1.0 - share), (second, share), (first, 0.0)];
        let triangles = match self {
            Self::Line(direction, along) => {
                let at = dot(place, *direction);
                let next = along.partition_point(|(other, _)| *other <= at);
                let [(start, first), (end, second)] =
                    [next.saturating_sub(1), next.min(along.len() - 1)].map(|index| along[index]);
                return between(
                    [first, second],
                    if end > start { (at - start) / (end - start) } else { 0.0 },
                );
            }
            Self::Area(triangles) => triangles,
        };
        // The corners go in the order of their indices, since the search's path must not show in the rounding.
        let on_edge = |mut ends: [&Vertex; 2]| {
            ends.sort_by_key(|end| end.1);
            let (edge, away) = (minus(ends[1].0, ends[0].0), minus(place, ends[0].0));
            let share = (dot(away, edge) / dot(edge, edge)).clamp(0.0, 1.0);
            let miss = minus(away, edge.map(|part| share * part));
            (dot(miss, miss), between(ends.map(|end| end.1), share))
        };
        let ends = |edge| triangles.directed_edge(edge).vertices().map(|vertex| vertex.fix());
        match triangles.locate(place.into()) {
            PositionInTriangulation::OnVertex(vertex) => between([triangles.vertex(vertex).data().1; 2], 0.0),
            PositionInTriangulation::OnEdge(edge) => {
                let handles = ends(edge).map(|end| triangles.vertex(end));
                on_edge([handles[0].data(), handles[1].data()]).1
            }
            PositionInTriangulation::OnFace(face) => {
                let mut corners = triangles
                    .face(face)
                    .vertices()
                    .map(|corner| (corner.data().1, minus(corner.data().0, place)));
                corners.sort_by_key(|corner| corner.0);
                let areas = [0, 1, 2].map(|at| cross(corners[(at + 1) % 3].1, corners[(at + 2) % 3].1));
                [0, 1, 2].map(|at| (corners[at].0, areas[at] / areas.iter().sum::<f64>()))
            }
            _ => {
                let edges =
                    triangles.convex_hull().map(|edge| on_edge([edge.from().data(), edge.to().data()]));
                edges.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(between([0; 2], 0.0), |nearest| nearest.1)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn value(places: &[Place], may_wander: bool, at: Place, field: impl Fn(Place) -> f64) -> f64 {
        Scatter::new(places, may_wander)
            .unwrap()
            .weights(at)
            .iter()
            .map(|&(index, weight)| weight * field(places[index]))
            .sum()
    }

    #[test]
    fn a_crooked_line_joins_only_neighbours() {
        let places = [[0.0, 0.0], [100.0, 9.0], [200.0, 14.0], [300.0, 9.0], [400.0, 0.0]];
        let hump = |place: Place| f64::from(place[0] == 200.0);
        assert!((value(&places, true, [150.0, 1.0], hump) - 0.5).abs() < 1e-9);
        assert_eq!(value(&places, true, [900.0, 0.0], |place| place[0]), 400.0);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(60))]

        #[test]
        fn a_plane_is_exact_inside_a_grid_with_a_hole_and_held_outside(x in -20i32..60, y in -20i32..50) {
            let places: Vec<Place> = (0..20).filter(|&at| at != 7).map(|at| [10.0 * f64::from(at % 5), 10.0 * f64::from(at / 5)]).collect();
            let (plane, at) = (|place: Place| 3.0 * place[0] - 2.0 * place[1], [f64::from(x), f64::from(y)]);
            prop_assert!((value(&places, false, at, plane) - plane([at[0].clamp(0.0, 40.0), at[1].clamp(0.0, 30.0)])).abs() < 1e-9);
        }
    }
}
