use std::f64::consts::PI;

use proptest::prelude::*;

use super::estimate::pisarenko;
use super::gabor::Gabor;
use super::*;
use crate::testing::{lagged, levels, misfit, noise, resonance, seeded};

const SAMPLES: usize = 900;

fn grid(patch_traces: usize) -> Grid {
    Grid::new(SAMPLES, Tuning { patch_traces, ..Tuning::usual(SAMPLES, 4.0) })
}

/// White events of equal strength at these dips, in samples a trace, and white noise of `noisiness` times their rms.
fn section(dips: &[isize], statics: impl Fn(usize) -> isize, noisiness: f64) -> Vec<Vec<f32>> {
    let events: Vec<Vec<f64>> = noise(1, 6 * SAMPLES).chunks(3 * SAMPLES).map(Vec::from).collect();
    let own = noise(100, 40 * SAMPLES);
    let trace = |x: usize| {
        let own = &own[x * SAMPLES..];
        let signal = |t: usize| {
            events
                .iter()
                .zip(dips)
                .map(|(event, dip)| lagged(event, SAMPLES + t, dip * x as isize + statics(x)))
                .sum::<f64>()
        };
        (0..SAMPLES)
            .map(|t| (signal(t) / (dips.len().max(1) as f64).sqrt() + noisiness * own[t]) as f32)
            .collect()
    };
    (0..40).map(trace).collect()
}

fn with_spans(traces: &[Vec<f32>]) -> Vec<(&[f32], Range<usize>)> {
    traces.iter().map(|trace| (&trace[..], 0..trace.len())).collect()
}

/// The mean γ at each frequency, away from the ends of the traces.
fn shares(level: Level, traces: &[Vec<f32>]) -> Vec<f32> {
    let (grid, mut rows) = (grid(32), Vec::new());
    let (mut balancer, spans) = (Balancer::default(), with_spans(traces));
    let run = Run { first: 0, traces: &spans };
    balancer.start(level, &grid, &run, 0);
    for strip in run.strips(&grid) {
        balancer.estimate_at(level, &grid, &run, strip);
        let windows = balancer.estimate.share.chunks(grid.bins());
        rows.extend(windows.skip(2).take(grid.gabor.windows - 5).map(<[f32]>::to_vec));
    }
    (0..grid.bins()).map(|bin| rows.iter().map(|row| row[bin]).sum::<f32>() / rows.len() as f32).collect()
}

#[test]
fn gains_that_are_a_short_filter_give_its_convolution() {
    let (trace, gabor) = (resonance(1, SAMPLES), Gabor::new(SAMPLES, 75));
    let expected: Vec<f64> =
        (2..SAMPLES - 2).map(|t| trace[t] - 0.4 * (trace[t - 2] + trace[t + 2])).collect();
    let gain =
        |cell: usize| (1.0 - 0.8 * (2.0 * PI * (cell % gabor.bins) as f64 / gabor.bins as f64).cos()) as f32;
    let [weak, strong] =
        [0.5, 2.5].map(|factor| (0..gabor.cells()).map(|cell| factor * gain(cell)).collect::<Vec<_>>());
    for level in levels() {
        let (mut scratch, mut spectra, mut result) =
            (gabor::Scratch::default(), Spectra::default(), vec![0.0; SAMPLES]);
        gabor.analyse(
            level,
            &trace.iter().map(|&x| x as f32).collect::<Vec<_>>(),
            0..SAMPLES,
            &mut scratch,
            &mut spectra,
        );
        gabor.synthesise(level, &spectra, ([&weak, &strong], 0.25), &mut scratch, &mut result);
        assert!(
            misfit(&result[2..SAMPLES - 2].iter().map(|&x| x.into()).collect::<Vec<_>>(), &expected) < 1e-3
        );
    }
}

#[test]
fn the_share_of_signal_is_measured_less_a_little_for_chance() {
    for level in levels() {
        // The event is weak at some times and frequencies by chance, and those count as much as the strong ones.
        for (noisiness, share) in [(0.1, 0.99), (0.5, 0.8), (1.0, 0.5)] {
            let found = shares(level, &section(&[2], |_| 0, noisiness));
            let mean = found.iter().sum::<f32>() / found.len() as f32;
            assert!((share - 0.17..share).contains(&mean), "{share}: {mean}");
            assert!(found.iter().all(|found| (found - mean).abs() < 0.1), "{share}: {found:?}");
        }
        assert!(shares(level, &section(&[], |_| 0, 1.0)).iter().all(|&found| found < 0.005));
    }
}

#[test]
fn statics_and_a_split_spread_are_signal() {
    let statics = |x: usize| (x * x * 7 % 9) as isize;
    for traces in [section(&[1], statics, 0.1), section(&[0], |x| 3 * x.abs_diff(19) as isize, 0.1)] {
        let found = shares(Level::new(), &traces);
        assert!(found.iter().all(|&share| share > 0.85), "{found:?}");
    }
}

#[test]
fn crossing_dips_leave_no_notch_above_the_band_of_ground_roll() {
    // Along one dip alone, these would cancel at half the Nyquist frequency.
    let found = shares(Level::new(), &section(&[1, -1], |_| 0, 0.1));
    assert!(found[found.len() / 2..].iter().all(|&share| share > 0.65), "{found:?}");
}

/// The audit's mean γ, away from the ends of the traces.
fn audited(traces: &[Vec<f32>]) -> f32 {
    let grid = grid(32);
    let patches = audit(Level::new(), &grid, &with_spans(traces));
    let inner = 2 * grid.bins()..(grid.gabor.windows - 3) * grid.bins();
    patches.iter().flat_map(|patch| &patch.share[inner.clone()]).sum::<f32>()
        / (patches.len() * inner.len()) as f32
}

#[test]
fn the_audit_has_no_bias_and_sees_weak_signal_through_statics() {
    assert!(audited(&section(&[], |_| 0, 1.0)).abs() < 0.015);
    for (noisiness, share) in [(0.5, 0.8), (1.0, 0.5), (2.0, 0.2)] {
        let found = audited(&section(&[1], |x| (x * x * 7 % 5) as isize, noisiness));
        assert!((share - 0.11..share + 0.02).contains(&found), "{share}: {found}");
    }
}

#[test]
fn a_tone_is_no_signal_to_either_measure() {
    let mut traces = section(&[], |_| 0, 1.0);
    for (x, trace) in traces.iter_mut().enumerate() {
        trace
            .iter_mut()
            .enumerate()
            .for_each(|(t, sample)| *sample += 2.0 * (1.3 * t as f32 + 0.4 * x as f32).sin());
    }
    assert!(shares(Level::new(), &traces).iter().all(|&share| share < 0.1) && audited(&traces) < 0.03);
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn two_dips_of_any_strength_have_their_share(first in 0f32..0.5, second in 0f32..0.5, a in -3f32..3.0, b in -3f32..3.0) {
        let lag = |lag: f32| num_complex::Complex32::from_polar(first, a * lag) + num_complex::Complex32::from_polar(second, b * lag);
        prop_assert!((pisarenko(lag(1.0).re, lag(1.0).im, lag(2.0).re, lag(2.0).im) - first - second).abs() < 2e-3);
    }

    #[test]
    fn a_stretch_with_the_neighbours_in_reach_equals_the_whole(patch in 4usize..14, start in 0usize..39, count in 1usize..12, dead in 0usize..40) {
        let (grid, traces) = (grid(patch), section(&[1], |_| 0, 0.5));
        let mut traces = with_spans(&traces);
        traces[dead].1 = 0..0;
        let balanced = |held: Range<usize>, wanted: Range<usize>| {
            let (run, mut results) = (Run { first: held.start, traces: &traces[held.clone()] }, vec![0.0; wanted.len() * SAMPLES]);
            Balancer::default().balance(Level::new(), &grid, Target { blue: 0.4, lift_limit: None }, &run, wanted.start - held.start..wanted.end - held.start, &mut results);
            results
        };
        let end = (start + count).min(40);
        let stretch = balanced(start.saturating_sub(grid.reach())..(end + grid.reach()).min(40), start..end);
        prop_assert!(stretch == balanced(0..40, 0..40)[start * SAMPLES..end * SAMPLES]);
        prop_assert!(stretch.chunks(SAMPLES).zip(start..).all(|(result, trace)| (result[450] != 0.0) == (trace != dead)));
    }
}
