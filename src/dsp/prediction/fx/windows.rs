//! Half-overlapping sine windows and their spectra. The frequencies lie halfway between the usual ones, so that all are
//! complex, and 32 samples fill one block.

use std::f64::consts::PI;

use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use super::plane::Plane;
use crate::dsp::tools::bins::Bins;
use crate::dsp::tools::lanes::{LANES, Row, splat};
use crate::dsp::tools::simd::dispatch;

/// Every window is a multiple of this.
pub const SHORTEST_WINDOW: usize = 2 * LANES;

/// Times are counted from the window's middle. The real parts then come of the sums of mirrored samples, and the
/// imaginary parts of their differences, which halves the work.
pub struct Windows {
    /// For each block, and each time in the later half: the window times the cosines and the sines.
    by_frequency: Vec<Bins>,
    /// The same for each row of those times and each frequency, scaled for the way back.
    by_time: Vec<Bins>,
    hop: usize,
}

impl Windows {
    pub fn new(length: usize) -> Self {
        let hop = length / 2;
        let term = |bin: usize, t: usize, scale: f64| {
            let time = (t as f64 + 0.5) / length as f64;
            let (size, angle) = (scale * (PI * time).cos(), -2.0 * PI * (bin as f64 + 0.5) * time);
            Complex32::new((size * angle.cos()) as f32, (size * angle.sin()) as f32)
        };
        let each = || (0..hop / LANES).flat_map(|block| (0..hop).map(move |other| (LANES * block, other)));
        Self {
            by_frequency: each().map(|(first, t)| Bins::from_fn(|lane| term(first + lane, t, 1.0))).collect(),
            by_time: each()
                .map(|(first, bin)| Bins::from_fn(|lane| term(bin, first + lane, 1.0 / hop as f64)))
                .collect(),
            hop,
        }
    }

    pub fn hop(&self) -> usize {
        self.hop
    }

    /// Puts one block of a window into the plane. `samples` has the earlier halves of all traces' windows, and then
    /// the later ones.
    pub fn forward(&self, level: Level, samples: &[Row], block: usize, plane: &mut Plane) {
        let (blocks, terms) = (self.hop / LANES, &self.by_frequency[block * self.hop..][..self.hop]);
        let (early, late) = samples.split_at(samples.len() / 2);
        dispatch!(level, simd => for (member, (early, late)) in early.chunks_exact(blocks).zip(late.chunks_exact(blocks)).enumerate() {
            let mut sums = [[splat(simd, 0.0); 2]; 2];
            for ((terms, early), late) in terms.as_chunks::<LANES>().0.iter().zip(early.iter().rev()).zip(late) {
                let (early, late) = (early.get(simd).reverse(), late.get(simd));
                // In memory, where a value is spread over a register as it is loaded.
                let folded = std::hint::black_box([(late + early).to_array(), (late - early).to_array()]);
                for pair in 0..LANES / 2 {
                    for (at, sums) in sums.iter_mut().enumerate() {
                        let t = 2 * pair + at;
                        sums[0] = terms[t].re.get(simd).mul_add(folded[0][t], sums[0]);
                        sums[1] = terms[t].im.get(simd).mul_add(folded[1][t], sums[1]);
                    }
                }
            }
            let bins = plane.slot(member);
            bins.re.set(sums[0][0] + sums[1][0]);
            bins.im.set(sums[0][1] + sums[1][1]);
        });
    }

    /// `sums` lie as the samples do.
    pub fn add_inverse(&self, level: Level, spectra: &[Bins], sums: &mut [Row]) {
        let (blocks, (early, late)) = (self.hop / LANES, sums.split_at_mut(spectra.len()));
        let traces = spectra
            .chunks_exact(blocks)
            .zip(early.chunks_exact_mut(blocks).zip(late.chunks_exact_mut(blocks)));
        dispatch!(level, simd => for (spectrum, (early, late)) in traces {
            for ((terms, early), late) in self.by_time.chunks_exact(self.hop).zip(early.iter_mut().rev()).zip(late) {
                let mut parts = [[splat(simd, 0.0); 2]; 2];
                for (terms, bins) in terms.as_chunks::<LANES>().0.iter().zip(spectrum) {
                    for pair in 0..LANES / 2 {
                        for (at, parts) in parts.iter_mut().enumerate() {
                            let lane = 2 * pair + at;
                            parts[0] = terms[lane].re.get(simd).mul_add(bins.re.0[lane], parts[0]);
                            parts[1] = terms[lane].im.get(simd).mul_add(bins.im.0[lane], parts[1]);
                        }
                    }
                }
                let (even, odd) = (parts[0][0] + parts[1][0], parts[0][1] + parts[1][1]);
                late.set(late.get(simd) + (even + odd));
                early.set(early.get(simd) + (even - odd).reverse());
            }
        });
    }
}
