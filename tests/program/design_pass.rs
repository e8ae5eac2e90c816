//! Designs from the whole survey: in shards, stored, stale, named, and for the blind methods.

use std::fs;

use crate::support::*;

const DECON: &str = "surface-consistent-decon; length = 40";

fn data(seed: u64) -> Segy {
    rolling_line(filtered(&noise(seed, 600, 300), &[1.0, 0.7], 0), 20)
}

fn modified(bench: &Bench, name: &str) -> std::time::SystemTime {
    bench.path(name).metadata().unwrap().modified().unwrap()
}

#[test]
fn two_designs_in_any_shards_and_threads_give_the_bytes_of_one_run() {
    let bench = Bench::with(&data(1));
    let first = format!("{DECON}; terms_out = 'terms.sgy'");
    bench.through(&[
        "rls-pef; length = 8; traces = 1",
        "output; path = 'early.sgy'",
        &first,
        "bandpass",
        &format!("{DECON}; correct = 'amplitude'"),
    ]);
    bench.run(&["--threads", "1"]).exits(0);
    let (names, kept) =
        (["early.sgy", "terms.sgy", "out.sgy", "out.sgy.design", "out.sgy.2.design"], bench.files());
    let whole = names.map(|name| bench.read(name));
    bench.shell("rm early.sgy terms.sgy out.sgy*").exits(0);

    let shards = |flags: &str, count: u32| {
        bench.shell(&format!(
            "for i in $(seq {count}); do segyflow run flow.toml {flags} --threads 3 --shard $i/{count}; done"
        ))
    };
    let merge = |flags: &[&str]| bench.call(&[&["merge", "flow.toml"], flags].concat());
    merge(&["--design"]).exits(1).saying(&["no parts", "--pass 1 --shard"]);
    for count in [3, 7] {
        shards("", 2).exits(1).saying(&["there is none yet", "--design"]);
        shards("--design", count).exits(0);
        fs::remove_file(bench.path(&format!(
            "out.sgy{}.part-0002-of-000{count}.design-data",
            if count == 3 { "" } else { ".2" }
        )))
        .unwrap();
        merge(&["--design"]).exits(1).saying(&["shard 2"]);
        shards("--design --resume", count).exits(0).saying(&["already finished"]);
        assert_eq!(merge(&["--design"]).exits(0).said.contains("is designed next"), count == 3);
    }
    shards("", 2).exits(0);
    merge(&[]).exits(0).saying(&["has the design in out.sgy.2.design"]);
    assert!(names.map(|name| bench.read(name)) == whole && bench.files() == kept);
}

#[test]
fn a_design_is_used_again_only_while_the_input_and_the_steps_up_to_its_own_are_unchanged() {
    let bench = Bench::with(&data(1));
    bench
        .through(&["gain; power = 1", "output; path = 'early.sgy'", DECON, "bandpass"])
        .run(&["--design"])
        .exits(0);
    assert!(!bench.path("out.sgy").exists() && !bench.path("early.sgy").exists());
    let made = modified(&bench, "out.sgy.design");
    for set in ["bandpass.corners=[5,10,40,60]", "surface-consistent-decon.terms_out=terms.su"] {
        bench.run(&["--set", set]).exits(0);
        assert_eq!(modified(&bench, "out.sgy.design"), made, "{set}");
    }
    bench.call(&["check", "flow.toml"]).exits(0).printing(&["it has the design in out.sgy.design"]);
    let result = bench.segy("out.sgy").traces;
    for set in ["gain.power=2", "surface-consistent-decon.white_noise=1", "input.select.FFID=2.."] {
        bench.call(&["check", "flow.toml", "--set", set]).exits(0).printing(&["takes a pass"]);
        bench.run(&["--set", set, "--shard", "1/2"]).exits(1).saying(&["is stale"]);
    }
    bench.write("in.sgy", data(2).bytes());
    bench.run(&[]).exits(0).saying(&["the input has changed", "made again"]);
    bench.write("in.sgy", data(1).bytes());
    bench.run(&[]).exits(0);
    let mut damaged = bench.read("out.sgy.design");
    *damaged.last_mut().unwrap() ^= 1;
    bench.write("out.sgy.design", damaged);
    bench.run(&[]).exits(0).saying(&["damaged", "made again"]);
    assert!(bench.segy("out.sgy").traces == result);

    // With no file to keep it beside, it is made all the same.
    bench.flow(&[
        "input; path = 'in.sgy'",
        "gain; power = 1",
        DECON,
        "bandpass",
        "output; path = '/dev/stdout'",
    ]);
    assert!(Segy::parse(&bench.run(&[]).exits(0).out).traces == result);
    bench.through(&[]).run(&["--design"]).exits(2).saying(&["leave out --design"]);
}

#[test]
fn a_signature_that_is_edited_after_it_was_read_makes_the_design_stale() {
    let bench = Bench::with(&data(1));
    bench.write("s.txt", (0..20).map(|t| format!("{} {}\n", 4 * t, (-0.5f32).powi(t))).collect::<String>());
    bench.through(&["designature; signature = 's.txt'", DECON, "nmo; velocity = 'picks'"]);
    // The run waits at the pipe, which it opens after it has read the signature.
    let edited = "mkfifo picks; segyflow run flow.toml --design &
        { echo '80 0.1' >> s.txt; echo '0 2000'; } > picks; wait $!; rm picks; echo '0 2000' > picks";
    bench.shell(edited).exits(0);
    bench.run(&[]).exits(0).saying(&["s.txt", "made again"]);
}

#[test]
fn a_design_pass_that_runs_out_of_room_resumes_to_the_same_design() {
    let bench = Bench::with(&rolling_line(noise(1, 3000, 300), 20));
    bench.through(&[DECON]).run(&["--design"]).exits(0);
    let whole = bench.read("out.sgy.design");
    bench
        .shell("rm out.sgy.design; ulimit -f 400; segyflow run flow.toml --checkpoint 0")
        .exits(1)
        .saying(&["progress is saved"]);
    bench.run(&["--resume"]).exits(0).saying(&["resuming after"]);
    assert!(bench.read("out.sgy.design") == whole);
    assert_eq!(bench.files(), ["flow.toml", "in.sgy", "out.sgy", "out.sgy.design", "out.sgy.run.json"]);
}

#[test]
fn a_named_design_serves_other_data_and_counts_the_stations_that_it_never_saw() {
    let bench = Bench::with(&data(1));
    bench.through(&[DECON]).run(&["--set", "input.select.FFID=..28"]).exits(0);
    let seen = bench.segy("out.sgy").traces;
    fs::rename(bench.path("out.sgy.design"), bench.path("kept.design")).unwrap();
    let named = |more: &str| bench.through(&[&format!("{DECON}; design_file = 'kept.design'{more}")]);
    named("")
        .run(&[])
        .exits(0)
        .saying(&["40 traces whose source the design never saw", "3 traces whose receiver"]);
    let all = bench.segy("out.sgy").traces;
    assert!(
        all[..560] == seen
            && correlation(&all[599..], &noise(1, 600, 300)[599..]) > 0.95
            && !bench.path("out.sgy.design").exists()
    );

    named("; gap = 8").run(&[]).exits(2).saying(&["kept.design", "set `length` and `gap`"]);
    named("; source = 'FFID'").run(&[]).exits(2).saying(&["by SOU_X and SOU_Y"]);
    named("; apply = 'midpoint'").run(&[]).exits(2).saying(&["no midpoint terms"]);
    named("").run(&["--set", "input.interval=2ms"]).exits(2).saying(&["at 4 ms"]);
    named("")
        .run(&["--set", "surface-consistent-decon.design_file=in.sgy"])
        .exits(1)
        .saying(&["this is no design"]);
    bench.shell("sed -i '1s/\"format\":1/\"format\":9/' kept.design").exits(0);
    named("").run(&[]).exits(1).saying(&["format 9"]);
}

#[test]
fn scan_says_whether_it_shows_the_stored_design_or_a_trial() {
    let bench = Bench::with(&data(1));
    let results = ["length = 20", "length = 40"]
        .map(|length| bench.apply(&[&format!("surface-consistent-decon; {length}")]));
    bench
        .call(&["scan", "flow.toml", "--vary", "surface-consistent-decon.length=20,40", "--gather", "3"])
        .exits(0)
        .saying(&[
            "panel 2: surface-consistent-decon has a trial design, from 600 traces",
            "panel 3: surface-consistent-decon has the design in out.sgy.design",
        ]);
    assert!(bench.segy("scan.sgy").traces[20..] == [&results[0][40..60], &results[1][40..60]].concat());
}

#[test]
fn a_blind_filter_for_the_survey_is_one_filter_from_all_its_shots_and_holds_no_gather() {
    let spikes = combined(&noise(1, 9000, 300), &noise(2, 9000, 300), |a, b| a * b.powi(30));
    let bench = Bench::with(&Segy::new(filtered(&spikes, &[-0.3, 0.2, 1.0, -0.55, 0.1], 2), 3));
    for module in ["bidirectional-decon", "parsimonious-decon"] {
        let step =
            format!("{module}; causal = 60; anticausal = 60; scope = 'survey'; wavelet_out = 'wavelet.sgy'");
        bench.flow(&["input; path = 'in.sgy'; memory_limit = 1", &step, "output; path = 'out.sgy'"]);
        bench.run(&["--report", "qc.html"]).exits(0).saying(&["from 666", "wrote 1 trace to wavelet.sgy"]);
        let (result, wavelet) = (bench.read("out.sgy"), bench.read("wavelet.sgy"));
        assert!(correlation(&Segy::parse(&result).traces, &spikes) > 0.97, "{module}");
        assert!(String::from_utf8(bench.read("qc.html")).unwrap().contains("Convergence"));
        let in_shards = "rm out.sgy* wavelet.sgy; for flag in --design -q; do for i in 1 2; do segyflow run flow.toml $flag --shard $i/2; done; segyflow merge flow.toml $flag; done";
        bench.shell(in_shards).exits(0);
        assert!(bench.read("out.sgy") == result && bench.read("wavelet.sgy") == wavelet, "{module}");
    }
    let step = "bidirectional-decon; causal = 60; anticausal = 60; scope = 'survey'";
    let direct = bench.apply(&[&format!("{step}; filter_out = 'filter.sgy'")]);
    assert!(misfit(&bench.apply(&["bidirectional-decon; filter = 'filter.sgy'"]), &direct) < 1e-4);
    bench.through(&[&format!("{step}; noise = 'swell'")]).run(&[]).exits(2).saying(&["for each gather"]);
}
