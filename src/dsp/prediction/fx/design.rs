//! One patch's filter, for sixteen frequencies at once.
//!
//! A filter that predicts plane waves has conjugate weights on opposite sides. So a pair of neighbours `x₊`, `x₋`
//! counts as `a (x₊ + x₋) + i b (x₊ − x₋)`, and the normal equations for `a` and `b` are real.

use fearless_simd::{Level, prelude::*};

use super::Cell;
use crate::dsp::tools::bins::{Bins, Phasors};
use crate::dsp::tools::lanes::{LANES, Row, Vector, parts, splat};
use crate::dsp::tools::simd::dispatch;

/// Lags along a row are summed so many at a time.
pub const ABREAST: usize = 5;
/// Of a patch's power. It keeps the matrix positive in single precision.
const LEAST_DAMPING: f32 = 1e-4;
/// That of the filter by whose error the noise is measured.
const TRIAL_DAMPING: f32 = 0.01;

pub struct Neighbourhood {
    pub reach: Cell,
    /// One of each pair within a circle, the nearest first.
    pub pairs: Vec<Cell>,
    /// For two pairs, the second no later: the places among the lags of their difference and of their sum.
    entries: Vec<[usize; 2]>,
    /// The first of each group of lags that those need.
    groups: Vec<Cell>,
}

/// Weights in a row, so that filters are blended as plain lists: `a` and `b` for each pair, each neighbour's share of
/// the prediction, then the share of the trace itself, and the noise's power in one trace.
pub type Filter = [Row];

#[derive(Default)]
pub struct Designer {
    sums: Vec<[Bins; ABREAST]>,
    /// From minus twice the reach to twice the reach, row after row.
    lags: Vec<Bins>,
    matrix: Vec<Row>,
    right: Vec<Row>,
}

impl Neighbourhood {
    pub fn new(reach: Cell) -> Self {
        let all = (0..=reach[0]).flat_map(|row| (-reach[1]..=reach[1]).map(move |column| [row, column]));
        let squared = |[row, column]: Cell| row * row + column * column;
        let mut pairs: Vec<Cell> =
            all.filter(|&cell| cell > [0, 0] && squared(cell) <= reach[1] * reach[1] + 1).collect();
        pairs.sort_by_key(|&cell| squared(cell));
        let mut widths = vec![0; 2 * reach[0] as usize + 1];
        for (a, b) in pairs.iter().flat_map(|a| pairs.iter().map(move |b| (a, b))) {
            for (down, along) in [1, -1].map(|sign| (a[0].abs_diff(sign * b[0]) as usize, a[1] - sign * b[1]))
            {
                widths[down] = widths[down].max(along.abs());
            }
        }
        let group = |(down, width): (i64, i64)| {
            (if down == 0 { 0 } else { -width }..=width).step_by(ABREAST).map(move |first| [down, first])
        };
        let mut this =
            Self { reach, pairs, entries: Vec::new(), groups: (0..).zip(widths).flat_map(group).collect() };
        let couples = (0..this.pairs.len()).flat_map(|k| (0..=k).map(move |l| [k, l]));
        let entry = |[k, l]: [usize; 2]| {
            [-1, 1]
                .map(|sign| this.place([0, 1].map(|axis| this.pairs[k][axis] + sign * this.pairs[l][axis])))
        };
        this.entries = couples.map(entry).collect();
        this
    }

    fn place(&self, [row, column]: Cell) -> usize {
        ((row + 2 * self.reach[0]) * (4 * self.reach[1] + 1) + column + 2 * self.reach[1]) as usize
    }

    pub fn filter_rows(&self) -> usize {
        3 * self.pairs.len() + 2
    }

    /// The zeros that a patch needs before and after each of its rows.
    pub fn margin(&self) -> usize {
        2 * self.reach[1] as usize + ABREAST
    }
}

/// A tapered patch. Its rows have `columns` values, with a margin of zeros before and after each.
pub struct Patch<'a> {
    pub cells: &'a [Bins],
    pub rows: usize,
    pub columns: usize,
    /// The sum of the taper's squares over the traces that are there.
    pub mass: f32,
}

impl Designer {
    /// Without `noise`, the filter predicts from the neighbours alone, and measures the noise. With it, the patch is
    /// taken for clean signal, and the filter is Wiener's.
    pub fn design(
        &mut self,
        level: Level,
        around: &Neighbourhood,
        patch: &Patch,
        noise: Option<Row>,
        filter: &mut Filter,
    ) {
        dispatch!(level, simd => self.correlate(simd, around, patch));
        dispatch!(level, simd => self.solve(simd, around, patch.mass, noise, filter));
    }

    #[inline(always)]
    fn correlate<S: Simd>(&mut self, simd: S, around: &Neighbourhood, patch: &Patch) {
        let (margin, stride) = (around.margin(), patch.columns + around.margin());
        self.sums.clear();
        self.sums.resize(around.groups.len(), [Bins::ZERO; ABREAST]);
        // Row by row, which keeps those that meet in the first-level cache.
        for row in 0..patch.rows {
            let fixed = &patch.cells[margin + row * stride..][..patch.columns];
            let groups = around.groups.iter().zip(&mut self.sums);
            for (&[down, first], found) in
                groups.take_while(|([down, _], _)| row + (*down as usize) < patch.rows)
            {
                let start = (margin + (row + down as usize) * stride).wrapping_add_signed(first as isize);
                for lane in parts::<S>() {
                    let mut sums = [Phasors::<S>::zero(simd); ABREAST];
                    for at in 0..ABREAST {
                        sums[at] = found[at].part(simd, lane);
                    }
                    for (fixed, moving) in fixed.iter().zip(patch.cells[start..].windows(ABREAST)) {
                        let fixed = fixed.part(simd, lane).conjugate();
                        for at in 0..ABREAST {
                            sums[at] = fixed.times_plus(moving[at].part(simd, lane), sums[at]);
                        }
                    }
                    for at in 0..ABREAST {
                        found[at].set_part::<S>(lane, sums[at]);
                    }
                }
            }
        }
        self.lags.resize(around.place(around.reach.map(|reach| 2 * reach)) + 1, Bins::ZERO);
        for (&[down, first], found) in around.groups.iter().zip(&self.sums) {
            for (column, sum) in (first..=2 * around.reach[1]).zip(found) {
                let [re, im] = [smoothed(&sum.re), smoothed(&sum.im)];
                self.lags[around.place([-down, -column])] = Bins { re, im: Row((-im.get(simd)).to_array()) };
                self.lags[around.place([down, column])] = Bins { re, im };
            }
        }
    }

    #[inline(always)]
    fn solve<S: Simd>(
        &mut self,
        simd: S,
        around: &Neighbourhood,
        mass: f32,
        noise: Option<Row>,
        filter: &mut Filter,
    ) {
        let (pairs, one) = (around.pairs.len(), splat(simd, 1.0));
        let given = noise.unwrap_or(Row::ZERO).get(simd) * mass;
        let power = self.lags[around.place([0, 0])].re.get(simd) + given + 1e-30;
        for lag in &mut self.lags {
            lag.re.set(lag.re.get(simd) * (one / power));
            lag.im.set(lag.im.get(simd) * (one / power));
        }
        let mut share = given / power;
        if noise.is_none() {
            let nearest = pairs.div_ceil(2);
            let [error, size] =
                self.fit(simd.level(), around, Row([TRIAL_DAMPING; LANES]), &mut filter[..3 * nearest]);
            // A prediction's error holds its neighbours' noise too, but not what the weights have fitted of it. What the
            // damping adds is no noise.
            share = (error.get(simd) - size.get(simd) * TRIAL_DAMPING).max(0.0) / (one + size.get(simd))
                * (1.0 + nearest as f32 / mass).min(2.0);
        }
        let [error, _] =
            self.fit(simd.level(), around, Row((share + LEAST_DAMPING).to_array()), &mut filter[..3 * pairs]);
        filter[3 * pairs].set((one - share / (error.get(simd) + 1e-12)).max(0.0));
        filter[3 * pairs + 1].set(share * power / mass);
    }

    /// Sets the weights and the shares of as many pairs as `filter` has room for. Returns the error's power, and the sum of the weights' squares.
    fn fit(&mut self, level: Level, around: &Neighbourhood, damping: Row, filter: &mut Filter) -> [Row; 2] {
        let (weights, shares) = filter.split_at_mut(filter.len() / 3 * 2);
        dispatch!(level, simd => {
            self.fill(simd, around, weights.len(), damping.get(simd));
            weights.copy_from_slice(&self.right);
            solve_positive(simd, &mut self.matrix[..weights.len().pow(2)], weights);
            let (mut explained, mut size) = (splat(simd, 0.0), splat(simd, 0.0));
            for ((weights, right), share) in weights.chunks_exact(2).zip(self.right.chunks_exact(2)).zip(&mut *shares) {
                let [a, b] = [weights[0].get(simd), weights[1].get(simd)];
                share.set(a.mul_add(right[0].get(simd), b * right[1].get(simd)));
                explained += share.get(simd) * 2.0;
                size += a.mul_add(a, b * b) * 2.0;
            }
            for share in shares {
                share.set(share.get(simd) / (explained + 1e-12));
            }
            [Row((splat(simd, 1.0) - explained).max(0.0).to_array()), Row(size.to_array())]
        })
    }

    /// The lower triangle, row after row, and the right-hand side.
    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S, around: &Neighbourhood, size: usize, damping: Vector<S>) {
        self.matrix.resize(self.matrix.len().max(size * size), Row::ZERO);
        self.right.resize(size, Row::ZERO);
        let mut entries = around.entries.iter();
        for (k, (rows, &pair)) in
            self.matrix[..size * size].chunks_exact_mut(2 * size).zip(&around.pairs).enumerate()
        {
            let (of_a, of_b) = rows.split_at_mut(size);
            for (l, &[difference, sum]) in entries.by_ref().take(k + 1).enumerate() {
                let (difference, sum) = (&self.lags[difference], &self.lags[sum]);
                let near = difference.re.get(simd) + if k == l { damping } else { splat(simd, 0.0) };
                of_a[2 * l].set(near + sum.re.get(simd));
                of_a[2 * l + 1].set(difference.im.get(simd) - sum.im.get(simd));
                of_b[2 * l].set(-difference.im.get(simd) - sum.im.get(simd));
                of_b[2 * l + 1].set(near - sum.re.get(simd));
            }
            let lag = &self.lags[around.place(pair)];
            self.right[2 * k] = lag.re;
            self.right[2 * k + 1].set(-lag.im.get(simd));
        }
    }
}

/// Over neighbouring frequencies.
#[inline(always)]
fn smoothed(row: &Row) -> Row {
    let mut padded = [row.0[0]; LANES + 2];
    padded[1..=LANES].copy_from_slice(&row.0);
    padded[LANES + 1] = row.0[LANES - 1];
    Row::from_fn(|lane| 0.5 * padded[lane + 1] + 0.25 * (padded[lane] + padded[lane + 2]))
}

/// By Cholesky's method, two rows at a time. The size is even, and `unknowns` holds the right-hand side on entry.
#[inline(always)]
fn solve_positive<S: Simd>(simd: S, matrix: &mut [Row], unknowns: &mut [Row]) {
    let size = unknowns.len();
    for first in (0..size).step_by(2) {
        let (above, rows) = matrix[..(first + 2) * size].split_at_mut(first * size);
        let (upper, lower) = rows.split_at_mut(size);
        for (column, earlier) in above.chunks_exact(size).enumerate() {
            let mut left = [upper[column].get(simd), lower[column].get(simd)];
            for ((factor, upper), lower) in earlier[..column].iter().zip(&*upper).zip(&*lower) {
                left = [
                    (-factor.get(simd)).mul_add(upper.get(simd), left[0]),
                    (-factor.get(simd)).mul_add(lower.get(simd), left[1]),
                ];
            }
            upper[column].set(left[0] * earlier[column].get(simd));
            lower[column].set(left[1] * earlier[column].get(simd));
        }
        // The diagonal is kept as its inverse.
        let inverse_root = |left: Vector<S>| splat(simd, 1.0) / left.max(0.1 * LEAST_DAMPING).sqrt();
        let pivot = inverse_root(less_products(simd, &upper[first], &upper[..first], upper));
        upper[first].set(pivot);
        let beside = less_products(simd, &lower[first], &lower[..first], upper) * pivot;
        lower[first].set(beside);
        let pivot = inverse_root(less_products(simd, &lower[first + 1], &lower[..=first], lower));
        lower[first + 1].set(pivot);
    }
    for (at, row) in matrix.chunks_exact(size).enumerate() {
        let value = less_products(simd, &unknowns[at], &row[..at], unknowns) * row[at].get(simd);
        unknowns[at].set(value);
    }
    for (at, row) in matrix.chunks_exact(size).enumerate().rev() {
        let value = unknowns[at].get(simd) * row[at].get(simd);
        unknowns[at].set(value);
        for (unknown, factor) in unknowns[..at].iter_mut().zip(row) {
            unknown.set((-value).mul_add(factor.get(simd), unknown.get(simd)));
        }
    }
}

#[inline(always)]
fn less_products<S: Simd>(simd: S, start: &Row, a: &[Row], b: &[Row]) -> Vector<S> {
    let mut left = start.get(simd);
    for (a, b) in a.iter().zip(b) {
        left = (-a.get(simd)).mul_add(b.get(simd), left);
    }
    left
}
