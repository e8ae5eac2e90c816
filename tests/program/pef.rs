//! `lattice-pef`, `rls-pef`, and `predictive-decon` in patches.

use crate::support::*;

const ONE_DIMENSIONAL: [&str; 4] =
    ["lattice-pef", "lattice-pef; sweep = 'causal'", "rls-pef", "rls-pef; form = 'lattice'"];

/// One series, a sample later on each trace, or earlier.
fn dipping(traces: usize, downwards: bool) -> Vec<Vec<f32>> {
    let series = &noise(1, 1, 600 + traces)[0];
    (0..traces)
        .map(|trace| series[if downwards { traces - trace } else { trace }..][..600].to_vec())
        .collect()
}

#[test]
fn they_follow_a_wavelet_that_changes() {
    let truth = noise(1, 16, 3000);
    let [early, late] = [0.7, -0.7].map(|echo| filtered(&truth, &[1.0, echo], 0));
    let data = early.iter().zip(&late).map(|(a, b)| [&a[..1500], &b[1500..]].concat()).collect();
    let bench = Bench::with(&Segy::new(data, 16));
    assert!(misfit(&bench.apply(&["predictive-decon; length = 24"]), &truth) > 0.5);
    for method in ONE_DIMENSIONAL.iter().chain(&["predictive-decon; patch_time = 800; patch_traces = 8"]) {
        assert!(misfit(&bench.apply(&[&format!("{method}; length = 24")]), &truth) < 0.3, "{method}");
    }
}

#[test]
fn they_do_not_burst_after_a_mute_or_a_tone_or_over_30000_samples() {
    let tone: Vec<f32> = (0..30_000).map(|t| (0.3 * f64::from(t)).sin() as f32).collect();
    let mut traces = vec![tone; 3];
    traces[1][200..20_000].fill(0.0);
    traces[2][15_000..].copy_from_slice(&noise(1, 1, 15_000)[0]);
    let bench = Bench::with(&Segy::new(traces, 3));
    for method in ONE_DIMENSIONAL {
        for settings in
            ["length = 40; forgetting = 0.9", "length = 40; white_noise = 0", "length = 8; traces = 1"]
        {
            let done = bench.through(&[&format!("{method}; {settings}")]).run(&[]);
            if method.contains("form") && settings.contains("traces") {
                done.exits(2).saying(&["leave out `form`, or `traces`"]);
                continue;
            }
            let done = done.exits(0);
            let peak = bench.segy("out.sgy").traces.concat().iter().fold(0.0, |peak, x| x.abs().max(peak));
            assert!(peak < 8.0 && !done.said.contains("unchanged"), "{method}; {settings}: {peak}");
        }
    }
}

#[test]
fn a_half_plane_follows_both_dips_and_a_quarter_plane_one() {
    for method in &ONE_DIMENSIONAL[..3] {
        for (downwards, support, follows) in
            [(false, "half", true), (true, "quarter", true), (false, "quarter", false)]
        {
            let data = dipping(6, downwards);
            let step = format!("{method}; length = 4; traces = 1; support = '{support}-plane'");
            let left =
                energy(&Bench::with(&Segy::new(data.clone(), 6)).apply(&[&step])[1..]) / energy(&data[1..]);
            assert!(if follows { left < 0.03 } else { left > 0.9 }, "{step}: {left}");
        }
    }
}

#[test]
fn the_prediction_is_the_input_less_the_error_and_is_cleaner_than_the_input() {
    let clean = dipping(30, true);
    let noisy = combined(&clean, &noise(2, 30, 600), |signal, noise| signal + noise);
    let bench = Bench::with(&Segy::new(noisy.clone(), 30));
    for method in ["lattice-pef", "rls-pef"] {
        let [error, prediction] = ["error", "prediction"]
            .map(|emit| bench.apply(&[&format!("{method}; length = 12; traces = 3; emit = '{emit}'")]));
        assert!(misfit(&combined(&error, &prediction, |a, b| a + b), &noisy) < 1e-6);
        assert!(misfit(&prediction[3..], &clean[3..]) < 0.7 * misfit(&noisy, &clean), "{method}");
    }
}

#[test]
fn a_long_section_has_no_seams_between_chunks() {
    // The section repeats every 24 traces, and so must the result, wherever the chunks are cut.
    let period = filtered(&noise(1, 24, 1500), &[1.0, 0.5], 0);
    let bench = Bench::with(&Segy::new(period.iter().cycle().take(480).cloned().collect(), 480));
    let result = bench.apply(&[
        "rls-pef; length = 4; traces = 2",
        "predictive-decon; length = 8; patch_time = 2000; patch_traces = 12",
        "lattice-pef; length = 4; traces = 1",
    ]);
    assert!((24..432).all(|trace| result[trace] == result[trace + 24]));
}

#[test]
fn the_memory_is_a_time_and_a_short_one_gets_a_warning() {
    let mut data = Segy::new(noise(1, 2, 2000), 2);
    put(&mut data.head, 3217, &1000u16.to_be_bytes());
    data.set_all(117, &1000u16.to_be_bytes());
    let bench = Bench::with(&data);
    bench
        .through(&["rls-pef; length = 10"])
        .call(&["check", "flow.toml"])
        .exits(0)
        .printing(&["400 ms", "0.9975"]);
    bench
        .through(&["rls-pef; length = 10; forgetting = 0.9"])
        .run(&[])
        .exits(0)
        .saying(&["invent reflections"]);
    bench
        .through(&["rls-pef; length = 10; forgetting = 0.9; memory = 100"])
        .run(&[])
        .exits(2)
        .saying(&["leave one out"]);
    bench
        .through(&["lattice-pef; length = 80; traces = 2"])
        .run(&[])
        .exits(2)
        .saying(&["402 coefficients", "`traces`"]);
}

#[test]
fn they_keep_the_invariants() {
    for method in ONE_DIMENSIONAL {
        assert_invariants(&format!("{method}; length = 40"));
    }
    assert_invariants("rls-pef; form = 'lattice'; length = 40; gap = 12; emit = 'prediction'");
    for method in &ONE_DIMENSIONAL[..3] {
        assert_invariants(&format!("{method}; length = 8; traces = 2; emit = 'prediction'"));
    }
    assert_invariants("predictive-decon; length = 40; patch_time = 500");
    assert_invariants(
        "predictive-decon; length = 40; patch_traces = 10; window = [200, 900]; window_velocity = 3000",
    );
}

#[test]
fn a_neighbours_strength_does_not_matter() {
    let (even, mut uneven) = (dipping(4, true), dipping(4, true));
    uneven[1].iter_mut().for_each(|sample| *sample *= 1024.0);
    for method in ["lattice-pef", "rls-pef"] {
        let step = format!("{method}; length = 8; traces = 1");
        let [even, uneven] =
            [&even, &uneven].map(|traces| Bench::with(&Segy::new(traces.clone(), 4)).apply(&[&step]));
        assert!(misfit(&uneven[2..], &even[2..]) < 1e-3, "{method}");
    }
}

#[test]
fn the_filter_is_settled_from_the_first_sample_on() {
    let truth = noise(1, 32, 600);
    let data = filtered(&filtered(&truth, &[1.0, 0.9], 0), &[1.0, 0.0, 0.0, -0.7], 0);
    let early = |traces: &[Vec<f32>]| traces.iter().map(|trace| trace[..40].to_vec()).collect::<Vec<_>>();
    let bench = Bench::with(&Segy::new(data, 32));
    for method in ONE_DIMENSIONAL.iter().filter(|method| !method.contains("causal")) {
        let left =
            misfit(&early(&bench.apply(&[&format!("{method}; length = 80; memory = 1600")])), &early(&truth));
        assert!(left < 0.4, "{method}: {left}");
    }
}

#[test]
fn samples_far_under_a_wild_one_pass_as_they_are_and_change_no_other_trace() {
    let mut traces = filtered(&noise(1, 3, 400), &[1.0, 0.8], 0);
    traces[2][50..60].fill(-0.0);
    let tame = Bench::with(&Segy::new(traces.clone(), 3));
    traces[1][20] = 1e30;
    let wild = Bench::with(&Segy::new(traces.clone(), 3));
    for method in ["predictive-decon", "adaptive-decon", "lattice-pef", "rls-pef"] {
        let step = format!("{method}; length = 20");
        let (ours, theirs) = (wild.apply(&[&step]), tame.apply(&[&step]));
        assert_eq!(ours[1][30..], traces[1][30..], "{method}");
        assert!(ours[2].iter().zip(&theirs[2]).all(|(a, b)| a.to_bits() == b.to_bits()), "{method}");
    }
}

#[test]
fn both_forms_leave_lone_spikes_and_make_no_echo_of_a_loud_one() {
    let mut traces = [vec![0.0; 1000], noise(1, 1, 1000).concat()];
    [300, 500, 800].into_iter().for_each(|t| traces[0][t] = 1.0);
    traces[1][500] = 1000.0;
    let bench = Bench::with(&Segy::new(traces.to_vec(), 2).at_interval(2000));
    for (form, gap) in ["matrix", "lattice"].into_iter().flat_map(|form| [(form, 2), (form, 170)]) {
        let result = bench.apply(&[&format!("rls-pef; form = '{form}'; length = 40; gap = {gap}")]);
        let echo = result[1][570..].iter().fold(0.0, |peak: f32, sample| peak.max(sample.abs()));
        assert!(misfit(&result[..1], &traces[..1]) < 0.05 && echo < 3.0, "{form} {gap}: {echo}");
    }
}

#[test]
fn the_defaults_of_memory_and_white_noise_are_the_stated_ones() {
    let bench = Bench::with(&Segy::new(dipping(4, true), 4).at_interval(2000));
    for (step, stated) in [
        ("rls-pef; length = 20", "memory = 400; white_noise = 0.1"),
        ("rls-pef; length = 60", "memory = 480; white_noise = 0.1"),
        ("rls-pef; length = 4; traces = 1", "memory = 400; white_noise = 0.003"),
        ("lattice-pef; length = 120", "memory = 480; white_noise = 0.003"),
    ] {
        assert!(bench.apply(&[step]) == bench.apply(&[&format!("{step}; {stated}")]), "{step}");
    }
}
