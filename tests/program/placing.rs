//! From a crew's files to traces that know where they are: `lookup`, `bin`, `static`, `kill` and the corridor mute.

use crate::support::*;

/// Headers of `out.sgy`, with their scalars applied.
fn headers(bench: &Bench, names: &[&str]) -> Vec<Vec<f64>> {
    let text = bench.call(&["headers", "out.sgy", "--fields", &names.join(","), "--csv"]).exits(0).text();
    let row = |line: &str| {
        line.split(',')
            .rev()
            .take(names.len())
            .map(|cell| cell.parse().unwrap())
            .collect::<Vec<_>>()
            .into_iter()
            .rev()
            .collect()
    };
    text.lines().skip(1).map(row).collect()
}

fn three_shots() -> Bench {
    Bench::with(&Segy::new(noise(1, 12, 50), 4))
}

#[test]
fn a_table_sets_headers_with_its_precision_and_all_that_does_not_match_is_named() {
    let bench = three_shots();
    bench.write(
        "shots.csv",
        "Line 7\nFFID;SOU_X (m);UPHOLE (s);crew\n1;512345,25;0,0075;4\n2;9;0;4\n2;512370;0,012;4\n9;1;0;4\n",
    );
    bench
        .through(&["set-header; set = 'REC_X = 512400'", "lookup; table = 'shots.csv'"])
        .run(&[])
        .exits(0)
        .saying(&[
            "4 traces with no row in shots.csv, and left as they were: FFID 3\n",
            "1 row of shots.csv had no trace: FFID 9 in line 6",
            "1 key in several rows, of which the last counts: FFID 2 in line 4 and line 5",
            "column 4 is passed over: there is no header `crew`",
        ]);
    let found = headers(&bench, &["SOU_X", "REC_X", "UPHOLE"]);
    assert_eq!(
        [&found[0], &found[4], &found[8]],
        [&[512_345.25, 512_400.0, 7.5], &[512_370.0, 512_400.0, 12.0], &[0.0, 512_400.0, 0.0]]
    );
    (1..=3).for_each(|shard| _ = bench.run(&["--shard", &format!("{shard}/3")]).exits(0));
    bench.call(&["merge", "flow.toml"]).exits(0).saying(&["1 row of shots.csv had no trace: FFID 9"]);
}

#[test]
fn a_table_with_no_headings_is_named_by_the_flow_and_one_that_cannot_be_read_by_its_place() {
    let bench = three_shots();
    bench.write("t.txt", "10 7 0.5\n20 7 1.5\n30 7 2.5\n40 7 3.5\n");
    bench
        .through(&["lookup; table = 't.txt'; columns = ['REC_X', '-', 'REC_ELEV']; row = 'CHAN'"])
        .run(&[])
        .exits(0);
    assert_eq!(headers(&bench, &["REC_X", "REC_ELEV"])[6], [30.0, 2.5]);
    for (text, more, said) in [
        ("1 2\n2 3\n", "", "no line above line 1 has a heading"),
        ("1 2\n2 3\n", "columns = ['CHAN']", "line 1 has 2 numbers, and `columns` names 1"),
        ("CHAN REC_X\n1 2\n2 x\n3 4\n", "", "line 3: `x` is not a number"),
        ("CHAN REC_X\n1 2\n", "match = 'FFID'", "no column for FFID"),
        ("CHAN,REC_X (km)\n1,2\n", "", "unit of `REC_X (km)`"),
        ("CHAN;REC_X;REC_Y\n1;2 500 m;3\n", "", "`REC_X` holds no number"),
        ("CHAN TOT_STAT\n1 50000\n", "", "CHAN 1 in line 2: TOT_STAT 50000 does not fit"),
    ] {
        bench.write("t.txt", text);
        bench
            .through(&[&format!("lookup; table = 't.txt'; {more}")])
            .run(&[])
            .exits(1)
            .saying(&["t.txt", said]);
    }
}

#[test]
fn both_revisions_of_sps_place_a_reversed_spread() {
    let bench = three_shots();
    for is_first in [true, false] {
        let point = |kind: char, number: i32| {
            let east = 5e5 + 12.5 * f64::from(number);
            match is_first {
                true => {
                    format!("{kind}{:16}{number:8}1G1  -6 8.5    11    {east:9.1} 6000000.0  31.5\n", "L-7")
                }
                false => format!(
                    "{kind}{:10.2}{:10.2}  1G1  -6 8.5    11      {east:9.1} 6000000.0  31.5\n",
                    7.0,
                    f64::from(number)
                ),
            }
        };
        let relation = |record: i32| match is_first {
            true => format!("X     1{record:4}11{0:16}{record:8}1   1   41{0:16}      16      101\n", "L-7"),
            false => format!(
                "X     1{record:8}11      7.00{:10.2}1    1    41         7     16.00     10.001\n",
                f64::from(record)
            ),
        };
        bench.write("a.s01", format!("H00 SPS\n{}{}", point('S', 1), point('S', 2)));
        bench.write("a.r01", (10..=16).map(|number| point('R', number)).collect::<String>());
        bench.write("a.x01", (1..=4).map(relation).collect::<String>());
        bench.through(&["lookup; sps = 'a.?01'"]).run(&[]).exits(0).saying(&[
            "4 traces with no row",
            "7 point 3",
            "record 4 in line 4",
        ]);
        let found = headers(
            &bench,
            &["SOU_X", "REC_X", "REC_Y", "REC_ELEV", "DEPTH", "UPHOLE", "REC_STAT", "SOURCE"],
        );
        assert_eq!(found[5], [500_025.0, 500_175.0, 6e6, 31.5, 8.5, 11.0, -6.0, 2.0]);
    }
    bench.write("a.r01", "R 7 10 500125.0 6000000.0\n");
    bench.run(&[]).exits(1).saying(&["a.r01: line 1: columns 12-21"]);
}

const SLANTED: &str = "set-header; set = ['scalco = -100', 'SOU_X = 400000 - 30 * FFID', 'SOU_Y = 900 + 40 * FFID', \
    'REC_X = SOU_X - 15 * (CHAN - 2)', 'REC_Y = SOU_Y + 20 * (CHAN - 2)']";

#[test]
fn bins_lie_on_the_midpoints_count_with_the_shots_and_keep_their_numbers_in_a_trial() {
    let bench = three_shots();
    bench.through(&[SLANTED, "bin; size = 12.5"]).run(&["--report", "r.html"]).exits(0);
    let found = headers(&bench, &["CDP", "OFFSET", "CDP_X", "CDP_Y"]);
    assert!((1..).zip(&found).all(|(cdp, found)| found[0] == f64::from(cdp)));
    assert_eq!([&found[0][1..], &found[7][1..]], [[-25.0, 399_977.5, 930.0], [50.0, 399_925.0, 1000.0]]);
    assert!(String::from_utf8(bench.read("r.html")).unwrap().contains("Fold of 12 bins, up to 1"));
    bench.run(&["--set", "input.select.FFID=3"]).exits(0);
    assert_eq!(headers(&bench, &["CDP"])[0], [9.0]);
    bench.through(&["bin; size = 12.5"]).run(&[]).exits(2).saying(&["no positions", "`lookup`"]);
}

#[test]
fn a_grid_is_found_or_given() {
    let bench = three_shots();
    let across = "set-header; set = ['SOU_X = 1000', 'SOU_Y = 5000 - 40 * FFID', 'REC_X = 1000 + 50 * CHAN', 'REC_Y = 5000']";
    bench.through(&[across, "bin; size = [25, 20]"]).run(&[]).exits(0);
    assert_eq!(
        headers(&bench, &["ILINE_NO", "XLINE_NO", "CDP", "CDP_X", "CDP_Y"])[6],
        [2.0, 3.0, 20003.0, 1075.0, 4960.0]
    );
    bench.call(&["check", "flow.toml"]).printing(&["1025, 4980", "90 degrees"]);
    bench
        .run(&["--set", "bin.origin=[1050, 4980]", "--set", "bin.azimuth=90"])
        .exits(0)
        .saying(&["3 traces outside the grid"]);
    bench.run(&["--set", "bin.size=5"]).exits(0);
}

#[test]
fn a_static_is_exact_between_samples_and_takes_the_mute_along() {
    let wave = |late: f64| -> Vec<f32> {
        (0..200).map(|t| (1.3 * (f64::from(t) - late / 4.0)).sin() as f32).collect()
    };
    let bench = Bench::with(&Segy::new(vec![wave(0.0); 2], 2));
    let placed =
        "set-header; set = ['SOU_ELEV = 130', 'REC_ELEV = 110', 'DEPTH = 10', 'UPHOLE = 14 * (CHAN - 1)']";
    for (rule, shifts) in [
        ("shift = '13.3 * CHAN - 20'", [-6.7, 6.6]),
        ("datum = 100; velocity = 2000", [-15.0, -24.0]),
        ("shift = '0.008s'", [8.0; 2]),
    ] {
        let result = bench.apply(&[placed, "mute; top = 200; taper = 0", &format!("static; {rule}")]);
        for ((trace, shift), recorded) in
            result.iter().zip(shifts).zip(headers(&bench, &["TOT_STAT", "mute"]))
        {
            assert!(misfit(&[trace[70..180].into()], &[wave(shift)[70..180].into()]) < 0.003, "{rule}");
            assert_eq!(
                trace.iter().position(|&sample| sample != 0.0),
                Some((50.0 + shift / 4.0).ceil() as usize)
            );
            assert_eq!(recorded, [shift.round(), (200.0 + shift).round()]);
        }
    }
    bench.through(&["static; shift = 5000"]).run(&[]).exits(0).saying(&["shifted out of the record"]);
    bench
        .through(&["static; shift = '1 / SOU_X'"])
        .run(&[])
        .exits(1)
        .saying(&["trace 1 of in.sgy", "no number"]);
}

#[test]
fn a_corridor_mutes_a_wave_and_leaves_both_sides() {
    let bench = Bench::with(&Segy::new(vec![vec![1.0; 100]; 5], 5));
    let result = bench.apply(&["mute; corridor = [500, '40ms']; taper = '8ms'"]);
    let zeros = |trace: &[f32]| (0..100).filter(|&t| trace[t] == 0.0).collect::<Vec<_>>();
    assert_eq!([zeros(&result[0]), zeros(&result[4])], [(0..=5).collect::<Vec<_>>(), (45..=55).collect()]);
    assert!(
        result[4][42] == 1.0 && result[4][58] == 1.0 && result[4][44] == result[4][56] && result[4][44] < 0.3
    );
}

#[test]
fn bad_traces_are_killed_and_listed_and_a_clean_record_is_spared() {
    let mut data = Segy::parse(&std::fs::read(checkout("testdata/land.sgy")).unwrap());
    put(&mut data.head, 3225, &[0, 5]);
    let bench = Bench::with(&data);
    assert!(bench.apply(&["kill; auto = true"]) == data.traces);
    let (hiss, level) = (&noise(3, 1, 1200)[0], energy(&[data.traces[3][600..].into()]).sqrt() as f32 / 24.0);
    for (t, hiss) in hiss.iter().enumerate() {
        data.traces[3][t] += 20.0 * level * hiss;
        data.traces[47][t] *= 0.03;
        data.traces[60][t] = data.traces[60][t].clamp(-3.0 * level, 3.0 * level);
        data.traces[130][t] += 6.0 * level * (0.4 * t as f32).sin();
    }
    let bench = Bench::with(&data);
    bench.through(&["kill; auto = true"]).run(&["--threads", "3"]).exits(0).saying(&[
        "1 trace killed as noisy: FFID 201, CHAN 4",
        "1 trace killed as weak: FFID 201, CHAN 48",
        "1 trace killed as clipped: FFID 202, CHAN 13",
        "1 trace killed as ringing: FFID 203, CHAN 35",
    ]);
    let result = bench.segy("out.sgy").traces;
    assert_eq!(
        (0..result.len()).filter(|&trace| result[trace] != data.traces[trace]).collect::<Vec<_>>(),
        [3, 47, 60, 130]
    );
    bench.call(&["info", "in.sgy", "--scan"]).printing(&["clipped    1 trace"]);
    bench
        .through(&["surface-consistent-decon; length = 40"])
        .run(&[])
        .saying(&["Wild: SOU_X 600, SOU_Y 0, REC_X 75"]);
}
