//! The five sample formats of SEG-2.

use fearless_simd::Level;

use crate::segy::{Endian, SampleFormat};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Coding {
    Plain(SampleFormat),
    /// SEG-D's floats of 20 bits. Four samples take a word of four exponents, and a one's complement word each.
    Packed,
}

impl Coding {
    pub fn of(code: u8) -> Option<Self> {
        use SampleFormat::*;
        let all = [Self::Plain(I16), Self::Plain(I32), Self::Packed, Self::Plain(Ieee), Self::Plain(F64)];
        all.get(usize::from(code).checked_sub(1)?).copied()
    }

    pub fn name(self) -> &'static str {
        if let Self::Plain(format) = self { format.name() } else { "f20" }
    }

    pub fn bytes(self, samples: usize) -> usize {
        if let Self::Plain(format) = self { samples * format.width() } else { 10 * samples.div_ceil(4) }
    }

    pub fn decode(self, level: Level, endian: Endian, bytes: &[u8], samples: &mut [f32]) {
        if let Self::Plain(format) = self {
            return format.decode(level, endian, bytes, samples);
        }
        for (words, samples) in bytes.chunks(10).zip(samples.chunks_mut(4)) {
            let exponents = endian.u16(words, 1);
            for (at, sample) in samples.iter_mut().enumerate() {
                let mantissa = i32::from(endian.u16(words, 3 + 2 * at) as i16);
                *sample = ((mantissa + i32::from(mantissa < 0)) << (exponents >> (4 * at) & 15)) as f32;
            }
        }
    }
}
