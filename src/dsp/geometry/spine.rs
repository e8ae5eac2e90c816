//! The order of stations along a line that may bend any way: the longest path in their minimum spanning tree.

use std::collections::BTreeMap;

use super::{Point, distance};

/// The tree costs the square of this.
const MOST_STATIONS: usize = 1500;

/// One station in each square of a grid that is no finer than `cell`.
pub fn thinned(stations: &[Point], mut cell: f64) -> Vec<Point> {
    let mut kept = stations.to_vec();
    loop {
        let squares = kept.iter().map(|point| (point.map(|value| (value / cell).floor() as i64), *point));
        kept = squares.collect::<BTreeMap<_, _>>().into_values().collect();
        if kept.len() <= MOST_STATIONS {
            return kept;
        }
        cell *= 1.5;
    }
}

pub fn longest_path(stations: &[Point]) -> Vec<Point> {
    // The station that is furthest from any other is one end of the longest path.
    let (one_end, _) = furthest(stations, 0);
    let (other_end, parents) = furthest(stations, one_end);
    std::iter::successors(Some(other_end), |&at| (at != one_end).then(|| parents[at]))
        .map(|at| stations[at])
        .collect()
}

/// Grows the tree from `root` by Prim's method. Returns the station that is furthest along it, and each one's parent.
fn furthest(stations: &[Point], root: usize) -> (usize, Vec<usize>) {
    let (mut parents, mut depths) = (vec![root; stations.len()], vec![0.0; stations.len()]);
    let mut outside: Vec<(usize, f64)> =
        (0..stations.len()).filter(|&at| at != root).map(|at| (at, f64::MAX)).collect();
    let mut newest = root;
    while !outside.is_empty() {
        for (at, gap) in &mut outside {
            let to_newest = distance(stations[*at], stations[newest]);
            if to_newest < *gap {
                (*gap, parents[*at]) = (to_newest, newest);
            }
        }
        let nearest = (0..outside.len()).min_by(|&a, &b| outside[a].1.total_cmp(&outside[b].1)).unwrap_or(0);
        let (at, gap) = outside.swap_remove(nearest);
        (newest, depths[at]) = (at, depths[parents[at]] + gap);
    }
    ((0..stations.len()).max_by(|&a, &b| depths[a].total_cmp(&depths[b])).unwrap_or(root), parents)
}
