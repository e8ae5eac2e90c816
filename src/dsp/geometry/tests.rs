use proptest::prelude::*;

use super::grid::Grid;
use super::line::Line;
use super::*;

/// A rolling split spread over these stations.
fn shot_over(stations: &[Point]) -> Vec<[Point; 2]> {
    (10..stations.len() - 10)
        .flat_map(|source| {
            (source - 10..=source + 10).map(move |receiver| [stations[source], stations[receiver]])
        })
        .collect()
}

proptest! {
    #![proptest_config(crate::testing::seeded(24))]

    #[test]
    fn a_straight_line_at_any_azimuth_has_its_midpoints_at_the_centres(azimuth in 0.0..360.0, spacing in 0.5..60.0) {
        let stations: Vec<Point> = (0..60).map(|at| moved([512_345.6, 6_543_210.9], heading(azimuth), spacing * f64::from(at))).collect();
        let (traces, size) = (shot_over(&stations), spacing / 2.0);
        let line = Line::fit(&traces, size).unwrap();
        let places: Vec<f64> = traces.iter().map(|&trace| line.locate(midpoint(trace)).0).collect();
        let bins: Vec<f64> = places.iter().map(|place| (place - first_centre(&places, size)) / size).collect();
        prop_assert_eq!(line.vertices.len(), 2);
        prop_assert!(bins.iter().all(|bin| (bin - bin.round()).abs() < 1e-4 && *bin > -0.5) && bins.iter().any(|bin| *bin < 0.5));
    }
}

#[test]
fn a_line_that_turns_back_is_followed_along_its_length() {
    let radius = 1000.0;
    let stations: Vec<Point> =
        (0..180).map(|at| moved([0.0; 2], heading(1.5 * f64::from(at)), radius)).collect();
    let line = Line::fit(&shot_over(&stations), 13.0).unwrap();
    for pair in stations[10..170].windows(2) {
        let ((from, aside), (to, _)) = (line.locate(pair[0]), line.locate(pair[1]));
        assert!(
            ((to - from).abs() / distance(pair[0], pair[1]) - 1.0).abs() < 0.05 && aside < 0.03 * radius,
            "{from} {to} {aside}"
        );
    }
}

#[test]
fn receivers_over_an_area_make_no_line_but_a_grid() {
    let at =
        |along: f64, across: f64| moved(moved([700.0, 900.0], heading(30.0), along), heading(120.0), across);
    let traces: Vec<[Point; 2]> = (0..300)
        .map(|channel| [at(12.0, 30.0), at(50.0 * f64::from(channel % 50), 200.0 * f64::from(channel / 50))])
        .collect();
    assert!(Line::fit(&traces, 25.0).is_none());
    let midpoints: Vec<Point> = traces.into_iter().map(midpoint).collect();
    let grid = Grid::around(&midpoints, 30.0, [25.0, 50.0]);
    assert_eq!([0, 51].map(|at| grid.bin(midpoints[at])), [[0.0, 0.0], [1.0, 2.0]]);
    assert!(midpoints.iter().all(|&point| distance(grid.centre(grid.bin(point)), point) < 1e-6));
}

#[test]
fn a_bin_of_two_midpoints_has_its_edges_between_them() {
    let centre = first_centre(&[3.0, 8.0, 13.0, 18.0, 23.0, 28.0], 10.0);
    assert!([0.5, 5.5].iter().any(|between| (centre - between).abs() < 1e-9), "{centre}");
}
