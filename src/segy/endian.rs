//! Byte orders.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Endian {
    Big,
    Little,
    /// Big-endian, with the two bytes of every pair exchanged.
    PairSwapped,
}

impl Endian {
    pub const NATIVE: Self = if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    pub fn name(self) -> &'static str {
        match self {
            Self::Big => "big-endian",
            Self::Little => "little-endian",
            Self::PairSwapped => "pair-swapped",
        }
    }

    /// Turns one number from this order to big-endian, or back.
    #[inline(always)]
    pub fn swap(self, number: &mut [u8]) {
        match self {
            Self::Big => {}
            Self::Little => number.reverse(),
            Self::PairSwapped => number.chunks_exact_mut(2).for_each(|pair| pair.swap(0, 1)),
        }
    }

    /// The number at 1-based `byte`, as big-endian bytes. Past the end of `bytes` it is zero: "not given".
    #[inline(always)]
    pub fn take<const N: usize>(self, bytes: &[u8], byte: usize) -> [u8; N] {
        let mut number = bytes.get(byte - 1..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N]);
        self.swap(&mut number);
        number
    }

    pub fn u16(self, bytes: &[u8], byte: usize) -> u16 {
        u16::from_be_bytes(self.take(bytes, byte))
    }

    pub fn u32(self, bytes: &[u8], byte: usize) -> u32 {
        u32::from_be_bytes(self.take(bytes, byte))
    }

    pub fn u64(self, bytes: &[u8], byte: usize) -> u64 {
        u64::from_be_bytes(self.take(bytes, byte))
    }

    pub fn f64(self, bytes: &[u8], byte: usize) -> f64 {
        f64::from_bits(self.u64(bytes, byte))
    }
}

/// Stores `value` from 1-based `byte` on.
pub fn put(bytes: &mut [u8], byte: usize, value: &[u8]) {
    bytes[byte - 1..byte - 1 + value.len()].copy_from_slice(value);
}
