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

/// An `sbatch` that keeps each job's options and script in `jobs`. Returns a reader of the options.
fn stand_in(bench: &Bench) -> impl Fn(u32) -> String {
    let keeps_its_jobs = "#!/bin/sh\nn=$(($(ls jobs | wc -l) / 2 + 1)); printf '%s\\n' \"$@\" >jobs/$n.options; cat >jobs/$n.sh; echo \"$n$CLUSTER\"";
    bench.write("sbatch", keeps_its_jobs);
    bench.shell("mkdir bin jobs; chmod +x sbatch; mv sbatch bin").exits(0);
    |job: u32| String::from_utf8(bench.read(&format!("jobs/{job}.options"))).unwrap()
}

#[test]
fn the_scripts_keep_text_as_text_and_a_second_submission_has_only_what_is_missing() {
    let bench = survey(400);
    let options = stand_in(&bench);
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
fn the_dry_run_gives_the_very_script_whatever_the_flow_and_its_values_hold() {
    let bench = survey(50);
    let _options = stand_in(&bench);
    let flow = String::from_utf8(bench.read("my flow.toml")).unwrap();
    bench.write(
        "my flow.toml",
        flow.replace("[vars]", "[vars]\n\tnote = '''\nFLOW\nSCRIPT\n$(touch MARK)'''"),
    );
    bench.write("note", b"a\nSCRIPT_\ntouch MARK\n\x1b\t#");
    let flags = "--set \"note=$(cat note)\" --no-merge";
    submit(&bench, flags).exits(0);
    bench.write("dry.sh", submit(&bench, &format!("{flags} --dry-run")).exits(0).out);
    bench.shell("PATH=$PWD/bin:$PATH sh dry.sh; cmp jobs/1.sh jobs/2.sh; SLURM_ARRAY_TASK_ID=1 sh jobs/2.sh; test ! -e MARK").exits(0);
}

#[test]
fn each_thousand_shards_get_an_array_and_all_jobs_go_where_the_first_went() {
    let bench = survey(50);
    let options = stand_in(&bench);
    let flags = "--set to=x --shards 2001 --max-running 9 --merge-time 9:00 -- --clusters=a,b --wait -Q -J line --time=5";
    bench.shell(&format!("CLUSTER=';b' PATH=$PWD/bin:$PATH segyflow submit 'my flow.toml' {flags}")).exits(0);
    assert!(
        options(1).ends_with("--clusters=a,b\n--time=5\n--array=1-999%9\n")
            && options(1).contains("--job-name=line-")
    );
    assert!(options(3).ends_with("shard-2%3a.log\n--open-mode=append\n--clusters=a,b\n--time=5\n--clusters=b\n--dependency=afterany:2\n--array=0-1%9\n"));
    assert!(
        options(4).ends_with("--clusters=b\n--wait\n--time=9:00\n--dependency=afterany:1:2:3,singleton\n")
    );
    bench.shell("SLURM_ARRAY_TASK_ID=1 sh jobs/3.sh; test -e x/out.part-2001-of-2001.sgy").exits(0);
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

#[track_caller]
fn wait_until(what: &str, holds: &dyn Fn() -> bool) {
    let mut pauses = (0..900).map(|_| std::thread::sleep(Duration::from_millis(200)));
    assert!(pauses.any(|()| holds()), "never happened: {what}");
}

/// `jobs` are what `submit` printed.
#[track_caller]
fn wait_for(bench: &Bench, jobs: &str) {
    let is_queued = |job: &str| {
        bench.shell("squeue --noheader --format=%F").exits(0).text().lines().any(|line| line == job)
    };
    wait_until("the jobs end", &|| !jobs.lines().any(is_queued));
}

fn log(bench: &Bench, name: &str) -> String {
    String::from_utf8(bench.read(&format!("{AWKWARD}/out.sgy.logs/{name}.log"))).unwrap()
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_a_job_runs_the_flow_that_was_submitted_and_waits_for_no_other_line() {
    let bench = survey(400);
    let held = submit(&bench, "-- --hold --quiet").exits(0).text();
    let flow = String::from_utf8(bench.read("my flow.toml")).unwrap();
    bench.write("my flow.toml", flow.replace("length = 40", "length = 20"));
    bench
        .shell("segyflow submit 'my flow.toml' --set to=next --shards 2 -- --wait; test -e next/out.sgy")
        .exits(0);

    bench.shell(&format!("scontrol release {}", held.trim().replace('\n', ","))).exits(0);
    wait_for(&bench, &held);
    assert!(is_merged(&bench) && bench.read("next/out.sgy") != bench.read("whole/out.sgy"));
    assert!(log(&bench, "shard-0001").contains("on 1 thread"));
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_a_stopped_merge_is_reported_and_resumed_and_its_parts_are_cleared() {
    let bench = survey(400);
    // Slurm hands the limit on to the jobs: a part fits in it, and the whole does not.
    let limited =
        "ulimit -f 1000; segyflow submit 'my flow.toml' --set \"to=$(cat to)\" --shards 4 -- --wait";
    bench.shell(limited).exits(1).saying(&["the merge, ran and failed"]);
    bench.shell("mkdir kept; cp -p \"$(cat to)\"/*part-0004* kept").exits(0);
    submit(&bench, "-- --wait").exits(0);
    assert!(log(&bench, "merge").contains("resumed after") && is_merged(&bench));

    bench.shell("cp -p kept/* \"$(cat to)\"").exits(0);
    submit(&bench, "").exits(0).saying(&["removed the parts"]);
    assert!(!bench.shell("ls \"$(cat to)\"").text().contains("part-"));
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_more_shards_than_an_array_holds_are_run() {
    let bench = survey(50);
    let command = "segyflow submit 'my flow.toml' --set \"to=$(cat to)\" --shards 1002 --no-merge -- --hold";
    let jobs = bench.shell(command).exits(0).text();
    let (first, second) = jobs.split_once('\n').unwrap();
    bench.shell(&format!("scancel {first}; scontrol release {second}")).exits(0);
    wait_for(&bench, &jobs);
    assert!(log(&bench, "shard-1002").contains("out.part-1002-of-1002.sgy"));
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_a_killed_task_is_submitted_again_and_the_merge_equals_one_run() {
    let bench = survey(2000);
    let log = |name: &str| log(&bench, name);

    // Shard 2 cannot finish before the kill comes: it waits on this pipe when it looks for its progress.
    let obstacle = "\"$(cat to)/out.part-0002-of-0004.sgy.resume.json\"";
    let jobs = submit(&bench, "-- --cpus-per-task=1 --hold").exits(0).text();
    bench.shell(&format!("mkfifo {obstacle}; scontrol release {}", jobs.trim().replace('\n', ","))).exits(0);
    wait_until("shard 2 starts", &|| {
        bench.path(&format!("{AWKWARD}/out.part-0002-of-0004.sgy.partial")).exists()
    });
    bench.shell(&format!("scancel --batch --signal=KILL {}_2", jobs.lines().next().unwrap())).exits(0);
    wait_for(&bench, &jobs);
    assert!(log("merge").contains("shard 2: it has not finished"), "{}", log("merge"));
    assert!(log("shard-0001").contains("on 1 thread"));

    bench.shell(&format!("rm {obstacle}")).exits(0);
    wait_for(&bench, &submit(&bench, "").exits(0).saying(&["submitted shard 2 of 4"]).text());
    assert!(log("merge").contains("to merge 4 shards") && is_merged(&bench), "{}", log("merge"));
}

/// Like `survey`, with a step that is designed from all of it.
fn land_survey() -> Bench {
    let bench = Bench::with(&rolling_line(noise(1, 1000, 500), 20));
    let steps = [
        "input; path = 'in.sgy'; sort = 'CDP'",
        "surface-consistent-decon; length = 40",
        "output; path = '${to}/out.sgy'",
    ];
    bench.write("my flow.toml", format!("[vars]\nto = 'whole'\n{}", flow_text(&steps)));
    bench.write("to", AWKWARD);
    bench.call(&["run", "my flow.toml"]).exits(0);
    bench
}

#[test]
fn the_index_the_design_and_the_flow_each_wait_for_the_one_before() {
    let bench = land_survey();
    let options = stand_in(&bench);
    assert_eq!(submit(&bench, "-- --wait").exits(0).text(), "1\n2\n3\n4\n5\n");
    assert!((2..=5).all(|job| options(job).contains(&format!("--dependency=afterany:{}", job - 1))));
    assert!((1..=5).all(|job| options(job).contains("--wait") == (job == 5)));
    let array = |job: u32| format!("for task in 1 2 3 4; do SLURM_ARRAY_TASK_ID=$task sh {job}.sh; done");
    bench.shell(&format!("cd jobs; sh 1.sh; {}; sh 3.sh", array(2))).exits(0);
    assert_eq!(submit(&bench, "").exits(0).text(), "6\n7\n");
    bench.shell(&format!("cd jobs; {}; sh 7.sh", array(6))).exits(0);
    assert!(is_merged(&bench));
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_both_passes_run_with_a_design_task_killed_and_submitted_again() {
    let bench = land_survey();
    let part = "out.sgy.part-0002-of-0004.design-data";
    let obstacle = format!("\"$(cat to)/{part}.resume.json\"");
    let jobs = submit(&bench, "-- --cpus-per-task=1 --hold").exits(0).text();
    bench.shell(&format!("mkfifo {obstacle}; scontrol release {}", jobs.trim().replace('\n', ","))).exits(0);
    wait_until("design shard 2 starts", &|| bench.path(&format!("{AWKWARD}/{part}.partial")).exists());
    bench.shell(&format!("scancel --batch --signal=KILL {}_2", jobs.lines().nth(1).unwrap())).exits(0);
    wait_for(&bench, &jobs);
    assert!(log(&bench, "design-merge").contains("shard 2: it has not finished"));
    assert!(log(&bench, "shard-0001").contains("needs pass 2 (the design of"));

    bench.shell(&format!("rm {obstacle}")).exits(0);
    wait_for(&bench, &submit(&bench, "").exits(0).saying(&["submitted design shard 2 of 4"]).text());
    assert!(is_merged(&bench), "{}", log(&bench, "merge"));
}

/// Like `survey`, with a sort, a design after it, and a filter after the stack: four passes.
fn whole_line() -> Bench {
    let bench = Bench::with(&rolling_line(noise(1, 1000, 500), 20));
    let steps = [
        "input; path = 'in.sgy'; gather = 'FFID'",
        "gain; agc = 200",
        "sort; by = 'CDP'",
        "surface-consistent-decon; length = 40",
        "stack",
        "spectral-balance",
        "output; path = '${to}/out.sgy'",
    ];
    bench.write("my flow.toml", format!("[vars]\nto = 'whole'\n{}", flow_text(&steps)));
    bench.write("to", AWKWARD);
    bench.call(&["run", "my flow.toml"]).exits(0);
    bench
}

#[test]
fn every_pass_waits_for_the_merge_before_it_and_a_finished_one_is_not_submitted_again() {
    let bench = whole_line();
    let options = stand_in(&bench);
    assert_eq!(submit(&bench, "").exits(0).text().lines().count(), 8);
    assert!((2..=8).all(|job| options(job).contains(&format!("--dependency=afterany:{}", job - 1))));
    let pass = |job: u32| {
        format!("for task in 1 2 3 4; do SLURM_ARRAY_TASK_ID=$task sh {job}.sh; done; sh {}.sh", job + 1)
    };
    bench.shell(&format!("cd jobs; {}; {}; SLURM_ARRAY_TASK_ID=3 sh 5.sh", pass(1), pass(3))).exits(0);
    let again = submit(&bench, "--report qc.html").exits(0).saying(&["submitted pass 3 shard 1-2,4 of 4"]);
    assert_eq!(again.text(), "9\n10\n11\n12\n");
    bench.shell(&format!("cd jobs; {}; {}", pass(9), pass(11))).exits(0).saying(&["wrote the report"]);
    assert!(is_merged(&bench) && !bench.shell("ls \"$(cat to)\"").text().contains("scratch"));
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_a_task_of_every_pass_is_killed_and_the_result_equals_one_run() {
    let (bench, mut random) = (whole_line(), fastrand::Rng::with_seed(1));
    for [stem, ending] in
        [["out.sgy.1", "scratch"], ["out.sgy", "design-data"], ["out.sgy.2", "scratch"], ["out", "sgy"]]
    {
        let shard = random.u32(1..=4);
        let part = format!("{stem}.part-000{shard}-of-0004.{ending}");
        let obstacle = format!("\"$(cat to)/{part}.resume.json\"");
        let jobs = submit(&bench, "-- --cpus-per-task=1 --hold").exits(0).text();
        // Two jobs first finish the pass that was killed last time.
        let array = jobs.lines().nth(if stem == "out.sgy.1" { 0 } else { 2 }).unwrap();
        let all: Vec<&str> = jobs.lines().collect();
        // Those that could only fail are cancelled, which saves their turns in the queue.
        let kept = all.iter().position(|job| *job == array).unwrap() + 2;
        all[kept..].iter().rev().for_each(|job| _ = bench.shell(&format!("scancel {job}")));
        let jobs = all[..kept].join("\n");
        bench
            .shell(&format!("mkfifo {obstacle}; scontrol release {}", jobs.trim().replace('\n', ",")))
            .exits(0);
        wait_until("the shard starts", &|| bench.path(&format!("{AWKWARD}/{part}.partial")).exists());
        bench.shell(&format!("scancel --batch --signal=KILL {array}_{shard}")).exits(0);
        wait_for(&bench, &jobs);
        assert!(!bench.path(&format!("{AWKWARD}/out.sgy")).exists());
        bench.shell(&format!("rm {obstacle}")).exits(0);
    }
    wait_for(&bench, &submit(&bench, "").exits(0).text());
    assert!(is_merged(&bench), "{}", log(&bench, "merge"));
}

#[test]
fn every_job_keeps_the_users_dependency() {
    for given in ["--dependency=afterok:77,singleton", "-d afterok:77", "-dafterok:77", "--dep afterok:77"] {
        let bench = land_survey();
        let options = stand_in(&bench);
        submit(&bench, &format!("-- {given}")).exits(0);
        for job in 1..=5 {
            let options = options(job);
            let lists: Vec<_> =
                options.lines().filter_map(|line| line.strip_prefix("--dependency=")).collect();
            let has = |term: &str| lists[0].split(',').any(|found| found == term);
            assert!(lists.len() == 1 && has("afterok:77"), "{options}");
            assert!(job == 1 || has(&format!("afterany:{}", job - 1)), "{options}");
        }
    }
}

#[test]
fn a_choice_of_dependencies_gets_a_job_that_all_others_wait_for() {
    let bench = survey(50);
    let options = stand_in(&bench);
    submit(&bench, "-- '--dependency=afterok:77?afterok:78'").exits(0);
    assert!(options(1).ends_with("--dependency=afterok:77?afterok:78\n"));
    assert!(options(2).ends_with("--dependency=afterok:1\n--array=1-4\n"));
    assert!(options(3).ends_with("--dependency=afterany:2,singleton,afterok:1\n"));
    bench.shell("sh jobs/1.sh").exits(0);
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_nothing_runs_after_a_failed_upstream_job() {
    let bench = land_survey();
    let upstream = |command: &str| {
        bench.shell(&format!("sbatch --parsable --hold --wrap={command}")).exits(0).text().trim().to_owned()
    };
    let (bad, good) = (upstream("false"), upstream("true"));
    let after = |list: String| submit(&bench, &format!("-- '--dependency={list}'")).exits(0).text();
    let jobs = after(format!("afterok:{bad}"));
    // As a site does that removes a job whose dependency has failed.
    bench.shell(&format!("scancel {}; scontrol release {bad}", jobs.lines().next().unwrap())).exits(0);
    wait_for(&bench, &jobs);
    assert!(
        !bench.shell("ls \"$(cat to)\"").text().contains("part-")
            && !bench.path(&format!("{AWKWARD}/out.sgy")).exists()
    );

    let jobs = after(format!("afterok:{bad}?afterok:{good}"));
    bench.shell(&format!("scontrol release {good}")).exits(0);
    wait_for(&bench, &jobs);
    assert!(is_merged(&bench));
}

/// With another scheduler's directives in its comments.
fn survey_with_directives() -> Bench {
    let bench = survey(50);
    let flow = String::from_utf8(bench.read("my flow.toml")).unwrap();
    bench.write("my flow.toml", format!("#PBS -q none\n#BSUB -q none\n#SBATCH -p none\n{flow}"));
    bench
}

#[test]
fn sbatch_is_told_to_ignore_directives_in_the_flow() {
    let bench = survey_with_directives();
    let options = stand_in(&bench);
    submit(&bench, "").exits(0);
    assert!((1..=2).all(|job| options(job).contains("--ignore-pbs\n")));
}

#[test]
#[ignore = "needs a running Slurm"]
fn under_slurm_the_flows_comments_are_no_options() {
    let bench = survey_with_directives();
    submit(&bench, "-- --wait").exits(0);
    assert!(is_merged(&bench));
}
