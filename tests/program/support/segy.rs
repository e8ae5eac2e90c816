//! Just enough SEG-Y to make inputs and read results, sharing nothing with the product.

#[derive(Debug, Clone, PartialEq)]
pub struct Segy {
    pub head: Vec<u8>,
    pub headers: Vec<Vec<u8>>,
    pub traces: Vec<Vec<f32>>,
}

/// Stores `value` from 1-based `byte` on.
pub fn put(bytes: &mut [u8], byte: usize, value: &[u8]) {
    bytes[byte - 1..][..value.len()].copy_from_slice(value);
}

pub fn short(bytes: &[u8], byte: usize) -> i16 {
    i16::from_be_bytes([bytes[byte - 1], bytes[byte]])
}

impl Segy {
    /// Revision 1 with IEEE floats at 4 ms. FFID goes up every `gather` traces, and offset by 25 a trace.
    pub fn new(traces: Vec<Vec<f32>>, gather: usize) -> Self {
        let samples = (traces[0].len() as u16).to_be_bytes();
        let mut head = [vec![b' '; 3200], vec![0; 400]].concat();
        for (byte, value) in
            [(3217, 4000u16.to_be_bytes()), (3221, samples), (3225, [0, 5]), (3501, [1, 0]), (3503, [0, 1])]
        {
            put(&mut head, byte, &value);
        }
        let header = |trace: usize| {
            let mut header = vec![0; 240];
            for (byte, value) in [
                (1, trace + 1),
                (9, trace / gather + 1),
                (13, trace % gather + 1),
                (37, 25 * (trace % gather)),
            ] {
                put(&mut header, byte, &(value as i32).to_be_bytes());
            }
            for (byte, value) in [(29, [0, 1]), (115, samples), (117, 4000u16.to_be_bytes())] {
                put(&mut header, byte, &value);
            }
            header
        };
        Self { head, headers: (0..traces.len()).map(header).collect(), traces }
    }

    /// These of its traces, in this order.
    pub fn only(&self, traces: &[usize]) -> Self {
        let headers = traces.iter().map(|&trace| self.headers[trace].clone()).collect();
        Self {
            head: self.head.clone(),
            headers,
            traces: traces.iter().map(|&trace| self.traces[trace].clone()).collect(),
        }
    }

    pub fn at_interval(mut self, microseconds: u16) -> Self {
        put(&mut self.head, 3217, &microseconds.to_be_bytes());
        self.set_all(117, &microseconds.to_be_bytes());
        self
    }

    /// Accepts only the form that every viewer opens.
    #[track_caller]
    pub fn parse(bytes: &[u8]) -> Self {
        let (samples, format) = (short(bytes, 3221) as u16 as usize, short(bytes, 3225));
        assert_eq!(
            (&bytes[3500..3506], (bytes.len() - 3600) % (240 + 4 * samples)),
            (&[1, 0, 0, 1, 0, 0][..], 0)
        );
        let decode = |word: &[u8]| match (format, u32::from_be_bytes(word.try_into().unwrap())) {
            (5, word) => f32::from_bits(word),
            (1, word) => (f64::from(word & 0xff_ffff) * 16f64.powi((word >> 24 & 127) as i32 - 70))
                .copysign(-f64::from(word >> 31) + 0.5) as f32,
            _ => panic!("sample format {format}"),
        };
        let (headers, traces): (Vec<_>, Vec<_>) = bytes[3600..]
            .chunks(240 + 4 * samples)
            .map(|trace| (trace[..240].to_vec(), trace[240..].chunks(4).map(decode).collect()))
            .unzip();
        assert!(headers.iter().all(
            |header| (short(header, 115), short(header, 117)) == (short(bytes, 3221), short(bytes, 3217))
        ));
        Self { head: bytes[..3600].to_vec(), headers, traces }
    }

    pub fn set(&mut self, trace: usize, byte: usize, value: &[u8]) {
        put(&mut self.headers[trace], byte, value);
    }

    pub fn set_all(&mut self, byte: usize, value: &[u8]) {
        self.headers.iter_mut().for_each(|header| put(header, byte, value));
    }

    /// A 4-byte field of every trace.
    pub fn column(&self, byte: usize) -> Vec<i32> {
        self.headers
            .iter()
            .map(|header| i32::from_be_bytes(header[byte - 1..][..4].try_into().unwrap()))
            .collect()
    }

    /// Without the file header, these are big-endian Seismic Unix traces.
    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = self.head.clone();
        for (header, trace) in self.headers.iter().zip(&self.traces) {
            bytes.extend(header.iter().copied().chain(trace.iter().flat_map(|sample| sample.to_be_bytes())));
        }
        bytes
    }
}

/// Shots of so many channels, 25 apart, that move on by one station each: with coordinates and CDPs.
pub fn rolling_line(traces: Vec<Vec<f32>>, channels: usize) -> Segy {
    let mut line = Segy::new(traces, channels);
    for trace in 0..line.traces.len() {
        let (source, receiver) = ((trace / channels) as i32, (trace / channels + trace % channels) as i32);
        for (byte, value) in
            [(21, source + receiver + 1), (73, 1000 + 25 * source), (81, 1000 + 25 * receiver)]
        {
            line.set(trace, byte, &value.to_be_bytes());
        }
    }
    line
}
