use std::f64::consts::TAU;

use fearless_simd::Level;

use super::delays::{Pick, fit};
use super::first_breaks::arrivals;
use super::stack_power::{Request, Survey, Trace, Verdict, solve};
use crate::testing::{levels, noise};

/// A damped sine of 12 samples from `onset` on, and one 30 times as loud 150 samples later.
fn record(onset: f64, sign: f64, seed: u64) -> Vec<f32> {
    let wave = |t: f64| if t > 0.0 { (TAU * t / 12.0).sin() * (-t / 15.0).exp() } else { 0.0 };
    let sample = |(t, noise): (u32, f64)| {
        let t = f64::from(t) - onset;
        (3.0 + sign * wave(t) + 30.0 * wave(t - 150.0) + 0.02 * noise) as f32
    };
    (0..).zip(noise(seed, 900)).map(sample).collect()
}

#[test]
fn a_pick_follows_the_first_arrival_to_a_fraction_of_a_sample_whatever_its_sign_and_bias() {
    let pick = |seed: u64| {
        let onset = 80.0 + 7.3 * seed as f64;
        let samples = record(onset, if seed.is_multiple_of(2) { 1.0 } else { -1.0 }, seed);
        f64::from(arrivals(&samples, 150, &mut Default::default())[0][0]) - onset
    };
    let lags: Vec<f64> = (0..40).map(pick).collect();
    assert!(lags.iter().all(|lag| (lag - 2.5).abs() < 0.8), "{lags:?}");
    for count in 0..40 {
        assert!(arrivals(&vec![1.0; count], 32, &mut Default::default())[0][0].is_nan());
    }
}

#[test]
fn delays_are_recovered_though_a_fifth_of_the_picks_are_wild_and_one_shot_is_late() {
    let (mut delays, wild) =
        (noise(1, 90).iter().map(|delay| 8.0 * delay).collect::<Vec<_>>(), noise(2, 1800));
    delays[7] += 60.0;
    let pick = |at: usize| {
        let (source, receiver) = (at / 60, at % 60);
        let distance = 25.0 * (2 * source).abs_diff(receiver) as f64;
        let time = distance / 2.0 + delays[source] + delays[30 + receiver];
        let time = (time + if wild[at].abs() > 0.8 { 200.0 * wild[at] } else { 0.3 * wild[at] }) as f32;
        let arrivals = [[time; 2], [f32::NAN; 2], [f32::NAN; 2]];
        Pick { stations: [source as u32, 30 + receiver as u32], distance: distance as f32, arrivals }
    };
    let fit = fit(&(0..1800).map(pick).collect::<Vec<_>>(), [30, 90], 30.0, &|| true);
    assert!((fit.share - 0.8).abs() < 0.03, "{}", fit.share);
    for family in [0..30, 30..90] {
        let error = |at: usize| fit.delays[at] - delays[at];
        assert!(family.clone().all(|at| (error(at) - error(family.start + 10)).abs() < 0.7));
    }
}

/// 24 shots into 24 stations over flat reflectors, with each station's shift in turns.
fn survey(shifts: &[f64], signal: f64) -> Survey {
    const BINS: usize = 64;
    let (mut traces, mut spectra, phases) = (Vec::new(), Vec::new(), noise(3, BINS));
    for (source, receiver) in (0..24).flat_map(|source| (24..48).map(move |receiver| (source, receiver))) {
        let (own, sign) =
            (noise(100 + traces.len() as u64, 2 * BINS), if receiver == 35 { -1.0 } else { 1.0 });
        let angle = |bin: usize| TAU * (phases[bin] - bin as f64 * (shifts[source] + shifts[receiver]));
        let part = |at: usize| if at < BINS { angle(at).cos() } else { angle(at - BINS).sin() };
        spectra.extend((0..2 * BINS).map(|at| (sign * signal * part(at) + 50.0 * own[at]).round() as i8));
        let (stations, cdp) = ([source as u32, receiver as u32], (source + receiver - 24) as u32);
        traces.push(Trace { stations, cdp, scale: 1.0 });
    }
    let neighbours =
        (0..47u32).map(|cdp| [cdp.checked_sub(1), Some(cdp + 1).filter(|&next| next < 47)]).collect();
    Survey { traces, spectra, bins: BINS, stations: [24, 48], neighbours }
}

#[test]
fn stack_power_undoes_shifts_of_more_than_the_shortest_period_and_finds_the_reversed_station() {
    let shifts: Vec<f64> = noise(4, 48).iter().map(|shift| 0.02 * shift).collect();
    let survey = survey(&shifts, 50.0);
    for level in levels() {
        let solved = solve(&survey, &Request { max_shift: 0.05, finds_polarity: true }, level, &|| true);
        assert_eq!(solved.verdict, Verdict::Better);
        assert!((0..48).all(|at| solved.statics[at].is_reversed == (at == 35)));
        // A tilt of all stations only tilts the reflectors.
        let left = |at: usize| shifts[at] + f64::from(solved.statics[at].shift);
        let roughness = (1..23).chain(25..47).map(|at| (left(at - 1) - 2.0 * left(at) + left(at + 1)).abs());
        assert!(roughness.fold(0.0, f64::max) < 0.002);
    }
}

#[test]
fn stack_power_knows_noise() {
    let request = Request { max_shift: 0.05, finds_polarity: true };
    assert_eq!(solve(&survey(&[0.0; 48], 0.0), &request, Level::new(), &|| true).verdict, Verdict::Noise);
}
