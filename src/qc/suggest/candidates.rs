//! The deconvolutions that `suggest` tries. But for the plain one, each is followed by `spectral-balance`.

use super::draft::{Step, quoted};
use super::marks::Marks;
use crate::segy::Sampling;
use crate::words;

#[derive(Clone)]
pub struct Candidate {
    pub label: &'static str,
    pub steps: Vec<Step>,
    /// Its merit is divided by this, for what the marks cannot see.
    pub handicap: f64,
    /// It takes the reflectivity to be sparse, and so white.
    is_blind: bool,
    /// It has had its deconvolution, and what that left down is seldom signal.
    is_processed: bool,
    /// In hertz, if the balance is to follow the signal less closely than it would.
    smoothing: Option<f64>,
}

impl Candidate {
    /// Why it cannot win, whatever its merit.
    pub fn objection(&self, marks: &Marks) -> Option<&'static str> {
        (self.is_blind && marks.kurtosis < SPARSE).then_some("not sparse")
    }

    pub fn smoothed(self, hertz: f64) -> Self {
        Self { smoothing: Some(hertz), ..self }
    }

    /// Its steps, and then up to two of `spectral-balance`.
    pub fn with_balances(&self, count: usize) -> Vec<Step> {
        let first =
            Step::new("spectral-balance").named("first").set("blue", 0, "the last pass sets the slope");
        let last = match Step::new("spectral-balance").named("balance") {
            step if self.is_blind => step.set("blue", 0, "sparse reflectivity is white"),
            step if self.is_processed => step.set(
                "lift_limit",
                12,
                "dB; further down, stacking and filters have made noise look like signal",
            ),
            step => step,
        };
        let smoothed = |step: Step| match self.smoothing {
            Some(hertz) => step.set(
                "smoothing",
                words::rounded(hertz, 2),
                "Hz; with less, the band would be narrow and dented",
            ),
            None => step,
        };
        [&self.steps[..], &[first, last].map(smoothed)[2 - count..]].concat()
    }
}

pub struct Setting {
    pub sampling: Sampling,
    /// The traces in a gather, if there are gathers.
    pub fold: Option<usize>,
    /// It has had its deconvolution, and may be zero-phase. A second spiking one would give each event a tail.
    pub is_processed: bool,
    pub has_ground_roll: bool,
}

/// A raw wavelet is near minimum phase, and taking that out is right even where the kurtosis is too low to show it.
const LEFT_RAW: f64 = 1.08;
/// A balanced design whitens the very samples that are marked, geology and all, and so flatters its ringing.
const PLAIN: f64 = 0.94;
/// Where the signal is weak, a filter for each trace evens out the receivers, and an adaptive one follows the noise.
const SIMPLEST: f64 = 0.9;
/// A blind method raises the kurtosis of any data by up to a fifth, since that is what it searches for.
const BLIND: f64 = 1.1;
/// Under this kurtosis of its result, the reflectivity is too dense for it. Well logs give 4 to 10.
const SPARSE: f64 = 12.0;
/// The autocorrelation of geology alone reaches about so much.
const RINGING: f64 = 0.2;
/// The solve costs the cube of the first, and the neighbours that a job must read go with the second.
const MOST_COEFFICIENTS: usize = 256;
const MOST_POOLED: usize = 96;

pub fn time(sampling: Sampling, samples: usize) -> String {
    quoted(&format!("{}ms", words::plain(samples as f64 * sampling.interval_ms())))
}

/// 160 ms of common data, and less where the interval is fine.
pub fn plain_length(sampling: Sampling) -> usize {
    (8 * sampling.usual_window() / 15).min(80).min(sampling.samples / 4).max(1)
}

/// The textbook's spiking deconvolution. Processed data gets none.
pub fn plain(&Setting { sampling, is_processed, .. }: &Setting) -> Vec<Step> {
    let step = Step::new("predictive-decon")
        .set("length", time(sampling, plain_length(sampling)), "spiking, with a filter for each trace")
        .set("design", quoted("balanced"), "loud samples count no more than the rest");
    if is_processed { Vec::new() } else { vec![step] }
}

pub fn none(&Setting { is_processed, .. }: &Setting) -> Candidate {
    Candidate {
        label: "no deconvolution",
        steps: Vec::new(),
        handicap: if is_processed { 1.0 } else { LEFT_RAW },
        is_blind: false,
        is_processed,
        smoothing: None,
    }
}

/// 40 ms of common data: enough for the pulse, and too little to take out geology.
pub fn lattice(sampling: Sampling) -> Step {
    let length = (2 * sampling.usual_window() / 15).max(6).min(sampling.samples / 4).max(1);
    Step::new("lattice-pef").set(
        "length",
        time(sampling, length),
        "spikes the pulse as it changes down each trace",
    )
}

/// `balanced` are the marks with no deconvolution, and `is_strong` is said of the signal.
pub fn deconvolutions(
    setting @ &Setting { sampling, fold, is_processed, has_ground_roll }: &Setting,
    balanced: &Marks,
    is_strong: bool,
) -> Vec<Candidate> {
    let (window, (echo, period)) = (sampling.usual_window(), balanced.echo);
    let length = window.max(5 * period / 4).min(MOST_COEFFICIENTS).min(sampling.samples / 4).max(1);
    let reach = if length > period { "reaches past" } else { "stops short of" };
    let pooled = |design: &str, why: &str| {
        Step::new("predictive-decon")
            .set(
                "length",
                time(sampling, length),
                format!(
                    "{reach} the echo at {} ms that whitening leaves",
                    words::plain(period as f64 * sampling.interval_ms())
                ),
            )
            .set(
                "patch_traces",
                fold.unwrap_or(usize::MAX).clamp(2, MOST_POOLED),
                "pooled, a filter this long spares the geology",
            )
            .set("design", quoted(design), why)
    };
    let evenly = pooled("balanced", "loud samples count no more than the rest");
    let candidate = |label, steps, handicap| Candidate {
        label,
        steps,
        handicap,
        is_blind: false,
        is_processed,
        smoothing: None,
    };
    if is_processed {
        let gapped = evenly.set(
            "gap",
            time(sampling, (2 * period / 3).max(1)),
            "two thirds of that: the pulse and its phase stay",
        );
        return (echo > RINGING)
            .then(|| candidate("predictive-decon, gapped", vec![gapped], 1.0))
            .into_iter()
            .collect();
    }
    let mut candidates = vec![
        candidate("predictive-decon, trace by trace", plain(setting), if is_strong { 1.0 } else { SIMPLEST }),
        candidate("lattice-pef", vec![lattice(sampling)], 1.0),
        candidate("predictive-decon, balanced; lattice-pef", vec![evenly, lattice(sampling)], 1.0),
    ];
    if is_strong && !has_ground_roll {
        let step = pooled("plain", "with no ground roll, the loud early times show the wavelet best");
        candidates.push(candidate("predictive-decon, plain", vec![step], PLAIN));
    }
    if fold.is_some() {
        let step = Step::new("bidirectional-decon")
            .set(
                "causal",
                time(sampling, (8 * window / 5).max(length).min(sampling.samples / 4).max(1)),
                "covers the bubble",
            )
            .set("anticausal", time(sampling, 2 * window / 5), "covers the ghosts");
        candidates.push(Candidate { is_blind: true, ..candidate("bidirectional-decon", vec![step], BLIND) });
    }
    candidates
}
