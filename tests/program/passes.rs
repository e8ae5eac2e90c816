//! Flows of several passes: a sort anywhere, any step after a stack, and what lies on disk between them.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use crate::support::*;

const BIN: &str = "set-header; set = ['CDP = (SOU_X + REC_X) / 25']";
const SHOTS: [&str; 3] = [BIN, "surface-consistent-decon; length = 40", "output; path = 'shots.sgy'"];
const SORT: &str = "sort; by = ['CDP', 'OFFSET']";
const STACK: [&str; 3] = [
    "bidirectional-decon; causal = 40; anticausal = 20; scope = 'survey'",
    "nmo; velocity = [[0, 3000]]",
    "stack",
];
const AFTER: &str = "predictive-decon; name = 'last'; length = 20; patch_time = 600; patch_traces = 8";
const PASSES: usize = 5;
const LEFT: [&str; 7] =
    ["flow.toml", "in.sgy", "out.sgy", "out.sgy.2.design", "out.sgy.design", "out.sgy.run.json", "shots.sgy"];

/// With no CDPs in its headers.
fn line(traces: usize, samples: usize) -> Segy {
    let mut line = rolling_line(filtered(&noise(1, traces, samples), &[1.0, 0.7, -0.2], 0), 20);
    line.set_all(21, &[0; 4]);
    line
}

/// A design and the shots, a design and the stack, and a filter across that.
fn whole_line() -> Bench {
    let bench = Bench::with(&line(1600, 400));
    bench.through(&[&SHOTS[..], &[SORT], &STACK, &[AFTER]].concat());
    bench
}

/// The outputs, which are then removed with all that lies beside them.
fn take_outputs(bench: &Bench) -> [Vec<u8>; 2] {
    assert_eq!(bench.files(), LEFT);
    let outputs = ["shots.sgy", "out.sgy"].map(|name| bench.read(name));
    bench.shell("rm shots.sgy out.sgy*").exits(0);
    outputs
}

fn finished() -> (Bench, [Vec<u8>; 2]) {
    let bench = whole_line();
    bench.run(&[]).exits(0);
    let outputs = take_outputs(&bench);
    (bench, outputs)
}

fn json(bytes: &[u8]) -> Value {
    serde_json::from_slice(bytes).unwrap()
}

#[test]
fn one_flow_gives_what_three_give() {
    let bench = whole_line();
    bench
        .run(&[])
        .exits(0)
        .saying(&["pass 3 of 5: the design of bidirectional-decon", "1600 traces in 80 gathers"]);
    let (one, record) = (bench.segy("out.sgy"), json(&bench.read("out.sgy.run.json")));
    let counts = [&record["steps"], &record["totals"]["steps"], &record["outputs"]]
        .map(|list| list.as_array().unwrap().len());
    assert_eq!(counts, [10, 10, 2]);
    assert_eq!(record["totals"]["steps"][7]["measures"][0]["name"], "fold");

    let first = ["input; path = 'shots.sgy'; sort = ['CDP', 'OFFSET']"];
    bench.flow(&[&first[..], &STACK, &["output; path = 'stack.sgy'"]].concat()).run(&[]).exits(0);
    bench.flow(&["input; path = 'stack.sgy'", AFTER, "output; path = 'three.sgy'"]).run(&[]).exits(0);
    let three = bench.segy("three.sgy");
    assert!(
        one.traces == three.traces && one.headers == three.headers && one.head[3200..] == three.head[3200..]
    );
    assert!(misfit(&one.traces, &bench.segy("stack.sgy").traces) > 0.1);
}

#[test]
fn sorts_change_nothing_but_the_order_and_messages_name_the_inputs_traces() {
    let mut data = line(200, 100);
    data.traces[7].fill(1.0);
    data.set(33, 29, &2i16.to_be_bytes());
    let bench = Bench::with(&data);
    let late = ["gain; power = 2", "bandpass; corners = [5, 10, 50, 60]"];
    let expected = bench.apply(&[late[0], late[1], late[0]]);
    let sorts = [
        "sort; by = '-CHAN'",
        late[0],
        "sort; by = ['REC_X']; gather = 7",
        late[1],
        "sort; by = ['FFID', 'CHAN']",
        late[0],
    ];
    let done = bench.through(&sorts).run(&[]).exits(0).saying(&["1 dead", "1 constant"]);
    assert_eq!(done.said.matches("of one value throughout").count(), 1);
    assert!(bench.segy("out.sgy").traces == expected && bench.segy("out.sgy").headers == data.headers);

    bench
        .through(&[sorts[0], "set-header; set = ['CDP = 1 / (tracl - 58)']"])
        .run(&[])
        .exits(1)
        .saying(&["trace 58 of in.sgy (CHAN 18)"]);
    let subtracted =
        bench.apply(&[sorts[0], "cross-equalize; reference = 'in.sgy'; length = 4; method = 'wiener'"]);
    assert!(energy(&subtracted) < 0.05 * energy(&data.traces), "it pairs by the input's order");
}

#[test]
fn after_a_stack_by_two_headers_the_first_makes_the_gathers() {
    let mut cube = Segy::new(noise(1, 240, 100), 4);
    for trace in 0..240 {
        cube.set(trace, 189, &(trace as i32 % 3).to_be_bytes());
        cube.set(trace, 193, &(trace as i32 / 12).to_be_bytes());
    }
    let (bench, bins) =
        (Bench::with(&cube), "sort; by = ['ILINE_NO', 'XLINE_NO']; gather = ['ILINE_NO', 'XLINE_NO']");
    assert_eq!(bench.apply(&[bins, "stack", "stack"]).len(), 3);
    assert_eq!(bench.apply(&[bins, "stack", "sort; by = 'XLINE_NO'", "stack"]).len(), 20);

    let stack = bench.apply(&[bins, "stack"]);
    bench.shell("mv out.sgy stack.sgy").exits(0);
    let matched = "cross-equalize; reference = 'stack.sgy'; length = 4; method = 'wiener'; scope = 'survey'";
    assert!(energy(&bench.apply(&[bins, "stack", matched])) < 1e-3 * energy(&stack));
    bench.run(&["--set", "cross-equalize.reference=in.sgy"]).exits(1).saying(&["the stack of in.sgy has 60"]);
}

#[test]
fn a_pipe_is_sorted_and_designed_for_and_leaves_nothing() {
    let bench = whole_line();
    let steps = [BIN, SORT, SHOTS[1], "stack", AFTER];
    bench.through(&[]).run(&["--set", "output.path=in.su"]).exits(0);
    bench.through(&steps).run(&["--set", "input.path=in.su", "--set", "output.path=file.su"]).exits(0);
    let before = bench.files();
    let piped = bench.shell("segyflow run flow.toml --set input.path=- --set output.path=- <in.su").exits(0);
    assert!(piped.out == bench.read("file.su") && bench.files() == before);
}

#[test]
fn check_lists_the_passes_and_the_disk() {
    let bench = whole_line();
    let check = || json(&bench.call(&["check", "flow.toml", "--json"]).exits(0).out);
    let column = |name: &str| {
        Value::from_iter(check()["passes"].as_array().unwrap().iter().map(|pass| pass[name].clone()))
    };
    assert_eq!(column("kind"), serde_json::json!(["design", "traces", "design", "traces", "traces"]));
    let stated = check()["disk"][0].clone();
    (1..PASSES).for_each(|pass| _ = bench.run(&["--pass", &pass.to_string()]).exits(0));
    assert_eq!(column("done"), serde_json::json!([true, true, true, true, false]));
    let size = |names: &[&str]| names.iter().map(|name| bench.read(name).len() as f64).sum::<f64>();
    let scratch = size(&["out.sgy.1.scratch", "out.sgy.1.scratch-keys", "out.sgy.2.scratch"]);
    bench.call(&["check", "flow.toml"]).printing(&[
        "pass 2: set-header to sort (done)",
        "pass 5: last to output 2\n",
        "MiB for scratch files",
    ]);
    bench.run(&["--pass", "5"]).exits(0);
    for (name, actual) in [("scratch_bytes", scratch), ("output_bytes", size(&["shots.sgy", "out.sgy"]))] {
        assert!((stated[name].as_f64().unwrap() / actual - 1.0).abs() < 0.02, "{stated} {actual}");
    }
    bench.run(&["--pass", "6"]).exits(2).saying(&["passes 1 to 5"]);
}

#[test]
fn a_run_that_would_not_fit_is_refused_before_it_starts() {
    let bench = Bench::with(&Segy::new(noise(1, 2, 1), 1));
    // Holes take no room, and each of these traces grows to 4 MB.
    fs::File::options()
        .write(true)
        .open(bench.path("in.sgy"))
        .unwrap()
        .set_len(3600 + 244 * 40_000_000)
        .unwrap();
    let input = "input; path = 'in.sgy'; memory_limit = 4000";
    bench.flow(&[
        input,
        "trim; window = [0, '3900s']",
        "sort; by = 'FFID'",
        "trim; window = [0, 8]",
        "output; path = 'out.sgy'",
    ]);
    bench.run(&["--threads", "1"]).exits(1).saying(&["TiB for scratch files", "the `scratch` of `sort`"]);
    assert_eq!(bench.files(), ["flow.toml", "in.sgy"]);
}

#[test]
fn every_pass_in_shards_equals_one_run_and_none_may_come_too_early() {
    let (bench, whole) = finished();
    for pass in 1..=PASSES {
        let (number, count) = (pass.to_string(), [3, 2, 4, 7, 2][pass - 1]);
        let merge = || bench.call(&["merge", "flow.toml", "--pass", &number]);
        let too_early = |words: &str| {
            if pass < PASSES {
                bench
                    .run(&["--shard", "1/2"])
                    .exits(1)
                    .saying(&[&format!("first do `run --pass {pass}`"), words]);
            }
        };
        too_early("");
        merge().exits(1).saying(&["segyflow run"]);
        for shard in (1..=count).rev() {
            bench.run(&["--pass", &number, "--shard", &format!("{shard}/{count}")]).exits(0);
        }
        too_early(if pass == 4 { "its shards have not been merged" } else { "" });
        merge().exits(0);
        merge().exits(0);
        if pass != 1 && pass != 3 {
            bench
                .run(&["--pass", &number, "--shard", &format!("1/{count}"), "--resume"])
                .exits(0)
                .saying(&["already finished"]);
        }
    }
    assert_eq!(json(&bench.read("out.sgy.run.json"))["totals"]["counts"]["traces"], 1600);
    assert!(take_outputs(&bench) == whole);
}

#[test]
fn a_design_after_a_sort_reads_the_scratch_file() {
    let (bench, whole) = finished();
    bench.run(&["--design"]).exits(0);
    let written = fs::metadata(bench.path("out.sgy.1.scratch")).unwrap().modified().unwrap();
    bench.shell("rm out.sgy.2.design").exits(0);
    let done = bench.run(&["--design"]).exits(0).saying(&["pass 3 of 5"]);
    assert!(!done.said.contains("pass 2"));
    assert_eq!(fs::metadata(bench.path("out.sgy.1.scratch")).unwrap().modified().unwrap(), written);
    assert!(!bench.run(&["--resume"]).exits(0).saying(&["pass 4 of 5"]).said.contains("pass 3"));
    assert!(take_outputs(&bench) == whole);
}

#[test]
fn a_scratch_file_that_is_missing_cut_or_foreign_is_named_and_made_again() {
    let (bench, whole) = finished();
    let scratch = "out.sgy.1.scratch";
    for (harm, words) in [
        (format!("rm {scratch}"), "is missing"),
        (format!("truncate -s 50000 {scratch}"), "has 50000 bytes"),
        (format!("printf x | dd of={scratch} bs=1 seek=900000 conv=notrunc"), "has been modified"),
        ("segyflow run flow.toml --pass 2 --set sort.by=OFFSET".into(), "another flow"),
    ] {
        bench.shell(&format!("segyflow run flow.toml --design; {harm}")).exits(0);
        bench.run(&["--pass", "4"]).exits(1).saying(&[scratch, words, "first do `run --pass 2`"]);
        bench.run(&["--resume"]).exits(0).saying(&["is made again", words]);
        assert!(take_outputs(&bench) == whole);
    }
}

#[test]
fn a_full_disk_loses_nothing_and_the_scratch_files_may_lie_elsewhere() {
    let (bench, whole) = finished();
    let full = "ulimit -f 5770; segyflow run flow.toml --checkpoint 0";
    bench.shell(full).exits(1).saying(&["cannot write out.sgy.1.scratch", "--resume carries on"]);
    bench.run(&["--resume"]).exits(0).saying(&["resuming after trace"]);
    assert!(take_outputs(&bench) == whole);

    bench
        .shell("segyflow run flow.toml --design --set sort.scratch=fast; ls fast/out.sgy.*.1.scratch")
        .exits(0);
    bench.run(&["--resume", "--set", "sort.scratch=fast"]).exits(0);
    fs::remove_dir(bench.path("fast")).unwrap();
    assert!(take_outputs(&bench) == whole);
}

#[test]
fn after_seeded_kills_in_every_pass_resuming_repeats_none_and_gives_the_same_bytes() {
    let ((bench, whole), mut random) = (finished(), fastrand::Rng::with_seed(1));
    let growing = ["design-data", "1.scratch", "2.design-data", "2.scratch"]
        .map(|end| format!("out.sgy.{end}.partial"));
    let mut stopped = 0;
    for signal in ["KILL", "TERM", "KILL"] {
        let mut reached = 0;
        for file in growing.iter().map(String::as_str).chain(["out.sgy.partial"]) {
            let point = random.u64(1..if file.contains("1.scratch") { 2_500_000 } else { 150_000 });
            let mut command = bench.command(&["run", "flow.toml", "--resume", "--checkpoint", "0"]);
            let mut run = command.stderr(Stdio::piped()).spawn().unwrap();
            let is_there = || fs::metadata(bench.path(file)).is_ok_and(|found| found.len() >= point);
            while !is_there() && run.try_wait().unwrap().is_none() {
                std::thread::sleep(Duration::from_micros(200));
            }
            if run.try_wait().unwrap().is_none() {
                bench.shell(&format!("kill -{signal} {}", run.id()));
            }
            let done = Done::from(run.wait_with_output().unwrap());
            let begun: Vec<usize> =
                (1..=PASSES).filter(|pass| done.said.contains(&format!("pass {pass} of"))).collect();
            assert!(begun.iter().all(|&pass| pass >= reached), "{}", done.said);
            (reached, stopped) =
                (begun.last().copied().unwrap_or(reached), stopped + usize::from(done.code != Some(0)));
        }
        bench.run(&["--resume"]).exits(0);
        assert!(take_outputs(&bench) == whole);
    }
    assert!(stopped > 0);
}

#[test]
fn work_on_a_finished_flow_is_not_cleared_away_as_its_leftovers() {
    let bench = Bench::with(&line(200, 100));
    bench.through(&["gain; power = 1", SORT]).run(&[]).exits(0);
    bench.run(&["--pass", "1", "--set", "gain.power=2"]).exits(0);
    bench.call(&["merge", "flow.toml"]).exits(0);
    bench.run(&["--resume"]).exits(0).saying(&["already finished", "out.sgy.1.scratch is of other work"]);
    bench.run(&["--pass", "2", "--set", "gain.power=2"]).exits(0);

    let again = "for pass in 1 2; do for i in 1 2; do $run --pass $pass --shard $i/2; done; $merge --pass $pass; done";
    bench.run(&[]).exits(0);
    bench.shell(&format!("run='segyflow run flow.toml'; merge='segyflow merge flow.toml'; {again}")).exits(0);
    assert_eq!(bench.files(), ["flow.toml", "in.sgy", "out.sgy", "out.sgy.run.json"]);
}

#[test]
fn a_fresh_run_can_be_resumed_whatever_an_earlier_one_left_in_its_later_passes() {
    let bench = Bench::with(&line(1600, 400));
    bench.through(&["gain; power = 1", SORT]).run(&["--pass", "1"]).exits(0);
    let stopped = |flags: &str| {
        bench.shell(&format!("ulimit -f 3000; segyflow run flow.toml --checkpoint 0 {flags}")).exits(1)
    };
    stopped("--resume").saying(&["cannot write out.sgy:"]);
    stopped("--set gain.power=2").saying(&["cannot write out.sgy.1.scratch"]);
    bench.run(&["--resume", "--set", "gain.power=2"]).exits(0).saying(&["resuming after trace"]);
}

/// Panel 3 of a scan, whose reference is panel 1.
fn last_panel(bench: &Bench) -> Vec<Vec<f32>> {
    let panels = bench.segy("scan.sgy");
    panels
        .column(233)
        .into_iter()
        .zip(panels.traces)
        .filter(|(panel, _)| *panel == 3)
        .map(|(_, trace)| trace)
        .collect()
}

#[test]
fn scan_judges_a_step_before_the_sort_on_the_stack_after_it() {
    let bench = whole_line();
    let scan = |gather: &str| {
        bench
            .call(&[
                "scan",
                "flow.toml",
                "--vary",
                "surface-consistent-decon.length=80,40",
                "--gather",
                gather,
            ])
            .exits(0)
    };
    scan("CDP=120..149").saying(&["stack of CDP 120 to CDP 149"]);
    assert_eq!(bench.files(), ["flow.toml", "in.sgy", "scan.csv", "scan.png", "scan.sgy"]);
    bench.run(&[]).exits(0);
    assert!(last_panel(&bench) == bench.segy("out.sgy").traces[40..70]);
    assert!(misfit(&bench.segy("scan.sgy").traces[30..60], &last_panel(&bench)) > 0.01);
}

#[test]
fn scan_reads_only_the_shots_of_a_large_survey_that_reach_its_gathers() {
    let mut data = line(4200, 50);
    // A run would stop at the first shot.
    data.set(0, 5, &1i32.to_be_bytes());
    let bench = Bench::with(&data);
    let check = "set-header; set = ['tracr = 1 / (tracr - 1)']";
    let steps =
        [BIN, check, AFTER, "trim; window = [0, '70s']", "trim; window = [0, 196]", SORT, "gain; power = 1"];
    let scan =
        |gather: &str| bench.call(&["scan", "flow.toml", "--vary", "last.length=8,20", "--gather", gather]);
    bench.through(&steps);
    scan("CDP=9000").exits(1).saying(&["from 80 to 517"]);
    scan("CDP=80").exits(1).saying(&["gives no number"]);
    scan("CDP=300").exits(0);
    let gather = last_panel(&bench);
    bench.through(&[&steps[..], &["stack"]].concat());
    scan("CDP=300..309").exits(0);
    let stack = last_panel(&bench);

    bench.through(&[BIN, AFTER, SORT, steps[6], "output; path = 'cdps.sgy'", "stack"]).run(&[]).exits(0);
    let (cdps, first) =
        (bench.segy("cdps.sgy"), |file: &Segy| file.column(21).iter().position(|&cdp| cdp == 300).unwrap());
    assert!(gather.len() == 10 && gather == cdps.traces[first(&cdps)..][..10]);
    assert!(stack == bench.segy("out.sgy").traces[first(&bench.segy("out.sgy"))..][..10]);
}

#[test]
fn the_report_shows_every_pass_even_when_the_scratch_files_have_gone() {
    let bench = whole_line();
    let pictures = |flags: &[&str]| {
        bench.run(&[&["--report", "qc.html"], flags].concat()).exits(0);
        let page = String::from_utf8(bench.read("qc.html")).unwrap();
        fs::remove_file(bench.path("qc.html")).unwrap();
        assert_eq!(bench.files(), LEFT);
        page[page.find("id=\"stack\"").unwrap()..page.find("id=\"flow\"").unwrap()].to_owned()
    };
    let page = pictures(&[]);
    for words in [
        ">FFID ",
        ">CDP ",
        "in pass 5 (last to output 2)",
        "<h3>last (predictive-decon)",
        "<h3>nmo",
        "The design of bidirectional",
    ] {
        assert!(page.contains(words), "{words}");
    }
    assert!(pictures(&["--resume"]) == page);
}
