//! The flows that `suggest` writes, on 500 MB, beside the nearest pipelines of Seismic Unix.

use std::process::Stdio;

use crate::line::{LINE, afresh, run, saved};
use crate::peers::repeated;
use crate::speed::{median, median_of, peak_mib, seconds, shell};
use crate::support::land::Land;
use crate::support::marine::Sea;
use crate::support::{Bench, combined, noise};
use crate::{heading, row};

const DECON: &str = "segyread tape=in.sgy hfile=text bfile=binary | sugain tpow=2 | supef minlag=0.004 maxlag=0.16 | sufilter f=4,8,55,70";
const WRITE: &str = "segywrite tape=out.sgy hfile=text bfile=binary";
/// It is given its velocities, and finds no statics and no multiples.
const STACK: &str =
    "sugain agc=1 >shots.su; susort cdp offset <shots.su | sunmo tnmo=0,6 vnmo=1800,4800 | sustack";
/// The heaviest that `suggest` writes for shots. Field records with strong signal under ground roll get it.
const UNDER_GROUND_ROLL: [&str; 6] = [
    "predictive-decon; length = 300; patch_traces = 96; design = 'balanced'",
    "lattice-pef; length = 40",
    "spectral-balance; name = 'first'; blue = 0",
    "spectral-balance",
    "bandpass; corners = [2.5, 5, 85, 110]",
    "gain; power = 2",
];

pub fn suggested() {
    heading(&[
        "Flow",
        "Seconds to suggest",
        "Its run over `cp`'s time",
        "Peak MiB",
        "Seismic Unix over `cp`'s time",
    ]);
    let land = saved(&Land { shots: 834, samples: 1501, ..LINE });
    time("Land shots", &land, false);
    land.through(&UNDER_GROUND_ROLL);
    time_run("Land shots, with two balances", &land, false, String::new());
    time("A land line, to its stack", &land, true);
    drop(land);

    let (line, _) = Sea { shots: 1, channels: 120, samples: 1500, water: 0.4 }.line();
    let (sea, mut shot) = (Bench::new(), line.clone());
    shot.traces = combined(&line.traces, &noise(1, 120, 1500), |sample, noise| sample + 0.05 * noise);
    repeated(&sea, shot, 668, |shot, channel| {
        let (source, receiver) = (200 + 2 * shot, 194 + 2 * shot - channel);
        [(9, shot + 1), (21, source + receiver), (73, 125 * source), (81, 125 * receiver)]
    });
    time("Marine shots", &sea, false);
    time("A marine line, to its stack", &sea, true);
}

fn time(name: &str, bench: &Bench, to_stack: bool) {
    let flags = ["suggest", "in.sgy", "--force", "-o", "flow.toml", "--to-stack"];
    let thinking = seconds(bench, bench.command(&flags[..5 + usize::from(to_stack)]).stderr(Stdio::null()));
    time_run(name, bench, to_stack, format!("{thinking:.0}"));
}

fn time_run(name: &str, bench: &Bench, to_stack: bool, thinking: String) {
    let (mut ours, mut copy) = (run(bench, &[]), shell(bench, "cp in.sgy out.sgy"));
    let peak = peak_mib(&mut ours);
    let (copying, running) =
        (median(|| seconds(bench, &mut copy)), median_of(3, || afresh(bench, &mut ours)));
    bench.shell("rm -rf out").exits(0);
    let pipeline =
        if to_stack { format!("{DECON} | {STACK} | {WRITE}") } else { format!("{DECON} | {WRITE}") };
    let theirs = (bench.shell("command -v supef").code == Some(0))
        .then(|| seconds(bench, &mut shell(bench, &pipeline)));
    let over_copy = |seconds: f64| format!("{:.0}", seconds / copying);
    row(name, [thinking, over_copy(running), peak, theirs.map(over_copy).unwrap_or_default()]);
}
