//! Lists, selections, own headers and pipes.

use crate::support::*;

fn data() -> Segy {
    Segy::new(noise(1, 60, 200), 10)
}

fn part(data: &Segy, traces: std::ops::Range<usize>) -> Vec<u8> {
    Segy { headers: data.headers[traces.clone()].into(), traces: data.traces[traces].into(), ..data.clone() }
        .bytes()
}

#[test]
fn a_pattern_is_read_by_number_and_a_list_as_given() {
    let (data, bench) = (data(), Bench::new());
    bench.write("shot9.sgy", part(&data, 0..25));
    bench.write("shot10.sgy", part(&data, 25..60));
    bench.through(&[]).run(&["--set", "input.path=shot*.sgy"]).exits(0).saying(&["60 traces in 6 gathers"]);
    assert!(bench.segy("out.sgy").traces == data.traces);
    let list = "input.path=['shot10.sgy', 'shot9.sgy']";
    bench.run(&["--set", list]).exits(0).saying(&["1 gather with the key of an earlier one", "FFID 3"]);
    assert_eq!(bench.segy("out.sgy").column(1)[0], 26);
    bench.run(&["--set", "input.path=none*.sgy"]).exits(1).saying(&["no file matches `none*.sgy`"]);
}

#[test]
fn select_takes_values_and_ranges_and_says_when_nothing_is_left() {
    let bench = Bench::with(&data());
    bench.through(&[]).run(&["--set", "input.select={ fldr = '2.. by 3', CHAN = [1, '9..'] }"]).exits(0);
    assert_eq!(bench.segy("out.sgy").column(1), [11, 19, 20, 41, 49, 50]);
    bench.run(&["--set", "input.select.FFID=99"]).exits(1).saying(&["no trace of in.sgy has FFID 99"]);
}

#[test]
fn an_own_float_field_works_wherever_a_header_is_named() {
    let mut data = data();
    (0..60).for_each(|trace| data.set(trace, 221, &(0.1 * (trace / 20 + 1) as f32).to_be_bytes()));
    let bench = Bench::with(&data);
    let steps = [
        "input; path = 'in.sgy'; gather = 'line'",
        "kill; select = { line = 0.2 }",
        "output; path = 'out.sgy'",
    ];
    bench.write(
        "flow.toml",
        format!("[headers]\nline = {{ byte = 221, type = 'f32' }}\n{}", flow_text(&steps)),
    );
    bench.run(&[]).exits(0).saying(&["in 3 gathers", "traces killed 20"]);
    let listed =
        bench.shell("segyflow headers in.sgy --define line=221:f32 -f line --select line=0.2 --csv").exits(0);
    assert!(listed.text().starts_with("trace,line\n21,0.2\n22,0.2\n"));
}

#[test]
fn traces_go_through_pipes_in_either_byte_order_as_through_files() {
    let bench = Bench::with(&data());
    let expected = bench.apply(&["lattice-pef; length = 8; traces = 2"]);
    bench.write("copy.toml", flow_text(&["input; path = 'in.sgy'", "output; path = '-'"]));
    for endian in ["big", "little"] {
        let script = format!(
            "segyflow run copy.toml --set output.endian={endian} \
             | segyflow run flow.toml --set input.path=- --set output.path=- \
             | segyflow run copy.toml --set input.path=- --set output.path=piped.sgy"
        );
        bench.shell(&script).exits(0).saying(&[&format!("{endian}-endian")]);
        assert!(bench.segy("piped.sgy").traces == expected);
    }
}

#[test]
fn bytes_181_to_240_do_not_cross_between_the_formats_unasked() {
    let mut data = data();
    data.set_all(189, &77i32.to_be_bytes());
    let bench = Bench::with(&data);
    let flags = ["--set", "output.path=-", "--set", "output.endian=big"];
    let cleared = bench.through(&[]).run(&flags).exits(0).saying(&["181-240 cleared"]);
    let kept = bench.run(&[&flags[..], &["--set", "output.keep_header_tail=true"]].concat()).exits(0);
    assert!(cleared.out[180..240] == [0; 60] && kept.out == data.bytes()[3600..]);
}

#[test]
fn a_closed_pipe_ends_quietly_and_a_cut_one_does_not() {
    let data = Segy::new(noise(1, 3000, 200), 100);
    let bench = Bench::with(&data);
    bench
        .through(&["output; path = '-'"])
        .shell("segyflow run flow.toml | head -c 10")
        .saying(&["out.sgy: not written"]);
    bench.through(&[]).write("cut.su", &data.bytes()[3600..3600 + 1040 * 700 + 500]);
    for command in ["run flow.toml --set output.path=-", "headers in.sgy"] {
        let done = bench.shell(&format!("(segyflow {command}; echo $? >code) | head -c 10")).exits(0);
        assert_eq!((done.said.as_str(), bench.read("code")), ("", b"0\n".to_vec()));
    }
    bench
        .shell("cat cut.su | segyflow run flow.toml --set input.path=-")
        .exits(1)
        .saying(&["500 bytes into trace 701", "salvage"]);
    bench.shell("segyflow run flow.toml --set input.path=- </dev/null").exits(1).saying(&["standard input"]);
    assert!(!bench.path("out.sgy").exists());
}

#[test]
fn an_interval_that_changes_inside_a_file_or_pipe_is_reported() {
    let mut data = data();
    (30..60).for_each(|trace| data.set(trace, 117, &2000u16.to_be_bytes()));
    let bench = Bench::with(&data);
    bench.through(&[]).write("in.su", &data.bytes()[3600..]);
    for path in ["in.sgy", "in.su", "-"] {
        let done = bench.shell(&format!("segyflow run flow.toml --set input.path={path} <in.su")).exits(0);
        done.saying(&["30 traces with another sample count or interval", "trace 31"]);
    }
    bench.call(&["info", "in.sgy", "--scan"]).exits(0).printing(&["30 traces with another"]);
}

/// Three of these traces are as long as a file header.
#[test]
fn a_format_override_does_not_make_seismic_unix_traces_into_segy() {
    let bench = Bench::new();
    bench.write("in.su", &Segy::new(noise(1, 50, 240), 10).bytes()[3600..]);
    bench.call(&["info", "in.su", "--format", "ieee"]).exits(0).printing(&["Seismic Unix", "traces     50"]);
}

#[test]
fn passcal_traces_are_read_as_counts_and_other_integers_get_a_warning() {
    let bench = Bench::new();
    for (samples, interval, width, is_big) in
        [(1000, 10000, 4, false), (1000, 2000, 2, true), (40000, 50000, 4, true)]
    {
        let counts: Vec<i32> = (0..samples).map(|t| t % 700 - 300).collect();
        let stored = |value: i32, width: usize| {
            let mut bytes = value.to_be_bytes()[4 - width..].to_vec();
            if !is_big {
                bytes.reverse();
            }
            bytes
        };
        let (mut bytes, short_interval) = (vec![0; 240], if interval > 32767 { 1 } else { interval });
        for (byte, value, size) in [
            (115, samples.min(32767), 2),
            (117, short_interval, 2),
            (201, interval, 4),
            (205, i32::from(width == 4), 2),
            (229, samples, 4),
        ] {
            put(&mut bytes, byte, &stored(value, size));
        }
        bytes.extend(counts.iter().flat_map(|&count| stored(count, width)));
        bench.write("in.sgy", bytes);
        assert_eq!(bench.apply(&[]), [counts.iter().map(|&count| count as f32).collect::<Vec<_>>()]);
        assert_eq!(short(&bench.read("out.sgy"), 3217), interval as i16);
    }
    let as_floats = (0..100).map(|count: i32| f32::from_bits((count - 30).cast_unsigned())).collect();
    let bytes = Segy::new(vec![as_floats; 3], 3).bytes();
    for bytes in [&bytes[..], &bytes[3600..]] {
        bench.write("in.sgy", bytes);
        bench.run(&[]).exits(0).saying(&["format = \"i32\""]);
    }
}

#[test]
fn junk_trace_codes_stop_all_processing_unless_they_are_ignored() {
    let mut data = Segy::new(noise(1, 4, 100), 4);
    let expected = Bench::with(&data).apply(&["gain"]);
    data.set_all(29, &77i16.to_be_bytes());
    let bench = Bench::with(&data);
    bench.through(&["gain"]).run(&[]).exits(0).saying(&["ignore_trace_id = true"]);
    assert_eq!(bench.segy("out.sgy").traces, data.traces);
    bench.run(&["--set", "input.ignore_trace_id=true"]).exits(0);
    assert_eq!(bench.segy("out.sgy").traces, expected);
}
