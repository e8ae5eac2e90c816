//! `nmo` and `stack`, and what `scan` and the report make of a stack.

use std::time::Duration;

use serde_json::Value;

use crate::support::*;

const BY_CDP: &str = "input; path = 'in.sgy'; sort = ['CDP', 'OFFSET']";
const OUT: &str = "output; path = 'out.sgy'";
const EVENTS: [f64; 3] = [0.3, 0.6, 0.9];

fn ricker(seconds: f64) -> f64 {
    let squared = (std::f64::consts::PI * 30.0 * seconds).powi(2);
    (1.0 - 2.0 * squared) * (-squared).exp()
}

/// At 2 ms, from 100 ms on.
fn reflections(offset: f64, velocity: impl Fn(f64) -> f64) -> Vec<f32> {
    let sample = |t: i32| {
        EVENTS
            .iter()
            .map(|&time| ricker(0.1 + 0.002 * f64::from(t) - time.hypot(offset / velocity(time))))
            .sum::<f64>()
    };
    (0..500).map(|t| (sample(t) + 1e-6) as f32).collect()
}

/// 20 shots of 16 channels. The velocity rises with time, and by 10 for each CDP.
fn line() -> Segy {
    let mut line = rolling_line(vec![vec![0.0; 500]; 320], 16).at_interval(2000);
    line.set_all(109, &100i16.to_be_bytes());
    let keys = line.column(37).into_iter().zip(line.column(21));
    line.traces = keys
        .map(|(offset, cdp)| reflections(offset.into(), |time| 1500.0 + 10.0 * f64::from(cdp) + 500.0 * time))
        .collect();
    line
}

const PICKS: &str = "Line 1\r\nCDP;Time (s);Velocity\r\n0;0;1500\r\n0;1,2;2100\r\n30;0;1800\r\n30;1,2;2400\r\n60;0;2100\r\n60;1,2;2700\r\n";

#[test]
fn picks_between_cdps_flatten_the_events_and_the_stack_is_the_zero_offset_trace() {
    let bench = Bench::with(&line());
    bench.write("picks.csv", PICKS);
    let stack = |velocity: &str| {
        bench.flow(&[BY_CDP, &format!("nmo; velocity = {velocity}"), "stack", OUT]).run(&[]).exits(0);
        let stack = bench.segy("out.sgy").traces;
        misfit(&stack, &vec![reflections(0.0, |_| 1.0); stack.len()])
    };
    let [picked, one_function, constant] = ["'picks.csv'", "[[0, 1770], ['1.2s', 2370]]", "2070"].map(stack);
    // What is left is the stretch.
    assert!(picked < 0.1 && one_function.min(constant) > 0.3, "{picked} {one_function} {constant}");
}

#[test]
fn velocities_as_seg_y_and_over_3d_bins_act_as_the_picks_by_cdp_do() {
    // Inline and crossline sum to the CDP, so the velocity is a plane over the bins.
    let mut data = line();
    for (trace, cdp) in data.column(21).into_iter().enumerate() {
        data.set(trace, 189, &(cdp % 7).to_be_bytes());
        data.set(trace, 193, &(cdp - cdp % 7).to_be_bytes());
    }
    let (bench, places) = (Bench::with(&data), [[0i32, 0], [0, 60], [9, 0], [9, 60]]);
    let flattened = |file: &str| bench.apply(&[&format!("nmo; velocity = '{file}'")]);
    bench.write("picks.csv", PICKS);
    let expected = flattened("picks.csv");

    let card = |[inline, crossline]: [i32; 2]| {
        let top = 1500 + 10 * (inline + crossline);
        format!("VFUNC {inline} {crossline}\n0 {top} 1200 {}\n", top + 600)
    };
    bench.write("bins.txt", places.map(card).concat());
    let function =
        |place: [i32; 2]| (0..301).map(|t| (1500 + 10 * (place[0] + place[1]) + 2 * t) as f32).collect();
    let mut section = Segy::new(places.map(function).to_vec(), 1);
    for (trace, [inline, crossline]) in places.into_iter().enumerate() {
        section.set(trace, 21, &(inline + crossline).to_be_bytes());
    }
    bench.write("line.sgy", section.bytes());
    section.set_all(21, &[0; 4]);
    for (trace, [inline, crossline]) in places.into_iter().enumerate() {
        section.set(trace, 189, &[inline.to_be_bytes(), crossline.to_be_bytes()].concat());
    }
    bench.write("cube.sgy", section.bytes());
    for file in ["bins.txt", "line.sgy", "cube.sgy"] {
        assert!(misfit(&flattened(file), &expected) < 1e-4, "{file}");
    }
    bench.through(&["nmo; velocity = 'in.sgy'"]).run(&[]).exits(1).saying(&["in.sgy", "their own CDP"]);
}

#[test]
fn the_mute_in_the_header_moves_with_the_samples() {
    let bench = Bench::with(&line());
    let far =
        &bench.apply(&["mute; top = [[0, 300]]; taper = 0", "nmo; velocity = 2000; stretch_limit = 100"])[15];
    let first_live = 100 + 2 * far.iter().position(|&sample| sample != 0.0).unwrap() as i16;
    // √(300² - (375 / 2)²) is 234.
    assert!((first_live - 234).abs() <= 2, "{first_live}");
    assert_eq!(short(&bench.segy("out.sgy").headers[15], 113), first_live);
}

#[test]
fn the_stretch_limit_mutes_and_the_inverse_restores_the_rest() {
    let bench = Bench::with(&line());
    let first_live = |limit: u32| {
        let far = &bench.apply(&[&format!("nmo; velocity = 2000; stretch_limit = {limit}")])[15];
        0.1 + 0.002 * far.iter().position(|&sample| sample != 0.0).unwrap() as f64
    };
    // At a constant velocity the stretch is t / t₀ - 1.
    for (limit, ratio) in [(10, 1.1f64), (50, 1.5)] {
        assert!((first_live(limit) - 375.0 / 2000.0 / (ratio * ratio - 1.0).sqrt()).abs() < 0.003);
    }
    let there = "nmo; velocity = [[0, 1500], [1000, 2200]]; stretch_limit = 200";
    assert!(misfit(&bench.apply(&[there]), &line().traces) > 0.5);
    assert!(misfit(&bench.apply(&[there, &format!("{there}; inverse = true")]), &line().traces) < 0.01);
}

#[test]
fn doubtful_velocities_and_geometry_are_named() {
    let mut data = line();
    put(&mut data.head, 3255, &[0, 1]);
    let bench = Bench::with(&data);
    for (picks, code, said) in [
        ("CDP,T,V\n1,0,1500\n1,x,1600\n1,900,1700", 1, "picks.csv: line 3"),
        ("1000 0 1500\n2000 0 1600", 0, "traces seem to lie at 1 to 54"),
        ("CDP,T,V (ft/s)\n1,0,5000", 0, "is in feet"),
    ] {
        bench.write("picks.csv", picks);
        bench.through(&["nmo; velocity = 'picks.csv'"]).run(&[]).exits(code).saying(&[said]);
    }
    bench.write("picks.csv", PICKS);
    bench.run(&["--resume"]).exits(0).saying(&["will be replaced", "picks.csv"]);
    bench.through(&["nmo; velocity = [[0, 1.5], [1000, 2.5]]"]).run(&[]).exits(2).saying(&["from 50"]);
    bench.through(&["nmo; velocity = 60"]).run(&[]).exits(0).saying(&["muted from end to end"]);
    bench
        .through(&["set-header; set = 'OFFSET = 0'", "nmo; velocity = 2000"])
        .run(&[])
        .exits(0)
        .saying(&["seem all to be zero"]);
    bench.flow(&["input; path = 'in.sgy'", "stack", OUT]).run(&[]).exits(0).saying(&["becomes one trace"]);
    bench
        .flow(&["input; path = 'in.sgy'; gather = 'CDP'", "stack", OUT])
        .run(&[])
        .exits(0)
        .saying(&["not sorted"]);
}

#[test]
fn the_stack_counts_what_is_live_and_its_headers_are_true_of_it() {
    let ramp = |scale: f32| (0..50).map(|t| scale * (t + 1) as f32).collect::<Vec<f32>>();
    let mut data = rolling_line([1.0, 3.0, 100.0, 5.0, 7.0, 7.0, 7.0, 7.0].map(ramp).to_vec(), 4);
    data.traces[0][..20].fill(0.0);
    [2, 4, 5, 6, 7].into_iter().for_each(|trace| data.set(trace, 29, &[0, 2]));
    data.traces[3] = [&ramp(5.0)[2..], &[0.0; 2]].concat();
    data.set(3, 109, &8i16.to_be_bytes());
    data.set(1, 41, &90i32.to_be_bytes());
    data.set_all(157, &2026i16.to_be_bytes());
    let bench = Bench::with(&data);
    bench
        .through(&["stack"])
        .run(&[])
        .exits(0)
        .saying(&["1 trace with another recording delay", "fold 1.5 (0 to 3)"]);

    let result = bench.segy("out.sgy");
    let expected = |t: usize| (t + 1) as f32 * if (2..20).contains(&t) { 4.0 } else { 3.0 };
    assert_eq!(result.traces, [(0..50).map(expected).collect(), vec![0.0; 50]]);
    let shorts = |byte: usize| [0, 1].map(|trace| short(&result.headers[trace], byte));
    assert_eq!([33, 29, 157, 109].map(shorts), [[3, 0], [1, 2], [2026; 2], [0; 2]]);
    // FFID, CHAN, offset, elevation, source; the receivers, at 1000 + 25 (0 + 1 + 3) / 3; and the midpoint.
    assert_eq!(
        [9, 13, 37, 41, 73, 81, 181].map(|byte| result.column(byte)[0]),
        [1, 0, 0, 30, 1000, 1033, 1017]
    );
    assert_eq!([3213, 3215, 3227, 3229].map(|byte| short(&result.head, byte)), [1, 0, 1, 4]);
}

#[test]
fn gathers_longer_than_a_chunk_stack_to_the_same_bytes_in_any_threads_and_shards() {
    let data = Segy::new(noise(1, 1500, 400), 700);
    let bench = Bench::with(&data);
    let mean = |traces: &[Vec<f32>]| {
        (0..400).map(|t| traces.iter().map(|trace| trace[t]).sum::<f32>() / traces.len() as f32).collect()
    };
    assert!(misfit(&bench.apply(&["stack"]), &data.traces.chunks(700).map(mean).collect::<Vec<_>>()) < 1e-5);

    for gather in ["input.gather=FFID", "input.gather=450"] {
        let flags = ["--set", gather, "--set", "input.memory_limit=1"];
        bench.through(&["rls-pef; length = 8; traces = 1", "output; path = 'before.sgy'", "stack", "gain"]);
        bench.run(&[&flags[..], &["--threads", "1"]].concat()).exits(0);
        let whole = ["before.sgy", "out.sgy"].map(|name| bench.read(name));
        bench.shell(&format!("rm out.sgy*; for i in 4 3 2 1; do segyflow run flow.toml --threads 3 --set {gather} --shard $i/4; done")).exits(0);
        bench.call(&[&["merge", "flow.toml"], &flags[..]].concat()).exits(0);
        assert!(["before.sgy", "out.sgy"].map(|name| bench.read(name)) == whole, "{gather}");
    }
}

#[test]
fn a_sorted_stacking_run_that_is_killed_at_seeded_points_resumes_to_the_same_bytes() {
    // A chunk holds 16 of these traces, so some gathers are cut and some are not.
    let bench = Bench::with(&rolling_line(noise(1, 1200, 4000), 60));
    bench.flow(&[
        BY_CDP,
        "nmo; velocity = 2000",
        "output; path = 'flat.sgy'",
        "stack",
        "lattice-pef; length = 80",
        OUT,
    ]);
    bench.run(&[]).exits(0);
    let (whole, mut random, mut resumed) =
        (["flat.sgy", "out.sgy"].map(|name| bench.read(name)), fastrand::Rng::with_seed(1), 0);
    for _ in 0..3 {
        bench.shell("rm flat.sgy out.sgy*").exits(0);
        let mut points = [0; 3].map(|_| random.u64(1..whole[0].len() as u64 * 3 / 4));
        points.sort_unstable();
        for bytes in points {
            let mut run =
                bench.command(&["run", "flow.toml", "--resume", "--checkpoint", "0", "-q"]).spawn().unwrap();
            while run.try_wait().unwrap().is_none()
                && !bench.path("flat.sgy.partial").metadata().is_ok_and(|file| file.len() > bytes)
            {
                std::thread::sleep(Duration::from_micros(200));
            }
            run.kill().and_then(|()| run.wait()).unwrap();
        }
        resumed += usize::from(bench.run(&["--resume"]).exits(0).said.contains("resuming after"));
        assert!(["flat.sgy", "out.sgy"].map(|name| bench.read(name)) == whole, "{points:?}");
        let record: Value = serde_json::from_slice(&bench.read("out.sgy.run.json")).unwrap();
        assert_eq!([&record["totals"]["counts"]["traces"], &record["outputs"][1]["traces"]], [1200, 98]);
    }
    assert!(resumed > 0);
}

#[test]
fn scan_shows_the_stack_of_each_setting_beside_that_of_no_decon_and_so_does_the_report() {
    let bench = Bench::with(&rolling_line(noise(1, 2000, 100), 10));
    let run = |decon: &str| {
        bench
            .flow(&[
                BY_CDP,
                &format!("predictive-decon; {decon}"),
                "nmo; velocity = 3000",
                "stack",
                "gain",
                OUT,
            ])
            .run(&[])
            .exits(0);
        bench.segy("out.sgy").traces
    };
    let stacks = ["length = 20; enabled = false", "length = 40", "length = 20"].map(run);
    for (choice, cdps) in
        [(&["--gather", "CDP=30..90"][..], 30..91), (&["--gather", "120"], 20..220), (&[], 105..305)]
    {
        let done = bench
            .call(&[&["scan", "flow.toml", "--vary", "predictive-decon.length=40,20"], choice].concat())
            .exits(0);
        done.printing(&["no decon"]).saying(&[&format!(
            "stack of CDP {} to CDP {}",
            cdps.start,
            cdps.end - 1
        )]);
        let expected: Vec<_> =
            stacks.iter().flat_map(|stack| stack[cdps.start - 1..cdps.end - 1].to_vec()).collect();
        assert!(bench.segy("scan.sgy").traces == expected, "{choice:?}");
    }
    bench.run(&["--report", "qc.html"]).exits(0);
    let page = String::from_utf8(bench.read("qc.html")).unwrap();
    assert!(page.contains("The stack of CDP 10") && page.matches("<h3>gain</h3>").count() == 1);

    bench.flow(&[BY_CDP, "gain", OUT]);
    bench.call(&["scan", "flow.toml", "--vary", "gain.power=1", "--gather", "77"]).exits(0);
    assert_eq!(bench.segy("scan.sgy").column(21), [77; 10]);
    bench
        .call(&["scan", "flow.toml", "--vary", "gain.power=1", "--gather", "7..9"])
        .exits(2)
        .saying(&["flow that stacks"]);
}

#[test]
fn a_stack_by_a_header_that_is_blank_gets_a_warning() {
    let bench = Bench::with(&rolling_line(noise(1, 12, 50), 4));
    for (key, warns) in [("ILINE_NO", true), ("CDP", false)] {
        bench.flow(&[
            &format!("input; path = 'in.sgy'; sort = '{key}'"),
            "stack",
            "output; path = 'out.sgy'",
        ]);
        assert_eq!(bench.run(&[]).exits(0).said.contains("zero throughout"), warns, "{key}");
    }
}
