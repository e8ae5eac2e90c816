//! `cross-equalize`.

use crate::support::*;

const METHODS: [&str; 4] =
    ["method = 'lms'", "method = 'wiener'", "method = 'patch'", "method = 'patch'; norm = 'l1'"];

fn step(settings: &str) -> String {
    format!("cross-equalize; reference = 'model.sgy'; length = 20; {settings}")
}

/// The model, and data that hold it through a two-sided filter.
fn model_and_data() -> (Segy, Segy) {
    let model = noise(1, 40, 1000);
    (Segy::new(model.clone(), 20), Segy::new(filtered(&model, &[300.0, -1000.0, 0.0, 500.0], 2), 20))
}

fn bench(model: &Segy, data: &Segy) -> Bench {
    let bench = Bench::with(data);
    bench.write("model.sgy", model.bytes());
    bench
}

#[test]
fn every_method_takes_out_the_model_and_keeps_the_rest() {
    let (model, mut data) = model_and_data();
    let primaries = combined(&noise(2, 40, 1000), &noise(3, 40, 1000), |a, b| 4000.0 * a * b.powi(30));
    data.traces = combined(&data.traces, &primaries, |a, b| a + b);
    let bench = bench(&model, &data);
    for (method, tolerance) in METHODS.iter().zip([0.25, 0.13, 0.1, 0.03]) {
        let difference = bench.apply(&[&step(method)]);
        assert!(misfit(&difference, &primaries) < tolerance, "{method}: {}", misfit(&difference, &primaries));
        let matched = bench.apply(&[&step(&format!("{method}; emit = 'matched'"))]);
        assert!(misfit(&combined(&difference, &matched, |a, b| a + b), &data.traces) < 1e-6);
    }
}

/// Two surveys with noise of their own, the second louder and through a filter. Returns the second without its noise.
fn two_surveys() -> (Bench, Vec<Vec<f32>>) {
    let earth = filtered(&noise(1, 60, 600), &[0.5, 1.0, 0.5], 1);
    let noisy = |seed| combined(&earth, &noise(seed, 60, 600), |earth, noise| earth + 0.4 * noise);
    let shaped = |traces: &[Vec<f32>]| filtered(traces, &[10.0, 300.0], 0);
    (bench(&Segy::new(noisy(2), 20), &Segy::new(shaped(&noisy(3)), 20)), shaped(&earth))
}

#[test]
fn one_filter_for_the_survey_keeps_the_level_and_does_not_fit_the_noise() {
    let (bench, truth) = two_surveys();
    let matched = |scope: &str| {
        let settings = format!("method = 'wiener'; window = [0, 100]; emit = 'matched'; scope = '{scope}'");
        bench.apply(&[&step(&settings)])
    };
    let [each, one] = ["trace", "survey"].map(matched);
    assert!(
        misfit(&one, &truth) < 0.85 * misfit(&each, &truth),
        "{} {}",
        misfit(&one, &truth),
        misfit(&each, &truth)
    );
    assert!((energy(&one) / energy(&bench.segy("in.sgy").traces) - 1.0).abs() < 0.06);
    let in_shards = "mv out.sgy.design first.design; for pass in --design ''; do
        for i in 1 2 3; do segyflow run flow.toml $pass --shard $i/3; done; segyflow merge flow.toml $pass; done";
    bench.shell(in_shards).exits(0).saying(&["NRMS % after"]);
    assert!(bench.segy("out.sgy").traces == one);
    bench.run(&["--set", "cross-equalize.design_file=first.design", "--report", "qc.html"]).exits(0);
    assert!(bench.segy("out.sgy").traces == one);
    bench.through(&[&step("scope = 'survey'")]).run(&[]).exits(2).saying(&["method = \"wiener\""]);
}

#[test]
fn every_method_states_the_nrms_and_a_rise_outside_the_gate_is_warned_of() {
    let model = noise(1, 40, 1000);
    let thrice = bench(&Segy::new(model.clone(), 20), &Segy::new(filtered(&model, &[3.0], 0), 20));
    for method in METHODS {
        let done = thrice.through(&[&step(&format!("{method}; window = [0, 2000]"))]).run(&[]).exits(0);
        let after: f64 = done
            .said
            .split("outside the gate after ")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .next()
            .unwrap()
            .parse()
            .unwrap();
        assert!(after < 5.0, "{method}: {after}");
        done.saying(&["NRMS % before 100,", "outside the gate before 100,", "0 warnings"]);
    }
    let noisy = combined(&model, &noise(2, 40, 1000), |model, noise| model + 0.6 * noise);
    let bench = bench(&Segy::new(model, 20), &Segy::new(noisy, 20));
    bench
        .through(&[&step("method = 'wiener'; window = [0, 60]")])
        .run(&[])
        .exits(0)
        .saying(&["the NRMS rose", "scope = \"survey\""]);
}

#[test]
fn a_change_below_the_window_survives_whole() {
    let (model, mut data) = model_and_data();
    let mut change = vec![vec![0.0; 1000]; 40];
    change
        .iter_mut()
        .zip(&data.traces)
        .for_each(|(change, trace)| change[700..].copy_from_slice(&trace[700..]));
    data.traces = combined(&data.traces, &change, |a, b| a + b);
    for method in METHODS {
        let difference = bench(&model, &data).apply(&[&step(&format!("{method}; window = [100, 2600]"))]);
        assert!(misfit(&difference, &change) < 0.01, "{method}");
    }
}

#[test]
fn a_model_that_fades_to_nothing_is_not_amplified_into_the_primaries() {
    let (mut model, mut data) = model_and_data();
    model.traces.iter_mut().for_each(|trace| trace[400..].iter_mut().for_each(|sample| *sample *= 1e-12));
    data.traces = filtered(&model.traces, &[1.0, 0.5], 0);
    data.traces
        .iter_mut()
        .zip(noise(4, 40, 400))
        .for_each(|(trace, late)| trace[600..].copy_from_slice(&late));
    for method in METHODS {
        let late = |traces: &[Vec<f32>]| traces.iter().map(|trace| trace[600..].to_vec()).collect::<Vec<_>>();
        assert!(
            misfit(&late(&bench(&model, &data).apply(&[&step(method)])), &late(&data.traces)) < 1e-5,
            "{method}"
        );
    }
}

#[test]
fn keys_pair_a_reference_in_another_order_and_delays_align_it() {
    let (mut model, data) = model_and_data();
    model.traces.iter_mut().for_each(|trace| trace[..10].fill(0.0));
    let expected = bench(&model, &data).apply(&[&step("")]);
    model.traces.iter_mut().for_each(|trace| trace.rotate_left(10));
    model.set_all(109, &40i16.to_be_bytes());
    model.traces.reverse();
    model.headers.reverse();
    let bench = bench(&model, &data);
    bench
        .through(&[&step("match = ['FFID', 'CHAN']")])
        .run(&[])
        .exits(0)
        .saying(&["40 traces with another recording delay"]);
    assert_eq!(bench.segy("out.sgy").traces, expected);
}

#[test]
fn a_selection_keeps_each_trace_with_its_partner() {
    let (model, data) = model_and_data();
    let bench = bench(&model, &data);
    let whole = bench.apply(&[&step("")]);
    bench.run(&["--set", "input.select.CHAN=7"]).exits(0);
    assert_eq!(bench.segy("out.sgy").traces, [whole[6].clone(), whole[26].clone()]);
}

#[test]
fn a_reference_that_does_not_fit_is_refused_before_any_output() {
    let (model, data) = model_and_data();
    let short = Segy::new(model.traces[..30].to_vec(), 20);
    let mut slow = model.clone();
    put(&mut slow.head, 3217, &8000u16.to_be_bytes());
    slow.set_all(117, &8000u16.to_be_bytes());
    for (model, settings, words) in [
        (&short, "", ["30 traces", "in.sgy has 40"]),
        (&slow, "", ["8 ms", "4 ms"]),
        (&short, "match = ['FFID', 'CHAN']", ["has FFID 2, CHAN 11", "to FFID 2, CHAN 10"]),
        (&model, "match = 'FFID'", ["as has trace", "add a header"]),
    ] {
        let bench = bench(model, &data);
        bench.through(&[&step(settings)]).run(&[]).exits(1).saying(&words).saying(&["model.sgy"]);
        assert_eq!(bench.files(), ["flow.toml", "in.sgy", "model.sgy"]);
    }
}

#[test]
fn the_result_scales_with_the_data_and_not_with_the_model() {
    let (model, mut data) = model_and_data();
    data.traces = combined(&data.traces, &noise(2, 40, 1000), |a, b| a + 500.0 * b);
    data.traces.iter_mut().for_each(|trace| trace[..100].fill(0.0));
    data.set(3, 29, &2i16.to_be_bytes());
    let scaled = |traces: &[Vec<f32>], by: f32| {
        traces.iter().map(|trace| trace.iter().map(|x| x * by).collect()).collect::<Vec<_>>()
    };
    for method in METHODS {
        let plain = bench(&model, &data).apply(&[&step(method)]);
        assert!(plain[3] == data.traces[3] && plain.iter().all(|trace| trace[..100] == [0.0; 100]));
        let [model, data] = [(&model, 1e-21), (&data, 1e18)]
            .map(|(segy, by)| Segy { traces: scaled(&segy.traces, by), ..segy.clone() });
        assert!(
            misfit(&bench(&model, &data).apply(&[&step(method)]), &scaled(&plain, 1e18)) < 1e-4,
            "{method}"
        );
    }
}

#[test]
fn the_windowed_update_follows_a_change_and_is_the_plain_one_at_one_sample() {
    let model = Segy::new(noise(1, 8, 2000), 8).at_interval(2000);
    let drifting = model
        .traces
        .iter()
        .map(|trace| (0..).zip(trace).map(|(t, x)| x * (1.0 - t as f32 / 1000.0)).collect());
    let bench = bench(&model, &Segy::new(drifting.collect(), 8).at_interval(2000));
    let [fixed, by_sample, of_one, by_window] =
        ["rate = 0", "", "update = 'window'; update_window = 2", "update = 'window'"]
            .map(|settings| bench.apply(&[&step(settings)]));
    assert!(energy(&by_window) < 0.2 * energy(&fixed));
    assert!(misfit(&of_one, &by_sample) < 1e-4 && misfit(&by_window, &by_sample) > 0.01);
}

#[test]
fn the_filter_reaches_half_its_length_either_way() {
    let model = Segy::new(noise(1, 8, 1000), 8);
    for settings in METHODS {
        // A length of 20 ms is lags from -2 to 2.
        for (shift, is_reached) in [(-3i32, false), (-2, true), (2, true), (3, false)] {
            let mut filter = [0.0; 7];
            filter[(3 + shift) as usize] = 1.0;
            let data = Segy::new(filtered(&model.traces, &filter, 3), 8);
            let left = energy(&bench(&model, &data).apply(&[&step(settings)])) / energy(&data.traces);
            assert!(if is_reached { left < 0.01 } else { left > 0.8 }, "{settings}, {shift}: {left}");
        }
    }
}

#[test]
fn a_dead_partner_takes_nothing_out_and_a_bad_sample_in_one_is_counted() {
    let (mut model, data) = model_and_data();
    model.set(3, 29, &2i16.to_be_bytes());
    model.traces[4][500] = f32::NAN;
    let bench = bench(&model, &data);
    bench.through(&[&step("")]).run(&[]).exits(0).saying(&["1 sample of the reference set to zero"]);
    let result = bench.segy("out.sgy").traces;
    assert_eq!(result[3], data.traces[3]);
    assert!(energy(&result[4..5]) < 0.05 * energy(&data.traces[4..5]));
}

#[test]
fn a_pipe_with_fewer_or_more_traces_than_its_reference_fails() {
    let (model, data) = model_and_data();
    for (theirs, ours, said) in [(40, 30, "standard input has 30"), (30, 40, "so far has 31")] {
        let [model, data] = [(&model, theirs), (&data, ours)]
            .map(|(all, traces)| Segy::new(all.traces[..traces].to_vec(), 20));
        let bench = bench(&model, &data);
        bench.write("in.su", &data.bytes()[3600..]);
        bench.flow(&["input; path = '-'", &step(""), "output; path = 'out.sgy'"]);
        bench.shell("cat in.su | segyflow run flow.toml").exits(1).saying(&["model.sgy", said]);
        assert!(!bench.path("out.sgy").exists());
    }
}
