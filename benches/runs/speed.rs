//! Times and memory, on IBM shots of 89 traces of 1501 samples.

use std::fs::{self, File};
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Bench, Segy, misfit, noise, put};
use crate::{earth, heading, row, scalar, sftahpef, supef};

const TRACES: usize = 89;
const SAMPLES: usize = 1501;
/// So many shots make 500 MB.
pub const SHOTS: usize = 900;
const REPEATS: usize = 5;

/// Each step, and the plain loop that does its job, with the length.
const STEPS: [(&str, Option<(scalar::Filter, usize)>); 25] = [
    ("predictive-decon; length = 160", Some((scalar::wiener, 40))),
    ("adaptive-decon; length = 160", Some((scalar::lms, 40))),
    ("cross-equalize; length = 44", None),
    ("lattice-pef; length = 80", Some((scalar::lattice, 20))),
    ("lattice-pef; length = 640", None),
    ("rls-pef; length = 80", Some((scalar::rls, 20))),
    ("rls-pef; length = 160; form = 'lattice'", None),
    ("bidirectional-decon; causal = 480; anticausal = 120", None),
    ("parsimonious-decon; causal = 480; anticausal = 120", None),
    ("surface-consistent-decon; length = 160", None),
    ("predictive-decon; length = 160; patch_traces = 32", None),
    ("predictive-decon; length = 160; patch_time = 1000; patch_traces = 16", None),
    ("cross-equalize; length = 44; method = 'patch'", None),
    ("cross-equalize; length = 44; method = 'patch'; norm = 'l1'", None),
    ("lattice-pef; length = 8; traces = 2", None),
    ("rls-pef; length = 8; traces = 2", None),
    ("spectral-balance", None),
    ("q-compensate; q = 100", None),
    ("bandpass", None),
    ("gain; agc = 500", None),
    ("mute; top = 300", None),
    ("static; shift = 5", None),
    ("kill; auto = true", None),
    ("bin; size = 12.5", None),
    ("fx-decon", None),
];

/// Six different shots, which fade with time below a mute.
fn shots() -> earth::Traces {
    let mut traces: earth::Traces =
        (1..=6).flat_map(|seed| earth::marine(seed, TRACES, SAMPLES).data).collect();
    for trace in &mut traces {
        trace
            .iter_mut()
            .enumerate()
            .for_each(|(t, sample)| *sample *= if t < 25 { 0.0 } else { 1e5 / t as f32 });
    }
    traces
}

/// With `count` shots in `in.sgy`, which move on by one station each.
pub fn survey(count: usize) -> Bench {
    survey_in(Bench::new(), count, shots())
}

pub fn survey_on_disk() -> Bench {
    survey_in(Bench::on_disk(), SHOTS, shots())
}

fn survey_in(bench: Bench, count: usize, shots: earth::Traces) -> Bench {
    bench.write("in.sgy", Segy::new(shots, TRACES).bytes());
    bench.through(&[]).run(&["--set", "output.format=ibm"]).exits(0);
    let (mut stored, mut file) = (bench.read("out.sgy"), File::create(bench.path("in.sgy")).unwrap());
    let (head, traces) = stored.split_at_mut(3600);
    file.write_all(head).unwrap();
    let mut shots: Vec<_> = traces.chunks_mut(TRACES * (240 + 4 * SAMPLES)).collect();
    for number in 0..count {
        let shot = &mut shots[number % 6];
        for (channel, trace) in (0..).zip(shot.chunks_mut(240 + 4 * SAMPLES)) {
            let source = number as i32;
            for (byte, value) in [
                (9, source + 1),
                (21, 2 * source + channel + 1),
                (73, 25 * source),
                (81, 25 * (source + channel)),
            ] {
                put(trace, byte, &value.to_be_bytes());
            }
        }
        file.write_all(shot).unwrap();
    }
    bench
}

/// Writes the flow, and gives the command that runs it. An empty `step` copies.
fn flow(bench: &Bench, step: &str, flags: &[&str]) -> Command {
    let step = step.replace("cross-equalize", "cross-equalize; reference = 'in.sgy'");
    bench.through(&[&step[..]][..usize::from(!step.is_empty())]);
    let mut command = bench.command(&[&["run", "flow.toml"], flags].concat());
    command.stderr(Stdio::null());
    command
}

pub fn shell(bench: &Bench, script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script]).current_dir(bench.path("")).stderr(Stdio::null());
    command
}

pub fn seconds(bench: &Bench, command: &mut Command) -> f64 {
    ["out.sgy", "out.sgy.design"].into_iter().for_each(|name| _ = fs::remove_file(bench.path(name)));
    let began = Instant::now();
    assert!(command.status().unwrap().success(), "{command:?}");
    began.elapsed().as_secs_f64()
}

/// With no input in the page cache.
pub fn cold_seconds(bench: &Bench, command: &mut Command) -> f64 {
    bench.shell("rm -f out.sgy; sync; for file in in.*; do dd if=$file iflag=nocache count=0; done").exits(0);
    seconds(bench, command)
}

pub fn median(measure: impl FnMut() -> f64) -> f64 {
    median_of(REPEATS, measure)
}

pub fn median_of(count: usize, measure: impl FnMut() -> f64) -> f64 {
    let mut values: Vec<f64> = std::iter::repeat_with(measure).take(count).collect();
    values.sort_by(f64::total_cmp);
    values[count / 2]
}

/// A rate has nothing to be compared with in the same minute, and a busy machine only ever lowers it.
fn fastest(mut rate: impl FnMut() -> f64) -> f64 {
    (0..REPEATS).map(|_| rate()).fold(0.0, f64::max)
}

/// The two take turns, so that a busy minute slows both.
fn ratio(bench: &Bench, ours: &mut Command, theirs: &mut Command) -> f64 {
    median(|| seconds(bench, ours) / seconds(bench, theirs))
}

/// Mapped pages included. It takes Linux to tell.
pub fn peak_mib(command: &mut Command) -> String {
    let (mut run, mut peak) = (command.spawn().unwrap(), None);
    while run.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", run.id())).unwrap_or_default();
        let kib = status.split_whitespace().skip_while(|word| *word != "VmHWM:").nth(1);
        peak = kib.and_then(|kib| kib.parse::<u64>().ok()).or(peak);
        std::thread::sleep(Duration::from_millis(2));
    }
    peak.map_or(String::new(), |kib| kib.div_ceil(1024).to_string())
}

pub fn whole_runs() {
    const LAGS: [f64; 2] = [0.004, 0.16];
    let bench = survey(SHOTS);
    let (mut copy, peer) = (shell(&bench, "cp in.sgy out.sgy"), supef(&bench, LAGS));
    println!("\n`cp` takes {:.2} s.", median(|| seconds(&bench, &mut copy)));
    let peer_ratio = peer.as_ref().map(|script| ratio(&bench, &mut shell(&bench, script), &mut copy));
    heading(&["Step", "Time over `cp`'s", "Times as fast as `supef`", "Peak MiB"]);
    for step in [""].into_iter().chain(STEPS.map(|(step, _)| step)) {
        let mut run = flow(&bench, step, &[]);
        let ours = ratio(&bench, &mut run, &mut copy);
        let speed_up = peer_ratio.map_or(String::new(), |theirs| format!("{:.1}", theirs / ours));
        let name = if step.is_empty() { "none".into() } else { format!("`{step}`") };
        _ = fs::remove_file(bench.path("out.sgy.design"));
        row(&name, [format!("{ours:.1}"), speed_up, peak_mib(&mut run)]);
    }
    if let Some(theirs) = peer_ratio {
        row(
            "Seismic Unix: `segyread`, `supef`, `segywrite`",
            [format!("{theirs:.1}"), "1".into(), String::new()],
        );
    }
    let madagascar = sftahpef(&bench, LAGS);
    if let Some(script) = &madagascar {
        let theirs = ratio(&bench, &mut shell(&bench, script), &mut copy);
        let speed_up = peer_ratio.map_or(String::new(), |supef| format!("{:.1}", supef / theirs));
        row(
            "Madagascar: `sfsegyread`, `sftahpef`, `sfsegywrite`",
            [format!("{theirs:.1}"), speed_up, String::new()],
        );
    }
    let small = survey(6);
    let ours = small.apply(&["predictive-decon; length = 160; remute = false"]);
    println!();
    for (name, script) in [("supef", peer), ("sftahpef", madagascar)] {
        let Some(script) = script else { continue };
        seconds(&small, &mut shell(&small, &script));
        println!(
            "`predictive-decon` differs from `{name}` by {:.0e} of the rms.",
            misfit(&ours, &crate::supef_result(&small))
        );
    }
}

/// Millions of samples a second in the step itself, on one thread, from the run record.
fn kernel_rate(bench: &Bench, step: &str, level: &str) -> String {
    let rate = fastest(|| {
        seconds(bench, flow(bench, step, &["--threads", "1"]).env("SEGYFLOW_SIMD", level));
        let record: serde_json::Value = serde_json::from_slice(&bench.read("out.sgy.run.json")).unwrap();
        let totals = &record["totals"];
        totals["counts"]["traces"].as_f64().unwrap() * SAMPLES as f64
            / totals["steps"][1]["seconds"].as_f64().unwrap()
    });
    format!("{:.*}", usize::from(rate < 1e7), rate / 1e6)
}

pub fn kernels() {
    let (bench, traces) = (survey(18), shots());
    heading(&["Million samples a second", "Scalar loop", "baseline", "avx2", "best"]);
    // The record of a step with a design leaves out its first pass.
    for (step, plain) in STEPS.into_iter().filter(|(step, _)| !step.starts_with("surface")) {
        let plain_rate = plain.map(|(filter, length)| {
            let mut errors = vec![0.0; SAMPLES];
            fastest(|| {
                let began = Instant::now();
                traces.iter().for_each(|trace| filter(trace, length, std::hint::black_box(&mut errors)));
                (traces.len() * SAMPLES) as f64 / began.elapsed().as_secs_f64() / 1e6
            })
        });
        let rates = ["baseline", "avx2", ""].map(|level| kernel_rate(&bench, step, level));
        row(
            &format!("`{step}`"),
            [plain_rate.map_or(String::new(), |rate| format!("{rate:.1}"))].into_iter().chain(rates),
        );
    }
}

pub fn threads() {
    let (large, small) = (survey(SHOTS / 2), survey(90));
    heading(&["Two threads over one", "Gathers of 89", "One gather"]);
    for index in [1, 3, 5, 7, 12, 15] {
        let (step, is_blind) = (STEPS[index].0, STEPS[index].0.contains("causal"));
        let speed_up = |bench: &Bench, gather: &str| {
            let [mut one, mut two] =
                ["1", "2"].map(|threads| flow(bench, step, &["--threads", threads, "--set", gather]));
            format!("{:.2}", ratio(bench, &mut one, &mut two))
        };
        // A blind method holds its gather, so that one must fit in memory.
        let whole = if is_blind { &small } else { &large };
        row(
            &format!("`{step}`"),
            [speed_up(&large, "input.gather=FFID"), speed_up(whole, "input.gather=1000000")],
        );
    }
}

pub fn from_disk() {
    let bench = survey_on_disk();
    let mut copy = shell(&bench, "cp in.sgy out.sgy; sync out.sgy");
    println!("\n`cp` and `sync` take {:.2} s.", median(|| cold_seconds(&bench, &mut copy)));
    heading(&["Step", "Time over that of `cp` and `sync`"]);
    for step in [1, 3].map(|index| STEPS[index].0) {
        let mut run = flow(&bench, step, &[]);
        let ratio = median_of(25, || cold_seconds(&bench, &mut run) / cold_seconds(&bench, &mut copy));
        row(&format!("`{step}`"), [format!("{ratio:.2}")]);
    }
}

/// On noise that falls by e in 13 samples, and so passes through the subnormal numbers.
pub fn faint() {
    let even = noise(1, 6 * TRACES, SAMPLES);
    let fade = |trace: &Vec<f32>| (0..).zip(trace).map(|(t, x)| x * (-t as f32 / 13.0).exp()).collect();
    let benches =
        [even.iter().map(fade).collect(), even].map(|shots| survey_in(Bench::new(), SHOTS / 5, shots));
    heading(&["Step", "Time over that on even noise"]);
    for step in [0, 1, 3, 5, 11].map(|index| STEPS[index].0) {
        let time = |bench: &Bench| seconds(bench, &mut flow(bench, step, &[]));
        row(&format!("`{step}`"), [format!("{:.1}", median(|| time(&benches[0]) / time(&benches[1])))]);
    }
}

pub fn sizes() {
    heading(&["MB through `adaptive-decon`", "Seconds", "Time over `cp`'s", "Peak MiB"]);
    for shots in [SHOTS / 10, SHOTS, 10 * SHOTS] {
        let bench = survey(shots);
        let mut run = flow(&bench, STEPS[1].0, &[]);
        let time = median(|| seconds(&bench, &mut run));
        let over_copy = ratio(&bench, &mut run, &mut shell(&bench, "cp in.sgy out.sgy"));
        fs::remove_file(bench.path("out.sgy")).unwrap();
        row(
            &(500 * shots / SHOTS).to_string(),
            [format!("{time:.2}"), format!("{over_copy:.1}"), peak_mib(&mut run)],
        );
    }
}

pub fn lengths() {
    let bench = survey(12);
    heading(&["Million samples a second, by coefficients", "10", "20", "40", "80", "160"]);
    for module in
        ["predictive-decon", "adaptive-decon", "lattice-pef", "rls-pef", "rls-pef; form = 'lattice'"]
    {
        let rate = |length: u32| kernel_rate(&bench, &format!("{module}; length = '{length} samples'"), "");
        row(&format!("`{module}`"), [10, 20, 40, 80, 160].map(rate));
    }
}
