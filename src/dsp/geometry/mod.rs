//! Lines and grids through a survey's midpoints.

pub mod grid;
pub mod line;
mod spine;

pub type Point = [f64; 2];

pub fn between(from: Point, to: Point) -> Point {
    [to[0] - from[0], to[1] - from[1]]
}

pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

pub fn distance(a: Point, b: Point) -> f64 {
    dot(between(a, b), between(a, b)).sqrt()
}

pub fn moved(from: Point, direction: Point, length: f64) -> Point {
    [from[0] + length * direction[0], from[1] + length * direction[1]]
}

pub fn midpoint([source, receiver]: [Point; 2]) -> Point {
    [source[0].midpoint(receiver[0]), source[1].midpoint(receiver[1])]
}

/// The unit vector of an azimuth, in degrees clockwise from the second axis.
pub fn heading(azimuth: f64) -> Point {
    azimuth.to_radians().sin_cos().into()
}

pub fn azimuth(direction: Point) -> f64 {
    direction[0].atan2(direction[1]).to_degrees().rem_euclid(360.0)
}

/// The centre of the first of the bins that hold all `places`, and have them as near to their centres as can be.
pub fn first_centre(places: &[f64], size: f64) -> f64 {
    const PHASES: usize = 64;
    let mut counts = [0.0; PHASES];
    places
        .iter()
        .for_each(|place| counts[((place / size).rem_euclid(1.0) * PHASES as f64) as usize % PHASES] += 1.0);
    let off = |turns: f64| turns - turns.round();
    let spread = |phase: &usize| -> f64 {
        (0..)
            .zip(counts)
            .map(|(at, count)| count * off((f64::from(at) - *phase as f64) / PHASES as f64).powi(2))
            .sum()
    };
    let rough =
        (0..PHASES).min_by(|a, b| spread(a).total_cmp(&spread(b))).unwrap_or(0) as f64 / PHASES as f64;
    let phase =
        rough + places.iter().map(|place| off(place / size - rough)).sum::<f64>() / places.len() as f64;
    let least = places.iter().copied().fold(f64::MAX, f64::min);
    size * (phase + (least / size - phase).round())
}

#[cfg(test)]
mod tests;
