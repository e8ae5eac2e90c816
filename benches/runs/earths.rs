//! Quality on the generator's hard earths, beside Seismic Unix as a skilled user would run it.

use crate::support::earths::{Fault, Shot, Source};
use crate::support::{Bench, Segy};
use crate::{heading, row};

const SEEDS: u64 = 5;
const SOURCES: [Source; 3] = [Source::AirGuns, Source::Dynamite, Source::Vibroseis];

type Case = (Bench, Shot);

pub fn hard_earths() {
    let case = |source, seed| {
        let shot = Shot::new(source, seed, 80);
        let bench = Bench::with(&shot.data);
        bench.write("signature.txt", shot.earth.signature_text());
        (bench, shot)
    };
    let cases = SOURCES.map(|source| (1..=SEEDS).map(|seed| case(source, seed)).collect::<Vec<Case>>());
    let means = |result: &dyn Fn(&Case, Source) -> Vec<Vec<f32>>| -> [f64; 3] {
        std::array::from_fn(|at| {
            cases[at].iter().map(|case| case.1.fidelity(&result(case, SOURCES[at]))).sum::<f64>()
                / SEEDS as f64
        })
    };
    let show = |name: &str, means: [f64; 3]| row(name, means.map(|mean| format!("{mean:.2}")));

    heading(&["Correlation with the reflectivity", "Air guns", "Dynamite", "Vibroseis"]);
    show("untreated", means(&|(_, shot), _| shot.data.traces.clone()));
    if cases[0][0]
        .0
        .shell("for name in segyread sugain supef sufilter segywrite; do command -v $name; done")
        .code
        == Some(0)
    {
        let scripts = seismic_unix_scripts();
        let each = scripts.iter().map(|script| {
            means(&|(bench, _), _| {
                bench.shell(script).exits(0);
                crate::supef_result(bench)
            })
        });
        let best = each.fold([0.0; 3], |best, means| std::array::from_fn(|at| means[at].max(best[at])));
        show(&format!("`sugain`, `supef`, `sufilter`: the best of {} settings", scripts.len()), best);
    }
    for steps in [
        &["adaptive-decon; length = 160"][..],
        &["adaptive-decon; length = 160; design = 'balanced'"],
        &["bidirectional-decon; causal = 480; anticausal = 120"],
        &["parsimonious-decon; causal = 480; anticausal = 120"],
        &[
            "parsimonious-decon; causal = 480; anticausal = 120; start = 'minimum-phase'; solver = 'increments'; estimator = 'band-limited'",
        ],
        &[
            "parsimonious-decon; causal = 480; anticausal = 120; start = 'minimum-phase'; solver = 'increments'; estimator = 'lucky'",
        ],
        &["rls-pef; length = 40"],
        &["rls-pef; length = 40; form = 'lattice'"],
        &["lattice-pef; length = 40"],
        &["lattice-pef; length = 40", "spectral-balance"],
    ] {
        show(&format!("`{}`", steps.join("`, `")), means(&|(bench, _), _| bench.apply(steps)));
    }
    let suggested = |bench: &Bench| {
        bench.shell("segyflow suggest in.sgy -o flow.toml --force; segyflow run flow.toml --set output.path=out.sgy").exits(0);
        Segy::parse(&bench.read("out.sgy")).traces
    };
    show("The flow that `suggest` writes", means(&|(bench, _), _| suggested(bench)));
    for (name, fault) in
        [("hum", Fault::Hum(49.9)), ("crosstalk", Fault::Crosstalk), ("statics", Fault::Statics)]
    {
        let score = |source, seed| {
            let shot = Shot::new(source, seed, 80).with(fault);
            shot.fidelity(&suggested(&Bench::with(&shot.data))) / SEEDS as f64
        };
        show(
            &format!("The same, with {name}"),
            SOURCES.map(|source| (1..=SEEDS).map(|seed| score(source, seed)).sum()),
        );
    }
    let known = means(&|(bench, shot), source| {
        let ghosts = if source == Source::AirGuns { "; source_depth = 6; receiver_depth = 9" } else { "" };
        bench.apply(&[
            "gain; power = 1",
            &format!("designature; signature = 'signature.txt'{ghosts}"),
            &format!("q-compensate; q = {}; start = '{}s'; correct = 'phase'", shot.earth.q, shot.earth.top),
            "spectral-balance",
        ])
    });
    show("Given the signature and Q: `gain`, `designature`, `q-compensate`, `spectral-balance`", known);
}

fn seismic_unix_scripts() -> Vec<String> {
    let (mut scripts, files) = (Vec::new(), "hfile=text bfile=binary");
    for gain in ["tpow=1", "tpow=2", "agc=1 wagc=0.3"] {
        for length in [0.08, 0.3] {
            for white_noise in [0.0001, 0.01] {
                scripts.extend(["4,10,50,80", "4,10,80,120", "12,20,50,80", "12,20,80,120"].map(|corners| {
                    format!(
                        "segyread tape=in.sgy {files} | sugain {gain} | supef maxlag={length} pnoise={white_noise} \
                         | sufilter f={corners} | segywrite tape=out.sgy {files}"
                    )
                }));
            }
        }
    }
    scripts
}
