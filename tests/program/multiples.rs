//! `surface-multiples`, `taup-decon` and `radon-demultiple`, against known primaries.

use std::f32::consts::PI;
use std::sync::LazyLock;

use crate::support::marine::Sea;
use crate::support::*;

const SEA: Sea = Sea { shots: 30, channels: 32, samples: 300, water: 0.3 };
const ALL: usize = SEA.shots * SEA.channels;
static LINE: LazyLock<(Segy, Vec<Vec<f32>>)> = LazyLock::new(|| SEA.line());

/// Over the `kept` traces, in the shots that have others under their streamer.
fn gain_of(result: &[Vec<f32>], kept: &[usize]) -> f64 {
    let inner: Vec<usize> =
        (0..kept.len()).filter(|&at| (18..26).contains(&(kept[at] / SEA.channels))).collect();
    let [before, truth] = [&LINE.0.traces, &LINE.1]
        .map(|traces| inner.iter().map(|&at| traces[kept[at]].clone()).collect::<Vec<_>>());
    gain_db(&inner.iter().map(|&at| result[at].clone()).collect::<Vec<_>>(), &before, &truth)
}

#[test]
fn a_line_predicts_its_multiples_whichever_way_it_was_shot_and_with_gaps() {
    let whole: Vec<usize> = (0..ALL).collect();
    let with_gaps = whole
        .iter()
        .copied()
        .filter(|trace| ![15, 21].contains(&(trace / SEA.channels)) && trace % SEA.channels != 9);
    let sparse = whole.iter().copied().filter(|trace| (trace / SEA.channels).is_multiple_of(2));
    for kept in [whole.clone(), whole.iter().rev().copied().collect(), with_gaps.collect(), sparse.collect()]
    {
        let gain = gain_of(&Bench::with(&LINE.0.only(&kept)).apply(&["surface-multiples"]), &kept);
        assert!(gain > 11.0, "{gain} dB on {} traces", kept.len());
    }
    let primaries = Segy { traces: LINE.1.clone(), ..LINE.0.clone() };
    let harm = misfit(&Bench::with(&primaries).apply(&["surface-multiples"]), &LINE.1);
    assert!(harm < 0.1, "{harm}");
}

#[test]
fn a_delay_a_direct_wave_and_another_heading_cost_little() {
    let (mut line, whole) = (LINE.0.clone(), (0..ALL).collect::<Vec<_>>());
    let direct = |offset: i32, t: usize| 100.0 * ricker(t as f32 - 3.0 - offset.abs() as f32 / 6.0);
    let waves: Vec<Vec<f32>> =
        line.column(37).iter().map(|&offset| (0..SEA.samples).map(|t| direct(offset, t)).collect()).collect();
    line.traces = combined(&line.traces, &waves, |a, b| a + b);
    let turned = "set-header; set = ['SOU_Y = -0.8 * SOU_X', 'SOU_X = 0.6 * SOU_X', 'REC_Y = -0.8 * REC_X', 'REC_X = 0.6 * REC_X']";
    let late = Bench::with(&line).apply(&[turned, "trim; window = [40, 1196]", "surface-multiples"]);
    let result: Vec<Vec<f32>> =
        late.iter().zip(&line.traces).map(|(late, all)| [&all[..10], late].concat()).collect();
    let gain = gain_of(&combined(&result, &waves, |a, b| a - b), &whole);
    assert!(gain > 11.0, "{gain}");
}

#[test]
fn threads_shards_and_memory_do_not_change_the_multiples_which_the_model_holds() {
    let bench = Bench::with(&LINE.0);
    let primaries = bench.apply(&["surface-multiples; aperture = 8"]);
    let bytes = bench.read("out.sgy");
    for shard in ["1/3", "2/3", "3/3"] {
        bench.run(&["--shard", shard, "--threads", "1", "--set", "input.memory_limit=6"]).exits(0);
    }
    bench.call(&["merge", "flow.toml"]).exits(0);
    assert!(bench.read("out.sgy") == bytes);
    bench.flow(&[
        "input; path = 'in.sgy'",
        "surface-multiples; aperture = 8; emit = 'model'",
        "output; path = 'out.sgy'",
    ]);
    bench.run(&[]).exits(0).saying(&["gathers of FFID"]);
    assert!(
        misfit(&combined(&bench.segy("out.sgy").traces, &primaries, |a, b| a + b), &LINE.0.traces) < 1e-6
    );
}

#[test]
fn geometry_that_cannot_serve_is_refused_and_feathering_is_warned_of() {
    let bench = Bench::with(&LINE.0);
    for (setting, words) in [
        ("'REC_X = 0'", "receivers have no positions"),
        ("'SOU_X = 0'", "line of shots"),
        ("'OFFSET = 10 * OFFSET'", "check `scalco`"),
        ("'REC_Y = 50 * (CHAN - 2 * round(CHAN / 2))'", "several streamers"),
    ] {
        bench
            .through(&[&format!("set-header; set = {setting}"), "surface-multiples"])
            .run(&[])
            .exits(1)
            .saying(&["in.sgy", words]);
    }
    bench
        .through(&["surface-multiples"])
        .run(&["--set", "input.gather=48"])
        .exits(1)
        .saying(&["several sources"]);
    bench
        .through(&["set-header; set = 'REC_Y = 0.2 * OFFSET'", "surface-multiples"])
        .run(&[])
        .exits(0)
        .saying(&["11 degrees off the line"]);
    let far: Vec<usize> = (0..ALL).filter(|trace| trace % SEA.channels >= 16).collect();
    Bench::with(&LINE.0.only(&far))
        .through(&["surface-multiples"])
        .run(&[])
        .exits(0)
        .saying(&["use `taup-decon`"]);
    bench
        .flow(&["input; path = 'in.sgy'", "spectral-balance", "surface-multiples"])
        .run(&[])
        .exits(2)
        .saying(&["gather = \"FFID\""]);
}

#[test]
fn plane_waves_take_out_what_a_gapped_filter_cannot_with_the_waters_time_found_or_given() {
    let (bench, whole) = (Bench::with(&LINE.0), (0..ALL).collect::<Vec<_>>());
    let gapped = gain_of(&bench.apply(&["predictive-decon; gap = 260; length = 180"]), &whole);
    let [found, given, wrong] = ["", "; water_time = 'CHAN'", "; water_time = 480"]
        .map(|time| bench.apply(&["set-header; set = 'CHAN = 300'", &format!("taup-decon{time}")]));
    let [found, given, wrong] = [found, given, wrong].map(|result| gain_of(&result, &whole));
    assert!(
        found.min(given) > gapped.max(wrong) + 2.5,
        "{found} and {given} dB, against {gapped} and {wrong}"
    );
}

/// With a period of ten samples.
fn ricker(lag: f32) -> f32 {
    (1.0 - 2.0 * (PI * lag / 10.0).powi(2)) * (-(PI * lag / 10.0).powi(2)).exp()
}

#[test]
fn curved_events_go_at_irregular_offsets_and_flat_ones_mutes_and_other_times_stay() {
    let offsets: Vec<f32> = noise(1, 1, 40)[0]
        .iter()
        .zip(0..)
        .map(|(jitter, at)| (100.0 + 50.0 * at as f32 + 24.0 * jitter).round())
        .collect();
    let events = |seed: u64, moveouts: [f32; 2]| -> Vec<Vec<f32>> {
        let draws = noise(seed, 12, 3);
        let sample = |offset: f32, t: usize| {
            let time = |draw: &[f32]| {
                200.0 + 130.0 * draw[0] + (moveouts[0] + moveouts[1] * draw[1]) * (offset / 2050.0).powi(2)
            };
            let sum: f32 = draws.iter().map(|draw| draw[2] * ricker(t as f32 - time(draw)) + 1e-6).sum();
            if (t as f32) < offset / 20.0 { 0.0 } else { sum }
        };
        offsets.iter().map(|&offset| (0..450).map(|t| sample(offset, t)).collect()).collect()
    };
    let primaries = events(2, [0.0, 2.0]);
    let mut gather = Segy::new(combined(&primaries, &events(3, [55.0, 25.0]), |a, b| a + b), 40);
    offsets
        .iter()
        .enumerate()
        .for_each(|(trace, &offset)| gather.set(trace, 37, &(offset as i32).to_be_bytes()));
    let bench = Bench::with(&gather);
    assert!(gain_db(&bench.apply(&["radon-demultiple"]), &gather.traces, &primaries) > 17.0);
    let late = bench.apply(&["radon-demultiple; window = [900, 1800]"]);
    assert!(
        late.iter()
            .zip(&gather.traces)
            .all(|(late, was)| late[..200] == was[..200] && late[230..] != was[230..])
    );
    bench.through(&["radon-demultiple; cut = 900"]).run(&[]).exits(2).saying(&["`cut` lie between"]);
    bench
        .through(&["radon-demultiple"])
        .run(&["--set", "input.gather=4"])
        .exits(0)
        .saying(&["under 6 live offsets"]);
    assert_invariants("radon-demultiple");
    assert_invariants("taup-decon; water_time = 100");
}

#[test]
fn suggest_measures_the_water_and_takes_the_multiples_out_before_it_picks_velocities() {
    let noisy = combined(&LINE.0.traces, &noise(1, ALL, SEA.samples), |sample, noise| sample + 0.02 * noise);
    let bench = Bench::with(&Segy { traces: noisy, ..LINE.0.clone() });
    bench.call(&["suggest", "in.sgy"]).exits(0).printing(&["The sea floor lies at "]);
    let flow = bench.call(&["suggest", "in.sgy", "--to-stack"]).exits(0).text();
    let [demultiple, moveout] =
        ["\"surface-multiples\"", "\"nmo\""].map(|module| flow.find(module).expect(&flow));
    assert!(demultiple < moveout && !flow.contains("\"refraction-statics\""), "{flow}");
}
