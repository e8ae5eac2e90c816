//! The demo's marine line as files, with its primaries.

#[path = "../../../src/synth/sea.rs"]
mod sea;

pub use sea::Sea;

use super::{Segy, transform};

impl Sea {
    /// As recorded, with positions in decimetres, offsets and CDPs; and the primaries.
    pub fn line(&self) -> (Segy, Vec<Vec<f32>>) {
        let [recorded, primaries] = self.record();
        let mut line = Segy::new(recorded, self.channels);
        line.set_all(71, &(-10i16).to_be_bytes());
        for trace in 0..line.traces.len() {
            let ([source, receiver], step) =
                (self.ends(trace).map(|station| station as i32), (10.0 * sea::STATION) as i32);
            for (byte, value) in [
                (21, source + receiver),
                (37, step * (receiver - source) / 10),
                (73, step * source),
                (81, step * receiver),
            ] {
                line.set(trace, byte, &value.to_be_bytes());
            }
        }
        (line, primaries)
    }
}
