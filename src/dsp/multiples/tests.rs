use std::f64::consts::{PI, TAU};

use fearless_simd::Level;
use num_complex::Complex64;

use super::matching::Matching;
use super::radon::{Band, Curves, Radon};
use super::water::{Moving, Recorded, Water};
use crate::dsp::tools::bins::BinFourier;
use crate::testing::{dot, levels, misfit, noise};

fn narrow(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}

fn wide(values: &[f32]) -> Vec<f64> {
    values.iter().map(|&value| value.into()).collect()
}

/// Ricker's wavelet with a period of ten samples, at each time and strength.
fn pulses(events: &[[f64; 2]], samples: usize) -> Vec<f32> {
    let ricker = |lag: f64| (1.0 - 2.0 * (PI * lag / 10.0).powi(2)) * (-(PI * lag / 10.0).powi(2)).exp();
    (0..samples)
        .map(|t| events.iter().map(|[time, strength]| strength * ricker(t as f64 - time)).sum::<f64>() as f32)
        .collect()
}

#[test]
fn the_transform_is_the_plain_sum_at_each_frequency_and_the_stack_is_its_adjoint() {
    let (fourier, curves, band) =
        (BinFourier::plan(64), Curves { first: -3.0, step: 1.7, count: 5 }, Band { mean: 0.1, top: 0.5 });
    let (shapes, live) = ([[0.0, 0.0], [0.3, 0.0], [0.45, 2.0], [1.0, 0.0]], [0..50, 0..50, 0..50, 9..41]);
    let (model, gather) = (noise(1, 5 * 64), noise(2, 4 * 50));
    let plain = |trace: usize, t: usize| {
        let term = |(bin, at): (usize, usize)| {
            let lag = t as f64 - (at % 64) as f64 - curves.at(at / 64) * shapes[trace][0] + shapes[trace][1];
            let gain = (bin as f64 / 64.0 + 0.01).powf(0.3) * if bin == 0 { 1.0 } else { 2.0 };
            gain * model[at] * Complex64::cis(TAU * bin as f64 * lag / 64.0).re / 64.0
        };
        (0..32).flat_map(|bin| (0..model.len()).map(move |at| (bin, at))).map(term).sum::<f64>()
    };
    let masked = |at: usize, value: f64| if live[at / 50].contains(&(at % 50)) { value } else { 0.0 };
    let expected: Vec<f64> = (0..200).map(|at| masked(at, plain(at / 50, at % 50))).collect();
    let gather: Vec<f64> = gather.iter().enumerate().map(|(at, &value)| masked(at, value)).collect();
    for level in levels() {
        let mut radon = Radon::new(level, &fourier, (curves, &band), [50, 64], &shapes, &live);
        let (mut made, mut stacked) = (vec![0.0; 200], vec![0.0; 320]);
        radon.spread(&narrow(&model), &mut made);
        radon.stack(&narrow(&gather), &mut stacked);
        assert!(misfit(&wide(&made), &expected) < 1e-5);
        assert!((dot(&wide(&stacked), &model) / dot(&expected, &gather) - 1.0).abs() < 1e-4);
    }
}

#[test]
fn the_waters_time_is_found_under_a_strong_direct_wave_and_where_that_hides_the_floor() {
    for (time, tolerance) in [(120.0, 6.0), (22.0, 1.5)] {
        let trace = |offset: f64| {
            let beds = noise(3, 12).into_iter().zip(0..).map(|(strength, bed)| {
                [time + 31.0 + 23.7 * f64::from(bed) + 8.0 * strength, 0.3 * strength]
            });
            let ringing = |[vertical, strength]: [f64; 2]| {
                (0..8).map(move |trips| {
                    [(vertical + time * f64::from(trips)).hypot(offset), strength * (-0.5f64).powi(trips)]
                })
            };
            pulses(
                &beds.chain([[time, 1.0]]).flat_map(ringing).chain([[offset, 20.0]]).collect::<Vec<_>>(),
                500,
            )
        };
        let traces = [20.0, 22.0, 24.0, 26.0].map(|offset| (offset as f32, trace(offset)));
        let recorded = traces.each_ref().map(|(offset, samples)| Recorded {
            offset: *offset,
            start: 10,
            samples: &samples[10..],
        });
        let found = Water::under(Level::new(), &recorded, 500, 1.0, 75).time;
        assert!((f64::from(found) - time).abs() < tolerance, "{found} for {time}");
    }
}

#[test]
fn the_sea_floor_moves_to_another_offset_without_a_stretch() {
    let water = Water { time: 60.0, slowness: 1.0, window: 75 };
    let floor = |offset: f64| pulses(&[[60f64.hypot(offset) + 6.0, 60.0 / 60f64.hypot(offset)]], 200);
    for (level, [from, to]) in
        levels().into_iter().flat_map(|level| [[45.0, 0.0], [20.0, 30.0]].map(|ends| (level, ends)))
    {
        let mut trace = floor(from);
        water.move_out(level, [from as f32, to as f32], &mut trace, &mut Moving::default());
        assert!(misfit(&wide(&trace), &wide(&floor(to))) < 0.01);
    }
}

#[test]
fn the_long_filter_finds_a_known_one_beside_a_primary_a_hundred_times_as_strong() {
    let matching = Matching { samples: 320, window: 12 };
    let (mut models, mut data) = (vec![0.0; 12 * matching.stride()], Vec::new());
    for (seed, padded) in (0..).zip(models.chunks_mut(matching.stride())) {
        let (model, primary) = (noise(seed, 330), noise(seed + 50, 320));
        padded[matching.filled()].copy_from_slice(&narrow(&model[..matching.filled().len()]));
        let multiple = |t: usize| 0.5 * model[t + 2] - if t >= 7 { model[t - 7] } else { 0.0 };
        data.extend(
            (0..320).map(|t| {
                (multiple(t) + primary[t] * if (40..50).contains(&t) { 100.0 } else { 0.01 }) as f32
            }),
        );
    }
    let mut expected = vec![0.0; 17];
    (expected[12 + 2], expected[12 - 7]) = (0.5, -1.0);
    for level in levels() {
        assert!(misfit(&wide(&matching.design(level, &data, &vec![0..320; 12], &models)), &expected) < 0.01);
    }
}
