//! Sample formats, and their conversion to and from `f32`.

use fearless_simd::{Level, Simd};

use super::{Endian, ibm};
use crate::dsp::tools::simd::dispatch;

/// The discriminant is the code in bytes 3225-3226.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SampleFormat {
    Ibm = 1,
    I32 = 2,
    I16 = 3,
    Ieee = 5,
    F64 = 6,
    I24 = 7,
    I8 = 8,
    I64 = 9,
    U32 = 10,
    U16 = 11,
    U64 = 12,
    U24 = 15,
    U8 = 16,
}

use SampleFormat::*;

impl SampleFormat {
    /// The commonest of each width comes first.
    pub const ALL: [Self; 13] = [Ibm, Ieee, I32, I16, I8, F64, I24, I64, U32, U16, U8, U24, U64];

    pub fn from_code(code: u16) -> Option<Self> {
        Self::ALL.into_iter().find(|format| *format as u16 == code)
    }

    pub const fn name(self) -> &'static str {
        match self {
            Ibm => "ibm",
            Ieee => "ieee",
            F64 => "f64",
            I8 => "i8",
            I16 => "i16",
            I24 => "i24",
            I32 => "i32",
            I64 => "i64",
            U8 => "u8",
            U16 => "u16",
            U24 => "u24",
            U32 => "u32",
            U64 => "u64",
        }
    }

    pub fn width(self) -> usize {
        match self {
            I8 | U8 => 1,
            I16 | U16 => 2,
            I24 | U24 => 3,
            Ibm | Ieee | I32 | U32 => 4,
            F64 | I64 | U64 => 8,
        }
    }

    pub fn is_integer(self) -> bool {
        !matches!(self, Ibm | Ieee | F64)
    }

    /// Whether `f32` may round its values.
    pub fn is_finer_than_f32(self) -> bool {
        matches!(self, I32 | U32 | F64 | I64 | U64)
    }

    pub fn decode(self, level: Level, endian: Endian, bytes: &[u8], samples: &mut [f32]) {
        match self {
            Ibm => ibm::decode(level, endian, bytes, samples),
            Ieee => dispatch!(level, simd => decode_ieee(simd, endian, bytes, samples)),
            F64 => convert(endian, bytes, samples, |b| f64::from_be_bytes(b) as f32),
            I8 => convert(endian, bytes, samples, |b| i8::from_be_bytes(b).into()),
            I16 => convert(endian, bytes, samples, |b| i16::from_be_bytes(b).into()),
            I24 => {
                convert(endian, bytes, samples, |[a, b, c]| (i32::from_be_bytes([a, b, c, 0]) >> 8) as f32)
            }
            I32 => convert(endian, bytes, samples, |b| i32::from_be_bytes(b) as f32),
            I64 => convert(endian, bytes, samples, |b| i64::from_be_bytes(b) as f32),
            U8 => convert(endian, bytes, samples, |[b]| b.into()),
            U16 => convert(endian, bytes, samples, |b| u16::from_be_bytes(b).into()),
            U24 => convert(endian, bytes, samples, |[a, b, c]| u32::from_be_bytes([0, a, b, c]) as f32),
            U32 => convert(endian, bytes, samples, |b| u32::from_be_bytes(b) as f32),
            U64 => convert(endian, bytes, samples, |b| u64::from_be_bytes(b) as f32),
        }
    }
}

/// A loop for each order, so that the compiler can vectorise it.
#[inline(always)]
fn convert<const N: usize>(
    endian: Endian,
    bytes: &[u8],
    samples: &mut [f32],
    value: impl Fn([u8; N]) -> f32,
) {
    let pairs = bytes.as_chunks::<N>().0.iter().zip(samples);
    match endian {
        Endian::Big => pairs.for_each(|(stored, sample)| *sample = value(*stored)),
        Endian::Little => pairs.for_each(|(stored, sample)| *sample = value(Endian::Little.take(stored, 1))),
        Endian::PairSwapped => pairs.for_each(|(stored, sample)| *sample = value(endian.take(stored, 1))),
    }
}

#[inline(always)]
fn decode_ieee<S: Simd>(_: S, endian: Endian, bytes: &[u8], samples: &mut [f32]) {
    let words = bytes.as_chunks::<4>().0;
    match endian {
        Endian::Big => {
            (0..samples.len().min(words.len())).for_each(|i| samples[i] = f32::from_be_bytes(words[i]))
        }
        _ => convert(endian, bytes, samples, f32::from_be_bytes),
    }
}

pub fn encode_ieee(level: Level, endian: Endian, samples: &[f32], bytes: &mut [u8]) {
    dispatch!(level, simd => encode_words(simd, endian == Endian::Little, samples, bytes));
}

#[inline(always)]
fn encode_words<S: Simd>(_: S, little: bool, samples: &[f32], bytes: &mut [u8]) {
    for (word, sample) in bytes.as_chunks_mut::<4>().0.iter_mut().zip(samples) {
        *word = if little { sample.to_le_bytes() } else { sample.to_be_bytes() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{levels, seeded};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn integers_decode_in_every_width_and_order(number: i64) {
            for format in SampleFormat::ALL.into_iter().filter(|format| format.is_integer()) {
                let spare = 64 - 8 * format.width() as u32;
                let signed = format.name().starts_with('i');
                let expected = if signed { (number >> spare) as f32 } else { (number as u64 >> spare) as f32 };
                for endian in [Endian::Big, Endian::Little, Endian::PairSwapped] {
                    let mut bytes = number.to_be_bytes()[..format.width()].to_vec();
                    endian.swap(&mut bytes);
                    let mut sample = [0.0];
                    format.decode(Level::new(), endian, &bytes, &mut sample);
                    prop_assert_eq!(sample[0], expected);
                }
            }
        }

        #[test]
        fn ieee_floats_survive_a_round_trip(samples in prop::collection::vec(any::<f32>(), 0..70)) {
            for level in levels() {
                for endian in [Endian::Big, Endian::Little] {
                    let (mut bytes, mut back) = (vec![0; 4 * samples.len()], vec![0.0; samples.len()]);
                    encode_ieee(level, endian, &samples, &mut bytes);
                    Ieee.decode(level, endian, &bytes, &mut back);
                    prop_assert_eq!(&back, &samples);
                }
            }
        }
    }
}
