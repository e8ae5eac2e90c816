//! Keeps the docs, the examples and their data true to the program.

use std::fs;

use crate::support::*;

fn names(folder: &std::path::Path) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn the_reference_and_the_schema_match_the_declarations() {
    for (flag, file) in [("--markdown", "docs/modules.md"), ("--schema", "docs/flow.schema.json")] {
        let made = Bench::new().call(&["modules", flag]).exits(0).text();
        assert!(made == fs::read_to_string(checkout(file)).unwrap(), "run: segyflow modules {flag} > {file}");
    }
}

#[test]
fn help_comes_from_the_same_declarations() {
    let bench = Bench::new();
    bench.call(&["modules"]).exits(0).printing(&["adaptive-decon", "output"]);
    bench.call(&["modules", "Adaptive_Decon"]).exits(0).printing(&["rate (number from 0 to 2; default 0.1)"]);
    bench.call(&["modules", "adaptiv"]).exits(2).saying(&["mean `adaptive-decon`"]);
    bench.call(&["completions", "bash"]).exits(0).printing(&["--threads"]);
}

#[test]
fn every_shipped_flow_runs_without_a_warning() {
    let bench = Bench::with_examples();
    for flow in names(&checkout("flows")) {
        let done = bench.call(&["run", &format!("flows/{flow}")]).exits(0).saying(&["wrote"]);
        // The paper's experiments use memories that are too short, on purpose.
        assert!(flow.starts_with("paper") || !done.said.contains("warning:"), "{flow}: {}", done.said);
    }
}

#[test]
fn the_demo_writes_the_shipped_flows_and_data() {
    let bench = Bench::new();
    bench.call(&["demo", "d"]).exits(0);
    assert_eq!(names(&bench.path("d/flows")), names(&checkout("flows")));
    assert_eq!(names(&bench.path("d/testdata")), names(&checkout("testdata")));
    for name in names(&checkout("testdata")) {
        let (made, shipped) = (
            bench.segy(&format!("d/testdata/{name}")),
            Segy::parse(&fs::read(checkout("testdata").join(&name)).unwrap()),
        );
        // Sines and exponentials differ in the last bit between platforms.
        assert!(
            made.headers == shipped.headers && misfit(&made.traces, &shipped.traces) < 1e-5,
            "copy {name} from `segyflow demo`"
        );
    }
}
