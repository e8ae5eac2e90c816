//! From shots to a stack with nothing picked by hand: statics, velocities and `suggest --to-stack`.

use crate::support::land::{Land, velocity};
use crate::support::*;

const SORT: &str = "sort; by = ['CDP', 'OFFSET']";
const TRUE_NMO: &str = "nmo; velocity = [[0, 1800], [2000, 2800]]";

fn rows(bench: &Bench, name: &str) -> Vec<Vec<String>> {
    let text = String::from_utf8(bench.read(name)).unwrap();
    let lines = text.lines().filter(|line| !line.starts_with('#')).skip(1);
    lines.map(|line| line.split([',', '#']).map(|cell| cell.trim().into()).collect()).collect()
}

/// The rms of what the table's receiver statics leave of the delays, from each station to the next.
fn left_ms(bench: &Bench, land: &Land) -> f64 {
    let left = |row: &Vec<String>| {
        Some(land.delay_ms(row[3].parse::<usize>().ok()? / 25) + row[5].parse::<f64>().ok()?)
    };
    let left: Vec<f64> = rows(bench, "statics.csv").iter().filter_map(left).collect();
    let steps = left[10..left.len() - 10].windows(2).map(|pair| (pair[1] - pair[0]).powi(2));
    (steps.sum::<f64>() / (left.len() - 21) as f64 / 2.0).sqrt()
}

#[test]
fn first_breaks_give_the_delays_of_an_impulse_and_of_a_sweep_as_a_table_that_lookup_reads() {
    for is_swept in [false, true] {
        let land = Land { is_swept, ..Land::SMALL };
        let bench = Bench::with(&land.whole());
        let solved = bench.apply(&["refraction-statics; statics_out = 'statics.csv'"]);
        assert!(left_ms(&bench, &land) < 0.7, "{}", left_ms(&bench, &land));
        let read = bench.apply(&[
            "set-header; set = 'sctrh = -100'",
            "lookup; table = 'statics.csv'; match = ['SOU_X', 'SOU_Y']",
            "lookup; table = 'statics.csv'; match = ['REC_X', 'REC_Y']",
            "static; shift = 'SOU_STAT + REC_STAT'",
        ]);
        assert!(misfit(&read, &solved) < 1e-4);
    }
}

#[test]
fn on_noise_each_design_says_that_it_found_nothing_and_no_trace_is_shifted() {
    let data = Segy { traces: noise(1, 24 * 32, 300), ..Land::SMALL.whole() };
    let bench = Bench::with(&data);
    bench
        .through(&["refraction-statics", "residual-statics"])
        .run(&[])
        .exits(0)
        .saying(&["so nothing is shifted; check the geometry", "it found nothing"]);
    assert!(bench.segy("out.sgy").traces == data.traces);
    bench.through(&["nmo; velocity = 'auto'"]).run(&[]).exits(0).saying(&["the velocities are guesses"]);
}

#[test]
fn residual_statics_bring_the_stack_back_and_name_the_reversed_station() {
    let (land, residual) = (Land::SMALL, "residual-statics; statics_out = 'statics.csv'");
    let bench = Bench::with(&land.whole());
    let before = land.fidelity(&bench.apply(&[SORT, TRUE_NMO, "stack"]));
    bench.through(&[SORT, TRUE_NMO, residual, "stack"]).run(&[]).exits(0).saying(&["1 reversed: REC_X 775"]);
    let after = land.fidelity(&bench.segy("out.sgy").traces);
    assert!(
        before < 0.7 && after > 0.9 && left_ms(&bench, &land) < 0.7,
        "{before} {after} {}",
        left_ms(&bench, &land)
    );
    let done = bench.run(&["--set", "residual-statics.polarity=false"]).exits(0);
    assert!(!done.said.contains("reversed"));
    bench.through(&["stack", "residual-statics"]).run(&[]).exits(2).saying(&["before `stack`"]);
}

#[test]
fn picked_velocities_are_true_along_a_line_and_over_bins_and_read_back_to_the_same_samples() {
    let mut data = Land { weathering_ms: 0.0, channels: 48, ..Land::SMALL }.whole();
    for in_bins in [false, true] {
        for (trace, cdp) in data.column(21).into_iter().enumerate().filter(|_| in_bins) {
            data.set(trace, 189, &(cdp / 12).to_be_bytes());
            data.set(trace, 193, &(2 * (cdp % 12)).to_be_bytes());
        }
        let bench = Bench::with(&data);
        let picked = bench.apply(&["nmo; velocity = 'auto'; velocity_out = 'v.csv'"]);
        let error = |row: &Vec<String>| {
            assert_eq!(row.len(), 3 + usize::from(in_bins));
            let [time, found] = [2, 1].map(|back| row[row.len() - back].parse::<f64>().unwrap());
            (300.0..1000.0).contains(&time).then(|| (found / velocity(time) - 1.0).abs())
        };
        let mut errors: Vec<f64> = rows(&bench, "v.csv").iter().filter_map(error).collect();
        errors.sort_by(f64::total_cmp);
        assert!(errors[errors.len() / 2] < 0.025, "{}", errors[errors.len() / 2]);
        assert!(misfit(&bench.apply(&["nmo; velocity = 'v.csv'"]), &picked) < 1e-5);
    }
}

#[test]
fn a_whole_line_is_the_same_in_shards_and_is_drawn_and_judged() {
    let bench = Bench::with(&Land::SMALL.whole());
    bench.through(&[
        "refraction-statics",
        "bandpass",
        SORT,
        "nmo; velocity = 'auto'",
        "residual-statics",
        "stack",
    ]);
    bench.run(&["--threads", "1", "--report", "r.html"]).exits(0);
    let (whole, report) = (bench.read("out.sgy"), String::from_utf8(bench.read("r.html")).unwrap());
    assert!(Land::SMALL.fidelity(&bench.segy("out.sgy").traces) > 0.85);
    for words in ["First breaks, less", "Semblance", "Reversed", "two halves"] {
        assert!(report.contains(words), "{words}");
    }
    bench
        .call(&["scan", "flow.toml", "--vary", "residual-statics.enabled=true,false"])
        .exits(0)
        .printing(&["stack_db", "stack_hz"]);
    bench.call(&["plot", "in.sgy", "--select", "CDP=70..78", "--semblance"]).exits(0);
    bench
        .call(&["plot", "in.sgy", "--gather", "FFID=3", "--semblance"])
        .exits(1)
        .saying(&["no CDP with several offsets"]);

    let passes = "for pass in 1 2 3 4 5; do for shard in 1 2 3; do segyflow run flow.toml --pass $pass --shard $shard/3; done; segyflow merge flow.toml --pass $pass; done";
    bench.shell(&format!("rm out.sgy*; {passes}")).exits(0);
    assert!(bench.read("out.sgy") == whole);
}

#[test]
fn suggest_writes_a_line_that_stacks_and_says_what_a_file_without_geometry_lacks() {
    let bench = Bench::with(&Land::SMALL.whole());
    bench.call(&["suggest", "in.sgy"]).exits(0).printing(&["--to-stack"]);
    let flow = bench.call(&["suggest", "in.sgy", "--to-stack"]).exits(0).printing(&[
        "refraction-statics",
        "residual-statics",
        "Trial stacks",
    ]);
    bench.write("flow.toml", flow.text());
    bench.run(&[]).exits(0);
    let stack = bench.segy("out/in-stack.sgy").traces;
    let likeness = correlation(&stack[30..60], &stack[36..66]);
    assert!(likeness > 0.75, "{likeness}");

    let mut bare = Land::SMALL.whole();
    [21, 37, 73, 81].into_iter().for_each(|byte| bare.set_all(byte, &[0; 4]));
    Bench::with(&bare).call(&["suggest", "in.sgy", "--to-stack"]).exits(1).saying(&["SOU_X", "`lookup`"]);
}
