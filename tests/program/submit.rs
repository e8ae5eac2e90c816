//! `submit`, against a stand-in for `sbatch` and against Slurm itself.

use std::time::Duration;

use crate::support::*;

const AWKWARD: &str = "it's \"a\" $HOME `b` 100%j";

/// The output's folder comes from a variable, and the scripts set it to `AWKWARD`.
fn survey(traces: usize) -> Bench {
    let bench = Bench::with(&Segy::new(noise(1, traces, 500), 50));
    let steps =
        ["input; path = 'in.sgy'; gather = 'FFID'", "rls-pef; length = 40", "output; path = '${to}/out.sgy'"];
    bench.write("my flow.toml", format!("[vars]\nto = 'whole'\n{}", flow_text(&steps)));
    bench.write("to", AWKWARD);
    bench.call(&["run", "my flow.toml"]).exits(0);
    bench
}

fn submit(bench: &Bench, flags: &str) -> Done {
    bench.shell(&format!(
        "PATH=$PWD/bin:$PATH segyflow submit 'my flow.toml' --set \"to=$(cat to)\" --shards 4 {flags}"
    ))
}

fn is_merged(bench: &Bench) -> bool {
    bench.read(&format!("{AWKWARD}/out.sgy")) == bench.read("whole/out.sgy")
}

#[test]
fn the_scripts_keep_text_as_text_and_a_second_submission_has_only_what_is_missing() {
    let bench = survey(400);
    let keeps_its_jobs = "#!/bin/sh\nn=$(($(ls jobs | wc -l) / 2 + 1)); printf '%s\\n' \"$@\" >jobs/$n.options; cat >jobs/$n.sh; echo \"$n;cluster\"";
    bench.write("sbatch", keeps_its_jobs);
    bench.shell("mkdir bin jobs; chmod +x sbatch; mv sbatch bin").exits(0);
    let options = |job: u32| String::from_utf8(bench.read(&format!("jobs/{job}.options"))).unwrap();

    let before = bench.files();
    submit(&bench, "--dry-run").exits(0).printing(&["--array=1-4", "\"$SLURM_ARRAY_TASK_ID/4\"", " merge "]);
    assert_eq!(bench.files(), before);
    assert_eq!(submit(&bench, "--max-running 2 -- --comment='a b'").exits(0).text(), "1\n2\n");
    assert!(
        options(1).ends_with(
            "100%%j/out.sgy.logs/shard-%4a.log\n--open-mode=append\n--comment=a b\n--array=1-4%2\n"
        )
    );
    assert!(options(2).ends_with("--comment=a b\n--dependency=afterany:1,singleton\n"));

    bench
        .shell("cd jobs; for task in 2 3; do SLURM_ARRAY_TASK_ID=$task sh 1.sh; done; sh 2.sh")
        .exits(1)
        .saying(&["shard 1,4: it is missing"]);
    submit(&bench, "").exits(0);
    assert!(options(3).ends_with("--array=1,4\n"));
    bench.shell("cd jobs; for task in 1 4; do SLURM_ARRAY_TASK_ID=$task sh 3.sh; done; sh 4.sh").exits(0);
    assert!(is_merged(&bench));
    assert_eq!(submit(&bench, "").exits(0).saying(&["already finished"]).text(), "");
    submit(&bench, "--report qc.html").exits(0);
    bench.shell("sh jobs/5.sh").exits(0).saying(&["wrote the report"]);
}

#[test]
fn nothing_is_submitted_for_a_bad_flow_or_over_stale_progress() {
    let bench = survey(1600);
    submit(&bench, "--dry-run --set rls-pef.lenght=1").exits(2).saying(&["mean `length`"]);
    submit(&bench, "--dry-run -- --array=1-9").exits(2).saying(&["--max-running"]);
    let other_flow =
        "segyflow run 'my flow.toml' --set \"to=$(cat to)\" --set rls-pef.gap=8 --shard 2/4 --checkpoint 0";
    bench.shell(&format!("ulimit -f 800; {other_flow}")).exits(1).saying(&["progress is saved"]);
    submit(&bench, "--dry-run").exits(1).saying(&["another flow", "--discard-stale"]);
    submit(&bench, "--dry-run --discard-stale").exits(0).printing(&["--array=1-4"]);
    let without_slurm = bench
        .command(&["submit", "my flow.toml", "--set", "to=x", "--shards", "2"])
        .env("PATH", "bin")
        .output();
    Done::from(without_slurm.unwrap()).exits(1).saying(&["cannot run sbatch", "--dry-run"]);
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_a_killed_task_is_submitted_again_and_the_merge_equals_one_run() {
    let bench = survey(2000);
    let wait_until = |what: &str, holds: &dyn Fn() -> bool| {
        let held = (0..600).any(|_| {
            holds() || {
                std::thread::sleep(Duration::from_millis(200));
                false
            }
        });
        assert!(held, "never happened: {what}");
    };
    let queue_is_empty =
        || bench.shell("squeue --noheader --name='segyflow-my flow'").exits(0).out.is_empty();
    let log =
        |name: &str| String::from_utf8(bench.read(&format!("{AWKWARD}/out.sgy.logs/{name}.log"))).unwrap();

    // Shard 2 cannot finish before the kill comes: it waits on this pipe when it saves its progress.
    let obstacle = "\"$(cat to)/out.part-0002-of-0004.sgy.resume.json.partial\"";
    bench.shell(&format!("mkdir \"$(cat to)\"; mkfifo {obstacle}")).exits(0);
    let jobs = submit(&bench, "-- --cpus-per-task=1").exits(0).text();
    wait_until("shard 2 starts", &|| {
        bench.path(&format!("{AWKWARD}/out.part-0002-of-0004.sgy.partial")).exists()
    });
    bench.shell(&format!("scancel --batch --signal=KILL {}_2", jobs.lines().next().unwrap())).exits(0);
    wait_until("the first jobs end", &queue_is_empty);
    assert!(log("merge").contains("shard 2: it has not finished"), "{}", log("merge"));
    assert!(log("shard-0001").contains("on 1 thread"));

    bench.shell(&format!("rm {obstacle}")).exits(0);
    submit(&bench, "").exits(0).saying(&["submitted shard 2 of 4"]);
    wait_until("the second jobs end", &queue_is_empty);
    assert!(log("merge").contains("to merge 4 shards") && is_merged(&bench), "{}", log("merge"));
}
