use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::estimator::Inverter;
use super::logarithm::{Logarithm, exponential, start};
use super::*;
use crate::dsp::tools::quasi_newton::Objective;
use crate::testing::{lagged, levels, misfit, noise};

const SAMPLES: usize = 300;
const ESTIMATORS: [Estimator; 5] = [
    Estimator::NoiseFree,
    Estimator::White,
    Estimator::BandLimited(0.05),
    Estimator::SuperGain,
    Estimator::Lucky(0.05),
];

fn setup() -> Setup {
    Setup {
        causal: 12,
        anticausal: 8,
        symmetric_lags: 6,
        threshold: 0.5,
        gain_power: Some(1.0),
        white_noise: 0.01,
        phase_damping: 0.2,
        limits: Limits { iterations: 100, tolerance: 1e-4 },
        transforms: Transforms::new(SAMPLES, 60),
    }
}

/// An odd number of traces, in two blocks: sparse spikes under a mixed-phase wavelet.
fn data() -> Vec<Vec<f32>> {
    let trace = |seed| {
        let spikes: Vec<f64> = noise(seed, SAMPLES).iter().map(|x| x.powi(15)).collect();
        (0..SAMPLES)
            .map(|t| {
                (lagged(&spikes, t, 0) - 0.5 * lagged(&spikes, t, -1) + 0.3 * lagged(&spikes, t, 2)) as f32
            })
            .collect()
    };
    (0..19).map(trace).collect()
}

fn traces(data: &[Vec<f32>]) -> Vec<Trace<'_>> {
    let trace = |(index, samples)| Trace {
        samples,
        live: 0..SAMPLES,
        gate: 10 + index..280,
        delay: 3.0 * index as f64,
    };
    data.iter().map(Vec::as_slice).enumerate().map(trace).collect()
}

fn loaded(level: Level, setup: &Setup) -> Gather {
    let mut gather = Gather::default();
    gather.level = level;
    gather.load(setup, &traces(&data()));
    gather
}

/// Along random directions in `moved`, the gradient must give the central difference.
#[track_caller]
fn assert_gradient(
    objective: &mut impl Objective,
    unknowns: &[f32],
    moved: Range<usize>,
    idle: Option<usize>,
    step: f32,
) {
    let (mut gradient, mut spare) = (vec![0.0; unknowns.len()], vec![0.0; unknowns.len()]);
    objective.evaluate(unknowns, &mut gradient);
    let size = gradient[moved.clone()].iter().map(|&x| f64::from(x).powi(2)).sum::<f64>().sqrt();
    for seed in 0..4 {
        let mut direction = vec![0.0; unknowns.len()];
        direction[moved.clone()].copy_from_slice(&noise(seed, moved.len()));
        idle.into_iter().for_each(|at| direction[at] = 0.0);
        let mut at = |step: f32| {
            objective.evaluate(
                &unknowns.iter().zip(&direction).map(|(x, &d)| x + step * d as f32).collect::<Vec<_>>(),
                &mut spare,
            )
        };
        let difference = (at(step) - at(-step)) / f64::from(2.0 * step);
        let slope: f64 = gradient.iter().zip(&direction).map(|(&g, d)| f64::from(g) * d).sum();
        assert!((difference - slope).abs() < 0.01 * size, "{difference} against {slope}, of {size}");
    }
}

fn nudge(unknowns: &mut [f32], by: f64) {
    let count = unknowns.len();
    unknowns.iter_mut().zip(noise(9, count)).for_each(|(value, random)| *value += (by * random) as f32);
}

#[test]
fn a_few_traces_give_in_pairs_what_they_give_in_a_block() {
    let (setup, data) = (setup(), data());
    let filter = setup.transforms.real.spectrum(&[0.4, 1.0, 0.0, -0.2], -1);
    for (level, count) in levels().into_iter().flat_map(|level| [1, 2, 5].map(|count| (level, count))) {
        let mut gather = Gather::default();
        gather.level = level;
        gather.load(&setup, &traces(&data[..count]));
        let sparseness = sparseness::Sparseness::measure(&setup, &gather, &filter);
        let (penalty, gradient) = sparseness.evaluate(&setup, &gather, &filter);
        let (expected, slopes) = sparseness.evaluate(&setup, &gather.without_pairs().unwrap(), &filter);
        let parts = |values: &[Complex32]| {
            values.iter().flat_map(|z| [z.re, z.im].map(f64::from)).collect::<Vec<_>>()
        };
        assert!((penalty / expected - 1.0).abs() < 1e-5 && misfit(&parts(&gradient), &parts(&slopes)) < 1e-4);
    }
}

#[test]
fn the_penalty_is_that_of_plain_convolution_and_then_gain() {
    let (setup, data) = (Setup { white_noise: 0.0, ..setup() }, data());
    for level in levels() {
        let gather = loaded(level, &setup);
        let filter = setup.transforms.real.spectrum(&[0.4, 1.0, 0.0, -0.2], -1);
        let sparseness = sparseness::Sparseness::measure(&setup, &gather, &filter);
        let mut sum = 0.0;
        for (index, trace) in traces(&data).iter().enumerate() {
            let fade = |t: usize, span: &Range<usize>| {
                f64::from(crate::dsp::tools::fourier::ramp((t - span.start).min(span.end - 1 - t), 12))
            };
            let x: Vec<f64> = (0..SAMPLES)
                .map(|t| f64::from(trace.samples[t]) * gather.scales[index] * fade(t, &trace.live))
                .collect();
            for t in trace.gate.clone() {
                let gain = (trace.delay + t as f64) / (trace.delay + SAMPLES as f64) * fade(t, &trace.gate);
                let q = (0.4 * x[t + 1] + x[t] - 0.2 * x[t - 2]) * gain * f64::from(sparseness.sharpness);
                sum += q.hypot(1.0) - 1.0;
            }
        }
        assert!((sparseness.evaluate(&setup, &gather, &filter).0 * gather.count / sum - 1.0).abs() < 1e-5);
    }
}

#[test]
fn the_gradients_of_the_logarithm_and_time_domain_methods_match_finite_differences() {
    let setup = setup();
    for gather in levels().into_iter().map(|level| loaded(level, &setup)) {
        let mut lags = start(&setup, &gather, 6);
        nudge(&mut lags, 0.05);
        assert_gradient(&mut Logarithm::new(&setup, &gather, &lags), &lags, 0..21, Some(8), 1e-3);
        assert_gradient(&mut time_domain::Factors::new(&setup, &gather), &lags, 0..21, None, 1e-3);
    }
}

#[test]
fn the_gradients_of_the_noise_model_match_finite_differences() {
    let setup = setup();
    let (gather, data) = (loaded(Level::new(), &setup), data());
    let traces = traces(&data);
    for (hyperbolic, band) in [(false, [0.05, 0.2]), (true, [0.0, 1.0])] {
        let mut unknowns = start(&setup, &gather, 6);
        let mut joint = noise::Joint::new(
            Logarithm::new(&setup, &gather, &unknowns),
            &traces,
            NoiseModel { weight: 2.0, hyperbolic, band },
            &mut unknowns,
        );
        nudge(&mut unknowns[21..], 10.0);
        assert_gradient(&mut joint, &unknowns, 0..21, Some(8), 1e-3);
        assert_gradient(&mut joint, &unknowns, 21..unknowns.len(), None, 0.2);
    }
}

#[test]
fn the_gradient_through_each_estimator_matches_finite_differences() {
    let setup = setup();
    for (level, estimator) in
        levels().into_iter().flat_map(|level| ESTIMATORS.map(|estimator| (level, estimator)))
    {
        let gather = loaded(level, &setup);
        let guide = exponential(gather.level, &setup, &start(&setup, &gather, 6));
        for frees_phase in [false, true] {
            let (mut parsimony, mut wavelet) =
                parsimony::Parsimony::new(&setup, &gather, estimator, &guide, frees_phase);
            nudge(&mut wavelet, 0.03);
            assert_gradient(&mut parsimony, &wavelet, 0..21, None, 1e-3);
        }
    }
}

#[test]
fn every_increment_lowers_the_measure_at_every_step() {
    let setup = setup();
    let gather = loaded(Level::new(), &setup);
    for (estimator, increment) in [
        (Estimator::NoiseFree, Increment::NoiseFree),
        (Estimator::BandLimited(0.05), Increment::White),
        (Estimator::SuperGain, Increment::White),
        (Estimator::Lucky(0.05), Increment::NoiseFree),
        (Estimator::Lucky(0.05), Increment::Lucky),
    ] {
        let search = Search { from_minimum_phase: true, increment: Some(increment) };
        let penalties = by_parsimony(&setup, &gather, estimator, search).history.penalties;
        assert!(penalties.is_sorted_by(|a, b| a > b), "{estimator:?} {increment:?}");
        assert!(
            penalties[penalties.len() - 1] < 0.9 * penalties[0],
            "{estimator:?} {increment:?} {penalties:?}"
        );
    }
}

#[test]
fn each_estimator_is_its_closed_form() {
    let fourier = Fourier::at_least(512);
    let angle = |bin: usize| std::f64::consts::TAU * bin as f64 / 512.0;
    let b = |bin: usize| 0.8 + 0.6 * Complex64::cis(-angle(bin));
    let power = |bin: usize| 1.0 + 0.5 * angle(bin).cos();
    // Parzen's window of five lags.
    let smoothed = |values: Vec<f64>| {
        let kernel = |bin: usize| {
            1.0 + 2.0
                * (1..)
                    .zip([0.808, 0.424, 0.128, 0.016])
                    .map(|(lag, w)| w * angle(bin * lag).cos())
                    .sum::<f64>()
        };
        let mean = values.iter().sum::<f64>() / 512.0;
        (0..512)
            .map(|i| (0..512).map(|j| values[j] * kernel(512 + i - j)).sum::<f64>() / 512.0 / mean)
            .collect::<Vec<_>>()
    };
    let feed_back = |shape: Vec<f64>| {
        smoothed((0..512).map(|bin| (b(bin) * shape[bin]).norm_sqr() / power(bin)).collect())
    };
    let shape = feed_back(feed_back(vec![1.0; 512]));

    let (wavelet, powers) =
        (fourier.spectrum(&[0.8, 0.6], 0), (0..=256).map(|bin| power(bin) as f32).collect::<Vec<_>>());
    for estimator in ESTIMATORS {
        for (bin, value) in
            Inverter::new(estimator, &fourier, &powers, 255, 1.0).filter(&wavelet).into_iter().enumerate()
        {
            let expected = match estimator {
                Estimator::NoiseFree => b(bin).inv(),
                Estimator::White => b(bin).conj() / power(bin),
                Estimator::BandLimited(_) => b(bin).conj() / (0.05 + power(bin)),
                Estimator::SuperGain => b(bin).conj() * shape[bin] / power(bin),
                Estimator::Lucky(_) => b(bin).conj() / (0.05 + b(bin).norm_sqr()),
            };
            assert!(
                (value - Complex32::new(expected.re as f32, expected.im as f32)).norm() < 1e-3,
                "{estimator:?}"
            );
        }
    }
}

#[test]
fn no_solver_lets_the_penalty_rise_and_the_two_of_the_logarithm_method_agree() {
    let (setup, data) = (setup(), data());
    let mut gather = loaded(Level::new(), &setup);
    let [quick, descent] = [Solver::QuasiNewton(None), Solver::Descent]
        .map(|solver| by_logarithm(&setup, &mut gather, &traces(&data), solver).history);
    assert!((quick.last() / descent.last() - 1.0).abs() < 1e-3, "{quick:?} {descent:?}");
    let others = [true, false].map(|slalom| in_time_domain(&setup, &gather, slalom).history);
    for history in [quick, descent].into_iter().chain(others) {
        assert!(
            history.converged && history.iterations() > 2 && history.penalties.is_sorted_by(|a, b| a > b)
        );
    }
}

#[test]
fn the_gain_is_fitted_to_the_decay() {
    for power in [0.0, 2.0] {
        let decayed = |seed| {
            noise(seed, SAMPLES)
                .iter()
                .zip(20..)
                .map(|(x, t)| (x / f64::from(t).powf(power)) as f32)
                .collect()
        };
        let data: Vec<Vec<f32>> = (0..9).map(decayed).collect();
        let traces: Vec<_> = traces(&data).into_iter().map(|trace| Trace { delay: 20.0, ..trace }).collect();
        assert_eq!(gain::fitted_power(Level::new(), &traces), power);
    }
}

#[test]
fn a_bright_reflector_above_a_quiet_end_is_not_taken_for_decay() {
    let amplitude = |t| match t {
        160..176 => 5.0,
        240.. => 0.01,
        _ => 1.0,
    };
    let trace = |seed| noise(seed, SAMPLES).iter().zip(0..).map(|(x, t)| (x * amplitude(t)) as f32).collect();
    let data: Vec<Vec<f32>> = (0..9).map(trace).collect();
    assert!(gain::fitted_power(Level::new(), &traces(&data)) <= 0.25);
}
