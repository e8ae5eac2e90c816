//! From shots to a stack, beside `susort | sunmo | sustack`, and what a sort adds to a flow.

use std::process::Stdio;

use crate::speed::{SHOTS, cold_seconds, median, peak_mib, seconds, shell, survey, survey_on_disk};
use crate::support::correlation;
use crate::{heading, row, supef_result};

/// `susort` makes no copy of a file that it can seek in. `sunmo` has no taper and no scaling, like ours.
const PEER: &str =
    "susort cdp offset <in.su | sunmo tnmo=0,6 vnmo=1500,3000 smute=1.3 lmute=1 sscale=0 | sustack >out.su";

pub fn beside_seismic_unix() {
    let bench = survey_on_disk();
    let nmo = "nmo; velocity = [[0, 1500], ['6s', 3000]]";
    bench.flow(&[
        "input; path = 'in.sgy'; sort = ['CDP', 'OFFSET']",
        nmo,
        "stack",
        "output; path = 'out.sgy'",
    ]);
    let mut run = bench.command(&["run", "flow.toml"]);
    run.stderr(Stdio::null());
    let time = |name: &str, command: &mut std::process::Command, peak: String| {
        let (warm, cold) = (median(|| seconds(&bench, command)), median(|| cold_seconds(&bench, command)));
        row(name, [format!("{warm:.2}"), format!("{cold:.2}"), peak]);
    };
    heading(&["Seconds", "From the page cache", "From the disk", "Peak MiB"]);
    time("`cat` to nowhere", &mut shell(&bench, "cat in.sgy >/dev/null"), String::new());
    let peak = peak_mib(&mut run);
    time("`sort`, `nmo`, `stack`", &mut run, peak);
    let (ours, convert) =
        (bench.segy("out.sgy").traces, "segyread tape=in.sgy hfile=text bfile=binary >in.su");
    if bench.shell(&format!("command -v susort sunmo sustack; {convert}")).code != Some(0) {
        return;
    }
    time("`susort`, `sunmo`, `sustack`, from a Seismic Unix file", &mut shell(&bench, PEER), String::new());
    time("The same after `segyread`", &mut shell(&bench, &format!("{convert}; {PEER}")), String::new());
    bench.shell("segywrite tape=out.sgy hfile=text bfile=binary <out.su").exits(0);
    println!("\nThe two stacks correlate at {:.5}.", correlation(&ours, &supef_result(&bench)));
}

/// The flows differ only in the sort, and end in a stack, so that the scratch file is all that is large.
pub fn sort_in_the_middle() {
    heading(&["MB", "Seconds that it adds", "Over `cp`'s time", "Peak MiB"]);
    for shots in [SHOTS, 10 * SHOTS] {
        let bench = survey(shots);
        let mut run = bench
            .through(&["gain; agc = 500", "sort; by = ['CDP', 'OFFSET']", "stack"])
            .command(&["run", "flow.toml"]);
        let mut unsorted = bench.command(&["run", "flow.toml", "--set", "sort.enabled=false"]);
        let mut copy = shell(&bench, "cp in.sgy out.sgy");
        let mut added =
            || seconds(&bench, run.stderr(Stdio::null())) - seconds(&bench, unsorted.stderr(Stdio::null()));
        let (time, over_copy) = (median(&mut added), median(|| added() / seconds(&bench, &mut copy)));
        bench.shell("rm out.sgy").exits(0);
        row(
            &(500 * shots / SHOTS).to_string(),
            [format!("{time:.2}"), format!("{over_copy:.1}"), peak_mib(&mut run)],
        );
    }
}
