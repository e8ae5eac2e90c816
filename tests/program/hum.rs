//! `remove-hum`.

use crate::support::earths::{Fault, Shot, Source};
use crate::support::*;

fn shot() -> Shot {
    Shot::new(Source::Dynamite, 1, 50)
}

/// How much nearer to the clean shot a step brings one with the fault, in decibels.
fn gain(fault: Fault, step: &str) -> f64 {
    let (clean, spoilt) = (shot().data.traces, shot().with(fault).data);
    20.0 * (misfit(&spoilt.traces, &clean) / misfit(&Bench::with(&spoilt).apply(&[step]), &clean)).log10()
}

#[test]
fn mains_is_found_with_its_harmonics_and_another_line_must_be_named() {
    let [found, fundamental] =
        ["remove-hum", "remove-hum; harmonics = 1"].map(|step| gain(Fault::Hum(59.8), step));
    assert!(found > 28.0 && (fundamental - 8.6).abs() < 0.5, "{found} {fundamental}");
    let [missed, named] =
        ["remove-hum", "remove-hum; frequency = 33"].map(|step| gain(Fault::Hum(33.3), step));
    assert!(missed < 1.0 && named > 25.0, "{missed} {named}");
}

#[test]
fn crosstalk_goes_when_asked() {
    let [left, gone] = ["remove-hum", "remove-hum; crosstalk = 70"].map(|step| gain(Fault::Crosstalk, step));
    assert!(left == 0.0 && gone > 8.0, "{left} {gone}");
}

#[test]
fn data_without_hum_keeps_its_bytes_and_the_run_says_so() {
    let (data, humming) = (shot().data, shot().with(Fault::Hum(50.2)).data);
    let bench = Bench::with(&data);
    bench.through(&["remove-hum"]).run(&[]).exits(0).saying(&["found no hum", "set `frequency`"]);
    assert!(bench.segy("out.sgy").traces == data.traces);
    Bench::with(&humming)
        .through(&["remove-hum"])
        .run(&[])
        .exits(0)
        .saying(&["traces with hum 50", "(50.2 to 151)"]);
    for (setting, said) in
        [("frequency = 250", "below 250 Hz"), ("frequency = []", "up to 32"), ("crosstalk = 300", "Nyquist")]
    {
        bench.through(&[&format!("remove-hum; {setting}")]).run(&[]).exits(2).saying(&[said]);
    }
}

#[test]
fn a_long_section_has_the_same_bytes_in_any_shards() {
    let mut traces = noise(1, 820, 400);
    traces
        .iter_mut()
        .flat_map(|trace| trace.iter_mut().zip(0..))
        .for_each(|(x, t): (_, i32)| *x += (1.26 * t as f32).sin());
    let bench = Bench::with(&Segy::new(traces.clone(), usize::MAX));
    let whole = bench.apply(&["remove-hum; crosstalk = 80"]);
    assert!(energy(&whole) < 0.45 * energy(&traces));
    bench.shell("rm out.sgy; for i in 1 2 3 4 5 6 7; do segyflow run flow.toml --shard $i/7; done; segyflow merge flow.toml").exits(0);
    assert!(bench.segy("out.sgy").traces == whole);
}

#[test]
fn it_keeps_the_invariants() {
    assert_invariants("remove-hum; frequency = [20, 33]; crosstalk = 40");
}
