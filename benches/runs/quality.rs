//! How near each method comes to a known answer: the mean over some seeds.

use crate::earth::{self, Case, Traces};
use crate::support::{Bench, Segy, correlation, misfit};
use crate::{heading, row, supef};

const SEEDS: u64 = 5;
const BLIND: &str = "causal = 480; anticausal = 120";

type Score = fn(&Traces, &Traces) -> f64;
const CORRELATION: (&str, Score) = ("correlation", |result, truth| correlation(result, truth));
const DECIBELS: (&str, Score) =
    ("signal to error, dB", |result, truth| -20.0 * misfit(result, truth).log10());

/// `lags` are those for `supef`, where it can do the job at all.
fn table(
    problem: &str,
    (unit, score): (&str, Score),
    make: impl Fn(u64) -> (Case, Traces),
    lags: Option<[f64; 2]>,
    steps: &[&str],
) {
    let prepare = |seed| {
        let (case, model) = make(seed);
        let bench = Bench::with(&Segy::new(case.data.clone(), usize::MAX));
        bench.write("model.sgy", Segy::new(model, usize::MAX).bytes());
        (bench, case)
    };
    let cases: Vec<(Bench, Case)> = (1..=SEEDS).map(prepare).collect();
    let mean = |name: &str, result: &dyn Fn(&Bench, &Case) -> Traces| {
        let sum: f64 = cases.iter().map(|(bench, case)| score(&result(bench, case), &case.truth)).sum();
        row(name, [format!("{:.*}", if unit == CORRELATION.0 { 3 } else { 1 }, sum / SEEDS as f64)]);
    };
    heading(&[problem, unit]);
    mean("untreated", &|_, case| case.data.clone());
    if let Some(script) = lags.and_then(|lags| supef(&cases[0].0, lags)) {
        mean("`supef`", &|bench, _| {
            bench.shell(&script).exits(0);
            crate::supef_result(bench)
        });
    }
    for step in steps {
        mean(&format!("`{}`", step.replace("; reference = 'model.sgy'", "")), &|bench, _| {
            bench.apply(&[step])
        });
    }
}

pub fn known_answers() {
    let alone = |case: Case| (case, vec![vec![0.0]]);
    let steps = [
        "predictive-decon; length = 40",
        "adaptive-decon; length = 40",
        "rls-pef; length = 40",
        "rls-pef; length = 40; form = 'lattice'",
        "lattice-pef; length = 40",
    ];
    table("Attenuation", CORRELATION, |seed| alone(earth::attenuation(seed)), Some([0.004, 0.04]), &steps);

    let gapped = ["predictive-decon", "adaptive-decon", "rls-pef", "rls-pef; form = 'lattice'"]
        .map(|module| format!("{module}; length = 32; gap = 72"));
    let patched = format!("{}; patch_time = 600; patch_traces = 16", gapped[0]);
    let steps = [&gapped[0], &gapped[1], &gapped[2], &gapped[3], &patched].map(String::as_str);
    table(
        "Drifting reverberation",
        DECIBELS,
        |seed| alone(earth::reverberation(seed)),
        Some([0.072, 0.1]),
        &steps,
    );

    let [bidirectional, parsimonious] =
        ["bidirectional-decon", "parsimonious-decon"].map(|module| format!("{module}; {BLIND}"));
    let alone_from = |estimator: &str| {
        format!("{parsimonious}; start = 'minimum-phase'; solver = 'increments'; estimator = '{estimator}'")
    };
    let marine = |seed| earth::marine(seed, 48, 1000);
    table(
        "Ghosts and bubble",
        CORRELATION,
        |seed| alone(marine(seed)),
        Some([0.004, 0.48]),
        &[
            &bidirectional,
            &parsimonious,
            &format!("{parsimonious}; estimator = 'white'"),
            &alone_from("band-limited"),
            &alone_from("lucky"),
        ],
    );
    let modelled = format!("{bidirectional}; noise = 'swell'");
    table(
        "The same under swell",
        CORRELATION,
        |seed| alone(earth::with_swell(marine(seed))),
        None,
        &[&bidirectional, &modelled],
    );

    let methods = ["'wiener'", "'lms'", "'patch'", "'patch'; norm = 'l1'"];
    let steps = methods
        .map(|method| format!("cross-equalize; reference = 'model.sgy'; length = 44; method = {method}"));
    table("Multiples", DECIBELS, earth::multiples, None, &steps.each_ref().map(String::as_str));
}
