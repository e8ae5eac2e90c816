//! Random noise on stacks and cubes: `fx-decon`, the 2-D filters beside it, and what shows and suggests it.

use crate::support::*;

const SAMPLES: usize = 160;
const PULSE: [f32; 7] = [-0.2, -0.5, 0.3, 1.0, 0.3, -0.5, -0.2];
const GRID: &str = "fx-decon; grid = ['ILINE_NO', 'XLINE_NO']";

/// A trace of dense beds, so many samples late.
fn beds(seed: u64, late: i64) -> Vec<f32> {
    filtered(&noise(seed, 1, 2000), &PULSE, 3)[0][(1000 - late) as usize..][..SAMPLES].to_vec()
}

/// With as much noise, in the same band.
fn noisy(clean: &[Vec<f32>]) -> Vec<Vec<f32>> {
    combined(clean, &filtered(&noise(9, clean.len(), SAMPLES), &PULSE, 3), |a, b| a + b)
}

/// Inlines 100, 102, … of crosslines 7, 10, …, with a ragged edge and holes.
fn cube([inlines, crosslines]: [i64; 2]) -> Segy {
    let cells =
        (0..inlines).flat_map(|inline| (inline / 8..crosslines).map(move |crossline| [inline, crossline]));
    let cells: Vec<[i64; 2]> =
        cells.filter(|[inline, crossline]| (7 * inline + 13 * crossline) % 31 != 0).collect();
    let mut cube =
        Segy::new(cells.iter().map(|[inline, crossline]| beds(1, inline - crossline)).collect(), usize::MAX);
    for (trace, [inline, crossline]) in cells.into_iter().enumerate() {
        for (byte, value) in [(37, 0), (189, 100 + 2 * inline), (193, 7 + 3 * crossline)] {
            cube.set(trace, byte, &(value as i32).to_be_bytes());
        }
    }
    cube
}

#[test]
fn it_keeps_its_promises() {
    assert_invariants("fx-decon");
    assert_invariants("lattice-pef; length = 8; traces = 2; support = 'both-sides'");
}

#[test]
fn noise_in_the_band_goes_best_by_frequency_and_better_without_the_traces_own_past() {
    let clean: Vec<Vec<f32>> = (0..150).map(|trace| beds(1, trace)).collect();
    let bench = Bench::with(&Segy::new(noisy(&clean), 150));
    let gain = |step: &str| gain_db(&bench.apply(&[step]), &noisy(&clean), &clean);
    let fx = gain("fx-decon");
    assert!(fx > 9.0, "{fx}");
    for module in ["rls-pef", "lattice-pef"] {
        let [own, sides] = ["half-plane", "both-sides"].map(|support| {
            gain(&format!("{module}; length = 12; traces = 3; emit = 'prediction'; support = '{support}'"))
        });
        assert!(own + 1.0 < sides && sides < fx, "{module}: {own} and {sides}");
    }
}

#[test]
fn clean_data_keeps_its_steep_dips_its_fault_and_each_traces_strength() {
    let trace = |at: i64| {
        let (flat, steep, strength) =
            (beds(1, if at < 77 { 0 } else { 3 }), beds(2, 4 * at), if at % 9 == 0 { 3.0 } else { 1.0 });
        flat.iter().zip(steep).map(|(flat, steep)| strength * (flat + steep)).collect()
    };
    let clean: Vec<Vec<f32>> = (0..150).map(trace).collect();
    let bench = Bench::with(&Segy::new(clean.clone(), 150));
    let [kept, taken] =
        ["prediction", "error"].map(|emit| bench.apply(&[&format!("fx-decon; emit = '{emit}'")]));
    let [all, fault] = [0..150, 75..79].map(|traces| misfit(&kept[traces.clone()], &clean[traces]));
    assert!(all < 0.08 && fault < 0.25, "{all} {fault}");
    assert!(misfit(&combined(&kept, &taken, |a, b| a + b), &clean) < 1e-6);
}

#[test]
fn shards_of_a_long_section_and_of_a_cube_give_the_same_bytes_and_the_grid_gains_more() {
    let clean = cube([40, 20]);
    let bench = Bench::with(&Segy { traces: noisy(&clean.traces), ..clean.clone() });
    let gains = [
        ("; gather = 'ILINE_NO'", "fx-decon"),
        ("", "fx-decon; traces = 3"),
        ("", &format!("{GRID}; traces = 2")),
    ]
    .map(|(gather, step)| {
        bench
            .flow(&[&format!("input; path = 'in.sgy'{gather}"), step, "output; path = 'out.sgy'"])
            .run(&[])
            .exits(0);
        let whole = bench.read("out.sgy");
        ["1/3", "2/3", "3/3"]
            .iter()
            .for_each(|shard| _ = bench.run(&["--shard", shard, "--threads", "1"]).exits(0));
        bench.call(&["merge", "flow.toml"]).exits(0);
        assert!(bench.read("out.sgy") == whole, "{step}");
        gain_db(&Segy::parse(&whole).traces, &noisy(&clean.traces), &clean.traces)
    });
    assert!(gains[2] > gains[0] + 3.0, "{gains:?}");
}

#[test]
fn a_cube_out_of_order_or_not_stacked_is_refused_with_the_cure() {
    let cube = cube([12, 12]);
    let run = |traces: Vec<usize>| {
        Bench::with(&cube.only(&traces))
            .flow(&["input; path = 'in.sgy'", GRID, "output; path = 'out.sgy'"])
            .run(&[])
            .exits(1)
    };
    let mut by_crossline: Vec<usize> = (0..cube.traces.len()).collect();
    by_crossline.sort_by_key(|&trace| cube.column(193)[trace]);
    run(by_crossline).saying(&["in.sgy", "out of order", "`sort` with by = [\"ILINE_NO\", \"XLINE_NO\"]"]);
    run((0..100).map(|at| at / 2).collect()).saying(&["one trace in a bin"]);
    Bench::with(&cube).through(&[GRID]).run(&[]).exits(2).saying(&["gather = \"ILINE_NO\""]);
}

#[test]
fn a_cube_is_drawn_by_inline_crossline_and_time() {
    let bench = Bench::with(&cube([12, 12]));
    let mut pictures = std::collections::HashSet::new();
    for (flag, value, caption) in [
        ("--inline", "104", "ILINE_NO 104"),
        ("--crossline", "13", "XLINE_NO 13"),
        ("--slice", "0.2s", "at 200 ms"),
        ("--slice", "240", "at 240 ms"),
    ] {
        bench.call(&["plot", "in.sgy", flag, value, "--title", "cube"]).exits(0).saying(&[caption]);
        assert!(pictures.insert(bench.read("plot.png")));
    }
    bench.call(&["plot", "in.sgy", "--slice", "9s"]).exits(2).saying(&["has a sample at 9000 ms"]);
}

#[test]
fn suggest_adds_it_to_a_noisy_stack_and_not_to_a_clean_one() {
    let clean: Vec<Vec<f32>> = (0..120).map(|trace| beds(1, trace / 30)).collect();
    for (traces, is_added) in [(noisy(&clean), true), (clean, false)] {
        let flow = Bench::with(&Segy::new(traces, 120))
            .call(&["suggest", "in.sgy", "--stacked", "true"])
            .exits(0)
            .text();
        let place = flow.find("module = \"fx-decon\"");
        assert_eq!(place.is_some(), is_added, "{flow}");
        assert!(place < flow.find("module = \"spectral-balance\"").or(Some(usize::MAX)));
    }
}
