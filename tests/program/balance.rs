//! `spectral-balance`.

use crate::support::earths::{Fault, Shot, Source};
use crate::support::*;

const LOW: [f64; 2] = [0.05, 0.15];
const MIDDLE: [f64; 2] = [0.3, 0.4];
const HIGH: [f64; 2] = [0.85, 0.95];

/// One event a trace later on each, whose spectrum falls to nothing at the Nyquist frequency.
fn signal(traces: usize, samples: usize) -> Vec<Vec<f32>> {
    let event =
        (0..5).fold(noise(1, 1, samples + traces), |event, _| filtered(&event, &[0.25, 0.5, 0.25], 1));
    (0..traces).map(|x| event[0][traces - x..][..samples].to_vec()).collect()
}

fn noisy(traces: usize, samples: usize) -> Vec<Vec<f32>> {
    combined(&signal(traces, samples), &noise(2, traces, samples), |signal, noise| signal + 0.01 * noise)
}

fn apply(traces: &[Vec<f32>], settings: &str) -> Vec<Vec<f32>> {
    Bench::with(&Segy::new(traces.into(), usize::MAX)).apply(&[&format!("spectral-balance; {settings}")])
}

fn tilt(traces: &[Vec<f32>], band: [f64; 2]) -> f64 {
    decibels(traces, band) - decibels(traces, LOW)
}

#[test]
fn the_signal_is_whitened_and_the_noise_is_not_at_any_interval() {
    let data = noisy(48, 1500);
    assert!(tilt(&data, MIDDLE) < -10.0);
    // At 30 ms a window has few frequencies, and the smoothing is coarse.
    for (microseconds, tolerance) in [(40, 3.0), (2000, 3.0), (30000, 6.0)] {
        let bench = Bench::with(&Segy::new(data.clone(), 48).at_interval(microseconds));
        let [measured, ignored] = ["measured", "ignore"]
            .map(|noise| bench.apply(&[&format!("spectral-balance; blue = 0; noise = '{noise}'")]));
        assert!(
            tilt(&measured, MIDDLE).abs() < tolerance && tilt(&measured, HIGH) < -15.0,
            "{microseconds}: {} {}",
            tilt(&measured, MIDDLE),
            tilt(&measured, HIGH)
        );
        assert!(tilt(&ignored, HIGH) > -4.0, "{microseconds}");
    }
}

#[test]
fn blue_is_the_power_of_frequency_that_the_signal_gets() {
    let [white, blue] =
        ["blue = 0", "blue = 1"].map(|settings| tilt(&apply(&noisy(32, 1500), settings), MIDDLE));
    assert!((blue - white - 20.0 * 3.4f64.log10()).abs() < 1.0, "{white} {blue}");
}

#[test]
fn less_smoothing_and_longer_windows_follow_a_notch() {
    let notched = filtered(
        &noisy(32, 1500),
        &[
            0.45, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
            0.0, 0.45,
        ],
        10,
    );
    let depth = |settings: &str| {
        let result = apply(&notched, settings);
        decibels(&result, [0.18, 0.22]) - decibels(&result, [0.28, 0.32])
    };
    let [coarse, usual, long] = ["smoothing = 30", "", "patch_time = '1.2s'"].map(depth);
    assert!(coarse > usual + 3.0 && usual > long + 3.0, "{coarse} {usual} {long}");
}

#[test]
fn relative_amplitudes_stay_along_the_line_and_down_the_trace() {
    let strength = |x: usize, t: usize| (1 + x % 5) as f32 * (-(t as f32) / 400.0).exp();
    let mut data = noisy(40, 1600);
    for (x, trace) in data.iter_mut().enumerate() {
        trace.iter_mut().enumerate().for_each(|(t, sample)| *sample *= strength(x, t));
    }
    let result = apply(&data, "");
    for (x, start) in (0..40).flat_map(|x| [0, 400, 800, 1200].map(|start| (x, start))) {
        let [after, before] =
            [&result, &data].map(|traces| energy(&[traces[x][start..start + 400].to_vec()]));
        assert!((10.0 * (after / before).log10()).abs() < 1.5, "trace {x} from {start}");
    }
}

#[test]
fn no_traces_are_mixed_and_no_event_moves() {
    let mut data = noisy(32, 800);
    data[16] = (0..800).map(|t| if t == 400 { 1.0 } else { 1e-9 }).collect();
    let result = &apply(&data, "")[16];
    assert!(result[..300].iter().chain(&result[500..]).all(|sample| sample.abs() < 1e-3 * result[400]));
    assert!((1..20).all(|lag| (result[400 - lag] - result[400 + lag]).abs() < 1e-3 * result[400]
        && result[400 + lag] < result[400]));
}

#[test]
fn hum_above_the_band_is_not_lifted() {
    let mut data = noisy(32, 1500);
    data.iter_mut().for_each(|trace| {
        trace.iter_mut().enumerate().for_each(|(t, sample)| *sample += 0.01 * (2.85 * t as f32).sin())
    });
    let result = Bench::with(&Segy::new(data, 32).at_interval(2000)).apply(&["spectral-balance; blue = 0"]);
    assert!(tilt(&result, HIGH) < -15.0, "{}", tilt(&result, HIGH));
}

#[test]
fn a_tone_beside_the_band_and_crosstalk_above_it_stay_down() {
    let mut data = noisy(32, 1500);
    for (x, trace) in data.iter_mut().enumerate() {
        trace
            .iter_mut()
            .enumerate()
            .for_each(|(t, sample)| *sample += 0.02 * (1.7 * t as f32 + x as f32).sin());
    }
    let result = apply(&data, "");
    assert!(tilt(&result, [0.535, 0.547]) < 3.0, "{}", tilt(&result, [0.535, 0.547]));

    let shot = Shot::new(Source::Dynamite, 1, 64).with(Fault::Crosstalk);
    let result = Bench::with(&shot.data).apply(&["spectral-balance"]);
    let late: Vec<Vec<f32>> = result[16..].iter().map(|trace| trace[700..].to_vec()).collect();
    assert!(tilt(&late, [0.5, 0.9]) < 1.0, "{}", tilt(&late, [0.5, 0.9]));
}

#[test]
fn an_empty_band_does_not_take_over_unless_the_limit_allows_it() {
    // What a filter left: as alike from trace to trace as the signal, and 40 dB down.
    let event = noise(5, 1, 1532).remove(0);
    let residue: Vec<Vec<f32>> = (0..32).map(|x| event[32 - x..][..1500].to_vec()).collect();
    let data = combined(&signal(32, 1500), &residue, |signal, residue| signal + 0.008 * residue);
    let bench = Bench::with(&Segy::new(data.clone(), 32));
    bench
        .through(&["spectral-balance"])
        .run(&[])
        .exits(0)
        .saying(&["no more than 12 dB", "set `lift_limit`"]);
    let lift = |result: &[Vec<f32>]| tilt(result, HIGH) - tilt(&data, HIGH);
    let [held, six, free] =
        [bench.segy("out.sgy").traces, apply(&data, "lift_limit = 6"), apply(&data, "lift_limit = 60")]
            .map(|result| lift(&result));
    assert!(
        (held - 12.0).abs() < 3.0 && (held - six - 6.0).abs() < 1.0 && free > 30.0,
        "{held} {six} {free}"
    );
}

#[test]
fn under_the_last_reflections_noise_keeps_their_band() {
    let fading = |(signal, noise): (&Vec<f32>, Vec<f32>)| {
        let sample = |t: usize| signal[t] * (-(t as f32 / 500.0).powi(4)).exp() + 0.02 * noise[t];
        (0..1500).map(sample).collect()
    };
    let data: Vec<Vec<f32>> = signal(32, 1500).iter().zip(noise(2, 32, 1500)).map(fading).collect();
    let late: Vec<Vec<f32>> = apply(&data, "").iter().map(|trace| trace[1000..].to_vec()).collect();
    assert!(tilt(&late, MIDDLE) < -3.0, "{}", tilt(&late, MIDDLE));
}

#[test]
fn on_a_land_shot_it_does_better_than_the_deconvolution_alone() {
    let shot = Shot::new(Source::Dynamite, 1, 48);
    let (bench, decon) = (Bench::with(&shot.data), "lattice-pef; length = 40");
    let [alone, balanced] =
        [&[decon][..], &[decon, "spectral-balance"]].map(|steps| shot.fidelity(&bench.apply(steps)));
    assert!(balanced > 1.15 * alone, "{alone} {balanced}");
}

#[test]
fn what_cannot_be_measured_passes_unchanged_with_the_cure() {
    for (data, said) in [
        (Segy::new(noisy(12, 600), 3), "12 traces passed unchanged, with too few"),
        (Segy::new(noise(1, 40, 1000), 40), "40 traces passed unchanged, with nothing in common"),
    ] {
        let bench = Bench::with(&data);
        bench.through(&["spectral-balance"]).run(&[]).exits(0).saying(&[said, "noise = \"ignore\""]);
        assert_eq!(bench.segy("out.sgy").traces, data.traces);
        bench.through(&["spectral-balance; patch_traces = 2"]).run(&[]).exits(2).saying(&["4 or more"]);
        bench
            .through(&["spectral-balance; patch_time = 20"])
            .run(&[])
            .exits(2)
            .saying(&["at least \"64ms\""]);
    }
    assert!(
        tilt(&apply(&noisy(1, 1500), "noise = 'ignore'; patch_traces = 1; blue = 0"), MIDDLE).abs() < 3.0
    );
}

#[test]
fn a_long_section_has_no_seams_between_jobs_or_shards() {
    let bench = Bench::with(&Segy::new(noisy(900, 400), usize::MAX));
    let whole = bench.apply(&["spectral-balance"]);
    let likeness = |x: usize| correlation(&[whole[x][50..350].to_vec()], &[whole[x + 1][51..351].to_vec()]);
    assert!((0..899).all(|x| likeness(x) > 0.8) && misfit(&whole, &noisy(900, 400)) > 0.3);
    bench.shell("rm out.sgy; for i in 1 2 3 4 5 6 7; do segyflow run flow.toml --shard $i/7; done; segyflow merge flow.toml").exits(0);
    assert!(bench.segy("out.sgy").traces == whole);
}

#[test]
fn it_keeps_the_invariants() {
    assert_invariants("spectral-balance");
    assert_invariants("spectral-balance; noise = 'ignore'; patch_traces = 3");
}
