//! What kind of data the sample is: its gathers, and whether it is stacked.

use super::first_breaks::FirstBreaks;
use super::sample::{FEWEST_TRACES, RAW_DECAY, Sample};
use crate::dsp::tools::statistics::median;
use crate::error::Result;
use crate::plan::Plan;
use crate::qc::Section;
use crate::qc::measuring::census::{GatherKey, likely_keys};

/// In a stack these are left over from before it.
const SHOT_KEYS: [&str; 3] = ["FFID", "SOURCE", "CHAN"];
/// A verdict by no more points than this is a close call.
const CLOSE: i32 = 2;

pub struct Kind {
    /// The header that makes the gathers.
    pub key: Option<String>,
    /// Why the data is taken for a stack, if it is.
    pub stacked: Option<String>,
    /// The case on both sides, if that was a close call.
    pub doubt: Option<String>,
    pub has_offsets: bool,
}

/// What speaks for a stack, or with negative points against one.
type Sign = (i32, String);

impl Kind {
    /// `runs` are runs of traces, taken with no regard to gathers.
    pub fn judge(plan: &Plan, runs: &Sample, told: Option<bool>) -> Result<Self> {
        let mut keys = likely_keys(plan.input())?;
        keys.retain(|key| key.most_traces >= FEWEST_TRACES as u64);
        let varies = |name: &str| plan.input().fields.find(name).is_ok_and(|field| runs.varies(&field));
        let has_offsets = varies("OFFSET") || keys.first().is_some_and(|key| key.name == "OFFSET");
        let signs = match told {
            Some(stacked) => vec![(if stacked { 100 } else { -100 }, "--stacked says so".into())],
            None => [in_headers(plan, runs, &keys, has_offsets), in_samples(runs, has_offsets)].concat(),
        };
        let points: i32 = signs.iter().map(|(points, _)| points).sum();
        let side = |sign: i32| {
            let reasons =
                signs.iter().filter(|(points, _)| points.signum() == sign).map(|(_, why)| why.as_str());
            Some(reasons.collect::<Vec<_>>().join(", ")).filter(|reasons| !reasons.is_empty())
        };
        let doubt = (points.abs() <= CLOSE).then(|| {
            let [yes, no] = [1, -1].map(|sign| side(sign).unwrap_or("nothing".into()));
            format!("whether the data is stacked, which is a close call (for: {yes}; against: {no}); --stacked {} overrides it", points <= 0)
        });
        let stacked = side(1).filter(|_| points > 0);
        keys.retain(|key| stacked.is_none() || !SHOT_KEYS.contains(&key.name.as_str()));
        Ok(Self { key: keys.into_iter().next().map(|key| key.name), stacked, doubt, has_offsets })
    }
}

fn holding(signs: impl IntoIterator<Item = (bool, i32, String)>) -> Vec<Sign> {
    signs.into_iter().filter(|(holds, ..)| *holds).map(|(_, points, why)| (points, why)).collect()
}

fn in_headers(plan: &Plan, runs: &Sample, keys: &[GatherKey], has_offsets: bool) -> Vec<Sign> {
    let values = |name: &str| -> Vec<Vec<f64>> {
        plan.input().fields.find(name).map_or(Vec::new(), |field| runs.values(&field).collect())
    };
    // On nearly every trace, as the end of a line or a gather may fall inside a run.
    let steps_evenly = |name: &str| {
        let values = values(name);
        let steps: Vec<f64> =
            values.iter().flat_map(|run| run.windows(2).map(|pair| pair[1] - pair[0])).collect();
        median(steps.iter().copied()).is_some_and(|usual| {
            usual != 0.0 && 4 * steps.iter().filter(|&&step| step == usual).count() > 3 * steps.len()
        })
    };
    let is_set = |name: &str| values(name).concat().iter().any(|&value| value != 0.0);
    let (fold, has_cdps) = (median(values("TR_FOLD").concat()).unwrap_or(0.0), steps_evenly("CDP"));
    let has_bins = [["ILINE_NO", "XLINE_NO"], ["XLINE_NO", "ILINE_NO"]]
        .into_iter()
        .any(|[along, across]| steps_evenly(along) && is_set(across));
    let has_key = |name: &str| keys.iter().any(|key| key.name == name);
    let decays = runs.decay() >= RAW_DECAY;
    holding([
        (
            fold > 1.0 && has_cdps,
            if decays { 6 } else { 10 },
            format!("it has a trace for each CDP with a fold of {fold}"),
        ),
        (fold <= 1.0 && has_cdps && !has_offsets, 1, "it has a trace for each CDP".into()),
        (has_bins, 6, "it has a trace for each inline and crossline".into()),
        (has_offsets, -10, "its offsets vary".into()),
        (!has_offsets && keys.is_empty(), 1, "it has no gathers".into()),
        (has_key("FFID") || has_key("SOURCE"), -1, "it falls into shots".into()),
        (fold == 1.0, if decays { -5 } else { -1 }, "its fold is 1".into()),
    ])
}

fn in_samples(runs: &Sample, has_offsets: bool) -> Vec<Sign> {
    let moveout =
        median(runs.sections.iter().filter_map(|section| FirstBreaks::pick(section).moveout(section)));
    let likeness = median(runs.sections.iter().flat_map(likenesses)).unwrap_or(0.5);
    // A dipping sea floor moves the first breaks too, but less steeply, and neighbours stay alike.
    let moves_out = moveout.is_some_and(|moveout| moveout > if likeness > 0.8 { 2.0 } else { 1.0 });
    let decays = runs.decay() >= RAW_DECAY;
    holding([
        (moves_out, -6, "its first breaks move out".into()),
        (
            !has_offsets && !moves_out && likeness > 0.55,
            if likeness > 0.8 { 4 } else { 2 },
            "its events lie flat from the first".into(),
        ),
        (!has_offsets && likeness < 0.3, -3, "its neighbouring traces differ".into()),
        (decays, -1, "it decays with time".into()),
        (!decays, 1, "it does not decay".into()),
    ])
}

/// The correlation of each live trace with the next, as they lie, under an automatic gain.
fn likenesses(section: &Section) -> Vec<f64> {
    let evened: Vec<_> =
        section.live().map(|trace| trace.evened(section.sampling.usual_window() / 2).samples).collect();
    let dot = |a: &[f32], b: &[f32]| crate::dsp::tools::series::dot(fearless_simd::Level::new(), a, b);
    evened
        .windows(2)
        .map(|pair| dot(&pair[0], &pair[1]) / (dot(&pair[0], &pair[0]) * dot(&pair[1], &pair[1])).sqrt())
        .collect()
}
