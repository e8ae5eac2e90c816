use proptest::prelude::*;

use std::ops::Range;

use super::*;
use crate::dsp::prediction::wiener::Operator;
use crate::testing::{self, lagged, levels, misfit, noise, resonance, seeded, solve};

const TUNING: Tuning = Tuning {
    length: 5,
    reach: 2,
    patch_samples: 100,
    white_noise: 0.01,
    least_absolute: false,
    balanced: false,
};

/// Of the first trace. The second counts half.
fn predicted(
    level: Level,
    tuning: Tuning,
    sources: &[Vec<f64>; 2],
    targets: &[Vec<f64>; 2],
    gates: &[Range<usize>; 2],
) -> Vec<f64> {
    let narrow =
        |traces: &[Vec<f64>; 2]| traces.clone().map(|x| x.iter().map(|&x| x as f32).collect::<Vec<_>>());
    let (sources, targets, mut prediction) = (narrow(sources), narrow(targets), vec![0.0; targets[0].len()]);
    let member = |i: usize, weight, prediction| Member {
        source: &sources[i],
        target: &targets[i],
        scales: [0.5, 4.0],
        evened: None,
        gate: gates[i].clone(),
        weight,
        prediction,
    };
    Patches::default().predict(
        level,
        &tuning,
        &mut [member(0, 1.0, &mut prediction[..]), member(1, 0.5, &mut [])],
    );
    prediction.into_iter().map(f64::from).collect()
}

#[test]
fn a_pooled_filter_solves_the_equations_of_whole_traces_that_count_alike() {
    let mut traces = [1, 2].map(|seed| resonance(seed, 150));
    traces[1].iter_mut().zip(0..).for_each(|(sample, t)| *sample *= f64::from(t));
    for (length, gap) in [(5, 1), (18, 3), (4, 30)] {
        let (operator, mut matrix, mut right) =
            (Operator { length, gap }, vec![vec![0.0; length]; length], vec![0.0; length]);
        let mut target_power = 0.0;
        for (trace, weight) in traces.iter().zip([1.0, 0.25]) {
            let weight = weight / (testing::dot(trace, trace) + testing::dot(trace, &trace[..150 - gap]));
            for (t, sample) in trace.iter().enumerate() {
                let past: Vec<f64> =
                    (gap..gap + length).rev().map(|lag| lagged(trace, t, lag as isize)).collect();
                for (i, u) in past.iter().enumerate() {
                    matrix[i].iter_mut().zip(&past).for_each(|(entry, v)| *entry += weight * u * v);
                    right[i] += weight * u * sample;
                }
                target_power += weight * sample * sample;
            }
        }
        let damping =
            0.01 * (0..length).map(|i| matrix[i][i]).sum::<f64>() / length as f64 + 1e-5 * target_power;
        (0..length).for_each(|i| matrix[i][i] += damping);
        let expected = solve(matrix, right);
        for level in levels() {
            let mut pooled = Pooled::default();
            pooled.measure(level, operator, &testing::panel(&traces, operator.reach()), &[3, 7]);
            let filter = pooled.design(level, operator, 0.01, &[(3, 1.0), (7, 0.25)]);
            assert!(misfit(&filter.iter().map(|&tap| tap.into()).collect::<Vec<_>>(), &expected) < 1e-4);
        }
    }
}

#[test]
fn it_blends_the_solutions_of_each_patchs_weighted_equations() {
    let (sources, targets) =
        ([1, 2].map(|seed| resonance(seed, 250)), [3, 4].map(|seed| resonance(seed, 250)));
    let past =
        |trace: usize, t: usize| (-2..=2).map(|lag| lagged(&sources[trace], t, lag)).collect::<Vec<_>>();
    for gates in [[0..250, 0..250], [20..200, 75..190]] {
        let mut expected = vec![0.0; 250];
        for tile in Tile::spanning(gates[0].clone(), 100) {
            let (mut matrix, mut right) = (vec![vec![0.0; 5]; 5], vec![0.0; 5]);
            for (trace, t) in (0..2).flat_map(|trace| tile.range().map(move |t| (trace, t))) {
                let weight =
                    f64::from(tile.weight(t)) * [1.0, 0.5][trace] * f64::from(gates[trace].contains(&t));
                for (i, u) in past(trace, t).into_iter().enumerate() {
                    matrix[i].iter_mut().zip(past(trace, t)).for_each(|(entry, v)| *entry += weight * u * v);
                    right[i] += weight * u * targets[trace][t];
                }
            }
            let damping = 0.01 * (0..5).map(|i| matrix[i][i]).sum::<f64>() / 5.0;
            (0..5).for_each(|i| matrix[i][i] += damping);
            let filter = solve(matrix, right);
            tile.range_within(250)
                .for_each(|t| expected[t] += f64::from(tile.weight(t)) * testing::dot(&filter, &past(0, t)));
        }
        for level in levels() {
            assert!(misfit(&predicted(level, TUNING, &sources, &targets, &gates), &expected) < 1e-3);
        }
    }
}

#[test]
fn a_trace_that_predicts_itself_gets_what_a_copy_of_it_would_give() {
    let trace: Vec<f32> = resonance(5, 333).into_iter().map(|sample| sample as f32).collect();
    let copy = trace.clone();
    for (length, reach, patch_samples) in [(1, 1, 9), (13, 13, 100), (20, 27, 333), (4, 30, 50)] {
        let tuning = Tuning { length, reach, patch_samples, balanced: true, ..TUNING };
        for level in levels() {
            let [own, copied] = [&trace, &copy].map(|target| {
                let (mut sum, scales) = (vec![0.0; 333], [0.25; 2]);
                let member = Member {
                    source: &trace,
                    target,
                    scales,
                    evened: None,
                    gate: 0..333,
                    weight: 1.0,
                    prediction: &mut sum,
                };
                Patches::default().predict(level, &tuning, &mut [member]);
                sum.into_iter().map(f64::from).collect::<Vec<_>>()
            });
            assert!(misfit(&own, &copied) < 1e-4, "{length} {reach}");
        }
    }
}

#[test]
fn least_absolute_error_ignores_strong_events_that_the_source_lacks() {
    let sources = [1, 2].map(|seed| noise(seed, 400));
    let clean =
        sources.clone().map(|source| (0..400).map(|t| -2.0 * lagged(&source, t, 1)).collect::<Vec<_>>());
    let mut targets = clean.clone();
    targets.iter_mut().flatten().step_by(37).for_each(|sample| *sample += 20.0);
    for level in levels() {
        let [squares, magnitudes] = [false, true].map(|least_absolute| {
            let tuning = Tuning { least_absolute, white_noise: 0.0, ..TUNING };
            misfit(&predicted(level, tuning, &sources, &targets, &[0..400, 0..400]), &clean[0])
        });
        assert!(squares > 0.3 && magnitudes < 0.01, "{squares} {magnitudes}");
    }
}

#[test]
fn faint_samples_predict_nothing() {
    let mut sources = [1, 2].map(|seed| noise(seed, 400));
    let targets = sources.clone();
    sources[0][200..].iter_mut().for_each(|sample| *sample *= 1e-25);
    let prediction = predicted(Level::new(), TUNING, &sources, &targets, &[0..400, 0..400]);
    assert!(misfit(&prediction[..150], &targets[0][..150]) < 0.05);
    assert_eq!(prediction[210..], [0.0; 190]);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn tapers_sum_to_one(start in 0..20usize, count in 1..200usize, size in 1..300usize) {
        let sum = |tiles: Vec<Tile>, at: usize| -> f32 {
            tiles.iter().filter(|tile| tile.range_within(300).contains(&at)).map(|tile| tile.weight(at)).sum()
        };
        for at in 0..count {
            prop_assert!((sum(Tile::spanning(start..start + count, size).collect(), at) - 1.0).abs() < 1e-6);
            prop_assert!((sum(Tile::touching(at..at + 1, size.div_ceil(9), count).collect(), at) - 1.0).abs() < 1e-6);
        }
    }
}
