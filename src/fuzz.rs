//! What must hold for any bytes at all. The targets in `fuzz/` call these, and so do the tests below.

use std::path::Path;

use crate::segy::layout::detect;
use crate::segy::{FieldTable, MAX_SAMPLES, Overrides, SampleFormat, SuStream};

/// A layout is refused, or else its traces lie inside the file. The last byte chooses overrides.
pub fn layout(bytes: &[u8]) {
    let Some((&choice, bytes)) = bytes.split_last() else { return };
    let overrides = Overrides {
        salvage: choice & 1 != 0,
        samples: (choice & 6 == 6).then_some(usize::from(choice >> 3) + 1),
        format: (choice & 6 == 4)
            .then_some(SampleFormat::ALL[usize::from(choice >> 3) % SampleFormat::ALL.len()]),
        extra_headers: (choice & 14 == 2).then_some(usize::from(choice >> 4)),
        first_trace: (choice & 14 == 10).then_some(u64::from(choice >> 4) * 400),
        ..Overrides::default()
    };
    if let Ok(layout) = detect(&bytes, &overrides) {
        assert!(layout.sampling.samples <= MAX_SAMPLES && layout.sampling.interval_us.is_normal());
        assert!(layout.extended_text.end.max(layout.trailer.end) <= bytes.len() as u64);
        for trace in 0..layout.traces {
            let (run, _) = layout.run_from(trace);
            assert!(run.samples <= layout.sampling.samples);
            assert!(run.offset + run.stride(layout.format) as u64 <= bytes.len() as u64);
        }
    }
    let stream = SuStream::open(std::io::Cursor::new(bytes.to_vec()), &overrides, &FieldTable::default());
    let traces = stream.into_iter().flatten().map_while(Result::ok);
    assert!(traces.count() <= bytes.len() / crate::segy::TRACE_HEADER);
}

/// A flow is planned or refused with a message. Planning writes nothing. Lines after a `\x01` are `--set` values.
pub fn flow(bytes: &[u8]) {
    let Ok(text) = crate::flow::decode(bytes) else { return };
    let (text, assignments) = text.split_once('\x01').unwrap_or((&text, ""));
    let assignments: Vec<String> = assignments.lines().map(String::from).collect();
    if let Err(error) = crate::flow::plan(Path::new("fuzzed.toml"), text, &assignments) {
        assert!(!error.to_string().is_empty());
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn a_damaged_file_is_read_inside_its_bounds_or_refused(
            damage in prop::collection::vec((3200..3850usize, any::<u8>()), 0..12),
            length in 3000..20_000usize,
        ) {
            let mut bytes = include_bytes!("../testdata/section.sgy")[..20_000].to_vec();
            damage.into_iter().for_each(|(at, byte)| bytes[at] = byte);
            super::layout(&bytes[..length]);
        }

        #[test]
        fn a_damaged_flow_is_planned_or_refused(damage in prop::collection::vec((0..400usize, any::<u8>()), 1..4)) {
            let mut bytes = include_bytes!("../flows/marine.toml").to_vec();
            let last = bytes.len() - 1;
            damage.into_iter().for_each(|(at, byte)| bytes[last - at] = byte);
            super::flow(&bytes);
        }
    }
}
