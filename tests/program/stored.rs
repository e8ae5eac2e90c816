//! What released versions stored, in `tests/stored`. Those samples are never made again.

use std::fs::{self, File};
use std::time::{Duration, UNIX_EPOCH};

use crate::support::*;

fn set_time(bench: &Bench, name: &str) {
    let file = File::options().write(true).open(bench.path(name)).unwrap();
    file.set_modified(UNIX_EPOCH + Duration::from_secs(1_000_000_000)).unwrap();
}

/// Leaves the bench with only what `folder` holds of the output.
fn restore(bench: &Bench, folder: &std::path::Path) {
    bench.shell(&format!("rm -f out.*; cp '{}'/out.* .", folder.display())).exits(0);
}

/// A release left the record of shard 1, and the progress of shard 2.
#[test]
fn records_and_progress_of_every_released_format_are_still_taken_up() {
    let bench = Bench::with(&Segy::new((0..600).map(|trace| vec![trace as f32; 500]).collect(), 100));
    set_time(&bench, "in.sgy");
    bench.through(&["kill; select = { CHAN = 7 }"]).run(&[]).exits(0);
    let whole = bench.read("out.sgy");
    // The text header names the release, so the parts get a blank one.
    let part = |traces: std::ops::Range<usize>| {
        [&[b' '; 3200], &whole[3200..3600], &whole[3600..][2240 * traces.start..2240 * traces.end]].concat()
    };
    for format in fs::read_dir(checkout("tests/stored")).unwrap() {
        restore(&bench, &format.unwrap().path());
        bench.write("out.part-0001-of-0002.sgy", part(0..300));
        bench.write("out.part-0002-of-0002.sgy.partial", part(300..550));
        set_time(&bench, "out.part-0001-of-0002.sgy");
        bench.run(&["--shard", "2/2", "--resume"]).exits(0).saying(&["resuming after trace 476", "releases"]);
        bench.call(&["merge", "flow.toml"]).exits(0).saying(&[
            "traces killed 6",
            "releases",
            env!("CARGO_PKG_VERSION"),
        ]);
        assert!(bench.read("out.sgy")[3200..] == whole[3200..]);
    }
}

#[test]
fn a_design_an_index_and_half_a_design_pass_of_the_second_release_are_taken_up() {
    let spike = |trace: u64, t: u64| ((trace * 4000 + t).pow(2) % 1009 * 31 % 64) as f32 - 31.5;
    let trace = |trace| (0..4000).map(|t| spike(trace, t + 1) + 0.5 * spike(trace, t)).collect();
    let bench = Bench::with(&rolling_line((0..96).map(trace).collect(), 12));
    set_time(&bench, "in.sgy");
    bench.flow(&[
        "input; path = 'in.sgy'; sort = ['CDP', 'OFFSET']",
        "surface-consistent-decon; length = 40",
        "output; path = 'out.sgy'",
    ]);
    bench.run(&[]).exits(0);
    let expected = bench.segy("out.sgy").traces;

    // A shard makes no design, and would replace an index that it could not use.
    restore(&bench, &checkout("tests/stored/format-1/designed"));
    let index = bench.read("out.sgy.sort-index");
    bench.shell("for i in 1 2; do segyflow run flow.toml --shard $i/2; done").exits(0);
    assert!(bench.read("out.sgy.sort-index") == index);
    bench.call(&["merge", "flow.toml"]).exits(0);
    assert!(misfit(&bench.segy("out.sgy").traces, &expected) < 1e-4);

    restore(&bench, &checkout("tests/stored/format-1/half-designed"));
    bench.run(&["--resume"]).exits(0).saying(&["resuming after", "releases 0.1.0 and"]);
    assert!(misfit(&bench.segy("out.sgy").traces, &expected) < 1e-4);
}
