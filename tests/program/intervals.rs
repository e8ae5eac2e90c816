//! Every default must suit sub-bottom profiles and passive records as it does common data.

use crate::support::*;

/// Ringing spikes, muted above and below.
fn profile() -> Vec<Vec<f32>> {
    let spikes = combined(&noise(1, 1, 3000), &noise(2, 1, 3000), |a, b| a * b.powi(20));
    let ringing = filtered(&vec![spikes[0].clone(); 12], &[1.0, 0.8, 0.1, -0.5, -0.4, -0.1], 0);
    let mut traces = combined(&ringing, &noise(3, 12, 3000), |a, b| a + 1e-3 * b);
    for trace in &mut traces {
        trace[..1250].fill(0.0);
        trace[2000..].fill(0.0);
    }
    traces
}

#[test]
fn the_same_samples_get_much_the_same_result_at_any_interval() {
    for step in [
        "lattice-pef; length = '12 samples'",
        "rls-pef; length = '8 samples'",
        "adaptive-decon; length = '12 samples'; update = 'window'",
        "predictive-decon; length = '12 samples'; design = 'balanced'",
        "bidirectional-decon; causal = '40 samples'; anticausal = '10 samples'",
        "cross-equalize; reference = 'other.sgy'; length = '9 samples'; method = 'patch'",
        "mute; top = '1300 samples'",
    ] {
        let at = |microseconds: u16| {
            let bench = Bench::with(&Segy::new(profile(), 12).at_interval(microseconds));
            let other = filtered(&profile(), &[0.5, 0.3], 0);
            bench.write("other.sgy", Segy::new(other, 12).at_interval(microseconds).bytes());
            bench.apply(&[step])
        };
        let common = at(2000);
        let scale = energy(&combined(&common, &profile(), |a, b| a - b));
        for microseconds in [20, 125, 40000] {
            let difference = energy(&combined(&at(microseconds), &common, |a, b| a - b));
            assert!(difference < 0.1 * scale, "{step} at {microseconds} us: {}", difference / scale);
        }
    }
}

#[test]
fn a_step_that_changed_nothing_says_so() {
    let bench = Bench::with(&Segy::new(profile(), 12));
    let done = bench.through(&["mute; top = 1000", "gain"]).run(&[]).exits(0);
    assert!(!done.saying(&["mute: it changed nothing"]).said.contains("gain: it changed"));
}

#[test]
fn intervals_past_a_limit_name_it() {
    let bench = Bench::with(&Segy::new(noise(1, 2, 50), 2));
    bench.through(&[]).run(&["--set", "input.interval=40000ns"]).exits(0);
    assert_eq!(short(&bench.read("out.sgy"), 3217), 40);
    bench.run(&["--set", "input.interval=0.4ns"]).exits(2).saying(&["under 1 ns"]);
    bench
        .run(&["--set", "input.interval=40ms"])
        .exits(0)
        .saying(&["interval of 40000 microseconds is over 32767"]);
}
