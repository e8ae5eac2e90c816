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
    for flow in names(&checkout("flows")) {
        let bench = Bench::with_examples();
        let done = bench.call(&["run", &format!("flows/{flow}")]).exits(0).saying(&["wrote"]);
        // The paper's experiments use memories that are too short, on purpose.
        assert!(flow.starts_with("paper") || !done.said.contains("warning:"), "{flow}: {}", done.said);
        let text = fs::read_to_string(checkout("flows").join(&flow)).unwrap();
        for arguments in text.lines().filter_map(|line| line.strip_prefix("#   segyflow ")) {
            bench.shell(&format!("segyflow {arguments}")).exits(0);
        }
    }
}

/// Without their remarks. Cargo's own commands cannot run inside a test.
fn commands(page: &str) -> Vec<String> {
    let text = fs::read_to_string(checkout(page)).unwrap();
    let blocks = text.split("```sh\n").skip(1).map(|rest| &rest[..rest.find("```").unwrap()]);
    let lines = blocks.flat_map(str::lines).filter(|line| !line.starts_with("cargo "));
    lines
        .flat_map(|line| line.split(" #").next().unwrap().trim_end().split(" && "))
        .map(String::from)
        .collect()
}

#[test]
fn every_command_in_the_tutorial_and_the_page_on_pictures_runs() {
    for page in ["docs/tutorial.md", "docs/pictures.md"] {
        let done = Bench::with_examples().shell(&commands(page).join("\n")).exits(0).saying(&["wrote"]);
        assert!(!done.said.contains("warning:"), "{page}: {}", done.said);
    }
}

/// The tutorial makes `out/line.sgy` again on the way, by the flow that the demo ran.
#[test]
fn the_readmes_commands_are_the_tutorials_in_its_order() {
    let (short, mut long) = (commands("README.md"), commands("docs/tutorial.md").into_iter());
    assert!(short.len() > 2 && short.iter().all(|command| long.any(|other| other == *command)), "{short:?}");
}

#[test]
fn the_readmes_flow_runs() {
    let (text, bench) = (fs::read_to_string(checkout("README.md")).unwrap(), Bench::with_examples());
    bench.write("flow.toml", text.split("```").find_map(|block| block.strip_prefix("toml")).unwrap());
    bench.run(&[]).exits(0).saying(&["0 warnings", "out/decon.sgy"]);
}

#[test]
fn links_between_the_pages_lead_somewhere() {
    let pages = names(&checkout("docs")).into_iter().filter(|name| name.ends_with(".md"));
    for page in pages.map(|name| checkout("docs").join(name)).chain([checkout("README.md")]) {
        for rest in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let link = &rest[..rest.find(')').unwrap()];
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = fs::read(if file.is_empty() { page.clone() } else { page.with_file_name(file) });
            let headings = String::from_utf8_lossy(&target.expect(link))
                .to_lowercase()
                .replace(' ', "-")
                .replace(['`', '(', ')'], "");
            assert!(section.is_empty() || headings.contains(&format!("#-{section}\n")), "{link}");
        }
    }
}

#[test]
fn the_demo_writes_the_shipped_flows_and_data_and_leaves_results() {
    let bench = Bench::new();
    bench.call(&["demo", "d"]).exits(0);
    assert!(
        bench.segy("d/out/marine.sgy").traces.len() == 192 && bench.read("d/out/marine.html").len() > 100_000
    );
    assert!(bench.path("d/out/line.sgy").exists());
    assert_eq!(names(&bench.path("d/flows")), names(&checkout("flows")));
    assert_eq!(names(&bench.path("d/testdata")), names(&checkout("testdata")));
    let amplitudes = |text: Vec<u8>| {
        let text = String::from_utf8(text).unwrap();
        vec![text.lines().filter_map(|line| line.split('\t').nth(1)?.parse().ok()).collect::<Vec<f32>>()]
    };
    let shipped = amplitudes(fs::read(checkout("testdata/signature.txt")).unwrap());
    assert!(misfit(&amplitudes(bench.read("d/testdata/signature.txt")), &shipped) < 1e-4);
    for name in names(&checkout("testdata")).into_iter().filter(|name| name.ends_with(".sgy")) {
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
