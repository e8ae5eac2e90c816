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

/// Sparse spikes at 2 ms under a pulse that is neither minimum- nor zero-phase, so that no start solves it.
fn skewed() -> (Vec<Vec<f32>>, Bench) {
    let spikes = spikes_and_data().0;
    let pulse = filtered(&filtered(&spikes, &[0.35, -0.7, 1.0], 2), &[1.0, 0.8, 0.3], 0);
    let data = combined(&pulse, &noise(3, 48, 500), |signal, noise| signal + 1e-3 * noise);
    (spikes, Bench::with(&Segy::new(data, 48).at_interval(2000)))
}

fn correlation_but_for_shift_and_sign(result: &[Vec<f32>], spikes: &[Vec<f32>]) -> f64 {
    let shifted = |shift: usize| filtered(result, &[&vec![0.0; shift][..], &[1.0]].concat(), 6);
    (0..13).map(|shift| correlation(&shifted(shift), spikes).abs()).fold(0.0, f64::max)
}

#[test]
fn every_method_finds_spikes_that_its_start_does_not() {
    let (spikes, bench) = skewed();
    let methods =
        ["solver = 'quasi-newton'", "solver = 'descent'", "method = 'slalom'", "method = 'symmetric'"];
    let mut steps: Vec<String> = methods.iter().map(|method| format!("{BIDIRECTIONAL}; {method}")).collect();
    for estimator in ["noise-free", "white", "band-limited", "super-gain", "lucky"] {
        for search in ["", "start = 'minimum-phase'; solver = 'increments'"] {
            steps.push(format!("{PARSIMONIOUS}; estimator = '{estimator}'; {search}"));
        }
    }
    steps.push(format!("{PARSIMONIOUS}; start = 'minimum-phase'; estimator = 'band-limited'"));
    steps.push(format!(
        "{PARSIMONIOUS}; start = 'minimum-phase'; solver = 'increments'; increment = 'noise-free'"
    ));
    for step in steps {
        let [start, end] = [0, 200].map(|iterations| {
            correlation_but_for_shift_and_sign(
                &bench.apply(&[&format!("{step}; iterations = {iterations}")]),
                &spikes,
            )
        });
        assert!(start < 0.8 && end > 0.93, "{step}: from {start} to {end}");
    }
}

#[test]
fn every_choice_of_method_and_solver_takes_its_own_first_steps() {
    let bench = skewed().1;
    let steps = [
        format!("{BIDIRECTIONAL}; solver = 'quasi-newton'"),
        format!("{BIDIRECTIONAL}; solver = 'descent'"),
        format!("{BIDIRECTIONAL}; method = 'slalom'"),
        format!("{BIDIRECTIONAL}; method = 'symmetric'"),
        format!("{PARSIMONIOUS}; start = 'minimum-phase'; solver = 'quasi-newton'"),
        format!("{PARSIMONIOUS}; start = 'minimum-phase'; solver = 'increments'"),
    ];
    let results = steps.each_ref().map(|step| bench.apply(&[&format!("{step}; iterations = 3")]));
    for (at, result) in results.iter().enumerate() {
        assert!(results[..at].iter().all(|other| misfit(result, other) > 1e-3), "{}", steps[at]);
    }
    let both = ["solver = 'descent'", "method = 'slalom'"].map(|choice| format!("noise = 'swell'; {choice}"));
    for settings in both {
        bench
            .through(&[&format!("{BIDIRECTIONAL}; {settings}")])
            .run(&[])
            .exits(2)
            .saying(&["default `method`"]);
    }
    bench
        .through(&[&format!("{BIDIRECTIONAL}; design_file = 'a.design'")])
        .run(&[])
        .exits(2)
        .saying(&["`scope"]);
    bench
        .through(&[&format!("{BIDIRECTIONAL}; noise_out = 'n.sgy'")])
        .run(&[])
        .exits(2)
        .saying(&["needs a model"]);
}

#[test]
fn the_defaults_keep_the_spikes_time_and_sign() {
    let (spikes, data) = spikes_and_data();
    assert!(correlation(&data.traces, &spikes) < 0.8);
    for step in [
        BIDIRECTIONAL,
        PARSIMONIOUS,
        &format!("{PARSIMONIOUS}; start = 'minimum-phase'; estimator = 'band-limited'"),
    ] {
        let score = correlation(&Bench::with(&data).apply(&[step]), &spikes);
        assert!(score > 0.95, "{step}: {score}");
    }
}

#[test]
fn damping_holds_the_phase_and_a_high_threshold_hides_sparseness() {
    let (spikes, bench) = skewed();
    let score = |settings: &str| {
        correlation_but_for_shift_and_sign(&bench.apply(&[&format!("{BIDIRECTIONAL}; {settings}")]), &spikes)
    };
    assert!(score("phase_damping = 0.01") > 0.97 && score("phase_damping = 1000") < 0.8);
    let [low, high] = [60.0, 99.999].map(|threshold| 1.0 - score(&format!("threshold = {threshold}")));
    assert!(high > 3.0 * low, "{low} {high}");
}

#[test]
fn the_gain_decides_whether_the_early_wavelet_or_the_late_one_is_taken_out() {
    let spikes = spikes_and_data().0;
    let [early, late] = [0.7, -0.7].map(|echo| filtered(&spikes, &[1.0, 0.0, 0.0, 0.0, echo], 0));
    let joined = early
        .iter()
        .zip(&late)
        .map(|(a, b)| a[..250].iter().copied().chain(b[250..].iter().map(|x| 0.2 * x)).collect());
    let bench = Bench::with(&Segy::new(joined.collect(), 48));
    let bottom = |traces: &[Vec<f32>]| traces.iter().map(|trace| trace[280..].to_vec()).collect::<Vec<_>>();
    let [plain, gained] = [0, 4].map(|power| {
        correlation(
            &bottom(&bench.apply(&[&format!("{BIDIRECTIONAL}; gain_power = {power}")])),
            &bottom(&spikes),
        )
    });
    assert!(gained > 0.8 && plain < gained - 0.1, "{plain} {gained}");
}

/// Spikes in the lower 40% of the band, over noise that is 80 dB down.
fn oversampled() -> Bench {
    let bench = Bench::with(&Segy::new(spikes_and_data().0, 48).at_interval(1000));
    let band = bench.apply(&["bandpass; corners = [0, 0, 150, 200]; remute = false"]);
    Bench::with(
        &Segy::new(combined(&band, &noise(3, 48, 500), |signal, noise| signal + 2e-5 * noise), 48)
            .at_interval(1000),
    )
}

#[test]
fn every_estimator_keeps_to_the_band_and_epsilon_narrows_it() {
    let bench = oversampled();
    let fall = |settings: &str, band| {
        let result = bench.apply(&[&format!("parsimonious-decon; causal = 40; anticausal = 15; {settings}")]);
        decibels(&result, [0.05, 0.25]) - decibels(&result, band)
    };
    for estimator in ["white", "super-gain"] {
        assert!(fall(&format!("estimator = '{estimator}'"), [0.5, 0.95]) > 20.0, "{estimator}");
    }
    for estimator in ["lucky", "band-limited"] {
        let [small, large] = [0.0001, 0.3]
            .map(|epsilon| fall(&format!("estimator = '{estimator}'; epsilon = {epsilon}"), [0.375, 0.39]));
        assert!(large > small + 6.0, "{estimator}: {small} {large}");
    }
}

#[test]
fn a_result_outside_the_inputs_band_gets_a_warning() {
    let smooth = (0..48).fold(noise(1, 48, 600), |traces, _| filtered(&traces, &[0.5, 0.5], 0));
    let smooth: Vec<_> = smooth.iter().map(|trace| trace[100..].to_vec()).collect();
    let bench = Bench::with(
        &Segy::new(combined(&smooth, &noise(2, 48, 500), |a, b| a + 1e-3 * b), 48).at_interval(1000),
    );
    for (white_noise, warns) in [(0.0, true), (0.1, false)] {
        let step = format!("adaptive-decon; length = 20; start = 'burg'; white_noise = {white_noise}");
        let said = bench.through(&[&step]).run(&[]).exits(0).said;
        assert_eq!(said.contains("outside the input's band"), warns, "{said}");
    }

    bench.write("wavelet.sgy", Segy::new(vec![vec![1.0, 0.5]], 1).at_interval(1000).bytes());
    for (step, is_watched) in [
        ("predictive-decon; length = 20", true),
        ("predictive-decon; length = 20; patch_time = 300", true),
        ("lattice-pef; length = 20", true),
        ("bidirectional-decon; causal = 20; anticausal = 10", true),
        ("spectral-balance; noise = 'ignore'", true),
        ("q-compensate; q = 100", true),
        ("designature; signature = 'wavelet.sgy'", true),
        ("bandpass", false),
    ] {
        bench.apply(&[step]);
        let record: serde_json::Value = serde_json::from_slice(&bench.read("out.sgy.run.json")).unwrap();
        assert_eq!(record["totals"]["steps"][1]["spectra"].as_u64() > Some(0), is_watched, "{step}");
    }
}

/// Under a gain, a late copy of a loud first break would be the sparsest event of all.
#[test]
fn parsimony_makes_no_echo_of_the_first_breaks() {
    let mut traces = noise(1, 48, 800);
    for (x, trace) in traces.iter_mut().enumerate() {
        (0..).zip(trace.iter_mut()).for_each(|(t, sample)| *sample *= (100.0 / (100.0 + t as f32)).powi(2));
        trace[20 + x] += 100.0;
    }
    let step = "parsimonious-decon; causal = 480; anticausal = 40; gain_power = 2";
    for search in ["", "start = 'minimum-phase'"] {
        let result = Bench::with(&Segy::new(traces.clone(), 48).at_interval(2000))
            .apply(&[&format!("{step}; {search}")]);
        let stacked =
            |lag: usize| result.iter().enumerate().map(|(x, trace)| trace[20 + x + lag]).sum::<f32>().abs();
        assert!((30..600).all(|lag| stacked(lag) < 0.01 * stacked(0)), "{search}");
    }
}

#[test]
fn the_noise_follows_its_weight_band_and_penalty() {
    let bursts =
        combined(&noise(4, 48, 500), &noise(5, 48, 500), |size, draw| 3.0 * size * f32::from(draw > 0.994));
    let bench = Bench::with(&Segy::new(combined(&spikes_and_data().1.traces, &bursts, |a, b| a + b), 48));
    let found = |settings: &str| {
        bench.apply(&[&format!("{BIDIRECTIONAL}; noise = 'bursts'; noise_out = 'noise.sgy'; {settings}")]);
        bench.segy("noise.sgy").traces
    };
    let (usual, low) = (found(""), found("noise_band = [0, 30]"));
    assert!(energy(&found("noise_weight = 1000")) < 0.01 * energy(&usual));
    assert!(decibels(&low, [0.4, 0.9]) < decibels(&low, [0.05, 0.2]) - 30.0);
    assert!(correlation(&found("noise_penalty = 'quadratic'"), &bursts) < correlation(&usual, &bursts) - 0.1);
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
fn time_zero_of_a_saved_wavelet_falls_on_a_whole_millisecond() {
    let bench = Bench::with(&spikes_and_data().1.at_interval(750));
    bench.apply(&["bidirectional-decon; causal = 22.5; anticausal = 7.5; wavelet_out = 'wavelet.sgy'"]);
    let wavelets = bench.segy("wavelet.sgy");
    let trace = &wavelets.traces[0];
    let peak = (0..trace.len()).max_by(|&a, &b| trace[a].total_cmp(&trace[b]));
    assert_eq!((short(&wavelets.headers[0], 109), trace.len(), peak), (-24, 65, Some(32)));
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

    bench.run(&["--set", "input.gather=24"]).exits(0);
    assert!(misfit(&bench.segy("out.sgy").traces, &designed) < 1e-5);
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
fn each_gather_gets_the_known_wavelet_that_has_its_key() {
    let (spikes, data) = spikes_and_data();
    let mut wavelets = Segy::new(vec![WAVELET.map(|value| -value).to_vec(), WAVELET.to_vec()], 1);
    wavelets.set_all(109, &(-4i16).to_be_bytes());
    wavelets.headers.reverse();
    let bench = Bench::with(&data);
    bench.write("wavelets.sgy", wavelets.bytes());
    let result = bench.apply(&["parsimonious-decon; wavelet = 'wavelets.sgy'; estimator = 'band-limited'"]);
    let [first, second] = [0..24, 24..48].map(|traces| correlation(&result[traces.clone()], &spikes[traces]));
    assert!(first > 0.9 && second < -0.9, "{first} {second}");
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

    signature.set_all(109, &400i16.to_be_bytes());
    bench.write("signature.sgy", signature.bytes());
    bench.run(&[]).exits(1).saying(&["signature.sgy", "far from time zero"]);
    bench.write("signature.sgy", Segy::new(vec![vec![1.0, f32::NAN, 0.5]], 1).bytes());
    bench.run(&[]).exits(1).saying(&["signature.sgy", "NaN"]);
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
