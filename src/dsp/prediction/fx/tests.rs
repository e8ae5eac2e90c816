use num_complex::{Complex32, Complex64};

use super::design::{Designer, Patch};
use super::*;
use crate::testing::{levels, misfit, noise, solve};

#[test]
fn the_windows_give_the_traces_back() {
    for (level, length) in levels().into_iter().flat_map(|level| [32, 96].map(|length| (level, length))) {
        let (fx, expected) = (Fx::new([0, 1], [1, 2], length), noise(1, 150));
        let (members, hop) = ([Member { cell: [0, 0], samples: &[], live: 0..0 }], length / 2);
        let (mut plane, mut sums) =
            (Plane::new(&fx, &members, 0..1), vec![Row::ZERO; (150 + 3 * hop) / LANES]);
        let sample = |at: usize| {
            at.checked_sub(hop).and_then(|at| expected.get(at)).map_or(0.0, |&sample| sample as f32)
        };
        let rows: Vec<Row> =
            (0..sums.len()).map(|row| Row::from_fn(|lane| sample(LANES * row + lane))).collect();
        for window in
            (0..=150usize.div_ceil(hop)).map(|window| window * hop / LANES..(window + 2) * hop / LANES)
        {
            let block = |block: usize| {
                fx.windows.forward(level, &rows[window.clone()], block, &mut plane);
                *plane.slot(0)
            };
            let spectrum: Vec<Bins> = (0..hop / LANES).map(block).collect();
            fx.windows.add_inverse(level, &spectrum, &mut sums[window]);
        }
        let back: Vec<f64> = sums.iter().flat_map(|row| row.0).skip(hop).take(150).map(f64::from).collect();
        assert!(misfit(&back, &expected) < 1e-6);
    }
}

#[test]
fn the_filter_is_that_of_complex_least_squares_from_all_neighbours() {
    let (around, [rows, columns], damping) = (Neighbourhood::new([1, 2]), [4, 9], 0.3);
    let [re, im] = [1, 2].map(|seed| noise(seed, rows * columns));
    let value = |[row, column]: Cell| match (0..rows as i64).contains(&row)
        && (0..columns as i64).contains(&column)
    {
        true => {
            let at = row as usize * columns + column as usize;
            Complex64::new(re[at], im[at]) + Complex64::cis(0.9 * row as f64 - 0.4 * column as f64)
        }
        false => Complex64::ZERO,
    };
    // Each neighbour has a complex weight of its own: the real part, and then the imaginary.
    let places: Vec<Cell> = (-2..6).flat_map(|row| (-4..13).map(move |column| [row, column])).collect();
    let regressor = |step: Cell, factor: Complex64| -> Vec<Complex64> {
        places.iter().map(|place| factor * value([place[0] + step[0], place[1] + step[1]])).collect()
    };
    let steps = around.pairs.iter().copied().chain(around.pairs.iter().map(|pair| pair.map(|part| -part)));
    let regressors: Vec<_> =
        steps.flat_map(|step| [Complex64::ONE, Complex64::I].map(|factor| regressor(step, factor))).collect();
    let with = |other: &[Complex64]| -> Vec<f64> {
        regressors.iter().map(|ours| ours.iter().zip(other).map(|(a, b)| (a * b.conj()).re).sum()).collect()
    };
    let mut matrix: Vec<Vec<f64>> = regressors.iter().map(|regressor| with(regressor)).collect();
    (0..matrix.len()).for_each(|at| matrix[at][at] += damping * 36.0);
    let expected = solve(matrix, with(&regressor([0, 0], Complex64::ONE)));

    let mut cells = vec![Bins::ZERO; around.margin()];
    for row in 0..rows as i64 {
        let bins = |value: Complex64| Bins::from_fn(|_| Complex32::new(value.re as f32, value.im as f32));
        cells.extend((0..(columns + around.margin()) as i64).map(|column| bins(value([row, column]))));
    }
    for level in levels() {
        let (patch, mut filter) =
            (Patch { cells: &cells, rows, columns, mass: 36.0 }, vec![Row::ZERO; around.filter_rows()]);
        Designer::default().design(level, &around, &patch, Some(Row([damping as f32; LANES])), &mut filter);
        let weights: Vec<f64> = filter[..2 * around.pairs.len()].iter().map(|row| row.0[7].into()).collect();
        assert!(misfit(&weights, &expected[..weights.len()]) < 2e-3);
    }
}
