use super::picked::Axes;
use super::*;

#[test]
fn every_layout_gives_the_same_functions() {
    for text in [
        "10 0 1500\n10 2000 2500\n30 500 1800",
        "Line 7\nCDP;Time (s);Vrms (m/s)\n10;0;1500\n10;2;2500\n30;0,5;1800",
        "x,vel (km/s),cmp,twt\n7,1.5,10,0\n7,2.5,10,2\n9,1.8,30,0.5",
        "   CDP  Time  Vrms\n0  10  0  1500\n1  10  2000  2500\n2  30  500  1800",
        ",cdp,time,vrms\n0,10,0,1500\n1,10,2000,2500\n2,30,500,1800",
        "CDP,Time,Vint,V_RMS,Depth\n10,0,1500,1500,0\n10,2000,3100,2500,2400\n30,500,1800,1800,450",
        "CDP,Time,Velocity\n10,0,1500\n,2000,2500\n30,500,1800",
        "Time;Vrms;CDP\n0;1500;10\n2000;2500;\n500;1800;30",
        "10 0 1500\n   2000 2500\n30 500 1800",
        "CDP number  Two-way time (ms)  RMS velocity\n10 0 1500\n10 2000 2500\n30 500 1800",
        "cdp=30,10 \\\ntnmo=0.5 vnmo=1800 \\\n# the first\ntnmo=0,2\nvnmo=1500,2500",
        "* Line 7\nHANDVEL       10\n       0    1500    2000    2500\nHANDVEL       30\n     500    1800\nEND",
        "VFUNC 10\n0 1500\n2000 2500\nVFUNC 30\n500 1800",
        "VELF   10               0 1500 2000 2500\nVELF   30             500 1800",
        "LINE 7\nSPNT 10 5000 6000\nVELF 0 1500\nVELF 2000 2500\nSPNT 30 5100 6000\nVELF 500 1800",
    ] {
        let picked = parse(text, 3000.0).unwrap_or_else(|problem| panic!("{text}: {problem}"));
        let expected =
            [([10.0, 0.0], vec![[0.0, 1500.0], [2000.0, 2500.0]]), ([30.0, 0.0], vec![[500.0, 1800.0]])];
        assert_eq!(
            (picked.axes, picked.functions, picked.doubts),
            (Axes::Cdp, expected.into(), Vec::new()),
            "{text}"
        );
    }
}

#[test]
fn places_may_be_bins_or_coordinates_and_fields_may_touch() {
    for (text, axes) in [
        ("CDP,INLINE,XLINE,TWT,VRMS\n1,5,20,0,1500\n1,5,20,900,12000\n2,6,21,0,1500", Axes::Bins),
        ("VFUNC 5 20\n0 1500 900 12000\nVFUNC 6 21\n0 1500", Axes::Bins),
        ("CDP_X CDP_Y t0 Vnmo\n5 20 0 1500\n5 20 0.9 12000\n6 21 0 1500", Axes::Coordinates),
        ("# FUNCTION_TYPE = TVrms\n1 5 20 0 1500\n 900 12000\n2 6 21 0 1500", Axes::Coordinates),
    ] {
        let picked = parse(text, 3000.0).unwrap_or_else(|problem| panic!("{text}: {problem}"));
        assert_eq!(
            (picked.axes, &picked.functions[0]),
            (axes, &([5.0, 20.0], vec![[0.0, 1500.0], [900.0, 12000.0]])),
            "{text}"
        );
    }
    let touching = parse("VELF   10               0 5000 200012000", 3000.0).unwrap();
    assert_eq!(touching.functions[0].1, [[0.0, 5000.0], [2000.0, 12000.0]]);
}

#[test]
fn a_third_column_is_no_cdp_unless_it_says_so() {
    for (heading, doubts) in [("Depth", 0), ("Vint", 0), ("", 0), ("SP", 1)] {
        let picked = parse(&format!("{heading},Time,Vrms\n1,0,1500\n850,1000,1700"), 3000.0).unwrap();
        assert_eq!((picked.functions.len(), picked.doubts.len()), (1, doubts), "{heading}");
    }
}

#[test]
fn what_would_be_misread_is_refused_by_its_line() {
    for (text, said) in [
        ("10,0,\"1,500\"", "line 1: 1.5 is no velocity"),
        ("10 800 1500\n10 700 1600", "line 2: the time 700"),
        ("10 0 1500\n20 0 1500\n15 900 1600", "line 3: CDP 15 follows CDP 20"),
        ("X,Y,T,V\n1,1,0,1500\n2,1,0,1500\n1,1,900,1600", "line 4: X 1, Y 1 has picks at line 2"),
        ("0.5 1500 10\n", "line 1"),
        ("1 2 3 1500", "4 columns"),
        ("0 1500 100\n1000 1700 850\n2000 2000 1990", "not clear which is which"),
        ("Shot point Two way time Stacking velocity\n1 0 1500\n2 0 1600", "not clear which is which"),
        ("SP,Time,Vrms\n1,0,1500\n2,0,1600", "`SP` is not understood"),
        ("CDP,Time,Vrms\n1,0,1500\n1,500,1600\n,900,1700", "line 4"),
        ("CDP,Time,Vrms\n1,0,1500\n1,,1600\n1,900,1700", "line 3"),
        ("CDP,Time,Vint\n1,0,1500", "interval velocities"),
        ("CDP,Time,IntVel\n1,0,1500", "interval velocities"),
        ("CDP,Time,V_dix\n1,0,1500", "interval velocities"),
        ("CDP Time Vavg\n1 0 1500", "average velocities"),
        ("CDP Time Interval velocity\n1 0 1500", "interval velocities"),
        ("# FUNCTION_TYPE = TVint\n1 0 1500", "interval velocities"),
        ("* interval velocities\nHANDVEL 1\n0 1500", "interval velocities"),
        ("CDP,Depth (m),Velocity\n1,900,1500", "depths"),
        ("CDP,One-way time,Vrms\n1,900,1500", "one-way times"),
        ("3O,200,2090\n30,1000,2450\n30,2400,3080", "line 1: `3O` is not a number"),
        ("CDP,Time (ms),V\n1,0,1500\n1,2,1900", "end at 2 ms"),
        ("HANDVEL 1\n0 1500 900", "line 2"),
        ("cdp=1,2\ntnmo=0 vnmo=1500", "2 values of cdp="),
        ("tnmo=0,1\nvnmo=1500, 1600", "line 2"),
    ] {
        let problem = parse(text, 3000.0).err().unwrap_or_else(|| panic!("{text}"));
        assert!(problem.contains(said), "{text}: {problem}");
    }
}

#[test]
fn a_damaged_file_is_refused_or_gives_functions_that_moveout_can_use() {
    let sound = [
        "CDP,Time (s),Vrms\n10,0,1500\n,2,2500\n30,0.5,1800\n",
        "X Y T V\n1 1 0 1500\n1 1 900 1600\n9 2 0 1700\n",
        "HANDVEL 10\n0 1500 2000 2500\nHANDVEL 30\n500 1800\n",
        "VELF   10               0 1500 2000 2500\n",
        "cdp=10,30\ntnmo=0,2 vnmo=1500,2500\ntnmo=0.5 vnmo=1800\n",
    ];
    let slips = ["", "\n", ",", " ", "\t", ";", "\"", "é", "1e300", "-", "0", "#", "=", "."];
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..5000 {
        let mut signs: Vec<char> = sound[random.usize(..sound.len())].chars().collect();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..signs.len() - 3);
            signs.splice(at..at + random.usize(..4), slips[random.usize(..slips.len())].chars());
        }
        let text = String::from_iter(signs);
        let Ok(picked) = parse(&text, 3000.0) else { continue };
        accepted += 1;
        for (_, picks) in picked.functions {
            assert!(!picks.is_empty() && picks.is_sorted_by(|a, b| a[0] < b[0]), "{text}");
            assert!(picks.iter().all(|[time, velocity]| time.is_finite() && *velocity >= SLOWEST), "{text}");
        }
    }
    assert!((100..2500).contains(&accepted), "{accepted}");
}
