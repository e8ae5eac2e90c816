//! `bidirectional-decon` and `parsimonious-decon`.

use crate::support::*;

const BIDIRECTIONAL: &str = "bidirectional-decon; causal = 160; anticausal = 60";
const PARSIMONIOUS: &str = "parsimonious-decon; causal = 160; anticausal = 60";
/// Mixed-phase, with time zero at index 1, and a bubble.
const WAVELET: [f32; 14] = [-0.4, 1.0, -0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -0.16, 0.4, -0.2];

/// The reflectivity, and two gathers of it under the wavelet.
fn spikes_and_data() -> (Vec<Vec<f32>>, Segy) {
    let mut spikes =
        combined(&noise(1, 48, 500), &noise(2, 48, 500), |size, draw| size * f32::from(draw > 0.9));
    spikes.iter_mut().for_each(|trace| trace[470..].fill(0.0));
    let data =
        combined(&filtered(&spikes, &WAVELET, 1), &noise(3, 48, 500), |signal, noise| signal + 1e-3 * noise);
    (spikes, Segy::new(data, 24))
}

#[test]
fn both_modules_keep_the_invariants() {
    [BIDIRECTIONAL, PARSIMONIOUS, &format!("{BIDIRECTIONAL}; noise = 'bursts'")]
        .into_iter()
        .for_each(assert_invariants);
}

#[test]
fn every_method_finds_the_spikes_with_their_time_and_sign() {
    let (spikes, data) = spikes_and_data();
    let bench = Bench::with(&data);
    assert!(correlation(&data.traces, &spikes) < 0.8);
    let methods =
        ["solver = 'quasi-newton'", "solver = 'descent'", "method = 'slalom'", "method = 'symmetric'"];
    let estimators = ["noise-free", "white", "band-limited", "super-gain", "lucky"];
    let steps = (methods.iter().map(|method| format!("{BIDIRECTIONAL}; {method}")))
        .chain(estimators.iter().map(|estimator| format!("{PARSIMONIOUS}; estimator = '{estimator}'")));
    for step in steps {
        let score = correlation(&bench.apply(&[&step]), &spikes);
        assert!(score > 0.95, "{step}: {score}");
    }
}

#[test]
fn the_summary_gives_the_iterations_and_names_gathers_that_did_not_converge() {
    let bench = Bench::with(&spikes_and_data().1);
    bench.through(&[BIDIRECTIONAL]).run(&[]).exits(0).saying(&[
        "iterations",
        "fall in penalty",
        "0 warnings",
    ]);
    bench
        .run(&["--set", "bidirectional-decon.iterations=1"])
        .exits(0)
        .saying(&["2 gathers did not converge", "FFID 2"]);
}

#[test]
fn the_saved_wavelet_is_the_true_one_with_time_zero_at_the_delay() {
    let bench = Bench::with(&spikes_and_data().1);
    for step in [BIDIRECTIONAL, PARSIMONIOUS] {
        bench.apply(&[&format!("{step}; wavelet_out = 'wavelet.sgy'")]);
        let wavelets = bench.segy("wavelet.sgy");
        let zero = (-short(&wavelets.headers[0], 109) / 4) as usize;
        let mut expected = vec![0.0; wavelets.traces[0].len()];
        expected[zero - 1..][..WAVELET.len()].copy_from_slice(&WAVELET);
        assert_eq!(wavelets.column(9), [1, 2]);
        assert!(correlation(&wavelets.traces, &[expected.clone(), expected]) > 0.99, "{step}");
    }
}

#[test]
fn a_saved_filter_gives_what_its_design_gave_and_is_found_by_key() {
    let bench = Bench::with(&spikes_and_data().1);
    let designed = bench.apply(&[&format!("{BIDIRECTIONAL}; filter_out = 'filter.sgy'")]);
    bench
        .through(&["bidirectional-decon; filter = 'filter.sgy'"])
        .run(&["--set", "input.select.FFID=2"])
        .exits(0);
    assert!(misfit(&bench.segy("out.sgy").traces, &designed[24..]) < 1e-5);

    bench
        .run(&["--set", "input.gather=24", "--set", "input.select.FFID=2"])
        .exits(1)
        .saying(&["2 traces", "1 gather"]);

    let mut other = spikes_and_data().1;
    other.set_all(9, &7i32.to_be_bytes());
    bench.write("in.sgy", other.bytes());
    bench.run(&[]).exits(1).saying(&["filter.sgy", "FFID 7"]);
}

#[test]
fn a_known_wavelet_is_taken_out_in_its_own_units() {
    let (spikes, data) = spikes_and_data();
    let mut signature = Segy::new(vec![WAVELET.to_vec()], 1);
    signature.set_all(109, &(-4i16).to_be_bytes());
    let bench = Bench::with(&data);
    bench.write("signature.sgy", signature.bytes());
    let step = "parsimonious-decon; wavelet = 'signature.sgy'; estimator = 'noise-free'";
    assert!(misfit(&bench.apply(&[step]), &spikes) < 0.05);
    assert!(correlation(&bench.apply(&[&step.replace("noise-free", "band-limited")]), &spikes) > 0.95);

    bench.write("signature.sgy", Segy::new(vec![vec![0.0; 9]], 1).bytes());
    bench.run(&[]).exits(1).saying(&["signature.sgy", "all zero"]);
}

#[test]
fn the_noise_models_take_out_what_was_added() {
    let (spikes, clean) = spikes_and_data();
    let swell = |trace: usize| {
        (0..500)
            .map(|t| f32::from(trace.is_multiple_of(4)) * (0.08 * t as f32 + trace as f32).sin())
            .collect()
    };
    let bursts =
        combined(&noise(4, 48, 500), &noise(5, 48, 500), |size, draw| 3.0 * size * f32::from(draw > 0.994));
    for (model, added) in [("swell", (0..48).map(swell).collect()), ("bursts", bursts)] {
        let bench = Bench::with(&Segy::new(combined(&clean.traces, &added, |a, b| a + b), 24));
        let without = correlation(&bench.apply(&[BIDIRECTIONAL]), &spikes);
        let with = bench.apply(&[&format!("{BIDIRECTIONAL}; noise = '{model}'; noise_out = 'noise.sgy'")]);
        let (with, found) =
            (correlation(&with, &spikes), correlation(&bench.segy("noise.sgy").traces, &added));
        assert!(
            with > 0.95 && with > without && found > 0.9,
            "{model}: {with} against {without}, noise {found}"
        );
    }
}

#[test]
fn a_silent_gather_passes_and_a_single_trace_gets_a_warning() {
    let mut data = spikes_and_data().1;
    data.traces[..47].iter_mut().for_each(|trace| trace.fill(0.0));
    let bench = Bench::with(&data);
    for step in [BIDIRECTIONAL, PARSIMONIOUS] {
        let step = format!("{step}; wavelet_out = 'wavelet.sgy'");
        bench.through(&[&step]).run(&[]).exits(0).saying(&["1 gather with few samples", "FFID 2"]);
        assert_eq!(bench.segy("out.sgy").traces[..47], data.traces[..47]);
        assert_eq!(energy(&bench.segy("wavelet.sgy").traces[..1]), 1.0);
    }
}

#[test]
fn lags_past_the_trace_and_gathers_past_the_memory_limit_are_refused() {
    let bench = Bench::with(&Segy::new(noise(1, 400, 500), 200));
    bench
        .through(&["bidirectional-decon; causal = '1.5s'; anticausal = '1s'"])
        .run(&[])
        .exits(2)
        .saying(&["only 500"]);
    for input in ["", "; gather = 'FFID'"] {
        let input = format!("input; path = 'in.sgy'; memory_limit = 1{input}");
        bench
            .flow(&[&input, BIDIRECTIONAL, "output; path = 'out.sgy'"])
            .run(&[])
            .exits(2)
            .saying(&["set `gather`", "1 MiB"]);
    }
    assert_eq!(bench.files(), ["flow.toml", "in.sgy"]);
}

/// The L1 norm over the L2 norm alone is least for a filter that passes only that frequency.
#[test]
fn parsimony_does_not_narrow_the_band_to_one_loud_ringing_event() {
    let mut traces = noise(1, 48, 1000);
    for (t, sample) in traces.iter_mut().flat_map(|trace| trace.iter_mut().enumerate()) {
        *sample += 20.0 * (-(t as f32 / 20.0 - 15.0).powi(2)).exp() * (1.4 * t as f32).sin();
    }
    let step = "parsimonious-decon; causal = 480; anticausal = 120";
    let result = Bench::with(&Segy::new(traces, 48)).apply(&[step]);
    let mut ten_periods_later = result.clone();
    ten_periods_later.iter_mut().for_each(|trace| trace.rotate_right(45));
    assert!(correlation(&result, &ten_periods_later).abs() < 0.2);
}
