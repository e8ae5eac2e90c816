//! `gain`, `bandpass`, `mute` and `kill`.

use std::f32::consts::TAU;

use crate::support::*;

fn ones(traces: usize) -> Segy {
    Segy::new(vec![vec![1.0; 251]; traces], traces)
}

#[test]
fn gain_and_bandpass_keep_the_invariants() {
    ["gain", "bandpass; corners = [10, 20, 40, 60]"].into_iter().for_each(assert_invariants);
}

#[test]
fn a_power_of_time_counts_from_the_shot_and_its_opposite_undoes_it() {
    let mut data = ones(2);
    data.set(1, 109, &1000i16.to_be_bytes());
    let bench = Bench::with(&data);
    let gained = bench.apply(&["gain"]);
    assert_eq!([gained[0][125], gained[0][250], gained[1][0], gained[1][250]], [0.25, 1.0, 1.0, 4.0]);
    assert!(misfit(&bench.apply(&["gain; power = 1.5", "gain; power = -1.5"]), &data.traces) < 1e-6);
}

#[test]
fn agc_matches_a_plain_sum_over_the_live_samples_at_any_amplitude() {
    let mut traces = noise(1, 20, 400);
    for (trace, scale) in traces.iter_mut().zip([1e-21, 1.0, 1e21].into_iter().cycle()) {
        trace.iter_mut().enumerate().for_each(|(t, sample)| *sample *= scale * (-0.02 * t as f32).exp());
        trace[..50].fill(0.0);
    }
    let controlled = |trace: &Vec<f32>| {
        let sample = |t: usize| {
            let window = &trace[t.saturating_sub(12).max(50)..(t + 13).clamp(51, 400)];
            (f64::from(trace[t]) / (energy(&[window.to_vec()]) / window.len() as f64).sqrt()) as f32
        };
        (0..400).map(sample).collect()
    };
    let expected: Vec<Vec<f32>> = traces.iter().map(controlled).collect();
    assert!(misfit(&Bench::with(&Segy::new(traces, 20)).apply(&["gain; agc = 100"]), &expected) < 1e-5);
}

#[test]
fn balance_gives_an_rms_of_one_in_the_window() {
    let trace = |level: f32| (0..251).map(|t| level * if t < 100 { 5.0 } else { -1.0 }).collect();
    let bench = Bench::with(&Segy::new(vec![trace(1e-21), trace(3e20)], 2));
    assert!(
        misfit(&bench.apply(&["gain; balance = true; window = [400, 1000]"]), &[trace(1.0), trace(1.0)])
            < 1e-6
    );
}

#[test]
fn bandpass_has_its_stated_gain_and_no_phase_shift() {
    let tone = |hertz: f32, gain: f32| {
        (0..1000).map(|t| gain * (TAU * hertz * 0.004 * t as f32 + 1.0).cos()).collect()
    };
    let cases = [(4.0, 0.0), (15.0, 0.5), (30.0, 1.0), (45.0, 0.8536), (70.0, 0.0)];
    let bench = Bench::with(&Segy::new(cases.iter().map(|&(hertz, _)| tone(hertz, 1.0)).collect(), 5));
    let middles =
        |traces: Vec<Vec<f32>>| traces.iter().map(|trace| trace[100..900].to_vec()).collect::<Vec<_>>();
    let expected = middles(cases.iter().map(|&(hertz, gain)| tone(hertz, gain)).collect());
    assert!(misfit(&middles(bench.apply(&["bandpass; corners = [10, 20, 40, 60]"])), &expected) < 2e-3);
    assert!(
        misfit(&bench.apply(&["bandpass; corners = [0, 0, 125, 125]"]), &bench.segy("in.sgy").traces) < 1e-5
    );
    bench
        .through(&["bandpass; corners = [5, 10, 100, 140]"])
        .run(&[])
        .exits(2)
        .saying(&["Nyquist", "125 Hz"]);
}

#[test]
fn a_mute_follows_offset_in_true_time_and_is_recorded_in_the_headers() {
    let mut data = ones(6);
    data.set(2, 37, &(-50i32).to_be_bytes());
    data.set(3, 109, &100i16.to_be_bytes());
    let bench = Bench::with(&data);
    let muted = bench.apply(&["mute; top = [[25, 100], [100, '0.4s']]; bottom = 800; taper = 12"]);
    let first_live: Vec<_> =
        muted.iter().map(|trace| trace.iter().position(|&sample| sample != 0.0).unwrap()).collect();
    assert_eq!(first_live, [25, 25, 50, 50, 100, 100]);
    let ramps = [muted[0][24..29].to_vec(), muted[0][197..202].iter().rev().copied().collect()];
    assert!(misfit(&ramps, &vec![vec![0.0, 0.14645, 0.5, 0.85355, 1.0]; 2]) < 1e-4);

    let zone = |trace: usize| [111, 113].map(|byte| short(&bench.segy("out.sgy").headers[trace], byte));
    assert_eq!([zone(2), zone(3)], [[0, 200], [100, 300]]);
    bench.apply(&["mute; top = 300", "mute; top = 200", "mute; bottom = 900"]);
    assert_eq!(zone(0), [0, 300]);
    bench.apply(&["mute; bottom = 900"]);
    assert_eq!(zone(0), [900, 1000]);
}

#[test]
fn a_mute_that_leaves_nothing_or_says_nothing_is_reported() {
    let bench = Bench::with(&ones(3));
    bench.through(&["mute; top = '9s'"]).run(&[]).exits(0).saying(&["3 traces muted from end to end"]);
    bench.through(&["mute; top = [[0, 0.1], [50, 0.6]]"]).run(&[]).exits(2).saying(&["\"0.6s\""]);
    Bench::with(&ones(1))
        .through(&["mute; top = [[0, 100], [50, 600]]"])
        .run(&[])
        .exits(0)
        .saying(&["offsets", "zero"]);
    bench.through(&["mute"]).run(&[]).exits(2).saying(&["`top`, `bottom` or `corridor`"]);
}

#[test]
fn killed_traces_are_zero_and_dead_and_stay_out_of_later_steps() {
    let mut data = Segy::new(noise(1, 40, 300), 20);
    let steps = ["kill; select = { FFID = 2, CHAN = [1, '3..4'] }", "rls-pef; length = 8; traces = 1"];
    let bench = Bench::with(&data);
    bench.through(&steps).run(&[]).exits(0).saying(&["traces killed 3"]);
    let result = bench.segy("out.sgy");
    let dead: Vec<_> = (0..40).filter(|&trace| short(&result.headers[trace], 29) == 2).collect();
    assert!(dead == [20, 22, 23] && energy(&result.traces[22..24]) == 0.0);

    data.traces[22].reverse();
    assert!(Bench::with(&data).apply(&steps) == result.traces);
    bench.through(&["kill; select = { FFID = 9 }"]).run(&["-q"]).exits(0).saying(&["no traces killed"]);
    bench.through(&["kill; select = {}"]).run(&[]).exits(2).saying(&["every trace"]);
}

#[test]
fn a_low_cut_leaves_nothing_of_a_bias_or_a_drift_and_a_high_cut_keeps_them() {
    let drift: Vec<Vec<f32>> =
        [0.0, 0.1].map(|slope| (0..1000).map(|t| 100.0 + slope * t as f32).collect()).into();
    let biased = combined(&drift, &noise(1, 2, 1000), |level, wave| level + 1e-3 * wave);
    let bench = Bench::with(&Segy::new(biased, 2));
    assert!(
        bench.apply(&["bandpass; corners = [4, 8, 60, 80]"]).iter().flatten().all(|left| left.abs() < 0.01)
    );
    assert!(misfit(&bench.apply(&["bandpass; corners = [0, 0, 20, 30]"]), &drift) < 1e-4);
}

#[test]
fn constant_traces_are_counted_and_stay_out_of_their_neighbours_filters() {
    let spikes = combined(&noise(1, 24, 400), &noise(2, 24, 400), |a, b| a * b.powi(20));
    let filled = |fill: f32| {
        let mut traces = filtered(&spikes, &[1.0, 0.7, -0.2], 0);
        traces[5..8].iter_mut().for_each(|trace| trace.fill(fill));
        traces[6][100] = f32::NAN;
        Bench::with(&Segy::new(traces, 24))
    };
    let (zeros, nulls) = (filled(0.0), filled(-999.25));
    for step in [
        "bidirectional-decon; causal = 80; anticausal = 20",
        "predictive-decon; length = 40; patch_traces = 8",
        "rls-pef; length = 8; traces = 2",
    ] {
        let [mut with_zeros, mut with_nulls] =
            [&zeros, &nulls].map(|bench| bench.apply(&["gain; power = 0.5", step]));
        assert_eq!(with_nulls[5], [-999.25; 400]);
        [&mut with_zeros, &mut with_nulls].iter_mut().for_each(|traces| drop(traces.drain(5..8)));
        assert_eq!(with_zeros, with_nulls, "{step}");
    }
    nulls.run(&[]).exits(0).saying(&["0 all zero, 3 constant", "trace 6 "]);
    let scan = |bench: &Bench| bench.call(&["info", "in.sgy", "--scan"]).exits(0).text();
    assert_eq!(scan(&nulls).replace("0 all zero, 3 constant", "3 all zero"), scan(&zeros));
}

#[test]
fn a_mute_minds_the_offsets_sign_when_given_one_and_its_ramp_reaches_in_from_outside() {
    let mut data = ones(2);
    data.set(0, 37, &(-25i32).to_be_bytes());
    let bench = Bench::with(&data);
    let muted = bench.apply(&["mute; top = [[-25, 400], [25, 200]]; taper = 0"]);
    let zeros: Vec<_> = muted.iter().map(|trace| trace.iter().filter(|&&x| x == 0.0).count()).collect();
    assert_eq!(zeros, [100, 50]);

    data.set_all(109, &104i16.to_be_bytes());
    let trace = &Bench::with(&data).apply(&["mute; top = 100; bottom = 1108; taper = 12"])[0];
    let ends = [trace[..3].to_vec(), trace[248..].iter().rev().copied().collect()];
    assert!(misfit(&ends, &vec![vec![0.5, 0.85355, 1.0]; 2]) < 1e-4, "{ends:?}");
}

#[test]
fn the_header_keeps_the_wider_of_two_bottom_mutes_and_a_time_too_large_is_named() {
    let mut data = ones(1);
    let bench = Bench::with(&data);
    let zone = |bench: &Bench| [111, 113].map(|byte| short(&bench.segy("out.sgy").headers[0], byte));
    for steps in [["mute; bottom = 700", "mute; bottom = 900"], ["mute; bottom = 900", "mute; bottom = 700"]]
    {
        bench.apply(&steps);
        assert_eq!(zone(&bench), [700, 1000]);
    }
    data.set_all(109, &32_000i16.to_be_bytes());
    let bench = Bench::with(&data);
    bench.through(&["mute; top = 32900"]).run(&[]).exits(0).saying(&["too large for header bytes 111-114"]);
    assert_eq!(zone(&bench), [32_000, i16::MAX]);
}

#[test]
fn bandpass_has_its_stated_default_and_does_not_wrap_a_late_event_round() {
    let bench = Bench::with(&Segy::new(noise(1, 2, 500), 2).at_interval(2000));
    assert_eq!(bench.apply(&["bandpass"]), bench.apply(&["bandpass; corners = [3, 8, 150, 200]"]));

    // 500 samples would fit a transform of 512, in which the last ones lie next to the first.
    let mut spike = vec![0.0; 500];
    spike[495] = 1.0;
    let bench = Bench::with(&Segy::new(vec![spike], 1));
    for corners in ["[10, 13, 125, 125]", "[0, 0, 40, 43]"] {
        let result = &bench.apply(&[&format!("bandpass; corners = {corners}; remute = false")])[0];
        let wrapped = energy(&[result[..100].to_vec()]) / energy(&[result[400..].to_vec()]);
        assert!(wrapped < 1e-5, "{corners}: {wrapped}");
    }
}

#[test]
fn a_step_that_changes_only_a_spike_between_others_is_not_called_idle() {
    let mut trace = vec![0.0; 500];
    (trace[0], trace[130], trace[499]) = (1.0, 1.0, 1.0);
    trace[131] = 0.5;
    let bench = Bench::with(&Segy::new(vec![trace], 1));
    let is_idle = |step: &str| bench.through(&[step]).run(&[]).exits(0).said.contains("changed nothing");
    assert!(!is_idle("predictive-decon; length = 8; design = 'plain'") && is_idle("gain; power = 0"));
}
