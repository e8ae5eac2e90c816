//! What must hold for any bytes at all. The targets in `fuzz/` call these, and so do the tests below, for files.

use std::path::Path;

use crate::modules::geometry::sps::Sps;
use crate::modules::geometry::station_table::{Reading, StationTable};
use crate::segy::layout::detect;
use crate::segy::seg2::{Given, Record};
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

/// A SEG-2 record is refused, or else its first traces can be converted.
pub fn seg2(bytes: &[u8]) {
    let given = Given { salvage: bytes.len() % 2 == 1, ..Given::default() };
    if let Some(Ok(record)) = Record::examine(&bytes, given) {
        assert!(
            record.span(0..record.count()).end <= bytes.len() as u64
                && record.sampling.interval_us.is_normal()
        );
        let (traces, stride) =
            (0..record.count().min(8), crate::segy::TRACE_HEADER + 4 * record.sampling.samples);
        let span = record.span(traces.clone());
        assert_eq!(
            record.convert(traces.clone(), &bytes[span.start as usize..span.end as usize]).len(),
            traces.len() * stride
        );
        assert_eq!(record.file_header().len(), crate::segy::FILE_HEADER);
    }
}

/// A table of stations is refused, or else each key finds a row.
pub fn stations(bytes: &[u8]) {
    let Some(text) = crate::textfile::decode(bytes) else { return };
    if let Ok(table) = StationTable::parse(text, &Reading::default(), &FieldTable::default()) {
        for &row in &table.order {
            assert_eq!(table.find(&[table.keys[0].values[row as usize]]), Some(row as usize));
        }
    }
}

/// SPS records are refused, or else a trace's relation is one of them.
pub fn sps(bytes: &[u8]) {
    let Some(text) = crate::textfile::decode(bytes) else { return };
    if let Ok(sps) = Sps::parse(&[("fuzzed".into(), text)], &FieldTable::default()) {
        let found = (0..40).filter_map(|channel| sps.find(101.0, channel.into()).ok());
        found.for_each(|(relation, _)| assert!(relation < sps.relations()));
    }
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
        fn damaged_files_of_a_crew_are_read_or_refused(damage in prop::collection::vec((0..700usize, any::<u8>()), 0..5), cut in 0..700usize) {
            let damaged = |bytes: &[u8]| {
                let mut bytes = bytes[..bytes.len() - cut.saturating_sub(600).min(bytes.len())].to_vec();
                let length = bytes.len().max(1);
                damage.iter().for_each(|&(at, byte)| bytes.get_mut(at % length).into_iter().for_each(|old| *old = byte));
                bytes
            };
            super::seg2(&damaged(&crate::synth::seg2::record(7, 0.001, &vec![vec![1.0; 20]; 3])));
            super::stations(&damaged("FFID;SOU_X (m);SOU_Y\n1;2,5;3\n2;;4\n".repeat(9).as_bytes()));
            let point = |kind| format!("{kind}      1.00   1001.00  1{:22} 512300.0 4871200.0 215.0\n", "");
            let relation = "X     1     10111      1.00   1001.001    1   321      1.00   1001.00   1001.001\n";
            super::sps(&damaged((point('S') + &point('R') + relation).as_bytes()));
        }
    }
}
