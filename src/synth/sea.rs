//! A marine line with every order of surface multiple, over a rolling sea floor. The tests and the benchmark share it.
//!
//! With `P` the primaries between all stations at one frequency, a shot is `d = p − P d`.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};

use super::transform;

/// In metres and in seconds.
pub const STATION: f64 = 12.5;
const INTERVAL: f64 = 0.004;
/// The stations between the source and the first channel.
pub const LEAD_IN: usize = 6;
/// Those kept beyond the line's ends.
const MARGIN: usize = 20;
const TOP_HZ: f64 = 56.0;

#[derive(Clone, Copy)]
pub struct Sea {
    /// At every second station.
    pub shots: usize,
    pub channels: usize,
    pub samples: usize,
    /// The usual two-way time of the sea floor, in seconds.
    pub water: f64,
}

impl Sea {
    /// The stations of the source and the receiver.
    pub fn ends(&self, trace: usize) -> [usize; 2] {
        let source = MARGIN + LEAD_IN + self.channels + 2 * (trace / self.channels);
        [source, source - LEAD_IN - trace % self.channels]
    }

    /// Each primary's time and strength.
    fn events(&self, beds: &[[f64; 2]], [a, b]: [usize; 2]) -> impl Iterator<Item = [f64; 2]> {
        let (middle, offset) = (STATION * (a + b) as f64 / 2.0, STATION * a.abs_diff(b) as f64);
        let floor = self.water * (1.0 + 0.06 * (middle / 300.0).sin());
        beds.iter().map(move |[below, strength]| {
            let vertical = floor + below * (1.0 + 0.04 * (middle / 450.0 + 2.0).sin());
            let velocity = ((floor * 1500f64.powi(2) + below * (1850.0 + 400.0 * below).powi(2))
                / (floor + below))
                .sqrt();
            let time = vertical.hypot(offset / velocity);
            [time, strength * STATION * (vertical / time).powi(2) / velocity / time.sqrt()]
        })
    }

    /// The traces as recorded, and their primaries alone.
    pub fn record(&self) -> [Vec<Vec<f32>>; 2] {
        let (size, traces) = ((self.samples * 5 / 4).next_multiple_of(64), self.shots * self.channels);
        let (period, mut random) = (size as f64 * INTERVAL, fastrand::Rng::with_seed(4));
        let (bins, damping) = ((TOP_HZ * period) as usize, 4.0 / period);
        let mut beds = vec![[0.0, 0.42]];
        let deepest = self.samples as f64 * INTERVAL - self.water;
        beds.extend((0..14).map(|bed| {
            [(f64::from(bed) + 0.6 + 0.7 * random.f64()) * deepest / 15.0, 0.12 * (random.f64() - 0.5)]
        }));

        let (stations, longest) = (self.ends(traces - 1)[0] + MARGIN, LEAD_IN + self.channels + MARGIN);
        // For each station and each distance on from it, at all frequencies.
        let mut primaries = vec![Complex32::ZERO; stations * longest * bins];
        for (pair, spectrum) in primaries.chunks_exact_mut(bins).enumerate() {
            let (from, apart) = (pair / longest, pair % longest);
            let fade = ((longest - apart) as f64 / MARGIN as f64).min(1.0);
            for [time, strength] in self.events(&beds, [from, from + apart]) {
                let (mut term, turn) = (
                    Complex64::from(fade * strength * (-damping * time).exp()),
                    Complex64::cis(-TAU * time / period),
                );
                for value in spectrum.iter_mut() {
                    *value += Complex32::new(term.re as f32, term.im as f32);
                    term *= turn;
                }
            }
        }

        let mut spectra = [(); 2].map(|()| vec![vec![Complex32::ZERO; size / 2 + 1]; traces]);
        for bin in 0..bins {
            let laplace = Complex64::new(damping, TAU * bin as f64 / period);
            let fade = (PI / 2.0 * (4.0 - 4.0 * bin as f64 / bins as f64).min(1.0)).sin().powi(2);
            let narrow = |value: Complex64| Complex32::new(value.re as f32, value.im as f32);
            let line_source = narrow(fade * (laplace / TAU).sqrt());
            let between = |a: usize, b: usize| match a.abs_diff(b) {
                apart if apart < longest => {
                    line_source * primaries[(a.min(b) * longest + apart) * bins + bin]
                }
                _ => Complex32::ZERO,
            };
            let first = |station: usize| {
                let values = (0..self.shots).map(|shot| between(station, self.ends(shot * self.channels)[0]));
                [values.clone().map(|value| value.re).collect(), values.map(|value| value.im).collect()]
            };
            let first: Vec<[Vec<f32>; 2]> = (0..stations).map(first).collect();
            let all = self.with_multiples(&first, longest, between);
            // An air gun with its bubble, under its ghost.
            let late = |seconds: f64| (-laplace * seconds).exp();
            let wavelet = narrow(
                (1.0 + 0.25 * late(0.1)) * (1.0 - 0.9 * late(0.009)) * laplace / (laplace + 30.0)
                    * late(0.012),
            );
            for (spectra, field) in spectra.iter_mut().zip([&all, &first]) {
                for (trace, spectrum) in spectra.iter_mut().enumerate() {
                    let ([re, im], shot) = (&field[self.ends(trace)[1]], trace / self.channels);
                    spectrum[bin] = wavelet * Complex32::new(re[shot], im[shot]);
                }
            }
        }
        let to_time = |spectrum: Vec<Complex32>| {
            let samples = transform::inverse(
                spectrum.iter().map(|value| Complex64::new(value.re.into(), value.im.into())),
                size,
            );
            (0..self.samples).map(|t| (samples[t] * (damping * t as f64 * INTERVAL).exp()) as f32).collect()
        };
        spectra.map(|spectra| spectra.into_iter().map(to_time).collect())
    }

    /// For each station, the real and the imaginary parts of all shots. Each round adds an order.
    fn with_multiples(
        &self,
        first: &[[Vec<f32>; 2]],
        longest: usize,
        between: impl Fn(usize, usize) -> Complex32,
    ) -> Vec<[Vec<f32>; 2]> {
        let near = |station: usize| station.saturating_sub(longest)..first.len().min(station + longest);
        let rows: Vec<Vec<Complex32>> =
            (0..first.len()).map(|at| near(at).map(|other| between(at, other)).collect()).collect();
        let mut field = first.to_vec();
        for _ in 0..((self.samples as f64 * INTERVAL / self.water) as usize).min(5) {
            for (station, row) in rows.iter().enumerate() {
                let [mut re, mut im] = first[station].clone();
                for (leg, [other_re, other_im]) in row.iter().zip(&field[near(station)]) {
                    for ((re, im), (a, b)) in re.iter_mut().zip(&mut im).zip(other_re.iter().zip(other_im)) {
                        (*re, *im) = (*re - leg.re * a + leg.im * b, *im - leg.re * b - leg.im * a);
                    }
                }
                field[station] = [re, im];
            }
        }
        field
    }
}
