//! Flow files, and the mistakes that people make in them.

use crate::support::*;

fn bench() -> Bench {
    Bench::with(&Segy::new(noise(1, 8, 200), 4))
}

#[test]
fn every_mistake_is_reported_at_once_at_its_line() {
    let bench = bench();
    bench.through(&["adaptive-decon; lenght = 80; rate = 5; gap = 0.024", "predictive-deconn"]);
    let lines = ["flow.toml:7:1", "flow.toml:8:8", "flow.toml:9:7", "flow.toml:11:10"];
    bench.run(&[]).exits(2).saying(&lines).saying(&[
        "mean `length`",
        "0 to 2",
        "\"0.024s\"",
        "mean `predictive-decon`",
    ]);
    assert_eq!(bench.files(), ["flow.toml", "in.sgy"]);
}

#[test]
fn a_missing_input_is_bad_data_and_hides_no_other_mistake() {
    let bench = Bench::new();
    bench.through(&[]).run(&[]).exits(1).saying(&["cannot read in.sgy"]);
    bench.through(&["adaptive-decon"]).run(&[]).exits(2).saying(&["cannot read in.sgy", "needs `length`"]);
}

#[test]
fn check_shows_defaults_and_samples_and_writes_nothing() {
    let bench = bench();
    bench.through(&["Adaptive_Decon; NAME = 'decon'; Length = '0.16 S'"]);
    let plan =
        ["decon (adaptive-decon)", "160 ms (40 samples)", "4 ms (1 sample)", "0.1 percent", "wiener", "0.25"];
    bench.call(&["check", "flow.toml", "--set", "decon.rate=0.25"]).exits(0).printing(&plan);
    assert_eq!(bench.files(), ["flow.toml", "in.sgy"]);
}

#[test]
fn variables_and_set_choose_files_and_steps() {
    let bench = bench();
    let steps = [
        "input; path = '${survey}'",
        "predictive-decon; length = 20; enabled = '${decon}'",
        "output; path = 'a/b/${survey}'",
    ];
    bench.write("flow.toml", "[vars]\nsurvey = 'absent.sgy'\ndecon = true\n".to_owned() + &flow_text(&steps));
    bench.run(&["--set", "survey=in.sgy", "--set", "decon=false"]).exits(0);
    assert_eq!(bench.segy("a/b/in.sgy").traces, bench.segy("in.sgy").traces);
    bench.run(&["--set", "survey=in.sgy"]).exits(0);
    assert_ne!(bench.segy("a/b/in.sgy").traces, bench.segy("in.sgy").traces);
    bench.run(&["--set", "survy=in.sgy"]).exits(2).saying(&["mean `survey`", "--set survy=in.sgy"]);
}

#[test]
fn a_parameter_with_no_effect_draws_a_warning() {
    bench()
        .through(&["adaptive-decon; length = 20; update_window = 40"])
        .run(&["--quiet"])
        .exits(0)
        .saying(&["`update_window` has no effect"]);
}

#[test]
fn common_slips_of_syntax_are_named() {
    let bench = bench();
    for (step, cause) in [
        ("adaptive-decon; length = 80; rate = 0,1", "decimal comma"),
        ("adaptive-decon; length = '0,08s'", "decimal comma"),
        ("adaptive-decon; length = 80ms", "in quotes"),
        ("adaptive-decon; length = “80ms”", "curved quotes"),
        (r#"output; path = "C:\data\x.sgy""#, "Windows path"),
        (r#"output; path = "C:\new\test.sgy""#, "Windows path"),
        ("adaptive-decon; length = 80; window = [0.2, 0.6]", "\"0.2s\""),
        ("adaptive-decon; length = 80; window = ['5s', '6s']", "outside the traces"),
        ("adaptive-decon; length = 500; gap = 500", "shorten"),
        ("input; path = 'in.sgy'", "one `input`"),
    ] {
        bench.through(&[step]).run(&[]).exits(2).saying(&["flow.toml:", cause]);
    }
}

#[test]
fn limits_are_refused_with_their_value() {
    let bench = bench();
    bench.through(&["predictive-decon; length = 8"; 201]).run(&[]).exits(2).saying(&["at most 200 steps"]);
    bench.write("flow.toml", format!("x = {}", "[".repeat(100_000)));
    bench.run(&[]).exits(2).saying(&["not valid TOML"]);
    bench.call(&["run", "in.sgy"]).exits(2).saying(&["not text"]);
}

#[test]
fn the_library_runs_a_flow_and_reports_mistakes() {
    let bench = bench();
    bench.through(&[]);
    let flow = segyflow::Flow::new(bench.path("flow.toml")).set("input.path", bench.path("in.sgy").display());
    let flow = flow.set("output.path", bench.path("copy.sgy").display()).threads(1);
    assert_eq!(flow.run().unwrap().traces(), 8);
    assert_eq!(bench.segy("copy.sgy").traces, bench.segy("in.sgy").traces);
    assert_eq!(flow.set("input.gather", "nonsense").check().unwrap_err().kind(), segyflow::ErrorKind::Usage);
}

#[test]
fn a_guessed_code_page_is_reported_where_it_could_garble_a_name() {
    let (bench, text) = (bench(), flow_text(&["input; path = 'in.sgy'", "output; path = 'l~nea.sgy'"]));
    bench.write(
        "flow.toml",
        text.bytes().map(|byte| if byte == b'~' { 0xed } else { byte }).collect::<Vec<_>>(),
    );
    bench.run(&[]).exits(0).saying(&["Windows-1252", "línea.sgy"]);
}

#[test]
fn a_flow_in_a_code_page_is_refused_by_name_unless_only_comments_are() {
    let bench = Bench::with(&Segy::new(noise(1, 2, 50), 2));
    for (encoding, word) in [
        (encoding_rs::WINDOWS_1251, "профиль"),
        (encoding_rs::KOI8_R, "линия"),
        (encoding_rs::GBK, "测线"),
        (encoding_rs::BIG5, "測線"),
        (encoding_rs::SHIFT_JIS, "測線データ"),
        (encoding_rs::EUC_KR, "측선"),
    ] {
        let flow = flow_text(&["input; path = 'in.sgy'", &format!("output; path = '{word}.sgy'")]);
        bench.write("flow.toml", encoding.encode(&flow).0);
        bench.run(&[]).exits(2).saying(&["flow.toml:6", "encoding is not UTF-8"]);
        bench.write("flow.toml", encoding.encode(&format!("# {word}\n{}", flow.replace(word, "out"))).0);
        bench.run(&[]).exits(0).saying(&["0 warnings"]);
    }
}

#[test]
fn check_prints_the_memory_and_what_cannot_fit_is_refused() {
    let bench = Bench::with(&Segy::new(noise(1, 1, 30000), 1));
    bench.through(&["lattice-pef; length = '9999 samples'"]);
    bench.call(&["check", "flow.toml"]).exits(0).printing(&["memory: up to about 9"]);
    for command in ["check", "run"] {
        let done = bench.shell(&format!("SLURM_MEM_PER_NODE=500 segyflow {command} flow.toml"));
        done.exits(2).saying(&["most of it for lattice-pef", "what Slurm gave is 500 MiB"]);
    }
}

#[test]
fn what_was_typed_comes_back_as_text() {
    let bench = Bench::with(&Segy::new(noise(1, 8, 100), 8));
    assert!(
        !bench
            .call(&["run", "flow.toml", "--threads", "\x1b]0;x\x07\u{9b}"])
            .exits(2)
            .said
            .contains(['\x1b', '\x07', '\u{9b}'])
    );
    let steps = flow_text(&["input; path = 'in.sgy'", "gain"]);
    bench.write("flow.toml", format!("[vars]\nnote = ''\n{steps}"));
    bench.call(&["scan", "flow.toml", "--vary", "note=@SUM(1),-5ms,\x1b[2J"]).exits(0);
    let table = String::from_utf8(bench.read("scan.csv")).unwrap();
    assert!([",'@SUM(1),", ",?[2J,", ",-5ms,"].iter().all(|cell| table.contains(cell)), "{table}");
}

#[test]
fn a_damaged_flow_is_planned_or_refused() {
    let (mut random, whole) = (fastrand::Rng::with_seed(1), include_bytes!("../../flows/marine.toml"));
    let (bench, mut planned) = (Bench::new(), 0);
    for _ in 0..300 {
        let mut bytes = whole.to_vec();
        (0..random.usize(1..4)).for_each(|_| bytes[whole.len() - 1 - random.usize(..400)] = random.u8(..));
        bench.write("damaged.toml", &bytes);
        match segyflow::Flow::new(bench.path("damaged.toml")).check() {
            Ok(()) => planned += 1,
            Err(error) => assert!(!error.to_string().is_empty()),
        }
    }
    assert!((1..300).contains(&planned), "{planned}");
}
