//! The benchmark: `cargo bench`, or `cargo bench -- kernels quality` for some of its parts.
//!
//! It makes its data in `$TMPDIR`, and drives the built program from outside. Seismic Unix and Madagascar
//! join in when their programs are on PATH.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod earth;
mod earths;
mod flows;
mod line;
mod peers;
mod quality;
mod scalar;
mod speed;
mod stack;
#[allow(dead_code)]
#[path = "../../tests/program/support/mod.rs"]
mod support;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs it too, unoptimised and without this flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let parts: [(&str, fn()); 15] = [
        ("flows", flows::suggested),
        ("runs", speed::whole_runs),
        ("disk", speed::from_disk),
        ("faint", speed::faint),
        ("stack", stack::beside_seismic_unix),
        ("sort", stack::sort_in_the_middle),
        ("line", line::whole_line),
        ("multiples", peers::multiples),
        ("noise", peers::random_noise),
        ("kernels", speed::kernels),
        ("threads", speed::threads),
        ("size", speed::sizes),
        ("length", speed::lengths),
        ("earths", earths::hard_earths),
        ("quality", quality::known_answers),
    ];
    let chosen: Vec<&str> =
        arguments.iter().map(String::as_str).filter(|word| !word.starts_with('-')).collect();
    let names = parts.map(|(name, _)| name);
    assert!(chosen.iter().all(|word| names.contains(word)), "the parts are {names:?}");
    for (name, part) in parts.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.contains(name)) {
        println!("\n## {name}");
        part();
    }
}

/// Starts a Markdown table.
fn heading(cells: &[&str]) {
    println!("\n| {} |\n|{}", cells.join(" | "), "---|".repeat(cells.len()));
}

fn row(name: &str, cells: impl IntoIterator<Item = String>) {
    println!("| {name} | {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}

/// Seismic Unix's Wiener filter from `in.sgy` to `out.sgy`, with `lags` in seconds. None if it is not installed.
fn supef(bench: &support::Bench, [gap, last]: [f64; 2]) -> Option<String> {
    let is_there = bench.shell("command -v supef segyread segywrite").code == Some(0);
    let files = "hfile=text bfile=binary";
    is_there.then(|| {
        format!(
            "segyread tape=in.sgy {files} | supef minlag={gap} maxlag={last} | segywrite tape=out.sgy {files}"
        )
    })
}

/// As [`supef`], by Madagascar, whose filter reads files of its own.
fn sftahpef(bench: &support::Bench, [gap, last]: [f64; 2]) -> Option<String> {
    let is_there = bench.shell("command -v sftahpef").code == Some(0);
    let files = "hfile=text bfile=binary";
    is_there.then(|| {
        format!(
            "export DATAPATH=./; exec < /dev/null; sfsegyread tape=in.sgy tfile=in_hdr.rsf {files} > in.rsf && \
             sftahread input=in.rsf | sftahpef minlag={gap} maxlag={last} | sftahwrite mode=seq output=out.rsf > /dev/null && \
             sfsegywrite tape=out.sgy tfile=out_hdr.rsf {files} < out.rsf"
        )
    })
}

fn supef_result(bench: &support::Bench) -> earth::Traces {
    let mut bytes = bench.read("out.sgy");
    // `segywrite` leaves out the revision and the fixed-length flag.
    support::put(&mut bytes, 3501, &[1, 0, 0, 1, 0, 0]);
    // It writes IBM floats, whatever the header that it copies says.
    support::put(&mut bytes, 3225, &[0, 1]);
    support::Segy::parse(&bytes).traces
}
