//! Steady tones. A tone's phase advances by the same angle from each window to the next, whatever it is on each trace.

use std::f32::consts::PI;

use num_complex::Complex32;

use super::alignment::Split;
use super::gabor::Spectra;
use super::grid::{FLOOR, Grid};
use super::junk::{credit, neighbours};
use crate::dsp::tools::statistics::{mean, rise};

/// With fewer windows, nothing is steady enough to tell.
const FEWEST_WINDOWS: usize = 10;
/// A frequency is looked into if Rayleigh's statistic of its advances is over this. Chance gives about 1.
const SUSPECT: f32 = 4.5;
/// The power of a line over the mean of its bin's fine spectrum, from which it is a tone: where each trace has its
/// own background, and where all have the same, and so are one witness. The most is the number of windows.
const PROMINENT: [f32; 2] = [4.5, 15.5];
/// The likenesses of the traces' backgrounds at which those two hold.
const ALIKE: [f32; 2] = [0.44, 0.84];
/// A tone is certain at so many times that prominence.
const CERTAIN: f32 = 1.2;

#[derive(Default)]
pub struct Tones {
    /// Of each window with the next that it does not overlap, summed over the traces.
    advances: Split,
    directions: Split,
}

impl Tones {
    /// The credit of each cell, or none if no tone is found.
    #[inline(always)]
    pub fn find(&mut self, grid: &Grid, traces: &[&Spectra], credits: &mut Vec<f32>) {
        let (bins, windows) = (grid.bins(), grid.gabor.windows);
        credits.clear();
        if windows < FEWEST_WINDOWS {
            return;
        }
        self.sum_advances(bins, (windows - 2) * bins, traces);
        // At both ends of the spectrum the values are real, and half of them agree by chance.
        let margin = bins.div_ceil(grid.hop());
        for bin in margin..bins + 1 - margin {
            let direction = Complex32::new(self.directions.real[bin], self.directions.imaginary[bin]);
            if direction.norm_sqr() <= SUSPECT * (windows - 2) as f32 {
                continue;
            }
            let certainty = certainty(grid, traces, bin, 0.5 * direction.arg());
            if certainty == 0.0 {
                continue;
            }
            credits.resize(windows * bins, 1.0);
            for window in 0..windows {
                let (mut tone, mut power) = (0.0, FLOOR * traces.len() as f32);
                for (near, weight) in neighbours(window, windows) {
                    let cell = (near.clamp(1, windows - 2) - 1) * bins + bin;
                    let advance = Complex32::new(self.advances.real[cell], self.advances.imaginary[cell]);
                    tone += weight * (advance * direction.conj()).re.max(0.0) / direction.norm();
                    power += weight
                        * traces.iter().map(|trace| trace.at(near * bins + bin).norm_sqr()).sum::<f32>();
                }
                credits[window * bins + bin] = credit(certainty * tone / power);
            }
        }
    }

    #[inline(always)]
    fn sum_advances(&mut self, bins: usize, cells: usize, traces: &[&Spectra]) {
        self.advances.zero(cells);
        let [real, imaginary] = self.advances.row_mut(0, cells);
        for trace in traces {
            let (a, b) = (&trace.real[2 * bins..][..cells], &trace.imaginary[2 * bins..][..cells]);
            let (c, d) = (&trace.real[..cells], &trace.imaginary[..cells]);
            for cell in 0..cells {
                real[cell] += a[cell] * c[cell] + b[cell] * d[cell];
                imaginary[cell] += b[cell] * c[cell] - a[cell] * d[cell];
            }
        }
        // Only the angles count, or one loud event would outvote a faint tone.
        self.directions.zero(bins);
        let [x, y] = self.directions.row_mut(0, bins);
        for (real, imaginary) in real.chunks_exact(bins).zip(imaginary.chunks_exact(bins)) {
            for bin in 0..bins {
                let unit = (real[bin] * real[bin] + imaginary[bin] * imaginary[bin] + 1e-30).sqrt().recip();
                (x[bin], y[bin]) = (x[bin] + real[bin] * unit, y[bin] + imaginary[bin] * unit);
            }
        }
    }
}

/// From 0 to 1, that a bin holds a tone which advances by about `angle` a window, or by half a turn more.
fn certainty(grid: &Grid, traces: &[&Spectra], bin: usize, angle: f32) -> f32 {
    let windows = grid.gabor.windows;
    // Window after window, each with the same power.
    let mut values = Vec::with_capacity(windows * traces.len());
    for cell in (bin..grid.gabor.cells()).step_by(grid.bins()) {
        let norm = (traces.iter().map(|trace| trace.at(cell).norm_sqr()).sum::<f32>() + 1e-30).sqrt();
        values.extend(traces.iter().map(|trace| trace.at(cell) / norm));
    }
    let energy = |values: &[Complex32]| values.iter().map(Complex32::norm_sqr).sum::<f32>();
    let fit = |angle: f32| {
        let (back, mut sums) = (Complex32::cis(-angle), vec![Complex32::ZERO; traces.len()]);
        for row in values.chunks_exact(traces.len()).rev() {
            sums.iter_mut().zip(row).for_each(|(sum, value)| *sum = *sum * back + value);
        }
        energy(&sums)
    };
    let tries = [0.0, PI]
        .into_iter()
        .flat_map(|half| (-3..=3).map(move |step| half + PI * step as f32 / windows as f32));
    let prominence = tries.map(|away| fit(angle + away)).fold(0.0, f32::max) / energy(&values);
    if prominence <= PROMINENT[0] {
        return 0.0;
    }
    let needed =
        PROMINENT[0] + rise(likeness_beside(grid, traces, bin), ALIKE) * (PROMINENT[1] - PROMINENT[0]);
    rise(prominence, [needed, CERTAIN * needed])
}

/// Traces that share their background agree on its advances, whatever their dips and statics. Chance gives about 0.4.
fn likeness_beside(grid: &Grid, traces: &[&Spectra], bin: usize) -> f32 {
    let (bins, step) = (grid.bins(), 2 * grid.bins().div_ceil(grid.hop()));
    let beside = (1..=4).flat_map(|away| [bin.wrapping_sub(away * step), bin + away * step]);
    let cells = beside
        .filter(|bin| (1..bins).contains(bin))
        .flat_map(|bin| (bin..grid.gabor.cells() - 2 * bins).step_by(bins));
    let agreement = |cell: usize| {
        let advances = traces.iter().map(|trace| trace.at(cell + 2 * bins) * trace.at(cell).conj());
        let (together, apart) = advances.fold((Complex32::ZERO, 0.0), |(sum, sizes), advance| {
            (sum + advance, sizes + advance.norm_sqr().sqrt())
        });
        (apart > 0.0).then(|| f64::from(together.norm_sqr().sqrt() / apart))
    };
    mean(cells.filter_map(agreement)).unwrap_or(1.0) as f32
}
