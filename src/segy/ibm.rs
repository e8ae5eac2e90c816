//! IBM hexadecimal floats: ±fraction · 2^(4·exponent − 280), with a 24-bit fraction.
//!
//! The power of two is beyond `f32` at both ends, so it is applied as two equal halves. That needs
//! no branch, is exact for unnormalised words too, and overflows or underflows as the value does.

use fearless_simd::{Level, f32x16, i32x16, prelude::*, u8x64, u32x16};

use super::Endian;
use crate::dsp::tools::simd::dispatch;

const SIGN: u32 = 0x8000_0000;
const FRACTION: u32 = 0x00ff_ffff;

/// Values beyond `f32` become infinite.
pub fn decode(level: Level, endian: Endian, bytes: &[u8], samples: &mut [f32]) {
    dispatch!(level, simd => decode_all(simd, endian, bytes, samples));
}

/// Writes big-endian words, rounded to nearest. The samples must be finite.
pub fn encode(level: Level, samples: &[f32], bytes: &mut [u8]) {
    dispatch!(level, simd => encode_all(simd, samples, bytes));
}

#[inline(always)]
fn decode_all<S: Simd>(simd: S, endian: Endian, bytes: &[u8], samples: &mut [f32]) {
    let (whole_bytes, last_bytes) = bytes.as_chunks::<64>();
    let (whole, last) = samples.as_chunks_mut::<16>();
    for (words, values) in whole_bytes.iter().zip(whole) {
        *values = decode_vector(simd, endian, words);
    }
    let mut padded = [0; 64];
    padded[..last_bytes.len()].copy_from_slice(last_bytes);
    last.copy_from_slice(&decode_vector(simd, endian, &padded)[..last.len()]);
}

#[inline(always)]
fn decode_vector<S: Simd>(simd: S, endian: Endian, bytes: &[u8; 64]) -> [f32; 16] {
    let stored: u32x16<S> = u8x64::load_array_ref(simd, bytes).bitcast();
    let words = match endian {
        _ if endian == Endian::NATIVE => stored,
        Endian::PairSwapped => {
            let little = if Endian::NATIVE == Endian::Little { stored } else { stored.swap_bytes() };
            (little << 16) | (little >> 16)
        }
        _ => stored.swap_bytes(),
    };
    let fraction: f32x16<S> = (words & FRACTION).cast_signed().to_float();
    // 2^(2·exponent − 140). Below exponent 7 the value is zero in f32 whatever the factor.
    let half = f32x16::from_bits((words & 0x7f00_0000).max(7 << 24) - (13 << 23));
    f32x16::from_bits((fraction * half * half).to_bits() | (words & SIGN)).to_array()
}

#[inline(always)]
fn encode_all<S: Simd>(simd: S, samples: &[f32], bytes: &mut [u8]) {
    let (whole, last) = samples.as_chunks::<16>();
    let (whole_bytes, last_bytes) = bytes.as_chunks_mut::<64>();
    for (values, words) in whole.iter().zip(whole_bytes) {
        *words = encode_vector(simd, values);
    }
    let mut padded = [0.0; 16];
    padded[..last.len()].copy_from_slice(last);
    last_bytes.copy_from_slice(&encode_vector(simd, &padded)[..last_bytes.len()]);
}

#[inline(always)]
fn encode_vector<S: Simd>(simd: S, values: &[f32; 16]) -> [u8; 64] {
    let values = f32x16::load_array_ref(simd, values);
    let magnitude = values.abs();
    // (biased binary exponent + 133) / 4, in the top byte.
    let exponent = ((magnitude.to_bits() >> 1) + (133 << 22)) & 0x7f00_0000;
    let half = f32x16::from_bits(u32x16::splat(simd, 267 << 23) - exponent);
    let fraction = (magnitude * half * half).round_ties_even().to_int::<i32x16<S>>().cast_unsigned();
    let word = fraction.simd_eq(0).select(fraction, exponent | fraction) | (values.to_bits() & SIGN);
    let word = if Endian::NATIVE == Endian::Big { word } else { word.swap_bytes() };
    word.to_bytes().to_array()
}

/// One word, exactly.
pub fn value(word: u32) -> f64 {
    let magnitude = f64::from(word & FRACTION) * 2f64.powi(4 * (word >> 24 & 0x7f) as i32 - 280);
    if word & SIGN == 0 { magnitude } else { -magnitude }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, seeded};
    use proptest::prelude::*;

    fn decoded(level: Level, endian: Endian, words: &[u32]) -> Vec<f32> {
        let mut bytes: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        bytes.chunks_mut(4).for_each(|word| endian.swap(word));
        let mut samples = vec![0.0; words.len()];
        decode(level, endian, &bytes, &mut samples);
        samples
    }

    fn encoded(level: Level, samples: &[f32]) -> Vec<u32> {
        let mut bytes = vec![0; 4 * samples.len()];
        encode(level, samples, &mut bytes);
        bytes.as_chunks().0.iter().map(|word| u32::from_be_bytes(*word)).collect()
    }

    #[test]
    fn known_words_convert_both_ways() {
        let (words, values) = ([0xc276_a000, 0x4110_0000, 0, 0x4028_0000], [-118.625, 1.0, 0.0, 0.15625]);
        for level in levels() {
            assert_eq!(decoded(level, Endian::Big, &words), values);
            assert_eq!(encoded(level, &values), words);
            let odd = decoded(level, Endian::Big, &[0x4201_0000, 0x7f00_0000, 0x7fff_ffff]);
            assert_eq!(odd, [1.0, 0.0, f32::INFINITY]);
        }
    }

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn any_word_decodes_as_in_f64(words in prop::collection::vec(any::<u32>(), 0..50)) {
            let expected: Vec<f32> = words.iter().map(|&word| value(word) as f32).collect();
            for level in levels() {
                for endian in [Endian::Big, Endian::Little, Endian::PairSwapped] {
                    prop_assert_eq!(&decoded(level, endian, &words), &expected);
                }
            }
        }

        #[test]
        fn encoding_gives_the_nearest_normalised_word(samples in prop::collection::vec(prop::num::f32::NORMAL, 0..50)) {
            for level in levels() {
                for (word, &sample) in encoded(level, &samples).into_iter().zip(&samples) {
                    let last_place = value(word & 0x7f00_0000 | 1);
                    prop_assert!(word & 0x00f0_0000 != 0);
                    prop_assert!((value(word) - f64::from(sample)).abs() <= last_place / 2.0);
                }
            }
        }
    }
}
