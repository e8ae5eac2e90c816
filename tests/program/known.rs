//! `designature` and `q-compensate`, which take out what is known.

use std::f32::consts::PI;

use crate::support::earths::{Shot, Source};
use crate::support::*;

/// A pulse of mixed phase, at a time in milliseconds.
fn pulse(time: f32) -> f32 {
    let bell = |centre: f32, width: f32| (-((time - centre) / width).powi(2)).exp();
    0.6 * bell(4.0, 2.5) - bell(10.0, 3.0) + 0.2 * bell(60.0, 6.0)
}

/// Spikes at 2 ms, and the same under the pulse and its ghost from 9 m down.
fn spikes_and_data() -> (Vec<Vec<f32>>, Segy) {
    let mut spikes = combined(&noise(1, 4, 600), &noise(2, 4, 600), |a, b| a * b.powi(10));
    spikes.iter_mut().for_each(|trace| trace[500..].fill(0.0));
    spikes.iter_mut().for_each(|trace| trace[..50].fill(0.0));
    let wavelet: Vec<f32> =
        (-5..60).map(|lag| 2.0 * lag as f32).map(|time| pulse(time) - 0.8 * pulse(time - 12.0)).collect();
    let data = Segy::new(filtered(&spikes, &wavelet, 5), 2).at_interval(2000);
    (spikes, data)
}

fn fine_signature() -> Vec<(f32, f32)> {
    (-40..400).map(|at| 0.25 * at as f32).map(|time| (time, pulse(time))).collect()
}

fn in_band(traces: &[Vec<f32>]) -> Vec<Vec<f32>> {
    (0..4).fold(traces.to_vec(), |traces, _| filtered(&traces, &[0.25, 0.5, 0.25], 1))
}

const GHOSTED: &str = "receiver_depth = 9; sea_surface = -0.8; white_noise = 0.001";

#[test]
fn a_finely_sampled_signature_is_taken_out_from_text_or_segy() {
    let (spikes, data) = spikes_and_data();
    let (bench, fine) = (Bench::with(&data), fine_signature());
    let lines = |line: &dyn Fn(f32, f32) -> String| {
        fine.iter().map(|&(time, value)| line(time, value) + "\r\n").collect::<String>()
    };
    bench.write("seconds.txt", lines(&|time, value| format!("{:.5} {value:e}", time / 1000.0)));
    bench.write(
        "sheet.csv",
        format!(
            "\u{feff}Zeit [ms];Druck\r\n{}",
            lines(&|time, value| format!("{time};{value}").replace('.', ","))
        ),
    );
    bench.write("bare.csv", lines(&|_, value| format!("{},{value}", -value)));
    let mut stored =
        Segy::new(vec![vec![1.0; fine.len()], fine.iter().map(|(_, value)| *value).collect()], 1)
            .at_interval(250);
    stored.set_all(109, &(-10i16).to_be_bytes());
    bench.write("two.sgy", stored.bytes());
    for signature in [
        "'seconds.txt'",
        "'sheet.csv'",
        "'bare.csv'; trace = 2; signature_interval = '250us'; time_zero = 10",
        "'two.sgy'; trace = 2",
    ] {
        let done =
            bench.through(&[&format!("designature; {GHOSTED}; signature = {signature}")]).run(&[]).exits(0);
        let misfit = misfit(&in_band(&bench.segy("out.sgy").traces), &in_band(&spikes));
        assert!(misfit < 0.03 && !done.said.contains("warning:"), "{signature}: {misfit} {}", done.said);
    }
    // The same delay from a source that is deeper, in faster water.
    let deeper = "designature; signature = 'sheet.csv'; source_depth = 12; water_velocity = 2000; sea_surface = -0.8; white_noise = 0.001";
    assert!(misfit(&in_band(&bench.apply(&[deeper])), &in_band(&spikes)) < 0.03);
    let damped = bench.apply(&[&deeper.replace("0.001", "30")]);
    assert!(misfit(&in_band(&damped), &in_band(&spikes)) > 0.2);

    // Without `trace`, each shot finds its own.
    let each = bench.apply(&[&format!("designature; {GHOSTED}; signature = 'two.sgy'")]);
    assert!(
        misfit(&in_band(&each[2..]), &in_band(&spikes[2..])) < 0.03 && misfit(&each[..2], &spikes[..2]) > 0.5
    );
}

#[test]
fn the_equivalent_targets_keep_the_spectrum_and_set_the_phase() {
    let trace: Vec<f32> = (0..600).map(|t| pulse(2.0 * (t - 300) as f32)).collect();
    let bench = Bench::with(&Segy::new(vec![trace.clone()], 1).at_interval(2000));
    bench.write(
        "s.txt",
        fine_signature().iter().map(|(time, value)| format!("{time} {value}\n")).collect::<String>(),
    );
    let [zero, minimum] = ["zero-phase", "minimum-phase"].map(|target| {
        bench
            .apply(&[&format!(
                "designature; signature = 's.txt'; remute = false; white_noise = 0.001; target = '{target}'"
            )])
            .remove(0)
    });
    let energy = |samples: &[f32]| energy(&[samples.to_vec()]);
    assert!([&zero, &minimum].iter().all(|result| (energy(result) / energy(&trace) - 1.0).abs() < 0.01));
    assert!((1..100).all(|lag| (zero[300 - lag] - zero[300 + lag]).abs() < 0.01 * zero[300]));
    assert!(
        energy(&minimum[..300]) < 1e-3 * energy(&trace)
            && energy(&minimum[300..304]) > 2.0 * energy(&trace[300..304])
    );
}

#[test]
fn a_signature_that_cannot_serve_gets_its_file_its_line_and_the_cure() {
    let bench = Bench::with(&spikes_and_data().1);
    bench
        .through(&["designature; signature = 's.txt'"])
        .run(&[])
        .exits(1)
        .saying(&["cannot read s.txt", "flow.toml:7"]);
    for (text, said) in [
        ("t a\n0 1\n0.5 2\n1.0 n/a\n1.5 0\n2 0\n", "s.txt: line 4: `n/a` is not a number"),
        ("1\n-2\n0.5\n0\n0\n", "set `signature_interval`"),
        ("0 0\n0.5 0\n1 0\n1.5 0\n", "every amplitude is zero"),
    ] {
        bench.write("s.txt", text);
        bench.run(&[]).exits(1).saying(&[said]);
    }
    bench.write(
        "s.txt",
        fine_signature()
            .iter()
            .map(|(time, value)| format!("{} {value}\n", time + 100.0))
            .collect::<String>(),
    );
    bench.run(&[]).exits(0).saying(&["moved that much earlier", "time_zero = \"100.8ms\""]);
    for (time_zero, code, said) in [
        (300, 0, "begins 199.2 ms from time zero, so every event will be moved that much later"),
        (
            1400,
            2,
            "more than a trace's length from time zero; if that is not meant, set `time_zero = \"100.8ms\"`",
        ),
    ] {
        bench.run(&["--set", &format!("designature.time_zero={time_zero}")]).exits(code).saying(&[said]);
    }
    assert!(!bench.run(&["--set", "designature.time_zero=100"]).exits(0).said.contains("time zero"));
    bench.run(&["--set", "output.path=s.txt"]).exits(2).saying(&["would overwrite the input"]);
    bench.run(&["--shard", "1/2"]).exits(0);
    bench
        .shell("echo '200 0' >> s.txt; segyflow run flow.toml --shard 2/2; segyflow merge flow.toml")
        .exits(1)
        .saying(&["s.txt"]);
}

#[test]
fn a_signature_coarser_than_the_data_gets_a_warning() {
    let bench = Bench::with(&spikes_and_data().1);
    bench.write("s.txt", "1\n-2\n0.5\n0\n0\n");
    for (interval, warns) in [(2, false), (4, true)] {
        let step = format!("designature; signature = 's.txt'; signature_interval = {interval}");
        let said = bench.through(&[&step]).run(&[]).exits(0).said;
        assert_eq!(said.contains("will lose all above 125 Hz"), warns, "{said}");
    }
}

/// A tone of 50 Hz at 2 ms, which stands for any signal at that frequency.
fn tone() -> Segy {
    Segy::new(vec![(0..1000).map(|t| (0.2 * PI * t as f32).cos()).collect(); 2], 2).at_interval(2000)
}

/// Its gain, and how far it has moved up in milliseconds, around a time in seconds.
fn change(trace: &[f32], seconds: f32) -> [f32; 2] {
    let around = (500.0 * seconds) as usize - 10..(500.0 * seconds) as usize + 10;
    let [cos, sin] = [f32::cos, f32::sin]
        .map(|wave| around.clone().map(|t| trace[t] * wave(0.2 * PI * t as f32)).sum::<f32>() / 10.0);
    [cos.hypot(sin), 10.0 * (-sin).atan2(cos) / PI]
}

#[test]
fn a_tone_gets_the_gain_and_the_advance_of_its_travel_time() {
    let mut data = tone();
    data.set(1, 233, &500i32.to_be_bytes());
    let bench = Bench::with(&data);
    // Each with the time over Q in milliseconds at 1.5 s, and what the natural logarithms of gain and advance are times that.
    for (settings, t_star, [lift, advance]) in [
        ("q = 150", 10.0, [0.05 * PI, 5f32.ln() / PI]),
        ("q = 100; start = '0.7s'; correct = 'phase'", 8.0, [0.0, 5f32.ln() / PI]),
        ("q = 100; start = 'uint1'; correct = 'amplitude'", 10.0, [0.05 * PI, 0.0]),
        ("q = [['0.2s', 250], ['1s', 100]]; reference = 25", 9.0, [0.05 * PI, 0.5f32.ln() / PI]),
    ] {
        let limit = if lift > 0.0 { "; gain_limit = 50" } else { "" };
        let [gain, moved] = change(&bench.apply(&[&format!("q-compensate; {settings}{limit}")])[1], 1.5);
        assert!(
            (gain.ln() - lift * t_star).abs() < 0.03 && (moved - advance * t_star).abs() < 0.1,
            "{settings}: {gain} {moved}"
        );
    }
}

#[test]
fn a_water_depth_for_a_start_becomes_a_time_and_another_length_is_refused() {
    let mut data = tone();
    data.set_all(61, &600i32.to_be_bytes());
    let bench = Bench::with(&data);
    let [by_depth, by_time] =
        ["'swdep'", "800"].map(|start| bench.apply(&[&format!("q-compensate; q = 80; start = {start}")]));
    assert!(misfit(&by_depth, &by_time) < 1e-6);
    bench.through(&["q-compensate; q = 80; start = 'sdepth'"]).run(&[]).exits(2).saying(&["is a length"]);
}

#[test]
fn the_gain_stops_at_its_limit() {
    let result =
        Bench::with(&tone()).apply(&["q-compensate; q = 50; gain_limit = 12; correct = 'amplitude'"]);
    let most = (1..39).map(|at| change(&result[0], 0.05 * at as f32)[0]).fold(0.0, f32::max);
    assert!((3.8..4.05).contains(&most), "{most}");
}

#[test]
fn a_q_or_a_start_that_cannot_be_meant_is_named() {
    let bench = Bench::with(&tone());
    let run = |settings: &str| bench.through(&[&format!("q-compensate; {settings}")]).run(&[]);
    run("q = 0").exits(2).saying(&["flow.toml:7", "`q` must be a number from 1 up, not 0"]);
    run("q = [[0, 80], [900, 0]]").exits(2).saying(&["not 0"]);
    run("q = [[0.5, 80], [1.5, 120]]").exits(2).saying(&["write the unit"]);
    run("q = [[900, 80], [100, 120]]").exits(2).saying(&["times rising"]);
    run("q = 80; start = 'floor'").exits(2).saying(&["no header `floor`"]);
    run("q = 80; start = 'uint1'").exits(0).saying(&["seems to be zero"]);
    run("q = 80; start = 0.4").exits(0).saying(&["write \"0.4s\""]);
    run("q = 80; start = '9s'").exits(0).saying(&["2 traces passed unchanged"]);
    run("q = 80; start = 1998").exits(0).saying(&["2 traces passed unchanged"]);
    for sound in ["q = 80; start = 0", "q = 80; start = 8", "q = 80; start = 1996", "q = 80; start = 'CHAN'"]
    {
        assert!(!run(sound).exits(0).said.contains("`start`"), "{sound}");
    }
}

#[test]
fn with_the_signature_and_q_a_marine_shot_comes_near_its_reflectivity() {
    let shot = Shot::new(Source::AirGuns, 1, 32);
    let bench = Bench::with(&shot.data);
    bench.write("s.txt", shot.earth.signature_text());
    let compensation =
        format!("q-compensate; q = {}; start = '{}s'; correct = 'phase'", shot.earth.q, shot.earth.top);
    let steps = [
        "designature; signature = 's.txt'; source_depth = 6; receiver_depth = 9",
        &compensation,
        "spectral-balance",
    ];
    let [all, without_q, balanced] =
        [&steps[..], &[steps[0], steps[2]], &steps[2..]].map(|steps| shot.fidelity(&bench.apply(steps)));
    assert!(all > 1.03 * without_q && without_q > 1.15 * balanced, "{all} {without_q} {balanced}");
}

#[test]
fn they_keep_the_invariants() {
    assert_invariants("q-compensate; q = 100");
    let signature = checkout("testdata/signature.txt");
    assert_invariants(&format!("designature; signature = '{}'; source_depth = 6", signature.display()));
}
