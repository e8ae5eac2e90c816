//! One way from shots to flat gathers, as steps.

use crate::qc::suggest::candidates::{self, Setting, time};
use crate::qc::suggest::draft::{Step, quoted};
use crate::qc::suggest::passband::Passband;
use crate::segy::Sampling;
use crate::words::{plain, rounded};

#[derive(Clone)]
pub struct Decon {
    pub label: &'static str,
    pub steps: Vec<Step>,
}

#[derive(Clone)]
pub struct Recipe {
    pub field_statics: Option<Step>,
    pub refraction: bool,
    /// What takes multiples out of the shots, and whether the rest are then taken out by their moveout.
    pub demultiple: Vec<Step>,
    pub radon: bool,
    pub decon: Decon,
    pub band: Passband,
    pub top_mute: Option<Step>,
    pub air_mute: Option<Step>,
    /// In samples.
    pub agc: usize,
    pub stretch_limit: u32,
    /// How often velocities and residual statics are found in turn. With none, only velocities are.
    pub rounds: usize,
    /// The times of the reflections, in milliseconds.
    pub window: Option<[f64; 2]>,
}

/// The first is the plain one. `decay` is the power of time by which the records fall.
pub fn decons(setting: &Setting, has_stations: bool, decay: f64) -> Vec<Decon> {
    let (sampling, spiking) = (setting.sampling, candidates::plain(setting));
    let balance = Step::new("spectral-balance").named("balance");
    let mut decons = vec![
        Decon { label: "predictive-decon", steps: spiking.clone() },
        Decon {
            label: "predictive-decon, spectral-balance",
            steps: [&spiking[..], std::slice::from_ref(&balance)].concat(),
        },
        Decon { label: "lattice-pef", steps: vec![candidates::lattice(sampling)] },
        Decon { label: "lattice-pef, spectral-balance", steps: vec![candidates::lattice(sampling), balance] },
    ];
    let gain = Step::new("gain").named("spreading").set(
        "power",
        plain(decay),
        "so that late times count in the design",
    );
    let by_station = Step::new("surface-consistent-decon").set(
        "length",
        time(sampling, candidates::plain_length(sampling)),
        "a filter for each source and receiver",
    );
    decons.extend(has_stations.then(|| Decon {
        label: "surface-consistent-decon",
        steps: (decay > 0.0).then_some(gain).into_iter().chain([by_station]).collect(),
    }));
    decons
}

/// Just below the `first_breaks`, and as straight beyond them as between the last two.
pub fn top_mute(first_breaks: &[[f64; 2]], sampling: Sampling, farthest: f64) -> Option<Step> {
    let ([first, second, ..], [.., before, last]) = (first_breaks, first_breaks) else { return None };
    let extended = |a: &[f64; 2], b: &[f64; 2], distance: f64| {
        [distance, a[1] + (b[1] - a[1]) * (distance - a[0]) / (b[0] - a[0])]
    };
    let pulse = crate::dsp::statics::first_breaks::pulse(sampling.usual_window());
    let knots = [
        extended(first, second, 0.0),
        first_breaks[first_breaks.len() / 2],
        extended(before, last, farthest.max(1.05 * last[0])),
    ];
    let knot = |[distance, at]: [f64; 2]| {
        format!(
            "[{}, \"{}ms\"]",
            rounded(distance, 3),
            rounded(at.max(0.0) + pulse as f64 * sampling.interval_ms(), 3)
        )
    };
    Some(
        Step::new("mute")
            .named("top")
            .set("top", format!("[{}]", knots.map(knot).join(", ")), "below the first breaks")
            .set("taper", time(sampling, pulse / 2), ""),
    )
}

/// `in_feet` is the unit of the offsets.
pub fn air_mute(sampling: Sampling, in_feet: bool) -> Step {
    let (velocity, pulse) =
        (if in_feet { 1115 } else { 340 }, crate::dsp::statics::first_breaks::pulse(sampling.usual_window()));
    Step::new("mute")
        .named("air")
        .set("corridor", format!("[{velocity}, {}]", time(sampling, pulse)), "the air wave")
        .set("taper", time(sampling, pulse / 4), "")
}

/// The file for a table of this name, if the flow is to write them.
pub type Tables<'a> = Option<&'a dyn Fn(&str) -> String>;

fn writing(step: Step, key: &str, name: &str, tables: Tables) -> Step {
    tables.into_iter().fold(step, |step, path| step.set(key, path(name), ""))
}

impl Recipe {
    /// Those before the deconvolution.
    pub fn opening(&self, tables: Tables) -> Vec<Step> {
        let refraction = || writing(Step::new("refraction-statics"), "statics_out", "refraction", tables);
        self.field_statics
            .clone()
            .into_iter()
            .chain(self.refraction.then(refraction))
            .chain(self.demultiple.clone())
            .collect()
    }

    /// Those that follow the deconvolution, trace by trace.
    pub fn conditioning(&self, sampling: Sampling) -> Vec<Step> {
        let gain = Step::new("gain").set(
            "agc",
            time(sampling, self.agc),
            "each trace counts alike in the stack; this loses relative amplitudes",
        );
        [self.band.step(), gain]
            .into_iter()
            .chain(self.top_mute.clone())
            .chain(self.air_mute.clone())
            .collect()
    }

    /// `sort` gives the traces the order that they have.
    pub fn flattening(&self, sampling: Sampling, sort: Step, tables: Tables) -> Vec<Step> {
        let nmo =
            |limit: u32| Step::new("nmo").set("velocity", quoted("auto"), "").set("stretch_limit", limit, "");
        let window = |step: Step, ends: [f64; 2]| {
            let [start, end] = ends.map(|time| rounded(time, 2));
            step.set(
                "window",
                format!("[\"{start}ms\", \"{end}ms\"]"),
                "where the trial stack shows reflections",
            )
        };
        let residual = |name: &str| {
            writing(
                self.window.into_iter().fold(Step::new("residual-statics").named(name), window),
                "statics_out",
                name,
                tables,
            )
        };
        let mut steps = Vec::new();
        if self.rounds > 1 {
            let limit = 2 * self.stretch_limit;
            let first = nmo(limit).named("rough").because(
                "The statics blur the semblance, so velocities and statics are found twice in turn.",
            );
            steps.extend([
                first,
                residual("rough-residual"),
                nmo(limit).named("back").set("inverse", true, ""),
            ]);
        }
        if self.radon {
            let limit = 2 * self.stretch_limit;
            let cut = time(sampling, sampling.usual_window() / 3);
            steps.extend([
                nmo(limit).named("first-pick").because(
                    "Multiples are told by their moveout, and the velocities picked again without them.",
                ),
                Step::new("radon-demultiple").set("cut", cut, "wide, since the first velocities are rough"),
                nmo(limit).named("unflatten").set("inverse", true, ""),
                sort.named("set-down")
                    .because("This keeps the result, so that the picks need not compute it again."),
            ]);
        }
        steps.push(writing(nmo(self.stretch_limit).named("moveout"), "velocity_out", "velocities", tables));
        steps.extend((self.rounds > 0).then(|| residual("residual")));
        steps
    }
}
