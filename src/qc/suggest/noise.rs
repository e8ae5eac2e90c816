//! Whether a stack gains from `fx-decon`.
//!
//! The step makes neighbours alike, so their likeness afterwards proves nothing. It is judged by what it takes out,
//! which must be much, and unlike from trace to trace.

use fearless_simd::Level;

use super::draft::Step;
use super::stretch::Stretch;
use crate::dsp::tools::series::dot;
use crate::dsp::tools::statistics::mean;

/// Of the power. With less the stack is clean, and with more there is no signal to predict.
const TELLING_SHARE: std::ops::Range<f64> = 0.08..0.85;
/// The correlation of neighbours, in what is taken out.
const MOST_LIKENESS: f64 = 0.1;
/// On a shorter stack, a patch would be mostly edges.
const FEWEST_TRACES: usize = 48;

/// `arranged` has the stack's `gather`. A cube is tried line by line, which gains less than its grid will.
pub fn denoising(stack: &Stretch, arranged: &[(&str, String)], is_cube: bool) -> Option<Step> {
    let window = stack.sampling().usual_window() as f64 * stack.sampling().interval_ms();
    let (evened, _) =
        stack.through(arranged, &[Step::new("gain").set("agc", (2.0 * window).ceil(), "")]).ok()?;
    let (noise, _) = evened.through(arranged, &[Step::new("fx-decon").set("emit", "\"error\"", "")]).ok()?;
    let [traces, noise] = [&evened, &noise].map(|stretch| stretch.map_live(|_, _, samples| Some(samples)));
    let product = |a: &[f32], b: &[f32]| dot(Level::new(), a, b);
    let [power, taken] =
        [&traces, &noise].map(|traces| mean(traces.iter().map(|trace| product(trace, trace))));
    let (share, likeness) =
        (taken? / power?, mean(noise.windows(2).map(|pair| product(pair[0], pair[1])))? / taken?);
    let step = Step::new("fx-decon").because(format!(
        "In the trial it took out {:.0}% of the stack's power, and neighbouring traces did not share that.",
        100.0 * share
    ));
    (noise.len() >= FEWEST_TRACES && TELLING_SHARE.contains(&share) && likeness < MOST_LIKENESS)
        .then(|| if is_cube { step.set("grid", "[\"ILINE_NO\", \"XLINE_NO\"]", "") } else { step })
}
