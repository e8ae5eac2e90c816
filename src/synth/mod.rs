//! The seeded generator of the data in `testdata/`, and of the demo's field lines.

pub mod crew;
mod earth;
mod marine;
mod sea;
mod section;
pub mod seg2;
mod surveys;
mod trace;
mod transform;

use fearless_simd::Level;

use crate::error::Result;
use crate::segy::{Dialect, Encoder, Endian, FieldTable, Form, Header, Roles, Sampling, TRACE_HEADER};
use trace::{INTERVAL, Trace};

/// Each file's name and bytes.
pub fn files() -> Result<Vec<(&'static str, Vec<u8>)>> {
    let (shots, multiples) = marine::shots();
    let sets = [
        ("swell.sgy", "One marine shot with swell noise", marine::with_swell(&shots)),
        ("marine.sgy", "Marine shots with ghost, bubble, attenuation and multiples", shots),
        ("multiples.sgy", "A model of marine.sgy's multiples, off in gain, phase and time", multiples),
        ("section.sgy", "A stack of folded and faulted beds, with random noise", section::base()),
        (
            "monitor.sgy",
            "section.sgy shot again: another wavelet, and a changed reservoir at 1.4 s",
            section::monitor(),
        ),
        ("sinusoids.sgy", "Four damped sinusoids of rising frequency", section::sinusoids()),
    ];
    let (streamer, signature) = surveys::streamer();
    let hard = [
        (
            "land.sgy",
            "A dynamite line: dense reflectivity, absorption, ground roll, noise",
            surveys::land_line(),
        ),
        ("streamer.sgy", "Air-gun shots: dense reflectivity, ghosts, absorption, noise", streamer),
    ];
    let sets = sets.into_iter().map(|set| (set, INTERVAL)).chain(hard.map(|set| (set, earth::INTERVAL)));
    let encoded =
        sets.map(|((name, caption, traces), interval)| Ok((name, encode(caption, &traces, interval)?)));
    let texts = [("signature.txt", signature), ("velocities.csv", surveys::land_velocities())];
    encoded.chain(texts.map(|(name, text)| Ok((name, text.into_bytes())))).collect()
}

/// The demo's marine line, as the boat delivers it: with positions, and no bins.
pub fn marine_line() -> Result<Vec<u8>> {
    let (line, mut random) =
        (sea::Sea { shots: 40, channels: 64, samples: 450, water: 0.3 }, fastrand::Rng::with_seed(3));
    let [recorded, _] = line.record();
    let trace = |(at, samples): (usize, Vec<f32>)| {
        let [source, receiver] = line.ends(at).map(|station| (10.0 * sea::STATION) as i32 * station as i32);
        let [shot, channel] = [at / line.channels, at % line.channels].map(|count| count as i32);
        // The scalar of the coordinates is the second half of the word at byte 69.
        let fields = vec![
            (9, 1001 + shot),
            (13, 1 + channel),
            (69, i32::from(-10i16 as u16)),
            (73, source),
            (81, receiver),
        ];
        let samples =
            samples.iter().map(|sample| sample + 0.03 * earth::gaussian(&mut random) as f32).collect();
        Trace { fields, dead: false, samples }
    };
    let traces: Vec<Trace> = recorded.into_iter().enumerate().map(trace).collect();
    encode("A streamer line with all its surface multiples", &traces, INTERVAL)
}

fn encode(caption: &str, traces: &[Trace], interval: f64) -> Result<Vec<u8>> {
    let sampling = Sampling { samples: traces[0].samples.len(), interval_us: 1e6 * interval };
    let cards = ["SYNTHETIC DATA MADE BY SEGYFLOW DEMO".into(), caption.into()];
    let encoder = Encoder::new(
        Form::Segy { ibm: true, revision_2: false },
        sampling,
        None,
        &FieldTable::default(),
        &cards,
    )?;
    let mut file = encoder.head.clone();
    for (number, trace) in (1..).zip(traces) {
        let mut header = [0; TRACE_HEADER];
        for &(byte, value) in trace.fields.iter().chain(&[(1, number), (5, number)]) {
            header[byte - 1..][..4].copy_from_slice(&value.to_be_bytes());
        }
        header[29] = if trace.dead { 2 } else { 1 };
        let (header, start) = (
            Header {
                bytes: &header,
                endian: Endian::Big,
                dialect: Dialect::Revision1,
                roles: &Roles::STANDARD,
            },
            file.len(),
        );
        file.resize(start + encoder.trace_bytes(), 0);
        encoder.encode(Level::new(), header, &trace.samples, &mut file[start..]);
    }
    Ok(file)
}
