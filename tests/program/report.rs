//! `--report` and `demo`.

use std::os::unix::fs::MetadataExt;

use crate::support::*;

const MARKUP: &str = "<img src=x id=intruder>&lt;";

/// Six shots, of which the fourth is silent, with markup for the names of the file and of a step.
fn reported() -> (Bench, String) {
    let mut data = Segy::new(filtered(&noise(1, 120, 400), &[1.0, 0.6], 0), 20);
    data.traces[59..80].iter_mut().for_each(|trace| trace.fill(0.0));
    let bench = Bench::new();
    bench.write(MARKUP, data.bytes());
    let step = "bidirectional-decon; name = '<b>decon'; causal = 40; anticausal = 20; iterations = 1";
    let path = format!("input.path={MARKUP}");
    bench
        .through(&[step, "gain"])
        .run(&["--set", &path, "--set", "input.select.FFID=2..", "--report", "qc.html"])
        .exits(0);
    let page = String::from_utf8(bench.read("qc.html")).unwrap();
    (bench, page)
}

#[test]
fn the_report_shows_each_step_on_gathers_spread_through_the_run_and_keeps_text_as_text() {
    let (_, page) = reported();
    let expected = [
        ("FFID 2, traces 21 to 40", 2),
        ("FFID 4, traces 61 to 80", 2),
        ("FFID 6, traces 101 to 120", 2),
        ("<figcaption>Before less after", 4),
        ("<figcaption>Late spectrum", 5),
        ("<figcaption>Wavelet", 2),
        ("<figcaption>Convergence", 2),
        ("leaves these samples as they were", 2),
        ("did not converge", 1),
        ("40 ms (10 samples)", 1),
        ("<img", 0),
        ("<b>", 0),
        (
            "//",
            page.split("base64,")
                .skip(1)
                .map(|rest| rest[..rest.find('"').unwrap()].matches("//").count())
                .sum(),
        ),
    ];
    expected.into_iter().for_each(|(text, count)| assert_eq!(page.matches(text).count(), count, "{text}"));
    assert!(page.contains("&lt;img src=x id=intruder&gt;&amp;lt;"));
}

#[test]
fn a_report_changes_no_output_and_serves_pipes_and_finished_runs() {
    let bench = Bench::with(&Segy::new(noise(1, 60, 200), 20));
    let plain = bench.apply(&["lattice-pef; length = 8; traces = 1"]);
    bench.run(&["--resume", "--report", "later.html"]).exits(0).saying(&["already finished", "later.html"]);
    bench
        .shell("tail -c +3601 in.sgy | segyflow run flow.toml --set input.path=- --report piped.html")
        .exits(0);
    assert!(bench.segy("out.sgy").traces == plain);
    assert!(String::from_utf8_lossy(&bench.read("piped.html")).contains("FFID 1, traces 1 to 20"));
}

#[test]
fn an_unwritable_report_is_refused_before_the_run() {
    let bench = Bench::with(&Segy::new(noise(1, 60, 200), 20));
    bench.through(&[]).run(&["--report", "in.sgy/qc.html"]).exits(1).saying(&["cannot write in.sgy/qc.html"]);
    assert_eq!(bench.files(), ["flow.toml", "in.sgy"]);
}

#[test]
fn the_demo_overwrites_nothing() {
    let bench = Bench::new();
    for mine in ["flows/rls.toml", "out/marine.html"] {
        bench
            .shell(&format!("rm -rf e; mkdir -p e/flows e/out; echo mine >e/{mine}; segyflow demo e"))
            .exits(1)
            .saying(&[mine]);
        assert!(bench.read(&format!("e/{mine}")) == b"mine\n" && !bench.path("e/testdata").exists());
    }
}

/// The page allows no scripts, so a copy without that rule gets one, which clicks and reports what it saw.
#[test]
#[ignore = "needs chromium on PATH"]
fn in_chromium_the_pictures_load_and_a_click_flips_them_in_place() {
    const PROBE: &str = "<script>onload = async () => {
        const flip = document.querySelector('.flip');
        const shown = () => [...flip.querySelectorAll('svg')].filter(svg => svg.checkVisibility())
            .map(svg => [svg.firstChild.getAttribute('href'), JSON.stringify(svg.getBoundingClientRect())]);
        flip.scrollIntoView();
        const [[before, place]] = shown();
        flip.querySelector('svg').dispatchEvent(new MouseEvent('click', { bubbles: true }));
        const [[after, newPlace], ...others] = shown();
        const beside = flip.nextElementSibling.querySelector('use').getAttribute('href');
        const load = use => new Promise(done => Object.assign(new Image(), {
            onload: () => done(true), onerror: () => done(false),
            src: document.querySelector(use.getAttribute('href')).getAttribute('href') }));
        const loaded = await Promise.all([...document.querySelectorAll('use')].map(load));
        document.body.textContent = ['flipped', before != after && after == beside && !others.length,
            'in place', place == newPlace, 'loaded', loaded.length > 30 && loaded.every(Boolean),
            'intruder', !!document.getElementById('intruder')].join(' ');
    }</script>";
    let (bench, page) = reported();
    bench.write("probe.html", page.replace("Content-Security-Policy", "") + PROBE);
    let as_root = std::fs::metadata(bench.path("qc.html")).unwrap().uid() == 0;
    let chromium = format!(
        "chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
         --disable-component-update --disable-sync --user-data-dir=profile --virtual-time-budget=20000 {}",
        if as_root { "--no-sandbox" } else { "" }
    );
    let seen = bench.shell(&format!("{chromium} --dump-dom \"file://$PWD/probe.html\"")).exits(0);
    seen.printing(&["flipped true in place true loaded true intruder false"]);
}
