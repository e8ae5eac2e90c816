//! Files built in memory, in every arrangement that the standard allows and several that it does not.

use proptest::prelude::*;

use super::*;
use crate::segy::endian::put;
use crate::segy::text;
use crate::testing::seeded;

#[derive(Debug, Clone)]
struct Recipe {
    endian: Endian,
    format: SampleFormat,
    lengths: Vec<usize>,
    label: bool,
    extended_text: usize,
    closing_stanza: bool,
    extra_headers: usize,
    trailer: usize,
}

impl Recipe {
    fn plain(traces: usize, samples: usize) -> Self {
        let (endian, format, lengths) = (Endian::Big, SampleFormat::Ieee, vec![samples; traces]);
        Self {
            endian,
            format,
            lengths,
            label: false,
            extended_text: 0,
            closing_stanza: false,
            extra_headers: 0,
            trailer: 0,
        }
    }

    fn set(&self, bytes: &mut [u8], byte: usize, value: &[u8]) {
        put(bytes, byte, value);
        self.endian.swap(&mut bytes[byte - 1..][..value.len()]);
    }

    fn traces(&self) -> Vec<u8> {
        let (mut random, mut file) = (fastrand::Rng::with_seed(7), Vec::new());
        for (number, &samples) in (1u32..).zip(&self.lengths) {
            let mut header = vec![0; 240 * (1 + self.extra_headers)];
            self.set(&mut header, 1, &number.to_be_bytes());
            self.set(&mut header, 115, &u16::try_from(samples).unwrap_or(0).to_be_bytes());
            self.set(&mut header, 117, &2000u16.to_be_bytes());
            if self.extra_headers > 0 {
                put(&mut header, 240 + 233, b"SEG00001");
            }
            file.extend(header);
            for _ in 0..samples {
                let mut sample = [(random.f32() - 0.5).to_be_bytes(), random.u32(..).to_be_bytes()].concat();
                sample.truncate(self.format.width());
                self.endian.swap(&mut sample);
                file.extend(sample);
            }
        }
        file
    }

    fn build(&self) -> Vec<u8> {
        let mut file = [text::blank(), vec![0; 400]].concat();
        self.set(&mut file, 3217, &2000u16.to_be_bytes());
        self.set(&mut file, 3221, &u16::try_from(self.lengths[0]).unwrap_or(0).to_be_bytes());
        self.set(&mut file, 3225, &(self.format as u16).to_be_bytes());
        self.set(&mut file, 3269, &(self.lengths[0] as u32).to_be_bytes());
        self.set(&mut file, 3297, &0x0102_0304u32.to_be_bytes());
        put(&mut file, 3501, &[2, 1]);
        self.set(
            &mut file,
            3505,
            &if self.closing_stanza { -1 } else { self.extended_text as i16 }.to_be_bytes(),
        );
        self.set(&mut file, 3507, &(self.extra_headers as u16).to_be_bytes());
        self.set(&mut file, 3529, &(self.trailer as u32).to_be_bytes());
        file.extend(text::blank().repeat(self.extended_text));
        if self.closing_stanza {
            file.extend(format!("{:3200}", "((SEG: EndText))").bytes());
        }
        let label = if self.label { format!("{:128}", "   1SY2.1RECORD") } else { String::new() };
        [label.into_bytes(), file, self.traces(), text::blank().repeat(self.trailer)].concat()
    }
}

fn found(file: &[u8]) -> Result<Layout, String> {
    detect(&file, &Overrides::default())
}

fn patched(mut file: Vec<u8>, byte: usize, value: &[u8]) -> Vec<u8> {
    put(&mut file, byte, value);
    file
}

fn lengths(layout: &Layout) -> Vec<usize> {
    (0..layout.traces).map(|trace| layout.run_from(trace).0.samples).collect()
}

fn recipes() -> impl Strategy<Value = Recipe> {
    let endian = prop::sample::select(&[Endian::Big, Endian::Little, Endian::PairSwapped][..]);
    let fixed = (1..300usize, 1..50usize).prop_map(|(samples, traces)| vec![samples; traces]);
    let lengths = prop_oneof![3 => fixed, 1 => prop::collection::vec(1..300usize, 2..20)];
    let parts = (any::<bool>(), 0..3usize, any::<bool>(), 0..3usize, 0..3usize);
    let all = (endian, prop::sample::select(&SampleFormat::ALL[..]), lengths, parts);
    all.prop_map(
        |(endian, format, lengths, (label, extended_text, closing_stanza, extra_headers, trailer))| {
            let endian =
                if format.width() == 3 && endian == Endian::PairSwapped { Endian::Little } else { endian };
            Recipe { endian, format, lengths, label, extended_text, closing_stanza, extra_headers, trailer }
        },
    )
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn every_lawful_arrangement_is_read_as_written(recipe in recipes()) {
        let layout = found(&recipe.build()).unwrap();
        prop_assert_eq!(lengths(&layout), recipe.lengths);
        prop_assert_eq!((layout.endian, layout.format, layout.extra_headers()), (recipe.endian, recipe.format, recipe.extra_headers));
        prop_assert_eq!(layout.trailer.end - layout.trailer.start, 3200 * recipe.trailer as u64);
    }

    #[test]
    fn seismic_unix_traces_are_read_in_either_order(little: bool, traces in 1..9usize, samples in prop_oneof![1..3000usize, Just(1028), Just(2048)]) {
        let recipe = Recipe { endian: if little { Endian::Little } else { Endian::Big }, ..Recipe::plain(traces, samples) };
        let layout = found(&recipe.traces()).unwrap();
        prop_assert!(layout.is_seismic_unix());
        prop_assert_eq!((layout.endian, lengths(&layout)), (recipe.endian, recipe.lengths));
    }

    #[test]
    fn a_cut_file_is_refused_and_can_be_salvaged(traces in 3..40usize, samples in 1..200usize, kept in 0.02..1.0f64) {
        let mut file = Recipe::plain(traces, samples).build();
        let stride = 240 + 4 * samples;
        file.truncate(file.len() - stride + (kept * stride as f64) as usize);
        let problem = found(&file).unwrap_err();
        prop_assert!(problem.contains(&format!("trace {traces} ")) && problem.contains("salvage"), "{}", problem);
        let salvaged = detect(&&file[..], &Overrides { salvage: true, ..Overrides::default() }).unwrap();
        prop_assert_eq!(lengths(&salvaged), vec![samples; traces - 1]);
    }

    #[test]
    fn junk_in_the_later_fields_is_not_believed(junk in prop::collection::vec(any::<u8>(), 32 + 28), revision in 0..4u8) {
        let file = patched(patched(Recipe::plain(9, 77).build(), 3501, &junk[..32]), 3269, &junk[32..]);
        prop_assert_eq!(lengths(&found(&patched(file, 3501, &[revision, 0])).unwrap()), vec![77; 9]);
    }

    #[test]
    fn whatever_is_accepted_lies_inside_the_file(recipe in recipes(), damage in prop::collection::vec((3200..4000usize, any::<u8>()), 1..9)) {
        let mut file = recipe.build();
        let size = file.len();
        damage.into_iter().for_each(|(at, byte)| file[at % size] = byte);
        if let Ok(layout) = found(&file) {
            let (last, _) = layout.run_from(layout.traces.saturating_sub(1));
            prop_assert!(layout.traces == 0 || last.offset + last.stride(layout.format) as u64 <= size as u64);
        }
    }
}

#[test]
fn a_stale_count_that_happens_to_divide_the_file_loses_to_the_trace_headers() {
    // Twelve traces of 100 samples take as many bytes as eight of 180, or six of 260.
    for stale in [180u16, 260] {
        let file =
            patched(patched(Recipe::plain(12, 100).build(), 3221, &stale.to_be_bytes()), 3269, &[0; 4]);
        let layout = found(&file).unwrap();
        assert_eq!(lengths(&layout), [100; 12]);
        assert!(layout.notes.inferred[0].contains("override: `samples`"));
    }
}

#[test]
fn varying_lengths_that_average_out_are_noticed() {
    let recipe = Recipe { lengths: vec![100, 100, 90, 110, 100], ..Recipe::plain(0, 0) };
    let layout = found(&recipe.build()).unwrap();
    assert_eq!(lengths(&layout), recipe.lengths);
    assert!(layout.notes.warnings[0].contains("90 to 110"));
}

#[test]
fn padding_is_skipped_even_when_longer_than_a_trace() {
    for (filler, count) in [(0, 100), (0, 1500), (0x40, 512)] {
        let layout = found(&[Recipe::plain(5, 50).build(), vec![filler; count]].concat()).unwrap();
        assert_eq!(layout.traces, 5);
        assert!(layout.notes.inferred[0].contains(&format!("{count} bytes are padding")));
    }
}

#[test]
fn extended_text_that_is_not_declared_is_found() {
    let file = Recipe { extended_text: 2, ..Recipe::plain(4, 740) }.build();
    let layout = found(&patched(file, 3505, &[0, 0])).unwrap();
    assert_eq!((layout.runs[0].offset, layout.traces), (10_000, 4));
}

#[test]
fn long_traces_and_fractional_intervals_come_from_revision_2() {
    let file = patched(Recipe::plain(2, 70_000).build(), 3273, &2000.5f64.to_be_bytes());
    assert_eq!(found(&file).unwrap().sampling, Sampling { samples: 70_000, interval_us: 2000.5 });
}

#[test]
fn intervals_in_conflict_are_both_named() {
    let layout = found(&patched(Recipe::plain(3, 10).build(), 3217, &40_000u16.to_be_bytes())).unwrap();
    assert_eq!(layout.sampling.interval_us, 40_000.0);
    assert!(layout.notes.warnings[0].contains("40 ms") && layout.notes.warnings[0].contains("2 ms"));
}

#[test]
fn a_wrong_or_obsolete_format_is_refused_with_the_width_that_fits() {
    for (code, word) in [(4, "obsolete"), (3, "does not fit"), (0, "does not define")] {
        let problem = found(&patched(Recipe::plain(7, 120).build(), 3225, &[0, code])).unwrap_err();
        assert!(problem.contains(word) && problem.contains("\"ieee\""), "{problem}");
    }
}

#[test]
fn an_absurd_sample_count_is_refused_without_reading_it() {
    let mut file = patched(Recipe::plain(1, 70_000).build(), 3269, &[0x7f; 4]);
    file.truncate(5000);
    assert!(found(&file).unwrap_err().contains("limit is 1000000"));
}

#[test]
fn other_kinds_of_file_are_named() {
    let kinds: [(&[u8], &str); 4] = [
        (b"PK\x03\x04", "zip"),
        (b"version https://git-lfs", "Git LFS"),
        (b"\x00\x01\x80\x58", "SEG-D"),
        (b"\n <HTML>", "HTML"),
    ];
    for (start, name) in kinds {
        assert!(found(&[start, &[1; 5000]].concat()).unwrap_err().contains(name));
    }
    assert!(found(&b"1 2 3\n".repeat(2000)).unwrap_err().contains("plain text"));
}
