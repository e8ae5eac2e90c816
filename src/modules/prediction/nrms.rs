//! How far two traces are apart, as time-lapse work states it: 200 rms(a - b) / (rms a + rms b) percent.

use crate::dsp::tools::lanes::{peak, unit_scale};
use crate::dsp::tools::series::dot;
use crate::step::gate::Gate;
use crate::step::{Chunk, Draw, Tally};

/// So many traces give the mean to a fraction of a point.
pub const MOST_TRACES: usize = 2000;

const INSIDE: [&str; 2] = ["NRMS % before", "NRMS % after"];
const OUTSIDE: [&str; 2] = ["outside the gate before", "outside the gate after"];
/// A rise of fewer points is no harm.
const TELLING: f64 = 2.0;

/// Some traces, as they were before the step.
pub struct Witnesses(Vec<(usize, Vec<f32>)>);

impl Witnesses {
    pub fn call(chunk: &Chunk, draw: Draw) -> Self {
        let drawn =
            chunk.own.clone().filter(|&trace| chunk.is_live(trace) && draw.takes(chunk.places[trace].number));
        Self(drawn.map(|trace| (trace, chunk.trace(trace).into())).collect())
    }

    /// `matched` makes the matched reference's sample of the data's and the result's.
    pub fn testify(self, chunk: &mut Chunk, references: &[f32], gate: &Gate, matched: fn(f32, f32) -> f32) {
        for (trace, data) in self.0 {
            let (live, gate) = (chunk.live[trace].clone(), gate.samples(chunk, trace));
            let before = &references[trace * data.len()..][..data.len()];
            if before[gate.clone()].iter().all(|&sample| sample == 0.0) {
                continue;
            }
            let after: Vec<f32> =
                data.iter().zip(chunk.trace(trace)).map(|(&data, &result)| matched(data, result)).collect();
            let outside = [live.start..gate.start, gate.end..live.end];
            for (names, parts) in [(INSIDE, std::slice::from_ref(&gate)), (OUTSIDE, &outside)] {
                for (name, other) in names.into_iter().zip([before, &after]) {
                    let scale = unit_scale(peak(chunk.level, &data).max(peak(chunk.level, other)));
                    let rms = |sample: &dyn Fn(usize) -> f32| {
                        let values: Vec<f32> = parts.iter().cloned().flatten().map(sample).collect();
                        dot(chunk.level, &values, &values).sqrt()
                    };
                    let apart = rms(&|t| data[t] * scale - other[t] * scale);
                    chunk.tally.measure(
                        name,
                        200.0 * apart / (rms(&|t| data[t] * scale) + rms(&|t| other[t] * scale)),
                    );
                }
            }
        }
    }
}

/// The mean outside the gate before and after, if the step made it worse.
pub fn harm(tally: &Tally) -> Option<[f64; 2]> {
    let [before, after] = [tally.mean(OUTSIDE[0])?, tally.mean(OUTSIDE[1])?];
    (after > before + TELLING).then_some([before, after])
}
