use std::f64::consts::TAU;

use proptest::prelude::*;

use super::*;
use crate::testing::{noise, resonance, seeded};

const SAMPLES: usize = 1200;

fn traces(count: u64, sample: impl Fn(u64) -> Vec<f64>) -> Vec<Trace> {
    (0..count)
        .map(|x| Trace {
            samples: sample(x).iter().map(|&value| value as f32).collect(),
            first: 0,
            scale: 1.0,
        })
        .collect()
}

fn spectrum(traces: &[Trace]) -> Periodogram {
    Periodogram::new(&Periodogram::transform_for(SAMPLES), traces)
}

/// Noise under a sinusoid whose amplitude is a function of the share of the trace gone by.
fn humming(x: u64, frequency: f64, amplitude: impl Fn(f64) -> f64) -> Vec<f64> {
    let hum = |t: f64| amplitude(t / SAMPLES as f64) * (TAU * frequency * t + x as f64).sin();
    (0..).zip(noise(x, SAMPLES)).map(|(t, noise)| noise + hum(f64::from(t))).collect()
}

/// The rms of what differs from the noise, over that of the noise.
fn error(traces: &[Trace]) -> f64 {
    let of = |(x, trace): (u64, &Trace)| {
        crate::testing::misfit(
            &trace.samples.iter().map(|&sample| sample.into()).collect::<Vec<_>>(),
            &noise(x, SAMPLES),
        )
    };
    (0..).zip(traces).map(of).sum::<f64>() / traces.len() as f64
}

#[test]
fn an_amplitude_that_wanders_is_followed() {
    let mut traces =
        traces(16, |x| humming(x, 0.12, |gone| 10.0 * (1.0 + gone * gone + 0.3 * (7.0 * gone).sin())));
    subtract_lines(&mut traces, &[0.1201]);
    assert!(error(&traces) < 0.2, "{}", error(&traces));
}

#[test]
fn harmonics_show_hum_whose_fundamental_was_notched_out() {
    let lines = spectrum(&traces(8, |x| humming(x, 0.302, |_| 0.5))).hum(0.1, 40, false);
    assert!(matches!(lines[..], [line] if (line.frequency - 0.302).abs() < 1e-4), "{lines:?}");
}

#[test]
fn crosstalk_goes_and_the_band_below_it_stays() {
    let hiss: Vec<f64> =
        noise(99, SAMPLES + 3).windows(4).map(|x| x[0] - 3.0 * x[1] + 3.0 * x[2] - x[3]).collect();
    let mut traces = traces(40, |x| {
        noise(x, SAMPLES).iter().zip(&hiss).map(|(own, hiss)| own + (0.3 + 0.01 * x as f64) * hiss).collect()
    });
    let before = error(&traces);
    Crosstalk::new(SAMPLES, 0.1).subtract(Level::new(), &mut traces);
    assert!(before > 2.0 && error(&traces) < 0.25, "{before} {}", error(&traces));
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn steady_hum_goes_at_the_cost_of_a_few_degrees_of_freedom(frequency in 0.02..0.45, amplitude in 1.0..100.0) {
        let mut traces = traces(12, |x| humming(x, frequency, |_| amplitude));
        let lines = spectrum(&traces).hum(1.01 * frequency, 1, false);
        prop_assert!(lines.len() == 1 && (lines[0].frequency - frequency).abs() < 0.1 / SAMPLES as f64);
        subtract_lines(&mut traces, &[lines[0].frequency]);
        // Two of 1200 would be 0.04.
        prop_assert!(error(&traces) < 0.1, "{}", error(&traces));
    }

    #[test]
    fn neither_noise_nor_flat_events_have_hum(seed in 0u64..1000) {
        for traces in [traces(24, |x| resonance(seed + x, SAMPLES)), traces(24, |_| resonance(seed, SAMPLES))] {
            prop_assert!([0.1, 0.12].iter().all(|&nominal| spectrum(&traces).hum(nominal, 40, false).is_empty()));
        }
    }
}
