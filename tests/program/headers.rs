//! Headers must be obeyed as the user defines them, and stay true on the way out.

use crate::support::*;

fn with_headers(bench: &Bench, definitions: &str, steps: &[&str]) -> Done {
    let flow = String::from_utf8(bench.through(steps).read("flow.toml")).unwrap();
    bench.write("flow.toml", format!("[headers]\n{definitions}\n{flow}"));
    bench.run(&[]).exits(0)
}

#[test]
fn a_redefined_offset_delay_or_trace_id_gives_what_the_standard_one_would() {
    let (mut standard, mut moved) = (Segy::new(noise(1, 12, 500), 12), Segy::new(noise(1, 12, 500), 12));
    for trace in 0..12 {
        let (offset, delay, id) = (-250 * trace as i32, 8 * trace as i16, if trace == 3 { 2i16 } else { 1 });
        standard.set(trace, 37, &offset.to_be_bytes());
        standard.set(trace, 109, &delay.to_be_bytes());
        standard.set(trace, 29, &id.to_be_bytes());
        moved.set(trace, 181, &(offset as f32).to_be_bytes());
        moved.set(trace, 185, &f32::from(delay).to_be_bytes());
        moved.set(trace, 189, &id.to_be_bytes());
    }
    let definitions = "offset = { byte = 181, type = 'f32' }\ndelrt = { byte = 185, type = 'f32' }\nTRC_TYPE = { byte = 189, type = 'i16' }";
    let bench = Bench::with(&moved);
    for step in [
        "mute; top = [[0, 100], [2750, 1200]]",
        "gain",
        "predictive-decon; length = 20; window = [200, 900]; window_velocity = 3000",
        "kill; select = { AOFFSET = '1000..2000' }",
    ] {
        with_headers(&bench, definitions, &[step]);
        assert_eq!(bench.segy("out.sgy").traces, Bench::with(&standard).apply(&[step]), "{step}");
    }
    assert_eq!(short(&bench.segy("out.sgy").headers[5], 189), 2);
    with_headers(&bench, definitions, &["output; path = 'out.su'"])
        .saying(&["`trid`, `offset`, `delrt` from the standard"]);
    with_headers(&bench, "dt = { byte = 189 }", &[]).saying(&["set `interval`"]);
}

#[test]
fn scaled_times_become_whole_milliseconds_in_seismic_unix_and_a_loss_is_named() {
    for (stored, scalar, expected, is_lost) in
        [(1234i16, -10i16, 123, true), (1230, -10, 123, false), (400, 100, 32767, true)]
    {
        let mut data = Segy::new(noise(1, 1, 50), 1);
        data.set_all(109, &stored.to_be_bytes());
        data.set_all(215, &scalar.to_be_bytes());
        let bench = Bench::with(&data);
        for keeps in [true, false] {
            let output = format!("output; path = 'out.su'; endian = 'big'; keep_header_tail = {keeps}");
            let done = bench.flow(&["input; path = 'in.sgy'", &output]).run(&[]).exits(0);
            let header = bench.read("out.su");
            assert_eq!(
                (short(&header, 109), short(&header, 215), done.said.contains("delay")),
                (expected, 0, is_lost)
            );
        }
    }
}

#[test]
fn counts_of_traces_stay_only_while_they_hold() {
    let mut data = Segy::new(noise(1, 32, 200), 8);
    put(&mut data.head, 3213, &8i16.to_be_bytes());
    data.set_all(205, &32i32.to_be_bytes());
    let bench = Bench::with(&data);
    bench.write("in.su", &data.bytes()[3600..]);
    for (select, per_ensemble, ntr) in
        [("gather=FFID", 8, 32), ("select.FFID=2", 8, 0), ("select.CHAN=1..3", 0, 0)]
    {
        let select = format!("input.{select}");
        bench
            .through(&["parsimonious-decon; causal = 40; anticausal = 20; wavelet_out = 'w.sgy'"])
            .run(&["--set", &select])
            .exits(0);
        assert_eq!(
            [short(&bench.read("out.sgy"), 3213), short(&bench.read("w.sgy"), 3213)],
            [per_ensemble, 1]
        );
        bench.flow(&["input; path = 'in.su'", "output; path = 'out.su'"]).run(&["--set", &select]).exits(0);
        assert_eq!(short(&bench.read("out.su"), 207), ntr);
    }
}

/// One trace of four samples, with `edit` made to the whole file.
fn little_endian(revision: u8, edit: impl Fn(&mut [u8])) -> Bench {
    let mut bytes = [vec![b' '; 3200], vec![0; 640], 1.5f32.to_le_bytes().repeat(4)].concat();
    for (byte, value) in
        [(3217, 4000u16), (3221, 4), (3225, 5), (3501, revision.into()), (3715, 4), (3717, 4000)]
    {
        put(&mut bytes, byte, &value.to_le_bytes());
    }
    edit(&mut bytes);
    let bench = Bench::new();
    bench.write("in.sgy", bytes);
    bench
}

#[test]
fn little_endian_numbers_are_turned_and_unknown_ones_are_named() {
    let bench = little_endian(2, |bytes| {
        put(bytes, 3511, &4u16.to_le_bytes());
        put(bytes, 3600 + 237, &77i32.to_le_bytes());
    });
    bench.through(&[]).run(&["--set", "output.revision=2"]).exits(0);
    assert_eq!([3511, 3600 + 239].map(|byte| short(&bench.read("out.sgy"), byte)), [4, 77]);

    let bench = little_endian(2, |bytes| put(bytes, 3600 + 233, b"SEG00000"));
    bench.through(&[]).run(&[]).exits(0);
    assert_eq!(&bench.read("out.sgy")[3832..3840], b"SEG00000");

    let bench = little_endian(0, |bytes| put(bytes, 3600 + 183, &2410.1234f64.to_le_bytes()));
    bench.through(&[]).run(&[]).exits(0).saying(&["byte 183", "[headers]"]);
    assert!(!with_headers(&bench, "depth = { byte = 183, type = 'f64' }", &[]).said.contains("scrambled"));
    assert_eq!(bench.read("out.sgy")[3782..3790], 2410.1234f64.to_be_bytes());
}

#[test]
fn a_layout_stanza_is_named() {
    let mut data = Segy::new(noise(1, 2, 50), 2);
    put(&mut data.head, 3501, &[2, 0, 0, 1, 0, 1]);
    data.head.extend(format!("{:3200}", "((SEG: Layout:text/xml))").bytes());
    Bench::with(&data).through(&[]).run(&[]).exits(0).saying(&["layout stanza is not read"]);
}
