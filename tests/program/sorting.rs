//! The input's `sort`.

use std::fs;

use crate::support::*;

const BY_CDP: &str = "input; path = 'in.sgy'; sort = ['CDP', '-OFFSET']";

/// The traces' places in the file, from the sequence numbers.
fn order(result: &Segy) -> Vec<usize> {
    result.column(1).into_iter().map(|number| number as usize - 1).collect()
}

#[test]
fn any_keys_give_the_stable_order_over_several_files_and_a_selection() {
    let mut random = fastrand::Rng::with_seed(1);
    // Long traces are mapped and short ones copied.
    for (samples, spread) in [(20, 7), (3000, 2), (20, 300)] {
        let mut data = Segy::new(noise(2, 400, samples), 40);
        for trace in 0..400 {
            data.set(
                trace,
                21,
                &(if spread == 2 { trace as i32 / 70 % 2 } else { random.i32(-spread..spread) })
                    .to_be_bytes(),
            );
            data.set(trace, 233, &(random.i32(-2..3) as f32 / 2.0).to_be_bytes());
        }
        let bench = Bench::new();
        for (name, part) in [("a1.sgy", 0..130), ("a2.sgy", 130..400)] {
            let (headers, traces) = (data.headers[part.clone()].to_vec(), data.traces[part].to_vec());
            bench.write(name, Segy { headers, traces, ..data.clone() }.bytes());
        }
        let steps = flow_text(&[
            "input; path = 'a*.sgy'; sort = ['CDP', '-pick']; select = { CHAN = '3..' }",
            "output; path = 'out.sgy'",
        ]);
        bench.write("flow.toml", format!("[headers]\npick = {{ byte = 233, type = 'f32' }}\n{steps}"));
        bench.run(&[]).exits(0);

        let (cdps, picks) = (data.column(21), data.column(233));
        let mut expected: Vec<usize> = (0..400).filter(|trace| trace % 40 >= 2).collect();
        expected.sort_by_key(|&trace| (cdps[trace], (-2.0 * f32::from_bits(picks[trace] as u32)) as i32));
        let result = bench.segy("out.sgy");
        assert_eq!(order(&result), expected);
        assert!(expected.iter().enumerate().all(|(at, &trace)| {
            result.traces[at] == data.traces[trace] && result.headers[at] == data.headers[trace]
        }));
        assert_eq!([short(&result.head, 3229), short(&result.head, 3213)], [2, 0]);
    }
}

#[test]
fn filters_across_traces_see_the_sorted_gathers_and_partners_stay_paired() {
    let bench = Bench::with(&rolling_line(noise(1, 600, 120), 24));
    let across = "predictive-decon; length = 20; patch_traces = 4";
    bench
        .flow(&[BY_CDP, "output; path = 'sorted.sgy'", across, "output; path = 'out.sgy'"])
        .run(&[])
        .exits(0);
    bench
        .flow(&["input; path = 'sorted.sgy'; gather = 'CDP'", across, "output; path = 'later.sgy'"])
        .run(&[])
        .exits(0);
    assert!(bench.segy("out.sgy").traces == bench.segy("later.sgy").traces);

    let subtract = "cross-equalize; reference = 'in.sgy'; length = 12; method = 'wiener'";
    bench.flow(&[BY_CDP, subtract, "output; path = 'out.sgy'"]).run(&[]).exits(0);
    assert!(energy(&bench.segy("out.sgy").traces) < 1e-6 * energy(&bench.segy("in.sgy").traces));
}

#[test]
fn shards_share_one_index_and_a_stale_one_is_built_again() {
    let bench = Bench::with(&rolling_line(noise(1, 600, 50), 24));
    bench.flow(&[BY_CDP, "rls-pef; length = 8; traces = 2", "output; path = 'out.sgy'"]).run(&[]).exits(0);
    let (whole, index) = (bench.read("out.sgy"), bench.path("out.sgy.sort-index"));
    assert!(!index.exists());
    bench.run(&["--index", "--set", "input.sort=CHAN"]).exits(0);
    let stale = fs::read(&index).unwrap();
    bench.shell("rm out.sgy out.sgy.run.json; for i in 1 2 3; do segyflow run flow.toml --shard $i/4 & done; wait").exits(0);
    let (built, at) = (fs::read(&index).unwrap(), index.metadata().unwrap().modified().unwrap());
    assert!(built != stale && built.len() > 8 * 600);
    bench.run(&["--shard", "4/4"]).exits(0);
    assert_eq!(index.metadata().unwrap().modified().unwrap(), at);

    let (kept, last) = built.split_at(built.len() - 16);
    for end in [vec![0xff; 16], vec![0; 16], [&last[8..], &last[..8]].concat()] {
        fs::write(&index, [kept, &end].concat()).unwrap();
        bench.run(&["--shard", "4/4"]).exits(0);
        assert!(fs::read(&index).unwrap() == built);
    }
    bench.call(&["merge", "flow.toml", "--report", "qc.html"]).exits(0);
    assert!(bench.read("out.sgy") == whole && !index.exists());

    let script = bench
        .call(&["submit", "flow.toml", "--shards", "2", "--dry-run", "--set", "rls-pef.traces=1"])
        .exits(0)
        .text();
    assert!(script.find("run --index").unwrap() < script.find("--dependency=afterany:ARRAY_JOB_ID").unwrap());
    assert_eq!(script.matches("--dependency").count(), 2);
}

#[test]
fn a_pipe_an_unknown_key_and_an_index_past_the_limit_are_refused() {
    let bench = Bench::with(&Segy::new(vec![vec![1.0]; 40_000], 1000));
    bench.flow(&[BY_CDP, "output; path = 'out.sgy'"]);
    bench.call(&["check", "flow.toml"]).exits(0).printing(&["CDP, -OFFSET", "32 bytes a trace"]);
    for more in ["input.select={}", "input.select.CHAN=2.."] {
        bench
            .run(&["--set", "input.memory_limit=1", "--set", more])
            .exits(2)
            .saying(&["32 bytes a trace", "raise that to 2"]);
    }
    bench
        .run(&["--set", "input.memory_limit=1", "--set", "input.select.CHAN=1..10"])
        .exits(0)
        .saying(&["400 traces"]);
    bench.run(&["--set", "input.select.CHAN=2000"]).exits(1).saying(&["no trace"]);
    bench.run(&["--set", "input.sort=-CPD"]).exits(2).saying(&["mean `CDP`"]);
    bench.run(&["--index", "--set", "input.sort=[]"]).exits(2).saying(&["no `sort`"]);
    bench
        .shell("tail -c +3601 in.sgy | segyflow run flow.toml --set input.path=-")
        .exits(2)
        .saying(&["pipe cannot be sorted"]);
}
