//! A land line as its crew delivers it: SEG-2 records and SPS files. It crosses hills and uneven weathering, over a
//! fold and a fault.

use std::f64::consts::TAU;

use fastrand::Rng;
use num_complex::Complex64;

use super::earth::{Earth, INTERVAL, SIZE, Source, Spectrum, delay, gaussian, low_pass, spectrum};
use super::seg2::record;
use super::trace::reflection;
use super::transform;

const SHOTS: usize = 48;
/// On either side of a shot.
const CHANNELS: usize = 32;
const STATIONS: usize = 2 * (SHOTS + CHANNELS);
/// In metres.
const SPACING: f64 = 20.0;
const SAMPLES: usize = 700;
const REVERSED_STATION: usize = 71;
/// Arrivals are placed on a grid that is this much finer than the record's.
const FINE: usize = 2;

struct Station {
    position: [f64; 2],
    elevation: f64,
    /// What the hill, the weathering and the planting do to a wave.
    response: Spectrum,
}

fn stations(random: &mut Rng) -> Vec<Station> {
    let mut drift = 0.0;
    let station = |number: usize| {
        let along = SPACING * number as f64;
        let elevation =
            (10.0 * (210.0 + 11.0 * (along / 330.0).sin() + 5.0 * (along / 130.0).cos())).round() / 10.0;
        drift = 0.85 * drift + 0.0025 * gaussian(random);
        let late = (elevation - 210.0) / 2000.0 + drift + 0.003 * gaussian(random);
        let [gain, stiffness] = [0.2, 0.3].map(|spread| (spread * gaussian(random)).exp());
        let bend = 25.0 * (along / 700.0).sin();
        Station {
            position: [512_300.0 + 0.8 * along - 0.6 * bend, 4_871_200.0 + 0.6 * along + 0.8 * bend],
            elevation,
            response: spectrum(|hertz| gain * low_pass(hertz, 180.0 * stiffness) * delay(hertz, late)),
        }
    };
    (0..STATIONS).map(station).collect()
}

/// The reflections of a midpoint, with no wavelet.
fn arrivals(beds: &[f64], midpoint: f64, offset: f64, arrivals: &mut [f64]) {
    arrivals.fill(0.0);
    let relief =
        -0.05 * (-((midpoint - 1300.0) / 380.0).powi(2)).exp() + if midpoint > 2000.0 { 0.022 } else { 0.0 };
    for (bed, coefficient) in (0..).zip(beds) {
        let depth = 0.004 * f64::from(bed);
        let time = 0.2 + depth + relief * (depth / 0.5).min(1.0);
        let place = time.hypot(offset / Source::Dynamite.velocity(time)) * FINE as f64 / INTERVAL;
        let (at, strength) = (place as usize, coefficient / time.powf(1.5));
        arrivals[at] += strength * (1.0 - place.fract());
        arrivals[at + 1] += strength * place.fract();
    }
}

/// A loose geophone, a broken cable and a power line, on one channel of some shots.
fn spoil(samples: &mut [f32], shot: usize, channel: usize, random: &mut Rng) {
    let level = (samples[SAMPLES / 2..].iter().map(|sample| sample * sample).sum::<f32>()
        / (SAMPLES / 2) as f32)
        .sqrt();
    for (t, sample) in samples.iter_mut().enumerate() {
        match (shot, channel) {
            (7 | 30, 12) => *sample += 25.0 * level * gaussian(random) as f32,
            (18, 55) => *sample *= 0.02,
            (41, 6) => *sample += 8.0 * level * (TAU * 50.0 * INTERVAL * t as f64).sin() as f32,
            _ => {}
        }
    }
}

/// Each file's name and bytes.
pub fn files() -> Vec<(String, Vec<u8>)> {
    let (earth, mut random) = (Earth::new(Source::Dynamite, 11), Rng::with_seed(12));
    let stations = stations(&mut random);
    let beds: Vec<f64> = (0..300).map(|_| 0.004 * reflection(&mut random) * random.f64().powi(2)).collect();
    // The weathering rings, which is what a deconvolution is for.
    let wavelet = spectrum(|hertz| {
        12.0 * earth.signature(hertz) / (1.0 + 0.55 * delay(hertz, 0.026) * low_pass(hertz, 120.0))
    });
    let surface: Vec<Spectrum> =
        (0..=CHANNELS).map(|away| earth.surface_waves(SPACING * away as f64)).collect();
    let noise: Vec<f64> = (0..40).flat_map(|_| earth.noise(&mut random)).collect();
    let mut spikes = vec![0.0; FINE * SIZE];

    let (mut files, mut relations) = (Vec::new(), String::new());
    for shot in 0..SHOTS {
        let (source, number) = (CHANNELS + 2 * shot, 101 + shot);
        let receivers = (source - CHANNELS..=source + CHANNELS).filter(|&receiver| receiver != source);
        let mut traces = Vec::new();
        for (channel, receiver) in receivers.enumerate() {
            let away = source.abs_diff(receiver);
            arrivals(&beds, 0.5 * SPACING * (source + receiver) as f64, SPACING * away as f64, &mut spikes);
            let waves = transform::forward(spikes.iter().copied(), spikes.len());
            let sign = if receiver == REVERSED_STATION { -1.0 } else { 1.0 };
            let recorded = |bin: usize| -> Complex64 {
                (waves[bin] * wavelet[bin] + surface[away][bin])
                    * stations[source].response[bin]
                    * stations[receiver].response[bin]
            };
            let samples = transform::inverse((0..=SIZE / 2).map(recorded), SIZE);
            let noise = &noise[random.usize(..noise.len() - SAMPLES)..][..SAMPLES];
            let mut trace: Vec<f32> = samples
                .iter()
                .zip(noise)
                .map(|(wave, noise)| (1e3 * (sign * wave / SIZE as f64 + 2.0 * noise)) as f32)
                .collect();
            spoil(&mut trace, shot, channel, &mut random);
            traces.push(trace);
        }
        files.push((format!("shots/{number}.sg2"), record(number, INTERVAL, &traces)));
        for (channel, first) in [(1, source - CHANNELS), (1 + CHANNELS, source + 1)] {
            let ([point, from, to], last) =
                ([source, first, first + CHANNELS - 1].map(point_number), channel + CHANNELS - 1);
            relations += &format!(
                "X{:6}{number:8}11{:10.2}{point:10.2}1{channel:5}{last:5}1{:10.2}{from:10.2}{to:10.2}1\n",
                1, 1.0, 1.0
            );
        }
    }
    let card = |kind: char, number: usize| {
        let Station { position: [east, north], elevation, .. } = stations[number];
        format!(
            "{kind}{:10.2}{:10.2}  1{:22}{east:9.1}{north:10.1}{elevation:6.1}\n",
            1.0,
            point_number(number),
            ""
        )
    };
    let sources = (0..SHOTS).map(|shot| card('S', CHANNELS + 2 * shot)).collect();
    let receivers = (0..STATIONS).map(|number| card('R', number)).collect();
    let head = format!(
        "{:32}SPS V2.1\n{:32}Synthetic, made by segyflow demo\n",
        "H00 SPS format version number", "H01 Description of survey area"
    );
    let sps = [("line.sps", sources), ("line.rps", receivers), ("line.xps", relations)];
    files.extend(sps.map(|(name, cards): (_, String)| (name.into(), (head.clone() + &cards).into_bytes())));
    files.push(("geometry.toml".into(), include_bytes!("crew.toml").into()));
    files
}

fn point_number(station: usize) -> f64 {
    1001.0 + station as f64
}
