//! The passes over a gather that is too small to fill a block. Here the lanes hold neighbouring samples of one pair of
//! traces, so the cost goes with the number of traces.

use fearless_simd::Level;
use num_complex::Complex32;

use super::Transforms;
use super::gather::{Block, Judge};
use crate::dsp::tools::fourier::Spectrum;
use crate::dsp::tools::lane_fourier::PAIRS;
use crate::dsp::tools::lanes::Row;
use crate::dsp::tools::simd::dispatch;

/// From more traces on, a block is as quick.
pub const MOST_TRACES: usize = 6;

/// Two traces, as the real and the imaginary part of one.
pub struct Pair {
    /// Around the whole circle.
    spectrum: Vec<Complex32>,
    /// The two traces' gains in turn.
    gains: Vec<Row>,
}

impl Pair {
    pub fn of(transforms: &Transforms, block: &Block, lane: usize) -> Self {
        let both = |row: &Row| Complex32::new(row.0[lane], row.0[lane + PAIRS]);
        let mut gains = vec![Row::ZERO; block.gains.len().div_ceil(PAIRS)];
        as_complex(&mut gains).iter_mut().zip(&block.gains).for_each(|(gain, row)| *gain = both(row));
        Self {
            spectrum: transforms.lanes.places.iter().map(|&place| both(&block.spectra[place])).collect(),
            gains,
        }
    }
}

fn as_complex(rows: &mut [Row]) -> &mut [Complex32] {
    bytemuck::cast_slice_mut(rows)
}

/// As [`Gather::pass`](super::Gather::pass), for so many samples in the gates.
pub fn pass(
    level: Level,
    transforms: &Transforms,
    pairs: &[Pair],
    filter: &[Complex32],
    judge: Judge,
    count: f64,
) -> (f64, Spectrum) {
    let (fourier, size) = (&transforms.pairs, transforms.real.size);
    let (mut work, mut penalty) = (vec![Row::ZERO; size / PAIRS], 0.0);
    let (mut sums, mut scratch) =
        (vec![Complex32::ZERO; size], vec![Complex32::ZERO; fourier.scratch_size()]);
    let (mut circle, scale) = (Vec::with_capacity(size), 1.0 / size as f32);
    circle.extend(filter.iter().map(|value| value * scale));
    circle.extend(filter[1..size / 2].iter().rev().map(|value| value.conj() * scale));
    for pair in pairs {
        dispatch!(level, _ => for ((result, value), factor) in as_complex(&mut work).iter_mut().zip(&pair.spectrum).zip(&circle) {
            *result = value * factor;
        });
        fourier.inverse.process_with_scratch(as_complex(&mut work), &mut scratch);
        let (samples, beyond) = work.split_at_mut(pair.gains.len());
        beyond.fill(Row::ZERO);
        penalty += judge(samples, &pair.gains) / count;
        fourier.forward.process_with_scratch(as_complex(&mut work), &mut scratch);
        dispatch!(level, _ => for ((sum, slope), value) in sums.iter_mut().zip(as_complex(&mut work)).zip(&pair.spectrum) {
            *sum += *slope * value.conj();
        });
    }
    // Only the real part in time belongs to the pairs' own traces.
    let scale = (0.5 / count) as f32;
    sums.push(sums[0]);
    (
        penalty,
        sums[..=size / 2]
            .iter()
            .zip(sums.iter().rev())
            .map(|(own, opposite)| (own + opposite.conj()) * scale)
            .collect(),
    )
}
