//! Small dense positive definite systems.

/// Replaces `right` by the solution. `matrix` is row after row; its upper triangle is read and spoilt.
/// An unknown that the matrix says nothing of is zero.
#[inline(always)]
pub fn solve(matrix: &mut [f64], right: &mut [f64]) {
    let size = right.len();
    for pivot in 0..size {
        let (row, below) = matrix[pivot * size..].split_at_mut(size);
        row[pivot] = if row[pivot] > 0.0 { row[pivot].recip() } else { 0.0 };
        for (i, lower) in (pivot + 1..).zip(below.chunks_exact_mut(size)) {
            let factor = row[i] * row[pivot];
            for (entry, above) in lower[i..].iter_mut().zip(&row[i..]) {
                *entry -= factor * above;
            }
            right[i] -= factor * right[pivot];
        }
    }
    for (i, row) in matrix.chunks_exact(size).enumerate().rev() {
        let known: f64 = row[i + 1..].iter().zip(&right[i + 1..]).map(|(entry, x)| entry * x).sum();
        right[i] = (right[i] - known) * row[i];
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_solves_what_is_determined_and_leaves_the_rest_zero() {
        let (mut matrix, mut right) = ([4.0, 0.0, 2.0, 9.9, 0.0, 0.0, 9.9, 9.9, 3.0], [2.0, 0.0, -1.0]);
        super::solve(&mut matrix, &mut right);
        assert_eq!(right, [1.0, 0.0, -1.0]);
    }
}
