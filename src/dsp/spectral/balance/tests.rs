use std::f64::consts::PI;

use proptest::prelude::*;

use super::estimate::pisarenko;
use super::gabor::Gabor;
use super::*;
use crate::dsp::tools::lanes::{LANES, splat};
use crate::dsp::tools::simd::dispatch;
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
    let (mut balancer, spans) = (Balancer::default(), vec![0..SAMPLES; traces.len()]);
    let run = Run { first: 0, data: &mut traces.concat(), live: &spans };
    balancer.start(level, &grid, &run, 0);
    for strip in run.strips(&grid) {
        balancer.estimate_at(level, &grid, &run, strip);
        let windows = bytemuck::cast_slice(&balancer.estimate.share).chunks(grid.bins());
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
    let gains = |factor: f32| -> Vec<Row> {
        let row = |row: usize| Row::from_fn(|lane| factor * gain(row * LANES + lane));
        (0..gabor.windows * gabor.blocks()).map(row).collect()
    };
    let [weak, strong] = [0.5, 2.5].map(gains);
    for level in levels() {
        let (mut scratch, mut spectra) = (gabor::Scratch::default(), Spectra::default());
        gabor.analyse(
            level,
            &trace.iter().map(|&x| x as f32).collect::<Vec<_>>(),
            0..SAMPLES,
            &mut scratch,
            &mut spectra,
        );
        let result = gabor.synthesise(level, &spectra, ([&weak, &strong], 0.25), &mut scratch);
        assert!(
            misfit(&result[2..SAMPLES - 2].iter().map(|&x| x.into()).collect::<Vec<_>>(), &expected) < 1e-3
        );
    }
}

#[test]
fn a_wild_sample_spoils_only_the_windows_that_hold_it() {
    let gabor = Gabor::new(SAMPLES, 75);
    let mut trace: Vec<f32> = resonance(1, SAMPLES).iter().map(|&x| 1e-12 * x as f32).collect();
    trace[400] = 1e30;
    let (mut scratch, mut spectra) = (gabor::Scratch::default(), Spectra::default());
    let ones = vec![Row([1.0; LANES]); gabor.windows * gabor.blocks()];
    gabor.analyse(Level::new(), &trace, 0..SAMPLES, &mut scratch, &mut spectra);
    let result = gabor.synthesise(Level::new(), &spectra, ([&ones, &ones], 0.0), &mut scratch);
    for t in (0..300).chain([400]).chain(500..SAMPLES) {
        assert!((result[t] - trace[t]).abs() < 1e-5 * trace[t].abs().max(1e-12), "{t}");
    }
}

#[test]
fn smoothing_is_a_triangle_that_is_mirrored_at_both_ends() {
    for (level, smoothing) in
        levels().into_iter().flat_map(|level| [0.001, 0.08, 0.21, 1.0].map(|width| (level, width)))
    {
        let grid = Grid::new(SAMPLES, Tuning { smoothing, window: 110, ..Tuning::usual(SAMPLES, 4.0) });
        let (bins, values) = (grid.bins() as isize, noise(1, 2 * grid.bins()));
        let half_width = (smoothing * bins as f64).max(1.0);
        let weight = |away: isize| (half_width - away.abs() as f64).max(0.0);
        let smoothed = |cell: isize| {
            let mirrored =
                |bin: isize| values[(cell / bins * bins + bin.abs().min(2 * bins - 1 - bin)) as usize];
            (1 - bins..bins).map(|away| weight(away) * mirrored(cell % bins + away)).sum::<f64>()
                / (1 - bins..bins).map(weight).sum::<f64>()
        };
        let mut plane: Vec<Row> =
            values.chunks(LANES).map(|row| Row::from_fn(|lane| row[lane] as f32)).collect();
        grid.smooth_along_frequency(level, &mut Vec::new(), &mut plane);
        let found: Vec<f64> = plane.iter().flat_map(|row| row.0).map(f64::from).collect();
        assert!(misfit(&found, &(0..2 * bins).map(smoothed).collect::<Vec<_>>()) < 1e-5, "{smoothing}");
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
        let found = dispatch!(Level::new(), simd => {
            let [a, b, c, d] = [lag(1.0).re, lag(1.0).im, lag(2.0).re, lag(2.0).im].map(|part| splat(simd, part));
            pisarenko(a, b, c, d)[0]
        });
        prop_assert!((found - first - second).abs() < 2e-3);
    }

    #[test]
    fn a_stretch_with_the_neighbours_in_reach_equals_the_whole(patch in 4usize..14, start in 0usize..39, count in 1usize..12, dead in 0usize..40) {
        let (grid, traces) = (grid(patch), section(&[1], |_| 0, 0.5));
        let mut live = vec![0..SAMPLES; 40];
        live[dead] = 0..0;
        let balanced = |held: Range<usize>, wanted: Range<usize>| {
            let (mut data, wanted) = (traces[held.clone()].concat(), wanted.start - held.start..wanted.end - held.start);
            let mut run = Run { first: held.start, data: &mut data, live: &live[held] };
            Balancer::default().balance(Level::new(), &grid, Target { blue: 0.4, lift_limit: None }, &mut run, wanted.clone());
            data[wanted.start * SAMPLES..wanted.end * SAMPLES].to_vec()
        };
        let end = (start + count).min(40);
        let stretch = balanced(start.saturating_sub(grid.reach())..(end + grid.reach()).min(40), start..end);
        prop_assert!(stretch == balanced(0..40, 0..40)[start * SAMPLES..end * SAMPLES]);
        prop_assert!(stretch.chunks(SAMPLES).zip(start..).all(|(result, trace)| (result == traces[trace]) == (trace == dead)));
    }
}
