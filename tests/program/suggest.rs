//! `suggest`.

use crate::support::earths::{Fault, Shot, Source};
use crate::support::*;

/// The flow for `in.sgy`, and what it makes.
fn suggested(bench: &Bench, flags: &str) -> (String, Vec<Vec<f32>>) {
    let done = bench.shell(&format!("segyflow suggest in.sgy -o flow.toml --force {flags}; segyflow run flow.toml --set output.path=out.sgy")).exits(0);
    assert!(!done.said.contains("warning:"), "{}", done.said);
    let flow = String::from_utf8(bench.read("flow.toml")).unwrap();
    (flow.replace("\n# ", " "), bench.segy("out.sgy").traces)
}

#[track_caller]
fn assert_holds(flow: &str, words: &[&str], absent: &[&str]) {
    assert!(
        words.iter().all(|word| flow.contains(word)) && !absent.iter().any(|word| flow.contains(word)),
        "{flow}"
    );
}

#[test]
fn on_hard_earths_the_flow_beats_the_usual_job_and_says_what_it_saw() {
    for (source, words, absent) in [
        (Source::AirGuns, &["design = \"plain\""][..], &["Ground roll"][..]),
        (Source::Dynamite, &["Ground roll", "moving out at 2200", "\"lattice-pef\""], &["\"plain\""]),
        (Source::Vibroseis, &["Ground roll"], &["\"plain\""]),
    ] {
        let shot = Shot::new(source, 2, 48);
        let bench = Bench::with(&shot.data);
        let usual = shot.fidelity(&bench.apply(&[
            "gain; agc = 300",
            "predictive-decon; length = 160",
            "bandpass; corners = [4, 10, 70, 100]",
        ]));
        let (flow, result) = suggested(&bench, "");
        assert!(shot.fidelity(&result) > 1.1 * usual, "{source:?}: {} {usual}", shot.fidelity(&result));
        assert_holds(&flow, words, absent);
        assert_holds(
            &flow,
            &[
                "gather = \"FFID\"",
                "is not stacked",
                "signal is over a quarter",
                "\"gain\"",
                "Not judged: polarity",
            ],
            &[],
        );
    }
}

#[test]
fn a_needlessly_fine_interval_is_left_first_and_costs_no_signal() {
    let shot = Shot::new(Source::Dynamite, 2, 48);
    let bench = Bench::with(&shot.data);
    let (flow, result) = suggested(&bench, "");
    assert_holds(&flow, &[], &["resample"]);
    bench.apply(&["resample; interval = 0.5"]);
    bench.shell("mv out.sgy in.sgy").exits(0);
    bench.apply(&["trim; window = [0, 1000]"]);
    assert!(!bench.call(&["suggest", "out.sgy"]).exits(0).text().contains("resample"), "a shallow record");
    let (flow, _) = suggested(&bench, "");
    assert!(flow.split("module = ").nth(2).unwrap().starts_with("\"resample\""), "{flow}");
    bench.shell("mv out.sgy in.sgy").exits(0);
    let coarse = bench.apply(&["resample; interval = 2"]);
    assert!(shot.fidelity(&coarse) > 0.95 * shot.fidelity(&result), "{}", shot.fidelity(&coarse));
}

#[test]
fn hum_crosstalk_and_statics_cost_little_and_only_their_own_cure_is_added() {
    let shot = || Shot::new(Source::Dynamite, 3, 64);
    let (flow, result) = suggested(&Bench::with(&shot().data), "");
    assert_holds(&flow, &[], &["remove-hum"]);
    let clean = shot().fidelity(&result);
    for (fault, words, absent) in [
        (Fault::Hum(60.1), &["Mains hum", "\"remove-hum\""][..], &["crosstalk ="][..]),
        (Fault::Hum(76.0), &["frequency = [76"], &["Mains hum"]),
        (Fault::Crosstalk, &["crosstalk = "], &["Mains hum"]),
        (Fault::Statics, &["\"spectral-balance\""], &["remove-hum", "little in common"]),
    ] {
        let shot = shot().with(fault);
        let (flow, result) = suggested(&Bench::with(&shot.data), "");
        assert_holds(&flow, words, absent);
        assert!(shot.fidelity(&result) > 0.93 * clean, "{fault:?}: {} {clean}", shot.fidelity(&result));
    }
}

#[test]
fn first_breaks_tell_a_shot_with_no_offsets_from_a_stack_that_fades() {
    let verdict =
        |data: &Segy| Bench::with(data).call(&["suggest", "in.sgy"]).exits(0).text().replace("\n# ", " ");
    let without_offsets = |mut data: Segy, byte: usize| {
        data.set_all(37, &[0; 4]);
        (0..data.traces.len()).for_each(|trace| data.set(trace, byte, &(100 + trace as i32).to_be_bytes()));
        data
    };
    let timed = |traces: &mut [Vec<f32>], power: f32| {
        traces
            .iter_mut()
            .flat_map(|trace| trace.iter_mut().zip(1..))
            .for_each(|(x, t): (_, i32)| *x *= (t as f32).powf(power));
    };
    let mut shot = without_offsets(Shot::new(Source::AirGuns, 1, 64).data, 21);
    timed(&mut shot.traces, 2.5);
    assert_holds(&verdict(&shot), &["is not stacked"], &[]);

    let mut stack = without_offsets(Segy::new(with_noise(&sparse(48)), 48), 193);
    timed(&mut stack.traces, -1.5);
    assert_holds(&verdict(&stack), &["close call", "--stacked"], &[]);
    stack.set_all(189, &120i32.to_be_bytes());
    assert_holds(
        &verdict(&stack),
        &["is stacked", "inline and crossline"],
        &["close call", "-decon\"\nlength = \"160"],
    );
}

#[test]
fn a_land_line_gets_a_surface_consistent_step_that_runs_as_it_stands() {
    let bench = Bench::with_examples();
    let flow = bench.call(&["suggest", "testdata/land.sgy"]).exits(0).text();
    assert!(flow.find("\"gain\"").unwrap() < flow.find("\"surface-consistent-decon\"").unwrap(), "{flow}");
    assert_holds(&flow, &["window = [", "window_velocity = 2000"], &[]);
    bench.write("flow.toml", flow);
    bench.run(&["--set", "surface.enabled=true"]).exits(0).saying(&["8 sources"]);
}

/// The same sparse reflectors on each trace, a sample later on every fourth.
fn sparse(traces: usize) -> Vec<Vec<f32>> {
    let event = combined(&noise(1, 1, 900), &noise(2, 1, 900), |a, b| if b > 0.9 { a.powi(3) } else { 0.0 })
        .remove(0);
    (0..traces).map(|x| event[100 - x / 4..][..800].to_vec()).collect()
}

#[test]
fn a_bias_or_hum_does_not_pass_for_the_recorded_band() {
    let clean = with_noise(&filtered(&sparse(48), &[1.0, 0.6, -0.3, -0.2], 0));
    let added = |wave: fn(f32) -> f32| {
        let traces = clean.iter().map(|trace| (0..).zip(trace).map(|(t, x)| x + wave(t as f32)).collect());
        Bench::with(&Segy::new(traces.collect(), 48))
    };
    let (flow, result) = suggested(&added(|_| 50.0), "");
    assert_holds(&flow, &["have a bias"], &["little was recorded"]);
    assert!(decibels(&result, [0.0, 0.005]) < decibels(&result, [0.3, 0.5]));
    let hum = added(|t| 5.0 * (0.4 * std::f32::consts::PI * t).sin());
    let flow = hum.call(&["suggest", "in.sgy", "--stacked", "true"]).exits(0).text().replace("\n# ", " ");
    assert_holds(&flow, &["Mains hum stands", "at 50 Hz", "--stacked says so"], &["little was recorded"]);
    hum.call(&["suggest", "in.sgy", "--select", "CHAN=1..30", "--select", "chan=9.."])
        .exits(2)
        .saying(&["only once"]);
}

fn with_noise(traces: &[Vec<f32>]) -> Vec<Vec<f32>> {
    combined(traces, &noise(3, traces.len(), traces[0].len()), |signal, noise| signal + 0.002 * noise)
}

#[test]
fn sparse_data_under_a_mixed_phase_wavelet_gets_the_blind_method() {
    let data = with_noise(&filtered(&sparse(32), &[0.6, 0.82, -0.3], 1));
    let (flow, result) = suggested(&Bench::with(&Segy::new(data, 32)), "");
    assert_holds(&flow, &["module = \"bidirectional-decon\""], &["\"gain\""]);
    assert!(correlation(&result, &sparse(32)) > 0.85);
}

#[test]
fn a_stack_keeps_its_phase_and_loses_its_ringing() {
    let stack = |echo: f32| {
        let mut ringing = [0.0; 31];
        (ringing[0], ringing[30]) = (1.0, echo);
        let mut data = Segy::new(
            filtered(&filtered(&with_noise(&sparse(64)), &[0.1, 0.4, 0.6, 0.4, 0.1], 2), &ringing, 0),
            8,
        );
        (0..64).for_each(|trace| data.set(trace, 21, &(100 + trace as i32).to_be_bytes()));
        data.set_all(33, &12i16.to_be_bytes());
        data.set_all(37, &[0; 4]);
        suggested(&Bench::with(&data), "")
    };
    let ((quiet, clean), (ringing, cleaned)) = (stack(0.0), stack(-0.6));
    assert_holds(
        &quiet,
        &["is stacked", "fold of 12", "\"spectral-balance\"", "\"bandpass\""],
        &["gather =", "-decon\"", "lattice-pef", "\"gain\""],
    );
    assert_holds(&ringing, &["at 120 ms", "gap = \"80ms\""], &[]);
    assert!(correlation(&clean, &sparse(64)) > 0.6 && correlation(&cleaned, &clean) > 0.9);
}

#[test]
fn the_reading_flags_go_into_the_flow() {
    let mut data = Segy::new(with_noise(&filtered(&sparse(48), &[1.0, 0.6], 0)), 48);
    (0..48).for_each(|trace| data.set(trace, 233, &(trace as f32 / 16.0).floor().to_be_bytes()));
    data.set_all(29, &99i16.to_be_bytes());
    let bench = Bench::with(&data);
    let (flow, result) = suggested(
        &bench,
        "--define 'my shot=233:f32' --select 'my shot=1..2' --interval 2ms --format ieee --endian big",
    );
    assert_holds(
        &flow,
        &[
            "gather = \"my shot\"",
            "interval = \"2ms\"",
            "format = \"ieee\"",
            "endian = \"big\"",
            "ignore_trace_id = true",
        ],
        &[],
    );
    assert_eq!(result.len(), 32);
    bench
        .shell(
            "cp in.sgy 'a \"${b}\\.sgy'; segyflow suggest a*.sgy in.sgy > two.toml; segyflow check two.toml",
        )
        .exits(0)
        .printing(&["96 traces"]);
}

#[test]
fn what_cannot_be_judged_is_said() {
    for (traces, said) in [
        (noise(1, 40, 800), "little in common"),
        (sparse(2), "too few traces"),
        (noise(1, 1, 9), "too few traces"),
    ] {
        let bench = Bench::with(&Segy::new(traces, 40));
        bench.call(&["suggest", "in.sgy", "-o", "flow.toml", "--stacked", "false"]).exits(0).saying(&[
            "not judged: signal against noise",
            said,
            "the plain flow",
        ]);
        assert_holds(
            &String::from_utf8(bench.read("flow.toml")).unwrap(),
            &["\"predictive-decon\"", "\"bandpass\""],
            &["module = \"spectral"],
        );
        bench.run(&[]).exits(0);
    }
    let silent = Bench::with(&Segy::new(vec![vec![0.0; 100]; 30], 30));
    silent.call(&["suggest", "in.sgy"]).exits(1).saying(&["in.sgy", "all dead or zero"]);
    silent
        .call(&["suggest", "in.sgy", "--select", "FFID=7"])
        .exits(1)
        .saying(&["no trace of in.sgy has FFID 7"]);
    silent.call(&["suggest", "-"]).exits(2).saying(&["save standard input to a file"]);
}

#[test]
fn nothing_is_overwritten_unasked() {
    let bench = Bench::with(&Segy::new(with_noise(&sparse(12)), 12));
    bench.shell("mkdir out; echo earlier > out/in-decon.sgy; echo mine > flow.toml").exits(0);
    bench.call(&["suggest", "in.sgy"]).exits(0).printing(&["path = \"out/in-decon-2.sgy\""]);
    bench.call(&["suggest", "in.sgy", "-o", "flow.toml"]).exits(2).saying(&["flow.toml exists", "--force"]);
    bench
        .call(&["suggest", "in.sgy", "-o", "in.sgy", "--force"])
        .exits(2)
        .saying(&["would overwrite the input"]);
    assert_eq!((bench.read("flow.toml"), bench.files().len()), (b"mine\n".to_vec(), 3));
}
