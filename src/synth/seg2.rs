//! Writes a shot as a seismograph does.

/// Each after its length, and then a length of zero.
fn strings(texts: &[String]) -> Vec<u8> {
    let string = |text: &String| [&(text.len() as u16 + 3).to_le_bytes()[..], text.as_bytes(), &[0]].concat();
    let mut bytes: Vec<u8> = texts.iter().flat_map(string).collect();
    bytes.resize((bytes.len() + 2).next_multiple_of(4), 0);
    bytes
}

/// Little-endian SEG-2, with 4-byte floats. The `interval` is in seconds.
pub fn record(shot: usize, interval: f64, traces: &[Vec<f32>]) -> Vec<u8> {
    let count = traces.len() as u16;
    let mut file: Vec<u8> =
        [0x3a55, 1, 4 * count, count, 1, 0x0100, 10].into_iter().flat_map(u16::to_le_bytes).collect();
    file.resize(32 + 4 * traces.len(), 0);
    file.extend(strings(&["NOTE Synthetic data made by segyflow demo".into(), "UNITS METERS".into()]));
    for (channel, samples) in traces.iter().enumerate() {
        let pointer = file.len() as u32;
        file[32 + 4 * channel..][..4].copy_from_slice(&pointer.to_le_bytes());
        let strings = strings(&[
            format!("CHANNEL_NUMBER {}", channel + 1),
            format!("SAMPLE_INTERVAL {interval}"),
            format!("SHOT_SEQUENCE_NUMBER {shot}"),
        ]);
        let words = [
            0x4422 | (32 + strings.len() as u32) << 16,
            4 * samples.len() as u32,
            samples.len() as u32,
            4,
            0,
            0,
            0,
            0,
        ];
        file.extend(words.into_iter().flat_map(u32::to_le_bytes).chain(strings));
        file.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
    }
    file
}
