//! `predictive-decon` and `adaptive-decon`.

use crate::support::*;

/// White noise, and the same under a minimum-phase wavelet.
fn truth_and_data() -> (Vec<Vec<f32>>, Segy) {
    let truth = noise(1, 20, 3000);
    let data = Segy::new(filtered(&truth, &[1.0, 0.8, 0.3], 0), 20);
    (truth, data)
}

#[test]
fn every_design_recovers_a_white_reflectivity() {
    let (truth, data) = truth_and_data();
    let bench = Bench::with(&data);
    assert!(misfit(&bench.apply(&["predictive-decon; length = 40"]), &truth) < 0.08);
    for settings in
        ["start = 'wiener'", "start = 'burg'", "start = 'l1'", "start = 'zero'", "update = 'window'"]
    {
        let result = bench.apply(&[&format!("adaptive-decon; length = 24; rate = 0.05; {settings}")]);
        assert!(misfit(&result, &truth) < 0.3, "{settings}");
    }
}

#[test]
fn the_filter_follows_a_wavelet_that_changes() {
    let truth = noise(1, 4, 4000);
    let [early, late] = [0.8, -0.8].map(|echo| filtered(&truth, &[1.0, echo], 0));
    let bench = Bench::with(&Segy::new(
        early.iter().zip(&late).map(|(a, b)| [&a[..2000], &b[2000..]].concat()).collect(),
        4,
    ));
    let [fixed, adapted] = ["0", "0.1"]
        .map(|rate| misfit(&bench.apply(&[&format!("adaptive-decon; length = 32; rate = {rate}")]), &truth));
    assert!(adapted < 0.55 * fixed, "{adapted} {fixed}");
}

#[test]
fn at_rate_zero_adaptive_decon_is_predictive_decon() {
    let bench = Bench::with(&truth_and_data().1);
    let settings = "length = 60; gap = 8; window = [400, 2000]; white_noise = 1";
    assert_eq!(
        bench.apply(&[&format!("adaptive-decon; rate = 0; {settings}")]),
        bench.apply(&[&format!("predictive-decon; {settings}")])
    );
}

#[test]
fn the_gate_is_in_true_time_and_follows_offset() {
    let (_, mut data) = truth_and_data();
    let plain = Bench::with(&data).apply(&["predictive-decon; length = 40; window = [500, '1.3s']"]);
    // √(900² + 1200²) = 1500 and √(1962² + 1200²) = 2300, less a delay of 1000.
    data.set_all(37, &(-2400i32).to_be_bytes());
    data.set_all(109, &1000i16.to_be_bytes());
    assert_eq!(
        Bench::with(&data)
            .apply(&["predictive-decon; length = 40; window = [900, 1962]; window_velocity = 2000"]),
        plain
    );
}

#[test]
fn a_trace_with_nothing_in_the_gate_passes_and_is_named() {
    let (_, mut data) = truth_and_data();
    data.traces[6][..600].fill(0.0);
    let bench = Bench::with(&data);
    bench
        .through(&["predictive-decon; length = 40; window = [0, 2000]"])
        .run(&[])
        .exits(0)
        .saying(&["1 trace passed unchanged", "trace 7 (FFID 1)"]);
    assert_eq!(bench.segy("out.sgy").traces[6], data.traces[6]);
}

#[test]
fn a_result_that_would_overflow_passes_unchanged_and_is_named() {
    let mut traces = vec![vec![3e38; 200]; 2];
    traces[1][150] = -3e38;
    let bench = Bench::with(&Segy::new(traces.clone(), 2));
    bench
        .through(&["predictive-decon; length = 4"])
        .run(&[])
        .exits(0)
        .saying(&["no finite result", "trace 2 "]);
    assert_eq!(bench.segy("out.sgy").traces[1], traces[1]);
}

#[test]
fn without_remute_the_filter_rings_into_the_mute() {
    let (_, mut data) = truth_and_data();
    data.traces[0][2000..].fill(0.0);
    assert_ne!(Bench::with(&data).apply(&["predictive-decon; length = 40; remute = false"])[0][2001], 0.0);
}

/// Reflections under one wavelet, and a first break under another that is a hundred times as loud.
fn under_a_first_break() -> (Vec<Vec<f32>>, Segy) {
    let truth = noise(1, 20, 1500);
    let mut traces = filtered(&truth, &[1.0, 0.8, 0.3], 0);
    for (trace, burst) in traces.iter_mut().zip(filtered(&noise(2, 20, 40), &[100.0, -90.0], 0)) {
        trace[..40].copy_from_slice(&burst);
    }
    (truth, Segy::new(traces, 20).at_interval(2000))
}

#[test]
fn a_balanced_design_is_not_ruled_by_the_first_break() {
    let (truth, data) = under_a_first_break();
    let (bench, below) = (Bench::with(&data), |traces: &[Vec<f32>]| {
        traces.iter().map(|trace| trace[100..].to_vec()).collect::<Vec<_>>()
    });
    for step in [
        "predictive-decon",
        "predictive-decon; patch_traces = 8",
        "predictive-decon; patch_traces = 8; window = [0, 2500]",
        "adaptive-decon; rate = 0.001",
        "adaptive-decon; rate = 0.001; start = 'burg'",
        "adaptive-decon; rate = 0.001; start = 'l1'",
    ] {
        let [plain, balanced] = ["plain", "balanced"].map(|design| {
            misfit(
                &below(&bench.apply(&[&format!("{step}; length = 16; design = '{design}'")])),
                &below(&truth),
            )
        });
        assert!(balanced < 0.35 && plain > 2.0 * balanced, "{step}: {plain} {balanced}");
    }
}

#[test]
fn a_design_that_a_few_loud_samples_rule_gets_a_warning_unless_it_was_asked_for() {
    let bench = Bench::with(&under_a_first_break().1);
    for (step, warns) in [
        ("predictive-decon", true),
        ("predictive-decon; patch_traces = 8", true),
        ("adaptive-decon", true),
        ("adaptive-decon; window = [200, 2900]", false),
        ("adaptive-decon; start = 'zero'", false),
        ("adaptive-decon; design = 'balanced'", false),
        ("predictive-decon; design = 'plain'", false),
    ] {
        let said = bench.through(&[&format!("{step}; length = 16")]).run(&[]).exits(0).said;
        assert_eq!(
            said.contains("20 traces with a filter designed from a few loud") && said.contains("balanced"),
            warns,
            "{step}: {said}"
        );
    }
}

#[test]
fn they_keep_the_invariants() {
    assert_invariants("predictive-decon; length = 40; design = 'balanced'; patch_traces = 8");
    assert_invariants("adaptive-decon; length = 40; design = 'balanced'");
    assert_invariants("predictive-decon; length = 40; window = [200, 900]");
    for settings in
        ["start = 'wiener'", "start = 'burg'", "start = 'l1'", "start = 'zero'; update = 'window'"]
    {
        assert_invariants(&format!("adaptive-decon; length = 40; {settings}"));
    }
}

#[test]
fn each_start_is_best_on_the_data_that_it_is_for() {
    let error = |data: Vec<Vec<f32>>, truth: &[Vec<f32>], settings: &str| {
        let step = format!("adaptive-decon; rate = 0; design = 'plain'; white_noise = 0; {settings}");
        misfit(&Bench::with(&Segy::new(data, 16).at_interval(2000)).apply(&[&step]), truth)
    };
    let ringing = |spikes: &[Vec<f32>], radius: f32| {
        let wavelet: Vec<f32> =
            (0..400).map(|t| radius.powi(t) * (0.5 * (t + 1) as f32).sin() / 0.5f32.sin()).collect();
        filtered(spikes, &wavelet, 0)
    };
    // A gate that is short against the ringing, whose cut ends mislead the autocorrelation.
    let dense = noise(1, 16, 400);
    let [wiener, burg, zero] = ["wiener", "burg", "zero"].map(|start| {
        error(ringing(&dense, 0.99), &dense, &format!("length = 4; window = [400, 480]; start = '{start}'"))
    });
    assert!(burg < 0.6 * wiener && wiener < 0.5 * zero, "{wiener} {burg} {zero}");

    let sparse = combined(&noise(1, 16, 400), &noise(2, 16, 400), |size, draw| size * f32::from(draw > 0.9));
    let [wiener, l1] = ["wiener", "l1"]
        .map(|start| error(ringing(&sparse, 0.7), &sparse, &format!("length = 20; start = '{start}'")));
    assert!(l1 < 0.5 * wiener, "{wiener} {l1}");
}

#[test]
fn the_windowed_update_jitters_less_and_is_the_plain_one_at_one_sample() {
    let truth = noise(1, 8, 2000);
    let bench = Bench::with(&Segy::new(filtered(&truth, &[1.0, 0.5], 0), 8).at_interval(1000));
    let [by_sample, of_one, by_window] =
        ["", "update = 'window'; update_window = 1", "update = 'window'; update_window = 200"]
            .map(|settings| bench.apply(&[&format!("adaptive-decon; length = 8; rate = 0.8; {settings}")]));
    assert!(
        misfit(&of_one, &by_sample) < 1e-4 && misfit(&by_window, &truth) < 0.6 * misfit(&by_sample, &truth)
    );
}

#[test]
fn the_gate_holds_both_its_ends_and_nothing_else() {
    let data = Segy::new(truth_and_data().1.traces[..2].to_vec(), 2);
    for method in ["predictive-decon", "predictive-decon; patch_time = '12s'; patch_traces = 2"] {
        let step = format!("{method}; length = 8; window = [400, 800]");
        let plain = Bench::with(&data).apply(&[&step]);
        // In patches the gate holds the samples that are predicted, from others that may lie before it.
        for (sample, counts) in [(96, false), (100, true), (200, true), (201, false)] {
            let mut touched = data.clone();
            touched.traces[0][sample] += 0.5;
            let result = Bench::with(&touched).apply(&[&step]);
            let change = misfit(&[result[0][300..].to_vec()], &[plain[0][300..].to_vec()]);
            assert_eq!(change > 1e-5, counts, "{method}, sample {sample}: {change}");
        }
    }
}

#[test]
fn a_gate_too_short_for_the_operator_or_outside_the_traces_is_refused() {
    let mut data = truth_and_data().1;
    data.set_all(109, &1000i16.to_be_bytes());
    let bench = Bench::with(&data);
    let check = |window: &str| {
        bench.through(&[&format!("predictive-decon; length = 40; gap = 8; window = {window}")]);
        bench.call(&["check", "flow.toml"])
    };
    check("[2000, 2040]").exits(2).saying(&["holds 11 of the 12 samples", "widen it"]);
    check("[2000, 2044]").exits(0);
    for outside in ["[500, 996]", "[13000, 14000]"] {
        check(outside).exits(2).saying(&["run from 1000 to 12996 ms"]);
    }
}
