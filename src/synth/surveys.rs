//! A land line and a streamer's shots, over the earths of `earth`.

use fastrand::Rng;
use num_complex::Complex64;

use super::earth::{Earth, Source, Spectrum, gaussian, low_pass};
use super::trace::Trace;

const LAND_SHOTS: i32 = 8;
/// On either side of a shot.
const LAND_CHANNELS: i32 = 24;
/// In metres.
const STATION: i32 = 25;

/// Dynamite at every second station, into a rolling split spread. No two stations are coupled alike.
pub fn land_line() -> Vec<Trace> {
    let (earth, mut random) = (Earth::new(Source::Dynamite, 6), Rng::with_seed(7));
    let waves: Vec<Spectrum> =
        (1..=LAND_CHANNELS).map(|away| earth.waves(f64::from(STATION * away))).collect();
    let mut couplings = |count: i32| -> Vec<[f64; 2]> {
        (0..count).map(|_| [0.25, 0.5].map(|spread| (spread * gaussian(&mut random)).exp())).collect()
    };
    let (sources, receivers) = (couplings(LAND_SHOTS), couplings(2 * (LAND_SHOTS + LAND_CHANNELS)));
    let mut traces = Vec::new();
    for shot in 0..LAND_SHOTS {
        let source = LAND_CHANNELS + 2 * shot;
        for (channel, away) in (1..).zip((-LAND_CHANNELS..=LAND_CHANNELS).filter(|&away| away != 0)) {
            let receiver = source + away;
            let ends = [sources[shot as usize], receivers[receiver as usize]];
            let coupling = |hertz: f64| {
                ends.iter().map(|[gain, stiffness]| gain * low_pass(hertz, 200.0 * stiffness)).product()
            };
            traces.push(Trace {
                fields: vec![
                    (9, 201 + shot),
                    (13, channel),
                    (21, source + receiver),
                    (37, STATION * away),
                    (73, STATION * source),
                    (81, STATION * receiver),
                ],
                dead: false,
                samples: earth.record(&waves[away.unsigned_abs() as usize - 1], coupling, &mut random),
            });
        }
    }
    traces
}

/// Picks at both ends of the land line, as a spreadsheet saves them.
pub fn land_velocities() -> String {
    let picks = [30, 90].into_iter().flat_map(|cdp| [0.2, 1.0, 2.4].map(|time| (cdp, time)));
    let line = |(cdp, time): (i32, f64)| {
        format!("{cdp},{:.0},{:.0}\n", 1000.0 * time, Source::Dynamite.velocity(time))
    };
    format!("CDP,Time (ms),Vrms (m/s)\n{}", picks.map(line).collect::<String>())
}

/// Two shots, and the text of their signature.
pub fn streamer() -> (Vec<Trace>, String) {
    let (earth, mut random) = (Earth::new(Source::AirGuns, 8), Rng::with_seed(9));
    let offset = |channel: i32| 150 + 25 * channel;
    let waves: Vec<Spectrum> = (0..40).map(|channel| earth.waves(offset(channel).into())).collect();
    let mut traces = Vec::new();
    for (shot, (channel, waves)) in
        (0..2).flat_map(|shot| (0..).zip(&waves).map(move |channel| (shot, channel)))
    {
        let fields = vec![
            (9, 301 + shot),
            (13, channel + 1),
            (21, 100 + 2 * shot - channel),
            (37, offset(channel)),
            (73, 25 * shot),
            (81, 25 * shot - offset(channel)),
        ];
        traces.push(Trace {
            fields,
            dead: false,
            samples: earth.record(waves, |_| Complex64::ONE, &mut random),
        });
    }
    (traces, earth.signature_text())
}
