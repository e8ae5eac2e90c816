//! `resample` and `trim`, and the steps after them.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::support::*;

fn tones(hertz: &[f64], interval: f64, samples: usize) -> Vec<Vec<f32>> {
    let sample = |trace: usize, t: usize| {
        hertz.iter().map(|hertz| (TAU * hertz * interval * t as f64 + trace as f64).sin()).sum::<f64>() as f32
    };
    (0..3).map(|trace| (0..samples).map(|t| sample(trace, t)).collect()).collect()
}

#[test]
fn resampling_keeps_the_band_to_the_ends_and_stops_what_would_alias() {
    for (microseconds, samples, stopped) in [(4000, 501, 130.0), (3000, 667, 170.0), (700, 2858, 0.0)] {
        let frequencies = [11.0, 95.0, stopped];
        let bench = Bench::with(&Segy::new(tones(&frequencies, 0.002, 1001), 3).at_interval(2000));
        let result = bench.apply(&[&format!("resample; interval = '{microseconds}us'")]);
        let expected =
            tones(&frequencies[..if stopped > 0.0 { 2 } else { 3 }], f64::from(microseconds) / 1e6, samples);
        assert_eq!(short(&bench.segy("out.sgy").head, 3217), microseconds);
        assert!(misfit(&result, &expected) < 0.01, "{microseconds}: {}", misfit(&result, &expected));
    }
}

#[test]
fn resampling_keeps_mutes_fills_and_auxiliary_traces() {
    let mut data = Segy::new(tones(&[20.0], 0.004, 200), 3);
    data.traces[0][..51].fill(0.0);
    data.traces[0][150..].fill(0.0);
    data.traces[1].fill(-999.0);
    data.set(2, 29, &6i16.to_be_bytes());
    let bench = Bench::with(&data);
    let result = bench.apply(&["resample; interval = 8"]);
    assert_eq!([25, 26, 74, 75].map(|t| result[0][t] == 0.0), [true, false, false, true]);
    assert_eq!(result[1], [-999.0; 100]);
    assert!(misfit(&result[2..], &tones(&[20.0], 0.008, 100)[2..]) < 3e-3);
    assert!(bench.apply(&["resample; interval = 8; remute = false"])[0][25] != 0.0);
    bench.through(&["resample; interval = 4"]).run(&[]).exits(0).saying(&["4 ms already"]);
    bench.through(&["resample; interval = '4s'"]).run(&[]).exits(2).saying(&["1 samples", "finer"]);
}

#[test]
fn trim_aligns_traces_in_true_time_and_later_gates_know_it() {
    let mut data = Segy::new(noise(1, 3, 100), 3);
    data.set(1, 109, &40i16.to_be_bytes());
    data.set(2, 109, &(-202i16).to_be_bytes());
    let bench = Bench::with(&data);
    let result = bench.apply(&["trim; window = [21, '0.22s']"]);
    assert_eq!(result[0], data.traces[0][5..56]);
    assert_eq!(result[1], [&[0.0; 5], &data.traces[1][..46]].concat());
    assert_eq!(result[2], [&data.traces[2][56..], &[0.0; 7]].concat());
    assert_eq!(
        bench.segy("out.sgy").headers.iter().map(|header| short(header, 109)).collect::<Vec<_>>(),
        [20, 20, 22]
    );

    let late = "trim; window = [300, 396]";
    bench
        .through(&[late, "gain; balance = true; window = [350, 390]"])
        .run(&[])
        .exits(0)
        .saying(&["1 trace all zero now"]);
    bench
        .through(&[late, "gain; balance = true; window = [0, 200]"])
        .run(&[])
        .exits(2)
        .saying(&["run from 300 to 398 ms"]);
    bench.through(&["trim; window = [0, 900]"]).run(&[]).exits(0).saying(&["padded with zeros"]);
    bench.through(&["trim; window = ['1s', '2s']"]).run(&[]).exits(2).saying(&["outside the traces"]);
    bench.through(&["trim; window = [0.1, 0.3]"]).run(&[]).exits(2).saying(&["for seconds"]);
}

#[test]
fn trim_aligns_pings_whose_delays_are_no_whole_number_of_samples_apart() {
    let wave = |delay: i16, samples: i32| {
        (0..samples)
            .map(|t| (9.0 * (f64::from(delay) + 0.046 * f64::from(t))).sin() as f32)
            .collect::<Vec<_>>()
    };
    let delays = [100i16, 103, 107];
    let mut data = Segy::new(delays.map(|delay| wave(delay, 1000)).to_vec(), 3).at_interval(46);
    delays.iter().enumerate().for_each(|(trace, delay)| data.set(trace, 109, &delay.to_be_bytes()));
    let bench = Bench::with(&data);
    let result = bench.apply(&["trim; window = [110, 140]"]);
    let starts: Vec<i16> = bench.segy("out.sgy").headers.iter().map(|header| short(header, 109)).collect();
    assert_eq!(starts, [110; 3]);
    assert!(misfit(&result, &vec![wave(110, result[0].len() as i32); 3]) < 0.005);
    bench.through(&["trim; window = [110, 140]", "stack"]).run(&[]).exits(0).saying(&["0 warnings"]);
}

#[test]
fn later_steps_outputs_check_and_the_record_follow_the_new_shape() {
    let bench = Bench::with(&Segy::new(noise(1, 300, 400), 150).at_interval(2000));
    let (reshape, across) = (
        ["resample; interval = 4", "trim; window = [100, 700]"],
        "predictive-decon; length = 40; patch_traces = 8",
    );
    let at_once = bench.apply(&[
        "output; path = 'raw.sgy'",
        reshape[0],
        reshape[1],
        "output; path = 'short.sgy'",
        across,
    ]);
    assert_eq!([bench.segy("raw.sgy").traces[0].len(), at_once[0].len()], [400, 151]);
    assert!(Bench::with(&bench.segy("short.sgy")).apply(&[across]) == at_once);

    bench
        .call(&["check", "flow.toml"])
        .exits(0)
        .printing(&["hands on 200 samples at 4 ms", "40 ms (10 samples)"]);
    let record: Value = serde_json::from_slice(&bench.read("out.sgy.run.json")).unwrap();
    assert_eq!([0, 2, 3].map(|step| &record["steps"][step]["hands_on"]["samples"]), [400, 200, 151]);
    bench.run(&["--report", "qc.html"]).exits(0);
    assert!(String::from_utf8(bench.read("qc.html")).unwrap().contains("151 samples at 4 ms"));

    bench.call(&["scan", "flow.toml", "--vary", "trim.window=[100,700],[100,500]"]).exits(0);
    assert_eq!((bench.segy("scan.sgy").traces.len(), bench.segy("scan.sgy").traces[0].len()), (450, 151));
    bench
        .call(&["scan", "flow.toml", "--vary", "resample.interval=2,4"])
        .exits(0)
        .saying(&["but no scan.sgy"]);
    assert!(!bench.path("scan.sgy").exists());
}
