//! Kills, full disks, changed inputs and rival runs.

use std::fs::{self, File};
use std::io::Read;
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::support::*;

const OUTPUTS: [&str; 3] = ["raw.sgy", "wavelet.sgy", "out.sgy"];
const OLD: &[u8] = b"last week's";
const SAVING_OFTEN: [&str; 5] = ["run", "flow.toml", "--resume", "--checkpoint", "0"];

/// A flow with side outputs or one with neighbours, and the outputs of a run that nothing stops.
fn finished(step: &str) -> (Bench, Vec<Vec<u8>>) {
    let bench = Bench::with(&Segy::new(noise(1, 2400, 500), 90));
    bench.write("wavelet.sgy", OLD);
    bench.through(&["output; path = 'raw.sgy'", step]).run(&[]).exits(0);
    let whole = OUTPUTS.map(|name| bench.read(name)).into();
    (bench, whole)
}

fn steps() -> [&'static str; 2] {
    [
        "bidirectional-decon; causal = 40; anticausal = 20; wavelet_out = 'wavelet.sgy'",
        "predictive-decon; length = 20; patch_time = 600; patch_traces = 8",
    ]
}

fn size(bench: &Bench, name: &str) -> u64 {
    fs::metadata(bench.path(name)).map_or(0, |found| found.len())
}

#[track_caller]
fn assert_old_or_whole(bench: &Bench, whole: &[Vec<u8>]) {
    assert!(OUTPUTS.iter().zip(whole).all(|(name, whole)| [OLD, whole].contains(&&bench.read(name)[..])));
}

#[track_caller]
fn assert_resumes(bench: &Bench, whole: &[Vec<u8>]) -> Done {
    let done = bench.run(&["--resume"]).exits(0);
    assert!(OUTPUTS.iter().zip(whole).all(|(name, whole)| bench.read(name) == *whole), "{}", done.said);
    assert_eq!(
        bench.files(),
        ["flow.toml", "in.sgy", "out.sgy", "out.sgy.run.json", "raw.sgy", "wavelet.sgy"]
    );
    done
}

#[test]
fn after_signals_at_seeded_points_resuming_gives_the_same_bytes() {
    let mut random = fastrand::Rng::with_seed(1);
    for step in steps() {
        let ((bench, whole), mut stopped) = (finished(step), 0);
        for signal in ["KILL", "TERM", "KILL", "INT"].repeat(3) {
            OUTPUTS.iter().for_each(|name| bench.write(name, OLD));
            // The last point is where the outputs are being renamed.
            let end = whole[2].len() as u64;
            for point in [random.u64(..end / 2), random.u64(end / 2..end), end] {
                let mut run = bench.command(&SAVING_OFTEN).stderr(Stdio::null()).spawn().unwrap();
                while size(&bench, "out.sgy.partial") < point && run.try_wait().unwrap().is_none() {
                    std::thread::sleep(Duration::from_micros(200));
                }
                if run.try_wait().unwrap().is_none() {
                    bench.shell(&format!("kill -{signal} {}", run.id()));
                }
                stopped += usize::from(!run.wait().unwrap().success());
                assert_old_or_whole(&bench, &whole);
            }
            assert_resumes(&bench, &whole);
        }
        assert!(stopped > 0);
    }
}

#[test]
fn after_a_full_disk_at_seeded_points_resuming_gives_the_same_bytes() {
    let mut random = fastrand::Rng::with_seed(2);
    for step in steps() {
        let (bench, whole) = finished(step);
        for _ in 0..4 {
            OUTPUTS.iter().for_each(|name| bench.write(name, OLD));
            let script = format!("ulimit -f {}; segyflow {}", random.u32(2000..5000), SAVING_OFTEN.join(" "));
            bench.shell(&script).exits(1).saying(&["cannot write raw.sgy", "--resume carries on"]);
            assert!(OUTPUTS.iter().all(|name| bench.read(name) == OLD));
            assert_resumes(&bench, &whole).saying(&["resuming after trace", "2400 traces in 27 gathers"]);
        }
    }
}

#[test]
fn progress_from_another_flow_or_input_is_refused_and_kept() {
    let (bench, whole) = finished(steps()[1]);
    bench.shell("ulimit -f 3000; segyflow run flow.toml --checkpoint 0").exits(1);
    bench
        .run(&["--resume", "--set", "predictive-decon.gap=8"])
        .exits(1)
        .saying(&["out.sgy.resume.json", "another flow"]);
    bench.shell("touch -r in.sgy .time; touch -t 200001010000 in.sgy").exits(0);
    bench.run(&["--resume"]).exits(1).saying(&["in.sgy has been modified"]);
    bench.shell("touch -r .time in.sgy; rm .time").exits(0);
    assert_resumes(&bench, &whole).saying(&["resuming after trace"]);
}

/// A run that has begun, and waits for its standard output to be read.
fn stalled() -> (Bench, Child) {
    let bench = Bench::with(&Segy::new(noise(1, 6000, 500), 100));
    bench.through(&["output; path = '-'"]);
    let mut command = bench.command(&["run", "flow.toml", "--threads", "1"]);
    let mut run = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    run.stdout.as_mut().unwrap().read_exact(&mut [0; 240]).unwrap();
    (bench, run)
}

#[test]
fn a_live_run_keeps_its_output_to_itself_and_a_dead_one_does_not() {
    let (bench, mut run) = stalled();
    bench.through(&[]).run(&[]).exits(1).saying(&["out.sgy", "another run is writing"]);
    run.kill().and_then(|()| run.wait()).unwrap();
    bench.run(&[]).exits(0);
    assert_eq!(bench.segy("out.sgy").traces.len(), 6000);
}

#[test]
fn an_input_that_is_cut_while_mapped_gets_a_message() {
    let (bench, run) = stalled();
    File::options().write(true).open(bench.path("in.sgy")).unwrap().set_len(4000).unwrap();
    Done::from(run.wait_with_output().unwrap()).exits(1).saying(&["in.sgy", "cut short"]);
    assert!(!bench.path("out.sgy").exists());
}

#[test]
fn a_partial_file_that_another_flow_has_written_over_is_not_resumed() {
    let (bench, whole) = finished(steps()[1]);
    bench.shell("ulimit -f 3000; segyflow run flow.toml --checkpoint 0").exits(1);
    bench.write(
        "other.toml",
        flow_text(&["input; path = 'in.sgy'", "gain", "output; path = 'raw.sgy'", "output; path = 'x.sgy'"]),
    );
    bench.shell("(ulimit -f 5000; segyflow run other.toml --checkpoint 0) || rm other.toml x.sgy.*").exits(0);
    assert_resumes(&bench, &whole);
}
