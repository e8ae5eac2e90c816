//! `surface-consistent-decon`, against stations whose filters are known.

use crate::support::*;

const DECON: &str = "surface-consistent-decon; length = 60";
const CHANNELS: usize = 24;

/// A gain, and one pole.
type Coupling = (f32, f32);

struct Line {
    data: Segy,
    /// The reflectivity, which is twice as strong under some CDPs and fades with offset.
    truth: Vec<Vec<f32>>,
    sources: Vec<Coupling>,
    receivers: Vec<Coupling>,
}

fn through_pole(trace: &mut [f32], (gain, pole): Coupling) {
    (1..trace.len()).for_each(|t| trace[t] += pole * trace[t - 1]);
    trace.iter_mut().for_each(|sample| *sample *= gain);
}

fn line(seed: u64, shots: usize) -> Line {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut couplings = |count: usize| {
        (0..count).map(|_| ((2.0 * random.f32() - 1.0).exp(), 0.8 * random.f32() - 0.4)).collect::<Vec<_>>()
    };
    let (sources, receivers) = (couplings(shots), couplings(shots + CHANNELS - 1));
    let mut data = rolling_line(noise(seed, shots * CHANNELS, 700), CHANNELS).at_interval(2000);
    for (trace, cdp) in data.column(21).into_iter().enumerate() {
        let strength =
            (1.0 + (-((cdp - 50) as f32 / 5.0).powi(2)).exp()) * (1.0 - 0.02 * (trace % CHANNELS) as f32);
        data.traces[trace].iter_mut().for_each(|sample| *sample *= strength);
    }
    let truth = data.traces.clone();
    for (trace, samples) in data.traces.iter_mut().enumerate() {
        let (shot, channel) = (trace / CHANNELS, trace % CHANNELS);
        [(1.0, 0.6), sources[shot], receivers[shot + channel]]
            .into_iter()
            .for_each(|coupling| through_pole(samples, coupling));
    }
    Line { data, truth, sources, receivers }
}

/// Of each trace's strength against the truth's, in decibels, less their mean.
fn errors(result: &[Vec<f32>], truth: &[Vec<f32>]) -> Vec<f64> {
    let ratios: Vec<f64> = (0..truth.len())
        .map(|at| 10.0 * (energy(&result[at..=at]) / energy(&truth[at..=at])).log10())
        .collect();
    ratios.iter().map(|ratio| ratio - ratios.iter().sum::<f64>() / ratios.len() as f64).collect()
}

fn scatter(result: &[Vec<f32>], truth: &[Vec<f32>]) -> f64 {
    (errors(result, truth).iter().map(|error| error * error).sum::<f64>() / truth.len() as f64).sqrt()
}

fn likeness(result: &[Vec<f32>], truth: &[Vec<f32>]) -> f64 {
    (0..truth.len()).map(|at| correlation(&result[at..=at], &truth[at..=at])).sum::<f64>()
        / truth.len() as f64
}

#[test]
fn the_stations_go_and_the_geology_stays_in_spite_of_wild_traces() {
    let Line { mut data, truth, .. } = line(1, 40);
    assert!(scatter(&data.traces, &truth) > 5.0);
    for design in ["balanced", "plain"] {
        let result = Bench::with(&data).apply(&[&format!("{DECON}; design = '{design}'")]);
        let (scatter, likeness) = (scatter(&result, &truth), likeness(&result, &truth));
        assert!(scatter < 0.9 && likeness > 0.97, "{design}: {scatter} {likeness}");
    }
    let clean = Bench::with(&data).apply(&[DECON]);
    let is_wild = |trace: usize| trace % 31 == 7;
    for (trace, loud) in noise(9, 960, 700).into_iter().enumerate().filter(|(trace, _)| is_wild(*trace)) {
        data.traces[trace] = loud.into_iter().map(|sample| 300.0 * sample).collect();
    }
    let bench = Bench::with(&data);
    bench
        .through(&[DECON])
        .run(&[])
        .exits(0)
        .saying(&["960 traces (31 left out as wild) of 40 sources and 63 receivers"]);
    let tame = |traces: Vec<Vec<f32>>| {
        traces
            .into_iter()
            .enumerate()
            .filter(|(trace, _)| !is_wild(*trace) && (100..860).contains(trace))
            .map(|(_, trace)| trace)
            .collect::<Vec<_>>()
    };
    assert!(scatter(&tame(bench.segy("out.sgy").traces), &tame(clean)) < 0.3);
}

#[test]
fn a_long_line_shows_no_drift() {
    let Line { data, truth, .. } = line(2, 300);
    let errors = errors(&Bench::with(&data).apply(&[DECON]), &truth);
    let stretches: Vec<f64> =
        errors.chunks(50 * CHANNELS).map(|part| part.iter().sum::<f64>() / part.len() as f64).collect();
    assert!(stretches.iter().all(|mean| mean.abs() < 1.0), "{stretches:?}");
}

#[test]
fn each_correction_and_choice_of_terms_does_its_part_and_no_more() {
    let Line { data, truth, .. } = line(3, 40);
    let bench = Bench::with(&data);
    let with = |more: &str| bench.apply(&[&format!("{DECON}; {more}")]);
    let (scaled, shaped) = (with("correct = 'amplitude'"), with("correct = 'spectrum'"));
    assert!(
        likeness(&scaled, &data.traces) > 0.999_99 && scatter(&scaled, &truth) < 1.3,
        "{}",
        scatter(&scaled, &truth)
    );
    assert!(
        likeness(&shaped, &truth) > 0.97 && scatter(&shaped, &data.traces) < 1.3,
        "{}",
        scatter(&shaped, &data.traces)
    );
    assert!(scatter(&with("apply = 'source'"), &truth) > 3.0);
    // Without its own term, the bright spot goes into the stations'.
    assert!(
        scatter(&with("terms = ['source', 'receiver']"), &truth) > scatter(&with("gap = 2"), &truth) + 0.3
    );
    let even = vec![vec![1.0; 700]; 960];
    let spreads = [
        "apply = ['source', 'receiver', 'offset', 'midpoint']",
        "apply = ['source', 'receiver', 'offset', 'midpoint']; offset_bin = 1000",
    ];
    let [all, one_bin] = spreads.map(|more| scatter(&with(more), &even));
    assert!(all < 0.6 && scatter(&with("gap = 2"), &even) > 1.5 && one_bin != all, "{all} {one_bin}");
    // The mean wavelet's first three samples stay.
    let gapped = with("gap = 6");
    assert!(
        likeness(&gapped, &filtered(&truth, &[1.0, 0.6, 0.36], 0)) > 0.97 && likeness(&gapped, &truth) < 0.9
    );
    assert!(likeness(&with("white_noise = 100"), &truth) < 0.96);
}

#[test]
fn the_window_keeps_what_lies_outside_it_from_the_design_and_the_result_scales() {
    let Line { mut data, .. } = line(4, 20);
    let gated = format!("{DECON}; window = [400, 1398]");
    let before = Bench::with(&data).apply(&[&gated]);
    for (trace, samples) in data.traces.iter_mut().enumerate() {
        samples[..100].fill(if trace / CHANNELS == 7 { 500.0 } else { 0.0 });
        samples.iter_mut().for_each(|sample| *sample *= 1e20);
    }
    let late = |traces: &[Vec<f32>], scale: f32| {
        traces
            .iter()
            .map(|trace| trace[200..].iter().map(|sample| sample * scale).collect())
            .collect::<Vec<_>>()
    };
    let after = Bench::with(&data).apply(&[&gated]);
    assert!(misfit(&late(&after, 1e-20), &late(&before, 1.0)) < 2e-3 && after[0][..100] == [0.0; 100]);
}

#[test]
fn the_saved_terms_are_the_stations_spectra_and_the_report_names_the_worst() {
    let Line { mut data, sources, receivers, .. } = line(5, 40);
    for (trace, position) in data.column(81).into_iter().enumerate() {
        data.traces[trace].iter_mut().filter(|_| position == 1750).for_each(|sample| *sample *= 0.02);
    }
    let bench = Bench::with(&data);
    bench
        .through(&[&format!("{DECON}; terms_out = 'terms.sgy'")])
        .run(&["--report", "qc.html"])
        .exits(0)
        .saying(&["1 receiver over 20 dB", "REC_X 1750"]);
    let terms = bench.segy("terms.sgy");
    assert_eq!((short(&terms.head, 3217), terms.traces[0].len()), (2000, 126));
    for (kind, byte, couplings) in [(2, 73, &sources), (3, 81, &receivers)] {
        let (kinds, positions) = (terms.column(9), terms.column(byte));
        let members: Vec<usize> = (0..kinds.len()).filter(|&trace| kinds[trace] == kind).collect();
        assert!(
            members
                .iter()
                .map(|&trace| positions[trace])
                .eq((0..couplings.len() as i32).map(|station| 100 * (1000 + 25 * station)))
        );
        // Neighbours share what the data cannot tell. 40 Hz is 0.16 π.
        let expected = |(gain, pole): Coupling| {
            20.0 * gain.log10() - 10.0 * (1.0 + pole * pole - 2.0 * pole * 0.876).log10()
        };
        for station in 12..28 {
            let [found, known] = [
                terms.traces[members[station]][20] - terms.traces[members[station - 1]][20],
                expected(couplings[station]) - expected(couplings[station - 1]),
            ];
            assert!((found - known).abs() < 1.5, "{kind} {station}: {found} {known}");
        }
    }
    let page = String::from_utf8(bench.read("qc.html")).unwrap();
    let receivers = page.split("The receiver terms").nth(1).unwrap();
    assert!(
        page.contains("the design in out.sgy.design")
            && receivers.split("<td>").nth(1).unwrap().starts_with("REC_X 1750")
    );
    assert!(!page.contains("Map of the levels"));
}

#[test]
fn a_patch_in_three_dimensions_is_solved_and_mapped() {
    let mut random = fastrand::Rng::with_seed(6);
    let gains: Vec<f32> = (0..36 + 64).map(|_| (2.0 * random.f32() - 1.0).exp()).collect();
    let (truth, mut data) = (noise(6, 36 * 64, 300), Segy::new(noise(6, 36 * 64, 300), 64));
    for (trace, (shot, channel)) in (0..36 * 64).map(|trace| (trace, (trace / 64, trace % 64))) {
        for (byte, value) in [
            (73, 60 * (shot % 6) + 25),
            (77, 60 * (shot / 6)),
            (81, 50 * (channel % 8)),
            (85, 50 * (channel / 8)),
            (37, 0),
        ] {
            data.set(trace, byte, &(value as i32).to_be_bytes());
        }
        data.traces[trace].iter_mut().for_each(|sample| *sample *= gains[shot] * gains[36 + channel]);
    }
    let bench = Bench::with(&data);
    bench.through(&[DECON]).run(&["--report", "qc.html"]).exits(0).saying(&["36 sources and 64 receivers"]);
    assert!(scatter(&bench.segy("out.sgy").traces, &truth) < 0.9);
    assert_eq!(
        String::from_utf8(bench.read("qc.html")).unwrap().matches("<figcaption>Map of the levels").count(),
        2
    );
}

#[test]
fn missing_or_useless_geometry_is_refused_with_its_cure() {
    let Line { mut data, truth, .. } = line(7, 30);
    data.set_all(73, &[0; 16]);
    let bench = Bench::with(&data);
    bench.through(&[DECON]).run(&[]).exits(2).saying(&["no source positions", "`source` and `receiver`"]);
    let named = format!("{DECON}; source = 'FFID'; receiver = 'grnors'");
    let result = bench.apply(&["set-header; set = 'grnors = FFID + CHAN'", &named]);
    assert!(scatter(&result, &truth) < 1.0);
    for (more, code, said) in [
        ("receiver = 'tracl'", 1, "720 receivers have a mean fold of only 1"),
        ("receiver = ['CHAN', 'FFID', 'CDP']", 2, "one or two headers"),
        ("terms = 'source'; apply = 'receiver'", 2, "add it to `terms`"),
        ("terms = ['source', 'ofset']", 2, "mean `offset`"),
        ("terms = ['source', 'offset']", 0, "of 30 sources"),
    ] {
        bench.through(&[&format!("{DECON}; source = 'FFID'; {more}")]).run(&[]).exits(code).saying(&[said]);
    }
    bench
        .through(&[&format!("{DECON}; source = 'FFID'; receiver = 'CHAN'")])
        .run(&["--set", "input.select.FFID=1..3"])
        .exits(0)
        .saying(&["some geology too"]);
    bench
        .shell("tail -c +3601 in.sgy | segyflow run flow.toml --set input.path=-")
        .exits(2)
        .saying(&["only once"]);
}

#[test]
fn suggest_offers_it_for_a_land_line_and_not_for_a_streamer() {
    let bench = Bench::with_examples();
    bench.call(&["suggest", "testdata/land.sgy", "-o", "flow.toml"]).exits(0);
    bench.run(&["--set", "surface.enabled=true"]).exits(0).saying(&["of 8 sources"]);
    assert!(!bench.call(&["suggest", "testdata/marine.sgy"]).exits(0).text().contains("surface-consistent"));
}

#[test]
fn a_streamer_is_solved_or_refused_under_any_limit_on_addresses_and_never_aborts() {
    // Every trace has a receiver position of its own. As terms, they would take 130 MiB.
    let mut data = rolling_line(noise(1, 100_000, 40), 100);
    (0..100_000).for_each(|trace| data.set(trace, 85, &(trace as i32).to_be_bytes()));
    let bench = Bench::with(&data);
    bench.through(&["surface-consistent-decon; length = 20; terms = ['source', 'offset']"]);
    bench.call(&["check", "flow.toml"]).exits(0).printing(&["3 MiB to solve a design"]);
    let code = |mebibytes: u32| {
        let limit = mebibytes << 10;
        bench.shell(&format!("rm -f out.*; ulimit -v {limit}; segyflow run flow.toml --threads 4")).code
    };
    let codes = [70, 100, 130, 160].map(code);
    assert!(codes.is_sorted_by_key(|&code| code == Some(0)) && codes[3] == Some(0), "{codes:?}");
    assert!(codes.iter().all(|code| matches!(code, Some(0..=2))), "{codes:?}");
}
