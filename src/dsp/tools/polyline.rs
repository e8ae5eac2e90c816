//! A function given at a few points.

/// Straight between `points`, whose first values rise, and constant beyond them.
pub fn value_at(points: &[[f64; 2]], x: f64) -> f64 {
    let next = points.partition_point(|point| point[0] <= x);
    match (points[next.saturating_sub(1)], points.get(next)) {
        ([x0, y0], Some([x1, y1])) if next > 0 => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
        ([_, y], _) => y,
    }
}
