use super::*;
use crate::segy::{Dialect, FieldTable, Header, Roles};

/// One trace for each format code and its bytes, given big-endian in numbers of `width`.
fn file(endian: Endian, common: &[&str], own: &[&str], traces: &[(u8, usize, usize, &[u8])]) -> Vec<u8> {
    let number = |value: usize, width: usize| {
        let mut bytes = value.to_be_bytes()[8 - width..].to_vec();
        endian.swap(&mut bytes);
        bytes
    };
    let strings = |texts: &[&str]| -> Vec<u8> {
        texts
            .iter()
            .flat_map(|text| [number(text.len() + 3, 2), text.as_bytes().into(), vec![0]].concat())
            .chain([0; 2])
            .collect()
    };
    let mut file = [0x3a55, 1, 4 * traces.len(), traces.len()].map(|value| number(value, 2)).concat();
    file.resize(32 + 4 * traces.len(), 0);
    file.extend(strings(common));
    for (at, &(code, samples, width, data)) in traces.iter().enumerate() {
        let (pointer, mut data) = (number(file.len(), 4), data.to_vec());
        file[32 + 4 * at..][..4].copy_from_slice(&pointer);
        data.chunks_mut(width).for_each(|number| endian.swap(number));
        let sizes = [(0x4422, 2), (32 + strings(own).len(), 2), (data.len(), 4), (samples, 4)]
            .map(|(value, width)| number(value, width));
        file.extend([sizes.concat(), vec![code], vec![0; 19], strings(own), data].concat());
    }
    file
}

fn read(bytes: &[u8], salvage: bool) -> Result<Record, String> {
    Record::examine(&bytes, Given { salvage, file_stem: "line3_0042", ..Given::default() }).unwrap()
}

fn converted(record: &Record, bytes: &[u8]) -> Vec<u8> {
    record.convert(0..record.count(), &bytes[record.span(0..record.count()).start as usize..])
}

#[test]
fn all_five_formats_in_both_orders_give_their_values_descaled() {
    let (single, double) =
        ([3.0f32, -8.0].map(f32::to_be_bytes).concat(), [3.0f64, -8.0].map(f64::to_be_bytes).concat());
    let traces: [(u8, usize, usize, &[u8]); 5] = [
        (1, 2, 2, &[0, 3, 0xff, 0xf8]),
        (2, 2, 4, &[0, 0, 0, 3, 0xff, 0xff, 0xff, 0xf8]),
        // 3 × 2⁰, and -2 × 2² in one's complement.
        (3, 2, 2, &[0, 0x20, 0, 3, 0xff, 0xfd, 0, 0, 0, 0]),
        (4, 2, 4, &single),
        (5, 2, 8, &double),
    ];
    for endian in [Endian::Big, Endian::Little] {
        let bytes = file(endian, &["SAMPLE_INTERVAL 0.000125"], &["descaling_factor  5E-1"], &traces);
        let record = read(&bytes, false).unwrap();
        assert_eq!((record.sampling, record.count()), (Sampling { samples: 2, interval_us: 125.0 }, 5));
        for trace in converted(&record, &bytes).chunks(248) {
            assert_eq!(trace[240..], [1.5f32, -4.0].map(f32::to_be_bytes).concat());
        }
    }
}

#[test]
fn the_strings_become_headers() {
    let own = [
        "SAMPLE_INTERVAL 0.001",
        "DELAY -0.0025",
        "CHANNEL_NUMBER 7",
        "SOURCE_LOCATION -150",
        "RECEIVER_LOCATION 1250 0 325",
    ];
    let bytes = file(Endian::Little, &["UNITS CENTIMETERS"], &own, &[(1, 1, 2, &[0, 1])]);
    let record = read(&bytes, false).unwrap();
    let header = Header {
        bytes: &converted(&record, &bytes),
        endian: Endian::Big,
        dialect: Dialect::Revision1,
        roles: &Roles::STANDARD,
    };
    let values = ["FFID", "CHAN", "delrt", "SOU_X", "REC_X", "REC_ELEV", "OFFSET"]
        .map(|name| header.get(&FieldTable::default().find(name).unwrap()));
    assert_eq!(values, [42.0, 7.0, -2.5, -1.5, 12.5, 3.25, 14.0]);
    assert_eq!(text::cards(&record.file_header()[..TEXT_RECORD])[0], "C 1 UNITS CENTIMETERS");
}

#[test]
fn damage_is_named_by_its_trace_and_a_cut_file_can_be_salvaged() {
    let trace: (u8, usize, usize, &[u8]) = (1, 2, 2, &[0, 1, 0, 2]);
    let of = |own: &[&str], second| file(Endian::Little, &["SAMPLE_INTERVAL 0.001"], own, &[trace, second]);
    let whole = of(&[], trace);
    for (bytes, said) in [
        (
            &whole[..whole.len() - 1],
            "trace 2 of 2 has only 37 of its 38 bytes; copy it again, or set `salvage",
        ),
        (&whole[..35], "before its first trace"),
        (&of(&[], (9, 2, 2, &[0; 4])), "trace 2 of this SEG-2 file, at byte 105, has sample format 9"),
        (&of(&[], (2, 2, 2, &[0; 4])), "too few for its 2 samples"),
        (&of(&["DELAY soon"], trace), "has DELAY `soon`"),
        (&of(&["SAMPLE_INTERVAL 0"], trace), "set `interval`"),
    ] {
        let problem = read(bytes, false).unwrap_err();
        assert!(problem.contains(said), "{problem}");
    }
    assert_eq!(read(&whole[..whole.len() - 1], true).unwrap().count(), 1);
    assert!(Record::examine(&&b"U:\\surveys\\line 3"[..], Given::default()).is_none());
}
