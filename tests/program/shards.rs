//! `--shard` and `merge`.

use std::fs;

use serde_json::Value;

use crate::support::*;

fn data() -> Segy {
    Segy::new(noise(1, 230, 200), 37)
}

fn run_shards(bench: &Bench, shards: impl IntoIterator<Item = u32>, count: u32, flags: &[&str]) {
    for index in shards {
        bench.run(&[&["--shard", &format!("{index}/{count}")], flags].concat()).exits(0);
    }
}

fn merge(bench: &Bench, flags: &[&str]) -> Done {
    bench.call(&[&["merge", "flow.toml"], flags].concat())
}

#[test]
fn merged_shards_equal_one_run_in_every_output() {
    let blind = "bidirectional-decon; causal = 40; anticausal = 20; noise = 'swell'; iterations = 3; \
                 wavelet_out = 'wavelet.sgy'; noise_out = 'noise.su'";
    let patches = "predictive-decon; length = 20; patch_time = 400; patch_traces = 8";
    let steps = [
        blind,
        patches,
        "spectral-balance; patch_traces = 8; noise = 'ignore'",
        "rls-pef; length = 8; traces = 2",
        "cross-equalize; reference = 'in.sgy'; length = 12",
    ];
    let inputs = ["input.gather=FFID", "input.gather=50", "input.gather=230"];
    let selections = ["input.select={}", "input.select.CHAN=3..30", "input.select.FFID=6"];
    let mut random = fastrand::Rng::with_seed(1);
    for (step, case) in steps.into_iter().flat_map(|step| (0..9).map(move |case| (step, case))) {
        let (bench, count) = (Bench::with(&data()), random.u32(2..=9));
        let flags = ["--set", inputs[case % 3], "--set", selections[case / 3]];
        bench.through(&["output; path = 'raw.sgy'", step]).run(&flags).exits(0);
        let names = bench.files();
        let outputs = || {
            names
                .iter()
                .filter(|name| ["raw.sgy", "out.sgy", "wavelet.sgy", "noise.su"].contains(&name.as_str()))
        };
        let whole: Vec<_> = outputs().map(|name| bench.read(name)).collect();
        outputs().for_each(|name| fs::remove_file(bench.path(name)).unwrap());

        run_shards(&bench, (1..=count).rev(), count, &flags);
        merge(&bench, &flags).exits(0);
        assert!(outputs().map(|name| bench.read(name)).eq(whole), "{step}, {flags:?}, {count} shards");
        assert_eq!(bench.files(), names);
    }
}

#[test]
fn parts_hold_whole_gathers_and_a_later_flow_reads_them_unmerged() {
    let bench = Bench::with(&data());
    bench.through(&["output; path = 'also.su'"]);
    bench
        .run(&["--shard", "1/2", "--set", "input.path=./*.sgy"])
        .exits(2)
        .saying(&["other shards would read it"]);
    run_shards(&bench, 1..=3, 3, &[]);
    let shots = |part: u32| bench.segy(&format!("out.part-000{part}-of-0003.sgy")).column(9);
    assert_eq!([1, 2, 3].map(|part| (shots(part)[0], shots(part).len())), [(1, 111), (4, 74), (6, 45)]);

    // Most of these parts are empty.
    run_shards(&bench, 1..=4, 4, &["--set", "input.select.FFID=4"]);
    for (pattern, traces) in
        [("out.part-*-of-0003.sgy", 0..230), ("out.*0004.sgy", 111..148), ("also.*0004.su", 111..148)]
    {
        bench.flow(&[&format!("input; path = '{pattern}'"), "output; path = 'later.sgy'"]).run(&[]).exits(0);
        assert!(bench.segy("later.sgy").traces == data().traces[traces], "{pattern}");
        assert!(!bench.run(&[]).said.contains("warning:"), "{pattern}");
    }
    bench.run(&["--set", "input.path=out.part-*.sgy"]).exits(0).saying(&["3 and 4 shards", "read twice"]);
    bench.run(&["--set", "input.path=out.part-0002-*3.sgy"]).exits(0).saying(&["part 1,3 of 3 is not among"]);
}

#[test]
fn merge_names_every_part_that_is_missing_cut_or_foreign_and_changes_nothing() {
    let bench = Bench::with(&data());
    bench.through(&["gain"]).write("out.sgy", "last week's");
    merge(&bench, &[]).exits(1).saying(&["nothing to merge"]);
    run_shards(&bench, [1, 4], 6, &[]);
    run_shards(&bench, [5], 6, &["--set", "gain.power=1"]);
    bench.shell("truncate -s -4 out.part-0004-of-0006.sgy").exits(0);
    let before = bench.files();
    merge(&bench, &[]).exits(1).saying(&[
        "shard 2-3,6: it is missing",
        "shard 4: out.part-0004-of-0006.sgy has",
        "shard 5: it comes from another flow",
        "gain.power was 1, and is 2",
    ]);
    assert!(bench.files() == before && bench.read("out.sgy") == b"last week's");

    bench.run(&["--shard", "5/6", "--resume"]).exits(0).saying(&["will be replaced"]);
    run_shards(&bench, 1..=6, 6, &["--resume"]);
    bench.write("in.sgy", Segy::new(noise(2, 230, 200), 37).bytes());
    merge(&bench, &[]).exits(1).saying(&["shard 1-6: the input has changed"]);
}

#[test]
fn a_merge_can_be_repeated_and_a_finished_shard_is_skipped() {
    let bench = Bench::with(&data());
    bench.through(&[]);
    run_shards(&bench, [1], 5, &[]);
    run_shards(&bench, 1..=2, 2, &[]);
    bench.run(&["--shard", "1/2", "--resume"]).exits(0).saying(&["already finished"]);
    merge(&bench, &[]).exits(1).saying(&["2 and 5 shards", "--shards"]);
    bench
        .shell("rm out.part-0001-of-0005.*; ulimit -f 200; segyflow merge flow.toml")
        .exits(1)
        .saying(&["cannot write out.sgy"]);
    merge(&bench, &["--keep-parts", "--report", "qc.html"])
        .exits(0)
        .saying(&["230 traces in 7 gathers", "to merge 2 shards"]);

    // As if it had been killed while it removed the parts.
    fs::remove_file(bench.path("out.part-0001-of-0002.sgy")).unwrap();
    for _ in 0..2 {
        merge(&bench, &[]).exits(0).saying(&["already finished"]);
        assert_eq!(bench.files(), ["flow.toml", "in.sgy", "out.sgy", "out.sgy.run.json", "qc.html"]);
    }
    bench.run(&["--shard", "2/2", "--resume"]).exits(0).saying(&["already finished"]);
}

#[test]
fn the_run_record_holds_the_resolved_flow_the_inputs_and_the_counts() {
    let bench = Bench::with(&data());
    bench.through(&["adaptive-decon; length = 40", "mute; top = '9s'"]);
    bench.command(&["run", "flow.toml"]).env("SLURM_CPUS_PER_TASK", "1").output().unwrap();
    let record: Value = serde_json::from_slice(&bench.read("out.sgy.run.json")).unwrap();
    assert_eq!([&record["format"], &record["threads"], &record["totals"]["counts"]["traces"]], [1, 1, 230]);
    assert_eq!(
        [&record["steps"][1]["parameters"]["gap"], &record["inputs"][0]["path"]],
        ["4 ms (1 sample)", "in.sgy"]
    );
    assert!(
        record["warnings"][0].as_str().unwrap().contains("230 traces muted")
            && record["version"] == env!("CARGO_PKG_VERSION")
    );
}

#[test]
fn a_stopped_merge_carries_on_unless_its_parts_have_changed() {
    let bench = Bench::with(&Segy::new(noise(1, 400, 500), 50));
    bench.apply(&["gain"]);
    let whole = bench.read("out.sgy");
    let shards = "rm out.sgy*; for part in 1 2 3 4; do segyflow run flow.toml --shard $part/4; done";
    for (between, resumes) in
        [("true", true), ("segyflow run flow.toml --shard 1/4", false), ("printf x >out.sgy.partial", false)]
    {
        bench
            .shell(&format!("{shards}; ulimit -f 1000; segyflow merge flow.toml"))
            .exits(1)
            .saying(&["the next merge carries on"]);
        let done = bench.shell(&format!("{between}; segyflow merge flow.toml")).exits(0);
        assert_eq!(done.said.contains("resumed after the 451600 bytes"), resumes, "{}", done.said);
        assert!(bench.read("out.sgy") == whole);
        assert_eq!(bench.files(), ["flow.toml", "in.sgy", "out.sgy", "out.sgy.run.json"]);
    }
}
