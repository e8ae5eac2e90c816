//! Whether a few loud samples would rule a least-squares design.

use fearless_simd::{Level, prelude::*};

use crate::dsp::tools::lanes::{LANES, peak, splat, unit_scale};
use crate::dsp::tools::series::load;
use crate::dsp::tools::simd::dispatch;

const BLOCKS: usize = 30;

/// The share of the energy that lies in the loudest tenth of the time. Zero for a trace too short to tell.
pub fn loudest_tenth(level: Level, samples: &[f32]) -> f32 {
    if samples.len() < BLOCKS * LANES / 2 {
        return 0.0;
    }
    let scale = unit_scale(peak(level, samples));
    let (energies, mut loudest) =
        (dispatch!(level, simd => block_energies(simd, samples, scale)), [0f32; BLOCKS / 10]);
    // As integers, which they compare like.
    for mut energy in energies.map(f32::to_bits) {
        for loud in &mut loudest {
            (*loud, energy) = (f32::from_bits(energy.max(loud.to_bits())), energy.min(loud.to_bits()));
        }
    }
    loudest.iter().sum::<f32>() / energies.iter().sum::<f32>().max(f32::MIN_POSITIVE)
}

#[inline(always)]
fn block_energies<S: Simd>(simd: S, samples: &[f32], scale: f32) -> [f32; BLOCKS] {
    let (vectors, mut energies) = (samples.len() / LANES, [0.0; BLOCKS]);
    for (block, energy) in energies.iter_mut().enumerate() {
        let mut sum = splat(simd, 0.0);
        for vector in vectors * block / BLOCKS..vectors * (block + 1) / BLOCKS {
            let scaled = load(simd, samples, vector * LANES) * scale;
            sum = scaled.mul_add(scaled, sum);
        }
        *energy = sum.reduce_sum();
    }
    energies
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::levels;

    #[test]
    fn an_even_trace_has_a_tenth_and_a_burst_has_nearly_all() {
        let even = [1e30; 960];
        let burst: Vec<f32> = (0..960).map(|t| if (320..352).contains(&t) { 30.0 } else { 1.0 }).collect();
        for level in levels() {
            assert!((loudest_tenth(level, &even) - 0.1).abs() < 1e-5);
            assert!((loudest_tenth(level, &burst) - 902.0 / 929.0).abs() < 1e-5);
        }
    }
}
