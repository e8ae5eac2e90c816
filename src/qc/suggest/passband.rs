//! The corners of the band-pass, as a processor would read them off filter panels.

use super::draft::Step;
use super::facts::unit_hz;
use crate::qc::measuring::signal::Signal;
use crate::segy::Sampling;
use crate::words::rounded;

/// A high cut ends at so many times its start, and a low cut starts at this share of its end.
const HIGH_RAMP: f64 = 1.3;
const LOW_RAMP: f64 = 0.5;

/// The frequencies that pass whole, in hertz.
#[derive(Clone, Copy)]
pub struct Passband {
    pub low: f64,
    pub high: f64,
    nyquist: f64,
    /// What set the high cut.
    why: &'static str,
}

impl Passband {
    /// For a filter that is the same at all times. A stack will bring out signal that one gather does not show, so
    /// it is never narrower than is usual: 10 to 53 Hz at 4 ms, 12 to 62 Hz at 2 ms, and 60 to 320 Hz at 0.25 ms.
    /// `recorded` is where the input ends.
    pub fn plain(sampling: Sampling, signals: &[Signal], recorded: Option<f64>) -> Self {
        let (unit, nyquist) = (unit_hz(sampling), sampling.nyquist_hz());
        let usual = usual_high(sampling);
        let band = Self {
            low: 0.19 * usual,
            high: usual,
            nyquist,
            why: "the usual band, since the signal shows no higher",
        };
        band.widened(edge(signals, unit, 0.25), "the signal sinks under the noise here", recorded)
    }

    /// For after `spectral-balance`, which narrows the band by itself further down. `early` are the first reflections'.
    pub fn wide(self, sampling: Sampling, early: &[Signal], recorded: Option<f64>) -> Self {
        self.widened(signal_end(sampling, early), "the early reflections' signal ends under this", recorded)
    }

    fn widened(self, edge: f64, why: &'static str, recorded: Option<f64>) -> Self {
        let band = if edge > self.high { Self { high: edge, why, ..self } } else { self };
        match recorded.map(|hertz| (0.85 * hertz).max(2.0 * self.low)) {
            Some(high) if high < band.high => Self { high, why: "little was recorded above this", ..band },
            _ => band,
        }
    }

    pub fn from(self, low: f64) -> Self {
        Self { low, ..self }
    }

    /// A little lower, unless that is too near the low cut.
    pub fn lowered(self) -> Option<Self> {
        let high = 0.85 * self.high.min(0.9 * self.nyquist);
        (high > 4.0 * self.low).then_some(Self {
            high,
            why: "higher up, too much that was faint would be lifted",
            ..self
        })
    }

    /// With the low cut and the high cut moved by these factors, unless that leaves too little or passes the Nyquist frequency.
    pub fn scaled(self, [low, high]: [f64; 2], why: &'static str) -> Option<Self> {
        let band = Self {
            low: low * self.low,
            high: (high * self.high).min(0.75 * self.nyquist).max(self.high.min(high * self.high)),
            why,
            ..self
        };
        (band.high > 2.5 * band.low && (band.low, band.high) != (self.low, self.high)).then_some(band)
    }

    /// "12 to 60 Hz".
    pub fn describe(self) -> String {
        format!("{} to {} Hz", rounded(self.low, 2), rounded(self.high, 2))
    }

    /// From here up nothing passes.
    pub fn stop(self) -> f64 {
        (HIGH_RAMP * self.high).min(self.nyquist)
    }

    pub fn step(self) -> Step {
        let under_nyquist = |hertz: f64| match rounded(hertz, 2) {
            text if text.parse().is_ok_and(|hertz: f64| hertz < 0.95 * self.nyquist) => text,
            _ => self.nyquist.to_string(),
        };
        // Nearer to the Nyquist frequency, a cut would be so steep that it rang.
        let high = if self.high > 0.88 * self.nyquist { self.nyquist } else { self.high };
        let corners = [LOW_RAMP * self.low, self.low, high, self.stop()].map(under_nyquist);
        Step::new("bandpass").named("band").set("corners", format!("[{}]", corners.join(", ")), self.why)
    }
}

pub fn usual_high(sampling: Sampling) -> f64 {
    (15.0 * unit_hz(sampling)).hypot(0.15 * sampling.nyquist_hz()).min(0.6 * sampling.nyquist_hz())
}

/// With room for its weak flank. Zero if none was measured.
pub fn signal_end(sampling: Sampling, signals: &[Signal]) -> f64 {
    1.25 * edge(signals, unit_hz(sampling), 0.2)
}

/// Going up from the peak of the signal's share, where that stays under `part` of the peak for longer than a notch.
fn edge(signals: &[Signal], unit_hz: f64, part: f64) -> f64 {
    let Some(first) = signals.first() else { return 0.0 };
    let mean =
        |bin: usize| signals.iter().map(|signal| signal.shares[bin]).sum::<f64>() / signals.len() as f64;
    let shares: Vec<f64> = (0..first.shares.len()).map(mean).collect();
    let bins = |units: f64| (units * unit_hz / first.step_hz) as usize;
    // The peak is looked for where deep reflections lie, since interference above them may be stronger.
    let home = bins(3.0).min(shares.len() / 4)..shares.len().min(bins(18.0));
    let Some(mut last) = home.max_by(|&a, &b| shares[a].total_cmp(&shares[b])) else { return 0.0 };
    let least = (part * shares[last]).max(0.08);
    while let Some(next) = (last + 1..shares.len().min(last + bins(5.0))).find(|&bin| shares[bin] >= least) {
        last = next;
    }
    (last + 1) as f64 * first.step_hz
}
