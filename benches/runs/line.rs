//! Velocities and statics beside Seismic Unix's, and a million traces.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::speed::{median, peak_mib, seconds, shell};
use crate::support::Bench;
use crate::support::land::Land;
use crate::{heading, row};

pub const LINE: Land = Land { shots: 200, channels: 96, samples: 1001, noise: 1.0, ..Land::SMALL };
const TRUE_NMO: &str = "nmo; velocity = [[0, 1800], ['6s', 4800]]";
const BY_CDP: &str = "input; path = 'in.sgy'; sort = ['CDP', 'OFFSET']";

pub fn saved(land: &Land) -> Bench {
    let bench = Bench::new();
    let mut file = std::fs::File::create(bench.path("in.sgy")).unwrap();
    for shot in 0..land.shots {
        file.write_all(&land.shots(shot..shot + 1).bytes()[if shot == 0 { 0 } else { 3600 }..]).unwrap();
    }
    bench
}

pub fn run(bench: &Bench, flags: &[&str]) -> Command {
    let mut command = bench.command(&[&["run", "flow.toml"], flags].concat());
    command.stderr(Stdio::null());
    command
}

/// With no design left from the time before.
pub fn afresh(bench: &Bench, command: &mut Command) -> f64 {
    bench.shell("rm -rf out out.sgy*").exits(0);
    seconds(bench, command)
}

pub fn whole_line() {
    velocities();
    statics();
    many_traces();
}

fn velocities() {
    let bench = saved(&Land { weathering_ms: 0.0, ..LINE });
    bench.flow(&[BY_CDP, "output; path = 'in.su'"]).run(&[]).exits(0);
    bench.flow(&[
        "input; path = 'in.su'; gather = 'CDP'",
        "nmo; velocity = 'auto'",
        "output; path = 'out.sgy'",
    ]);
    heading(&["Velocities of 19,200 traces", "Seconds"]);
    row(
        "`nmo; velocity = 'auto'`: the design",
        [format!("{:.2}", median(|| afresh(&bench, &mut run(&bench, &["--design"]))))],
    );
    if bench.shell("command -v suvelan").code == Some(0) {
        let mut peer = shell(&bench, "suvelan nv=60 dv=50 fv=1500 <in.su >/dev/null");
        row(
            "`suvelan`: 60 velocities, and no picks",
            [format!("{:.2}", median(|| seconds(&bench, &mut peer)))],
        );
    }
}

fn statics() {
    let bench = saved(&LINE);
    // `suresstat` takes the channel for the receiver's station.
    bench
        .flow(&[BY_CDP, TRUE_NMO, "set-header; set = 'CHAN = REC_X / 25 + 1'", "output; path = 'in.su'"])
        .run(&[])
        .exits(0);
    let fidelity = |input: &str, steps: &[&str]| {
        bench.flow(
            &[
                &[&format!("input; path = '{input}'; gather = 'CDP'")[..]],
                steps,
                &["stack", "output; path = 'out.sgy'"],
            ]
            .concat(),
        );
        bench.run(&[]).exits(0);
        format!("{:.3}", LINE.fidelity(&bench.segy("out.sgy").traces))
    };
    heading(&["Statics of 19,200 traces", "Seconds", "The stack's correlation with the truth"]);
    row("none", [String::new(), fidelity("in.su", &[])]);
    let ours = fidelity("in.su", &["residual-statics"]);
    row(
        "`residual-statics`: the design",
        [format!("{:.2}", median(|| afresh(&bench, &mut run(&bench, &["--design"])))), ours],
    );
    if bench.shell("command -v suresstat sustatic").code != Some(0) {
        return;
    }
    let solve = "suresstat ssol=s rsol=r ntraces=19200 nshot=200 nr=500 nc=1000 sfold=96 rfold=96 cfold=48";
    let trial = |settings: &str| {
        let time = seconds(&bench, &mut shell(&bench, &format!("{solve} {settings} <in.su")));
        bench.shell("sustatic hdrs=3 sou_file=s rec_file=r ns=200 nr=500 no=96 <in.su >shifted.su").exits(0);
        (fidelity("shifted.su", &[]), time)
    };
    let settings =
        [3, 5].into_iter().flat_map(|shift| [0, 1].map(|sub| format!("ntpick={shift} sub={sub} niter=5")));
    let (theirs, time) = settings.map(|settings| trial(&settings)).max_by(|a, b| a.0.cmp(&b.0)).unwrap();
    row("`suresstat`: the best of four settings", [format!("{time:.2}"), theirs]);
}

fn many_traces() {
    heading(&["Traces of 500 samples", "`refraction-statics`: seconds, MiB", "`nmo`", "`residual-statics`"]);
    for shots in [1042, 10_417] {
        let bench = saved(&Land { shots, samples: 500, weathering_ms: 5.0, noise: 0.3, ..LINE });
        let design = |steps: &[&str]| {
            let mut run = run(bench.through(steps), &["--design"]);
            let time = afresh(&bench, &mut run);
            bench.shell("rm out.sgy*").exits(0);
            format!("{time:.1}, {}", peak_mib(&mut run))
        };
        let steps =
            [&["refraction-statics"][..], &["nmo; velocity = 'auto'"], &[TRUE_NMO, "residual-statics"]];
        row(&(96 * shots).to_string(), steps.map(design));
    }
}
