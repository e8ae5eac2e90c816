//! A gather's local power, on a grid that is coarse in time.

use fearless_simd::Level;

use super::series::add_scaled;
use super::simd::dispatch;

#[derive(Clone)]
pub struct PowerMap {
    /// The samples in a cell, and the cells in a trace.
    cell: usize,
    cells: usize,
    values: Vec<f32>,
}

impl PowerMap {
    /// `traces` lie one after another, with so many `samples` each.
    pub fn new(level: Level, traces: &[f32], samples: usize, cell: usize) -> Self {
        let (cell, mut values) = (cell.max(1), Vec::new());
        dispatch!(level, _ => for part in traces.chunks_exact(samples).flat_map(|trace| trace.chunks(cell)) {
            let ((fours, rest), mut sums) = (part.as_chunks::<4>(), [0.0f32; 4]);
            for four in fours {
                sums = std::array::from_fn(|lane| sums[lane] + four[lane] * four[lane]);
            }
            let sum = sums.iter().sum::<f32>() + rest.iter().map(|sample| sample * sample).sum::<f32>();
            values.push(sum / part.len() as f32);
        });
        Self { cell, cells: samples.div_ceil(cell), values }
    }

    /// The mean within so many traces and cells either way. Plain sums, since running ones would lose the weak.
    pub fn smoothed(&self, [traces, cells]: [usize; 2]) -> Self {
        let (width, count) = (self.cells, self.values.len() / self.cells);
        let (mut values, mut across) = (vec![0.0; self.values.len()], vec![0.0; width + 2 * cells]);
        let lengths: Vec<f32> =
            (0..width).map(|at| (width.min(at + cells + 1) - at.saturating_sub(cells)) as f32).collect();
        for (trace, row) in values.chunks_exact_mut(width).enumerate() {
            let near = trace.saturating_sub(traces)..count.min(trace + traces + 1);
            across.fill(0.0);
            for other in self.values[near.start * width..near.end * width].chunks_exact(width) {
                add_scaled(&mut across[cells..][..width], 1.0, other);
            }
            across.windows(width).for_each(|shifted| add_scaled(row, 1.0, shifted));
            let breadth = near.len() as f32;
            row.iter_mut().zip(&lengths).for_each(|(value, length)| *value /= breadth * length);
        }
        Self { values, ..*self }
    }

    /// The mean of all traces, as one.
    pub fn pooled(&self) -> Self {
        let (mut values, share) = (vec![0.0; self.cells], self.cells as f32 / self.values.len() as f32);
        self.values.chunks_exact(self.cells).for_each(|row| add_scaled(&mut values, share, row));
        Self { values, ..*self }
    }

    pub fn mean(&self) -> f32 {
        (self.values.iter().map(|&value| f64::from(value)).sum::<f64>() / self.values.len() as f64) as f32
    }

    pub fn map(mut self, change: impl Fn(f32) -> f32) -> Self {
        self.values.iter_mut().for_each(|value| *value = change(*value));
        self
    }

    pub fn zip(mut self, other: &Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        self.values.iter_mut().zip(&other.values).for_each(|(value, &other)| *value = combine(*value, other));
        self
    }

    /// A value for each of a trace's samples, straight between the cells' centres.
    pub fn along(&self, trace: usize, values: &mut [f32]) {
        let row = &self.values[trace * self.cells..][..self.cells];
        let (first, rest) = values.split_at_mut((self.cell / 2).min(values.len()));
        first.fill(row[0]);
        for (at, part) in rest.chunks_mut(self.cell).enumerate() {
            let slope = (row[(at + 1).min(self.cells - 1)] - row[at]) / self.cell as f32;
            part.iter_mut().zip(0i32..).for_each(|(value, step)| *value = row[at] + slope * step as f32);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_power_and_smooths_it_without_fading_at_the_edges() {
        let traces = [[1.0; 10], [3.0; 10], [0.0; 10], [2.0; 10]].concat();
        let (map, mut values) = (PowerMap::new(Level::new(), &traces, 20, 5), [0.0; 20]);
        map.along(0, &mut values);
        assert_eq!([values[0], values[7], values[12], values[19]], [1.0, 1.0, 9.0, 9.0]);
        assert!((values[9] - 4.2).abs() < 1e-5);
        map.smoothed([1, 1]).along(1, &mut values);
        assert_eq!([values[0], values[7], values[19]], [0.5, 2.5, 6.5]);
    }
}
